"""Each year's sums, beside the same from the values: one by one, and in whole results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.inference import ar1
from corrsmooth import smooth
from corrsmooth.engine.inputs import Inputs
from corrsmooth.engine.plan import Plan
from corrsmooth.model.annual import Years
from corrsmooth.model.partition import Layout
from corrsmooth.model.summed import Summed
from corrsmooth.model.sums import Differences, Means, Sums
from tests.core.references import waves

PERIODS = (365.2425, 7.5)
DAYS = pd.date_range("1999-03-20", "2004-08-10")
MONTH_STARTS = (pd.date_range("1999", "2005", freq="MS") - DAYS[0]).days.to_numpy()
YEARS = Years.of(MONTH_STARTS, DAYS.size, PERIODS)
WAVES = np.hstack([waves(DAYS.size, period) for period in PERIODS])


@pytest.fixture(params=[(0, 0), (0.1, 0.8)], ids=["complete", "gappy"])
def table(request):
    rng = np.random.default_rng(0)
    values = 290 + 3 * WAVES[:, 0] + rng.standard_normal((2, DAYS.size))
    values[rng.random(values.shape) < np.c_[list(request.param)]] = np.nan
    if any(request.param):
        values[0, :40] = values[1, 400:470] = np.nan
    return values


def summed(table):
    annual = YEARS.sums(table)
    overall = YEARS.overall(annual)
    standardised = (table - overall.mean[:, None]) / overall.deviation[:, None]
    return Summed(YEARS, annual, overall.mean, overall.deviation), standardised


def test_what_the_years_tell_of_a_whole_series(table):
    annual, is_valid = YEARS.sums(table), ~np.isnan(table)
    overall = YEARS.overall(annual)
    assert_allclose(overall.mean, np.nanmean(table, 1), 1e-14)
    assert_allclose(overall.deviation, np.nanstd(table, 1), 1e-12)
    assert_allclose(overall.smallest, np.nanmin(table, 1), 1e-15)
    assert_array_equal(overall.n_valid, is_valid.sum(1))
    assert_array_equal(overall.span.start, is_valid.argmax(1))
    assert_array_equal(overall.span.stop, DAYS.size - is_valid[:, ::-1].argmax(1))
    assert_array_equal(YEARS.is_valid(annual.months), is_valid)
    quarters = pd.DataFrame(table.T, DAYS).resample("QS").mean().T
    assert_allclose(annual.months.means(np.arange(0, 69, 3)), quarters, 1e-14)


def test_a_years_sums_depend_on_its_own_finite_values_alone(table):
    own = slice(2, 4)
    part = YEARS.sums(np.nan_to_num(table, nan=np.inf)[:, YEARS.samples(own)], own)
    for found, whole in zip(part, YEARS.sums(table), strict=True):
        for one, other in zip(found, whole, strict=True):
            assert_array_equal(one, other[:, own])


def test_the_sums_in_blocks(table):
    found, values = summed(table)
    layout = Layout(PERIODS[0], np.arange(6), YEARS.edges[:, 0], YEARS.edges[:, -1])
    wanted = Sums.of(values, None, layout, YEARS.columns)
    assert_allclose(found.in_blocks(layout).products, wanted.products, 0, 1e-9)


def test_monthly_means_less_the_cycles(table):
    found, values = summed(table)
    coefficients, constant = np.random.default_rng(1).normal(size=(2, 24)), np.array([0.5, -1])
    layout = Layout(30.4, np.arange(66), MONTH_STARTS[2:68], MONTH_STARTS[3:69])
    wanted = Means.of(values - coefficients @ WAVES.T - constant[:, None], None, layout)
    assert_allclose(found.in_months(layout, coefficients, constant)[:-1], wanted[:-1], 0, 1e-9)


def test_differences_within_each_year(table):
    moments = YEARS.sums(table).moments
    for place, year in enumerate(range(1999, 2005)):
        wanted = Differences.of(np.ascontiguousarray(table[:, DAYS.year == year]), None, None)
        with np.errstate(invalid="ignore"):
            found = moments.squares[:, place, 1:] / moments.pairs[:, place] / (2, 6)
        assert_allclose(found.T, wanted[:2], 1e-12)


@pytest.fixture(scope="module")
def long_records():
    """Plain; gappy; late; with years missing; with a step; short; constant; empty."""
    days = pd.date_range("1985-04-10", "2020-09-03")
    rng, t = np.random.default_rng(0), np.arange(days.size)
    values = 0.3 * ar1(0.8, 8, t.size, rng) + 15 + t / 1e4 + 3 * np.cos(2 * np.pi * t / 365.25)
    values[1, rng.random(t.size) < 0.3] = values[2, :500] = values[3, 4000:5200] = np.nan
    values[4, 7000:] += 4
    values[5, :11_000], values[6], values[7] = np.nan, 2, np.nan
    return xr.DataArray(values, {"series": range(8), "time": days})


@pytest.mark.filterwarnings("ignore::corrsmooth.CorrsmoothWarning")
@pytest.mark.parametrize("settings", [{"slope": True}, {"every": "1M", "pool": True}])
def test_results_are_those_from_the_values(long_records, monkeypatch, settings):
    """But for the lag-1 autocorrelation: the sums lack each difference across a new year."""
    asked, values = set(), Inputs.values

    def watched(own, rows):
        asked.update(rows if len(own.observed) > 1 else ())  # one alone is the archive's mean
        return values(own, rows)

    with monkeypatch.context() as patch:
        patch.setattr(Inputs, "values", watched)
        found = smooth(long_records, **settings)
    assert asked == {4, 5, 6, 7}
    monkeypatch.setattr(Plan, "years", None)
    wanted = smooth(long_records, **settings)
    lag = "lag1_autocorrelation"
    xr.testing.assert_allclose(found.drop_vars(lag), wanted.drop_vars(lag), 1e-6, 1e-8)
    assert_allclose(found[lag], wanted[lag], 0, 0.002)
