"""The one summary: what its counts, its span and its correlation mean."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from corrsmooth.cli import main
from corrsmooth.report.outline import Outline
from corrsmooth.report.text.summary import summarise
from corrsmooth.report.text.words import plain
from tests.report.helpers import Page, monthly, noise, smoothed


def said(result):
    return dict(summarise(Outline(result)).lines())


def test_the_terminal_and_the_page_say_the_same(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monthly(station=3).to_netcdf("in.nc")
    assert main(["smooth", "in.nc", "-o", "out.nc", "--ahead", "5Y"]) == 0
    _, *lines, _ = capsys.readouterr().out.splitlines()
    page = plain(Page.of(xr.load_dataset("out.nc")).text)
    assert len(lines) > 10
    for line in lines:
        assert line[13:].removeprefix("median ") in page


def test_both_counts_of_significant_rates_are_given_and_told_apart():
    result = corrsmooth.smooth(monthly(rise=0.25, station=60))
    alone = int(((result.linear_rate_lower > 0) | (result.linear_rate_upper < 0)).sum())
    together, text = int(result.significant_rate.sum()), said(result)["significant"]
    assert together < alone
    assert text.startswith(f"{together} of 60 rates differ from zero, allowing for the many tests")
    assert text.endswith(f"one by one, the interval excludes zero in {alone}")


def test_the_span_is_that_of_the_values_of_any_series():
    data = monthly(station=9)
    data[:60], data[-30:] = np.nan, np.nan
    data[:100, 1:] = data[-70:, :-1] = np.nan
    for result in (smoothed(data), corrsmooth.smooth(data)):
        assert said(result)["input"].endswith("values, 1995-01 to 2017-06")
    assert "within 1995 to 2017" in said(result)["rate"]


def test_no_series_is_given_the_dates_of_another():
    data = monthly(station=2)
    data[180:, 0] = data[:180, 1] = np.nan
    lines = said(smoothed(data))
    assert "at the last value" in lines["level"] and "within 1990 to 2019" in lines["rate"]


def test_a_result_that_was_cut_does_not_date_its_figures_by_the_cut():
    lines = said(smoothed(monthly()).isel(time=slice(20, 60)))
    assert "uncut record" in lines["level"] and "uncut record" in lines["rate"]


def test_long_intervals_with_missing_rows():
    lines = said(corrsmooth.smooth(monthly().drop_isel(time=range(100, 170)), every="10Y"))
    assert "from month to month" in lines["correlation"] and "at the last value" in lines["level"]
    assert lines["input"].endswith("1990 to the end of the 10 years from 2010")


@pytest.mark.parametrize(
    ("step", "share", "settings", "words"),
    [
        ("D", 1, {}, "from day to day"),
        ("D", 1, {"every": "1Y"}, "from day to day"),
        ("6h", 1, {"every": "1M"}, "between values 6 hours apart"),
        ("5D", 1, {"months": 7}, "from year to year"),
        ("D", 0.04, {}, "from one value to the next"),
    ],
)
def test_a_correlation_names_its_lag(step, share, settings, words):
    data = xr.DataArray(noise(4000), {"time": pd.date_range("1990", periods=4000, freq=step)})
    data = data.where(np.random.default_rng(0).random(4000) < share)
    assert f"of the noise, {words}" in said(corrsmooth.smooth(data, **settings))["correlation"]
