"""What the page holds for its map and its chart, and how a large result is thinned."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.report import excerpts, explorer
from corrsmooth.report.outline import MOST_SAMPLES
from corrsmooth.report.page import render_report
from tests.report.helpers import Page, monthly, noise, smoothed

REST = ("status", "bandwidth", "current_level", "current_level_lower", "current_level_upper")


@pytest.fixture(scope="module")
def grid():
    data = monthly(lat=8, lon=9).assign_coords(lat=np.arange(8.0), lon=np.arange(9.0))
    data[:, 0, :2] = np.nan
    data[100:130, 3] = np.nan
    return smoothed(data)


@pytest.mark.parametrize(("scale", "offset"), [(1e-24, 0), (1e-3, 4e6), (1e15, 0)])
def test_rounding_keeps_what_the_band_can_tell_apart(scale, offset):
    result = smoothed(offset + scale * monthly(5))[["trend", "trend_lower", "trend_upper", *REST]]
    page = Page.of(result)
    for name in ("trend", "trend_upper"):
        np.testing.assert_allclose(page.curve(name), result[name], 0, 1e-4 * scale)
    [level] = page.data["fields"][0]["value"]
    assert level == pytest.approx(result.current_level.item(), abs=0.01 * scale)


def test_a_crowded_page_holds_means_and_the_trend_at_their_times(grid, monkeypatch):
    monkeypatch.setattr(excerpts, "MOST_VALUES", 12_000)
    monkeypatch.setattr(explorer, "FEW_VALUES", 0)
    page = Page.of(grid)
    held, labels = page.data["chart"]["series"], page.data["series"]["labels"]
    assert 5 < len(held) < 70 and f"it holds the curves of {len(held)}." in page.text
    assert "fewer times than the result has" in page.text
    times = pd.to_datetime(page.data["chart"]["times"])
    assert (times[[0, -1]] == grid.time[[0, -1]]).all()
    for row, each in enumerate(held):
        cell = grid.sel(lat=labels["lat"][each], lon=labels["lon"][each])
        np.testing.assert_allclose(page.curve("trend", row), cell.trend.sel(time=times), atol=2e-3)
        means = (cell.observed - cell.seasonal).resample(time="YS").mean(skipna=False).values
        found = page.curve("adjusted", row)[1:-1]
        np.testing.assert_allclose(found[np.isfinite(means)], means[np.isfinite(means)], atol=2e-3)


def test_a_page_that_would_be_too_large_holds_fewer_curves(grid, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_BYTES", 100_000)
    html = render_report(grid)
    assert len(html.partition('octet-stream">')[2].partition("<")[0]) <= 100_000
    assert "This page is thinned" in Page(html).text


def test_the_kept_series_lie_evenly():
    cells = np.argwhere(np.ones((60, 90)))
    kept = cells[excerpts.spread(cells, 200)]
    assert np.linalg.norm(cells[:, None] - kept, axis=-1).min(axis=1).max() < 7


def test_the_chart_breaks_where_the_times_do():
    data = xr.DataArray(noise(300), {"year": np.r_[1500:1650, 1850:2000]})
    assert Page.of(smoothed(data, bandwidth=30)).data["chart"]["breaks"] == [150]


@pytest.mark.slow
def test_a_huge_grid_is_sampled_rather_than_loaded():
    """700,000 cells in tiles, which are made on demand and counted."""
    data = monthly(10, lat=1, lon=1000)
    data[:, :, :100] = np.nan
    one_tile = smoothed(data.isel(lon=slice(95, 105))).isel(lon=np.arange(1000) // 100)
    read = []

    def tiled(name, variable):
        if "time" not in variable.dims:
            return variable.dims, np.repeat(variable.values, 700, axis=0), variable.attrs

        def tile():
            read.append(name)
            return variable.values

        chunks = (120, (1,) * 700, 1000)
        lazy = dask.array.map_blocks(tile, chunks=chunks, meta=np.empty((0, 0, 0)), name=name)
        return variable.dims, lazy, variable.attrs

    variables = {name: tiled(name, each) for name, each in one_tile.data_vars.items()}
    coords = {"lat": np.linspace(-80, 80, 700), "lon": np.arange(1000) * 0.36, "time": data.time}
    page = Page.of(xr.Dataset(variables, coords, one_tile.attrs))
    assert "350,000 of 700,000 smoothed (the rest: no data)" in page.text
    assert "thinned to one series in 3 along each axis" in page.text
    assert 0 < max(map(read.count, read)) <= MOST_SAMPLES + 700 / 3 + 1
