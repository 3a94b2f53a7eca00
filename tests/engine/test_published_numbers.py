"""The rate, the change since a baseline, the evolving season and the anomalies."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import rates, seasons
from benchmarks.hard_cases import dated, seasonal
from benchmarks.inference import ar1
from corrsmooth import CorrsmoothError, smooth
from corrsmooth.io.archive import open_input
from corrsmooth.settings.reading import Reading

EVERYTHING = {"baseline": ("1991", "1995"), "evolving_season": True, "anomaly": True}


def read(folder, name, var):
    return open_input([str(folder / "records" / name)], Reading(var=var)).load()


@pytest.fixture(scope="module")
def rising():
    """Thirty years by the month from 1990, rising by 0.1 a year."""
    return seasonal(4, np.random.default_rng(0), "MS", 30) + np.arange(360) / 120


def test_intervals_cover_on_the_climate_suite(ensembles):
    table = rates.scores(ensembles)
    assert table["linear_rate", "coverage"].mean() >= 0.9
    assert table["linear_rate", "width"].median() <= 6
    assert table["trend_change", "coverage"].mean() >= 0.88
    assert table["change", "coverage"].mean() >= 0.88


@pytest.mark.parametrize("gaps", ["none", "scattered", "middle half", "winters"])
def test_intervals_cover_with_gaps(gaps):
    rng, t = np.random.default_rng(0), np.arange(600)
    truth = 2 * t / 600 + (t / 600) ** 2
    missing = {
        "none": t < 0,
        "scattered": (rng.random(600) < 0.4) & (t % 599 > 0),
        "middle half": (t > 150) & (t < 450),
        "winters": abs(t % 12 - 5) < 2,
    }[gaps]
    values = np.where(missing, np.nan, truth + ar1(0.6, 200, 600, rng))
    result = smooth(values, baseline=(0, 99)).isel(time=-1)
    truths = {
        "linear_rate": np.polyfit(t, truth, 1)[0],
        "trend_change": truth[-1] - truth[0],
        "change": truth[-1] - truth[:100].mean(),
    }
    for name, value in truths.items():
        lower, upper = result[f"{name}_lower"], result[f"{name}_upper"]
        assert ((lower <= value) & (value <= upper)).mean() >= 0.9
        assert (upper - lower).median() < 8 * np.sqrt(((result[name] - value) ** 2).mean())


def test_the_rate_is_per_year_and_its_test_agrees_with_its_interval(rising):
    result = smooth(rising.assign_attrs(units="K"))
    assert_allclose(result.linear_rate, 0.1, atol=0.04)
    assert result.linear_rate.units == "K/year"
    weak = smooth(dated(ar1(0.3, 200, 360, np.random.default_rng(0)) + np.arange(360) / 500, "MS"))
    assert_array_equal(weak.p_linear_rate < 0.05, weak.linear_rate_lower > 0)
    assert 0 < weak.significant_rate.sum() <= (weak.p_linear_rate < 0.05).sum() < 200


@pytest.mark.parametrize("step", ["MS", "YS"])
def test_a_clear_rate_is_never_reported_beside_no_change(step):
    values = ar1(0.3, 200, 120, np.random.default_rng(0)) + np.arange(120) / 50
    values[::2, 40:50] = np.nan
    result = smooth(dated(values, step))
    clear = result.p_linear_rate < 0.035
    assert clear.any()
    assert (result.p_change[clear] < 0.05).all()


def test_warming_since_1850_to_1900(real_data):
    result = smooth(read(real_data, "igcc_annual_averages.csv", "GMST"), baseline=("1850", "1900"))
    last = result.sel(time="2024").squeeze()
    assert 1.25 <= last.change <= 1.45
    assert last.change_lower <= 1.36 <= last.change_upper


@pytest.mark.parametrize(
    "baseline",
    [
        ("1991", "2000"),
        "1991:2000",
        [1991, 2000],
        slice("1991-01", "2000-12"),
        (pd.Timestamp("1991-01-01"), np.datetime64("2000-12-31")),
    ],
)
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_the_change_is_zero_over_the_baseline_with_both_years_included(rising, baseline, calendar):
    times = xr.date_range("1990", periods=360, freq="MS", calendar=calendar)
    result = smooth(rising.assign_coords(time=times), baseline=baseline)
    assert_allclose(result.change, result.trend - result.trend[:, 12:132].mean("time"), 0, 1e-9)
    width = result.change_upper - result.change_lower
    assert (width[:, 72] < width[:, -1] / 3).all()


def test_a_baseline_in_a_coordinates_own_numbers(rising):
    data = xr.DataArray(rising.values[0], {"depth": np.arange(360) * 0.5 + 10})
    result = smooth(data, baseline=(20, 30))
    assert result.change.sel(depth=slice(20, 30)).mean() == pytest.approx(0, abs=1e-9)


def test_a_baseline_in_bare_decimal_years_includes_all_of_its_last(rising):
    data = xr.DataArray(rising.values[0], {"time": 1990 + (np.arange(360) + 0.5) / 12})
    assert smooth(data, baseline=(1990, 1999)).change[:120].mean() == pytest.approx(0, abs=1e-9)


def test_a_series_with_too_little_data_in_the_baseline_gets_nan(rising):
    data = rising.copy()
    data[1, :40] = data[2, 14:70] = data[3, 20:23] = np.nan
    result = smooth(data, baseline=("1991", "1995"))
    assert result.change_upper.notnull().any("time").values.tolist() == [True, False, False, True]
    assert result.trend[:, -1].notnull().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"baseline": ("1850", "1900")}, "outside the record, which runs from 1990-01-01 to 2019"),
        ({"baseline": ("1980", "2000")}, "reaches outside"),
        ({"baseline": ("2000", "1995")}, "the earlier end first"),
        ({"baseline": ("1995-01-10", "1995-01-20")}, "holds no time"),
        ({"baseline": "1995"}, "give its two ends"),
        ({"baseline": ("1995", "then")}, "which is no date"),
        ({"evolving_season": True, "season": "none"}, "no effect with season none"),
    ],
)
def test_a_mistake_is_named(rising, settings, message):
    with pytest.raises(CorrsmoothError, match=message):
        smooth(rising, **settings)


def test_an_evolving_season_needs_a_period(rising):
    with pytest.raises(CorrsmoothError, match="needs a cycle"):
        smooth(rising.values, evolving_season=True)


@pytest.mark.parametrize("change", ["grows and shifts", "swells and ebbs", "jumps"])
def test_the_evolving_season_matches_stl_at_its_best(change):
    cycle, rows = seasons.simulate(change, "peaked", rows=6, seed=1)
    ours = seasons.error(cycle, rows)
    assert ours <= 1.15 * seasons.best_stl_error(cycle, rows)
    assert seasons.error(cycle, seasons.with_gaps(rows)) <= 1.5 * ours


def test_gaps_cost_little_where_the_cycle_changes_far_more_than_the_noise():
    cycle = 3 * (1 + seasons.T) * np.cos(2 * np.pi * seasons.MONTHS / 12)
    rows = cycle + 0.15 * ar1(0.4, 30, cycle.size, np.random.default_rng(0))
    assert seasons.error(cycle, seasons.with_gaps(rows)) <= 1.5 * seasons.error(cycle, rows)


def test_a_fixed_cycle_costs_little():
    cycle, rows = seasons.simulate("fixed", "smooth", rows=40, seed=1)
    assert seasons.error(cycle, rows) <= 1.25 * seasons.error(cycle, rows, evolving=False)


def test_the_amplitude_is_half_the_range():
    days = np.arange(7305)
    size = 2 + days / 7305
    values = size * np.cos(2 * np.pi * days / 365.2425) + 0.3 * ar1(
        0.5, 1, 7305, np.random.default_rng(0)
    )
    assert_allclose(
        smooth(dated(values, "D"), evolving_season=True).seasonal_amplitude[0], size, 0.03
    )


def test_september_sea_ice_and_barrows_carbon_dioxide(real_data):
    ice = read(real_data, "N_seaice_extent_daily_v3.0.csv", "Extent")
    anomaly = smooth(ice, evolving_season=True, anomaly=True).anomaly.sel(
        time=slice("1980", "2019")
    )
    september = anomaly[anomaly.time.dt.month == 9]
    assert abs(september.groupby(september.time.dt.year // 10).mean()).max() <= 0.2
    co2 = read(real_data, "co2_brw_surface-insitu_1_ccgg_MonthlyData.txt", "value")
    amplitude = smooth(co2, evolving_season=True).seasonal_amplitude.dropna("time")
    assert amplitude[-1] > 1.15 * amplitude[0]


def test_septembers_arctic_ice_falls_at_nsidcs_rate(real_data):
    ice = read(real_data, "N_seaice_extent_daily_v3.0.csv", "Extent")
    result = smooth(ice.sel(time=slice("1979", "2021")), months=9)
    assert result.n_valid == 43
    assert result.linear_rate == pytest.approx(-0.081, abs=0.0005)


@pytest.mark.parametrize("phi", [0.0, 0.5])
def test_the_anomalies_spread_follows_the_year(phi):
    assert np.median(np.abs(seasons.spread_errors(phi, rows=20, seed=1)).max(axis=1)) <= 0.08


def test_anomalies_are_the_users_own_values_less_trend_and_season(rising):
    data = rising.copy()
    data[0, 50], data[1, 60:63], data[2] = 99, np.nan, 7
    data = data.isel(time=np.random.default_rng(0).permutation(360))
    result = smooth(data, robust=True, **EVERYTHING)
    assert_allclose(result.anomaly, data - result.trend - result.seasonal, 0, 1e-9)
    assert_allclose(np.sqrt((result.anomaly_sd**2).mean("time")), result.noise_sd, 0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", ["auto", "cv", "herrmann"])
def test_every_option_on_awkward_series(rising, method):
    data = xr.concat([rising, rising], "series")
    month = data.time.dt.month.values
    data[0, month != 7] = data[1, month > 6] = data[2, 30:] = data[3, 100:300] = data[4] = np.nan
    data[5] = np.cos(np.pi * month / 6)
    data[6, month > 3] = 0
    result = smooth(data, method=method, band="simultaneous", **EVERYTHING)
    known = data.notnull().values
    for name in ("anomaly", "anomaly_sd", "seasonal_amplitude"):
        assert np.isfinite(result[name].values[known]).all()
    assert not (result.change_lower > result.change).any()
    assert result.linear_rate_upper.notnull().sum() == 7
    lazy = smooth(data.chunk(series=3), method=method, band="simultaneous", **EVERYTHING)
    xr.testing.assert_identical(lazy.compute(), result)


@pytest.mark.slow
def test_the_heatwave_example_finds_a_planted_one_and_not_the_warming():
    from examples.heatwaves import heatwaves

    days = np.arange(7305)
    noise = 0.5 * np.random.default_rng(0).standard_normal((1, days.size))
    values = 15 + 4 * np.cos(2 * np.pi * days / 365.2425) + days / 2000 + noise
    values[0, 900:910] += 3
    counts = heatwaves(dated(values, "D")[0])
    assert counts.sel(time="1992").item() == counts.sum() == 1
