"""The noise as bands and tests need it: how much of it a smoother of any width lets through."""

import math
from dataclasses import dataclass
from functools import cached_property

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.ladder import ladder_for

# The sum of squared weights of a local quadratic Epanechnikov fit, times its half-width. It is
# also the share of all frequencies that the fit lets through.
PASSBAND = 1.25


@dataclass(frozen=True)
class Noise:
    """The spectrum of the block means' noise, and the first two moments of the samples'."""

    blocks: int
    width: int  # samples to a block
    coverage: float  # share of samples that are valid
    spectrum: Array  # variance of the cosine coefficients in each band of `ladder_for(blocks)`
    doubt: float  # variance among models of the log of the spectrum's low end
    residual_variance: float
    residual_covariance: float  # at lag one
    adjacency: float  # share of valid samples whose successor is valid
    fit_half_width: float  # of the fit that left those residuals

    @cached_property
    def absorbed(self) -> float:
        """The variance of the noise that went into the fit, and is missing from its residuals."""
        share = min(PASSBAND / self.fit_half_width, 1 / self.width)
        return share * self._block_level(share) / self.coverage

    @property
    def variance(self) -> float:
        """Of one sample."""
        return self.residual_variance + self.absorbed

    @property
    def lag1(self) -> float:
        """The correlation of neighbouring samples."""
        return min(max((self.residual_covariance + self.absorbed) / self.variance, -1.0), 1.0)

    @property
    def long_run_variance(self) -> float:
        """Of the complete series, at the time scale of the fit."""
        # Scattered gaps make the noise that remains look more nearly independent than it is.
        level, adjacency = self.level(self.fit_half_width), max(self.adjacency, 0.25)
        return max((level - (1 - adjacency) * self.variance) / adjacency, 0.25 * level)

    @cached_property
    def freedom(self) -> float:
        """Degrees of freedom of the noise level at low frequencies."""
        mean_power = self.spectrum @ ladder_for(self.blocks).band_size / self.blocks
        within_model = (2 + 4 * max(self.spectrum[2] / mean_power, 1)) / self.blocks
        return max(2 / (self.doubt + within_model), FEWEST_DEGREES)

    def level(self, half_width: float) -> float:
        """The variance of a fit of this half-width, over the sum of its squared weights."""
        share = min(PASSBAND / half_width, 1.0)
        if share * self.width <= 1:
            return self._block_level(share)
        # Inside a block only the ends are known: the block's level, and one sample's variance.
        towards_sample = math.log(share * self.width) / math.log(self.width)
        at_block = self._block_level(1 / self.width)
        return at_block * (self.variance / at_block) ** towards_sample

    def _block_level(self, share: float) -> float:
        ladder = ladder_for(self.blocks)
        cutoff = share * self.width * self.blocks
        mean = _low_pass_mean(self.spectrum, ladder.frequency, ladder.band_size, cutoff)
        return mean * self.width * self.coverage


FEWEST_DEGREES = 6.0


@jit
def _low_pass_mean(spectrum: Array, frequency: Array, band_size: Array, cutoff: float) -> float:
    """The spectrum's mean under the squared gain of a smoother that passes about `cutoff` terms."""
    total = weights = 0.0
    for b in range(spectrum.size):
        weight = band_size[b] / (1 + ((frequency[b] + 0.5) / max(cutoff, 2.0)) ** 8)
        total, weights = total + weight * spectrum[b], weights + weight
    return total / weights


@jit
def residual_moments(values: Array, trend: Array) -> tuple[float, float, float]:
    """The residuals' variance, their covariance at lag one, and the share that have a successor."""
    first = values[0] - trend[0]
    squares, products, count, pairs = first * first, 0.0, 1.0, 0.0
    later_values, later_trend = values[1:], trend[1:]
    for i in range(later_values.size):
        residual = later_values[i] - later_trend[i]
        product = residual * (values[i] - trend[i])
        squares += residual * residual if residual == residual else 0.0
        products += product if product == product else 0.0
        count += 1.0 if residual == residual else 0.0
        pairs += 1.0 if product == product else 0.0
    return squares / count, products / max(pairs, 1.0), pairs / (count - 1)
