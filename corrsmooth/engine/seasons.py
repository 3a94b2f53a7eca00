"""The cycles and the spikes of one series, each found without the others."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.core.season import Cycle, fit_cycle
from corrsmooth.core.season.evolving import fit_evolution
from corrsmooth.core.spikes import find_seasonal_spikes, find_spikes, is_mostly_one_value
from corrsmooth.engine.plan import FEWEST_PERIODS, Plan

# Spikes bend a cycle, and a cycle hides spikes, so each is found again without the other.
ROBUST_ROUNDS = 3
# Cycles of different periods are all but orthogonal, unless gaps entangle them.
BACKFITTING_ROUNDS = 2


class Spikes(NamedTuple):
    """Where in its span a series has spikes, and what stands in for them."""

    positions: np.ndarray
    replacements: Array


def cycles_and_spikes(values: Array, plan: Plan) -> tuple[tuple[Cycle, ...], Spikes | None]:
    """A cycle for each of the plan's periods that fits twice into the series.

    It is the longest that may evolve.
    """
    periods = [period for period in plan.periods if values.size >= FEWEST_PERIODS * period]
    cycles = fit_cycles(values, periods)
    spikes, without = None, values
    if plan.settings.robust and not is_mostly_one_value(values):
        if not periods:
            return cycles, Spikes(*find_spikes(values))
        for _ in range(ROBUST_ROUNDS):
            rest = values - season_curve(cycles, values.size)
            spikes = Spikes(*find_seasonal_spikes(rest, periods[0]))
            without = values.copy()
            without[spikes.positions] = np.nan
            cycles = fit_cycles(without, periods)
    if plan.settings.evolving_season and cycles:
        evolution = fit_evolution(without - season_curve(cycles, values.size), periods[0])
        cycles = (cycles[0]._replace(evolution=evolution), *cycles[1:])
    return cycles, spikes


def season_curve(cycles: tuple[Cycle, ...], size: int) -> Array:
    """The sum of the cycles at samples 0 … size − 1."""
    curves = [cycle.curve(size) for cycle in cycles] or [np.zeros(size)]
    return sum(curves[1:], curves[0])


def fit_cycles(values: Array, periods: list[float]) -> tuple[Cycle, ...]:
    """One for each period."""
    if len(periods) == 1:
        return (fit_cycle(values, periods[0]),)
    cycles = [Cycle(period) for period in periods]
    for _ in range(BACKFITTING_ROUNDS):
        for i, period in enumerate(periods):
            others = (*cycles[:i], *cycles[i + 1 :])
            cycles[i] = fit_cycle(values - season_curve(others, values.size), period)
    return tuple(cycles)
