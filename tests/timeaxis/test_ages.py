"""Ages count backwards, and every change is given towards the present."""

import numpy as np
import pytest
import xarray as xr

import corrsmooth
from corrsmooth.errors import CorrsmoothWarning
from corrsmooth.report.outline import Outline
from corrsmooth.report.text.headline import headline
from corrsmooth.timeaxis.ages import age_unit

AGES = np.arange(200) * 50
WARMING = 12 - AGES / 2500 + np.random.default_rng(0).normal(0, 0.1, 200)


def smoothed(values, **settings):
    data = xr.DataArray(values, {"age": ("age", AGES, {"units": "yr BP"})}, attrs={"units": "K"})
    with pytest.warns(CorrsmoothWarning, match="towards the present"):
        return corrsmooth.smooth(data, **settings)


@pytest.mark.parametrize(
    ("name", "units", "unit"),
    [
        ("time", "years before 1950", "yr"),
        ("age_calkaBP", "", "kyr"),
        ("time", "Ma", "Myr"),
        ("age", "years", ""),
        ("age_AD", "", ""),
        ("time", "kyr", ""),
        ("current", "mA", ""),
        ("time", "days before harvest", ""),
    ],
)
def test_what_counts_as_an_age(name, units, unit):
    assert age_unit(AGES, name, units) == unit


def test_a_model_s_negative_ages_run_forwards():
    assert not age_unit(-AGES / 1000, "time", "ka BP")


def test_ages_give_what_the_same_times_give_forwards():
    found = smoothed(WARMING, slope=True)
    forwards = corrsmooth.smooth(xr.DataArray(WARMING, {"x": -AGES}), slope=True)
    for name in ("trend", "slope", "linear_rate", "trend_change_lower"):
        np.testing.assert_allclose(found[name], forwards[name])
    assert found.trend_change == pytest.approx(4, abs=0.1)
    _, _, rate, change = headline(Outline(found))
    assert float(rate.value.split()[0]) == pytest.approx(0.4, abs=0.01)
    assert rate.note.startswith("per millennium")
    assert change.note.startswith("from oldest to youngest")


@pytest.mark.parametrize("baseline", [(9000, 9950), (9950, 9000)])
def test_a_baseline_is_given_in_ages(baseline):
    assert smoothed(WARMING, baseline=baseline).change[0] == pytest.approx(3.8, abs=0.1)


def test_a_shift_and_a_covariate_are_given_in_ages():
    dust = xr.DataArray(np.sin(AGES / 70), {"age": ("age", AGES, {"units": "yr BP"})}, name="dust")
    found = smoothed(WARMING + 2 * (AGES <= 4000) + dust.values, shifts=[4000], covariates=dust)
    assert found.shift_time == 4000
    assert found.shift_size.item() == pytest.approx(2, abs=0.15)
    assert found.effect.item() == pytest.approx(1, abs=0.05)
