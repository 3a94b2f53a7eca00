"""The posterior over trend and noise: every pair of the two, weighted by its probability.

A noise estimate depends on the trend, and the right trend on the noise. Weighing all pairs settles
both without iteration, and keeps the doubt that remains. Given a pair and the noise's variance, the
trend's coefficients are Gaussian. The pairs of each tier of trends and class of noises are merged
into one Gaussian of their mean and covariance, and the posterior is the mixture of those.

The level and the line are fitted by weighted least squares to what the other coefficients leave. So
for a complete record, the trend's least-squares slope is that of the data.
"""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.groups import times_table
from corrsmooth.core.jit import Array, inlined, jit
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import Blocks, Pattern
from corrsmooth.model.noises import CLASSES, NOISES
from corrsmooth.model.prior import Prior
from corrsmooth.model.tables import Tables, tables
from corrsmooth.model.trends import tier_bends

# A pair with less posterior weight is passed over.
NEGLIGIBLE = 1e-4
# What a trend leaves is known to this share of what a line does, and is at least this much.
CANCELLATION, LEAST_SQUARES = 1e-11, 1e-26


class Tier(NamedTuple):
    """One Gaussian for each class of noises, over the line, the columns and the first few bends."""

    weight: Array  # (series, CLASSES)
    mean: Array  # (series, CLASSES, coefficients)
    covariance: Array  # (series, CLASSES, coefficients, coefficients)


class Marginals(NamedTuple):
    """Of some linear functions of the coefficients, under each Gaussian."""

    weight: Array  # (series, components)
    mean: Array  # (series, components, functions)
    variance: Array

    def expected(self) -> Array:
        return (self.weight[:, None] @ self.mean)[:, 0]

    def total_variance(self) -> Array:
        spread = self.variance + (self.mean - self.expected()[:, None]) ** 2
        return (self.weight[:, None] @ spread)[:, 0]


class Likelihoods(NamedTuple):
    """For the series of one pattern."""

    log: Array  # (series, trends, noises)
    variance: Array  # the same, of the noise
    line: Array  # (series, LINE) fitted to the means alone
    scores: Array  # (series, noises, coefficients) FᵀW times the means


class Posterior(NamedTuple):
    """For a batch. The coefficients are those of the line, the blocks' columns, and the bends."""

    tiers: tuple[Tier, ...]
    dof: int  # with which the noise's variance is known
    parameters: Array  # (series,) that the trend spends, in effect, with the line's two
    noise_prior: Array  # (series, NOISES)
    noise_weight: Array  # (series, NOISES)
    noise_variance: Array  # (series, NOISES) given each noise
    log_evidence: Array  # (series,) comparable only among models of the same block means

    @classmethod
    def of(cls, blocks: Blocks, prior: Prior) -> Self:
        series, count, columns = blocks.columns.shape
        sizes = [LINE + columns + bends for bends in tier_bends(blocks.resolution.bends)]
        tiers = (Tier(*(np.zeros((series, CLASSES, *[n] * i)) for i in range(3))) for n in sizes)
        out = cls(
            tiers=tuple(tiers),
            dof=count - LINE,
            parameters=np.empty(series),
            noise_prior=np.empty((series, len(NOISES))),
            noise_weight=np.empty((series, len(NOISES))),
            noise_variance=np.empty((series, len(NOISES))),
            log_evidence=np.empty(series),
        )
        for pattern, rows in blocks.patterns().items():
            out._weigh(blocks, prior, pattern, rows)
        if not np.isfinite(out.log_evidence).all():
            raise ArithmeticError("no model has a likelihood")
        return out

    def mean(self) -> Array:
        """(series, coefficients)."""
        mean = np.zeros(self.tiers[-1].mean.shape[::2])
        for tier in self.tiers:
            mean[:, : tier.mean.shape[2]] += (tier.weight[:, None] @ tier.mean)[:, 0]
        return mean

    def of_trend(self, bends: int) -> Array:
        """(series, LINE + bends): the mean of the trend's coefficients."""
        mean = self.mean()
        return np.hstack([mean[:, :LINE], mean[:, -bends:]])

    def of_columns(self, bends: int) -> Array:
        """(series, columns): the mean of theirs."""
        return self.mean()[:, LINE:-bends]

    def marginals(self, functions: Array) -> Marginals:
        """`functions` are (functions, coefficients), or (series, functions, coefficients)."""
        weight = np.hstack([tier.weight for tier in self.tiers])
        out = Marginals(weight, *np.zeros((2, *weight.shape, functions.shape[-2])))
        functions = np.ascontiguousarray(functions if functions.ndim == 3 else functions[None])
        for number, tier in enumerate(self.tiers):
            _fill_marginals(tier, functions, number * CLASSES, out)
        return out

    def with_doubt_of_line(self, variance: Array) -> Self:
        """With so much more variance in each series' coefficient of the line."""
        tiers = tuple(tier._replace(covariance=tier.covariance.copy()) for tier in self.tiers)
        for tier in tiers:
            tier.covariance[:, :, 1, 1] += variance[:, None]
        return self._replace(tiers=tiers)

    def gaussians(self, row: int) -> Tier:
        """One series' components, each over all of the coefficients."""
        size = self.tiers[-1].mean.shape[2]
        weight = np.concatenate([tier.weight[row] for tier in self.tiers])
        out = Tier(weight, np.zeros((weight.size, size)), np.zeros((weight.size, size, size)))
        for number, tier in enumerate(self.tiers):
            parts, own = slice(number * CLASSES, (number + 1) * CLASSES), tier.mean.shape[2]
            out.mean[parts, :own] = tier.mean[row]
            out.covariance[parts, :own, :own] = tier.covariance[row]
        return out

    def _weigh(self, blocks: Blocks, prior: Prior, pattern: Pattern, rows: np.ndarray) -> None:
        """Fill in the `rows`, which have that pattern."""
        table, width = tables(pattern), blocks.resolution.width
        fits = likelihoods(table, blocks.mean[rows], blocks.least_variance[rows])
        of_noises = prior.of_noises(block_years(blocks, pattern), width, blocks.persistence[rows])
        if blocks.has_steps or (blocks.scale[rows[0]] != 1).any():
            prior = prior.with_history()
        weights = fits.log + prior.of_trends(pattern.years)[table.trends.trend, None]
        weights -= (best := weights.max(axis=(1, 2), keepdims=True))
        # Arithmetic on numbers that underflow is a hundred times slower.
        weights = np.exp(np.maximum(weights, -100, out=weights), out=weights)
        by_noise = np.zeros((3, rows.size, len(NOISES)))
        _prune(weights, of_noises, fits.variance, table.trends.parameters, by_noise)
        weight, variance, parameters = by_noise
        total = weight.sum(axis=1)
        self.log_evidence[rows] = best.ravel() + np.log(total)
        self.parameters[rows] = LINE + parameters.sum(axis=1) / total
        self.noise_prior[rows], self.noise_weight[rows] = of_noises, weight / total[:, None]
        self.noise_variance[rows] = variance / weight
        for number, tier in enumerate(self.tiers):
            first, stop = np.searchsorted(table.trends.tier, [number, number + 1])
            _add_moments(table, first, stop, weights, fits, rows, tier)
            _finish(table.line_of_functions, fits.line, rows, tier)


def block_years(blocks: Blocks, pattern: Pattern) -> float:
    """The blocks' length in a climate record; 0 in any other."""
    width, _, per_year, _ = blocks.resolution
    return width / per_year if pattern.years and per_year else 0.0


def likelihoods(table: Tables, means: Array, least_variance: Array) -> Likelihoods:
    """Restricted to the contrasts, and at the likeliest variance that is allowed."""
    line, dof = times_table(means, table.fit_line.T), means.shape[1] - LINE
    scores = np.empty((len(means), len(NOISES), table.line_of_functions.shape[1]))
    squares = np.empty((len(means), *table.log_determinant.shape))
    _fill_squares(table, means - times_table(line, table.line.T), scores, squares)
    variance = np.maximum(squares / dof, least_variance[:, None, None])
    log = np.log(variance)
    log *= dof
    log += np.divide(squares, variance, out=squares)
    log += table.log_determinant
    log *= -0.5
    return Likelihoods(log, variance, line, scores)


@jit
def _fill_squares(table: Tables, means: Array, scores: Array, out: Array) -> None:
    """yᵀWy − sᵀPs for each pair, with s the scores and P the covariance. One noise's tables stay in
    the processor's cache while all series pass."""
    blocks, size = means.shape[1], scores.shape[2]
    outer = np.empty(size * (size + 1) // 2)
    for noise in range(scores.shape[1]):
        contrasts, covariances = table.contrasts[noise], table.covariances[noise]
        for row in range(len(means)):
            total, score = 0.0, scores[row, noise]
            for a in range(blocks + size):
                product = 0.0
                for i in range(blocks):
                    product += contrasts[a, i] * means[row, i]
                if a < blocks:
                    total += product * means[row, a]
                else:
                    score[a - blocks] = product
            _fill_outer(score, outer)
            for t in range(table.sizes.size):
                explained, first = 0.0, np.uint64(table.offsets[t])
                for i in range(np.uint64(table.offsets[t + 1]) - first):
                    explained += covariances[first + i] * outer[i]
                out[row, t, noise] = max(total - explained, CANCELLATION * total) + LEAST_SQUARES


@jit
def _prune(
    weights: Array, of_noises: Array, variances: Array, parameters: Array, out: Array
) -> None:
    """Give the pairs' weights the noises' prior, drop the negligible, and make them sum to one.

    `out` gets each noise's sums of weight, and of weight times variance and times parameters.
    """
    for row in range(len(weights)):
        own = weights[row]
        for t in range(len(own)):
            for noise in range(own.shape[1]):
                weight = own[t, noise] = own[t, noise] * of_noises[row, noise]
                out[0, row, noise] += weight
                out[1, row, noise] += weight * variances[row, t, noise]
                out[2, row, noise] += weight * parameters[t]
        flat, least, kept = own.ravel(), NEGLIGIBLE * out[0, row].sum(), 0.0
        for i in range(flat.size):
            kept += flat[i] if flat[i] > least else 0.0
        for i in range(flat.size):
            flat[i] = flat[i] / kept if flat[i] > least else 0.0


@jit
def _add_moments(
    table: Tables,
    first: int,
    stop: int,
    weights: Array,
    fits: Likelihoods,
    rows: np.ndarray,
    out: Tier,
) -> None:
    """Add up the weights and the first two moments of the trends from `first` to `stop`.

    The second moments go in the lower triangle. The line's are those of the noise's own line.
    """
    coefficients = np.empty(out.mean.shape[2])
    for noise in range(weights.shape[2]):
        part, covariances = noise * CLASSES // weights.shape[2], table.covariances[noise]
        for member in range(rows.size):
            score, row = fits.scores[member, noise], rows[member]
            mean, moments = out.mean[row, part, LINE:], out.covariance[row, part]
            for t in range(first, stop):
                weight = weights[member, t, noise]
                if not weight:
                    continue
                size, variance = np.uint64(table.sizes[t]), weight * fits.variance[member, t, noise]
                out.weight[row, part] += weight
                for a in range(LINE):
                    for b in range(a + 1):
                        moments[a, b] += variance * table.line_covariance[noise, a, b]
                place = np.uint64(table.offsets[t])
                for a in range(size):
                    total = 0.0
                    for b in range(a):
                        total += covariances[place + b] * score[b]
                        coefficients[b] += covariances[place + b] * score[a]
                    coefficients[a] = total + covariances[place + a] * score[a]
                    place += a + np.uint64(1)
                place = np.uint64(table.offsets[t])
                for a in range(size):
                    weighted, own = weight * coefficients[a], a + np.uint64(LINE)
                    mean[a] += weighted
                    for b in range(a + np.uint64(1)):
                        moment = variance * covariances[place + b] + weighted * coefficients[b]
                        moments[own, b + np.uint64(LINE)] += moment
                    place += a + np.uint64(1)


@jit
def _finish(line_of_functions: Array, lines: Array, rows: np.ndarray, tier: Tier) -> None:
    """Turn those sums into means and covariances, and fit the line to what the rest leaves."""
    size = tier.mean.shape[2]
    for member in range(rows.size):
        for part in range(CLASSES):
            weight = tier.weight[rows[member], part]
            mean, covariance = tier.mean[rows[member], part], tier.covariance[rows[member], part]
            if not weight:
                continue
            for a in range(size):
                mean[a] /= weight
                for b in range(a + 1):
                    covariance[a, b] = covariance[a, b] / weight - mean[a] * mean[b]
                    covariance[b, a] = covariance[a, b]
            for a in range(LINE):
                taken = line_of_functions[a]
                mean[a] = lines[member, a]
                for b in range(LINE, size):
                    mean[a] -= taken[b - LINE] * mean[b]
                    total = 0.0
                    for c in range(size - LINE):
                        total += taken[c] * covariance[b, LINE + c]
                    covariance[a, b] = covariance[b, a] = -total
            for a in range(LINE):
                for b in range(LINE):
                    for c in range(LINE, size):
                        covariance[a, b] -= covariance[a, c] * line_of_functions[b, c - LINE]


@jit
def _fill_marginals(tier: Tier, functions: Array, first: int, out: Marginals) -> None:
    """From (1 or series, functions, coefficients), for the components from `first` on.

    A variance is one long sum over the packed triangle. A function of a single coefficient, as most
    tests' are, needs none.
    """
    size = tier.mean.shape[2]
    outer, packed = np.empty((functions.shape[1], size * (size + 1) // 2)), np.empty(size * size)
    single = np.empty(functions.shape[1], np.int64)
    for row in range(len(tier.weight)):
        own = functions[min(row, len(functions) - 1)]
        for f in range(len(own) if row < len(functions) else 0):
            used, single[f] = 0, 0
            for i in range(size):
                if own[f, i]:
                    used, single[f] = used + 1, -1 if used else i
            _fill_outer(own[f, :size], outer[f])
        for part in range(CLASSES):
            if not tier.weight[row, part]:
                continue
            mean, covariance = tier.mean[row, part], tier.covariance[row, part]
            for a in range(np.uint64(size)):
                start = a * (a + np.uint64(1)) // np.uint64(2)
                for b in range(a + np.uint64(1)):
                    packed[start + b] = covariance[a, b]
            for f in range(len(own)):
                total = variance = 0.0
                if single[f] >= 0:
                    k = single[f]
                    total, variance = own[f, k] * mean[k], own[f, k] ** 2 * covariance[k, k]
                else:
                    for i in range(size):
                        total += own[f, i] * mean[i]
                    for i in range(outer.shape[1]):
                        variance += outer[f, i] * packed[i]
                out.mean[row, first + part, f] = total
                out.variance[row, first + part, f] = max(variance, 0.0)


@inlined
def _fill_outer(vector: Array, out: Array) -> None:
    """Packed, so that its sum of products with a packed matrix is that matrix's quadratic form."""
    for a in range(np.uint64(vector.size)):
        start = a * (a + np.uint64(1)) // np.uint64(2)
        for b in range(a):
            out[start + b] = 2 * vector[a] * vector[b]
        out[start + a] = vector[a] * vector[a]
