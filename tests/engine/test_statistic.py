"""`statistic`: the trend of a yearly figure."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from benchmarks import bulletin
from corrsmooth import CorrsmoothError, CorrsmoothWarning
from corrsmooth.settings.months import name_figures
from tests.report.helpers import noise

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.CorrsmoothWarning")
BY_HAND = {
    "p90": lambda years: years.quantile(0.9).drop_vars("quantile"),
    "p2.5": lambda years: years.quantile(0.025).drop_vars("quantile"),
    "median": lambda years: years.median(),
    "max": lambda years: years.max(),
    "min": lambda years: years.min(),
    "sum": lambda years: years.sum(),
}


def daily(step="D", calendar="standard"):
    times = xr.date_range("1990", "2010", freq=step, calendar=calendar, inclusive="left")
    values = 5 + noise((times.size, 2)) + np.linspace(0, 2, times.size)[:, None]
    return xr.DataArray(values, {"time": times, "station": ["a", "b"]}, attrs={"units": "mm"})


@pytest.mark.parametrize("statistic", BY_HAND)
@pytest.mark.parametrize("months", [None, (6, 7, 8)])
def test_the_result_is_that_of_the_figures_made_by_hand(statistic, months):
    data = daily()
    season = data.sel(time=data.time.dt.month.isin(months)) if months else data
    figures = BY_HAND[statistic](season.resample(time="YS"))
    result, wanted = (
        corrsmooth.smooth(data, statistic=statistic, months=months),
        corrsmooth.smooth(figures),
    )
    np.testing.assert_allclose(result.observed, figures)
    for name in ("trend_upper", "linear_rate", "current_rate_lower"):
        np.testing.assert_allclose(result[name], wanted[name], 1e-6)


@pytest.mark.parametrize(
    ("step", "calendar"), [("MS", "standard"), ("7D", "standard"), ("12h", "360_day")]
)
def test_a_sum_of_any_step_is_the_plain_sum(step, calendar):
    data = daily(step, calendar)
    found = corrsmooth.smooth(data, statistic="sum").observed
    np.testing.assert_allclose(found, data.resample(time="YS").sum())


@pytest.mark.parametrize("as_rows", [True, False])
def test_a_year_with_gaps_is_made_whole_or_left_out(as_rows):
    data = daily().sel(station="a") * 0 + np.arange(7305) // 1461
    year, day = data.time.dt.year, data.time.dt.dayofyear
    gaps = {
        1992: day % 20 == 0,
        1994: day % 7 == 0,
        1996: day % 4 == 0,
        1998: abs(day - 200) < 12,
        2009: day > 300,
    }
    is_kept = ~np.any([(year == each) & lost for each, lost in gaps.items()], axis=0)
    gappy = data[is_kept] if as_rows else data.where(is_kept)
    for statistic, lost in (("sum", []), ("p90", []), ("max", [1994])):
        with pytest.warns(CorrsmoothWarning, match="some years count as missing"):
            found = corrsmooth.smooth(gappy, statistic=statistic).observed.dropna("time")
        assert {*range(1990, 2010)} - {*found.time.dt.year.values} == {1996, 1998, 2009, *lost}
        np.testing.assert_allclose(
            found, BY_HAND[statistic](data.resample(time="YS")).sel(time=found.time)
        )


def test_dry_days_do_not_stop_the_logarithm_of_a_years_rain():
    rain = (daily() - 6).clip(0)
    assert corrsmooth.smooth(rain, statistic="sum", transform="log").trend.notnull().all()
    with pytest.raises(CorrsmoothError, match="40 of the yearly figures are not"):
        corrsmooth.smooth(rain, statistic="min", transform="log")


def test_a_difference_is_that_of_the_figures():
    data = daily()
    highest = data.resample(time="YS").max()
    found = corrsmooth.smooth(data, statistic="max", minus="a").observed
    np.testing.assert_allclose(found, highest - highest.sel(station="a", drop=True))


@pytest.mark.slow
def test_a_percentiles_rate_is_covered_where_the_noise_grows():
    assert bulletin.percentile(0.9, 100, np.random.default_rng(1))["rate"] >= 0.9


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"statistic": "p101"}, "give max, min, sum, mean, or a percentile"),
        ({"statistic": 90}, "a percentile such as p90"),
        ({"statistic": "max", "every": "1Y"}, "statistic already gives one figure a year"),
    ],
)
def test_mistakes_are_named(settings, said):
    with pytest.raises(CorrsmoothError, match=said):
        corrsmooth.smooth(daily(), **settings)


def test_times_that_suit_no_figure_are_refused():
    with pytest.raises(CorrsmoothError, match="statistic needs a value every month"):
        corrsmooth.smooth(daily("YS"), statistic="max")
    days = np.cumsum(np.random.default_rng(0).uniform(0.5, 3, 4000))
    uneven = pd.Series(days, pd.Timestamp("1990") + pd.to_timedelta(days, "D"))
    with pytest.raises(CorrsmoothError, match="sum needs evenly spaced times"):
        corrsmooth.smooth(uneven, statistic="sum")


def test_figures_have_names():
    assert name_figures((9,), None) == "yearly means of September"
    found = [name_figures(None, each).split()[1] for each in ("p1", "p11", "p92", "p99.1", "max")]
    assert found == ["1st", "11th", "92nd", "99.1th", "maxima"]
