import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from corrsmooth.timeaxis.axis import MAX_STEPS, TimeAxis
from corrsmooth.timeaxis.times import find_time_dim

strictly = pytest.mark.filterwarnings("error")
quietly = pytest.mark.filterwarnings("ignore::corrsmooth.errors.CorrsmoothWarning")

YEAR = 365.2425
DAYS = pd.date_range("2001-01-01", periods=400)
MONTHS = pd.date_range("1950-01-01", periods=400, freq="MS")
NOON = pd.Timedelta("12h")
EVEN = {
    **{unit: (DAYS.as_unit(unit), 1) for unit in ("s", "ms", "us", "ns")},
    "five centuries in ns": (pd.date_range("1700", "2250", freq="YS", unit="ns"), YEAR),
    "past 2262": (np.arange("2250", "2400", dtype="M8[M]").astype("M8[s]"), YEAR / 12),
    "local midnights": (DAYS.tz_localize("Europe/London"), 1),
    "hours across summer time": (
        pd.date_range("2001-03-20", periods=400, freq="h", tz="CET"),
        1 / 24,
    ),
    "periods": (pd.period_range("1500-01", periods=400, freq="M"), YEAR / 12),
    "timedelta": (DAYS - DAYS[0], 1),
    "date objects": (DAYS.date, 1),
    "ISO text": (DAYS.strftime("%Y-%m-%d").to_numpy(str), 1),
    "month starts": (MONTHS, YEAR / 12),
    "month middles": (MONTHS + pd.to_timedelta(MONTHS.days_in_month / 2, "D"), YEAR / 12),
    "month ends": (MONTHS + pd.offsets.MonthEnd(), YEAR / 12),
    "month starts, then ends": (
        MONTHS[:200].append(MONTHS[200:] + pd.offsets.MonthEnd()),
        YEAR / 12,
    ),
    "quarter ends": (pd.date_range("1950", periods=200, freq="QE"), YEAR / 4),
    "decades": (pd.date_range("1700", periods=40, freq="10YS"), 10 * YEAR),
    "thirty days": (pd.date_range("1950", periods=200, freq="30D"), 30),
    "midnight, then noon": (DAYS[:200].append(DAYS[200:] + NOON), 1),
    "noon, then midnight": ((DAYS[:200] + NOON).append(DAYS[200:]), 1),
    "a late logger": (
        pd.Timestamp("2001") + pd.to_timedelta(600 * np.arange(400) + np.arange(400) % 7, "s"),
        1 / 144,
    ),
    "rounded decimal months": (np.round(1950 + (np.arange(400) + 0.5) / 12, 2), 1 / 12),
    "float32 years": ((1950 + np.arange(400) / 12).astype("f4"), 1 / 12),
    "huge integers": (2**62 + 5 * np.arange(400), 5),
}


def axis_of(times):
    return TimeAxis.of(xr.DataArray(np.zeros(len(times)), {"time": times}, "time"), "time")


@pytest.mark.parametrize("kind", EVEN)
@strictly
def test_even_times_are_their_own_grid(kind):
    times, step = EVEN[kind]
    axis = axis_of(times)
    assert (axis.identity, axis.size, axis.step) == (True, len(times), pytest.approx(step, 1e-12))
    row = np.zeros(len(times))
    assert axis.to_grid(row) is row and axis.from_grid(row) is row


@pytest.mark.parametrize("kind", EVEN)
@strictly
def test_absent_and_shuffled_rows_give_the_grid_of_nan_rows(kind):
    times, step = EVEN[kind]
    rng = np.random.default_rng(1)
    kept = rng.permutation(np.flatnonzero(np.r_[True, rng.random(len(times) - 2) > 0.4, True]))
    full = np.full(len(times), np.nan)
    full[kept] = rng.normal(size=kept.size)
    axis = pickle.loads(pickle.dumps(axis_of(times[kept])))
    assert axis.step == pytest.approx(step, 1e-12)
    np.testing.assert_array_equal(axis.to_grid(full[kept]), full)
    np.testing.assert_array_equal(axis.from_grid(full), full[kept])


@pytest.mark.parametrize(
    ("calendar", "year"),
    [("standard", YEAR), ("proleptic_gregorian", YEAR), ("julian", 365.25), ("noleap", 365),
     ("365_day", 365), ("all_leap", 366), ("360_day", 360)],
)  # fmt: skip
@pytest.mark.parametrize("freq", ["D", "MS"])
@strictly
def test_every_cf_calendar(calendar, year, freq):
    times = xr.date_range("1582-01-01", periods=500, freq=freq, calendar=calendar, use_cftime=True)
    axis = axis_of(times)
    assert (axis.identity, axis.dated, axis.days_in_year) == (True, True, year)
    assert axis.step == pytest.approx(1 if freq == "D" else year / 12)


def test_units():
    bare = TimeAxis.of(xr.DataArray(np.zeros(9), dims="t"), "t")
    assert (bare.size, bare.step, bare.units, bare.dated) == (9, 1, "samples", False)
    assert axis_of(xr.Variable("time", np.arange(9), {"units": "ka"})).units == "ka"
    assert axis_of(DAYS).units == "days"


@strictly
def test_business_days_are_days_with_gaps():
    axis = axis_of(pd.bdate_range("2001-01-01", "2001-12-31"))
    assert (axis.size, axis.step, axis.uneven) == (365, 1, False)


def test_a_few_random_days_are_days_with_gaps():
    days = pd.date_range("1950", "2000")
    axis = axis_of(days[np.random.default_rng(0).random(days.size) < 0.03])
    assert (axis.step, axis.uneven) == (1, False)


def test_monthly_then_daily_is_daily_with_gaps():
    axis = axis_of(MONTHS.append(DAYS))
    assert (axis.step, axis.uneven) == (1, False)


@quietly
def test_one_stray_reading_does_not_halve_the_step():
    axis = axis_of(DAYS.append(DAYS[[100]] + NOON))
    assert (axis.size, axis.step) == (400, 1)


@strictly
def test_repeats_are_averaged_without_their_missing_values():
    axis = axis_of([3, 1, 2, 1, 1, 2, 3])
    row = np.array([0.1, 1, np.inf, 3, np.nan, 5, 0.1])
    np.testing.assert_array_equal(axis.to_grid(row), [2, 5, 0.1])
    assert axis.repeats_differ(row[None])
    assert not axis.repeats_differ(np.array([[0.1, 3, np.inf, 3, np.nan, 5, 0.1]]))


def test_rows_with_no_time_are_left_out():
    with pytest.warns(CorrsmoothWarning, match="no time"):
        axis = axis_of(pd.to_datetime(["2001-01-01", None, "2001-01-02"]))
    np.testing.assert_array_equal(axis.to_grid(np.array([1.0, 9, 2])), [1, 2])
    np.testing.assert_array_equal(axis.from_grid(np.array([1.0, 2])), [1, np.nan, 2])


UNEVEN = {
    "random": np.sort(np.random.default_rng(0).uniform(0, 100, 300)),
    "rate changes": np.r_[np.arange(0, 300, 3.0), np.arange(300, 500, 2.0)],
    "bursts": (np.arange(60)[:, None] + np.arange(5) * 1e-5).ravel() ** 1.2,
}


@pytest.mark.parametrize("kind", UNEVEN)
def test_uneven_times_get_a_modest_grid_and_their_own_values_back(kind):
    times = UNEVEN[kind]
    with pytest.warns(CorrsmoothWarning, match="unevenly spaced"):
        axis = axis_of(times)
    points = times[0] + axis.step * np.arange(axis.size)
    assert axis.size < 2 * times.size
    assert np.nanmax(np.abs(axis.to_grid(times) - points)) <= axis.step * 0.50001
    np.testing.assert_allclose(axis.from_grid(points), times, atol=1e-9)


@quietly
def test_a_curve_that_ends_keeps_its_last_time():
    axis = axis_of(UNEVEN["random"])
    row = np.where(np.arange(300) < 200, 1.0, np.nan)
    assert not np.isnan(axis.from_grid(axis.to_grid(row))[:200]).any()


@quietly
@given(st.lists(st.integers(0, 300), min_size=2, max_size=60), st.sampled_from([1, 0.1, 7.3]))
def test_reversing_time_mirrors_the_grid(ticks, scale):
    times = scale * np.array(ticks)
    row = np.sin(np.arange(times.size))
    forward, backward = axis_of(times), axis_of(-times)
    assert backward.step == pytest.approx(forward.step)
    np.testing.assert_allclose(backward.to_grid(row)[::-1], forward.to_grid(row), atol=1e-12)


def test_a_mistyped_date_is_named():
    minutes = pd.date_range("2021-01-01", periods=500, freq="min")
    with pytest.raises(CorrsmoothError, match=r"2021-01-01 08:19:00 to 2201-01-01.*mistyped"):
        axis_of(minutes.append(pd.to_datetime(["2201-01-01"])))
    with pytest.warns(CorrsmoothWarning, match=r"to 2101-01-01.*mistyped"):
        axis_of(DAYS.append(pd.to_datetime(["2101-01-01"])))


@pytest.mark.parametrize("far", [1e12, 1e30, 1e300])
def test_an_absurd_number_is_refused(far):
    with pytest.raises(CorrsmoothError, match="mistyped"):
        axis_of(np.r_[np.arange(50.0), far])


def test_dates_as_digits_are_pointed_out():
    with pytest.warns(CorrsmoothWarning, match="yyyymmdd"):
        axis_of(DAYS.strftime("%Y%m%d").astype(int))


@pytest.mark.parametrize(
    ("times", "words"),
    [(["a", "b"], "labels"), (["01/02/2001", "02/02/2001"], "labels"), ([], "length 0"),
     ([np.nan, np.nan], "no row has a time"), ([True, False], "not times")],
)  # fmt: skip
def test_what_is_not_time_is_refused(times, words):
    with pytest.raises(CorrsmoothError, match=words):
        axis_of(times)


def test_the_length_is_limited():
    with pytest.raises(CorrsmoothError, match="limit"):
        TimeAxis.of(xr.DataArray(np.broadcast_to(0.0, MAX_STEPS + 1), dims="t"), "t")


@pytest.mark.parametrize(
    ("dims", "coords", "found"),
    [
        (("x", "when"), {"when": DAYS[:3]}, "when"),
        (("x", "k"), {"k": ("k", [1, 2, 3], {"axis": "T"})}, "k"),
        (("Time", "x"), {}, "Time"),
        (("station", "obs"), {"time": ("obs", DAYS[:3])}, "obs"),
        (("station", "time"), {"opened": ("station", DAYS[:3]), "time": [1, 2, 3]}, "time"),
    ],
)
def test_the_time_dimension_is_found(dims, coords, found):
    assert find_time_dim(xr.DataArray(np.zeros((3, 3)), coords, dims)) == found


def test_an_unclear_time_dimension_is_asked_for():
    data = xr.DataArray(np.zeros((3, 3)), dims=("x", "y"))
    with pytest.raises(CorrsmoothError, match="dim="):
        find_time_dim(data)
    with pytest.raises(CorrsmoothError, match="has x, y"):
        find_time_dim(data, "z")
