"""Small seeded versions of the studies in benchmarks/, on draws of their own."""

import numpy as np
import pytest
import xarray as xr

from benchmarks import accuracy, inference
from benchmarks.inference import ar1
from benchmarks.scenarios import CURVES, NOISES, scenarios
from corrsmooth import smooth


@pytest.fixture(scope="module")
def suite():
    return list(scenarios(seed=101))


def test_the_default_is_near_the_oracle_everywhere(suite):
    scores = accuracy.errors(suite)
    assert np.exp(np.log(scores).mean()) < 1.0
    assert scores.max() < 1.9


@pytest.mark.slow
def test_dates_cost_little_where_the_trend_is_wavy(suite):
    assert np.exp(np.log(accuracy.errors(suite, monthly=True)).mean()) < 1.1


@pytest.mark.slow
def test_bands_cover_without_being_wide(suite):
    table = accuracy.coverage(suite)
    long = table.index.str.contains("fd(", regex=False)
    assert 0.93 < table.pointwise[~long].mean() < 0.98
    assert table.pointwise[~long].min() > 0.82
    assert table.pointwise[long].mean() > 0.85
    assert table.width.mean() < 6
    assert table.simultaneous[~long].mean() > 0.9
    assert table.slope.mean() > 0.9


@pytest.mark.parametrize("phi", [0.0, 0.9])
def test_the_tests_keep_their_size_and_have_power(phi):
    rates = inference.rejections(2000, phi, rows=300, seed=1)
    assert max(rates["size, no change"], rates["size, linear"]) <= 0.08
    assert min(rates["power, rise"], rates["power, bend"]) > (0.5 if phi else 0.95)


def test_the_noise_figures_are_those_of_the_noise():
    noise = 2 * ar1(0.6, 40, 5000, np.random.default_rng(0))
    noise[20:][np.random.default_rng(1).random((20, 5000)) < 0.3] = np.nan
    result = smooth(noise + 3 * CURVES["hill"](np.linspace(0, 1, 5000)))
    for rows in (slice(20), slice(20, None)):
        typical = result.isel(dim_0=rows).median()
        assert typical.noise_sd == pytest.approx(2, rel=0.03)
        assert typical.lag1_autocorrelation == pytest.approx(0.6, abs=0.02)
        assert typical.long_run_variance == pytest.approx(16, rel=0.25)
        assert typical.memory_parameter < 0.05


def test_long_memory_is_reported():
    _, _, rows = list(scenarios({"hill": CURVES["hill"]}, {"fd": NOISES["fd(0.25)"]}))[-1]
    assert smooth(rows).memory_parameter.median() == pytest.approx(0.25, abs=0.08)


def test_the_slope_of_dated_values_is_per_year():
    times = xr.date_range("1950-01-01", periods=600, freq="MS")
    noise = 0.05 * np.random.default_rng(0).standard_normal(600)
    result = smooth(xr.DataArray(0.3 * np.arange(600) / 12 + noise, {"time": times}), slope=True)
    assert result.slope.values == pytest.approx(0.3, abs=0.01)
    assert result.trend_change == pytest.approx(0.3 * 599 / 12, abs=0.05)


def test_a_trend_too_fast_for_the_blocks_is_followed():
    t = np.linspace(0, 1, 15000)
    truth = np.sin(2 * np.pi * (t + 20 * t**3)) + 3 * np.sin(5 * t)
    result = smooth(truth + 0.001 * np.random.default_rng(0).standard_normal(t.size))
    assert result.bandwidth < 100
    assert np.std(result.trend - truth) < 0.001


def test_spikes_cost_little_when_robust():
    cost = inference.spike_cost(noises={name: NOISES[name] for name in ("white", "ar1(0.5)")})
    assert np.exp(np.log(cost).mean()) < 1.1
    assert cost.max() < 1.3


def test_a_huge_spike_and_a_stuck_sensor_leave_cycle_and_curve_alone():
    clean = inference.simulated_daily(0.6, rows=1, years=8)[0]
    spoilt = clean.copy()
    spoilt[[0, 700]], spoilt[1500:1507] = 1e9, 40
    found, expected = smooth(spoilt, robust=True), smooth(clean)
    assert 9 <= found.n_spikes <= 12
    assert abs(found.trend - expected.trend).max() < 0.1
    assert abs(found.seasonal - expected.seasonal).max() < 0.1


@pytest.mark.parametrize("phi", [0.0, 0.95])
def test_gaps_do_not_fool_the_selection(phi):
    effect = inference.gap_effect(inference.simulated_daily(phi, rows=24, years=15))
    assert all(1 / 1.5 < ratio < 1.5 for ratio in effect.values())


def test_daily_values_and_monthly_means_of_real_sst_agree(real_data):
    with xr.open_dataarray(real_data / "grids" / "oisst_tasmania_1982_2016.nc") as sst:
        daily = sst[:, ::4, ::4].load()
    assert inference.daily_against_monthly(daily) < 1.25
    assert smooth(daily).bandwidth.median() > 2 * 365
