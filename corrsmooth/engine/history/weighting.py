"""Each value's weight: one over its variance, which its stated error and the noise's level make."""

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array, jit
from corrsmooth.core.noise.stationarity import SEGMENTS, Levels, cells_of
from corrsmooth.core.smoothers.coarse import ROUGHLY, coarse_curves
from corrsmooth.core.smoothers.nodes import Estimator

# Until the bandwidth is known, residuals are those about this fit, over this share of the series.
FIRST_FIT, FIRST_REACH = Estimator(degree=2, damping=0.002), 1 / 8
ROUNDS = 2
# Noise is taken to have at least this share of the typical error's variance, or a value with an
# error of zero would outweigh all others.
LEAST_NOISE = 0.01


def weights(series: Spans, errors: Array | None, noise_variance: Array, levels: Array) -> Array:
    """(series, grid), with a mean of one over the valid values and zero in the gaps."""
    table = np.empty(series.table.shape)
    exact, steady = np.zeros(series.table.shape[1]), np.ones(series.table.shape[1])
    for row, changes in enumerate((~np.isnan(levels[:, 0])).tolist()):
        level = steady
        if changes:
            logs, size = levels[row][~np.isnan(levels[row])], series.size[row]
            middles = series.start[row] + (np.arange(logs.size) + 0.5) * size / logs.size - 0.5
            level = np.interp(np.arange(steady.size), middles, np.exp(logs - logs.mean()))
        own = exact if errors is None else errors[row]
        _fill_weights(series.table[row], own, noise_variance[row], level, table[row])
    return table


@jit
def _fill_weights(values: Array, errors: Array, noise: float, level: Array, out: Array) -> None:
    count = total = 0.0
    for i in range(out.size):
        stated = errors[i] * errors[i]  # which the level may add to, but not take from
        valid = 1.0 if values[i] == values[i] else 0.0
        weight = 1 / max((stated + noise) * level[i], stated)
        out[i] = weight if valid else 0.0
        count += valid
        total += out[i]
    for i in range(out.size):
        out[i] *= count / total


def estimate(series: Spans, errors: Array | None, period: float | None) -> tuple[Array, Array]:
    """The noise's variance beside the `errors`; and its levels, which need the longest `period`."""
    variance, levels = np.ones(len(series.table)), np.full((len(series.table), SEGMENTS), np.nan)
    stated = None
    if errors is not None:
        variance = _noise_variance(series, errors, levels)
        stated = weights(series, errors, variance, levels)
    if period is not None:
        measured = Levels(cells_of(series, stated), period)
        if (changes := measured.change()).any():
            present = changes[:, None] & (np.arange(SEGMENTS) < measured.segments[:, None])
            levels = np.where(present, measured.smoothed(), np.nan)
    return variance, levels


def _noise_variance(series: Spans, errors: Array, steady: Array) -> Array:
    """By Fisher's scoring, on the residuals about a first fit."""
    typical = np.empty(len(errors))
    _fill_typical(series.table, errors, typical)
    variance = np.minimum(typical, 1) + 1e-12
    first = weights(series, errors, variance, steady)
    trend = coarse_curves(series, FIRST_REACH * series.size, FIRST_FIT, first, ROUGHLY)
    _score(series.table, trend.table, errors, LEAST_NOISE * typical + 1e-12, variance)
    return variance


@jit
def _fill_typical(values: Array, errors: Array, out: Array) -> None:
    """The errors' variance among the values that count: its harmonic mean, beside the series' 1."""
    for row in range(out.size):
        count = total = 0.0
        for i in range(values.shape[1]):
            valid = 1.0 if values[row, i] == values[row, i] else 0.0
            count += valid
            total += valid / (1 + errors[row, i] ** 2)
        out[row] = count / total - 1


@jit
def _score(values: Array, trend: Array, errors: Array, least: Array, variance: Array) -> None:
    for row in range(variance.size):
        for _ in range(ROUNDS):
            total = information = 0.0
            for i in range(values.shape[1]):
                stated = errors[row, i] ** 2
                excess = (values[row, i] - trend[row, i]) ** 2 - stated
                weight = (1 / (variance[row] + stated)) ** 2
                information += weight if excess == excess else 0.0
                total += weight * excess if excess == excess else 0.0
            variance[row] = max(total / information, least[row])
