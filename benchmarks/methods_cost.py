"""Each method's time and memory on one long series, through `corrsmooth.smooth`.

    python -m benchmarks.methods_cost [--sizes N N]

Time is the process's CPU time. Memory is the peak of what the call allocates, in a second call.
"""

import argparse
import time
import tracemalloc
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.papers.common import Row, ar1, design, markdown
from benchmarks.scenarios import CURVES
from corrsmooth import smooth

VARIANTS: dict[str, dict[str, Any]] = {
    "altman": {"method": "altman"},
    "altman, indirect, iterated": {"method": "altman", "correction": "indirect", "iterate": True},
    "brachmann": {"method": "brachmann"},
    "herrmann": {"method": "herrmann"},
    "hall": {"method": "hall"},
    "hall, local": {"method": "hall", "local": True},
    "de-brabanter": {"method": "de-brabanter"},
    "cv": {"method": "cv"},
}
SIZES = (15_000, 150_000)
CORRELATION = 0.9
MISSING = 0.1


def costs(sizes: Sequence[int] = SIZES) -> list[Row]:
    """Seconds and megabytes at each size, and seconds at the first with a tenth missing."""
    table = []
    for name, options in VARIANTS.items():
        smooth(_series(500, MISSING), **options)  # loads the compiled kernels
        row: Row = {"method": name}
        for size in sizes:
            row[f"{size:,}: s"] = _seconds(_series(size), options)
            row[f"{size:,}: MB"] = _megabytes(_series(size), options)
        row["time ratio"] = row[f"{sizes[-1]:,}: s"] / row[f"{sizes[0]:,}: s"]
        row[f"{sizes[0]:,} with gaps: s"] = _seconds(_series(sizes[0], MISSING), options)
        table.append(row)
    return table


def _series(size: int, missing: float = 0.0) -> np.ndarray:
    values = CURVES["warming"](design(size)) + ar1(1, size, CORRELATION)[0]
    values[np.random.default_rng(0).random(size) < missing] = np.nan
    return values


def _seconds(values: np.ndarray, options: dict[str, Any]) -> np.float64:
    start = time.process_time()
    smooth(values, **options)
    return np.float64(time.process_time() - start)


def _megabytes(values: np.ndarray, options: dict[str, Any]) -> np.float64:
    tracemalloc.start()
    smooth(values, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.float64(peak / 1e6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The methods' time and memory.")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    print(markdown(costs(parser.parse_args().sizes)))
