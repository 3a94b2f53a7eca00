"""The report of a run, whose curves come from the tiles as they are fitted."""

import numpy as np
import pytest
import xarray as xr

from corrsmooth.pipeline.monitoring.summary import lines
from corrsmooth.report.page import render_report
from tests.pipeline.helpers import read
from tests.report.helpers import Page, monthly

pytestmark = pytest.mark.slow


@pytest.fixture
def grid(tmp_path):
    data = monthly(lat=6, lon=9).assign_coords(lat=np.arange(6.0), lon=np.arange(9.0))
    data[:, 0], data[:24], data[-5:] = np.nan, np.nan, np.nan
    data.to_netcdf(tmp_path / "in.nc")
    return tmp_path / "in.nc"


def page_of(statistics):
    with open(statistics["report"], encoding="utf-8") as file:
        return Page(file.read())


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("out.zarr", {"ahead": "3Y", "transform": "log"}),
        ("out.icechunk", {}),
        ("out.nc", {"every": "1Y", "store": "trend"}),
    ],
)
def test_the_curves_are_those_of_the_result(run, grid, tmp_path, name, settings):
    statistics = run(grid, output=tmp_path / name, report=True, tile_cells=9, **settings)
    assert len([*tmp_path.glob("*/**/checkpoints/excerpts-*/*")]) == 6
    assert dict(lines(statistics))["input"].endswith("values, 1992-01-01 to 2019-07-01")
    page, anew = page_of(statistics), Page(render_report(read(tmp_path / name)))
    assert page.data["chart"]["series"] == anew.data["chart"]["series"] == [*range(45)]
    assert page.data["chart"]["curves"].keys() == anew.data["chart"]["curves"].keys()
    for curve in page.data["chart"]["curves"]:
        np.testing.assert_allclose(page.curve(curve, 31), anew.curve(curve, 31), atol=1e-4)


def test_a_report_that_is_asked_for_later_reads_its_curves(run, grid, out):
    run(grid, tile_cells=9)
    page = page_of(run(grid, report=True, tile_cells=9))
    np.testing.assert_allclose(page.curve("trend", 0), read(out).trend[:, 1, 0], atol=1e-4)


def test_an_update_leads_with_what_it_changed(run, grid, tmp_path):
    data = xr.load_dataarray(grid)
    data[:300].to_netcdf(tmp_path / "growing.nc")
    run(tmp_path / "growing.nc", tile_cells=27)
    data.to_netcdf(tmp_path / "growing.nc")
    text = page_of(run(tmp_path / "growing.nc", report=True, tile_cells=27)).text
    assert "with data up to 2019-07-01" in text
    order = ("Median level", "Median rate now", "Level moved", "Rate now moved", "Map of")
    assert [text.index(each) for each in order] == sorted(text.index(each) for each in order)
