"""Values that wrap round: directions at north, and days of the year at New Year."""

import re

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.meanings import WRAPS, YEAR, full_turn, is_angle, turn_of
from corrsmooth.io.tables.table import Column
from corrsmooth.text import words_of

MAY_BE_A_DAY = re.compile(r"\b(day|date|jd|onset|ice ?(on|in)|freez\w*|frost|snow|bloom\w*)\b")
EMPTY_ARC = 1 / 4  # of a turn, in which no value may lie if they are to be counted on past its end


def unwrapped(column: Column, values: np.ndarray) -> np.ndarray:
    """One series, counted on past the end of the turn if it leaps across it."""
    turn = sure = turn_of(column.name, column.units)
    turn = turn or full_turn(column.units) * is_angle(column.units)
    if not (turn := turn or YEAR * bool(MAY_BE_A_DAY.search(words_of(column.name)))):
        return values
    # Beyond one turn, only a code such as 990 for a variable wind may stand.
    is_beyond = np.abs(values) > 1.005 * turn
    inside = values[np.isfinite(values) & ~is_beyond]
    leaps = np.abs(np.diff(inside)) > turn * (0.5 if sure else 0.75)
    if np.unique(values[is_beyond]).size > 1 or not leaps.any():
        return values
    ordered = np.unique(inside)
    last = np.diff(ordered).argmax()
    if ordered[last + 1] - ordered[last] >= turn * (EMPTY_ARC if sure else 0.5):
        first = ordered[0]
        notice(f"{column.label} wraps round, so it counts on: {first:g} is {first + turn:g}")
        return np.where(is_beyond, np.nan, values + turn * (values <= ordered[last]))
    if sure or turn != YEAR:
        raise CorrsmoothError(WRAPS.format(column.label))
    return values
