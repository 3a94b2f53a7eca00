"""Hall, Lahiri and Polzehl's block bootstrap, and the leave-out cross-validation that it beats.

P. Hall, S. N. Lahiri and J. Polzehl (1995), On bandwidth choice in nonparametric regression with
both short- and long-range dependent errors. Annals of Statistics 23, 1921–1936.

A fit at h₁ gives residuals, and a smoother one at h₂ stands for the true curve. Adding blocks of
those residuals to that curve shows each bandwidth's mean squared error. The best becomes the next
h₁, until it settles.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.core.noise.autocovariance import NoiseStatistics, autocovariances, zero_filled
from corrsmooth.core.search import NARROWEST, Selection, log_grid, minimise
from corrsmooth.core.selection.bootstrap import block_covariances, block_length, fit_variance
from corrsmooth.core.selection.cells import at_samples, cell_count, cell_covariances, cell_means
from corrsmooth.core.selection.crossvalidation import cross_validate
from corrsmooth.core.selection.patchy import bridged, coverage, joined, middle
from corrsmooth.core.smoothers.coarse import coarse_curve
from corrsmooth.core.smoothers.kernels import KERNELS
from corrsmooth.core.smoothers.nodes import Estimator
from corrsmooth.core.smoothers.polynomial_kernels import KERNEL_POWERS
from corrsmooth.core.smoothers.running import local_polynomial
from corrsmooth.errors import CorrsmoothError
from corrsmooth.methods.base import Fit, Series
from corrsmooth.methods.common import (
    in_samples,
    pilot_half_width,
    polynomial_fit,
)
from corrsmooth.settings.smoothing import Settings

TRIWEIGHT = KERNELS["triweight"]
# The kernel's part of the constant C: 5 (∫u²K / ∫u²K″) R(K″) / R(K), with ∫u²K″ = 2, R(K″) = 35.
KERNEL_CONSTANT = 5 * TRIWEIGHT.variance / 2 * 35 / TRIWEIGHT.roughness
# The rule for h₂ counts time in series' lengths, so it smooths away features that are short beside
# the series. It is held within these multiples of h₁.
H2_RANGE = (1.0, 2.5)
H2_STEPS = 3  # h₂ stands on both sides of its rule; a ninth root settles this fast
FIRST_H1 = 0.4  # times n^(−1/5), as in the paper
MOST_ITERATIONS = 10  # for a slow drift; most series settle in a few
SETTLED = 0.02  # in log h: just under the search's own resolution
# Each step looks for the next h₁ within this factor of the last.
STEP_FACTOR = 1.6
# Local half-widths stay within this factor of the global one, as the paper's theory supposes.
LOCAL_FACTOR = 3.0
# Blocks and holes take no more than this share of the series.
LONGEST_SHARE = 0.25
# From this half-width on, m̂₁ and m̂₂ are much quicker to fit to block means.
COARSE_FROM, COARSE = 400, Estimator(degree=1, power=KERNEL_POWERS["triweight"])


@dataclass(frozen=True)
class Bootstrap:
    """A world in which the curve and the noise are known: m̂₂, and blocks of m̂₁'s residuals."""

    curve: Array
    covariances: Array
    valid: Array  # the share of each time's samples that are valid
    kernel: str
    _coarser: dict[int, "Bootstrap"] = field(default_factory=dict)

    @classmethod
    def around(cls, values: Array, h1: float, block: int, kernel: str) -> Self:
        """The world that the half-width `h1` of `kernel` implies."""
        h1 *= TRIWEIGHT.canonical_width / KERNELS[kernel].canonical_width
        curve = _smooth(values, curve_half_width(values, h1))
        covariances = block_covariances(values - _smooth(values, h1), block)
        return cls(joined(curve, curve, values), covariances, 1.0 - np.isnan(values), kernel)

    def mse(self, half_width: float) -> Array:
        """E*(m̂*(x) − m̂₂(x))² at each time. Where a window has gaps, the variance grows."""
        fit = KERNELS[self.kernel].fit(self.curve, half_width, 1)
        variance = fit_variance(fit, self.covariances)
        if not self._complete:
            variance /= np.maximum(coverage(self.valid, half_width), 1 / self.valid.size)
        return variance + (fit.curve - self.curve) ** 2

    def mise(self, half_width: float) -> float:
        """The mean of `mse` over the valid times."""
        world, in_cells = self.on_cells(half_width)
        return float(np.einsum("i,i", world.mse(in_cells), world._weights))

    def on_cells(self, half_width: float) -> tuple["Bootstrap", float]:
        """This world as means over the cells that suit `half_width`, and that counted in cells."""
        count = cell_count(self.curve.size, half_width)
        width = self.curve.size / count
        if count not in self._coarser:
            curve, valid = cell_means(self.curve, count), cell_means(self.valid, count)
            covariances = cell_covariances(self.covariances, width)
            self._coarser[count] = Bootstrap(curve, covariances, valid, self.kernel)
        return self._coarser[count], half_width / width

    @cached_property
    def _weights(self) -> Array:
        return self.valid / self.valid.sum()

    @cached_property
    def _complete(self) -> bool:
        return bool(self.valid.min() > 1 - 1e-9)


class Noise(NamedTuple):
    """The first h₁, and the length of the blocks of its residuals."""

    pilot: float
    block_length: int
    statistics: NoiseStatistics


def check(size: int, settings: Settings) -> None:
    """Refuse to vary a bandwidth that is fixed."""
    if settings.local and settings.bandwidth is not None:
        raise CorrsmoothError("local varies the bandwidth, which is fixed; give only one of them")


def pilot(series: Series, settings: Settings) -> float:
    """The first h₁: the paper's 0.4 n^(−1/5), unless the curve has finer features than that."""
    widening = TRIWEIGHT.canonical_width / KERNELS["epanechnikov"].canonical_width
    half_width = pilot_half_width(series, settings, 1, widening)
    if settings.pilot_bandwidth is None:
        half_width = min(half_width, FIRST_H1 * series.size ** (4 / 5))
    return half_width


def autocorrelation(series: Series, pilot: float, settings: Settings) -> Noise:
    """The block length, which has to span the correlation and stay short beside the window."""
    residuals = series.values - _smooth(series.values, pilot)
    if settings.block_length is None:
        length = min(block_length(residuals), pilot / 2)
    else:
        length = in_samples(settings.block_length, series)
    block = max(1, round(min(length, LONGEST_SHARE * series.size)))
    return Noise(pilot, block, NoiseStatistics.of(autocovariances(residuals, 1)))


def bandwidth(series: Series, noise: Noise, settings: Settings) -> Selection:
    """The half-width with the least bootstrap MISE, or the least leave-out error."""
    kernel, block = settings.kernel or "triweight", noise.block_length
    if settings.selector != "leave-out":
        return _iterate(series.values, noise.pilot, block, kernel)
    leave_out = block if settings.leave_out is None else in_samples(settings.leave_out, series)
    leave_out = round(min(leave_out, LONGEST_SHARE * series.size))
    return cross_validate(series.values, KERNELS[kernel], 1, leave_out)


def fit(series: Series, noise: Noise, selection: Selection, settings: Settings) -> Fit:
    """The local linear estimate, at one half-width or at each time's own."""
    kernel = settings.kernel or "triweight"
    if not settings.local:
        return polynomial_fit(series, selection, 1, kernel, noise.statistics)
    values, half_width = series.values, selection.half_width
    world = Bootstrap.around(values, half_width, noise.block_length, kernel)
    candidates = log_grid(max(half_width / LOCAL_FACTOR, NARROWEST), half_width * LOCAL_FACTOR)
    place = _local_choice(values, world, candidates, half_width)
    trend = np.zeros(series.size)
    for index, candidate in enumerate(candidates):
        weight = np.maximum(1 - np.abs(place - index), 0)
        trend += np.where(weight > 0, weight * local_polynomial(values, candidate, 1, kernel), 0)
    local = np.exp(np.interp(place, np.arange(candidates.size), np.log(candidates)))
    return Fit(trend, 1, kernel, local_half_width=local, noise=noise.statistics)


def curve_half_width(values: Array, h1: float) -> float:
    """h₂ = C h₁^(5/9), with C⁹ in proportion to R(m̂″) at h₂ over R(m̂⁗) at h₁^(5/13)."""
    n, complete, counted = values.size, bridged(values, h1), middle(values)

    def roughness(derivative: int, half_width: float) -> float:
        count = cell_count(n, half_width)
        means, weights, width = cell_means(complete, count), cell_means(counted, count), n / count
        fitted = zero_filled(TRIWEIGHT.curve(means, half_width / width, derivative, derivative))
        return float((fitted**2 * weights).sum() / weights.sum()) / width ** (2 * derivative)

    lowest, highest = (factor * h1 for factor in H2_RANGE)
    fourth, h2 = roughness(4, n * (h1 / n) ** (5 / 13)), highest
    if fourth > 0:
        for _ in range(H2_STEPS):
            rule = (KERNEL_CONSTANT * roughness(2, h2) / fourth * h1**5) ** (1 / 9)
            h2 = min(max(rule, lowest), highest)
    return h2


def _iterate(values: Array, h1: float, block: int, kernel: str) -> Selection:
    """Replace h₁ by the half-width that it selects, until it returns to one that it has had."""
    h1 = min(h1 * KERNELS[kernel].canonical_width / TRIWEIGHT.canonical_width, values.size)
    earlier = []
    for _ in range(MOST_ITERATIONS):
        earlier.append(h1)
        world = Bootstrap.around(values, h1, block, kernel)
        near = log_grid(max(h1 / STEP_FACTOR, NARROWEST), min(h1 * STEP_FACTOR, values.size))
        h1 = minimise(world.mise, near, stride=near.size // 2).half_width
        if any(abs(math.log(h1 / other)) < SETTLED for other in earlier):
            break
    return minimise(world.mise, log_grid(NARROWEST, values.size))


def _local_choice(values: Array, world: Bootstrap, candidates: Array, half_width: float) -> Array:
    """At each time, the place among the candidates of the least MSE.

    The estimated bias passes through zero wherever m̂₂ inflects, so the MSE and the choice are
    both averaged over half the global half-width; otherwise the curve would jump.
    """
    gaps, errors = 0 * values, []
    for candidate in candidates:
        coarse, in_cells = world.on_cells(candidate)
        mse = at_samples(coarse.mse(in_cells), values.size)
        errors.append(local_polynomial(mse + gaps, half_width / 2, 0))
    place = local_polynomial(np.argmin(errors, axis=0) + gaps, half_width / 2, 0)
    return joined(place, place, values)


def _smooth(values: Array, half_width: float) -> Array:
    """m̂₁ or m̂₂."""
    if half_width >= COARSE_FROM:
        return coarse_curve(values, half_width, COARSE)
    return local_polynomial(values, half_width, 1, "triweight")
