"""What a record's history does to its estimates: weights, jumps, and doubt about its design."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array

# The noise's statistics leave out values with less than this share of the mean weight.
MOSTLY_ERROR = 0.5


class Doubt(NamedTuple):
    """One standard error of the design's part, independent of the other doubts."""

    curves: Spans
    in_trend: bool  # whether that part is put back into the trend


class Past(NamedTuple):
    """For a group of standardised series, from which the design's part has been taken out."""

    weights: Array | None = None  # (series, grid)
    errors: Array | None = None  # (series, grid) the values' stated standard errors
    doubts: Sequence[Doubt] = ()
    jumps: Spans | None = None  # steps that belong to the trend
    p_jumps: Array | float = 1.0  # of there being none

    def least_level(self) -> Array | float:
        """What the stated errors alone give a fit's variance, over its sum of squared weights."""
        if self.errors is None or self.weights is None:
            return 0.0
        return ((self.weights * self.errors) ** 2).sum(axis=1) / self.weights.sum(axis=1)

    def telling(self, series: Spans) -> tuple[Spans, Array | float]:
        """The series without the values that are mostly error, and the others' error variance."""
        if self.errors is None or self.weights is None:
            return series, 0.0
        kept = self.weights > MOSTLY_ERROR
        variance = np.where(kept, self.errors**2, 0).sum(axis=1) / kept.sum(axis=1)
        return series._replace(table=np.where(kept, series.table, np.nan)), variance
