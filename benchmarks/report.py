"""What the report costs on a global store, beside a store of one of its tiles.

    python -m benchmarks.report

The global store has 700,000 series of 15,000 days. Its tiles are hard links to the one tile that
was smoothed, so it takes 100 MB of disk, and reading any tile costs what a real one would.
"""

import os
import resource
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

DAYS, TILE, TILES = 15_000, (1, 250), (700, 4)


def write_store(path: Path, tile: xr.Dataset, tiles: tuple[int, int]) -> None:
    rows, columns = np.multiply(TILE, tiles)
    maps = tile.drop_dims("time").isel(lat=[0] * rows, lon=np.arange(columns) % TILE[1])
    maps = maps.assign_coords(lat=np.linspace(-80, 80, rows), lon=np.arange(columns) * 0.36)
    curves = tile.drop_vars(maps.data_vars)
    codec = BloscCodec(cname="lz4", shuffle="shuffle")
    encoding = {name: {"chunks": (*TILE, DAYS), "compressors": [codec]} for name in curves}
    curves.to_zarr(path, encoding=encoding, consolidated=False)
    for name in map(str, curves):
        zarr.open_array(path / name).resize((int(rows), int(columns), DAYS))
        for row, column in list(np.ndindex(tiles))[1:]:
            (path / name / f"c/{row}/{column}").mkdir(parents=True, exist_ok=True)
            os.link(path / name / "c/0/0/0", path / name / f"c/{row}/{column}/0")
    maps.to_zarr(path, mode="a")


def main() -> None:
    warnings.filterwarnings("ignore", "Consolidated metadata")
    shocks = np.random.default_rng(0).standard_normal((*TILE, DAYS))
    values = lfilter([0.3], [1, -0.95], shocks) + np.linspace(0, 1, DAYS)
    days = pd.date_range("1982", periods=DAYS)
    data = xr.DataArray(values, {"time": days}, ("lat", "lon", "time"))
    tile = corrsmooth.smooth(data).assign(observed=data)
    tile = tile.assign({name: tile[name].astype("f4") for name in tile if tile[name].ndim == 3})
    render_report(tile)  # loads the libraries and the kernels
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for tiles in ((1, 1), TILES):
            path = Path(folder, f"{tiles[0]}.zarr")
            write_store(path, tile, tiles)
            start = time.process_time()
            with open_result(str(path)) as result:
                size = len(render_report(result))
            seconds.append(time.process_time() - start)
            print(f"{result.status.size:>8,} series  {seconds[-1]:.1f} CPU s  {size / 1e6:.1f} MB")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"ratio {seconds[1] / seconds[0]:.1f}; peak memory {peak:.1f} GiB, set-up included")


if __name__ == "__main__":
    main()
