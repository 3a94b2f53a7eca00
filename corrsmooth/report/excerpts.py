"""The curves that a page holds: of as many series, and at as many times, as it has room for."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from corrsmooth.engine.result import ENDS
from corrsmooth.report.averaging import Averaging
from corrsmooth.report.timeline import Timeline
from corrsmooth.settings.smoothing import Settings

TRENDS, OUTLOOKS = ([stem + end for end in ENDS] for stem in ("trend", "outlook"))
CURVES = ("observed", "seasonal", "explained", *TRENDS, *OUTLOOKS)
# A page's curves have up to so many numbers, of one or two bytes each. Each series on its map
# takes the room of some, but half is always left.
MOST_VALUES, VALUES_ON_MAP = 4_300_000, 60
MOST_TIMES = 40_000  # at which a page holds every value
MOST_OUTLOOK_TIMES = 40

Curves = dict[str, np.ndarray]  # each (series, times)


class Cut(NamedTuple):
    """Which times are kept, and of how many series."""

    order: np.ndarray  # the result's rows, in order of time
    rows: np.ndarray  # among those
    later: np.ndarray  # of the outlook's times
    averaging: Averaging
    is_logarithmic: bool
    is_whole: bool  # whether every value is kept as it was given
    most_series: int

    @classmethod
    def of(
        cls,
        timeline: Timeline,
        outlook_steps: int,
        series: int,
        settings: Settings,
        bandwidth: float = np.inf,
        n_valid: float = np.inf,
        span: tuple[int, int] | None = None,
    ) -> "Cut":
        """The last three, which are known once all series are smoothed, fit the means to them."""
        rows, later = np.arange(timeline.rows.size), np.arange(outlook_steps)
        room = max(MOST_VALUES - VALUES_ON_MAP * series, MOST_VALUES // 2)
        is_whole = rows.size <= min(MOST_TIMES, room / (5 * series))
        averaging = Averaging.of(timeline, bandwidth, n_valid if is_whole else np.inf)
        if not is_whole:
            rows = np.union1d(averaging.middles, span or rows[[0, -1]])
            later = later[::-1][:: math.ceil(later.size / MOST_OUTLOOK_TIMES) or 1][::-1]
        most = max(room // ((5 if is_whole else 4) * rows.size + 3 * later.size), 1)
        return cls(timeline.rows, rows, later, averaging, bool(settings.transform), is_whole, most)

    def apply(self, curves: Mapping[str, np.ndarray]) -> Curves:
        """To some series' variables. `adjusted` is the data less all else, as means."""
        is_in_order = np.array_equal(self.order, np.arange(curves["trend"].shape[1]))
        found, order = {}, slice(None) if is_in_order else self.order
        if "observed" in curves:
            values = curves["observed"][:, order]
            if self.is_whole:
                found["observed"] = values
            values = np.log(values) if self.is_logarithmic else values
            for name in curves.keys() & {"seasonal", "explained"}:
                part = curves[name][:, order]
                values = values - np.where(np.isnan(part), 0, part)
            means = self.averaging.means(values)
            found["adjusted"] = np.full((len(values), self.rows.size), np.nan)
            at = self.rows.searchsorted(self.averaging.middles)
            found["adjusted"][:, at] = np.exp(means) if self.is_logarithmic else means
        for names, kept in ((TRENDS, self.order[self.rows]), (OUTLOOKS, self.later)):
            found |= {name: curves[name][:, kept] for name in names if name in curves}
        return found


class Excerpts(NamedTuple):
    cut: Cut
    flat: np.ndarray  # the series' places in the flattened grid
    curves: Curves

    @classmethod
    def joined(cls, cut: Cut, flat: Sequence[np.ndarray], parts: Sequence[Curves]) -> "Excerpts":
        curves = {name: np.vstack([each[name] for each in parts], dtype=float) for name in parts[0]}
        return cls(cut, np.concatenate(flat), curves)

    def only(self, kept: np.ndarray) -> "Excerpts":
        curves = {name: values[kept] for name, values in self.curves.items()}
        return Excerpts(self.cut, self.flat[kept], curves)


def turns(cells: np.ndarray) -> np.ndarray:
    """For each of (cells, dimensions), a number from 0 to 1. The cells below any limit lie evenly,
    since the multiples are far from all fractions."""
    return (
        cells[:, ::-1] @ np.resize([0.5698402910, 0.7548776662, 0.6180339887], cells.shape[1]) % 1
    )


def spread(cells: np.ndarray, most: int) -> np.ndarray:
    """Which of these to keep, so that they lie evenly."""
    ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in cells.T])
    return np.argsort(turns(ranks), kind="stable")[:most]
