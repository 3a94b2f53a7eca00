"""Regions, periods and the outlook: in the terminal, the files and the page."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from corrsmooth.cli import main
from corrsmooth.report.figures import standalone
from corrsmooth.report.outline import Outline
from tests.report.helpers import HOSTILE, Page, monthly, smoothed

ASKED = ["--rate-periods", "1990:1999,2010:2019", "--ahead", "5Y"]


@pytest.fixture
def grid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = monthly(lat=2, lon=3).assign_coords(lat=[0.0, 1], lon=[0.0, 1, 2])
    data.to_netcdf("in.nc")
    return data


def test_regions_print_and_save_as_a_table(grid, capsys):
    boxes = ["--regions", "west: lon=0:1", "--regions", "@east: lon=2:2", "--minus", "west"]
    assert main(["smooth", "in.nc", "-o", "out.nc", *boxes, *ASKED]) == 0
    said, result = capsys.readouterr().out, xr.load_dataset("out.nc").sel(region="@east")
    rows = [line for line in said.splitlines() if line.startswith("@east")]
    assert f"{10 * result.current_rate.item():+#.2g} (" in rows[0]
    assert "west (reference)" in said and "Outlook in 2024" in said and "p = " in " ".join(rows)
    assert max(map(len, rows)) <= 100
    table = pd.read_csv("out.table.csv", index_col="region")
    assert table.index.tolist() == ["west", "'@east"] and table.n_cells.tolist() == [4, 2]
    saved = table.loc[
        "'@east", ["current_rate", "period_rate_lower 2010:2019", "outlook 2024-12-01"]
    ]
    np.testing.assert_allclose(
        [*saved], [result.current_rate, result.period_rate_lower[1], result.outlook[-1]]
    )
    assert main(["report", "out.nc"]) == main(["inspect", "in.nc", *boxes]) == 0
    assert "@east, 2 cells" in capsys.readouterr().out


def test_a_csv_file_has_rows_for_the_outlook_and_none_for_draws(grid, capsys):
    assert main(["smooth", "in.nc", "-o", "out.csv", "--every", "1Y", *ASKED]) == 0
    said, rows = capsys.readouterr().out, pd.read_csv("out.csv").query("lat == 1 and lon == 2")
    assert "outlook      median" in said and "rate change  median" in said
    wanted = corrsmooth.smooth(grid[:, 1, 2], every="1Y", ahead="5Y")
    assert rows.time.tolist() == [f"{year}-01-01" for year in range(1990, 2025)]
    np.testing.assert_allclose(rows.outlook, np.r_[[np.nan] * 30, wanted.outlook])
    np.testing.assert_allclose(rows.trend, np.r_[wanted.trend, [np.nan] * 5])
    assert len(pd.read_csv("out.table.csv")) == 6
    assert main(["smooth", "in.nc", "-o", "out.csv", "--draws", "9"]) == 2
    assert "no room for draws" in capsys.readouterr().err


def test_the_table_replaces_no_file_of_the_users(grid, tmp_path, capsys):
    (tmp_path / "out.table.csv").write_text("mine")
    assert main(["smooth", "in.nc", "-o", "out.nc", "--regions", "west: lon=0:1"]) == 2
    assert "did not write" in capsys.readouterr().err
    assert (tmp_path / "out.table.csv").read_text() == "mine"


def test_the_page_leads_with_the_regions_whose_names_stay_text(grid):
    regions = {HOSTILE: {"lon": (0, 1)}, "east": {"lon": (2, 2)}}
    result = corrsmooth.smooth(grid, regions=regions, statistic="p90", ahead="5Y", draws=3)
    page = Page.of(result)
    assert (
        page.text.index(HOSTILE) < page.text.index("What was found") and "script" not in page.tags
    )
    for text in ("yearly 90th percentiles", "Outlook in 2024", "no forecast"):
        assert text in page.text
    assert "Not reproduced" not in page.text


def test_the_plot_shows_the_outlook():
    result = smoothed(monthly(), ahead="10Y", slope=True, rate_periods="1990:1999,2010:2019")
    panels = standalone.one_series(Outline(result)).axes
    [line] = [each for each in panels[1].lines if each.get_label() == "outlook"]
    assert line.get_xydata()[-1] == pytest.approx([2029.92, float(result.outlook[-1])], abs=0.01)
    assert {axes.get_xlim() for axes in panels} == {(1990, line.get_xdata()[-1])}
    text = Page.of(result).text
    assert "per decade from 2010 to 2019" in text and "Rate change" in text
