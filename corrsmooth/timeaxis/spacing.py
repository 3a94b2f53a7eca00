"""Choose the even grid that stands for a set of times. docs/time.md outlines the rule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from corrsmooth.timeaxis.times import Times

# Spacings that differ by less than this share of a step differ by rounding alone.
EXACT = 1e-6
# A spacing is the record's step only if this share of neighbours lie one step apart. One stray
# reading at noon then does not halve a daily record's step.
COMMON = 0.05
# Rounded stamps give one step two lengths, at worst 2 and 3 units of the last digit.
SAME_STEP = 1.6
# Stamps may wander over this share of a step and still count as even: months wander 0.1, days
# as years with three decimals 0.37. At 0.5 a stamp's place would be in doubt.
WANDER = 0.45
# A step this close to a whole number of months is that number; 30 days exactly stay 30 days.
NEAR_MONTHS = 0.02
# In UTC, local midnights shift by this many days at most, and may cross into the day before.
SUMMER_TIME = 0.1
# A grid may have this many points for each time, enough for monthly values among daily ones.
SPARSEST = 50
# So few long gaps are breaks in the record, not a rate of sampling.
BREAKS = 10


@dataclass(frozen=True)
class Placement:
    """Where sorted, distinct times lie on an even grid that starts at the first."""

    step: float
    index: np.ndarray  # each time's nearest grid point
    position: np.ndarray | None = None  # in steps, unrounded; only for uneven sampling

    @property
    def size(self) -> int:
        return int(self.index[-1]) + 1

    @property
    def merges(self) -> bool:
        return bool((np.diff(self.index) == 0).any())


def place(times: Times, rows: np.ndarray) -> Placement:
    """The grid for `times.numbers[rows]`, which are sorted and distinct."""
    at = times.numbers[rows]
    if at.size == 1:
        return Placement(1.0, np.zeros(1, np.int64))
    gaps = np.diff(at)
    if np.ptp(gaps) <= EXACT * gaps[0]:
        return Placement(_tidy(float(at[-1] - at[0]) / gaps.size), np.arange(at.size))
    finest = _without_breaks(gaps).sum() / (SPARSEST * at.size)
    even = [*_by_common_step(at, times), *_by_calendar(times, rows)]
    even = [placement for placement in even if placement.step >= finest]
    if not even:
        return _uneven(at, finest)
    return min(even, key=lambda placement: (placement.merges, placement.size))


def _by_calendar(times: Times, rows: np.ndarray) -> Iterator[Placement]:
    """One time in each day, month or year, wherever in it the stamp stands."""
    if times.dates is None:
        return
    at, counts = times.numbers[rows], {}
    if np.abs((np.diff(at) + 0.5) % 1 - 0.5).max() > SUMMER_TIME:
        counts[1.0] = np.floor(at).astype(np.int64)
    if at[-1] - at[0] >= 27 * (rows.size - 2):  # else two times share a month
        months = times.months(rows)
        counts |= {times.days_in_year / 12: months, times.days_in_year: months // 12}
    for step, count in counts.items():
        apart = np.diff(count)
        if apart.min() == 1 and np.mean(apart == 1) >= COMMON:
            yield Placement(step, count - count[0])


def _by_common_step(at: np.ndarray, times: Times) -> Iterator[Placement]:
    """Whole multiples of the shortest common spacing, give or take a little."""
    gaps = np.diff(at)
    short = _shortest_common(gaps)
    step = gaps[(gaps > short / SAME_STEP) & (gaps < short * SAME_STEP)].mean()
    if at[-1] - at[0] > step / np.finfo(float).eps:
        return
    for reach in (4, 32, 256):  # each better step counts longer gaps correctly
        near = gaps[gaps < reach * step]
        step = near.sum() / np.rint(near / step).sum()
    index = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    centred = index - index.mean()
    step = float(centred @ (at - at.mean()) / (centred @ centred))
    wander = float(np.ptp(at - step * index)) / step
    if wander <= WANDER:
        yield Placement(_meant_step(step, wander, index[-1], times), index.astype(np.int64))


def _shortest_common(gaps: np.ndarray) -> float:
    """In a very sparse record, common means half as frequent as it would be by chance."""
    shortest = gaps.min()
    share, by_chance = np.mean(gaps <= shortest * (1 + EXACT)), shortest / gaps.mean()
    if by_chance >= 1 / SPARSEST and share >= by_chance / 2:
        return shortest
    return float(np.quantile(gaps, COMMON, method="lower"))


def _meant_step(step: float, wander: float, steps: float, times: Times) -> float:
    """The round step that wandering stamps stand for, so that absent rows do not change it."""
    if wander <= EXACT:
        return _tidy(step)
    month = times.days_in_year / 12
    if times.dated and abs(round(step / month) * month / step - 1) <= NEAR_MONTHS:
        return round(step / month) * month
    whole = float(round(step)) if step >= 1 else 1 / round(1 / step)
    return whole if abs(whole / step - 1) * steps <= 2 * wander + EXACT else step


def _uneven(at: np.ndarray, finest: float) -> Placement:
    """A grid from the first time to the last, about as fine as the median spacing."""
    gaps = np.diff(at)
    step = np.median(gaps)
    if step < finest:  # bursts: take the spacing at which the record spends half of its time
        usual = _without_breaks(gaps)
        step = usual[np.searchsorted(np.cumsum(usual), usual.sum() / 2)]
    span = at[-1] - at[0]
    steps = round(min(span / step + EXACT, 1 / np.finfo(float).eps))
    from_middle = (at - at[0]) / span - 0.5
    if steps % 2 and np.abs(from_middle).min() * steps <= EXACT:
        steps += 1  # a time in the very middle needs a point there
    position = np.clip((from_middle + 0.5) * steps, 0, steps)
    # Ties go towards the middle, so that reversing time mirrors the grid.
    index = np.rint(position - np.sign(from_middle) * EXACT).astype(np.int64)
    return Placement(float(span / steps), index, position)


def _without_breaks(gaps: np.ndarray) -> np.ndarray:
    """The gaps in rising order, but for the few longest."""
    return np.sort(gaps)[: gaps.size - min(BREAKS, 1 + gaps.size // 10)]


def _tidy(step: float) -> float:
    """A step without the last digits, which depend on where the record starts and ends."""
    tidy = float(f"{step:.10g}")
    parts = round(1 / step, 0)
    return 1 / parts if abs(parts * step - 1) < 1e-9 else tidy
