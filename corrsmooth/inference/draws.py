"""Draws from the mixture whose quantiles the bands are, for one series at a time."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from corrsmooth.core.jit import Array
from corrsmooth.inference.intervals import DOF, stretch
from corrsmooth.inference.trend import Answers
from corrsmooth.model.basis import LINE


class Draws(NamedTuple):
    """(draws, coefficients), to be multiplied by the `functions` of `Answers`."""

    trend: Array
    departure: Array  # of the outlook from the trend's tangent

    @classmethod
    def of(cls, answers: Answers, row: int, count: int, seed: int) -> Self:
        weights, means, covariances = answers.posterior.gaussians(row)
        size = means.shape[1]
        if evolution := answers.record.terms.evolution:
            doubted = np.r_[:LINE, size - answers.bends : size][: evolution.doubt.shape[1]]
            covariances[:, doubted[:, None], doubted] += evolution.doubt[row]
        uniform = _evenly_spread(count, 3 + 2 * size, seed)
        parts = np.cumsum(weights).searchsorted(uniform[:, 0] * weights.sum())
        spread = stretch(answers.posterior.dof) * np.sqrt(
            DOF / special.chdtri(DOF, uniform[:, -1:])
        )
        normal = spread * special.ndtri(uniform[:, 1:-1])
        side, normal = normal[:, -1:], np.stack(np.split(normal[:, :-1], 2, axis=1))
        for part in np.unique(parts):
            normal[:, parts == part] @= _root(covariances[part])
        trend, departure = normal[0] + means[parts], normal[1] + side * means[parts]
        return cls(np.c_[trend, np.ones(count)], np.c_[departure, np.zeros(count)])


def _evenly_spread(count: int, dimensions: int, seed: int) -> Array:
    """Uniform points from a scrambled Sobol sequence, in random order. Their quantiles settle
    sooner than those of independent points."""
    from scipy.stats import qmc  # slow to import, and seldom needed

    rng = np.random.default_rng(seed)
    points = qmc.Sobol(dimensions, seed=rng).random_base2((count - 1).bit_length())[:count]
    return rng.permutation(points) + 2.0**-31  # the middle of each of Sobol's steps, and never 0


def _root(covariance: Array) -> Array:
    """The symmetric one, which unlike Cholesky's exists for a singular matrix, and unlike the
    eigenvectors does not leap with the rounding."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
