"""The trend's rate in each of some periods, and how much the last differs from the first.

A period is often chosen to begin at a bend, and a smooth trend rounds off a bend that the data only
hint at. What it misses shows as a slope of its residuals in the period. So each interval holds two:
the posterior's, and that of the posterior plus a share of that slope, with its standard error.
"""

from collections.abc import Sequence

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.inference.intervals import Interval, p_values
from corrsmooth.inference.trend import Answers
from corrsmooth.model.basis import LINE
from corrsmooth.model.residuals import noise_levels

MISSED_SHARE = 0.5  # `python -m benchmarks.bulletin --tune` shows what others give
HALF_CYCLES = 1.3  # in a period, of the noise to which a least-squares slope responds most


def period_rates(answers: Answers, periods: Sequence[tuple[int, int]]) -> tuple[Interval, Array]:
    """(series, periods + 1): each rate, and then their change; and the p-value of each."""
    dof = answers.posterior.dof
    functions = [answers.over_period(start, stop, moment=1) for start, stop in periods]
    change = functions[-1] - functions[0]
    change[..., :LINE] = 0  # exactly, or rounding would pass for a change in a straight line
    smooth = answers.less_cycles(np.concatenate([*functions, change], axis=1))

    slope, variance = _missed(answers, periods)
    rough = smooth._replace(
        mean=smooth.mean + MISSED_SHARE * slope[:, None],
        variance=smooth.variance + MISSED_SHARE**2 * variance[:, None],
    )
    one, other = answers.interval(smooth), answers.interval(rough)
    p = np.maximum(p_values(smooth, dof), p_values(rough, dof))
    return (
        Interval(one.estimate, np.fmin(one.lower, other.lower), np.fmax(one.upper, other.upper)),
        np.where(one.estimate * other.estimate > 0, p, 1),
    )


def _missed(answers: Answers, periods: Sequence[tuple[int, int]]) -> tuple[Array, Array]:
    """(series, periods + 1): the residuals' slope, and its variance.

    Each is taken beside the slope over the whole record, which the trend does not miss. A period
    that holds a single block has none.
    """
    blocks = answers.record.blocks
    whole = _slope_weights(blocks.places, blocks.precision * blocks.in_line)
    weights, half_cycles = [], []
    for start, stop in periods:
        within = (start - 0.5 < blocks.places) & (blocks.places < stop - 0.5)
        own = _slope_weights(blocks.places, blocks.precision * within) - whole
        weights.append(np.where(within.sum(axis=1, keepdims=True) > 1, own, 0))
        half_cycles.append(HALF_CYCLES * answers.spans.size / (stop - start))
    weights.append(weights[-1] - weights[0])
    half_cycles.append((half_cycles[-1] + half_cycles[0]) / 2)
    level = noise_levels(blocks, answers.posterior, np.transpose(half_cycles))
    relative = 1 / blocks.precision / np.mean(blocks.scale**2, axis=1, keepdims=True)
    slope = np.vecdot(weights, answers.residuals.of_blocks).T
    return slope, level * np.vecdot(np.square(weights), relative).T


def _slope_weights(places: Array, precision: Array) -> Array:
    """(series, blocks): those by which weighted least squares gives a slope."""
    time = places - (np.vecdot(precision, places) / precision.sum(axis=1))[:, None]
    return precision * time / np.vecdot(precision * time, time)[:, None]
