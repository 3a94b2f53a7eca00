"""The noise as bands and tests need it: how much of it a smoother of any width lets through."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import Spans, alike, ordered_sum, times_table
from corrsmooth.core.jit import Array, jit
from corrsmooth.model.bins import frequency_bins

# The share of all frequencies that a local quadratic passes, times its half-width.
PASSBAND = 1.25
# Gains are tabulated at this step, in radians to a half-width, as far as their tails begin.
GAIN_STEP, GAIN_STEPS = 0.25, 240


class Gain(NamedTuple):
    """How a local polynomial responds to each frequency."""

    table: Array  # the squared gain at multiples of GAIN_STEP
    squares: float  # ∫ weight², for a half-width of one
    widest_share: float  # the share of the record at which the half-width fills it

    def at(self, radians: Array) -> Array:
        """The squared gain at so many radians to a half-width."""
        steps, last = radians / GAIN_STEP, GAIN_STEPS - 1
        tail = (last / np.maximum(steps, last)) ** 2
        return np.interp(steps, np.arange(GAIN_STEPS), self.table) * tail


def squared_gain(degree: int, derivative: int = 0, at_end: bool = False) -> Gain:
    """The response of an Epanechnikov fit, in a full window or in the half window at an end."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    u, du = ((nodes + 1) / 2, weights / 2) if at_end else (nodes, weights)
    design = np.vander(u, degree + 1, increasing=True)
    weighted = design.T * (1 - u * u)
    kernel = np.linalg.solve((weighted * du) @ design, weighted)[derivative]
    waves = np.exp(1j * np.outer(GAIN_STEP * np.arange(GAIN_STEPS), u))
    return Gain(np.abs(waves @ (kernel * du)) ** 2, float(kernel**2 @ du), 1.0 if at_end else 0.5)


# In a full window and at an end: of a quadratic's value, and of a cubic's slope.
FULL, HALF = squared_gain(2), squared_gain(2, at_end=True)
FULL_SLOPE, HALF_SLOPE = squared_gain(3, 1), squared_gain(3, 1, at_end=True)


class Spectrum(NamedTuple):
    """For each series of a group, the noise of its block means and the variance of one sample."""

    values: Array  # (series, bins) variance of the DCT coefficients
    blocks: np.ndarray
    width: np.ndarray  # samples to a block
    coverage: Array  # share of samples that are valid
    variance: Array

    def level_of_line(self) -> Array:
        """The variance of a least-squares slope, over its sum of squared weights."""
        mean = np.empty(self.blocks.size)
        for blocks, rows in alike(self.blocks.tolist()).items():
            power = frequency_bins(blocks).polynomial_power[0]
            mean[rows] = times_table(self.values[rows, : power.size], power)
        return mean * self.width * self.coverage

    def level_of_fit(self, half_width: Array, gain: Gain) -> Array:
        """The variance of a fit with this gain and half-width, over its sum of squared weights."""
        narrowest = PASSBAND * self.width
        # A window is cut short by the record, whose own length then sets the frequencies passed.
        share = np.maximum(half_width, narrowest) / (self.width * self.blocks)
        radians, mean = np.pi * np.minimum(share, gain.widest_share), np.empty(share.size)
        for blocks, rows in alike(self.blocks.tolist()).items():
            bins = frequency_bins(blocks)
            weights = gain.at(radians[rows, None] * bins.frequency) * bins.size
            weights[:, 0] /= 2  # zero frequency has no negative twin
            values = self.values[rows, : bins.size.size]
            mean[rows] = (weights * values).sum(axis=1) / weights.sum(axis=1)
        level = mean * self.width * self.coverage
        # Inside a block only the ends are known: the block's level, and one sample's variance.
        if (inside := (half_width < narrowest) & (self.width > 1)).any():
            towards_sample = np.log(narrowest / half_width)[inside] / np.log(self.width[inside])
            level[inside] *= (self.variance / level)[inside] ** np.minimum(towards_sample, 1)
        return level

    def level_of_gains(self, gains: Array, size: Array) -> Array:
        """The same for any weights, whose squared gain k has k half-cycles in `size` samples.

        `gains` has a row for each series, or several rows for a group of one.
        """
        weighted = ordered_sum(gains * self.levels(gains.shape[1], size))
        return weighted / (ordered_sum(gains) + 1e-300)

    def levels(self, count: int, size: Array) -> Array:
        """(series, count): the level at 0, 1, 2, … half-cycles in `size` samples."""
        k = np.arange(count) * (self.blocks * self.width)[:, None] / size[:, None]
        k = (k + 0.5).astype(np.int64)
        bin_of = frequency_bins(int(self.blocks.max())).bin_of.take(k, mode="clip")
        modelled = np.take_along_axis(self.values, bin_of, 1)
        modelled *= (self.width * self.coverage)[:, None]
        # Within its blocks the model is blind.
        return np.where(k < self.blocks[:, None], modelled, self.variance[:, None])


def fit_variances(noise: Spectrum, squares: Array, half_width: Array, derivative: int) -> Array:
    """The variance of a local polynomial at places where its squared weights sum to `squares`.

    Towards an end or a long gap that sum grows, but by letting in faster noise, of which
    there is usually less. So the level moves from the full window's to the half window's.
    """
    full, half = (FULL_SLOPE, HALF_SLOPE) if derivative else (FULL, HALF)
    filled = np.minimum(half_width, full.widest_share * noise.blocks * noise.width)
    least = full.squares / (filled ** (2 * derivative + 1) * noise.coverage)
    inner, outer = (noise.level_of_fit(half_width, gain)[:, None] for gain in (full, half))
    one_sided = (1 - least[:, None] / squares) / (1 - full.squares / half.squares)
    return squares * (inner + one_sided.clip(0, 1) * (outer - inner))


class ModelStatistics(NamedTuple):
    """What is reported of each series' noise."""

    variance: Array  # of one sample
    lag1: Array
    long_run_variance: Array  # of the complete series, at the time scale of the fit
    per_value: Array  # the same for each valid sample, which gaps make worth more


class ResidualMoments(NamedTuple):
    variance: Array
    covariance: Array  # at lag one
    adjacency: Array  # the share of the residuals that have a successor


def noise_statistics(
    spectrum: Spectrum,
    series: Spans,
    trend: Spans,
    half_width: Array,
    error_variance: Array | float = 0.0,
) -> ModelStatistics:
    """From the residuals about a default fit of `half_width`, and the noise that it absorbed.

    The variance of the values' stated errors is not the noise's.
    """
    residuals = residual_moments(series, trend)
    half_width = np.maximum(half_width, PASSBAND * spectrum.width)
    level = spectrum.level_of_fit(half_width, FULL)
    absorbed = level * PASSBAND / (half_width * spectrum.coverage)
    variance = np.maximum(residuals.variance - error_variance, 0) + absorbed
    # Scattered gaps make the noise that remains look more nearly independent than it is.
    adjacency = np.maximum(residuals.adjacency, 0.25)
    long_run = np.maximum((level - (1 - adjacency) * variance) / adjacency, 0.25 * level)
    lag1 = np.clip((residuals.covariance + absorbed) / variance, -1, 1)
    return ModelStatistics(variance, lag1, long_run, level)


def residual_moments(series: Spans, trend: Spans) -> ResidualMoments:
    out = ResidualMoments(*np.empty((3, len(series.table))))
    _fill_moments(series, trend.table, out)
    return out


@jit
def _fill_moments(series: Spans, trends: Array, out: ResidualMoments) -> None:
    for row in range(len(trends)):
        values = series.table[row, series.start[row] : series.stop[row]]
        trend = trends[row, series.start[row] : series.stop[row]]
        count = 1.0 if values[0] == values[0] else 0.0
        squares = (values[0] - trend[0]) ** 2 if count else 0.0
        products = pairs = 0.0
        later_values, later_trend = values[1:], trend[1:]
        for i in range(later_values.size):
            residual = later_values[i] - later_trend[i]
            product = residual * (values[i] - trend[i])
            squares += residual * residual if residual == residual else 0.0
            products += product if product == product else 0.0
            count += 1.0 if residual == residual else 0.0
            pairs += 1.0 if product == product else 0.0
        out.variance[row] = squares / count
        out.covariance[row] = products / max(pairs, 1.0)
        out.adjacency[row] = pairs / (count - 1)
