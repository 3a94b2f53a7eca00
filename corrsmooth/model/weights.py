"""Each value's weight where errors are stated: the noise's share of its variance."""

import numpy as np

from corrsmooth.core.jit import Array, jit

ROUNDS = 2
# The noise is taken to have at least this share of the typical error's variance, or a value with an
# error of zero would outweigh all others.
LEAST_NOISE = 0.01


def weights_of(errors: Array | None, noise_variance: Array) -> Array | None:
    """(series, grid), or None if no errors are stated."""
    if errors is None:
        return None
    return noise_variance[:, None] / (noise_variance[:, None] + errors * errors)


def typical_variance(values: Array, errors: Array) -> Array:
    """The errors' variance among the values that count: its harmonic mean, beside the series' 1."""
    valid = ~np.isnan(values)
    return valid.sum(axis=1) / (valid / (1 + errors * errors)).sum(axis=1) - 1 + 1e-12


def noise_variance(residuals: Array, errors: Array, typical: Array) -> Array:
    """What the `residuals` have beyond the errors, by Fisher's scoring."""
    variance = np.minimum(typical, 1)
    _score(residuals, errors, LEAST_NOISE * typical, variance)
    return variance


@jit
def _score(residuals: Array, errors: Array, least: Array, variance: Array) -> None:
    for row in range(variance.size):
        for _ in range(ROUNDS):
            total = information = 0.0
            for i in range(residuals.shape[1]):
                stated = errors[row, i] ** 2
                excess = residuals[row, i] ** 2 - stated
                weight = (1 / (variance[row] + stated)) ** 2
                information += weight if excess == excess else 0.0
                total += weight * excess if excess == excess else 0.0
            variance[row] = max(total / information, least[row])
