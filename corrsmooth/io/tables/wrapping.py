"""Values that wrap round: directions at north, and days of the year at New Year."""

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.meanings import WRAPS, YEAR, full_turn, is_angle, turn_of
from corrsmooth.io.tables.table import Column

# The share of a turn in which no value may lie if they are to be counted on past its end.
EMPTY_ARC, EMPTY_ARC_UNNAMED = 1 / 4, 1 / 2
FEWEST_ON_A_SIDE, NEAR_THE_END = 3, 0.05  # different values; of a turn


def unwrapped(column: Column, values: np.ndarray, is_yearly: bool) -> np.ndarray:
    """One series, counted on past the end of the turn if it leaps across it."""
    certain = turn_of(column.name, column.units)
    named = certain or full_turn(column.units) * is_angle(column.units)
    turn = named or (YEAR if is_yearly else 360)
    is_beyond = np.abs(values) > 1.005 * turn
    inside = values[np.isfinite(values) & ~is_beyond]
    if not (leaps := np.count_nonzero(np.abs(np.diff(inside)) > turn / 2)):
        return values
    # Beyond one turn, only a code such as 990 for a variable wind may stand.
    if np.unique(values[is_beyond]).size > bool(named):
        return values
    ordered = np.unique(inside)
    last, first = np.diff(ordered).argmax(), ordered[0]
    arc, reaches = (ordered[last + 1] - ordered[last]) / turn, np.ptp(ordered) / turn
    # With no name to go by, values must crowd against both ends, and go to and fro between them.
    is_evident = arc >= EMPTY_ARC_UNNAMED and reaches >= 1 - NEAR_THE_END and first >= is_yearly
    is_evident &= min(leaps, last + 1, ordered.size - last - 1) >= FEWEST_ON_A_SIDE
    if (named and arc >= EMPTY_ARC) or (is_evident and column.units in ("", "day", "days")):
        notice(f"{column.label} wraps round, so it counts on: {first:g} is {first + turn:g}")
        return np.where(is_beyond, np.nan, values + turn * (values <= ordered[last]))
    if certain and (column.units or reaches >= 1 - NEAR_THE_END):
        raise CorrsmoothError(WRAPS.format(column.label))
    return values
