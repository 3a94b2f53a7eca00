"""corrsmooth beside other smoothers, on the same series in one run: `python -m benchmarks.speed`.

Times are CPU seconds for one series. Peak memory is what one call on one series adds: to the traced
heap for corrsmooth, to the process for its Python peers, and to the collector's high-water mark for
R. Error is the mean squared error over that of the best local linear fit in hindsight.
"""

import argparse
import importlib.util
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
import xarray as xr
from scipy import fft, interpolate
from threadpoolctl import threadpool_limits

import corrsmooth
from benchmarks.inference import ar1
from benchmarks.papers.common import Row, markdown
from benchmarks.r_peers import has_r, run_r
from benchmarks.scenarios import CURVES, local_linear
from corrsmooth.settings.methods import MethodName

# (length, share missing)
CASES = ((15_000, 0.0), (1_500, 0.0), (150_000, 0.0), (14_975, 0.0), (15_000, 0.1))
OPTIONS = {"slope": True, "baseline": ("1701", "1710"), "evolving_season": True, "anomaly": True}
METHOD_CASES = ((15_000, 0.0), (15_000, 0.1), (150_000, 0.0))
ANNUAL = 165  # values: a climate model's historical run
BATCH, GRID = 256, 64 * 64
# The other methods run on batches of about this many values.
METHOD_VALUES = 450_000
REPEATS = 9
# The slower tools run on this many of the batch's series, and errors are compared on those.
FEW = 4
# A Python peer starts no further series after this many seconds.
PATIENCE = 5.0
# Tools whose cost grows faster than the length are left out past it.
LONGEST = {"lowess": 15_000, "smoothing spline": 15_000}
R_PEERS = ("bam", "bam, two fits", "dpill")


class Case(NamedTuple):
    truth: np.ndarray
    anomalies: np.ndarray  # the trend and the noise, for tools that fit no season
    data: xr.DataArray  # the same with an annual cycle, on daily dates


def make_case(n: int, missing: float, rows: int = BATCH) -> Case:
    rng = np.random.default_rng(n)
    truth = CURVES["warming"]((np.arange(n) + 0.5) / n)
    anomalies = truth + 0.5 * ar1(0.8, rows, n, rng)
    anomalies[rng.random(anomalies.shape) < missing] = np.nan
    days = np.datetime64("1700-01-01", "s") + np.arange(n).astype("timedelta64[D]")
    cycle = 3 * np.cos(2 * np.pi * np.arange(n) / 365.2425)
    return Case(truth, anomalies, xr.DataArray(anomalies + cycle, {"time": days}, ["cell", "time"]))


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def annual_case(rows: int) -> xr.DataArray:
    years = xr.date_range("1850", periods=ANNUAL, freq="YS")
    return xr.DataArray(make_case(ANNUAL, 0.0, rows).anomalies, {"time": years}, ["cell", "time"])


def time_batches(batches: list[xr.DataArray], **settings) -> np.ndarray:
    """For each batch, the seconds a series of `smooth` and of the yardstick.

    They take turns, and each is taken as its median share of a round, so that a machine whose speed
    drifts does not skew their ratios.
    """
    work = [
        (
            partial(corrsmooth.smooth, batch, **settings),
            partial(fft.rfft, np.nan_to_num(batch.values)),
        )
        for batch in batches
    ]
    rounds = [[list(map(cpu_seconds, pair)) for pair in work] for _ in range(REPEATS + 1)]
    totals = np.sum(rounds[1:], axis=(1, 2), keepdims=True)
    return (
        np.median(rounds[1:] / totals, axis=0)
        * np.median(totals)
        / [[len(batch)] for batch in batches]
    )


def time_settings(n: int, rows: int = BATCH) -> dict[str, float]:
    """The default method's time over the yardstick's, under each of several settings."""
    data = make_case(n, 0.0, rows).data
    index = data[0].copy(data=ar1(0.99, 1, n, np.random.default_rng(0))[0])
    history = {
        "shifts": [str(data.time.values[n // 2])[:10]],
        "covariates": xr.Dataset({"index": index}),
        "uncertainty": xr.full_like(data, 0.1),
        "transform": "log",
    }
    cases = {
        "the defaults": (data, {}),
        "every": (data, {"every": "1M"}),
        "10% missing": (make_case(n, 0.1, rows).data, {}),
        "slope": (data, {"slope": True}),
        ", ".join(OPTIONS): (data, OPTIONS),
        "pool": (data, {"pool": True}),
        ", ".join(history): (data + 20, history),
    }
    return {
        name: np.divide(*time_batches([batch], **settings)[0])
        for name, (batch, settings) in cases.items()
    }


def time_methods(cases: list[tuple[int, float]], values: int = METHOD_VALUES) -> list[Row]:
    """Each method with its defaults and band, on a complete, a gappy and a longer case."""
    batches = [make_case(n, missing, max(values // n, 1)).data for n, missing in cases]
    table = []
    for method in get_args(MethodName)[1:]:
        (complete, rfft), (gappy, _), (longer, _) = time_batches(batches, method=method)
        table.append(
            {
                "method": method,
                "ms": 1e3 * complete,
                "over rfft": complete / rfft,
                "gappy, over rfft": gappy / rfft,
                "gappy, over complete": gappy / complete,
                "longer, over complete": longer / complete,
            }
        )
    return table


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def whittaker(row: np.ndarray) -> np.ndarray:
    from whittaker_eilers import WhittakerSmoother

    smoother = WhittakerSmoother(1.0, 2, row.size, weights=(1.0 - np.isnan(row)).tolist())
    return np.array(
        smoother.smooth_optimal(np.nan_to_num(row).tolist()).get_optimal().get_smoothed()
    )


def lowess(row: np.ndarray) -> np.ndarray:
    from statsmodels.nonparametric.smoothers_lowess import lowess

    return lowess(row, np.arange(row.size), is_sorted=True, return_sorted=False)


def smoothing_spline(row: np.ndarray) -> np.ndarray:
    t, valid = np.arange(float(row.size)), ~np.isnan(row)
    return interpolate.make_smoothing_spline(t[valid], row[valid])(t)


PYTHON_PEERS = {
    "whittaker-eilers": ("whittaker_eilers", whittaker),
    "lowess": ("statsmodels", lowess),
    "smoothing spline": ("scipy", smoothing_spline),
}


def measure_ours(case: Case, method: str) -> tuple[np.ndarray, float, float]:
    run = partial(corrsmooth.smooth, method=method)
    curves = run(case.data[:FEW]).trend.values  # also compiles, and fills the tables
    seconds = cpu_seconds(partial(run, case.data[:FEW])) / FEW
    return curves, seconds, peak_megabytes(partial(run, case.data[0]))


def measure_peer(case: Case, run: Callable) -> tuple[np.ndarray, float, float]:
    """In a fresh process, whose resident size shows what compiled code allocates too."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_run_peer, (run, case.anomalies[:FEW]))


def _run_peer(run: Callable, rows: np.ndarray) -> tuple[np.ndarray, float, float]:
    threadpool_limits(1)
    run(rows[0, :200])
    curves, before, start = [], _high_water(), time.process_time()
    while len(curves) < len(rows) and time.process_time() - start < PATIENCE:
        curves.append(run(rows[len(curves)]))
    return np.array(curves), (time.process_time() - start) / len(curves), _high_water() - before


def _high_water() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def tools(case: Case, only: list[str] | None) -> dict[str, Callable]:
    """Those that are installed and suit the case's length."""
    found = {name: partial(measure_ours, case, name) for name in get_args(MethodName)}
    for name, (module, run) in PYTHON_PEERS.items():
        if importlib.util.find_spec(module) and case.truth.size <= LONGEST.get(name, np.inf):
            found[name] = partial(measure_peer, case, run)
    if has_r():
        found |= {name: partial(run_r, name, case.anomalies[:FEW]) for name in R_PEERS}
    return {name: found[name] for name in found if only is None or name in ("auto", *only)}


def compare(case: Case, auto: float, rfft: float, only: list[str] | None) -> dict[str, float]:
    """Print one case's table, and return each tool's seconds."""
    n, missing = case.truth.size, np.isnan(case.anomalies).mean()
    seconds = {"rfft": rfft}
    complete = make_case(n, 0.0, FEW).anomalies
    widths = np.geomspace(5, n, 30)
    by_width = np.array([np.mean((local_linear(complete, w) - case.truth) ** 2, 1) for w in widths])
    oracle = by_width[by_width.mean(axis=1).argmin()]
    print(f"\n{n:,} values, {missing:.0%} missing; rfft takes {1e3 * seconds['rfft']:.3f} ms\n")
    print("| tool | ms | peak MB | error |\n" + "| --- " * 4 + "|")
    for name, measure in tools(case, only).items():
        curves, spent, megabytes = measure()
        seconds[name] = auto if name == "auto" else spent
        error = np.nanmean((curves - case.truth) ** 2) / oracle[: len(curves)].mean()
        print(f"| {name} | {1e3 * seconds[name]:,.2f} | {megabytes:.1f} | {error:.2f} |")
    return seconds


def start_up(table: str) -> tuple[float, float]:
    """`corrsmooth smooth` on a table, over importing xarray and numba: first, and then usually."""

    def elapsed(*arguments: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=env)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        command = ("-m", "corrsmooth", "smooth", table, "-o", str(Path(folder, "out.csv")))
        times = [(elapsed(*command), elapsed("-c", "import xarray, numba")) for _ in range(REPEATS)]
    ours, bare = np.median(times, axis=0)
    return times[0][0] / bare, ours / bare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", metavar="TOOL", help="to run beside the default")
    parser.add_argument("--table", help="also time `corrsmooth smooth` on this file")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        cases = [make_case(*case) for case in CASES]
        annual = [annual_case(BATCH), annual_case(GRID)]
        *timed, (few, _), (many, _) = time_batches([case.data for case in cases] + annual)
        for name, ratio in time_settings(CASES[0][0]).items():
            print(f"auto with {name}, over rfft: {ratio:.1f}", flush=True)
        print(markdown(time_methods(list(METHOD_CASES))), flush=True)
        found = {
            key: compare(case, *seconds, arguments.only)
            for key, case, seconds in zip(CASES, cases, timed, strict=True)
        }
    base = found[CASES[0]]
    print()
    for rows, seconds in ((BATCH, few), (GRID, many)):
        ratio = seconds / base["auto"]
        print(f"auto on {rows:,} series of {ANNUAL} years, over the first case: {ratio:.2f}")
    for name in filter(base.get, R_PEERS):
        print(f"{name} over auto: {base[name] / base['auto']:,.0f}")
    for n, missing in CASES[1:]:
        ratio = found[n, missing]["auto"] / base["auto"]
        print(f"auto on {n:,} values, {missing:.0%} missing, over the first case: {ratio:.2f}")
    if arguments.table:
        first, later = start_up(arguments.table)
        print(f"corrsmooth smooth over the bare imports: {later:.2f}, and {first:.1f} at first")


if __name__ == "__main__":
    main()
