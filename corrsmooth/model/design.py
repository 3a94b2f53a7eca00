"""The design: the columns that stand beside the trend, for cycles, covariates and steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array
from corrsmooth.core.season.harmonics import WAVES, harmonic_curves, phasor, resolved
from corrsmooth.model.annual import Years
from corrsmooth.model.partition import Partitions
from corrsmooth.model.sums import Columns

# In fewer periods a cycle cannot be told from the trend. It is then left in the curve, and the
# rate, the change and the tests get the doubt about how much of the curve it is.
FITTED_PERIODS = 1.4


class Cycle(NamedTuple):
    """One that the grid's step is too long to show has `phasors`, from the readings' times."""

    period: float  # in samples
    phasors: Array | None = None  # (2, grid) the mean of `harmonics.phasor` at each point

    @property
    def is_resolved(self) -> bool:
        return self.phasors is None


class Observed(NamedTuple):
    """Some series on the grid, in standardised units."""

    series: Spans
    n_valid: np.ndarray
    errors: Array | None  # (series, grid) the values' stated standard errors
    covariates: Array  # (series, covariates, lead + grid), where the lead is the longest lag

    @classmethod
    def plain(cls, series: Spans, n_valid: np.ndarray) -> Self:
        return cls(series, n_valid, None, np.empty((n_valid.size, 0, series.table.shape[1])))


class Evolution(NamedTuple):
    """How the longest cycle changes, at evenly spaced nodes."""

    change: Array  # (series, WAVES, nodes) of its coefficients
    amplitude: Curves
    amplitude_sd: Array  # (series, nodes)
    doubt: Array  # (series, k, k) the covariance that it adds to the line and the first bends
    probability: Array  # of there being any change


@dataclass(frozen=True, eq=False)
class Design:
    """What all series of a call share. Coefficients are in the order of these fields."""

    partitions: Partitions
    cycles: tuple[Cycle, ...] = ()  # first, the one that may evolve
    covariates: int = 0
    shifts: tuple[int, ...] = ()  # known ones: the first sample at the new level
    lags: tuple[int, ...] = (0,)  # the covariates' candidate delays, ascending
    finds_shifts: bool = False  # if not, the steps that are found belong to the trend
    evolves: bool = False
    timescale: float = 0.0  # in samples

    @property
    def waves(self) -> int:
        return WAVES * len(self.cycles)

    @cached_property
    def shown(self) -> np.ndarray:
        """Which of the waves the samples can show."""
        periods = [cycle.period if cycle.is_resolved else np.inf for cycle in self.cycles]
        return np.array([resolved(period) for period in periods], bool).ravel()

    @cached_property
    def phasors(self) -> Array:
        """(cycles, 2, grid)."""
        samples = np.arange(self.partitions.size)
        each = [phasor(samples / period) if own is None else own for period, own in self.cycles]
        return np.reshape(each, (len(self.cycles), 2, samples.size))

    @cached_property
    def years(self) -> Years | None:
        """Those in which series can be summed, if cycles are all of the design."""
        partitions, periods = self.partitions, tuple(cycle.period for cycle in self.cycles)
        has_others = self.covariates or self.shifts or self.finds_shifts or self.evolves
        if has_others or not periods or not all(cycle.is_resolved for cycle in self.cycles):
            return None
        if partitions.month_starts is None or not partitions.has_long_years:
            return None
        return Years.of(partitions.month_starts, partitions.size, periods)

    def fits(self, size: np.ndarray) -> np.ndarray:
        """(series, cycles): whether series of so many samples are long enough for each."""
        least = [FITTED_PERIODS * cycle.period * cycle.is_resolved for cycle in self.cycles]
        return size[:, None] >= np.array(least)

    def columns(self, covariates: Array, lags: np.ndarray, steps: Array) -> Columns:
        """For series with these (series, covariates) `lags`, and these (series, steps) times."""
        grid = self.partitions.size
        others = np.empty((len(covariates), self.covariates + steps.shape[1], grid))
        for (row, j), lag in np.ndenumerate(lags):
            others[row, j] = covariates[row, j, self.lags[-1] - lag :][:grid]
        if steps.size:
            others[:, self.covariates :] = step_columns(steps, np.arange(grid))
        return Columns(self.phasors, others)


def step_columns(steps: Array, places: np.ndarray) -> Array:
    """(series, steps, places): −1 before each and then 0, so the trend is at the latest level."""
    return np.where(places[..., None, :] < steps[:, :, None] - 0.5, -1.0, 0.0)


def seasonal(
    phasors: Array,
    coefficients: Array,
    centres: Array,
    evolution: Evolution | None = None,
    places: np.ndarray | None = None,
) -> Array:
    """(series, times): the sum of the cycles, each wave less its centre.

    The times are the grid's, unless their `places` on it are given.
    """
    waves = centres.shape[1]
    curves = harmonic_curves(phasors, coefficients[:, :waves])
    if centres.any():
        curves -= (coefficients[:, :waves] * centres).sum(axis=1, keepdims=True)
    if evolution is None:
        return curves
    places = np.arange(curves.shape[1]) if places is None else places
    each_wave, nodes = harmonic_curves(phasors[:1], np.eye(WAVES)), evolution.amplitude.places
    for row, wave in np.argwhere(evolution.change.any(axis=2)):
        change = np.interp(places, nodes[row], evolution.change[row, wave])
        curves[row] += change * (each_wave[wave] - centres[row, wave])
    return curves


def combined(columns: Array, coefficients: Array) -> Array:
    """The sum of (series, columns, times), each times its coefficient."""
    return (coefficients[:, None] @ columns)[:, 0]
