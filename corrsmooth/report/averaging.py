"""The means that stand for the data beside a trend, where those are many."""

from typing import NamedTuple

import numpy as np

from corrsmooth.report.text.words import duration
from corrsmooth.report.timeline import Timeline

# About this many means stand beside a trend: few enough to show it through the noise.
MEANS = 150
MOST_MEANS = 2000


class Averaging(NamedTuple):
    """Runs of the timeline's rows."""

    starts: np.ndarray
    middles: np.ndarray  # the rows at which their means stand
    name: str  # such as "means over 1 year"

    @classmethod
    def of(cls, timeline: Timeline, bandwidth: float, n_valid: float = np.inf) -> "Averaging":
        """Over whole years where the curve is smooth enough. A few values are left as they are."""
        rows, year = np.arange(timeline.rows.size), timeline.days_in_year
        width = np.fmin(timeline.span / MEANS, max(bandwidth / 2, timeline.span / MOST_MEANS))
        if min(n_valid, rows.size) <= 2 * MEANS or width < 2 * timeline.step:
            return cls(rows, rows, "data")
        if timeline.dated and width > 0.1 * year and bandwidth > 2 * year:
            width = max(round(width / year), 1) * year
        elif timeline.dated and width > 0.7 > timeline.step:
            width = max(round(width), 1)
        else:
            width = round(width / timeline.step) * timeline.step
        starts = np.unique((timeline.elapsed + timeline.step / 2) // width, return_index=True)[1]
        name = f"means over {duration(width, timeline)}" if timeline.dated else "block means"
        return cls(starts, (starts + np.r_[starts[1:], rows.size] - 1) // 2, name)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Along the last axis. One of under half the usual number of values is left out."""
        if self.starts.size == values.shape[-1]:
            return values
        is_known = np.isfinite(values)
        counts = np.add.reduceat(is_known, self.starts, axis=-1, dtype=int)
        sums = np.add.reduceat(np.where(is_known, values, 0), self.starts, axis=-1, dtype=float)
        usual = (counts.sum(axis=-1) / np.count_nonzero(counts, axis=-1).clip(1))[..., None]
        return sums / np.where(counts > usual / 2, counts, np.nan)
