"""A cycle whose shape changes slowly, by as much as the data support.

The design gains each wave times each of the trend's functions. How large each harmonic's change is,
and whether changes are steady, smooth or abrupt, is averaged over by likelihood. That gives each
new column its prior, and the whole design is then fitted at once.
"""

import numpy as np
from scipy import special

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import gather, take
from corrsmooth.core.jit import Array
from corrsmooth.core.season.harmonics import HARMONICS, WAVES, waves_at
from corrsmooth.model import basis
from corrsmooth.model.basis import LINE
from corrsmooth.model.design import Design, Evolution
from corrsmooth.model.partition import Layout
from corrsmooth.model.pilot import Pilot, ridge, span_of, trend_terms
from corrsmooth.model.sums import COLUMNS, ONE, TIME, VALUE, Sums

# A change has a function for so many periods or blocks, and at most so many.
PERIODS_PER_FUNCTION, FUNCTIONS = 1.3, 30
# Each shape gives the parabola's variance over the line's, and the power by which the later bends'
# falls: steady, speeding up, smooth, and abrupt.
SHAPES = ((0.0, np.inf), (0.5, 6.0), (0.3, 4.0), (0.35, 2.3))
# The line's prior variance over its estimate's, and the weights of those sizes that are not zero.
SIZES = np.r_[0, np.geomspace(1.5, 1.5e6, 13)]
SIZE_WEIGHTS = np.r_[3, 2, np.ones(SIZES.size - 3)]
# The prior probability that each harmonic does not change, where only the first may, as when
# summers warm faster than winters; and where the whole shape does. Then the weights of those cases.
UNCHANGED = np.array([[0.15, *[0.99] * (HARMONICS - 1)], [0.01, *[0.2] * (HARMONICS - 1)]])
CASE_WEIGHTS = np.array([0.7, 0.3])
# The pilot's noise level counts as so many estimates of a harmonic's own.
LEVEL_WORTH = 2
# A column is left out if it would keep under this share of its estimate.
NEGLIGIBLE = 0.03
# At gaps a change leaks into the other waves' first estimates. Further rounds undo that.
ROUNDS = 3
NODES, PHASES = 129, 120
DOUBTED = LINE + 4  # the trend's functions to which the doubt about the change is passed on


def fit_evolution(design: Design, layout: Layout, sums: Sums, pilot: Pilot) -> Evolution:
    """Of the first of the design's cycles."""
    rows = [np.array([row]) for row in range(len(sums.count))]
    each = [_Series(design, layout, take(sums, row), take(pilot, row)).fit() for row in rows]
    return gather(len(rows), rows, each)


class _Series:
    """The regression of one series. In each block, `terms` maps its coefficients to the sums' terms,
    and `changes` (blocks, functions) multiplies the waves."""

    def __init__(self, design: Design, layout: Layout, sums: Sums, pilot: Pilot) -> None:
        self.pilot, [self.products] = pilot._make(_first(pilot)), sums.products
        self.period = design.cycles[0].period
        self.span, blocks = span_of(layout), len(self.products)
        periods = min((self.span[1] - self.span[0]) / self.period, blocks)
        self.functions = min(max(int(periods / PERIODS_PER_FUNCTION), 1), FUNCTIONS)
        times = layout.middle + sums.mean(TIME)[0] * layout.width
        self.changes = self._changes_at((times - self.span[0]) / (self.span[1] - self.span[0]))

        self.size, count = self.pilot.trend.size, self.pilot.coefficients.size
        self.columns = np.zeros((self.products.shape[1], count))  # each as a sum of terms
        self.columns[COLUMNS] = np.diag(self.pilot.is_active)
        self.columns[ONE] = -self.pilot.centres * self.pilot.is_active
        self.terms = np.zeros((blocks, len(self.columns), self.size + count))
        trend = trend_terms(layout, self.size - LINE)
        self.terms[:, :2, : self.size] = trend.swapaxes(0, 1)
        self.terms[:, :, self.size :] = self.columns
        of_trend = sums.weight.sum() * ridge(self.size - LINE)
        self.precision = np.r_[of_trend, self.pilot.prior_precision]

    def fit(self) -> Evolution:
        waves, fixed = self.columns[:, :WAVES], self.precision.size
        information = self.changes.T**2 @ (self.products @ waves * waves).sum(axis=1)
        information = np.maximum(information, np.finfo(float).tiny)
        terms, change = self.terms, np.zeros(information.shape)
        coefficients = np.r_[self.pilot.trend, self.pilot.coefficients]
        for _ in range(ROUNDS):
            residual = np.eye(len(waves))[VALUE] - terms @ coefficients
            scores = self.changes.T @ (np.einsum("btu,bu->bt", self.products, residual) @ waves)
            estimates = (change + scores / information) * np.sqrt(information)
            gains, levels, probability = _gains(estimates, self.pilot.is_active, self.pilot.level)
            function, wave = np.nonzero(gains > NEGLIGIBLE)
            further = self.changes[:, None, function] * waves[:, wave]
            terms = np.concatenate([self.terms, further], axis=2)
            weighted, flat = self.products @ terms, terms.reshape(-1, terms.shape[2])
            normal = flat.T @ weighted.reshape(flat.shape)
            precision = (information * (1 / gains - 1 + 1e-9))[function, wave]
            normal += np.diag(np.r_[self.precision, precision])
            coefficients = np.linalg.solve(normal, weighted[:, VALUE].sum(axis=0))
            change = np.zeros(information.shape)
            change[function, wave] = coefficients[fixed:]

        covariance, doubt = np.linalg.inv(normal), np.zeros((DOUBTED, DOUBTED))
        doubted = np.s_[: min(self.size, DOUBTED), : min(self.size, DOUBTED)]
        doubt[doubted] = covariance[doubted] - np.linalg.inv(normal[:fixed, :fixed])[doubted]
        at_nodes = self._changes_at(np.linspace(0, 1, NODES))
        cycle = np.s_[self.size : self.size + WAVES]
        amplitude, gradient = self._amplitudes(coefficients[cycle] + at_nodes @ change)
        sensitivity = np.zeros((NODES, len(normal)))
        sensitivity[:, cycle] = gradient
        sensitivity[:, fixed:] = at_nodes[:, function] * gradient[:, wave]
        variance = levels[0] * (sensitivity @ covariance * sensitivity).sum(axis=1)
        return Evolution(
            change=(at_nodes @ change).T[None],
            amplitude=Curves(amplitude[None], *np.array(self.span)[:, None]),
            amplitude_sd=np.sqrt(np.maximum(variance, 0))[None],
            doubt=levels[0] * doubt[None],
            probability=np.array([probability]),
        )

    def _changes_at(self, u: Array) -> Array:
        return basis.at(u, self.functions - 1)[:, 1:]

    def _amplitudes(self, coefficients: Array) -> tuple[Array, Array]:
        """Half of each cycle's range, and its derivative by each of the `coefficients`."""
        is_few = 2 <= self.period < PHASES and abs(self.period - round(self.period)) < 1e-9
        phases = round(self.period) if is_few else PHASES
        waves = waves_at(np.arange(phases) / phases)
        shapes = coefficients @ waves.T
        gradient = (waves[shapes.argmax(axis=1)] - waves[shapes.argmin(axis=1)]) / 2
        return np.ptp(shapes, axis=1) / 2, gradient * self.pilot.is_active[:WAVES]


def _first(pilot: Pilot) -> list[Array]:
    return [field[0] for field in pilot]


def _gains(estimates: Array, is_active: np.ndarray, level: Array) -> tuple[Array, Array, float]:
    """From (functions, WAVES), which have each harmonic's noise level as their variance: the share
    of each that the posterior mean keeps; those levels; and the probability of any change."""
    functions, active = len(estimates), is_active[:WAVES].reshape(HARMONICS, 2)
    power = (estimates.reshape(functions, HARMONICS, 2) ** 2 * active).sum(axis=2)
    later = (np.arange(3, functions + 1) + 0.5) / 1.5
    spectra = np.array([np.r_[1, parabola, later**-fall][:functions] for parabola, fall in SHAPES])
    kept = 1 / (1 + SIZES[:, None] * spectra[:, None])  # (shapes, sizes, functions)
    dof = functions * active.sum(axis=1) + LEVEL_WORTH
    levels = (kept @ power + LEVEL_WORTH * level) / dof  # (shapes, sizes, harmonics)
    logs = (np.log(kept).sum(axis=2)[..., None] * active.sum(axis=1) - dof * np.log(levels)) / 2
    of_sizes = (1 - UNCHANGED[:, None]) * SIZE_WEIGHTS[:, None] / SIZE_WEIGHTS.sum()
    prior = np.concatenate([UNCHANGED[:, None], of_sizes], axis=1)[:, None]
    weights = prior * np.exp(np.maximum(logs - logs.max(axis=(0, 1)), -300))  # (cases, shapes, …)
    evidence = weights.sum(axis=2, keepdims=True)
    of_shapes = special.softmax(np.log(evidence).sum(axis=(2, 3)) + np.log(CASE_WEIGHTS)[:, None])
    weights /= evidence
    probability = 1 - (of_shapes * weights[:, :, 0].prod(axis=2)).sum()
    weights = (weights * of_shapes[:, :, None, None]).sum(axis=0)
    gains = ((1 - kept).mT @ weights).sum(axis=0).repeat(2, axis=1) * active.ravel()
    return gains, (weights * levels).sum(axis=(0, 1)), float(probability)
