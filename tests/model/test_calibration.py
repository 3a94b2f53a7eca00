"""The script that makes the prior's numbers, on a tiny ensemble."""

from importlib import resources

import numpy as np
import pytest
import xarray as xr

from benchmarks import climate, present
from benchmarks.calibration import suites
from benchmarks.calibration.__main__ import as_text, main
from benchmarks.calibration.loss import summary
from benchmarks.calibration.search import START, prior_at
from benchmarks.calibration.trial import Trial
from benchmarks.inference import ar1
from corrsmooth.model.noises import NOISES
from corrsmooth.model.prior import Prior, default_prior
from corrsmooth.model.trends import family


@pytest.fixture
def folder(tmp_path):
    rng, attrs = np.random.default_rng(0), {"first_year": 1960, "per_year": 1, "forced": 1}
    for name, phi in (("heat_cesm1", 0.2), ("heat_miroc6", 0.5)):
        runs = 3 * np.linspace(0, 1, 65) ** 2 + ar1(phi, 20, 65, rng)
        xr.DataArray(runs, dims=["member", "step"], attrs=attrs).to_netcdf(tmp_path / f"{name}.nc")
    return tmp_path


def test_a_trial_scores_as_the_benchmarks_do(folder):
    trial = Trial(suites.of_folders([folder], suites.models_in([folder])))
    found = summary(trial, trial.components(default_prior()))
    expected = climate.summarise(climate.scores(folder))
    assert found.error.iloc[0] == pytest.approx(expected["error"], rel=0.01)
    assert found.coverage.iloc[0] == pytest.approx(expected["coverage"], abs=0.02)
    expected = present.summarise(present.scores([folder]))
    for name in ("level error", "level score", "rate score"):
        assert found[name]["the present"] == pytest.approx(expected[name], rel=0.05)


def test_a_run_makes_a_prior_and_leaves_each_model_out(folder, capsys):
    main([str(folder), "-o", str(folder / "prior.toml"), "--rounds", "1", "--no-simulations"])
    made, start = Prior.from_text((folder / "prior.toml").read_text()), prior_at(START)
    general, for_climate = abs(made.trends - start.trends).max(axis=0)
    assert general == 0 < 0.01 < for_climate  # no dated series informs the first
    assert "Leaving out in turn MIROC, NCAR" in capsys.readouterr().out


def test_the_script_makes_every_number_of_the_prior():
    stored = resources.files("corrsmooth.model").joinpath("prior.toml").read_text("utf-8")
    assert as_text(default_prior()) == stored
    assert list(map(np.shape, prior_at(START))) == list(map(np.shape, default_prior()))


@pytest.mark.parametrize(("bends", "years", "most"), [(40, 165.0, 6000), (96, 2000.0, 8000)])
def test_the_pairs_of_models_are_few(bends, years, most):
    assert family(bends, years, 0.0).trend.size * len(NOISES) <= most
