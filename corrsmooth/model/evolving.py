"""A cycle whose shape changes slowly, by as much as the data support.

The design gains each wave times each of the trend's functions. How large each harmonic's change is,
and whether changes are steady, smooth or abrupt, is averaged over by likelihood. That gives the new
columns their prior, and the whole design is then fitted at once.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import gather, take
from corrsmooth.core.jit import Array
from corrsmooth.core.season.harmonics import HARMONICS, WAVES, waves_at
from corrsmooth.model import basis
from corrsmooth.model.basis import LINE, USUAL_BENDS
from corrsmooth.model.design import Design, Evolution
from corrsmooth.model.partition import Layout
from corrsmooth.model.pilot import Pilot, ridge, span_of, trend_terms
from corrsmooth.model.sums import COLUMNS, ONE, TIME, VALUE, Sums

FUNCTIONS_PER_PERIOD = 0.9  # or for each block, if those are longer
# A change is a line, a parabola and cosines. Each shape gives the parabola's variance over the
# line's, and the power by which the cosines' falls: steady, nearly so, speeding up, smooth, abrupt.
SHAPES = ((0.0, np.inf), (0.03, 10.0), (0.5, 6.0), (0.0, 4.0), (0.0, 2.5))
# The line's prior variance over its estimate's, and the weights of those sizes that are not zero.
SIZES = np.r_[0, np.geomspace(1.5, 1.5e6, 13)]
SIZE_WEIGHTS = np.r_[3, 2, np.ones(SIZES.size - 3)]
# The prior probability that each harmonic does not change, where only the first may, as when
# summers warm faster than winters; and where the whole shape does. Then the weights of those cases.
UNCHANGED = np.array([[0.15, *[0.99] * (HARMONICS - 1)], [0.01, *[0.2] * (HARMONICS - 1)]])
CASE_WEIGHTS = np.array([0.7, 0.3])
# The pilot's noise level counts as so many estimates of a harmonic's own.
LEVEL_WORTH = 0.5
# A column is left out if it would keep under this share of its estimate.
NEGLIGIBLE = 0.03
# At gaps a change leaks into the other waves' first estimates. A second round undoes that.
ROUNDS = 2
NODES, PHASES = 129, 120
DOUBTED = LINE + 4  # the trend's functions to which the doubt about the change is passed on


class Smoother(NamedTuple):
    """The posterior mean of a change, as columns and the share of each one's estimate it keeps."""

    waves: np.ndarray  # (columns,)
    loadings: Array  # (functions, columns) each column's change, as a sum of the functions
    gains: Array  # (columns,)
    level: float  # the variance of the noise about the first harmonic, for each unit of weight
    probability: float  # of there being any change


def fit_evolution(design: Design, layout: Layout, sums: Sums, pilot: Pilot) -> Evolution:
    """Of the first of the design's cycles."""
    rows = [np.array([row]) for row in range(len(sums.n_valid))]
    period = design.cycles[0].period
    each = [_fit(period, layout, take(sums, row), take(pilot, row)) for row in rows]
    return gather(len(rows), rows, each)


def _fit(period: float, layout: Layout, sums: Sums, pilot: Pilot) -> Evolution:
    """For a batch of one. In each block, `terms` maps the coefficients to the sums' terms."""
    [products], [is_active], (first, last) = sums.products, pilot.is_active, span_of(layout)
    periods = min((last - first) / period, len(products))
    functions = int(np.clip(FUNCTIONS_PER_PERIOD * periods, 1, USUAL_BENDS))
    times = layout.middle + sums.mean(TIME)[0] * layout.width
    changes = basis.at((times - first) / (last - first), functions - 1)[:, 1:]

    of_trend, coefficients = pilot.trend.size, np.r_[pilot.trend[0], pilot.coefficients[0]]
    fixed = np.zeros((*products.shape[:2], coefficients.size))
    fixed[:, :2, :of_trend] = trend_terms(layout, of_trend - LINE).swapaxes(0, 1)
    fixed[:, COLUMNS, of_trend:] = np.diag(is_active)
    fixed[:, ONE, of_trend:] = -pilot.centres * is_active
    precision = np.r_[sums.weight.sum() * ridge(of_trend - LINE), pilot.prior_precision[0]]
    cycle, added = np.s_[of_trend : of_trend + WAVES], np.s_[precision.size :]
    waves = fixed[0, :, cycle]
    information = changes.T**2 @ (products @ waves * waves).sum(axis=1) + np.finfo(float).tiny

    terms, change = fixed, np.zeros((functions, WAVES))
    for _ in range(ROUNDS):
        residual = np.eye(len(waves))[VALUE] - terms @ coefficients
        scores = changes.T @ (np.einsum("btu,bu->bt", products, residual) @ waves)
        estimates = (change + scores / information) * np.sqrt(information)
        smoother = _smoother(estimates, is_active[:WAVES], pilot.level[0])
        further = (changes @ smoother.loadings)[:, None] * waves[:, smoother.waves]
        terms = np.concatenate([fixed, further], axis=2)
        weighted = (products @ terms).reshape(-1, terms.shape[2])
        of_data = (smoother.loadings**2 * information[:, smoother.waves]).sum(axis=0)
        normal = terms.reshape(weighted.shape).T @ weighted
        normal += np.diag(np.r_[precision, of_data * (1 / smoother.gains - 1 + 1e-9)])
        totals = weighted.reshape(terms.shape)[:, VALUE].sum(axis=0)
        coefficients = np.linalg.solve(normal, totals)
        change = smoother.loadings * coefficients[added] @ np.eye(WAVES)[smoother.waves]

    covariance, doubt = smoother.level * np.linalg.inv(normal), np.zeros((DOUBTED, DOUBTED))
    if_fixed = smoother.level * np.linalg.inv(normal[: precision.size, : precision.size])
    doubted = np.s_[: min(of_trend, DOUBTED), : min(of_trend, DOUBTED)]
    doubt[doubted] = covariance[doubted] - if_fixed[doubted]
    at_nodes = basis.at(np.linspace(0, 1, NODES), functions - 1)[:, 1:]
    amplitude, gradient = _amplitudes(coefficients[cycle] + at_nodes @ change, period)
    sensitivity = np.zeros((NODES, len(normal)))
    sensitivity[:, cycle] = gradient * is_active[:WAVES]
    sensitivity[:, added] = at_nodes @ smoother.loadings * gradient[:, smoother.waves]
    variance = (sensitivity @ covariance * sensitivity).sum(axis=1)
    return Evolution(
        change=(at_nodes @ change).T[None],
        amplitude=Curves(amplitude[None], np.array([first]), np.array([last])),
        amplitude_sd=np.sqrt(np.maximum(variance, 0))[None],
        doubt=doubt[None],
        probability=np.array([smoother.probability]),
    )


def _amplitudes(coefficients: Array, period: float) -> tuple[Array, Array]:
    """Half of each cycle's range, and its derivative by each of the (nodes, WAVES) coefficients."""
    is_few = 2 <= period < PHASES and abs(period - round(period)) < 1e-9
    phases = round(period) if is_few else PHASES
    waves = waves_at(np.arange(phases) / phases)
    shapes = coefficients @ waves.T
    gradient = (waves[shapes.argmax(axis=1)] - waves[shapes.argmin(axis=1)]) / 2
    return np.ptp(shapes, axis=1) / 2, gradient


def _smoother(estimates: Array, is_active: np.ndarray, level: float) -> Smoother:
    """From (functions, WAVES), which have each harmonic's noise level as their variance.

    A harmonic's two waves share a size and a noise.
    """
    functions, active = len(estimates), is_active.reshape(HARMONICS, 2)
    vectors, kept = _shapes(functions)
    components = (vectors.mT @ estimates).reshape(len(SHAPES), functions, HARMONICS, 2)
    dof = functions * active.sum(axis=1) + LEVEL_WORTH
    levels = (kept @ (components**2 * active).sum(axis=3) + LEVEL_WORTH * level) / dof
    logs = (np.log(kept).sum(axis=2)[..., None] * active.sum(axis=1) - dof * np.log(levels)) / 2
    of_sizes = (1 - UNCHANGED[:, None]) * SIZE_WEIGHTS[:, None] / SIZE_WEIGHTS.sum()
    prior = np.concatenate([UNCHANGED[:, None], of_sizes], axis=1)[:, None]
    # (cases, shapes, sizes, harmonics)
    weights = prior * np.exp(np.maximum(logs - logs.max(axis=(0, 1)), -300))
    evidence = weights.sum(axis=2, keepdims=True)
    of_shapes = special.softmax(np.log(evidence).sum(axis=(2, 3)) + np.log(CASE_WEIGHTS)[:, None])
    weights /= evidence
    probability = 1 - (of_shapes * weights[:, :, 0].prod(axis=2)).sum()
    weights = (weights * of_shapes[:, :, None, None]).sum(axis=0)
    by_shape = (weights.mT @ (1 - kept))[:, :, None] * vectors[:, None] @ vectors.mT[:, None]
    matrices = by_shape.sum(axis=0)  # (harmonics, functions, functions)
    gains, loadings = np.zeros(matrices.shape[:2]), np.zeros(matrices.shape)
    changes = np.trace(matrices, axis1=1, axis2=2) > NEGLIGIBLE
    gains[changes], loadings[changes] = np.linalg.eigh(matrices[changes])
    waves, column = np.nonzero((gains.repeat(2, axis=0) > NEGLIGIBLE) & is_active[:, None])
    return Smoother(
        waves=waves,
        loadings=loadings[waves // 2, :, column].T,
        gains=gains[waves // 2, column],
        level=(weights * levels)[:, :, 0].sum(),
        probability=float(probability),
    )


@cache
def _shapes(functions: int) -> tuple[Array, Array]:
    """(SHAPES, functions, functions): each prior's eigenvectors; and (SHAPES, SIZES, functions),
    the noise's share of the variance along each."""
    u, k = basis.GRID, np.arange(1, 2 * USUAL_BENDS)
    parts = np.c_[12**0.5 * u, 180**0.5 * u * (u - 1), 2**0.5 * np.cos(np.pi * np.outer(u, k))]
    loadings = basis.table(functions - 1)[:, 1:].T * basis.QUADRATURE @ parts
    spectra = np.array([np.r_[1, parabola, (k / 1.5 + 0.5) ** -fall] for parabola, fall in SHAPES])
    variances, vectors = np.linalg.eigh(loadings * spectra[:, None] @ loadings.T)
    return vectors, 1 / (1 + SIZES[:, None] * np.maximum(variances, 0)[:, None])
