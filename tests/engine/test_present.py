"""The newest level and rate, on ensembles, on real records, and where they are hard to get."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks import present
from benchmarks.hard_cases import dated
from benchmarks.history import covers, smooth
from benchmarks.inference import ar1
from corrsmooth.engine import stages
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import Records
from corrsmooth.engine.result import allocate
from corrsmooth.engine.writer import Writer
from corrsmooth.io.archive import open_input
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis

pytestmark = pytest.mark.filterwarnings("ignore:the numbers in Time were read as years")

HADCRUT = "records/HadCRUT.5.0.2.0.analysis.summary_series.global.annual.csv"


def read(path, var=None):
    return open_input([str(path)], Reading(var=var)).load()


@pytest.fixture(scope="module")
def records(real_data):
    """Global temperature, September's Arctic ice, and sea level with its uncertainties."""
    sea = real_data / "records" / "CSIRO_Recons_gmsl_yr_2015.csv"
    ice = read(real_data / "records" / "N_seaice_extent_daily_v3.0.csv", "Extent")
    level, errors = (read(sea, var) for var in ("GMSL (mm)", "GMSL uncertainty (mm)"))
    return {
        "temperature": smooth(read(real_data / HADCRUT, "Anomaly (deg C)"), slope=True),
        "ice": smooth(ice.sel(time=slice("1979", "2023")), months=9, slope=True),
        "sea level": smooth(level, uncertainty=errors, slope=True),
    }


def numbered(values):
    years = np.arange(2020 - values.shape[1], 2020)
    return xr.DataArray(values, {"year": years}, ["series", "year"])


@pytest.mark.slow
def test_the_present_suite(ensembles):
    found = present.summarise(present.scores([ensembles, ensembles.with_name("further")]))
    assert found["level error"] <= 0.8
    assert found["level score"] <= 0.83
    assert found["rate score"] <= 0.95
    assert found["rates found"] >= 0.3
    assert min(found["level coverage"], found["rate coverage"]) >= 0.93
    assert min(found["low level coverage"], found["low rate coverage"]) >= 0.78


def test_global_temperature_replayed_year_by_year(real_data):
    assert present.replayed(pd.read_csv(real_data / HADCRUT, index_col=0).iloc[:, 0]) <= 0.065


def test_the_globe_paused_in_1957_and_warms_now(records):
    then, now = (records["temperature"].sel(time=year) for year in ("1957", "2024"))
    assert then.slope_lower < 0 < then.slope_upper
    assert 0.01 < now.slope_lower < now.slope_upper < 0.05


def test_septembers_ice_still_falls(records):
    assert records["ice"].slope[-1] < 0
    assert (np.diff(records["ice"].trend) < 0).all()


@pytest.mark.parametrize("name", ["trend", "slope"])
def test_curves_lie_well_inside_their_bands(records, name):
    for result in records.values():
        lower, upper = result[f"{name}_lower"], result[f"{name}_upper"]
        assert abs((result[name] - lower) / (upper - lower) - 0.5).max() < 0.25


def test_a_timescale_brings_out_the_slower_swings(real_data):
    data = read(real_data / HADCRUT, "Anomaly (deg C)")
    result = smooth(data, timescale="20Y")
    assert 10 < result.bandwidth / 365.2425 < 20
    assert result.trend.sel(time="1941").item() > result.trend.sel(time="1968").item() + 0.08


@pytest.mark.parametrize(
    ("flat", "rise"),
    [(1000, 1.5), (1000, -4), *(pytest.param(n, 2, marks=pytest.mark.slow) for n in (2000, 5000))],
)
def test_the_band_holds_the_end_of_a_late_ramp(flat, rise):
    truth = np.r_[np.zeros(flat), np.linspace(0, rise, 100)]
    result = smooth(numbered(truth + ar1(0.3, 100, truth.size, np.random.default_rng(1))))
    assert covers(result, "trend", truth)[:, -1].mean() >= 0.8


def test_a_century_of_wandering_is_seldom_a_change():
    result = smooth(numbered(ar1(0.95, 400, 100, np.random.default_rng(1))))
    assert (result.p_change < 0.05).mean() <= 0.22
    assert covers(result, "trend", 0).mean() >= 0.8


def test_a_ramp_is_followed_at_either_end_and_in_either_direction():
    values = np.maximum(np.arange(120) - 90, 0) / 10 + ar1(0.3, 4, 120, np.random.default_rng(1))
    usual, mirrored = smooth(numbered(values)), smooth(numbered(-values[:, ::-1]))
    np.testing.assert_allclose(-mirrored.trend[:, ::-1], usual.trend, atol=1e-6)
    np.testing.assert_allclose(-mirrored.trend_lower[:, ::-1], usual.trend_upper, atol=1e-5)


@pytest.mark.parametrize(("n", "step"), [(60, "YS"), (600, "MS"), (7305, "D")])
def test_a_fast_covariate_is_known_as_well_as_by_least_squares(n, step):
    rng = np.random.default_rng(1)
    index, noise = rng.standard_normal((2, 60, n))
    data = dated(np.linspace(0, 2, n) ** 2 + 0.5 * index + noise, step)
    result = smooth(data, covariates=xr.Dataset({"index": dated(index, step)}))
    assert np.mean(result.effect_upper - result.effect_lower) <= 1.3 * 2 * 1.96 / n**0.5
    assert covers(result, "effect", 0.5).mean() >= 0.88


def test_a_noisy_index_gets_its_slow_effect_and_the_noise_is_what_that_leaves():
    rng = np.random.default_rng(1)
    cause, (blur, noise) = ar1(0.95, 8, 720, rng), rng.standard_normal((2, 8, 720))
    index = xr.Dataset({"index": dated(cause + blur, "MS")})
    result = smooth(dated(cause + 0.3 * noise, "MS"), covariates=index, anomaly=True)
    assert result.effect.mean() > 0.75  # least squares gives a half
    assert result.noise_sd.values == pytest.approx(result.anomaly.std("time").values, rel=0.05)


@pytest.mark.parametrize(("n", "step"), [(80, "YS"), (600, "MS"), (7305, "D")])
def test_a_tiny_uncertainty_changes_nothing(n, step):
    rng = np.random.default_rng(1)
    values = np.linspace(0, 2, n) ** 2 + ar1(0.5, 3, n, rng)
    values[1, rng.random(n) < 0.3] = np.nan
    values[2, 1 : n // 3] = np.nan  # the first value is a stray
    plain, stated = (smooth(dated(values, step), slope=True, uncertainty=u) for u in (None, 1e-9))
    xr.testing.assert_allclose(stated, plain, rtol=1e-6, atol=1e-9)


def test_summers_off_tasmania_warm_faster_than_winters(real_data):
    sst = xr.load_dataarray(real_data / "grids" / "oisst_tasmania_1982_2016.nc")
    lat, lon = (sst[dim] for dim in sst.dims[1:])
    box = sst.where((lat >= -43.5) & (lat <= -41) & (lon >= 148) & (lon <= 150)).mean(sst.dims[1:])
    result = smooth(box, evolving_season=True)
    assert result.seasonal_amplitude[-1] - result.seasonal_amplitude[0] >= 0.15
    assert (result.seasonal_amplitude_lower < result.seasonal_amplitude).all()
    assert (result.seasonal_amplitude_upper > result.seasonal_amplitude).all()


@pytest.mark.parametrize(
    "name",
    [
        "defaults/two_years_with_season.csv",
        "defaults/hour_of_reading_changes.csv",
        "meanings/one_visit_a_year_drifts.csv",
    ],
)
def test_a_cycle_does_not_pass_for_a_trend(real_data, name):
    result = smooth(read(real_data / name))
    assert covers(result, "linear_rate", 0)
    assert result.p_change > 0.05


def test_a_late_turn_in_a_long_record(real_data):
    result = smooth(read(real_data / "defaults" / "late_turn_in_long_record.csv"))
    assert covers(result, "trend", 100)[-1]
    assert result.trend_upper[-1] < 106


def test_an_amount_that_falls_fiftyfold_stays_above_zero(real_data):
    result = smooth(read(real_data / "meanings" / "positive_falls_fiftyfold.csv"))
    assert (result.trend_lower > 0).all()
    assert covers(result, "trend", 1.8)[-1]


@pytest.mark.parametrize("settings", [{}, {"bandwidth": "5Y"}, {"method": "cv"}, {"pool": True}])
def test_counts_get_no_curve_or_band_below_zero(settings):
    rates = np.maximum(np.linspace(-3, 6, 70), 0.02)
    result = smooth(numbered(np.random.default_rng(1).poisson(rates, (8, 70))), **settings)
    assert (result.trend_lower >= 0).all()
    assert (result.trend >= result.trend_lower).all()


def test_holding_a_bandwidth_on_unchanged_data_leaves_the_curve(real_data):
    data = read(real_data / HADCRUT, "Anomaly (deg C)")
    plan, rows = Plan.of(TimeAxis.of(data, "time"), Settings.build()), data.values[None]
    selected, moved = stages.smooth_rows(rows, plan), []
    for held in (selected["bandwidth"].astype(np.float32), 1.5 * selected["bandwidth"]):
        records, out = Records(plan, rows.view), allocate(plan, 1)
        stages.fit(records, stages.select(records, held), Writer(plan, out, np.arange(1)))
        assert out["bandwidth"] == pytest.approx(held)
        width = selected["trend_upper"] - selected["trend_lower"]
        moved.append(np.max(abs(out["trend"] - selected["trend"]) / width))
    assert moved[0] < 1e-4 < 0.05 < moved[1]
