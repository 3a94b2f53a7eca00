"""`corrsmooth run` at scale, from the command's start to its exit, report included.

    python -m benchmarks.flow [PART...] [--scale 0.1] [--folder DIR]

yearly   3 GB of yearly files beside 0.3 GB, on two workers: time and peak memory; and a rerun
workers  the 3 GB again on one worker
bare     reading, computing and writing the same, on two processes, with no pipeline
every    the 3 GB again with --every 1M, then its update by one day
memory   the 3 GB again, within --memory 1GiB
daily    5,000 daily files, then one more, then none
peers    1.3 GB with --every 1M, with --pool and without, beside xarray's polyfit and cdo trend

The archives are simulated and have no land. All parts together need two idle cores and 30 GB of
disk, which is given back at the end.
"""

import argparse
import contextlib
import itertools
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
import pandas as pd
import psutil
import xarray as xr
import zarr
from scipy import fft, signal
from threadpoolctl import threadpool_limits
from zarr.codecs import BloscCodec

from corrsmooth.engine.plan import Plan
from corrsmooth.engine.stages import smooth_rows
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis

PARTS = ("yearly", "workers", "bare", "every", "memory", "daily", "peers")
STAGES = ("pilot", "autocorrelation", "bandwidth", "fit")
DAYS = pd.date_range("1982-01-01", "2022-12-31")  # 14,975
ROWS, COLUMNS = 200, 250  # 3.0 GB as float32
DAILY_FILES, DAILY_ROWS = 5000, 40
VISITS = 120
PEER_SIDE = 150  # cells each way
POLYFIT = """
import sys, xarray
sst = xarray.open_mfdataset(sys.argv[1] + "/*.nc").sst
sst.chunk(time=-1, lat=5).polyfit("time", 1).compute()
"""
GIB = 2**30
SAMPLE_SECONDS = 0.25
# Proportional sizes walk every page table, which takes a core from the run that is being timed.
FULL_SAMPLE_EVERY = 20


class Measured(NamedTuple):
    seconds: float
    resident: int  # peak of the sum over all processes, which counts shared pages in each
    proportional: int  # the same, with each shared page counted once
    statistics: dict


def simulate(
    folder: Path, rows: int, files: list[pd.DatetimeIndex], columns: int = COLUMNS
) -> Path:
    """A trend, a season and AR(1) noise of 0.9 in each cell, with a file for each run of days."""
    folder.mkdir(exist_ok=True)
    rng = np.random.default_rng(0)
    phase = rng.uniform(0, 2 * np.pi, (rows, columns)).astype("f4")
    noise = np.zeros_like(phase)
    for days in files:
        with netCDF4.Dataset(folder / f"sst_{days[0]:%Y%m%d}.nc", "w") as file:
            numbers = (days - DAYS[0]).days
            for name, values in {
                "time": numbers,
                "lat": range(rows),
                "lon": range(columns),
            }.items():
                file.createDimension(name, len(values))
                file.createVariable(name, "f8", name)[:] = values
            file["time"].units = f"days since {DAYS[0]:%Y-%m-%d}"
            sst = file.createVariable("sst", "f4", ("time", "lat", "lon"))
            sst.units = "degC"
            for step, day in enumerate(numbers):
                noise = 0.9 * noise + 0.2 * rng.standard_normal(phase.shape, "f4")
                season = 15 + 2 * float(np.cos(2 * np.pi * day / 365.25))
                sst[step] = season + np.sin(day / 2500 + phase) + noise
    return folder


def visits(folder: Path, stations: int, a_file_each: bool = False) -> Path:
    """Monthly visits for ten years, each station at its own days and hours. The noise is AR(1) of
    0.8 from visit to visit."""
    folder.mkdir(exist_ok=True)
    rng, shape = np.random.default_rng(0), (stations, VISITS)
    hours = 24 * rng.integers(0, 28, shape) + rng.integers(0, 24, shape)
    times = pd.date_range("2010", periods=VISITS, freq="MS").values + hours.astype("m8[h]")
    years = (times - times.min()) / np.timedelta64(1, "D") / 365.25
    noise = signal.lfilter([0.3], [1, -0.8], rng.standard_normal(shape))
    values = 12 + 0.1 * years + 3 * np.cos(2 * np.pi * years) + noise
    names = np.repeat([f"S{number:05}" for number in range(stations)], VISITS)
    table = pd.DataFrame({"station": names, "time": times.ravel(), "temp": values.ravel().round(2)})
    for name, rows in table.groupby("station") if a_file_each else [("visits", table)]:
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def hourly(folder: Path, steps: int) -> Path:
    folder.mkdir(exist_ok=True)
    noise = np.random.default_rng(0).standard_normal((steps, 3))
    values = signal.lfilter([0.1], [1, -0.95], noise, axis=0) + np.linspace(0, 1, steps)[:, None]
    coords = {"time": pd.date_range("1900", periods=steps, freq="h"), "cell": range(3)}
    xr.DataArray(values.astype("f4"), coords, name="level").to_netcdf(folder / "level.nc")
    return folder


def by_year(days: pd.DatetimeIndex) -> list[pd.DatetimeIndex]:
    return [days[days.year == year] for year in days.year.unique()]


def run(title: str, archive: Path, output: Path, *flags: str) -> Measured:
    """Time the command, and print a line about it."""
    command = [sys.executable, "-m", "corrsmooth", "run", archive, "-o", output]
    env = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    env["PREFECT_HOME"] = str(output.parent / "prefect")
    os.sync()
    samples = itertools.count()
    start, peaks = time.perf_counter(), np.zeros(2, int)
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(
            [*command, *(flags or ["--workers=2"])], env=env, stdout=log, stderr=log
        )
        while process.poll() is None:
            peaks = np.maximum(peaks, memory_of(process, next(samples) % FULL_SAMPLE_EVERY == 0))
            time.sleep(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        log.seek(0)
        if process.returncode:
            sys.exit(log.read())
    statistics = json.loads(Path(f"{str(output).removesuffix('.zarr')}.run.json").read_text())
    stages = ", ".join(
        f"{name} {each['seconds']:.1f}" for name, each in statistics["stages"].items()
    )
    memory = f"{peaks[0] / GIB:.2f} GiB resident, {peaks[1] / GIB:.2f} proportional"
    outside = seconds - statistics["seconds"]
    print(f"{title}: {seconds:.1f} s, {memory}\n    start and exit {outside:.1f}, {stages}")
    return Measured(seconds, *peaks, statistics)


def memory_of(process: psutil.Process, full: bool) -> np.ndarray:
    total = np.zeros(2, int)
    with contextlib.suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            memory = each.memory_full_info() if full else each.memory_info()
            total += memory.rss, getattr(memory, "pss", 0)
    return total


def remove(output: Path) -> None:
    for path in (output, f"{output}.work"):
        shutil.rmtree(path, ignore_errors=True)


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


def bare(archive: Path, result: Path, rows: int) -> float:
    """The seconds that reading, computing and writing take on two processes."""
    copy = result.with_name("bare.zarr")
    group = zarr.open_group(copy, mode="w")
    for name in ("observed", "trend", "trend_lower", "trend_upper", "seasonal"):
        group.create_array(
            name,
            shape=(len(DAYS), rows, COLUMNS),
            chunks=(zarr.open_array(result / name).chunks[0], 1, COLUMNS),  # as the flow's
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
    remove(copy)
    print(f"bare: read {read:.1f} s, compute {compute:.1f} s, write {write:.1f} s")
    return read + compute + write


def yearly(folder: Path, parts: list[str], rows: int) -> None:
    output = folder / "out.zarr"
    large = simulate(folder / "large", rows, by_year(DAYS))
    size = rows * COLUMNS * len(DAYS) * 4 / 1e9
    two = run(f"{size:.2g} GB, two workers", large, output)
    stored = [path.stat().st_size for path in output.rglob("*") if path.is_file()]
    working = sum(path.stat().st_size for path in Path(f"{output}.work").rglob("*"))
    print(
        f"    {sum(stored) / 1e9:.2f} GB in {len(stored):,} files, {working / 1e9:.2f} GB working"
    )
    run("the same, with nothing new", large, output)
    if "bare" in parts:
        print(f"  flow / bare: {two.seconds / bare(large, output, rows):.2f} (at most 1.4)")
    remove(output)
    if "every" in parts:
        monthly = run(f"{size:.2g} GB as monthly means", large, output, "--workers=2", "--every=1M")
        stored = [path.stat().st_size for path in output.rglob("*") if path.is_file()]
        print(f"    {sum(stored) / 1e9:.2f} GB in {len(stored):,} files")
        print(f"  monthly / default: {monthly.seconds / two.seconds:.2f} (at most 0.6)")
        more = simulate(folder / "large", rows, [DAYS[-1:] + pd.Timedelta(days=1)])
        run("the same, with one more day", more, output, "--workers=2", "--every=1M")
        max(more.iterdir()).unlink()
        remove(output)
    if "workers" in parts:
        one = run(f"{size:.2g} GB, one worker", large, output, "--workers=1")
        print(f"  one worker / two: {one.seconds / two.seconds:.2f} (at least 1.6)")
        remove(output)
    if "memory" in parts:
        run(f"{size:.2g} GB within 1 GiB", large, output, "--memory=1GiB")
        remove(output)
    if "yearly" in parts:
        small = simulate(folder / "small", max(rows // 10, 1), by_year(DAYS))
        tenth = run(f"{size / 10:.2g} GB, two workers", small, output)
        print(f"  large / small: {two.seconds / tenth.seconds:.2f} (at most 11)")
        remove(output)
    shutil.rmtree(large)


def daily(folder: Path, count: int) -> None:
    output, days = folder / "daily.zarr", [DAYS[day : day + 1] for day in range(count + 1)]
    archive = simulate(folder / "daily", DAILY_ROWS, days[:-1])
    run(f"{count:,} daily files of {DAILY_ROWS * COLUMNS:,} cells", archive, output)
    simulate(archive, DAILY_ROWS, days[-1:])
    update = run("one more file", archive, output)
    print(f"    files read: {update.statistics['stages']['ingest']['files_read']}")
    run("nothing new", archive, output)


def peers(folder: Path, side: int) -> None:
    """The peers give only a straight line, with no season and no interval."""
    archive, output = simulate(folder / "square", side, by_year(DAYS), side), folder / "square.zarr"
    flags = ("--workers=2", "--every=1M")
    alone = run(f"{side} by {side} cells as monthly means", archive, output, *flags)
    stages = alone.statistics["stages"]
    busy = 2 * sum(stages[name]["seconds"] for name in STAGES)
    print(
        f"  the four stages, in rffts a series: {busy / side**2 / rfft_seconds():.1f} (at most 12)"
    )
    remove(output)
    commands = {"polyfit": [sys.executable, "-c", POLYFIT, archive]}
    if shutil.which("cdo"):
        files, lines = sorted(archive.iterdir()), (folder / "a.nc", folder / "b.nc")
        commands["cdo trend"] = ["cdo", "-s", "trend", "-mergetime", *files, *lines]
    for name, command in commands.items():
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        print(f"{name}: {seconds:.1f} s\n  flow / {name}: {alone.seconds / seconds:.2f}")
    pooled = run("the same, pooled", archive, output, *flags, "--pool")
    print(f"  pooled / alone: {pooled.seconds / alone.seconds:.2f} (at most 1.3)")
    remove(output)
    shutil.rmtree(archive)


def rfft_seconds() -> float:
    """For one series of 15,000 values, in a batch, as in benchmarks/speed.py."""
    batch = np.random.default_rng(0).standard_normal((256, 15_000))
    return np.median(timeit.repeat(lambda: fft.rfft(batch), number=1, repeat=15)) / len(batch)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--scale", type=float, default=1.0, help="of the archives' sizes")
    parser.add_argument("--folder", help="where the data goes for the time being")
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        first = simulate(folder / "first", 1, by_year(DAYS))
        run("first run, which compiles and makes Prefect's database", first, folder / "first.zarr")
        if set(parts) - {"daily", "peers"}:
            yearly(folder, parts, max(round(ROWS * arguments.scale), 1))
        if "daily" in parts:
            daily(folder, round(DAILY_FILES * arguments.scale))
        if "peers" in parts:
            peers(folder, round(PEER_SIDE * arguments.scale**0.5))


if __name__ == "__main__":
    main()
