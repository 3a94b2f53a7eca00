"""For `robust`: the spikes of a group, which are judged about its cycles."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import Spans, objects, take
from corrsmooth.core.jit import Array
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.core.spikes import find_seasonal_spikes, find_spikes, is_mostly_one_value
from corrsmooth.model.design import Design, Observed
from corrsmooth.model.recording import cycles_of

# Spikes bend a cycle, and a cycle hides spikes, so each is found again without the other.
ROUNDS = 3


class Spikes(NamedTuple):
    """Where in its span a series has spikes, and what stands in for them."""

    positions: np.ndarray
    replacements: Array


def spikes_of(series: Spans, design: Design) -> np.ndarray:
    """`Spikes` for each series; None for one that has no scale by which to judge them."""
    spikes = objects([None] * len(series.table))
    rows = np.flatnonzero([not is_mostly_one_value(series.row(row)) for row in range(spikes.size)])
    judged = take(series, rows)
    without, cycles = judged, judged._replace(table=np.zeros(judged.table.shape))
    periods = [cycle.period for cycle in design.cycles if cycle.is_resolved]
    for _ in range(ROUNDS if design.cycles else 1):
        if design.cycles and rows.size:
            scaled, n_valid, spread = clean(without.table)
            _, scale = standardise(scaled, n_valid, spread)
            cycles.table[:] = scale[:, None] * cycles_of(design, Observed.plain(scaled, n_valid))
        without = judged.copy()
        for member, row in enumerate(rows):
            rest = judged.row(member) - cycles.row(member)
            at, baseline = find_seasonal_spikes(rest, periods[0]) if periods else find_spikes(rest)
            spikes[row] = Spikes(at, baseline + cycles.row(member)[at])
            without.row(member)[at] = np.nan
    return spikes


def replace_spikes(series: Spans, spikes: np.ndarray, spread: Array) -> None:
    """In place, and in `spread`, the series' rough sizes."""
    for row, own in enumerate(spikes):
        if own:
            values = series.row(row)
            values[own.positions] = own.replacements
            spread[row] = np.nanmean(np.abs(values - values[0])) or spread[row]
