"""What the archive's trends have in common, and how far a series may depart from that.

A series has two estimates of the size of a pattern in its trend: its own, and that of its
*companion*, which is what the archive's series of its noisiness look like. The first errs by the
series' noise. The second errs by the companion's noise, and by the series' true departure, whose
spread the archive shows. `informing.py` joins the two.

There are two patterns: a straight line, and the bend of the archive's common curve.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from corrsmooth.core.jit import Array
from corrsmooth.model.pooling.aligned import Aligned, witnesses
from corrsmooth.model.pooling.signal import Signal

# The spreads that true departures may have, in standard errors of a typical series.
SPREADS = np.geomspace(0.02, 40, 24)
# Each series' own spread is drawn about the archive's, so that departures follow Student's t with
# this many degrees of freedom. And this share of the series may be unlike the rest by any amount.
TAIL_DOF = 3
UNLIKE = 0.05
# A companion is that of a series no quieter and no noisier than these quantiles of the sample.
USUAL = (0.02, 0.98)
# No series counts for more than one of this share of the median noise, as under ice it would.
QUIETEST = 0.3


class Comparison(NamedTuple):
    """(patterns, series): the size of each pattern. The patterns have a weighted norm of one."""

    own: Array
    companion: Array
    own_variance: Array
    companion_variance: Array
    covariance: Array
    unseen: Array  # the part of those three that only the archive's mean shows
    unit: Array  # to which a true departure's spread is in proportion

    @property
    def noise_apart(self) -> Array:
        """The variance that noise gives the difference of the two."""
        apart = self.own_variance + self.companion_variance - 2 * self.covariance
        return np.maximum(apart, 1e-3 * self.own_variance)

    def likelihoods(self, typical_error: Array) -> tuple[Array, Array]:
        """(spreads, patterns, series): the true departure's variance, and its likelihood."""
        squared = (self.own - self.companion) ** 2
        variance = (SPREADS[:, None, None] * typical_error[:, None] * self.unit) ** 2
        variance[-1] += squared  # so that the widest has room for any departure
        total = variance + self.noise_apart
        return variance, np.exp(-squared / total / 2) / np.sqrt(total)


class Patterns(NamedTuple):
    """Each series' line and bend."""

    at_blocks: Array  # (patterns, series, blocks)
    reach: Array  # (patterns, series) the norm before scaling, over that of a complete series


class Common(NamedTuple):
    """What an archive's trends have in common, in multiples of `unit`, at the aligned blocks."""

    unit: float
    width: float  # of the blocks, in samples
    time: Array
    known: np.ndarray  # whether the sample has a value
    mean: Array  # of the sample
    curve: Array  # that mean, smoothed
    levels: Array  # of that mean's noise, by frequency
    companion: Array  # (2, blocks) its series is the first, plus the noise's size times the second
    usual: Array  # the least and the greatest size of noise for which that holds
    typical_error: Array  # (patterns,) in multiples of a comparison's unit
    spread_weights: Array  # (spreads, patterns) the prior over SPREADS

    @classmethod
    def of(
        cls,
        unit: float,
        width: float,
        cells: Aligned,
        levels: Array,
        signal: Signal,
        curve: Array,
        shared_levels: Array,
    ) -> Self:
        """From a sample in multiples of `unit` and its signal, each with its noise's levels."""
        noisiness = cells.spread(signal.time)
        usual = np.quantile(noisiness, USUAL)
        design, root = (
            np.c_[np.ones(len(noisiness)), noisiness.clip(*usual)],
            worth(noisiness) ** 0.5,
        )
        complete = np.where(cells.weight > 0, cells.mean, signal.expected(cells)[0])
        complete -= complete.mean(axis=1, keepdims=True)
        companion = np.linalg.lstsq(root * design, root * complete, rcond=1e-6)[0]
        known, unset = ~np.isnan(signal.values), np.empty(0)
        common = cls(
            unit,
            width,
            signal.time,
            known,
            signal.bridged(),
            curve,
            shared_levels,
            companion,
            usual,
            unset,
            unset,
        )
        compared, apart = common.compare(cells, common.patterns(cells), levels)
        sound = np.isfinite(compared).all(axis=(0, 1))
        compared = Comparison(*np.array(compared)[:, :, sound])
        typical_error = np.median(np.sqrt(compared.own_variance) / compared.unit, axis=1)
        _, likelihoods = compared.likelihoods(typical_error)
        weights = _spread_weights(likelihoods, max(witnesses(apart[sound]) - 1, 0))
        return common._replace(typical_error=typical_error, spread_weights=weights)

    def patterns(self, cells: Aligned) -> Patterns:
        """The line and the bend, made orthonormal over each series' own values."""
        basis = np.array([np.ones(self.time.size), self.time, self.curve])
        values, norms = _orthonormal(basis, cells.weight)
        _, whole = _orthonormal(basis, self.known[None].astype(float))
        return Patterns(values, norms / whole)

    def compare(
        self, cells: Aligned, patterns: Patterns, levels: Array
    ) -> tuple[Comparison, Array]:
        """Each series beside its companion; and the slow noise in which the two differ."""
        noisiness = cells.spread(self.time)
        companion = self.companion[0] + noisiness.clip(*self.usual) * self.companion[1]
        weights = cells.weight * patterns.at_blocks
        values = np.array([cells.centred(each) for each in (cells.mean, companion, self.mean)])
        sizes = np.vecdot(values[:, None], weights)
        for size, pattern in zip(sizes.swapaxes(0, 1), patterns.at_blocks, strict=True):
            values -= size[:, :, None] * pattern
        own, other, mean = cells.slow_noise(values, levels)
        gains = fft.dct(weights, norm="ortho") ** 2
        variance = np.vecdot(gains, levels) / gains.sum(axis=2)
        per_power = variance / np.vecdot(own, own)
        of_companion = per_power * np.vecdot(other, other)
        # The mean can show slow noise that in each series is lost in the rest. All series have it.
        of_mean = np.vecdot(gains, self.levels) / gains.sum(axis=2)
        relative = np.vecdot(other, other) / np.vecdot(mean, mean)
        unseen = np.maximum(np.minimum(relative, 1) * of_mean - of_companion, 0)
        return Comparison(
            own=sizes[0],
            companion=sizes[1],
            own_variance=variance + unseen,
            unseen=unseen,
            companion_variance=of_companion + unseen,
            covariance=per_power * np.vecdot(own, other) + unseen,
            unit=noisiness.T * patterns.reach,
        ), own - other


def worth(noisiness: Array) -> Array:
    """How much each series counts in the archive's mean. The usual 1/σ² would leave the noisy
    cells, whose trends are often the unusual ones, next to no say."""
    return 1 / np.maximum(noisiness, QUIETEST * np.median(noisiness))


def _orthonormal(basis: Array, weight: Array) -> tuple[Array, Array]:
    """Gram and Schmidt's process, for each row of weights. The constant is not returned."""
    values, norms = np.tile(basis[:, None], (1, len(weight), 1)), np.empty((3, len(weight)))
    for j in range(3):
        for earlier in range(j):
            overlap = np.vecdot(weight * values[j], values[earlier])[:, None]
            values[j] -= overlap * values[earlier]
        norms[j] = np.sqrt(np.vecdot(weight * values[j], values[j]))
        values[j] /= norms[j, :, None]
    return values[1:], norms[1:]


def _spread_weights(likelihoods: Array, count: float) -> Array:
    """The prior over a further series' spread, from a sample that is worth `count` series.

    The archive's own spread has a half-Cauchy prior, whose scale is one standard error.
    """
    ratio = SPREADS / SPREADS[:, None]
    own_given_common = ratio**-TAIL_DOF * np.exp(-TAIL_DOF / (2 * ratio**2))
    own_given_common *= (1 - UNLIKE) / own_given_common.sum(axis=1, keepdims=True)
    own_given_common += UNLIKE * (SPREADS > 1) / np.count_nonzero(SPREADS > 1)
    log_posterior = count * np.log(np.tensordot(own_given_common, likelihoods, 1)).mean(axis=2)
    log_posterior += np.log(SPREADS / (1 + SPREADS**2))[:, None]
    posterior = np.exp(log_posterior - log_posterior.max(axis=0))
    return own_given_common.T @ (posterior / posterior.sum(axis=0))
