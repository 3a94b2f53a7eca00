"""The trend's rate in each of some periods, and how much the last differs from the first.

A period is often chosen to begin at a bend, which a smooth trend rounds off. What the trend then
misses shows as a slope of its residuals in the period, and each interval is stretched that way.
"""

from collections.abc import Sequence

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.inference.intervals import Interval, p_values, reach
from corrsmooth.inference.trend import Answers
from corrsmooth.model.basis import LINE

# The share of that slope by which an interval is stretched. `python -m benchmarks.bulletin --tune`
# shows what it buys and costs. A short period's slope is mostly noise, so the stretch is at most
# the half-width of a 95% interval.
STRETCH = 0.5


def period_rates(answers: Answers, periods: Sequence[tuple[int, int]]) -> tuple[Interval, Array]:
    """(series, periods + 1): each rate, and then their change; and the p-value of each."""
    spans, dof, functions = answers.spans, answers.posterior.dof, []
    for start, stop in periods:
        first = np.clip(start, spans.start, spans.stop - 1)
        functions.append(answers.integral(first, np.clip(stop, first + 1, spans.stop), moment=1))
    change = functions[-1] - functions[0]
    change[..., :LINE] = 0  # exactly, or rounding would pass for a change in a straight line
    marginals = answers.less_cycles(np.concatenate([*functions, change], axis=1))

    missed = _residual_slopes(answers, periods)
    limit = reach(dof, 0.025) * np.sqrt(marginals.total_variance())
    shift = np.clip(STRETCH * np.c_[missed, missed[:, -1] - missed[:, 0]], -limit, limit)
    estimate, lower, upper = answers.interval(marginals)
    shifted = marginals._replace(mean=marginals.mean + shift[:, None])
    p = np.maximum(p_values(marginals, dof), p_values(shifted, dof))
    return (
        Interval(estimate, lower + np.minimum(shift, 0), upper + np.maximum(shift, 0)),
        np.where(estimate * (estimate + shift) > 0, p, 1),
    )


def _residual_slopes(answers: Answers, periods: Sequence[tuple[int, int]]) -> Array:
    """(series, periods), less that over the whole record, which only pooling leaves."""
    blocks, residuals = answers.record.blocks, answers.residuals.of_blocks

    def slope(weights: Array) -> Array:
        middle = np.vecdot(weights, blocks.places) / weights.sum(axis=1)
        time = blocks.places - middle[:, None]
        return np.vecdot(weights * time, residuals) / np.vecdot(weights * time, time)

    whole, slopes = slope(blocks.precision * blocks.in_line), []
    for start, stop in periods:
        within = (start - 0.5 < blocks.places) & (blocks.places < stop - 0.5)
        slopes.append(np.where(within.sum(axis=1) > 1, slope(blocks.precision * within) - whole, 0))
    return np.transpose(slopes)
