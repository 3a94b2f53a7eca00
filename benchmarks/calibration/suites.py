"""The series on which the prior is calibrated, and what is asked of it on each suite of them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks import archives, climate
from benchmarks.further_scenarios import further_scenarios
from benchmarks.inference import ar1
from benchmarks.scenarios import NOISES, oracle_error, scenarios

# The benchmarks score seed 0, and the tests seeds 1 and 101.
SEED = 1000
SERIES_FROM_ARCHIVE = 96
# A file's name says which model ran it. One centre's models share much, and count as one.
CENTRES = {
    "cesm|ccsm|pcm": "NCAR",
    "canesm": "CCCma",
    "cnrm": "CNRM",
    "gfdl": "GFDL",
    "ipsl": "IPSL",
    "miroc": "MIROC",
    "mpi": "MPI",
}
SIMULATED = -1  # in place of a model's number


class Trendless(NamedTuple):
    """Running means of AR(1) noise."""

    size: int
    phi: float
    window: int = 1
    per_year: int | None = None


TRENDLESS = [Trendless(100, 0.9), Trendless(300, 0.0), Trendless(300, 0.9)]
RUNNING_MEANS = [Trendless(450, 0.3, window=12), Trendless(600, 0.3, window=12)]
TRENDLESS_DATED = [
    Trendless(360, 0.6, per_year=12),
    Trendless(360, 0.95, per_year=12),
    Trendless(360, 0.3, window=12, per_year=12),
    Trendless(600, 0.95, per_year=52),
]
# Noise that lasts a tenth to a fifth of the record, as a deep lake's level or a glacier's may.
WANDERING = [
    Trendless(80, 0.9, per_year=1),
    Trendless(120, 0.95, per_year=1),
    Trendless(144, 0.95, per_year=12),
    Trendless(480, 0.99, per_year=12),
]


class Aims(NamedTuple):
    """The weights of a suite's scores in the loss, and the limits that it is to keep."""

    error: float
    band: float
    rate: float = 0.0
    worst_error: float = np.inf
    coverage: float = 0.0
    least_coverage: float = 0.0
    false_alarms: float = 1.0


# The limits lie inside those that the tests hold, to leave room for other models and draws.
OF_RECORDS = Aims(
    2.5, 0.2, worst_error=1.35, coverage=0.93, least_coverage=0.84, false_alarms=0.085
)
OF_ARCHIVES = Aims(2.0, 0.2, rate=2.0, worst_error=1.35, least_coverage=0.84)


class Scenario(NamedTuple):
    truth: np.ndarray  # (times,) or as `rows`
    rows: np.ndarray
    per_year: int | None
    oracle: float
    model: np.ndarray | int = SIMULATED  # the number of each row's


class Suite(NamedTuple):
    name: str
    aims: Aims
    scenarios: list[Scenario]


def model_of(path: Path) -> str | None:
    """None for a file of several control runs that names no model: each run is then another's."""
    for pattern, centre in CENTRES.items():
        if re.search(pattern, path.stem.lower()):
            return centre
    with xr.open_dataarray(path) as runs:
        return None if runs.ndim == 2 and not runs.attrs["forced"] else path.stem


def models_in(folders: Iterable[Path]) -> list[str]:
    names = {model_of(path) for folder in folders for path in folder.glob("*.nc")}
    return sorted(filter(None, names)) or ["control runs"]


def of_folder(folder: Path, models: list[str]) -> Suite:
    """Files of (member, step) are cut as records, and those of (member, cell, step) as archives."""
    found, aims = [], OF_RECORDS
    for path in sorted(folder.glob("*.nc")):
        with xr.open_dataarray(path) as stored:
            runs, is_archive = len(stored), stored.ndim == 3
        if is_archive:
            aims = OF_ARCHIVES
            found += _cells(path, models.index(model_of(path)))
        elif name := model_of(path):
            found += _records(path, np.array([models.index(name)]))
        else:  # the runs are dealt out, each to be left out with one of the named models
            found += _records(path, np.arange(runs) % len(models))
    return Suite("/".join(folder.resolve().parts[-2:]), aims, found)


def _records(path: Path, models: np.ndarray) -> Iterator[Scenario]:
    for _, truth, data, per_year in climate.scenarios_of(path):
        model = np.repeat(models, len(data) // models.size)
        yield Scenario(truth, data.values, per_year, oracle_error(truth, data.values), model)


def _cells(path: Path, model: int) -> Iterator[Scenario]:
    rng = np.random.default_rng(SEED)
    for _, truth, values, per_year, noise_sd in archives.scenarios_of(path):
        drawn = rng.permutation(len(values) * len(truth))[:SERIES_FROM_ARCHIVE]
        archive, cell = np.divmod(drawn, len(truth))
        truths, rows = truth[cell] / noise_sd[cell], values[archive, cell] / noise_sd[cell]
        yield Scenario(truths, rows, per_year, archives.oracle_error(truths, rows, per_year), model)


def simulated() -> list[Suite]:
    """The simulated suites, on draws of their own. Scenarios that count less get fewer series."""
    long = {"fd(0.25)": NOISES["fd(0.25)"]}
    short = {name: noise for name, noise in NOISES.items() if name not in long}
    plain = _drawn(scenarios(noises=short, seed=SEED), 16)
    memory = [each for i in (1, 2) for each in _drawn(scenarios(noises=long, seed=SEED + i), 16)]
    dated = [each._replace(per_year=12) for each in _drawn(scenarios(seed=SEED + 3), 8)]
    further = _drawn(further_scenarios(SEED), 6)
    further_dated = [each._replace(per_year=12) for each in further[::7]]
    return [
        Suite("simulated", Aims(1.75, 0.2, worst_error=1.35), plain),
        Suite("long memory", Aims(0.25, 0.05, coverage=0.9), memory),
        Suite("simulated, dated", Aims(0.6, 0.1), dated),
        Suite("further", Aims(1.2, 0.2, worst_error=2.0), further),
        Suite("further, dated", Aims(0.05, 0.02), further_dated),
        Suite("no trend", Aims(0.15, 0.03, false_alarms=0.04), _trendless(TRENDLESS, 128)),
        Suite("running means", Aims(0.06, 0.01, false_alarms=0.04), _trendless(RUNNING_MEANS)),
        Suite("no trend, dated", Aims(0.06, 0.03, false_alarms=0.05), _trendless(TRENDLESS_DATED)),
        Suite("wandering", Aims(0, 0, coverage=0.84, false_alarms=0.13), _trendless(WANDERING, 96)),
    ]


def _drawn(suite: Iterable[tuple[str, np.ndarray, np.ndarray]], series: int) -> list[Scenario]:
    return [
        Scenario(truth, rows[:series], None, oracle_error(truth, rows[:series]))
        for _, truth, rows in suite
    ]


def _trendless(cases: list[Trendless], series: int = 64) -> list[Scenario]:
    rng, found = np.random.default_rng(SEED), []
    for n, phi, window, per_year in cases:
        noise = ar1(phi, series, n + window - 1, rng)
        truth, rows = np.zeros(n), sliding_window_view(noise, window, axis=1).mean(axis=2)
        found.append(Scenario(truth, rows, per_year, oracle_error(truth, rows)))
    return found
