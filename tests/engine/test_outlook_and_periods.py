"""The level and the rate now, the rates in periods, the outlook and the draws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from benchmarks import bulletin, present
from corrsmooth import CorrsmoothError, CorrsmoothWarning
from tests.report.helpers import monthly, noise, with_history

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.CorrsmoothWarning")
ENDS = ("", "_lower", "_upper")
PERIODS = [("1990", "1999"), ("2005", "2019")]


def bending(**sizes):
    data = monthly(**sizes)
    return data + xr.DataArray(3 * np.linspace(0, 1, 360) ** 3, dims="time")


def stepping():
    return bending(station=2) + xr.DataArray(8.0 * (np.arange(360) >= 200), dims="time")


CASES = {
    "plain": (lambda: bending(station=2), {}),
    "a jump": (stepping, {}),
    "shifts": (stepping, {"shifts": "auto"}),
    "pool": (lambda: bending(station=6), {"pool": True}),
    "log": (lambda: np.exp(bending(station=2) / 5), {"transform": "log"}),
    "evolving": (lambda: bending(station=2), {"evolving_season": True}),
    "amounts": (lambda: (13 - bending(station=2, cycle=0)).clip(0).assign_attrs(units="mm"), {}),
    "covariates": (
        lambda: with_history(station=2)[0].sst,
        {"covariates": with_history()[1], "shifts": "2005"},
    ),
}


@pytest.mark.parametrize(
    ("make", "settings"),
    [*CASES.values(), *((CASES["plain"][0], x) for x in ({"bandwidth": "6Y"}, {"method": "cv"}))],
)
def test_the_present_is_the_end_of_the_trend_and_of_its_slope(make, settings):
    data = make()
    data[-50:, 1] = np.nan
    result = corrsmooth.smooth(data, slope=True, **settings).isel(station=[0, 1])
    last = result.isel(time=xr.DataArray([359, 309], dims="station"))
    for end in ENDS:
        np.testing.assert_allclose(result[f"current_level{end}"], last[f"trend{end}"], 1e-9)
        np.testing.assert_allclose(result[f"current_rate{end}"], last[f"slope{end}"], 1e-7)


@pytest.mark.parametrize("case", ["plain", "a jump", "pool", "covariates"])
def test_a_periods_rate_is_the_slope_of_the_trend_there(case):
    make, settings = CASES[case]
    result = corrsmooth.smooth(make(), rate_periods=[*PERIODS, ("1990", "2019")], **settings)
    assert list(result.period.values) == ["1990:1999", "2005:2019", "1990:2019"]
    for place, ends in enumerate(PERIODS):
        trend = result.trend.sel(time=slice(*ends))
        slope = np.polyfit(np.arange(len(trend)) / 12, trend, 1)[0]
        np.testing.assert_allclose(result.period_rate[:, place], slope, atol=2e-4)
    for end in ENDS:
        whole = result[f"period_rate{end}"][:, -1]
        np.testing.assert_allclose(whole, result[f"linear_rate{end}"], 1e-6)
    change = result.period_rate[:, -1] - result.period_rate[:, 0]
    np.testing.assert_allclose(result.rate_change, change, atol=1e-12)


def test_the_test_of_a_change_of_rate_agrees_with_its_interval():
    data = monthly(cycle=0, series=200) + xr.DataArray(5 * np.linspace(0, 1, 360) ** 2, dims="time")
    result = corrsmooth.smooth(data, rate_periods=PERIODS)
    leaves_out_zero = result.rate_change_lower * result.rate_change_upper > 0
    assert 20 < leaves_out_zero.sum() < 180
    assert (leaves_out_zero == (result.p_rate_change < 0.05)).all()


def test_a_series_without_data_in_a_period_has_no_rate_there():
    data = bending(station=4)
    data[:100, 1], data[200:330, 2], data[:, 3] = np.nan, np.nan, 4.0
    result = corrsmooth.smooth(data, rate_periods=PERIODS, ahead="2Y")
    known = [[True, True], [False, True], [True, False], [True, True]]
    assert result.period_rate.notnull().values.tolist() == known
    assert result.p_rate_change.notnull().values.tolist() == [True, False, False, False]
    assert (result.outlook[:, 3] == 4).all() and result.current_rate[3] == 0
    assert "rate_change" not in corrsmooth.smooth(data, rate_periods=("1990", "1999"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", bulletin.NOISES)
def test_intervals_hold_rates_that_rise_and_straight_records_raise_no_alarm(kind):
    rng = np.random.default_rng(1)
    found = pd.DataFrame({x: bulletin.periods(x, kind, 200, rng) for x in bulletin.CURVES}).T
    rising = found.drop("straight").mean()
    assert min(rising["early rate"], rising["late rate"]) >= 0.9 and rising["rate change"] >= 0.85
    assert found.at["straight", "change found"] <= 0.07


@pytest.mark.slow
def test_the_outlook_beats_a_line_through_thirty_years(ensembles):
    scores = present.summarise(present.scores([ensembles, ensembles.with_name("further")]))
    assert scores["outlook score"] <= 0.85 and scores["outlook coverage"] >= 0.92


@pytest.mark.parametrize("case", CASES)
def test_the_outlook_carries_the_trend_on_and_the_draws_match_the_bands(case):
    make, settings = CASES[case]
    result = corrsmooth.smooth(make(), ahead="10Y", draws=4096, **settings)
    result = result.isel(time=slice(11, None, 12), outlook_time=slice(None, None, 12))
    for name in ("trend", "outlook"):
        lower, upper, draws = (result[f"{name}_{x}"] for x in ("lower", "upper", "draws"))
        for edge, share in ((lower, 0.025), (upper, 0.975)):
            apart = abs(draws.quantile(share, "draw") - edge)
            if case == "a jump" and name == "trend":  # the band's width is interpolated across it
                apart = apart.where(abs(apart.time.dt.year - 2006) > 2, 0)
            width = (upper - lower).clip((upper - lower).median())  # an amount's closes at zero
            assert (apart <= 0.06 * width).all()
    modelled = np.log(result.outlook) if case == "log" else result.outlook
    if case != "amounts":
        np.testing.assert_allclose(modelled.diff("outlook_time")[0], result.current_rate, 1e-3)
        assert ((result.outlook_upper - result.outlook_lower).diff("outlook_time") > 0).all()
        joined = result.trend_draws.isel(time=-1), result.outlook_draws.isel(outlook_time=0)
        assert (xr.corr(*joined, "draw") > 0.9).all()
    assert (result.outlook_lower >= 0).all()


def test_draws_repeat_whatever_the_chunks_and_differ_between_series():
    data = xr.concat([bending()] * 3, "copy")
    data[2, 100:220] = np.nan
    result = corrsmooth.smooth(data, draws=300, ahead="3Y")
    lazy = corrsmooth.smooth(data.chunk(copy=1), draws=300, ahead="3Y")
    assert lazy.trend_draws.chunks and result.trend_draws.dims == ("copy", "time", "draw")
    xr.testing.assert_allclose(lazy.compute(), result)
    assert abs(np.corrcoef(result.trend_draws[:2, -1])[0, 1]) < 0.2
    assert (
        result.trend_draws.isnull() == result.trend.isnull()
    ).all() and result.trend.isnull().any()


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize(
    ("step", "steps", "ahead"),
    [("D", 900, "60D"), ("MS", 90, "2Y"), ("ME", 98, "2Y"), ("YS", 40, "10Y"), ("6h", 99, "2D")],
)
def test_the_outlook_continues_the_calendar(calendar, step, steps, ahead):
    times = xr.date_range("1990", periods=2 * steps, freq=step, calendar=calendar)
    data = xr.DataArray(noise(steps), {"time": times[:steps]})
    later = corrsmooth.smooth(data, ahead=ahead).outlook_time.to_index()
    assert later.size == {"D": 60, "YS": 10, "6h": 8}.get(step, 24)
    assert list(later) == list(times[steps:][: later.size])


@pytest.mark.parametrize(
    ("times", "settings", "later"),
    [
        (None, {"ahead": 3}, [60, 61, 62]),
        (np.arange(1950, 2010), {"ahead": "2Y"}, [2010, 2011]),
        (np.arange(1950, 2010), {"ahead": "20Y", "every": 10}, [2010, 2020]),
        (
            xr.Variable("time", np.arange(60) * 100 + 500, {"units": "yr BP"}),
            {"ahead": 200},
            [400, 300],
        ),
        (
            pd.date_range("2201", periods=60, freq="YS", unit="ns"),
            {"ahead": "3Y"},
            ["2261", "2262", "2263"],
        ),
        (pd.date_range("2001", periods=60, freq="MS")[::-1], {"ahead": "1M"}, ["2006-01"]),
        (
            pd.date_range("2001-04", periods=60, freq="MS"),
            {"ahead": "2Y", "every": "1Y"},
            ["2007", "2008"],
        ),
        (pd.date_range("1961", periods=60, freq="QS"), {"ahead": "6M"}, ["1976-01", "1976-04"]),
        (pd.to_timedelta(np.arange(60), "h"), {"ahead": "1h"}, [np.timedelta64(60, "h")]),
    ],
)
def test_the_outlook_continues_other_times(times, settings, later):
    data = xr.DataArray(noise(60), {} if times is None else {"time": times}, "time")
    found = corrsmooth.smooth(data, **settings).outlook_time.values
    np.testing.assert_array_equal(found, np.array(later, found.dtype))


def test_means_over_intervals_and_yearly_means_have_outlooks_at_their_own_step():
    data = bending()
    full = corrsmooth.smooth(data, ahead="5Y").outlook.resample(outlook_time="YS").mean()
    xr.testing.assert_allclose(corrsmooth.smooth(data, ahead="5Y", every="1Y").outlook, full)
    winters = corrsmooth.smooth(data, ahead="5Y", months=(12, 1, 2))
    assert winters.outlook_time.dt.year.values.tolist() == list(range(2020, 2025))


def test_an_amounts_outlook_stops_at_zero_and_a_temperatures_does_not():
    data = (14 - monthly(cycle=0)).clip(0.1)
    assert corrsmooth.smooth(data.assign_attrs(units="degC"), ahead="15Y").outlook[-1] < 0
    with pytest.warns(CorrsmoothWarning, match="stops at zero"):
        assert corrsmooth.smooth(data.assign_attrs(units="km2"), ahead="15Y").outlook[-1] == 0


@pytest.mark.parametrize(
    ("name", "units"), [("t", "°C"), ("sea_level", "mm"), ("GMSL", "m"), ("rain anomaly", "mm")]
)
def test_a_quantity_whose_zero_is_a_convention_has_no_floor(name, units):
    data = monthly(cycle=0)
    data = (data + np.linspace(100, 0, data.size)).rename(name).assign_attrs(units=units)
    low, high = (corrsmooth.smooth(data - data.min() + x, ahead="15Y") for x in (0, 1000))
    assert low.outlook[-1] < -10
    for variable in ("trend_lower", "outlook_lower"):
        np.testing.assert_allclose(low[variable] + 1000, high[variable])


def test_a_series_is_carried_on_for_half_of_its_own_length():
    data = bending(station=3)
    data[:240, 1], data[120:, 2] = np.nan, np.nan
    with pytest.warns(CorrsmoothWarning, match="too short, or end too early"):
        result = corrsmooth.smooth(data, ahead="15Y")
    assert result.outlook.count("outlook_time").values.tolist() == [180, 60, 0]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"ahead": "16Y"}, "a record of 30 years supports an outlook of at most half"),
        ({"ahead": 10}, "10 days, which is less than the result's time step"),
        ({"ahead": "soon"}, "ahead cannot be 'soon'"),
        ({"draws": 0}, "draws cannot be 0"),
        ({"draws": True}, "give their number"),
        ({"draws": 10**6}, "the limit is 100,000,000"),
        ({"rate_periods": [("1970", "1999")]}, "the period 1970:1999 reaches outside the record"),
        ({"rate_periods": "1999:1995"}, "the earlier end first"),
        ({"rate_periods": "1995-01:1995-01"}, "holds one time"),
        ({"rate_periods": ["1995"]}, "give the two ends of each period"),
        ({"rate_periods": "1990:1999,1990:1999"}, "twice"),
    ],
)
def test_mistakes_are_named(settings, said):
    with pytest.raises(CorrsmoothError, match=said):
        corrsmooth.smooth(monthly(), **settings)
