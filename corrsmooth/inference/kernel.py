"""Bands about a kernel fit, whose bandwidth was given or is a paper's choice.

Such a fit errs as the posterior's mean does, and by its own distance from that mean, which is the
noise that it follows and the trend that it misses. That distance gives its variance, which along
the record has the shape of a local polynomial's. The band also holds all of the posterior's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.coarse import ROUGHLY, coarse_curves, coarsen, even_nodes
from corrsmooth.core.smoothers.nodes import Estimator, Nodes, fit_nodes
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
# The slope's variance is judged at so many places to a half-width, so that its last value is cheap.
PROBES, FEWEST_PROBES = 2, 17


class Probes(NamedTuple):
    """The slope at a few even places, from a series' first sample to its last."""

    slope: Array  # (series, places)
    shape: Array  # of its variance
    level: Array  # (series, 1) the multiple of that which the variance is
    last: np.ndarray  # (series, 1) which place that is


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
        last, tail = self.series.stop[:, None] - 1, (1 - self.answers.level) / 2
        curve, variance = (np.take_along_axis(x, last, 1) for x in (self.curve, self._variance))
        probes = self._probes
        slope, shape = (np.take_along_axis(x, probes.last, 1) for x in (probes.slope, probes.shape))
        own = self._widened(rate, slope, probes.level * np.nan_to_num(shape), tail)
        # A narrow fit has no slope at a lone last value.
        rate = Interval(*np.where(np.isnan(slope), rate, own))
        return self._widened(level, curve, variance, tail), rate

    def trend(self, posterior: Band) -> Band:
        return self._band(self.curve, posterior.over(self.series), self._variance, 0)

    def slope(self, posterior: Band) -> Band:
        slopes = coarse_curves(self._curves, self._slope_width, SLOPE, None, ROUGHLY).table
        variance = self._probes.level * np.nan_to_num(self._as_loud(self._squares_of(1)))
        return self._band(slopes, posterior.over(self.series), variance, 1)

    def around(self, curve: Array, posterior: Band) -> Band:
        """The band of this fit's change, from the `posterior`'s for the same quantity."""
        tables = posterior.over(self.series)
        return self._band(curve, tables, self._variance_of(curve - tables.estimate), 0)

    def end_to_end(self, change: Array, posterior: Interval) -> Interval:
        """For the curve's last value less its first, beside the posterior's own."""
        ends = np.take_along_axis(self._variance, np.c_[self.series.start, self.series.stop - 1], 1)
        tail = (1 - self.answers.level) / 2
        return self._widened(posterior, change, np.nansum(ends, axis=1, keepdims=True), tail)

    def _band(self, curve: Array, posterior: Interval, variance: Array, derivative: int) -> Band:
        answers = self.answers
        tail: Array | float = (1 - answers.level) / 2
        if answers.is_simultaneous:
            spent = np.nansum(np.minimum(self._squares, 1) + 0 * self.series.table, axis=1)
            lengths = TURNING[derivative] * spent
            tail = np.array([[simultaneous_tail(answers.level, length)] for length in lengths])
        return Band.of(self._widened(posterior, curve, variance, tail))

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

    @cached_property
    def _variance(self) -> Array:
        """Of the curve."""
        return self._variance_of(self.curve - self.answers.trend.curve.over(self.series).table)

    def _variance_of(self, distance: Array) -> Array:
        shape = self._as_loud(self._squares.copy())
        return self._level(distance + 0 * self.series.table, shape) * np.nan_to_num(shape)

    def _level(self, distance: Array, shape: Array) -> Array:
        """(series, 1): the multiple of `shape` that is the variance. `distance` may have gaps."""
        is_known = (shape > 0) & ~np.isnan(distance)
        level = np.where(is_known, distance**2 / shape, 0).sum(axis=1) / is_known.sum(axis=1)
        white = self.answers.record.scatter.differences.white_variance
        return np.where(self.answers.residuals.is_too_fast, white, np.nan_to_num(level))[:, None]

    def _as_loud(self, shape: Array, places: Array | None = None) -> Array:
        """In place, times the noise's relative variance: at every sample, or at these places."""
        blocks = self.answers.record.blocks
        for row in np.flatnonzero((blocks.scale != 1).any(axis=1)):
            own = np.arange(shape.shape[1]) if places is None else places[row]
            shape[row] *= np.interp(own, blocks.places[row], blocks.scale[row]) ** 2
        return shape

    @cached_property
    def _probes(self) -> Probes:
        series, half_width = self.series, np.maximum(self.half_width, NARROWEST)
        count = np.clip(PROBES * series.size // half_width, FEWEST_PROBES, None).astype(np.int64)
        nodes = even_nodes(series.size, count)
        places, is_probe = (
            series.start[:, None] + nodes.time,
            np.arange(count.max()) < count[:, None],
        )
        of_curve, _ = coarsen(self._curves, self._slope_width, ROUGHLY)
        slope = fit_nodes(of_curve, nodes, self._slope_width, SLOPE).estimate
        estimator = QUADRATIC._replace(derivative=1)
        shape = fit_nodes(
            self._coarse[0], nodes, half_width, estimator, with_variance=True
        ).variance
        shape = self._as_loud(shape, places)
        distance = np.where(is_probe, slope - self.answers.slopes().at(places), np.nan)
        return Probes(slope, shape, self._level(distance, shape), count[:, None] - 1)

    @property
    def _curves(self) -> Spans:
        return self.series._replace(table=self.curve)

    @property
    def _slope_width(self) -> Array:
        return np.maximum(SLOPE_SPAN * self.half_width, NARROWEST)

    @cached_property
    def _coarse(self) -> tuple[BlockMeans, Nodes]:
        return coarsen(self.series, np.maximum(self.half_width, NARROWEST), ROUGHLY, self.weights)

    @cached_property
    def _squares(self) -> Array:
        return self._squares_of(0)

    def _squares_of(self, derivative: int) -> Array:
        """(series, grid): the sum of the quadratic's squared weights."""
        half_width = np.maximum(self.half_width, NARROWEST)
        blocks, nodes = self._coarse
        estimator = QUADRATIC._replace(derivative=derivative)
        squares = fit_nodes(blocks, nodes, half_width, estimator, with_variance=True).variance
        known = (~np.isnan(own) for own in squares)
        return self.series.like(
            np.interp(np.arange(size), times[own], values[own]) if own.any() else np.nan
            for size, times, values, own in zip(
                blocks.size, nodes.time, squares, known, strict=True
            )
        ).table
