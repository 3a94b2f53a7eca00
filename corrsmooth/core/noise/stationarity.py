"""Where a series departs from a smooth trend in steady noise: by a step, or in the noise's level.

Both are judged on means over a few hundred blocks, at next to no cost beside the fit.
"""

import math

import numpy as np

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.jit import Array, jit

# The level is measured in this many segments, each of at least so many blocks.
SEGMENTS, FEWEST_BLOCKS, FEWEST_SEGMENTS = 32, 5, 4
# The log of a Gaussian's square has the variance π²/2. Second differences overlap, which adds half.
LOG_VARIANCE = 1.5 * np.pi**2 / 2
# The level counts as changing where a run of segments differs from the rest by this many standard
# errors, which chance gives about once in a thousand series, and by this factor in variance.
LEVEL_ERRORS, LEVEL_FACTOR = 4.5, 2.5
# Below this ratio of second differences to first, in variance, a series has no fast noise to judge.
SMOOTH = 0.3
# The log of the level is a Markov chain on this grid. From one segment to the next it stays, or
# drifts with this standard deviation, or jumps anywhere, with these probabilities.
STATES, DRIFT, MOVES = np.linspace(-4.5, 4.5, 61), 0.3, (0.85, 0.14, 0.01)

# A step is sought between the means of this many blocks, and of this share of them, on each side.
STEP_BLOCKS, STEP_SHARE = 2, 0.04
# It is worth a closer look at this many standard errors above the greatest that chance would give.
STEP_MARGIN = 0.7


def may_have_step(means: BlockMeans) -> np.ndarray:
    """Whether the means before and after some time differ far more than they usually do."""
    longer = np.maximum((STEP_SHARE * means.blocks).astype(np.int64), 2 * STEP_BLOCKS)
    greatest = np.zeros((2, longer.size))
    for reach, out in zip((np.full_like(longer, STEP_BLOCKS), longer), greatest, strict=True):
        _fill_greatest_contrasts(means, reach, np.empty((3, means.mean.shape[1] + 1)), out)
    return (greatest > np.sqrt(2 * np.log(means.blocks)) + STEP_MARGIN).any(axis=0)


@jit
def _fill_greatest_contrasts(
    means: BlockMeans, reaches: np.ndarray, work: Array, out: Array
) -> None:
    """Between the means of `reaches` blocks on each side, in standard errors from the usual one."""
    weight, total, contrast = work[0], work[1], work[2]
    for row in range(out.size):
        weight[0] = total[0] = usual = departures = 0.0
        for i in range(means.blocks[row]):
            weight[i + 1] = weight[i] + means.weight[row, i]
            total[i + 1] = total[i] + means.weight[row, i] * means.mean[row, i]
        reach, known = reaches[row], 0
        for i in range(reach, means.blocks[row] - reach + 1):
            before = (total[i] - total[i - reach]) / (weight[i] - weight[i - reach])
            after = (total[i + reach] - total[i]) / (weight[i + reach] - weight[i])
            if before == before and after == after:
                contrast[known] = after - before
                usual += after - before
                known += 1
        for i in range(known):
            departure = abs(contrast[i] - usual / known)
            departures += departure
            out[row] = max(out[row], departure)
        out[row] /= math.sqrt(math.pi / 2) * departures / known


class Levels:
    """The noise's level in even segments of each series, for each unit of weight, by its logarithm.

    No segment is shorter than `period`, so that noise which is merely seasonal counts as steady.
    """

    def __init__(self, means: BlockMeans, period: float) -> None:
        self.segments = np.minimum(means.blocks // FEWEST_BLOCKS, SEGMENTS)
        self.segments = np.minimum(self.segments, means.size // max(period, 1)).astype(np.int64)
        squares, roughness = np.zeros(means.mean.shape), np.empty(self.segments.size)
        _fill_squares(means, squares, roughness)
        self._is_rough = roughness > SMOOTH
        self._counts, self._sums = np.zeros((2, self.segments.size, SEGMENTS))
        _add_by_segment(np.log(squares), means.blocks, self.segments, self._counts, self._sums)

    def change(self) -> np.ndarray:
        """Whether the data show that each series' level changes."""
        shown = np.zeros(self.segments.size, bool)
        _mark_unlike_runs(self._counts, self._sums, self._log_variance()[:, 0], shown)
        return shown & self._is_rough & (self.segments >= FEWEST_SEGMENTS)

    def smoothed(self) -> Array:
        """(series, SEGMENTS): the log of each segment's posterior mean level, centred."""
        logs = self._sums / self._counts
        logs -= (np.fmax.reduce(logs, axis=1) + np.fmin.reduce(logs, axis=1))[:, None] / 2
        precision = (self._counts / self._log_variance()).T[:, :, None]
        misfit = precision * (np.nan_to_num(logs).T[:, :, None] - STATES) ** 2 / 2
        likelihood = np.exp(misfit.min(axis=2, keepdims=True) - misfit)
        drift = np.exp(-(((STATES[:, None] - STATES) / DRIFT) ** 2) / 2)
        moves = MOVES[0] * np.eye(STATES.size) + MOVES[1] * drift / drift.sum(axis=1).max()
        moves += MOVES[2] / STATES.size
        posterior = likelihood.copy()
        for order in (range(SEGMENTS), reversed(range(SEGMENTS))):
            others = np.ones(likelihood.shape[1:])  # what the segments so far say of the next
            for segment in order:
                posterior[segment] *= others
                others = ((others * likelihood[segment])[:, None] @ moves)[:, 0]
                others /= others.sum(axis=1, keepdims=True)
        return np.log((posterior * np.exp(STATES)).sum(axis=2) / posterior.sum(axis=2)).T

    def _log_variance(self) -> Array:
        """Of one block's term: what neighbouring segments show, and at least a Gaussian's."""
        scatter = np.diff(self._sums / self._counts) ** 2
        scatter = np.sort(scatter / (1 / self._counts[:, 1:] + 1 / self._counts[:, :-1]), axis=1)
        middle = np.count_nonzero(scatter == scatter, axis=1, keepdims=True) // 2
        median = np.take_along_axis(scatter, np.minimum(middle, SEGMENTS - 2), 1)
        return np.fmax(median / 0.455, LOG_VARIANCE)  # the median of χ² with one degree of freedom


@jit
def _fill_squares(means: BlockMeans, squares: Array, roughness: Array) -> None:
    """Of the second differences, for each unit of weight; and their ratio to the first ones'."""
    for row in range(roughness.size):
        mean, weight = means.mean[row], means.weight[row]
        firsts = seconds = total = known = 0.0
        for i in range(1, means.blocks[row] - 1):
            spread = 1 / weight[i - 1] + 4 / weight[i] + 1 / weight[i + 1]
            if spread < np.inf:
                second = (mean[i + 1] - 2 * mean[i] + mean[i - 1]) ** 2
                firsts += (mean[i + 1] - mean[i]) ** 2
                seconds += second
                total += second / spread
                known += 1
                squares[row, i] = second / spread + 1e-300
        roughness[row] = seconds / firsts
        for i in range(means.blocks[row]):  # rounded values make zeros, which have no logarithm
            squares[row, i] += 1e-4 * total / known if squares[row, i] else 0.0


@jit
def _add_by_segment(
    logs: Array, blocks: np.ndarray, segments: np.ndarray, counts: Array, sums: Array
) -> None:
    for row in range(blocks.size):
        for segment in range(segments[row]):
            first = -(-segment * blocks[row] // segments[row])
            for i in range(first, -(-(segment + 1) * blocks[row] // segments[row])):
                if logs[row, i] > -np.inf:
                    counts[row, segment] += 1
                    sums[row, segment] += logs[row, i]


@jit
def _mark_unlike_runs(counts: Array, sums: Array, log_variance: Array, out: np.ndarray) -> None:
    """Mark each series in which a run of two segments or more differs from the rest."""
    for row in range(out.size):
        count = total = 0.0
        for segment in range(SEGMENTS):
            count += counts[row, segment]
            total += sums[row, segment]
        for first in range(SEGMENTS - 1):
            inside, own = counts[row, first], sums[row, first]
            for last in range(first + 1, SEGMENTS):
                inside += counts[row, last]
                own += sums[row, last]
                apart = abs(own / inside - (total - own) / (count - inside))
                if apart > math.log(LEVEL_FACTOR):
                    error = math.sqrt(log_variance[row] * (1 / inside + 1 / (count - inside)))
                    out[row] |= apart > LEVEL_ERRORS * error
