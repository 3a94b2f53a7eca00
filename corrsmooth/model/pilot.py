"""The pilot: a first fit of the whole design beside a supple trend, by least squares on the sums.

It takes the noise to be white, which costs a cycle little. The harmonics have a prior under which a
cycle is smooth. That matters only where the dates leave part of it undetermined.
"""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.jit import Array, jit
from corrsmooth.core.linear import diagonals, swept
from corrsmooth.core.season.harmonics import HARMONICS, ORDER, WAVES
from corrsmooth.model import basis
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import ROUNDING, Variances, variances
from corrsmooth.model.design import Design
from corrsmooth.model.partition import Layout
from corrsmooth.model.sums import COLUMNS, ONE, TIME, VALUE, Sums

# The trend has a bend for so many blocks and for so many periods of a cycle, and at most so many
# with a cycle and without. Its ridge keeps three-quarters of the last.
BLOCKS_PER_BEND, PERIODS_PER_BEND, BENDS_WITH_CYCLE, BENDS, RIDGE = 3, 1.4, 16, 28, 0.3
# Samples whose first harmonic has a mean of over this length lie within about a third of a period.
# They say too little of the rest, so the cycle is given a mean of zero over them.
CLUSTERED = 0.8
# Before the data are seen, the first harmonic could explain this many times their variance. The
# others fall as a power of their number, from a size that so many rounds of EM learn.
FIRST_HARMONIC, ROUNDS = 4.0, 3
FALL = ORDER**-3.5
# Each is given at least this many times its estimate's square, so a clear one is hardly shrunk.
CLEAR = 4.0
# A column is undetermined if a quadratic and the columns before it leave under this share of its
# variance. One that is constant has under the second share of its sum of squares as variance.
LEAST_OWN_SHARE, CONSTANT = 1e-3, 1e-9
# Where the other columns raise a wave's variance by this factor, the harmonics share one doubt.
ENTANGLED = 1.3
FLAT = 1e-10  # the precision of a flat prior, over that of the data
NODES = 65


class Pilot(NamedTuple):
    """For a batch. Precisions and `inverse` are in multiples of `level`."""

    coefficients: Array  # (series, columns) zero where undetermined
    centres: Array  # (series, columns) taken from each column: its mean, for a clustered cycle
    is_active: np.ndarray  # (series, columns) False for those that are undetermined
    own_share: Array  # (series, columns after the waves) as for LEAST_OWN_SHARE
    prior_precision: Array  # (series, columns)
    level: Array  # the noise's variance for each unit of weight, as a block's mean shows it
    # (series, waves) the share that the doubt about each harmonic adds to the level's variance, or
    # the line's
    inflation: Array
    trend: Array  # (series, LINE + bends)
    # (series, blocks)
    slopes: Array  # of the trend, for each block's width
    squares: Array  # Σ weight · residual², about each block's own mean
    variances: Variances

    def curves(self, layout: Layout) -> Curves:
        """The trend."""
        functions = basis.at(np.linspace(0, 1, NODES), self.trend.shape[1] - LINE)
        first, last = (np.full(len(self.trend), end) for end in span_of(layout))
        return Curves((self.trend[:, None] @ functions.T)[:, 0], first, last)


def span_of(layout: Layout) -> tuple[float, float]:
    """Where the pilot's u is 0 and 1."""
    return layout.start[0] - 0.5, layout.stop[-1] - 0.5


def trend_terms(layout: Layout, bends: int) -> Array:
    """(2, blocks, LINE + bends): each function at the blocks' middles, and its slope there."""
    first, last = span_of(layout)
    u = (layout.middle - first) / (last - first)
    return np.array([basis.at(u, bends), basis.slopes_at(u, bends) * layout.width / (last - first)])


def ridge(bends: int) -> Array:
    """On the trend's coefficients, for each unit of weight."""
    return np.r_[np.zeros(LINE), RIDGE * (np.arange(1, bends + 1) / max(bends, 2)) ** 4]


def fit_pilot(
    design: Design, layout: Layout, sums: Sums, stated: Array, scale: Array, spans: np.ndarray
) -> Pilot:
    """`stated` is the variance that stated errors give each block, `scale` the noise's there, and
    `spans` each series' samples."""
    has_wave = design.shown & design.fits(spans).repeat(WAVES, axis=1)
    bends = _bends(design, layout)
    functions, size = trend_terms(layout, bends), LINE + bends
    heed = scale**-2.0
    normal = _normal_equations(sums, heed, functions)
    weight, count = normal[:, 0, 0].copy(), normal.shape[1] - size - 1
    means = normal[:, 0, size:-1] / weight[:, None]
    centres, cycle_variance = _centres(design, means)
    is_active, own_share = _determined(design, normal, size)
    is_active[:, : design.waves] &= has_wave
    if centres.any():
        normal[:, size:-1] -= centres[:, :, None] * normal[:, :1]
        normal[:, :, size:-1] -= centres[:, None] * normal[:, :, :1]
    normal[:, size:-1] *= is_active[:, :, None]
    normal[:, :, size:-1] *= is_active[:, None]
    diagonals(normal)[:, :size] += weight[:, None] * ridge(bends)
    reduced = swept(normal, 0, size)
    of_trend = reduced[:, :size, size:]  # the trend's fit to each column, and to the values

    column_means = sums.mean(COLUMNS) - centres[:, None]
    precision = np.where(is_active, FLAT * diagonals(normal)[:, size:-1], 1)
    level, prior_variance = np.ones(len(normal)), cycle_variance
    of_values, times, each = sums.mean(VALUE), sums.mean(TIME), 1 / sums.weight
    spread = each[:, :-2] + 4 * each[:, 1:-1] + each[:, 2:]  # of white noise's second differences
    for _ in range(ROUNDS if design.cycles else 1):
        of_waves = level[:, None] / prior_variance
        precision[:, : design.waves] = np.maximum(of_waves, 10 * FLAT * weight[:, None])
        system = reduced[:, size:, size:].copy()
        diagonals(system)[:, :count] += precision
        solved = swept(system, 0, count)
        coefficients, inverse = solved[:, :count, -1], -solved[:, :count, :count]
        trend = of_trend[:, :, -1] - (of_trend[:, :, :-1] @ coefficients[:, :, None])[:, :, 0]
        levels, slopes = (trend[:, None, None] @ functions.mT)[:, :, 0].swapaxes(0, 1)
        rest = of_values - (column_means @ coefficients[:, :, None])[:, :, 0] - levels
        rest = (rest - slopes * times) / scale
        level = (np.diff(rest, 2) ** 2 / spread).mean(axis=1) + ROUNDING
        power = coefficients**2 + level[:, None] * diagonals(inverse)
        prior_variance = _learned(design, cycle_variance, coefficients, power, is_active)

    residual, products = within_blocks(sums, coefficients, slopes)
    squares = np.maximum(np.vecdot(residual, products), 0)
    noise = variances(sums, layout, rest, (squares * heed).sum(axis=1), stated * heed)
    level = np.mean(noise.noise[:, None] * (1 + noise.relative) * sums.weight, axis=1)
    added = (of_trend[:, :LINE, :-1] ** 2 * diagonals(inverse)[:, None])[:, :, : design.waves]
    added = (added[:, :, ::2] + added[:, :, 1::2]) / -diagonals(reduced)[:, :LINE, None]
    inflation = added.max(axis=1).repeat(2, axis=1)
    overlap = (diagonals(inverse) * diagonals(system)[:, :count])[:, : design.waves]
    is_entangled = (overlap > ENTANGLED).any(axis=1, keepdims=True)
    return Pilot(
        coefficients=coefficients,
        centres=centres,
        is_active=is_active,
        own_share=own_share,
        prior_precision=precision,
        level=level,
        inflation=np.where(is_entangled, inflation.sum(axis=1, keepdims=True) / 2, inflation),
        trend=trend,
        slopes=slopes,
        squares=squares,
        variances=noise,
    )


def within_blocks(sums: Sums, coefficients: Array, slopes: Array) -> tuple[Array, Array]:
    """(series, blocks, terms) twice: the residual about each block's own mean, as a sum of terms;
    and its weighted sum of products with each term."""
    residual = np.zeros(sums.means.shape)
    residual[:, :, TIME], residual[:, :, COLUMNS] = -slopes, -coefficients[:, None]
    residual[:, :, VALUE] = 1
    residual[:, :, ONE] = -np.vecdot(sums.means, residual)
    return residual, sums.times(residual)


def _bends(design: Design, layout: Layout) -> int:
    blocks = layout.number.size
    if periods := [cycle.period for cycle in design.cycles if cycle.is_resolved]:
        per_period = (layout.stop[-1] - layout.start[0]) / max(periods) / PERIODS_PER_BEND
        return min(blocks // BLOCKS_PER_BEND, int(per_period), BENDS_WITH_CYCLE)
    return min(blocks // BLOCKS_PER_BEND, BENDS if layout.width > 1 else BENDS_WITH_CYCLE // 2)


def _normal_equations(sums: Sums, heed: Array, functions: Array) -> Array:
    """Of the trend's functions, the columns and the values. In a block a function is straight."""
    size = functions.shape[2] + sums.means.shape[2] - 2
    normal = np.zeros((len(heed), size, size))
    _add_normal_equations(sums, heed, functions, normal)
    return normal


def _centres(design: Design, means: Array) -> tuple[Array, Array]:
    """What is taken from each column, and (series, waves) the waves' prior variances."""
    centres, variance = np.zeros(means.shape), np.empty((len(means), design.waves))
    for number, cycle in enumerate(design.cycles):
        own = slice(number * WAVES, (number + 1) * WAVES)
        length = np.hypot(*means[:, own].T[:2])[:, None]
        is_centred = (length > CLUSTERED) | (not cycle.is_resolved)
        centres[:, own] = np.where(is_centred & design.shown[own], means[:, own], 0)
        variance[:, own] = FIRST_HARMONIC * FALL / np.maximum(1 - length**2, CONSTANT)
    return centres, variance


def _learned(
    design: Design, first_guess: Array, coefficients: Array, power: Array, is_active: np.ndarray
) -> Array:
    """The waves' prior variances, with the higher harmonics' at the size of their `power`, which is
    each coefficient's posterior mean square. A harmonic's two waves get the same."""
    shape = (len(power), len(design.cycles), HARMONICS, 2)
    squares, power = (each[:, : design.waves].reshape(shape) for each in (coefficients**2, power))
    higher = is_active[:, : design.waves].reshape(shape) & (ORDER > 1).reshape(-1, 2)
    fall = FALL.reshape(-1, 2)
    size = (higher * power / fall).sum(axis=(2, 3)) / np.maximum(higher.sum(axis=(2, 3)), 1)
    least = np.maximum(power.mean(axis=3), CLEAR * squares.mean(axis=3))
    learned = np.maximum(size[:, :, None, None] * fall, least[..., None])
    return np.where(higher, learned, first_guess.reshape(shape)).reshape(first_guess.shape)


def _determined(design: Design, normal: Array, size: int) -> tuple[np.ndarray, Array]:
    """Which columns are, and the share of the variance that is its own for each but the waves."""
    squares = diagonals(normal)[:, size:-1]
    variance = squares - normal[:, 0, size:-1] ** 2 / normal[:, :1, 0]
    is_active = variance > CONSTANT * squares
    is_active[:, : design.waves] &= variance[:, : design.waves] > CONSTANT
    others = squares.shape[1] - design.waves
    shares = np.zeros((len(normal), others))
    if others:
        quadratic = min(size, LINE + 1)
        order = np.r_[:quadratic, size + design.waves : size + squares.shape[1]]
        rest = swept(normal[:, order[:, None], order], 0, quadratic)[:, quadratic:, quadratic:]
        for j, column in enumerate(range(design.waves, squares.shape[1])):
            shares[:, j] = np.where(is_active[:, column], rest[:, j, j] / variance[:, column], 0)
            is_active[:, column] = shares[:, j] >= LEAST_OWN_SHARE
            factors = np.where(is_active[:, [column]], rest[:, j] / rest[:, [j], j], 0)
            rest = rest - factors[:, :, None] * rest[:, [j]]
    return is_active, shares


@jit
def _add_normal_equations(sums: Sums, heed: Array, functions: Array, out: Array) -> None:
    """All but the values' row is copied from the series before, if that has the same."""
    size, last = functions.shape[2], out.shape[1] - 1
    of_level, of_slope = np.empty((2, last))  # each term's products with a block's own
    for row in range(len(out)):
        normal, of_design = out[row], sums.of_design[min(row, len(sums.of_design) - 1)]
        is_repeat = row >= len(sums.of_design)
        for b in range(heed.shape[1] if is_repeat else 0):
            is_repeat &= heed[row, b] == heed[row - 1, b]
        for b in range(0 if is_repeat else heed.shape[1]):
            own, weight = of_design[b], heed[row, b]
            for term, local in ((ONE, of_level), (TIME, of_slope)):
                for k in range(size):
                    local[k] = (
                        own[term, ONE] * functions[0, b, k] + own[term, TIME] * functions[1, b, k]
                    )
                for k in range(last - size):
                    local[size + k] = own[term, 2 + k]
            for j in range(size):
                level, slope = weight * functions[0, b, j], weight * functions[1, b, j]
                for k in range(last):
                    normal[j, k] += level * of_level[k] + slope * of_slope[k]
            for j in range(last - size):
                for k in range(last - size):
                    normal[size + j, size + k] += weight * own[2 + j, 2 + k]
        for j in range(last if is_repeat else 0):
            for k in range(last):
                normal[j, k] = out[row - 1, j, k]
        for b in range(heed.shape[1]):
            of_values, weight = sums.of_values[row, b], heed[row, b]
            level, slope = weight * of_values[ONE], weight * of_values[TIME]
            for k in range(size):
                normal[last, k] += level * functions[0, b, k] + slope * functions[1, b, k]
            for k in range(last + 1 - size):
                normal[last, size + k] += weight * of_values[2 + k]
        for j in range(last):
            normal[j, last] = normal[last, j]
            for k in range(size, last if j < size else 0):
                normal[k, j] = normal[j, k]
