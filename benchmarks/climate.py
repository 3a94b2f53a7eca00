"""The climate suite: `python -m benchmarks.climate FOLDER [METHOD ...]`.

FOLDER holds climate model ensembles, one NetCDF variable of (member, step) to a file, with the
attributes `first_year`, `per_year` (1 or 12) and `forced` (0 for control runs). The members of a
forced ensemble share a trend, which their smoothed mean gives away; a control run has none.
A METHOD is one of corrsmooth's, or R's `bam` (from mgcv) or `smoots`.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import corrsmooth
from benchmarks.r_peers import run_r
from benchmarks.scenarios import local_linear, oracle_error

PRESENT, MOST_MEMBERS = 2024, 32
FORCED_YEARS, PROJECTED_YEARS, CONTROL_YEARS = (42, 75, 165), 100, (42, 75)
# The half-width in years that smooths an ensemble's mean, by its steps to a year.
TRUTH_YEARS = {1: 12, 12: 25}
LOESS_YEARS = 42
# These are slow, and get at most so many of a scenario's series.
R_PEERS, R_SERIES = ("bam", "smoots"), 50


class Scenario(NamedTuple):
    name: str
    truth: np.ndarray
    data: xr.DataArray
    per_year: int

    @classmethod
    def of(cls, name: str, truth: np.ndarray, noise: np.ndarray, year: int, per_year: int):
        times = xr.date_range(str(year), periods=truth.size, freq={1: "YS", 12: "MS"}[per_year])
        data = xr.DataArray(truth + noise, {"time": times}, ["member", "time"])
        return cls(name, truth, data, per_year)


def scenarios(folder: Path) -> Iterator[Scenario]:
    for path in sorted(folder.glob("*.nc")):
        yield from scenarios_of(path)


def scenarios_of(path: Path) -> Iterator[Scenario]:
    runs = xr.load_dataarray(path)
    cut = _windows if runs.attrs["forced"] else _pieces
    return cut(path.stem, runs.values.astype(float), int(runs.first_year), int(runs.per_year))


def without_cycle(rows: np.ndarray, per_year: int) -> np.ndarray:
    climatology = rows.reshape(len(rows), -1, per_year).mean(axis=1)
    return rows - np.tile(climatology, rows.shape[1] // per_year)


def _windows(name: str, runs: np.ndarray, first: int, per_year: int) -> Iterator[Scenario]:
    members, steps = runs.shape
    shared = runs.mean(axis=0, keepdims=True)
    [truth] = local_linear(without_cycle(shared, per_year), TRUTH_YEARS[per_year] * per_year)
    noise = (runs - shared)[:MOST_MEMBERS] / np.sqrt(1 - 1 / members)
    years, present = steps // per_year, min(steps // per_year, PRESENT + 1 - first)
    spans = {(max(present - length, 0), present) for length in FORCED_YEARS}
    if first + years > 2091:
        spans.add((years - PROJECTED_YEARS, years))
    for start, stop in sorted(spans):
        part, label = (
            slice(start * per_year, stop * per_year),
            f"{first + start}-{first + stop - 1}",
        )
        yield Scenario.of(f"{name}/{label}", truth[part], noise[:, part], first + start, per_year)


def _pieces(name: str, runs: np.ndarray, first: int, per_year: int) -> Iterator[Scenario]:
    noise = signal.detrend(without_cycle(runs, per_year))  # a model drifts even when unforced
    for years in CONTROL_YEARS:
        n = years * per_year
        pieces = noise[:, : noise.shape[1] - noise.shape[1] % n].reshape(-1, n)
        yield Scenario.of(f"{name}/{years}y", np.zeros(n), pieces, 1950, per_year)


def loess(rows: np.ndarray, points: int) -> np.ndarray:
    """At each time, the line through the nearest `points` values, with tricube weights."""
    n, curves = rows.shape[1], np.empty(rows.shape)
    for t in range(n):
        offsets = np.arange(n) - t
        reach = np.partition(np.abs(offsets), min(points, n) - 1)[min(points, n) - 1]
        root = np.maximum(1 - np.abs(offsets / reach) ** 3, 0) ** 1.5
        curves[:, t] = rows @ (np.linalg.pinv(np.c_[root, root * offsets])[0] * root)
    return curves


def score(scenario: Scenario, method: str = "auto") -> dict[str, float]:
    truth, rows = scenario.truth, scenario.data.values
    result = corrsmooth.smooth(scenario.data, method=method)
    ours = (result.trend.values - truth) ** 2
    fixed = (loess(rows, LOESS_YEARS * scenario.per_year) - truth) ** 2
    lower, upper = result.trend_lower.values, result.trend_upper.values
    oracle = oracle_error(truth, rows)
    return {
        "error": ours.mean() / oracle,
        "loess": fixed.mean() / oracle,
        "last value": ours[:, -1].mean() / fixed[:, -1].mean(),
        "coverage": np.mean((lower <= truth) & (truth <= upper)),
        "width": np.mean(upper - lower) / np.sqrt(oracle),
        "controls": 0 if truth.any() else len(rows),
        "alarms": 0 if truth.any() else np.sum(result.p_change.values < 0.05),
    }


def error_of_peer(scenario: Scenario, tool: str) -> float:
    rows = scenario.data.values
    rows = np.ascontiguousarray(rows[:: -(-len(rows) // R_SERIES)])
    return np.mean((run_r(tool, rows)[0] - scenario.truth) ** 2) / oracle_error(
        scenario.truth, rows
    )


def summarise(table: pd.DataFrame) -> dict[str, float]:
    """Ratios are averaged geometrically."""
    return dict(np.exp(np.log(table[["error", "loess", "last value"]]).mean())) | {
        "worst error": table.error.max(),
        "worst loess": table.loess.max(),
        "coverage": table.coverage.mean(),
        "least coverage": table.coverage.min(),
        "widest band": table.width.max(),
        "false alarms": table.alarms.sum() / max(table.controls.sum(), 1),
    }


def scores(folder: Path, method: str = "auto") -> pd.DataFrame:
    return pd.DataFrame({each.name: score(each, method) for each in scenarios(folder)}).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", default=["auto"])
    arguments = parser.parse_args()
    if not any(arguments.folder.glob("*.nc")):
        parser.error(f"{arguments.folder} holds no NetCDF file")
    ours = [method for method in arguments.methods if method not in R_PEERS]
    tables = {method: scores(arguments.folder, method) for method in ours}
    if len(tables) == 1:
        print(*(table.round(2).to_string() for table in tables.values()), end="\n\n")
    summaries = {method: summarise(table) for method, table in tables.items()}
    for tool in set(R_PEERS) & set(arguments.methods):
        errors = [error_of_peer(each, tool) for each in scenarios(arguments.folder)]
        summaries[tool] = {"error": np.exp(np.log(errors).mean()), "worst error": max(errors)}
    print(pd.DataFrame(summaries).T.round(3).to_string())


if __name__ == "__main__":
    main()
