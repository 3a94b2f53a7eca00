"""The present, and the outlook: `python -m benchmarks.present FOLDER [FOLDER ...] [--record FILE]`.

Each FOLDER holds ensembles, as benchmarks/climate.py reads them. Their members are cut at several
years, eruptions and all. The truth is the members' smoothed mean over the whole run, so it knows
what came next. FILE is a table of years and a global temperature, such as HadCRUT's.

Errors and interval scores are over those of the *rival*, which is what climate services quote: a
straight line through the last 30 yearly means, with the textbook's interval for AR(1) noise.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import corrsmooth
from benchmarks import climate
from benchmarks.archives import ALPHA, interval_scores, slopes, yearly_means
from benchmarks.scenarios import local_linear

LAST_YEARS, YEARS, LATER_YEARS = (2004, 2024, 2049, 2074), (45, 75, 140), 10
MOST_CONTROLS = 128
RIVAL_YEARS = 30
# A record is replayed from this year on, against the mean of so many years about each.
REPLAYED_FROM, MEAN_YEARS = 1900, 20

# For "level" and "rate" in the last year, and "outlook" LATER_YEARS on, (3, members): the estimate,
# and its interval's two ends.
Estimates = dict[str, np.ndarray]


class Scenario(NamedTuple):
    name: str
    truth: np.ndarray  # at the data's times
    data: xr.DataArray
    per_year: int
    level: float  # the truth's mean over the last year
    rate: float  # its slope there, for each year
    outlook: float  # its mean LATER_YEARS on


def scenarios(folders: list[Path]) -> Iterator[Scenario]:
    for path in (path for folder in folders for path in sorted(folder.glob("*.nc"))):
        yield from scenarios_of(path)


def scenarios_of(path: Path) -> Iterator[Scenario]:
    runs = xr.load_dataarray(path)
    first, per_year = int(runs.first_year), int(runs.per_year)
    if not runs.attrs["forced"]:
        for name, truth, data, _ in climate.scenarios_of(path):
            if truth.size >= YEARS[0] * per_year:
                yield Scenario(name, truth, data[:MOST_CONTROLS], per_year, 0.0, 0.0, 0.0)
        return
    values = runs.values.astype(float)
    values -= np.resize(values.reshape(-1, per_year).mean(axis=0), values.shape[1])
    half_width = climate.TRUTH_YEARS[per_year] * per_year
    [truth] = local_linear(values.mean(axis=0, keepdims=True), half_width)
    by_year = yearly_means(truth, per_year)
    for last, years in ((last - first, years) for last in LAST_YEARS for years in YEARS):
        if years <= last + 1 <= by_year.size - LATER_YEARS:
            start, part = first + last + 1 - years, np.s_[(last + 1 - years) * per_year :]
            own = truth[part][: years * per_year]
            noise = values[: climate.MOST_MEMBERS, part][:, : own.size] - own
            name = f"{path.stem}/{start}-{first + last}"
            data = climate.Scenario.of(name, own, noise, start, per_year).data
            truths = by_year[last], np.gradient(by_year)[last], by_year[last + LATER_YEARS]
            yield Scenario(name, own, data, per_year, *truths)


def rival(data: xr.DataArray, per_year: int) -> Estimates:
    means = yearly_means(data.values, per_year)[:, -RIVAL_YEARS:]
    residuals, n = signal.detrend(means), means.shape[1]
    squares, spread = (residuals**2).sum(axis=1), n * np.arange(n).var()
    lag1 = np.maximum((residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / squares, 0)
    dof = np.maximum(n * (1 - lag1) / (1 + lag1) - 2, 1)
    margins = np.outer([0, -1, 1], stats.t.isf(ALPHA / 2, dof) * np.sqrt(squares / dof))
    slope = slopes(means)

    def line(time: float) -> np.ndarray:
        return means.mean(axis=1) + time * slope + margins * (1 / n + time**2 / spread) ** 0.5

    last = (n - 1) / 2
    return {
        "level": line(last),
        "rate": slope + margins / spread**0.5,
        "outlook": line(last + LATER_YEARS),
    }


def ours(data: xr.DataArray, per_year: int) -> Estimates:
    result = corrsmooth.smooth(data, slope=True, ahead=f"{LATER_YEARS}Y")
    times = ["time", "outlook_time"]
    last = result.isel(dict.fromkeys(times, slice(-per_year, None))).mean(times)
    return {
        key: np.array([last[name + end] for end in ("", "_lower", "_upper")])
        for key, name in (("level", "trend"), ("rate", "slope"), ("outlook", "outlook"))
    }


def losses(estimates: np.ndarray, truth: float) -> np.ndarray:
    """The mean squared error, and the mean interval score."""
    return np.mean([(estimates[0] - truth) ** 2, interval_scores(estimates[1:], truth)], axis=1)


def score(scenario: Scenario) -> dict[str, float]:
    found, line = (each(scenario.data, scenario.per_year) for each in (ours, rival))
    scores = {"rates found": np.mean(found["rate"][1] * found["rate"][2] > 0)}
    for key in found:
        truth = getattr(scenario, key)
        error, interval = losses(found[key], truth) / losses(line[key], truth)
        coverage = np.mean((found[key][1] <= truth) & (truth <= found[key][2]))
        scores |= {f"{key} error": error, f"{key} score": interval, f"{key} coverage": coverage}
    return scores


def scores(folders: list[Path]) -> pd.DataFrame:
    return pd.DataFrame({each.name: score(each) for each in scenarios(folders)}).T


def summarise(table: pd.DataFrame) -> dict[str, float]:
    """Ratios are averaged geometrically. Scenarios are small, so the low coverage is a tenth's."""
    summary = {
        name: stats.gmean(own) if name.endswith(("error", "score")) else own.mean()
        for name, own in table.items()
    }
    return summary | dict(table.filter(like="coverage").quantile(0.1).add_prefix("low "))


def replayed(record: pd.Series, estimator: Callable[..., Estimates] = ours) -> float:
    """The root-mean-square difference of each year's level, from the record up to then, and the
    mean about that year that was known later."""
    weights = np.r_[0.5, np.ones(MEAN_YEARS - 1), 0.5] / MEAN_YEARS
    later = pd.Series(np.convolve(record, weights, "same"), record.index)
    times = xr.date_range(str(record.index[0]), periods=record.size, freq="YS")
    data = xr.DataArray([record], {"time": times}, ["member", "time"])
    years = range(REPLAYED_FROM, record.index[-1] - MEAN_YEARS // 2 + 1)
    levels = [estimator(data.sel(time=slice(str(year))), 1)["level"][0, 0] for year in years]
    return float(np.sqrt(np.mean((levels - later[years]) ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--record", type=Path, help="also replay this record, year by year")
    arguments = parser.parse_args()
    for folder in arguments.folders:
        if not any(folder.glob("*.nc")):
            parser.error(f"{folder} holds no NetCDF file")
    table = scores(arguments.folders)
    print(table.round(2).to_string(), pd.Series(summarise(table)).round(3).to_string(), sep="\n\n")
    if arguments.record:
        record = pd.read_csv(arguments.record, index_col=0).iloc[:, 0]
        print(f"\nReplayed: {replayed(record):.3f}; the rival has {replayed(record, rival):.3f}")


if __name__ == "__main__":
    main()
