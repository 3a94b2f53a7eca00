"""Bands about a kernel fit, whose bandwidth was given or is a paper's choice.

Such a fit errs as the posterior's mean does, and by its own distance from that mean, which is the
noise that it follows and the trend that it misses. That distance gives its variance, which along
the record has the shape of a local polynomial's. The band also holds all of the posterior's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.coarse import ROUGHLY, coarse_curves, coarsen
from corrsmooth.core.smoothers.nodes import Estimator, fit_nodes
from corrsmooth.inference.intervals import Interval, reach, simultaneous_tail
from corrsmooth.inference.trend import Answers, Band

# The fit whose variance stands for any method's. Its window is never too narrow to determine it.
QUADRATIC, NARROWEST = Estimator(degree=2, damping=2e-4), 2.0
# Along the series the standardised error turns by this many radians for each parameter that the
# fit spends: √(∫K′² / ∫K²) / ∫K² of the equivalent kernel, for a value and for a slope.
TURNING = (2.2, 4.6)
# The slope is that of the curve itself, by a line over this share of the half-width, which evens
# out the small kinks that samples make as they enter the window.
SLOPE, SLOPE_SPAN = Estimator(degree=1, derivative=1), 1 / 6


@dataclass(frozen=True)
class KernelFit:
    """A batch's curves, beside the posterior's `answers`."""

    answers: Answers
    series: Spans
    weights: Array | None
    curve: Array  # (series, grid), with NaN in the holes
    half_width: Array  # of the Epanechnikov kernel that smooths as much

    def present(self, level: Interval, rate: Interval) -> tuple[Interval, Interval]:
        """The curve and its slope at each series' last sample, beside the posterior's own."""
        answers, last = self.answers, self.series.stop[:, None] - 1
        tail = (1 - answers.level) / 2

        def at_last(curve: Array, variance: Array, posterior: Interval) -> Interval:
            curve, variance = (np.take_along_axis(each, last, 1) for each in (curve, variance))
            return self._widened(posterior, curve, variance, tail)

        distance = self._slopes - answers.slopes().over(self.series).table
        return at_last(self.curve, self._level_variance, level), at_last(
            self._slopes, self._variance(distance, 1), rate
        )

    def trend(self, posterior: Band) -> Band:
        return self.around(self.curve, posterior)

    def slope(self, posterior: Band) -> Band:
        return self.around(self._slopes, posterior, 1)

    def around(self, curve: Array, posterior: Band, derivative: int = 0) -> Band:
        """The band of this fit's `curve`, from the `posterior`'s for the same quantity."""
        tables, answers = posterior.over(self.series), self.answers
        tail: Array | float = (1 - answers.level) / 2
        if answers.is_simultaneous:
            spent = np.nansum(np.minimum(self._squares, 1) + 0 * self.series.table, axis=1)
            lengths = TURNING[derivative] * spent
            tail = np.array([[simultaneous_tail(answers.level, length)] for length in lengths])
        variance = self._variance(curve - tables.estimate, derivative)
        return Band.of(self._widened(tables, curve, variance, tail))

    def end_to_end(self, change: Array, posterior: Interval) -> Interval:
        """For the curve's last value less its first, beside the posterior's own."""
        variance = self._level_variance
        ends = np.take_along_axis(variance, np.c_[self.series.start, self.series.stop - 1], 1)
        tail = (1 - self.answers.level) / 2
        return self._widened(posterior, change, np.nansum(ends, axis=1, keepdims=True), tail)

    def _widened(
        self, posterior: Interval, estimate: Array, variance: Array, tail: Array | float
    ) -> Interval:
        margin = reach(self.answers.posterior.dof, tail) * np.sqrt(variance)
        # Where the trend is too fast for the posterior, that has nothing to add.
        is_heeded = ~self.answers.residuals.is_too_fast[:, None]
        mean, lower, upper = (np.where(is_heeded, each, estimate) for each in posterior)
        lower = np.minimum(estimate - np.hypot(mean - lower, margin), lower)
        return Interval(
            estimate, lower, np.maximum(estimate + np.hypot(upper - mean, margin), upper)
        )

    def _variance(self, distance: Array, derivative: int) -> Array:
        blocks, samples = self.answers.record.blocks, np.arange(distance.shape[1])
        shape = self._squares_of(1) if derivative else self._squares.copy()
        for row in np.flatnonzero((blocks.scale != 1).any(axis=1)):
            shape[row] *= np.interp(samples, blocks.places[row], blocks.scale[row]) ** 2
        is_known = (shape > 0) & ~np.isnan(distance + self.series.table)
        level = np.where(is_known, distance**2 / shape, 0).sum(axis=1) / is_known.sum(axis=1)
        white = self.answers.record.scatter.differences.white_variance
        level = np.where(self.answers.residuals.is_too_fast, white, np.nan_to_num(level))
        return level[:, None] * np.nan_to_num(shape)

    @cached_property
    def _level_variance(self) -> Array:
        return self._variance(self.curve - self.answers.trend.curve.over(self.series).table, 0)

    @cached_property
    def _slopes(self) -> Array:
        half_width = np.maximum(SLOPE_SPAN * self.half_width, NARROWEST)
        curves = self.series._replace(table=self.curve)
        return coarse_curves(curves, half_width, SLOPE, None, ROUGHLY).table

    @cached_property
    def _squares(self) -> Array:
        return self._squares_of(0)

    def _squares_of(self, derivative: int) -> Array:
        """(series, grid): the sum of the quadratic's squared weights."""
        half_width = np.maximum(self.half_width, NARROWEST)
        blocks, nodes = coarsen(self.series, half_width, ROUGHLY, self.weights)
        estimator = QUADRATIC._replace(derivative=derivative)
        squares = fit_nodes(blocks, nodes, half_width, estimator, with_variance=True).variance
        known = (~np.isnan(own) for own in squares)
        return self.series.like(
            np.interp(np.arange(size), times[own], values[own]) if own.any() else np.nan
            for size, times, values, own in zip(
                blocks.size, nodes.time, squares, known, strict=True
            )
        ).table
