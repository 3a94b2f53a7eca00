"""Codes for a missing value that a file does not declare, in tables and grids alike.

A code is a value that repeats exactly, and lies far outside the rest. One that is spelt as codes
are, such as -999, need not repeat.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

# -99.99, 999.9, 99, -888.8, a logger's -6999 and the ends of 16-bit integers.
SPELLING = re.compile(
    r"-?9{2,}(\.9+)?|-9(\.9+)?|9\.99+|-?([78])\3{2,}(\.\3+)?|-[67]999|-?3276[678]|65535"
)
SMALLEST_FILL_VALUE = 1e19  # 1e20, -1e34 and 9.96921e36 come from NetCDF files and models
SMALLEST_SURE_CODE = 99  # a smaller one may be a reading, even where nothing else is near
OFTEN = 3
MOST_CODES, MOST_SPIKES, KEPT_AT_ONE_END, FEWEST_OTHERS = 5, 3, 12, 5  # different values
FAR_FOR_ITS_SIZE = 0.2  # so that 99 stays beside readings of 96 to 97, and 271.35 K beside 275
# How many times the range of the rest a value must lie from it: below, above, and as zero, which
# is often a reading. Zeros that fill a few long runs need only stand apart.
FAR_BELOW, FAR_ABOVE, FAR_FOR_ZERO, FAR_FOR_PADDING, FAR_FROM_FEW = 1, 1.5, 2, 0.1, 20
MOST_RUNS = 3
# A value of everyday size may be a record's own extreme, so above the rest it must lie further.
# In this share of a record, it is a floor or a ceiling, as of ice cover.
EVERYDAY, FAR_FOR_EVERYDAY, COMMON = (-1, 100), 5, 0.25
SCALED_BYTE = ("2.55", "25.5")
FREEZING = (-2, -1.6)  # sea water
SAMPLE = 1 << 14


class Extremes(NamedTuple):
    """The lowest and the highest different values, in order, and how often each occurs."""

    values: tuple[float, ...] = ()
    counts: tuple[int, ...] = ()
    is_padded: bool = False  # whether the steps with nothing but zeros make a few long runs
    size: int = 0  # of all values

    @classmethod
    def of(cls, slab: np.ndarray, zero_is_data: bool = False) -> "Extremes":
        """Of (steps, cells), or of one series."""
        slab = slab[:, None] if slab.ndim == 1 else slab
        some = np.unique(slab.flat[:: slab.size // SAMPLE + 1])
        low, high = np.inf, -np.inf  # beyond which the ends lie; a sample saves sorting all
        if (some := some[np.isfinite(some)]).size > KEPT_AT_ONE_END:
            low, high = some[KEPT_AT_ONE_END], some[-KEPT_AT_ONE_END]
        outer = slab[(slab <= low) | (slab >= high)]
        values, counts = np.unique(outer[np.isfinite(outer)], return_counts=True)
        is_padded = False
        if 0 in values:
            has_zero = (slab == 0).any(axis=1)
            # The zeros of one map are a fault of that delivery, for the screening to stop.
            if zero_is_data or np.count_nonzero(has_zero) < OFTEN:
                counts[values == 0] = 0 if zero_is_data else np.count_nonzero(has_zero)
            is_empty = has_zero & ~(np.abs(slab) > 0).any(axis=1)
            runs = np.count_nonzero(np.diff(is_empty, prepend=False) & is_empty)
            is_few = runs == 1 or (0 < runs <= MOST_RUNS and is_empty.mean() < COMMON)
            is_padded = bool(is_few and is_empty.sum() >= OFTEN * runs)
        return cls._ends(values, counts, is_padded, np.count_nonzero(np.isfinite(slab)))

    @classmethod
    def merged(cls, parts: Iterable["Extremes"]) -> "Extremes":
        each_values, each_counts, padded, sizes = zip(*parts, strict=True)
        values, place = np.unique(np.concatenate(each_values), return_inverse=True)
        counts = np.bincount(place, np.concatenate(each_counts)).astype(int)
        return cls._ends(values, counts, any(padded), sum(sizes))

    @classmethod
    def _ends(cls, values: np.ndarray, counts: np.ndarray, padded: bool, size: Any) -> "Extremes":
        middle = slice(KEPT_AT_ONE_END, -KEPT_AT_ONE_END)
        values, counts = np.delete(values, middle), np.delete(counts, middle)
        return cls(tuple(values.tolist()), tuple(counts.tolist()), padded, int(size))

    def is_near(self, slab: np.ndarray) -> bool:
        """Whether other values stay so close to these that none of them could be a code."""
        ends = np.array([np.fmin.reduce(slab, axis=None), np.fmax.reduce(slab, axis=None)])
        rest = np.setdiff1d(self.values, self.codes())
        beyond = np.abs(ends - ends.clip(rest[0], rest[-1])) if rest.size else np.inf
        return not np.any(beyond > FAR_FOR_ITS_SIZE * np.abs(ends))

    def codes(self) -> list[float]:
        values, counts = np.array(self.values), np.array(self.counts)
        is_spelt = _are_spelt_as_codes(values)
        is_sure = is_spelt & (np.abs(values) >= SMALLEST_SURE_CODE)
        rest, repeats = values[~is_spelt], counts[~is_spelt]
        if not rest.size:
            return values[is_sure & ((counts >= OFTEN) | (np.abs(values) > 100))].tolist()
        codes = self._at_end(rest, repeats) + self._at_end(rest[::-1], repeats[::-1])
        rest = np.setdiff1d(rest, codes)
        low, high = rest[[spikes := min(MOST_SPIKES, rest.size // 10), -1 - spikes]]
        for code, count in zip(values[is_spelt].tolist(), counts[is_spelt], strict=True):
            gap = np.abs(rest - code).min()
            recurs = count >= OFTEN and abs(code) >= SMALLEST_SURE_CODE
            is_far = code < 0 <= rest[0] or gap > (high - low) / (OFTEN if recurs else 1)
            is_far = is_far and gap >= FAR_FOR_ITS_SIZE * abs(code) and not low <= code <= high
            # Among the floods of a river, 9999 is not far, but no flood recurs.
            if is_far or (999 <= code < rest[-1] and count > 10 * repeats[rest.size // 2 :].max()):
                codes.append(code)
        return sorted(codes)

    def _at_end(self, values: np.ndarray, counts: np.ndarray) -> list[float]:
        """Those of the last few values that repeat, if a gap parts them from the others."""
        for number in range(min(MOST_CODES, values.size - 2), 0, -1):
            rest, last = values[:-number], values[-number:]
            steps = np.abs(np.diff(last)) / np.abs(last).max()
            is_cluster = ((steps > 1e-6) & (steps < FAR_FOR_ITS_SIZE)).any()
            are_readings = is_cluster and abs(last[0]) <= EVERYDAY[1]
            if not are_readings and self._is_far(last[0], counts[-number], rest):
                return last[counts[-number:] >= OFTEN].tolist()
        return []

    def _is_far(self, value: float, count: int, rest: np.ndarray) -> bool:
        """`rest` ends with the value that is nearest."""
        gap, step = abs(value - rest[-1]), np.abs(np.diff(rest[-FEWEST_OTHERS:])).min()
        width = abs(rest[-1] - rest[min(MOST_SPIKES, rest.size // 4)])
        is_everyday = EVERYDAY[0] < value <= EVERYDAY[1] and f"{value:.4g}" not in SCALED_BYTE
        if rest.size < FEWEST_OTHERS or FREEZING[0] <= value <= FREEZING[1]:
            return gap > FAR_FROM_FEW * width and abs(value) > EVERYDAY[1]
        if value == 0 and self.is_padded:
            return gap > max(FAR_FOR_PADDING * width, 3 * step)
        if is_everyday and gap <= EVERYDAY[1] and count > COMMON * self.size:
            return False
        if value < 0 <= rest.min() and gap >= max(min(9, width / 4), 3 * step):
            return True  # an amount cannot be negative
        far = FAR_FOR_EVERYDAY if is_everyday else FAR_ABOVE
        far = FAR_FOR_ZERO if value == 0 else far if value > rest[-1] else FAR_BELOW
        return gap > max(far * width, FAR_FOR_ITS_SIZE * abs(value))


def code_notice(code: float, name: str, count: str = "") -> str:
    return f"{code:.7g} in {name} was taken as missing{count}; --no-detect-missing keeps it"


def _are_spelt_as_codes(values: np.ndarray) -> np.ndarray:
    is_huge = np.abs(values) >= SMALLEST_FILL_VALUE
    # Seven digits, since -99.9 comes out of single precision as -99.90000153.
    texts = (f"{x:.7g}" if abs(x) < 1e7 else f"{x:.0f}" for x in values.tolist())
    is_spelt = np.array([bool(SPELLING.fullmatch(text)) for text in texts], bool)
    return is_spelt | (is_huge & (is_huge.sum() <= OFTEN))  # more are simply large numbers
