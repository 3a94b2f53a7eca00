"""The flow's reading, computing and writing, with no pipeline around them."""

import multiprocessing
import os
import shutil
import time
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
import zarr
from threadpoolctl import threadpool_limits
from zarr.codecs import BloscCodec

from benchmarks.flow.inputs import DAYS
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.stages import smooth_rows
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis


def bare_read(path: Path) -> None:
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file["sst"][:]


def bare_tile(result: Path, copy: Path, row: int) -> tuple[float, float]:
    """Seconds to smooth one row of the grid in memory, and to write it with zarr."""
    threadpool_limits(1)
    series = np.ascontiguousarray(zarr.open_array(result / "observed")[:, row].T)
    axis = TimeAxis.of(xr.DataArray(series[0], {"time": DAYS}), "time")
    plan = Plan.of(axis, Settings())
    smooth_rows(series[:1], plan)  # loads the kernels
    start = time.perf_counter()
    found = smooth_rows(series, plan) | {"observed": series}
    computed = time.perf_counter()
    for name, array in zarr.open_group(copy).arrays():
        array[:, row] = found[name].astype("f4", copy=False).T
    return computed - start, time.perf_counter() - computed


def bare(archive: Path, result: Path) -> float:
    """The seconds that reading, computing and writing take on two processes."""
    copy = result.with_name("bare.zarr")
    group, like = zarr.open_group(copy, mode="w"), zarr.open_array(result / "trend")
    _, rows, columns = like.shape
    for name in ("observed", "trend", "trend_lower", "trend_upper", "seasonal"):
        group.create_array(
            name,
            shape=like.shape,
            chunks=(like.chunks[0], 1, columns),  # as the flow's
            dtype="f4",
            compressors=BloscCodec(cname="lz4", shuffle="shuffle"),
        )
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.map(time.sleep, [5, 5])  # until both have started
        start = time.perf_counter()
        pool.map(bare_read, sorted(archive.iterdir()))
        read = time.perf_counter() - start
        tiles = pool.starmap(bare_tile, [(result, copy, row) for row in range(rows)], 1)
        pool.close()
        pool.join()
    start = time.perf_counter()
    os.sync()  # as the pipeline does before it publishes
    compute, write = np.sum(tiles, axis=0) / 2 + (0, time.perf_counter() - start)
    shutil.rmtree(copy)
    print(f"bare: read {read:.1f} s, compute {compute:.1f} s, write {write:.1f} s")
    return read + compute + write
