import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.report.figures import canvas, curves
from corrsmooth.report.outline import Outline
from corrsmooth.report.plots import overview_png, plot, save_series_plot
from corrsmooth.report.timeline import Timeline
from tests.report.helpers import HOSTILE, decoded, monthly, noise, smoothed

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def drawn(draw, result):
    figure, [axes] = canvas.new_figure((6, 3))
    draw(axes, Outline(result).samples[0])
    figure.draw_without_rendering()
    return axes


def line(axes, name):
    return next(each for each in axes.lines if each.get_label() == name).get_data()


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_a_series_is_saved_in_the_format_of_its_suffix(tmp_path, suffix, start):
    data = monthly()
    save_series_plot(smoothed(data, slope=True), data, tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


def test_the_users_text_is_no_formula_and_nothing_global_changes(tmp_path):
    data = monthly(station=6).assign_coords(station=[f"$\\bad{{{i}$\0" for i in range(6)])
    data.attrs = {"units": "$\\frac{$", "long_name": HOSTILE}
    before = dict(matplotlib.rcParams)
    save_series_plot(smoothed(data), data, tmp_path / "plot.svg")
    svg = (tmp_path / "plot.svg").read_text()
    assert " of 6 series" in svg
    assert "$\\frac{$" in svg
    assert dict(matplotlib.rcParams) == before


def test_matplotlib_is_imported_only_to_draw():
    code = "import sys, corrsmooth.report.plots, corrsmooth.report.page; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "prefect"} & set(modules)


@pytest.mark.parametrize("sizes", [{}, {"lat": 3, "lon": 4}])
def test_the_overview_is_small(sizes):
    png = overview_png(smoothed(monthly(**sizes)).drop_vars("observed"))
    assert len(png) < 60_000
    assert decoded(png).std() > 5


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap", "julian"])
def test_any_calendar_is_plotted_in_years(calendar):
    time = xr.date_range("0850-07-01", periods=360, freq="MS", calendar=calendar, use_cftime=True)
    x, _ = line(drawn(curves.draw_trend, smoothed(monthly().assign_coords(time=time))), "trend")
    assert x[[0, -1]] == pytest.approx([850.5, 880.42], abs=0.02)


def test_a_short_record_of_another_calendar_has_its_own_dates_as_ticks():
    time = xr.date_range("2001-02-30", periods=90, calendar="360_day", use_cftime=True)
    axes = drawn(curves.draw_trend, smoothed(xr.DataArray(noise(90), {"time": time})))
    assert axes.get_xticklabels()[0].get_text() == "2001-02-30"


def test_unsorted_times_are_plotted_in_order_at_the_users_numbers():
    years = np.random.default_rng(0).permutation(np.arange(1900, 2000))
    result = smoothed(xr.DataArray(years + noise(100), {"year": years}))
    x, y = line(drawn(curves.draw_trend, result), "trend")
    assert list(x) == list(range(1900, 2000))
    assert y == pytest.approx(result["trend"].sortby("year").values)


def test_no_line_crosses_years_that_have_no_rows():
    data = monthly(40)
    data = data.where((data.time.dt.year < 2000) | (data.time.dt.year >= 2015), drop=True)
    x, y = line(drawn(curves.draw_trend, smoothed(data, bandwidth="3Y")), "trend")
    assert np.diff(x)[np.isfinite(np.diff(y))].max() < 0.1


def test_no_data_are_drawn_across_a_gap_in_a_line_that_is_thinned():
    days = pd.date_range("1980", periods=15_000)
    data = xr.DataArray(noise(days.size), {"time": days}).drop_isel(time=np.arange(6000, 8000))
    axes = drawn(curves.draw_data, smoothed(data, bandwidth="3Y"))
    for name in ("data", "trend"):
        x, y = line(axes, name)
        assert x.size < 5000 and np.diff(x)[np.isfinite(np.diff(y))].max() < 0.1


def test_no_band_is_cut_off_at_its_axis():
    result = smoothed(monthly(), slope=True, bandwidth="3Y", ahead="10Y")
    for axes, name in zip(plot(result).axes[1:], ("outlook", "slope"), strict=True):
        bottom, top = axes.get_ylim()
        assert bottom <= result[f"{name}_lower"].min() < result[f"{name}_upper"].max() <= top


def test_a_long_line_is_thinned_but_keeps_its_spikes():
    values = noise(50_000)
    values[[12_345, 33_333]] = 40, -30
    _, y = line(drawn(curves.draw_data, smoothed(xr.DataArray(values, dims="time"))), "data")
    assert (y.min(), y.max()) == (-30, 40)
    assert y.size <= 2 * curves.MOST_RUNS


@pytest.mark.parametrize("day", [0, 14, 27])
def test_the_cycle_peaks_in_its_month(day):
    data = monthly().isel(time=slice(7, None))
    data["time"] = data.time + np.timedelta64(day, "D")
    month, cycle = line(drawn(curves.draw_season, smoothed(data)), "cycle")
    assert month[cycle.argmax()] == 3.5  # April


@pytest.mark.parametrize(
    ("step", "shown"),
    [("YS", "2001"), ("MS", "2001-01"), ("D", "2001-01-01"), ("h", "2001-01-01 01:00")],
)
def test_times_are_written_as_exactly_as_their_step(step, shown):
    data = xr.DataArray(np.zeros(9), {"time": pd.date_range("2001", periods=9, freq=step)})
    assert Timeline(data, "time").show(1 if step == "h" else 0) == shown
