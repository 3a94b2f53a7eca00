"""Bands and tests where a season, a gap or spikes are estimated too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import hard_cases, history
from benchmarks.hard_cases import dated, seasonal
from benchmarks.inference import ar1
from corrsmooth import smooth
from corrsmooth.engine.result import Status


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.slow
@pytest.mark.parametrize("name", hard_cases.CASES)
def test_the_band_covers_and_false_alarms_are_few(name):
    coverage, false_alarms = hard_cases.score(name, rows=150, seed=1)
    assert coverage >= 0.88
    assert false_alarms <= 0.1


def test_a_cell_too_short_for_its_season_is_flagged_and_shows_no_change(rng):
    data = seasonal(3, rng, "D", 10)
    data[1, 913:] = data[2, 550:] = np.nan
    result = smooth(data)
    assert result.status.values.tolist() == [Status.OK, Status.OK, Status.SEASON_UNDETERMINED]
    assert_allclose(result.seasonal.std("time")[:2], 2.9, 0.1)
    assert result.trend[2, :550].notnull().all()
    assert result.p_change[2] > 0.05
    assert not result.significant_change[2]


@pytest.mark.parametrize("months", [[7], [6, 7, 8]])
def test_a_series_of_summers_is_flagged_and_has_their_trend(rng, months):
    data = seasonal(4, rng, "MS", 40)
    summers = data.where(data.time.dt.month.isin(months))
    result = smooth(summers)
    assert (result.status == Status.SEASON_UNDETERMINED).all()
    assert_allclose(result.trend.mean("time"), summers.mean("time"), atol=0.1)
    assert result.p_change.notnull().all()


def test_the_daily_and_the_annual_cycle_are_fitted_together(rng):
    days = np.arange(4 * 365 * 4) / 4
    cycles = 5 * np.cos(2 * np.pi * days / 365.2425) + 2 * np.sin(2 * np.pi * days)
    data = dated(cycles + 0.3 * ar1(0.5, 1, days.size, rng), "6h")[0]
    result = smooth(data.where(rng.random(days.size) > 0.2))
    assert np.nanstd(result.seasonal - cycles) < 0.06
    assert (result.seasonal.period, result.seasonal.shorter_periods) == (365.2425, [1])


@pytest.mark.parametrize("season", [("1Y", "7D"), [7, 365.2425], "7D,1Y", np.array([7, 365.2425])])
def test_several_periods(rng, season):
    days = np.arange(1500)
    cycles = 3 * np.cos(2 * np.pi * days / 365.2425) + (days % 7 < 2) - 2 / 7
    data = dated(cycles + 0.2 * rng.standard_normal((1, days.size)), "D")[0]
    assert np.std(smooth(data, season=season).seasonal - cycles) < 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_robust_keeps_a_long_tail_but_not_a_bad_reading_in_it(rng, sign):
    values = sign * np.exp(rng.standard_normal(3000))
    spoilt = values.copy()
    spoilt[[500, 900]] = sign * 9999, -sign * 30
    result = smooth(spoilt, robust=True)
    assert 2 <= result.n_spikes <= 5
    assert result.trend.mean() == pytest.approx(values.mean(), rel=0.03)


def test_robust_judges_a_value_by_its_time_of_year(rng):
    spread = np.exp(np.cos(2 * np.pi * np.arange(7305) / 365.2425))
    values = spread * rng.standard_normal((1, spread.size))
    values[0, [365, 1280]] = 40, -40
    assert 2 <= smooth(dated(values, "D"), robust=True).n_spikes <= 6


@pytest.mark.parametrize("order", [1, -1])
def test_a_stray_value_does_not_decide_the_rate(rng, order):
    values = np.r_[3, np.full(599, np.nan), ar1(0.5, 1, 600, rng)[0]][::order]
    alone, together = smooth(values[::order][600:][::order]), smooth(values)
    margin = alone.linear_rate_upper - alone.linear_rate
    assert abs(together.linear_rate - alone.linear_rate) < 0.1 * margin


def test_the_rates_interval_allows_for_a_gap_that_is_most_of_the_record(rng):
    values = ar1(0.6, 200, 480, rng)
    values[:, 24:-24] = np.nan
    assert (smooth(dated(values, "MS")).p_linear_rate < 0.05).mean() <= 0.1


def test_a_constant_series_is_its_own_trend(rng):
    data = seasonal(2, rng, "MS", 10)
    data[1], data[1, :5], data[1, 50:53] = -1.8, np.nan, np.nan
    result = smooth(data, slope=True).isel(series=1)
    assert result.status == Status.CONSTANT
    assert_array_equal(result.trend, [np.nan] * 5 + [-1.8] * 115)
    assert (result.trend_change, result.slope[-1], result.seasonal[-1]) == (0, 0, 0)
    assert result.p_change.isnull()


@pytest.mark.parametrize("days", [200, 400, 550, 730, 1000])
def test_a_short_records_cycle_is_no_trend(days):
    rng, turns = np.random.default_rng(1), 2 * np.pi * np.arange(days) / 365.2425
    cycles = 4 * np.cos(turns + rng.uniform(0, 2 * np.pi, (40, 1)))
    result = history.smooth(hard_cases.dated(cycles + 0.5 * ar1(0.8, 40, days, rng), "D"))
    assert history.covers(result, "linear_rate", 0).mean() >= 0.85


@pytest.mark.parametrize("days", [550, 800, 1500])
def test_the_harmonics_of_a_few_years_hide_no_slow_noise(days):
    result = history.smooth(hard_cases.dated(ar1(0.8, 300, days, np.random.default_rng(2)), "D"))
    assert history.covers(result, "linear_rate", 0).mean() >= 0.93
