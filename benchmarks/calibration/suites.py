"""The series on which the prior is calibrated, and what is asked of it on each suite of them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks import archives, climate, history, present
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
# The shortest scenarios of the ensembles are also cut to their last so many years.
SHORT_YEARS, SERIES_IF_SHORT = (12, 25), 24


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
    Trendless(1100, 0.975, per_year=52),
    Trendless(1000, 0.9, window=40, per_year=52),
]
# Noise that lasts a tenth to a fifth of the record, as a deep lake's level or a glacier's may.
WANDERING = [
    Trendless(80, 0.9, per_year=1),
    Trendless(110, 0.95, per_year=1),
    Trendless(144, 0.95, per_year=12),
    Trendless(480, 0.99, per_year=12),
]


# Flat for centuries, and then a ramp: its years, those of the ramp, and its rise in deviations.
RAMPS = [(600, 115, 2.0), (900, 80, 3.0), (1300, 120, 1.5), (2400, 100, 2.0), (4200, 110, 2.5)]
# A stock that builds up, such as a gas in the air, rises far more than it swings: its years, and
# its rise in deviations.
STOCKS = [(35, 60.0), (45, 25.0), (50, 120.0), (70, 40.0), (65, 300.0)]


class Aims(NamedTuple):
    """What is asked of a suite. The names are those of `loss.scores`."""

    weights: dict[str, float]  # in the loss, of the mean logarithms of these scores
    evidence: float  # the weight of the series' own likelihood
    # Limits on the suite's mean, or on each scenario's figure for a name that begins with "each".
    # They lie inside those that the tests hold, to leave room for other models and draws.
    at_least: dict[str, float] | None = None
    at_most: dict[str, float] | None = None


OF_RECORDS = Aims(
    {"error": 2.0, "band score": 0.2},
    evidence=0.1,
    at_least={"coverage": 0.945, "each coverage": 0.85},
    at_most={"false alarms": 0.085},
)
OF_ARCHIVES = Aims({"error": 2.5, "band score": 0.2, "linear rate score": 2.5}, evidence=0.2)
OF_PRESENT = Aims(
    {"level error": 2.0, "rate error": 0.2, "level score": 1.0, "rate score": 1.2},
    evidence=0.5,
    at_least={"level coverage": 0.945, "rates found": 0.33, "each rate coverage": 0.75},
)
OF_SHORT = Aims({"error": 1.5, "band score": 0.3}, evidence=0.1, at_most={"false alarms": 0.12})


class Scenario(NamedTuple):
    truth: np.ndarray  # (times,) or as `rows`
    rows: np.ndarray
    per_year: int | None
    oracle: float
    model: np.ndarray | int = SIMULATED  # the number of each row's
    newest: present.Scenario | None = None  # which knows the true level and rate at the end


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


def of_folders(folders: list[Path], models: list[str]) -> list[Suite]:
    """A suite for each folder; one of the present; and one of short records.

    Files of (member, step) are cut as records, and those of (member, cell, step) as archives.
    """
    suites, newest = [], []
    for folder in folders:
        found, aims = [], OF_RECORDS
        for path in sorted(folder.glob("*.nc")):
            with xr.open_dataarray(path) as stored:
                runs, is_archive = len(stored), stored.ndim == 3
            if is_archive:
                aims = OF_ARCHIVES
                found += _cells(path, models.index(model_of(path)))
                continue
            name = model_of(path)
            # Control runs of several models are dealt out, to be left out with the named ones.
            numbers = np.array([models.index(name)]) if name else np.arange(runs) % len(models)
            found += _records(path, numbers)
            newest += _newest(path, numbers)
        suites.append(Suite("/".join(folder.resolve().parts[-2:]), aims, found))
    short = [each for suite in suites for each in _shortened(suite.scenarios)]
    more = Suite("the present", OF_PRESENT, newest), Suite("short records", OF_SHORT, short)
    return suites + [suite for suite in more if suite.scenarios]


def _records(path: Path, models: np.ndarray) -> Iterator[Scenario]:
    for _, truth, data, per_year in climate.scenarios_of(path):
        model = np.repeat(models, len(data) // models.size)
        yield Scenario(truth, data.values, per_year, oracle_error(truth, data.values), model)


def _newest(path: Path, models: np.ndarray) -> Iterator[Scenario]:
    pieces = {each.name: len(each.data) for each in climate.scenarios_of(path)}
    for each in present.scenarios_of(path):
        rows = each.data.values
        model = np.repeat(
            models, pieces[each.name] // models.size if models.size > 1 else len(rows)
        )
        yield Scenario(each.truth, rows, each.per_year, 1.0, model[: len(rows)], each)


def _shortened(scenarios: list[Scenario]) -> Iterator[Scenario]:
    for truth, rows, per_year, _, model, _ in scenarios:
        if rows.shape[1] != climate.FORCED_YEARS[0] * per_year:
            continue
        truth, model = np.broadcast_to(truth, rows.shape), np.broadcast_to(model, len(rows))
        kept = np.s_[:: max(len(rows) // (SERIES_IF_SHORT * (1 if truth.any() else 4)), 1)]
        for years in SHORT_YEARS:
            own, values = (each[kept, -years * per_year :] for each in (truth, rows))
            oracle = archives.oracle_error(own, values, per_year)
            yield Scenario(own, values, per_year, oracle, model[kept])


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
    plain = _drawn(scenarios(noises=short, seed=SEED), 12)
    memory = [each for i in (1, 2) for each in _drawn(scenarios(noises=long, seed=SEED + i), 12)]
    dated = [each._replace(per_year=12) for each in _drawn(scenarios(seed=SEED + 3), 10)]
    further = _drawn((each for each in further_scenarios(SEED) if "shift" not in each[0]), 5)
    lasting = _drawn((each for each in further_scenarios(SEED + 1) if "fd(" in each[0]), 10)
    further_dated = [each._replace(per_year=12) for each in further[::5]]

    def aims(error: float, band: float, evidence: float = 0.03, **limits) -> Aims:
        return Aims({"error": error, "band score": band}, evidence, **limits)

    few_alarms, wandering = {"false alarms": 0.04}, {"each false alarms": 0.18}
    return [
        Suite("simulated", aims(1.75, 0.6, 0.1, at_most={"coverage": 0.96}), plain),
        Suite("long memory", aims(0.25, 0.05, at_least={"coverage": 0.895}), memory),
        Suite("simulated, dated", aims(2.8, 0.2), dated),
        Suite("further", aims(1.2, 0.3, 0.1, at_least={"coverage": 0.93}), further),
        Suite("further, long memory", aims(0.1, 0.1, at_least={"coverage": 0.86}), lasting),
        Suite("further, dated", aims(0.15, 0.03), further_dated),
        Suite("bends, dated", aims(0.4, 0.2, at_least={"each coverage": 0.93}), _bends()),
        Suite("ramps", aims(0.1, 0.05, at_least={"each level coverage": 0.86}), _ramps()),
        Suite("stocks", aims(0.15, 0.1), _stocks()),
        Suite("no trend", aims(0.15, 0.03, at_most=few_alarms), _trendless(TRENDLESS, 128)),
        Suite("running means", aims(0.06, 0.01, at_most=few_alarms), _trendless(RUNNING_MEANS)),
        Suite("no trend, dated", aims(0.06, 0.3, at_most=few_alarms), _trendless(TRENDLESS_DATED)),
        Suite(
            "wandering",
            aims(0, 0.1, at_least={"each coverage": 0.84}, at_most=wandering),
            _trendless(WANDERING, 128),
        ),
    ]


def _bends(series: int = 48) -> list[Scenario]:
    rng = np.random.default_rng(SEED)
    truths = [size * shape for shape in history.SHAPES.values() for size in (0.5, 1)]
    drawn = ((truth, truth + ar1(history.PHI, series, truth.size, rng)) for truth in truths)
    return [Scenario(truth, rows, 12, oracle_error(truth, rows)) for truth, rows in drawn]


def _ramps(series: int = 48) -> list[Scenario]:
    rng, found = np.random.default_rng(SEED), []
    for years, rising, rise in RAMPS:
        truth = rise * np.maximum(np.arange(years) + 1 + rising - years, 0) / rising
        rows = truth + ar1(0.2, series, years, rng)
        found.append(Scenario(truth, rows, 1, oracle_error(truth, rows)))
    return found


def _stocks(series: int = 24) -> list[Scenario]:
    rng, found = np.random.default_rng(SEED), []
    for years, rise in STOCKS:
        time = np.linspace(0, 1, 12 * years)
        for shape in (np.expm1(time) / np.expm1(1), np.sin(2 * time)):
            rows = rise * shape + ar1(0.93, series, time.size, rng)
            found.append(Scenario(rise * shape, rows, 12, oracle_error(rise * shape, rows)))
    return found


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
