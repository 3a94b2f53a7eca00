"""The script that makes the prior's numbers, on a tiny ensemble."""

import numpy as np
import pytest
import xarray as xr
from corrsmooth.model.grid import model_grid

from benchmarks import climate
from benchmarks.calibration import suites
from benchmarks.calibration.__main__ import START, report, source
from benchmarks.calibration.loss import summary
from benchmarks.calibration.search import numbers
from benchmarks.calibration.trial import Trial
from benchmarks.inference import ar1
from corrsmooth.model import prior
from corrsmooth.model.prior import DEFAULT_PRIORS, Priors


@pytest.fixture
def folder(tmp_path):
    rng, attrs = np.random.default_rng(0), {"first_year": 1985, "per_year": 1, "forced": 1}
    for name, phi in (("heat_cesm1", 0.2), ("heat_miroc6", 0.5)):
        runs = 3 * np.linspace(0, 1, 40) ** 2 + ar1(phi, 20, 40, rng)
        xr.DataArray(runs, dims=["member", "step"], attrs=attrs).to_netcdf(tmp_path / f"{name}.nc")
    return tmp_path


def priors_in(text):
    found = vars(prior).copy()
    exec(text, found)
    return Priors(found["KINDS"], found["GENERAL"], found["CLIMATE"])


def test_a_trial_scores_as_the_benchmark_does(folder):
    trial = Trial([suites.of_folder(folder, suites.models_in([folder]))])
    found = summary(trial, trial.outcomes(DEFAULT_PRIORS)).iloc[0]
    expected = climate.summarise(climate.scores(folder))
    assert found.error == pytest.approx(expected["error"], rel=0.01)
    assert found.coverage == pytest.approx(expected["coverage"], abs=0.02)


def test_a_run_makes_a_prior_and_leaves_each_model_out(folder, capsys):
    models = suites.models_in([folder])
    report([suites.of_folder(folder, models)], models, rounds=1)
    printed = capsys.readouterr().out
    made = priors_in(printed[printed.index("KINDS") : printed.index("Scores")])
    assert made.climate != START.climate
    assert made.general == START.general  # which no dated series informs
    assert "Leaving out in turn MIROC, NCAR" in printed


def test_the_script_makes_every_number_of_the_prior():
    assert dict(numbers(START)).keys() == dict(numbers(DEFAULT_PRIORS)).keys()
    assert priors_in(source(DEFAULT_PRIORS)) == DEFAULT_PRIORS


@pytest.mark.parametrize(("blocks", "most"), [(165, 6000), (625, 8000)])
def test_the_pairs_of_models_are_few(blocks, most):
    assert model_grid(blocks, DEFAULT_PRIORS.of(blocks, 1)).penalty.size <= most
