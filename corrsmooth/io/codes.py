"""Codes for a missing value that a file does not declare, in tables and grids alike.

A code is a value that repeats exactly, and lies far outside the rest. One that is spelt as codes
are, such as -999, need not repeat.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

# -99.99, 999.9, 99, -888.8, a logger's -6999 and the ends of 16-bit integers.
SPELLING = re.compile(
    r"-?9{2,}(\.9+)?|-9(\.9+)?|9\.99+|-?([78])\3{2,}(\.\3+)?|-[67]999|-?3276[678]|65535"
)
SMALLEST_FILL_VALUE = 1e19  # 1e20, -1e34 and 9.96921e36 come from NetCDF files and models
SMALLEST_SURE_CODE = 99  # a smaller one may be a reading, even where nothing else is near
OFTEN = 3
MOST_AT_ONE_END, KEPT_AT_ONE_END, FEWEST_OTHERS = 3, 12, 5  # different values
FAR_FOR_ITS_SIZE = 0.2  # so that 99 stays beside readings of 96 to 97, and 271.35 K beside 275
# A gap under this, as from water at freezing to the summer's, must be as many ranges wide.
WIDE_GAP = 9
# Zero is often a reading. It must lie so many ranges from the rest, unless it fills a few runs.
FAR_FOR_ZERO, FAR_FOR_PADDING, MOST_RUNS = 3, 1 / 3, 3
SAMPLE = 1 << 14


class Extremes(NamedTuple):
    """The lowest and the highest different values, in order, and how often each occurs."""

    values: tuple[float, ...] = ()
    counts: tuple[int, ...] = ()  # of zero, in how many steps
    is_padded: bool = False  # whether the steps with nothing but zeros make a few long runs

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
            counts[values == 0] = 0 if zero_is_data else np.count_nonzero(has_zero)
            is_empty = has_zero & ~(np.abs(slab) > 0).any(axis=1)
            runs = np.count_nonzero(np.diff(is_empty, prepend=False) & is_empty)
            is_padded = bool(0 < runs <= MOST_RUNS and is_empty.sum() >= OFTEN * runs)
        ends = _ends(values.size)
        return cls((*values[ends].tolist(),), (*counts[ends].tolist(),), is_padded)

    @classmethod
    def merged(cls, parts: Iterable["Extremes"]) -> "Extremes":
        each_values, each_counts, padded = zip(*parts, strict=True)
        values, place = np.unique(np.concatenate(each_values), return_inverse=True)
        counts, ends = np.bincount(place, np.concatenate(each_counts)), _ends(values.size)
        return cls((*values[ends].tolist(),), (*counts[ends].astype(int).tolist(),), any(padded))

    def is_near(self, slab: np.ndarray) -> bool:
        """Whether other values stay so close to these that none of them could be a code."""
        ends = np.array([np.fmin.reduce(slab, axis=None), np.fmax.reduce(slab, axis=None)])
        rest = np.setdiff1d(self.values, self.codes())
        beyond = np.abs(ends - ends.clip(rest[0], rest[-1])) if rest.size else np.inf
        return not np.any(beyond > FAR_FOR_ITS_SIZE * np.abs(ends))

    def codes(self) -> list[float]:
        values, often = np.array(self.values), np.array(self.counts) >= OFTEN
        is_spelt = _are_spelt_as_codes(values)
        is_sure = is_spelt & (np.abs(values) >= SMALLEST_SURE_CODE)
        rest, repeats = values[~is_spelt], often[~is_spelt]
        if not rest.size:
            return values[is_sure & (often | (np.abs(values) > 100))].tolist()
        codes = self._at_top(rest, repeats) + self._at_top(rest[::-1], repeats[::-1])
        rest = np.setdiff1d(rest, codes)
        low, high = rest[[spikes := min(MOST_AT_ONE_END, rest.size // 10), -1 - spikes]]
        for code, recurs in zip(values[is_spelt], (is_sure & often)[is_spelt], strict=True):
            gap = np.abs(rest - code).min()
            is_far = recurs or code < 0 <= rest[0] or gap > high - low
            if is_far and gap >= FAR_FOR_ITS_SIZE * abs(code) and not low <= code <= high:
                codes.append(float(code))
        return sorted(codes)

    def _at_top(self, values: np.ndarray, often: np.ndarray) -> list[float]:
        """Those of the last few values that repeat, if a gap parts them from the others."""
        for count in range(min(MOST_AT_ONE_END, values.size - FEWEST_OTHERS), 0, -1):
            rest, first = values[:-count], values[-count]
            gap = abs(first - rest[-1])
            width = abs(rest[-1] - rest[min(MOST_AT_ONE_END, rest.size // 4)])
            is_wide = gap >= WIDE_GAP * min(width, 1)
            if first == 0:
                is_far = is_wide and gap > FAR_FOR_ZERO * width
                is_far |= self.is_padded and gap > FAR_FOR_PADDING * width
            else:
                is_far = gap > max(width, FAR_FOR_ITS_SIZE * abs(first)) or first < 0 <= rest.min()
                is_far &= is_wide
            if is_far:
                return values[-count:][often[-count:]].tolist()
        return []


def code_notice(code: float, name: str, count: str = "") -> str:
    return f"{code:.7g} in {name} was taken as missing{count}; --no-detect-missing keeps it"


def _ends(size: int) -> np.ndarray:
    places = np.arange(size)
    return places[(places < KEPT_AT_ONE_END) | (places >= size - KEPT_AT_ONE_END)]


def _are_spelt_as_codes(values: np.ndarray) -> np.ndarray:
    is_huge = np.abs(values) >= SMALLEST_FILL_VALUE
    # Seven digits, since -99.9 comes out of single precision as -99.90000153.
    texts = (f"{x:.7g}" if abs(x) < 1e7 else f"{x:.0f}" for x in values.tolist())
    is_spelt = np.array([bool(SPELLING.fullmatch(text)) for text in texts], bool)
    return is_spelt | (is_huge & (is_huge.sum() <= OFTEN))  # more are simply large numbers
