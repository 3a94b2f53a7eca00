"""corrsmooth beside other smoothers, on the same series in one run: `python -m benchmarks.speed`.

Times are CPU seconds for one series. Peak memory is what one call on one series adds to the heap
(Python's allocators and numba's; for R, its collector's high-water mark). Error is the mean
squared error over that of the best local linear fit in hindsight.
"""

import argparse
import importlib.util
import shutil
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
from benchmarks.scenarios import CURVES, local_linear
from corrsmooth.settings.methods import MethodName

# (length, share missing)
CASES = ((15_000, 0.0), (1_500, 0.0), (150_000, 0.0), (14_975, 0.0), (15_000, 0.1))
BATCH = 256
REPEATS = 7
# The slower tools run on this many of the batch's series, and errors are compared on those.
FEW = 4
# Tools whose cost grows faster than the length are left out past it.
LONGEST = {"lowess": 15_000, "smoothing spline": 15_000}
R_SCRIPT = Path(__file__).with_name("peers.R")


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


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median over `repeats` calls."""
    found = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        found.append(time.process_time() - start)
    return float(np.median(found))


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


def run_r(tool: str, rows: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The curves, the seconds for each, and the peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        data, curves = Path(folder, "in"), Path(folder, "out")
        rows.tofile(data)
        command = ["Rscript", R_SCRIPT, tool, data, curves, *map(str, rows.shape)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        seconds, megabytes = map(float, printed.split())
        return np.fromfile(curves).reshape(rows.shape), seconds, megabytes


def measure_ours(case: Case, method: str) -> tuple[np.ndarray, float, float]:
    run = partial(corrsmooth.smooth, method=method)
    curves = run(case.data[:FEW]).trend.values  # also compiles, and fills the tables
    batch, repeats = (case.data, REPEATS) if method == "auto" else (case.data[:FEW], 1)
    seconds = cpu_seconds(partial(run, batch), repeats) / len(batch)
    return curves, seconds, peak_megabytes(partial(run, case.data[0]))


def measure_peer(case: Case, run: Callable) -> tuple[np.ndarray, float, float]:
    run(case.anomalies[0, :200])
    curves = []
    seconds = cpu_seconds(lambda: curves.extend(map(run, case.anomalies[:FEW]))) / FEW
    return np.array(curves), seconds, peak_megabytes(partial(run, case.anomalies[0]))


def tools(case: Case, everything: bool) -> dict[str, Callable]:
    methods = get_args(MethodName) if everything else ["auto"]
    found = {name: partial(measure_ours, case, name) for name in methods}
    for name, (module, run) in PYTHON_PEERS.items() if everything else ():
        if importlib.util.find_spec(module) and case.truth.size <= LONGEST.get(name, np.inf):
            found[name] = partial(measure_peer, case, run)
    if everything and shutil.which("Rscript"):
        found |= {name: partial(run_r, name, case.anomalies[:FEW]) for name in ("bam", "dpill")}
    return found


def compare(n: int, missing: float, everything: bool) -> dict[str, float]:
    """Print one case's table, and return each tool's seconds."""
    case = make_case(n, missing)
    filled = np.nan_to_num(case.data.values)
    seconds = {"rfft": cpu_seconds(partial(fft.rfft, filled), 3 * REPEATS) / BATCH}
    complete = make_case(n, 0.0).anomalies[:FEW]
    widths = np.geomspace(5, n, 30)
    oracle = min(np.mean((local_linear(complete, w) - case.truth) ** 2) for w in widths)
    print(f"\n{n:,} values, {missing:.0%} missing; rfft takes {1e3 * seconds['rfft']:.3f} ms\n")
    print("| tool | ms | over rfft | peak MB | error |\n" + "| --- " * 5 + "|")
    for name, measure in tools(case, everything).items():
        curves, seconds[name], megabytes = measure()
        error = np.nanmean((curves - case.truth) ** 2) / oracle
        ratio = seconds[name] / seconds["rfft"]
        cost = f"{1e3 * seconds[name]:,.2f} | {ratio:,.1f} | {megabytes:.1f}"
        print(f"| {name} | {cost} | {error:.2f} |")
    return seconds


def start_up(table: str) -> float:
    """`corrsmooth smooth` on a table, over importing xarray and numba: a ratio of median times."""

    def elapsed(*arguments: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "corrsmooth", "smooth", table, "-o", str(Path(folder, "out.csv")))
        times = [(elapsed(*command), elapsed("-c", "import xarray, numba")) for _ in range(REPEATS)]
    ours, bare = np.median(times, axis=0)
    return ours / bare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the default and the yardstick")
    parser.add_argument("--table", help="also time `corrsmooth smooth` on this file")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        found = {case: compare(*case, everything=not arguments.quick) for case in CASES}
    base = found[CASES[0]]
    print(f"\nauto over rfft: {base['auto'] / base['rfft']:.1f}")
    if "bam" in base:
        print(f"mgcv::bam over auto: {base['bam'] / base['auto']:,.0f}")
    for n, missing in CASES[1:]:
        ratio = found[n, missing]["auto"] / base["auto"]
        print(f"auto on {n:,} values, {missing:.0%} missing, over the first case: {ratio:.2f}")
    if arguments.table:
        print(f"corrsmooth smooth over the bare imports: {start_up(arguments.table):.2f}")


if __name__ == "__main__":
    main()
