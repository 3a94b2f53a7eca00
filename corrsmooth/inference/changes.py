"""A linear rate, and changes of the trend, each with its standard error under the noise."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from corrsmooth.core.groups import Spans, ordered_sum
from corrsmooth.core.jit import Array, jit, step
from corrsmooth.core.smoothers.nodes import fit_weights
from corrsmooth.inference.bands import CENTRE, CentreFit, Unbiased
from corrsmooth.inference.spectrum import PASSBAND, Spectrum

# The noise that a change lets through is worked out at no more nodes than this, and interpolated.
MOST_NODES = 40


class _Slopes(NamedTuple):
    """Least-squares slopes for each sample."""

    of_trend: Array  # over the whole span
    of_residuals: Array
    of_values: Array
    squares: Array  # of the valid times about their mean


def linear_rate(series: Spans, trend: Spans, noise: Spectrum, has_holes: np.ndarray) -> Unbiased:
    """The least-squares slope of the true trend over the whole span, for each sample.

    With no gaps that is estimated by the data's own slope. With gaps that would favour the times
    that were observed, so it is the slope of the complete `trend` plus that of the residuals.
    In holes the trend is only a guess, and the error grows by as much as that moves the rate.
    """
    slopes = _Slopes(*np.empty((4, has_holes.size)))
    _fill_slopes(series, trend.table, slopes)
    rate = slopes.of_trend + slopes.of_residuals
    guessed = np.where(has_holes, rate - slopes.of_values, 0)
    return Unbiased(rate, noise.level_of_line() / slopes.squares + guessed**2)


def weighted_rate(trend: Spans, fit: CentreFit, noise: Spectrum) -> Unbiased:
    """The same, where the values have weights, which the blocks of `fit` hold.

    Where the weight lies to one side, a bend would tilt a weighted line. So the residuals' slope is
    that beside a parabola. The error is at least that of the curve's own slope.
    """
    weight, time, mean, _, size = fit.blocks
    half = (size[:, None] - 1) / 2
    u = time / half - 1
    design = np.stack([np.ones(u.shape), u, u * u], axis=1)
    weighted = design * weight[:, None]
    normal = ordered_sum(weighted[:, :, None] * design[:, None])
    for_slope = np.linalg.pinv(normal)[:, 1]
    residuals = mean - at_times(trend, time)
    slope = (for_slope * ordered_sum(weighted * residuals[:, None])).sum(axis=1)
    # At a node with many values, the squared weights sum to 1.25 over the weight in a half-width.
    nodes, squares = fit.nodes.time / half - 1, fit.at_nodes.variance
    inner = np.where(abs(nodes) <= 1 - fit.half_width[:, None] / half, nodes**2, 0)
    of_curve = ordered_sum(np.nan_to_num(inner * squares)) / fit.nodes.nodes
    of_curve *= 9 * fit.half_width / (PASSBAND * size)
    variance = np.maximum(for_slope[:, 1], of_curve) * noise.level_of_line()
    return Unbiased(slope_of(trend) + slope / half[:, 0], variance / half[:, 0] ** 2)


def slope_of(curves: Spans) -> Array:
    """The least-squares slope of curves that have no gap, for each sample."""
    slopes = _Slopes(*np.empty((4, len(curves.table))))
    _fill_slopes(curves, curves.table, slopes)
    return slopes.of_trend


def at_times(curves: Spans, times: Array, further: float = 0.0) -> Array:
    """By straight lines between the samples; or so many samples `further` along those lines."""
    times = times + curves.start[:, None]
    before = np.minimum(times.astype(np.int64), curves.stop[:, None] - 2)
    left, right = (np.take_along_axis(curves.table, at, 1) for at in (before, before + 1))
    return left + (times + further - before) * (right - left)


def end_to_end(centre: CentreFit, noise: Spectrum) -> Unbiased:
    """The trend's last value less its first, by the fit on which the band is centred."""
    blocks = centre.blocks
    ends = fit_weights(blocks, np.outer(blocks.size - 1, [0, 1]), centre.half_width, CENTRE)
    weights = ends[:, 1] - ends[:, 0]
    level = noise.level_of_gains(squared_gains(weights, blocks.blocks), blocks.size)
    weighted = weights * blocks.weight
    return Unbiased(ordered_sum(weighted * blocks.mean), ordered_sum(weighted * weights) * level)


def since_baseline(fit: CentreFit, noise: Spectrum, baseline: np.ndarray) -> Unbiased:
    """For a group of one series: at its nodes, the trend less its mean over the `baseline`."""
    blocks, count = fit.blocks, fit.nodes.nodes[0]
    nodes, centre, squares = (row[0, :count] for row in (fit.nodes.time, *fit.at_nodes))
    counts = blocks.weight[0, : blocks.blocks[0]]

    def weights_at(places: np.ndarray) -> Array:
        return fit_weights(blocks, nodes[places][None], fit.half_width, CENTRE)[0, :, : counts.size]

    mix = _node_shares(baseline, blocks.size[0], centre)
    used = np.flatnonzero(mix)
    parts = (used[first : first + MOST_NODES] for first in range(0, used.size, MOST_NODES))
    mean = sum(mix[part] @ weights_at(part) for part in parts)
    # The variance follows the squared weights quickly, and the noise's spectrum only slowly.
    apart = squares + counts @ mean**2
    known = np.flatnonzero(~np.isnan(centre))
    count = min(known.size, MOST_NODES)
    some = known[np.arange(count) * (known.size - 1) // max(count - 1, 1)]
    weights = weights_at(some) - mean
    length = fft.next_fast_len(2 * counts.size, real=True)
    gains = np.abs(np.fft.rfft(weights, length)) ** 2
    exact = (
        weights**2 @ counts * noise.level_of_gains(gains, blocks.size * length / 2 / counts.size)
    )
    variance = apart * np.interp(nodes, nodes[some], exact / apart[some])
    return Unbiased(centre - mix[used] @ centre[used], variance)


def squared_gains(weights: Array, lengths: np.ndarray) -> Array:
    """Of each row's first `lengths` weights, padded to twice that. Most weights are zero."""
    real, imaginary = np.zeros((2, len(weights), weights.shape[1] + 1))
    _add_gains(weights, lengths, real, imaginary)
    return real**2 + imaginary**2


@jit
def _add_gains(weights: Array, lengths: np.ndarray, real: Array, imaginary: Array) -> None:
    """Each frequency's wave is turned on from one weight to the next."""
    turn, wave = np.empty((2, real.shape[1])), np.empty((2, real.shape[1]))
    for row in range(lengths.size):
        n = lengths[row]
        _waves(math.pi / n, turn)
        for i in range(n):
            weight = weights[row, i]
            if not weight:
                continue
            if i == 0 or not weights[row, i - 1]:
                _waves(math.pi * i / n, wave)
            for k in range(n + 1):
                cos, sin = wave[0, k], wave[1, k]
                real[row, k] += weight * cos
                imaginary[row, k] += weight * sin
                wave[0, k] = cos * turn[0, k] - sin * turn[1, k]
                wave[1, k] = sin * turn[0, k] + cos * turn[1, k]


@step
def _waves(angle: float, out: Array) -> None:
    """cos and sin of each multiple of `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    out[0, 0], out[1, 0] = 1.0, 0.0
    for k in range(1, out.shape[1]):
        out[0, k] = out[0, k - 1] * cos - out[1, k - 1] * sin
        out[1, k] = out[1, k - 1] * cos + out[0, k - 1] * sin


@jit
def _node_shares(samples: np.ndarray, size: int, at_nodes: Array) -> Array:
    """Each node's weight in the mean, over these samples, of the straight lines between nodes."""
    shares, per_sample = np.zeros(at_nodes.size), (at_nodes.size - 1) / (size - 1)
    for sample in samples:
        before = min(int(sample * per_sample), at_nodes.size - 2)
        shares[before] += before + 1 - sample * per_sample
        shares[before + 1] += sample * per_sample - before
    for node in range(shares.size):
        shares[node] *= at_nodes[node] == at_nodes[node]
    return shares / shares.sum()


@jit
def _fill_slopes(series: Spans, trends: Array, out: _Slopes) -> None:
    for row in range(len(trends)):
        values = series.table[row, series.start[row] : series.stop[row]]
        trend = trends[row, series.start[row] : series.stop[row]]
        middle = 0.5 * (values.size - 1)
        count = times = squares = 0.0
        trend_moment = residual_total = residual_moment = value_total = value_moment = 0.0
        for i in range(values.size):
            t = np.int32(i) - middle
            valid = 1.0 if values[i] == values[i] else 0.0
            value = values[i] if valid else 0.0
            residual = value - valid * trend[i]
            count += valid
            times += valid * t
            squares += valid * t * t
            trend_moment += t * trend[i]
            residual_total += residual
            residual_moment += t * residual
            value_total += value
            value_moment += t * value
        squares -= times * times / count
        out.of_trend[row] = trend_moment / (values.size * (float(values.size) ** 2 - 1) / 12)
        out.of_residuals[row] = (residual_moment - times * residual_total / count) / squares
        out.of_values[row] = (value_moment - times * value_total / count) / squares
        out.squares[row] = squares
