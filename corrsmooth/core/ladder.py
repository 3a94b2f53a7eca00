"""The models among which trend and noise are told apart, tabulated for one length of series.

In the orthonormal cosine transform of m block means, coefficient k has the variance

    AR(ω) · |2 sin(ω/2)|^(−2d) · (1 + r(k)),     ω = πk/m.

The first two factors are the noise: an autoregression with long memory d. The last is the trend,
with the signal-to-noise ratio r(k) of one rung of the ladder, whose pilot keeps r/(1 + r) of the
coefficient. A quadratic is fitted beside each rung, as cosines alone have no slope at the ends.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from corrsmooth.core.jit import Array


class Kind(NamedTuple):
    """A family of trends, with  1/r(k) = (k/k₀)^decay / height + cliff · (k/k₀)^16."""

    decay: float
    height: float
    cliff: bool
    weight: float  # prior


KINDS = (
    Kind(3, 20, True, 1.0),  # smooth, and ending at its cut-off k₀
    Kind(2.5, 1, False, 0.003),  # with kinks or steps, and so fading slowly
    Kind(6.5, 1, False, 0.05),  # very smooth, and far above the noise
    Kind(1, 60, True, 0.01),  # many even swings
    Kind(1, 3000, True, 0.05),  # the same, far above the noise
)
# One more rung is a straight line. The others pay for their parabola, whose prior variance is this
# many times the noise's.
PARABOLA_VARIANCE = 1e4
CLIFF_STEEPNESS = 16
LOWEST_CUTOFF = 1.6
# A trend must leave most of the spectrum to the noise, or the two cannot be told apart.
HIGHEST_CUTOFF_SHARE = 0.2
RUNGS_PER_KIND = 16
MEMORIES = np.array([0.0, 0.15, 0.3, 0.42])
HIGHEST_ORDER = 4
# Coefficients are pooled into bands of this relative width, up to a share of the whole spectrum.
BAND_GROWTH = 0.08
WIDEST_BAND_SHARE = 1 / 24


class Ladder(NamedTuple):
    """Everything about the models that does not depend on the data."""

    band: np.ndarray  # (m,) the band of each coefficient; band 0 is the mean alone
    frequency: Array  # (bands,) the mean k of each band
    band_size: Array  # (bands,)
    polynomials: Array  # (2, m) transforms of the orthonormal line and parabola
    polynomial_power: Array  # (2, bands)
    cutoff: Array  # (rungs,)
    curved: np.ndarray  # (rungs,) whether the parabola is fitted
    passed: Array  # (rungs, bands) the share 1/(1 + r) that each pilot leaves in the residuals
    rung_cost: Array  # (rungs,) the log-determinant
    kind_weight: Array  # (rungs,)
    memory_shape: Array  # (memories, bands)
    memory_cost: Array  # (memories,)
    cosines: Array  # (orders + 1, bands) mean of cos(lag · ω)
    to_covariance: Array  # (memories, orders + 1, bands) cosines over memory shape
    kept: Array  # (rungs, memories) the noise that each pilot keeps, for AR(0) = 1


@lru_cache(maxsize=128)
def ladder_for(m: int) -> Ladder:
    """The ladder for `m` block means."""
    starts = _band_starts(m)
    sizes = np.diff(starts, append=m).astype(float)
    k = np.arange(m)
    omega = np.pi * k / m

    def pooled(values: Array) -> Array:
        return np.add.reduceat(values, starts, axis=-1)

    frequency = pooled(k) / sizes
    polynomials = _polynomials(m)
    power = pooled(polynomials**2)
    cutoff, ratio, prior = _rungs(np.maximum(frequency, 1), m)
    passed = 1 / (1 + ratio)
    passed[:, 0] = 0
    precision = passed @ power.T
    determinant = np.log1p(ratio[:, 1:]) @ sizes[1:] + np.log(precision[:, 0])
    curved = np.arange(cutoff.size) > 0
    determinant += curved * np.log(PARABOLA_VARIANCE * precision[:, 1])
    shape = np.array([pooled(_memory_spectrum(d, omega)) / sizes for d in MEMORIES])
    lags = np.arange(min(HIGHEST_ORDER, m // 8) + 1)
    cosines = pooled(np.cos(np.outer(lags, omega))) / sizes
    return Ladder(
        band=np.repeat(np.arange(starts.size), sizes.astype(int)),
        frequency=frequency,
        band_size=sizes,
        polynomials=polynomials,
        polynomial_power=power,
        cutoff=cutoff,
        curved=curved,
        passed=passed,
        rung_cost=determinant,
        kind_weight=prior,
        memory_shape=shape,
        memory_cost=np.log(shape[:, 2:]) @ sizes[2:],
        cosines=cosines,
        to_covariance=cosines / shape[:, None],
        kept=((1 - passed) * sizes)[:, 1:] @ shape[:, 1:].T + shape[:, 1],
    )


def _band_starts(m: int) -> np.ndarray:
    starts = [0]
    while starts[-1] < m:
        starts.append(
            starts[-1] + max(1, int(min(BAND_GROWTH * starts[-1], WIDEST_BAND_SHARE * m)))
        )
    return np.array(starts[:-1])


def _polynomials(m: int) -> Array:
    line = np.linspace(-1, 1, m)
    both = np.array([line, line**2 - np.mean(line**2)])
    return fft.dct(both / np.linalg.norm(both, axis=1, keepdims=True), norm="ortho")


def _rungs(k: Array, m: int) -> tuple[Array, Array, Array]:
    """Each rung's cut-off, its signal-to-noise ratio at `k`, and its prior weight."""
    cutoffs = np.geomspace(LOWEST_CUTOFF, HIGHEST_CUTOFF_SHARE * m, RUNGS_PER_KIND)
    x = k / cutoffs[:, None]
    ratios = [
        1 / (x**decay / height + cliff * x**CLIFF_STEEPNESS) for decay, height, cliff, _ in KINDS
    ]
    priors = np.repeat([kind.weight for kind in KINDS], RUNGS_PER_KIND)
    return (
        np.r_[1.0, np.tile(cutoffs, len(KINDS))],
        np.vstack([np.zeros_like(k), *ratios]),
        np.r_[1.0, priors],
    )


def _memory_spectrum(d: float, omega: Array) -> Array:
    """Fractional noise's spectrum. At zero, where it is infinite: m times the mean's variance."""
    of_mean = math.gamma(1 - 2 * d) / ((1 + 2 * d) * math.gamma(1 + d) * math.gamma(1 - d))
    return np.r_[of_mean * omega.size ** (2 * d), (2 * np.sin(omega[1:] / 2)) ** (-2 * d)]
