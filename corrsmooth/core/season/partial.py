"""A cycle of which a part is seldom or never observed, as under polar night or winter cloud.

Least squares lets the harmonics swing freely there, and they take the trend's level with them. So
they get a prior under which a cycle is smooth, averaged over how large and how smooth it is. The
posterior also says how unsure the level remains.
"""

import numpy as np

from corrsmooth.core.blocks import block_means, symmetric_width
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array
from corrsmooth.core.season.harmonics import HARMONICS, WAVES, Normal, harmonic_curve, resolved
from corrsmooth.core.smoothers.coarse import coarse_curve
from corrsmooth.core.smoothers.nodes import Estimator

# The prior standard deviation of the first harmonic, in those of the data; of the second, in those
# of the first; and the powers of the harmonic's number by which the later ones fall.
FIRST = np.geomspace(0.03, 10, 11)
SECOND = (0.08, 0.2, 0.45)
DECAYS = (1.5, 2.5)
_ORDER = np.repeat(np.arange(1, HARMONICS + 1), 2)
SHAPES = np.array([np.where(_ORDER > 1, s * (_ORDER / 2) ** -p, 1) for s in SECOND for p in DECAYS])
# The noise is judged about a line that is fitted over this many periods each way.
TREND_PERIODS, TREND = 2.0, Estimator(degree=1)
# Of the standardised series: a cycle with no noise is still fitted under some.
LEAST_NOISE = 1e-12
# How rough the unseen part is, is itself known from only a few harmonics. On cycles of known shape
# the level's errors are this many times the posterior's standard deviation; and, once over a third
# of the period is unseen, the second number times the square of the samples' `clustering`.
UNDERSTATED, WHERE_CLUSTERED = 1.3, 6.0


def clustering(equations: Normal) -> float:
    """The length of the first harmonic's mean over the valid samples: 2/π for half of a period."""
    return float(np.hypot(*equations.means[:2]))


def partial_cycle(values: Array, period: float, equations: Normal) -> tuple[Array, float]:
    """The coefficients' posterior mean, and the standard error of the cycle's observed mean."""
    centred = values - np.nanmean(values)
    size = float(np.nanmean(np.abs(centred))) or 1.0
    centred /= size
    equations = equations._replace(right=equations.right / size)
    ridge = equations.normal + 1e-6 * equations.n_valid * np.eye(WAVES)
    unshrunk = np.linalg.solve(ridge, equations.right).astype(float)
    close_fit = harmonic_curve(unshrunk, period, values.size)
    noise = _noise_level(centred - close_fit, period)
    coefficients, variance = posterior(equations, SHAPES * resolved(period), noise)
    understated = max(UNDERSTATED, WHERE_CLUSTERED * clustering(equations) ** 2)
    return coefficients * size, understated * variance**0.5 * size


def posterior(equations: Normal, shapes: Array, noise: float) -> tuple[Array, float]:
    """Average over priors whose standard deviations are each of FIRST times each of `shapes`."""
    normal, right, means, _ = equations
    eigenvalues, vectors = np.linalg.eigh(shapes[:, :, None] * normal * shapes[:, None] / noise)
    basis = shapes[:, :, None] * vectors  # in which both prior and posterior are diagonal
    along, seen = right / noise @ basis, means @ basis
    prior = FIRST[:, None, None] ** 2
    variances = 1 / (1 / prior + np.maximum(eigenvalues, 0))
    log_evidence = 0.5 * (variances * along**2 + np.log(variances / prior)).sum(axis=2)
    weights = np.exp(log_evidence - log_evidence.max())
    weights /= weights.sum()
    levels = (variances * along * seen).sum(axis=2)
    spread = (variances * seen**2).sum(axis=2) + (levels - (weights * levels).sum()) ** 2
    mean = np.einsum("as,ase,swe->w", weights, variances * along, basis)
    return mean, float((weights * spread).sum())


def _noise_level(residuals: Array, period: float) -> float:
    """The noise's spectrum near the harmonics, from means over a twelfth of the period."""
    residuals = residuals - coarse_curve(residuals, TREND_PERIODS * period, TREND)
    width = symmetric_width(residuals.size, max(int(period / WAVES), 1))
    [counts], _, [means], *_ = block_means(Spans.whole(residuals), width)
    blocks = np.count_nonzero(counts)
    return max(float(counts @ means**2) / max(blocks - WAVES, blocks / 2), LEAST_NOISE)
