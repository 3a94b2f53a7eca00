"""The archive suite: `python -m benchmarks.archives FOLDER [--pool]`.

FOLDER holds climate model ensembles, one NetCDF variable of (member, cell, step) to a file, with
the attributes `per_year` (1 or 12) and `forced` (0 for a control run). Each member is an archive,
whose cells share their noise as real cells do. A control run is cut into several archives, and a
warming is added to them.

Beside corrsmooth's interval for the rate stands the textbook's: least squares on yearly means, with
the sample size cut for AR(1) noise.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import corrsmooth
from benchmarks.climate import without_cycle
from benchmarks.scenarios import local_linear

YEARS, MOST_ARCHIVES = (30, 42, 71), 16
# The half-width in years that smooths an ensemble's mean. That of a small ensemble is noisier.
TRUTH_YEARS, TRUTH_YEARS_IF_SMALL, SMALL_ENSEMBLE = 12, 25, 20
WARMING = 0.015  # of a control run, in K a year
ALPHA = 0.05
UNUSUAL_SHARE = 0.1  # of the cells: those whose true rates are farthest from the mean


class Scenario(NamedTuple):
    name: str
    truth: np.ndarray  # (cells, times)
    values: np.ndarray  # (archives, cells, times)
    per_year: int
    noise_sd: np.ndarray  # (cells, 1) of yearly means; errors are in this unit


def scenarios(folder: Path) -> Iterator[Scenario]:
    for path in sorted(folder.glob("*.nc")):
        yield from scenarios_of(path)


def scenarios_of(path: Path) -> Iterator[Scenario]:
    stored = xr.load_dataarray(path)
    runs, per_year = stored.values.astype(float), int(stored.per_year)
    cut = _last_years if stored.attrs["forced"] else _warmed_pieces
    for years in YEARS:
        truth, noise = cut(runs, years, per_year)
        noise_sd = yearly_means(noise, per_year).std(axis=(0, 2))[:, None]
        values = truth + noise[:MOST_ARCHIVES]
        yield Scenario(f"{path.stem}/{years}y", truth, values, per_year, noise_sd)


def _last_years(runs: np.ndarray, years: int, per_year: int) -> tuple[np.ndarray, np.ndarray]:
    shared, last = runs.mean(axis=0), np.s_[..., -years * per_year :]
    half_width = TRUTH_YEARS_IF_SMALL if len(runs) < SMALL_ENSEMBLE else TRUTH_YEARS
    truth = local_linear(signal.detrend(shared, type="constant"), half_width * per_year)
    return truth[last], (runs - shared)[last] / np.sqrt(1 - 1 / len(runs))


def _warmed_pieces(runs: np.ndarray, years: int, per_year: int) -> tuple[np.ndarray, np.ndarray]:
    """The warming quickens, and is from a half to one and a half times the usual in each cell."""
    noise, n = signal.detrend(without_cycle(runs[0], per_year)), years * per_year
    pieces = [noise[:, stop - n : stop] for stop in range(n, noise.shape[1] + 1, n)]
    rise = WARMING * years * (1 + np.cos(np.linspace(0, 4, len(noise))) / 2)
    return rise[:, None] * (np.arange(n) / (n - 1)) ** 1.5, np.array(pieces)


def yearly_means(values: np.ndarray, per_year: int) -> np.ndarray:
    return sum(values[..., step::per_year] for step in range(per_year)) / per_year


def slopes(values: np.ndarray) -> np.ndarray:
    """By least squares along the last axis, for each step."""
    n = values.shape[-1]
    return values @ np.linalg.pinv(np.vander(np.arange(n), 2))[0]


def textbook_interval(values: np.ndarray, per_year: int) -> np.ndarray:
    """The lower and the upper limit of the rate, for each year."""
    means = yearly_means(values, per_year)
    n, residuals = means.shape[-1], signal.detrend(means)
    variance = np.mean(residuals**2, axis=-1)
    lag1 = np.sum(residuals[..., :-1] * residuals[..., 1:], axis=-1) / (n * variance)
    independent = n * np.minimum((1 - lag1) / (1 + lag1), 1)
    dof = np.maximum(independent - 2, 1)
    standard_error = np.sqrt(variance / dof / np.arange(n).var())
    return np.array(stats.t.interval(1 - ALPHA, dof, slopes(means), standard_error))


def interval_scores(interval: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The width, plus 2/α times any miss. Only honest limits make its expectation least."""
    lower, upper = interval
    return upper - lower + 2 / ALPHA * abs(truth - np.clip(truth, lower, upper))


def oracle_error(truth: np.ndarray, rows: np.ndarray, per_year: int) -> float:
    """Of the local linear fit at the one half-width that is best for all rows."""
    half_widths = np.geomspace(5 * per_year, rows.shape[1], 12)
    return min(np.mean((local_linear(rows, each) - truth) ** 2) for each in half_widths)


def _holds(interval: np.ndarray, truth: np.ndarray | float) -> np.ndarray:
    return (interval[0] <= truth) & (truth <= interval[1])


def score(scenario: Scenario, **settings) -> dict[str, float]:
    _, truth, values, per_year, noise_sd = scenario
    n = truth.shape[1]
    times = xr.date_range("1950", periods=n, freq={1: "YS", 12: "MS"}[per_year])
    results = [
        corrsmooth.smooth(xr.DataArray(archive, {"time": times}, ["cell", "time"]), **settings)
        for archive in values
    ]

    def stacked(name: str) -> np.ndarray:
        return np.array([result[name].values for result in results])

    band = np.array([stacked("trend_lower"), stacked("trend_upper")])
    ours = np.array([stacked("linear_rate_lower"), stacked("linear_rate_upper")])
    textbook, rate = textbook_interval(values, per_year), slopes(truth) * per_year
    our_score, textbook_score = (
        np.mean(interval_scores(each, rate) / noise_sd.T) for each in (ours, textbook)
    )
    rows = np.broadcast_arrays(truth / noise_sd, values / noise_sd)
    oracle = oracle_error(*(each.reshape(-1, n) for each in rows), per_year)
    distance = abs(rate - rate.mean())
    unusual = distance >= np.quantile(distance, 1 - UNUSUAL_SHARE)
    return {
        "error": np.mean(((stacked("trend") - truth) / noise_sd) ** 2) / oracle,
        "band coverage": _holds(band, truth).mean(),
        "rate score": our_score / textbook_score,
        "rate coverage": _holds(ours, rate).mean(),
        "in unusual cells": _holds(ours, rate)[:, unusual].mean(),
        "textbook coverage": _holds(textbook, rate).mean(),
        "rates found": 1 - _holds(ours, 0).mean(),
        "textbook found": 1 - _holds(textbook, 0).mean(),
        "changes found": np.mean(stacked("p_change") < ALPHA),
    }


def scores(folder: Path, **settings) -> pd.DataFrame:
    return pd.DataFrame({each.name: score(each, **settings) for each in scenarios(folder)}).T


def summarise(table: pd.DataFrame) -> dict[str, float]:
    """Ratios are averaged geometrically."""
    summary = dict(table.mean())
    for name in ("error", "rate score"):
        summary |= {name: stats.gmean(table[name]), f"worst {name}": table[name].max()}
    for name in ("band coverage", "rate coverage"):
        summary[f"least {name}"] = table[name].min()
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pool", action="store_true", help="let the cells inform each other")
    arguments = parser.parse_args()
    if not any(arguments.folder.glob("*.nc")):
        parser.error(f"{arguments.folder} holds no NetCDF file")
    table = scores(arguments.folder, **({"pool": True} if arguments.pool else {}))
    print(table.round(2).to_string(), end="\n\n")
    print(pd.Series(summarise(table)).round(3).to_string())


if __name__ == "__main__":
    main()
