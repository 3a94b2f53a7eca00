"""The default on climate records: models' ensembles, real indices, and what dates change."""

import numpy as np
import pytest
import xarray as xr

from benchmarks import archives, climate, steadiness
from benchmarks.hard_cases import dated
from benchmarks.inference import ar1
from corrsmooth import CorrsmoothError, smooth
from corrsmooth.io.archive import open_input
from corrsmooth.settings.reading import Reading

YEAR = 365.2425


def read(path):
    return open_input([str(path)], Reading()).load()


def test_the_climate_suite(ensembles):
    found = climate.summarise(climate.scores(ensembles))
    assert found["error"] <= 1.15
    assert found["worst error"] <= 1.7
    assert found["last value"] <= 1.05
    assert found["coverage"] >= 0.92
    assert found["least coverage"] >= 0.8
    assert found["widest band"] <= 12
    assert found["false alarms"] <= 0.1


@pytest.mark.slow
def test_the_archive_suite_with_each_series_alone(archive_ensembles):
    found = archives.summarise(archives.scores(archive_ensembles))
    assert found["error"] <= 1.03
    assert found["rate score"] <= 1.08
    assert found["changes found"] >= 0.8 * found["rates found"]


@pytest.mark.parametrize("years", [30, 40, 50])
def test_el_nino_is_noise(real_data, years):
    index = read(real_data / "tables" / "nino34.long.data")
    assert steadiness.window_half_widths(index, years).min() >= 5


def test_bandwidths_are_steady_in_space_and_in_time(real_data):
    sst = xr.load_dataarray(real_data / "grids" / "oisst_tasmania_1982_2016.nc")[:, 8:24, 16:]
    assert steadiness.between_neighbours(sst) <= 0.03
    assert steadiness.between_years(sst[:, ::2, ::2]) <= 0.03


def test_slow_swings_with_no_trend_get_a_flat_curve(real_data):
    data = read(real_data / "cases" / "weekly_slow_swings.csv")
    result = smooth(data)
    assert result.trend.std() < 0.25 * data.std()
    assert result.noise_sd == pytest.approx(1, abs=0.1)
    assert (result.trend_upper - result.trend_lower).mean() < 2 * data.std()


def test_a_daily_cycle_is_no_change(real_data):
    result = smooth(read(real_data / "cases" / "hourly_daily_cycle.csv"))
    assert result.seasonal.period == pytest.approx(1)
    assert result.p_change > 0.05


def test_numbered_years_count_as_dates():
    values = ar1(0.6, 4, 60, np.random.default_rng(0))
    numbered = smooth(xr.DataArray(values, {"year": np.arange(1950, 2010)}, ["series", "year"]))
    assert numbered.trend_upper.values == pytest.approx(
        smooth(dated(values, "YS")).trend_upper.values
    )


def swinging(years, size):
    """Forty years by the month: a slow arch, a swing of this period and size, and noise."""
    t = np.arange(480) / 12
    slow, swing = 3 * np.sin(np.pi * t / 40), size * np.sin(2 * np.pi * t / years)
    return slow, swing, dated(slow + swing + 0.3 * ar1(0.3, 8, 480, np.random.default_rng(0)), "MS")


def test_strong_evidence_of_a_fast_trend_outweighs_the_dates():
    slow, swing, data = swinging(8, 5)
    assert (smooth(data).trend - slow - swing).std() < 0.2


@pytest.mark.parametrize("degree", [None, 1])
def test_swings_faster_than_the_timescale_are_noise(degree):
    slow, swing, data = swinging(8, 5)
    result = smooth(data, timescale="20Y", degree=degree)
    assert (result.trend - slow).std() < 0.25 * swing.std()
    assert result.noise_sd.values == pytest.approx(swing.std(), rel=0.15)


def test_swings_slower_than_the_timescale_may_be_trend():
    slow, swing, data = swinging(5, 0.5)
    assert (smooth(data, timescale="3Y").trend - slow - swing).std() < 0.2


def test_a_timescale_without_dates_is_in_samples_and_may_exceed_the_record():
    values = swinging(8, 5)[2].values[0]
    assert smooth(values).bandwidth < 48 < 160 < smooth(values, timescale=240).bandwidth
    assert smooth(values, timescale=1e6).bandwidth == 480


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"timescale": 10}, "shorter than two time steps"),
        ({"timescale": "soon"}, "timescale cannot be 'soon'"),
        ({"timescale": "10Y", "method": "hall"}, "an option of auto"),
    ],
)
def test_a_wrong_timescale_is_named(settings, message):
    with pytest.raises(CorrsmoothError, match=message):
        smooth(swinging(8, 5)[2], **settings)
