"""What the report costs on global stores, beside a store of one of their tiles.

    python -m benchmarks.report

The global stores have a million series of 15,000 days, or of their monthly means. Their tiles are
hard links to the one tile that was smoothed, so they take little disk, and reading any tile costs
what a real one would. With `chromium` on the path, each page is also opened.
"""

import os
import re
import resource
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from scipy.signal import lfilter
from zarr.codecs import BloscCodec

import corrsmooth
from corrsmooth.report.opening import open_result
from corrsmooth.report.page import render_report

DAYS, GRID = 15_000, (720, 1440)
TILE_CELLS = {None: 240, "1M": 720}  # as the flow cuts such a grid, by `every`
TIME_CHUNKS = 10


def smoothed_tile(every: str | None) -> xr.Dataset:
    shocks = np.random.default_rng(0).standard_normal((DAYS, 1, TILE_CELLS[every]))
    values = lfilter([0.3], [1, -0.95], shocks, axis=0) + np.linspace(0, 1, DAYS)[:, None, None]
    days = pd.date_range("1982", periods=DAYS)
    data = xr.DataArray(values.astype("f4"), {"time": days}, ("time", "lat", "lon"))
    observed = data.resample(time="MS").mean() if every else data
    return corrsmooth.smooth(data, every=every).assign(observed=observed.variable)


def write_store(path: Path, tile: xr.Dataset, shape: tuple[int, int]) -> None:
    (rows, columns), cells, steps = shape, tile.sizes["lon"], tile.sizes["time"]
    curves = tile[[name for name in tile if tile[name].ndim == 3]].assign_coords(tile.coords)
    maps = tile.drop_dims("time").isel(lat=[0] * rows, lon=np.arange(columns) % cells)
    maps = maps.assign_coords(lat=np.linspace(-80, 80, rows), lon=np.arange(columns) / 4)
    unlike = np.random.default_rng(1).uniform(0.9, 1.1, shape)  # or the page would compress better
    maps = maps.map(
        lambda x: x.copy(data=x * unlike) if x.dtype.kind == "f" else x, keep_attrs=True
    )
    chunks = (-(-steps // TIME_CHUNKS), 1, cells)
    codec = BloscCodec(cname="lz4", shuffle="shuffle")
    encoding = {name: {"chunks": chunks, "compressors": [codec]} for name in curves}
    curves.to_zarr(path, encoding=encoding, consolidated=False)
    for name in map(str, curves):
        zarr.open_array(path / name).resize((steps, rows, columns))
        for part, row, column in np.ndindex(TIME_CHUNKS, rows, columns // cells):
            if row or column:
                (folder := path / name / f"c/{part}/{row}").mkdir(exist_ok=True)
                os.link(path / name / f"c/{part}/0/0", folder / str(column))
    maps.to_zarr(path, mode="a")


def seconds_to_open(page: Path) -> float:
    """Until the map and the chart are drawn."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        tab = browser.new_page(offline=True)
        start = time.monotonic()
        tab.goto(page.as_uri())
        tab.wait_for_selector("#still", state="hidden")
        return time.monotonic() - start


def main() -> None:
    warnings.filterwarnings("ignore", "Consolidated metadata")
    for every in TILE_CELLS:
        tile, seconds = smoothed_tile(every), []
        render_report(tile)  # loads the libraries and the kernels
        for shape in ((1, TILE_CELLS[every]), GRID):
            with tempfile.TemporaryDirectory() as folder:
                write_store(store := Path(folder, "result.zarr"), tile, shape)
                start = time.process_time()
                with open_result(str(store)) as result:
                    text = render_report(result)
                seconds.append(time.process_time() - start)
                (page := Path(folder, "page.html")).write_text(text, "utf-8")
                opened = (
                    f", opens in {seconds_to_open(page):.1f} s" if shutil.which("chromium") else ""
                )
            print(
                f"{shape[0] * shape[1]:>9,} series, every={every}: {seconds[-1]:.1f} CPU s, "
                f"{len(text) / 1e6:.1f} MB{opened}",
                *re.findall(r"Of the [\d,]+ on its map.*?\.", text),
            )
        print(f"ratio {seconds[1] / seconds[0]:.1f}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"peak memory {peak:.1f} GiB, set-up included")


if __name__ == "__main__":
    main()
