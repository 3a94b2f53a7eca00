"""Records whose cycle passes for a trend, and the spans over which rates are quoted."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from benchmarks import history
from corrsmooth.cli import main
from corrsmooth.errors import CorrsmoothError, collecting_notices
from corrsmooth.report.rates import rate_scale

YEARS = pd.date_range("1985", periods=30, freq="YS")
SCATTER = np.random.default_rng(1).integers(-8, 9, 30)


def series(times):
    return pd.Series(np.random.default_rng(0).normal(size=len(times)), times, name="level")


def notices_of(data, **settings):
    with collecting_notices() as notices:
        corrsmooth.smooth(data, **settings)
    return "\n".join(notices)


def visits(days):
    return YEARS + pd.to_timedelta(days + SCATTER, "D")


@pytest.mark.parametrize(
    ("step", "count", "words"),
    [("D", 200, "three years, so no annual"), ("h", 30, "three days, so no daily")],
)
def test_a_short_record_is_warned_of_its_cycle(step, count, words):
    data = series(pd.date_range("2022-02-01", periods=count, freq=step))
    assert words in notices_of(data)
    assert not notices_of(data, season="none")


@pytest.mark.parametrize(
    ("times", "warned"),
    [
        (visits(100 + 2 * np.arange(30)), True),
        (visits(-20 + 2 * np.arange(30)), True),  # through New Year
        (visits(np.repeat([120, 160], 15)), True),
        (visits(120), False),
        (YEARS, False),
        (visits(20 + 2 * np.arange(30)).union(visits(202 + 2 * np.arange(30))), False),
    ],
)
def test_visits_that_move_through_the_year_are_pointed_out(times, warned):
    assert ("readings move through the year" in notices_of(series(times))) == warned


@pytest.mark.parametrize("step", [None, "D"])
def test_such_visits_give_no_false_trend_even_among_blank_days(step):
    times = visits(100 + 2 * np.arange(30))
    data = series(times) / 2 - 8 * np.cos(2 * np.pi * times.day_of_year.values / 365)
    result = history.smooth(data.asfreq(step) if step else data)
    assert history.covers(result, "linear_rate", 0)
    assert result.linear_rate_upper < np.polyfit(times.year, data, 1)[0] / 2


def test_a_direction_that_crosses_north_is_refused():
    wind = xr.DataArray(series(YEARS) * 0 + np.resize([350, 10], len(YEARS)))
    wind = wind.assign_attrs(standard_name="wind_from_direction")
    with pytest.raises(CorrsmoothError, match="level wraps round"):
        notices_of(wind)
    lazy = corrsmooth.smooth(wind.chunk(1))  # no chunk has a leap of its own
    with pytest.raises(CorrsmoothError, match="level wraps round"):
        lazy.compute()


def test_a_lazy_direction_that_keeps_clear_of_north_is_smoothed():
    wind = xr.DataArray(np.add.outer([20, 340], SCATTER), dims=["mast", "time"])
    wind = wind.assign_attrs(standard_name="wind_from_direction")
    xr.testing.assert_allclose(
        corrsmooth.smooth(wind.chunk(time=10)).compute(), corrsmooth.smooth(wind)
    )


@pytest.mark.parametrize(
    ("years", "scale", "span"),
    [
        (1 / 1000, 1 / 365.2425 / 24, "hour"),
        (1 / 50, 1 / 365.2425, "day"),
        (0.6, 1 / 12, "month"),
        (6, 1, "year"),
        (9.9, 10, "decade"),
        (400, 10, "decade"),
        (2000, 100, "century"),
    ],
)
def test_a_rate_is_quoted_over_a_span_that_the_record_has(years, scale, span):
    assert rate_scale("m/year", years) == (pytest.approx(scale), f"m per {span}")


@pytest.mark.parametrize(
    ("flags", "cycle"),
    [([], "daily cycle"), (["--season", "1D,2D"], "cycles of 2 days and 1 day")],
)
def test_the_summary_names_the_span_and_the_cycle(tmp_path, capsys, flags, cycle):
    data = series(pd.date_range("2022-02-01", periods=240, freq="h")) / 100 + np.arange(240) / 8
    data.rename_axis("time").to_csv(tmp_path / "in.csv")
    assert main(["smooth", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv"), *flags]) == 0
    said = capsys.readouterr().out
    assert float(re.search(r"^rate +\+(\S+) per day", said, re.M)[1]) == pytest.approx(3, abs=0.01)
    assert f" {cycle} fitted" in said
