"""Trying a prior on all the series, in about a second.

The blocks and each pair's posterior are the library's own, and do not depend on the prior. They are
worked out once, as each pair's likelihood times its moments of a few functions of the trend. A
prior then only weights these, and adds them up into the components of the library's mixture.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp_argnums, primitive

from benchmarks import archives, present
from benchmarks.calibration.suites import Scenario, Suite
from corrsmooth.core.groups import alike, take
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.model import basis, posterior
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import Blocks, Pattern
from corrsmooth.model.design import Design, Observed
from corrsmooth.model.noises import CLASSES
from corrsmooth.model.partition import Partitions
from corrsmooth.model.prior import IS_IN_SHARES, Prior, default_prior, noise_columns, unusual_length
from corrsmooth.model.recording import records
from corrsmooth.model.tables import Tables, tables
from corrsmooth.model.trends import TIERS, family

# The curve's error is integrated by Gauss's rule, and its band is judged at some of those times.
_places, _weights = np.polynomial.legendre.leggauss(14)
TIMES, TIME_WEIGHTS, BAND_TIMES = (_places + 1) / 2, _weights / 2, [2, 5, 8, 11]
# The functions that have intervals: the band's; then the last year's level and rate, the linear
# rate, and the first bend.
BAND, (LEVEL, RATE, LINEAR_RATE, BEND) = slice(len(BAND_TIMES)), len(BAND_TIMES) + np.arange(4)
# Each pair's moments: 1; the curve's errors at TIMES; and the functions' errors and their squares.
CURVE = slice(1, 1 + TIMES.size)
ERRORS, SQUARES = slice(CURVE.stop, CURVE.stop + BEND + 1), slice(CURVE.stop + BEND + 1, None)


class Facts(NamedTuple):
    """What each series is scored by."""

    scenario: np.ndarray
    model: np.ndarray
    trendless: np.ndarray
    dof: np.ndarray
    truths: np.ndarray  # (series, functions)


class Yardsticks(NamedTuple):
    """What a scenario's losses are divided by."""

    oracle: float  # its mean squared error
    textbook: float  # the interval score of its linear rate
    level_error: float  # the rival's, as benchmarks/present.py has it
    level_score: float
    rate_error: float
    rate_score: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        truth, rows, per_year, oracle, _, newest = scenario
        textbook, rivals = 1.0, np.ones(4)
        if per_year:
            interval = archives.textbook_interval(rows[:, rows.shape[1] % per_year :], per_year)
            textbook = archives.interval_scores(interval, per_year * archives.slopes(truth)).mean()
        if newest:
            line = present.rival(newest.data, newest.per_year)
            keys = ("level", "rate")
            rivals = np.ravel([present.losses(line[key], getattr(newest, key)) for key in keys])
        return cls(oracle, textbook, *rivals)


class Batch(NamedTuple):
    """Series that have one family of trends."""

    years: float
    trend: np.ndarray  # as the family has them
    noise_columns: np.ndarray
    moments: list[np.ndarray]  # for each tier, (series, its trends, noises · moments)

    def components(self, prior: Prior) -> np.ndarray:
        """(series, components, moments), summed with the weights of the `prior`."""
        logs = prior.trends[:, 0]
        if self.years:
            shortness, longness = unusual_length(self.years)
            added = prior.if_short * shortness + prior.if_long * longness
            logs = prior.trends[:, 1] + IS_IN_SHARES * added
        trends, noises = anp.exp(logs[self.trend]), anp.exp(self.noise_columns @ prior.noises.T)
        noises = noises / anp.sum(noises, axis=1, keepdims=True)
        return _summed(trends / anp.sum(trends), noises, self.moments)


class Trial:
    """All suites' series, ready for any prior. Those in which a step is found are left out."""

    def __init__(self, suites: list[Suite]) -> None:
        scenarios = [each for suite in suites for each in suite.scenarios]
        self.aims = {suite.name: suite.aims for suite in suites}
        self.suite_of = np.repeat(range(len(suites)), [len(suite.scenarios) for suite in suites])
        self.yardsticks = Yardsticks(*np.transpose([*map(Yardsticks.of, scenarios)]))
        parts = [part for numbered in enumerate(scenarios) for part in _parts(*numbered)]
        self.batches, facts = [], []
        for members in alike(key for key, _, _ in parts).values():
            batches = [parts[member][1] for member in members]
            columns = np.concatenate([batch.noise_columns for batch in batches])
            tiers = zip(*(batch.moments for batch in batches), strict=True)
            moments = list(map(np.concatenate, tiers))
            self.batches.append(batches[0]._replace(noise_columns=columns, moments=moments))
            for member in members:
                facts.append(parts[member][2])
                parts[member] = None  # so that the moments are not held twice
        self.facts = Facts(*map(np.concatenate, zip(*facts, strict=True)))

    def components(self, prior: Prior) -> np.ndarray:
        return anp.concatenate([batch.components(prior) for batch in self.batches])


def _parts(number: int, scenario: Scenario) -> Iterator[tuple[tuple, Batch, Facts]]:
    """For each pattern of blocks: what its family depends on, its series, and their facts."""
    truth, rows, per_year, _, model, newest = scenario
    count, n = rows.shape
    series, n_valid, spread = clean(rows)
    offset, scale = standardise(series, n_valid, spread)
    with np.errstate(all="ignore"):
        design = Design(Partitions(n, per_year and float(per_year)))
        found = records(design, Observed.plain(series, n_valid), default_prior())
    year, truth = per_year or 1, np.broadcast_to(truth, rows.shape)
    samples = np.minimum(TIMES * n, n - 1).astype(int)
    ends = (newest.level, newest.rate) if newest else (truth[:, -year:].mean(axis=1), 0)
    others = np.broadcast_arrays(*ends, year * archives.slopes(truth), 0)
    truths = np.c_[truth[:, samples], truth[:, samples[BAND_TIMES]], np.transpose(others)]
    for members, record in found.items():
        for pattern, own in [] if record.terms.steps.size else record.blocks.patterns().items():
            blocks, places = take(record.blocks, own), members[own]
            functions = _functions(blocks, samples, n, year)
            less = truths[places] - offset[places, None] * functions[:, 0]
            moments = _moments(tables(pattern), blocks, functions, scale[places], less)
            facts = Facts(
                scenario=np.full(own.size, number),
                model=np.broadcast_to(model, count)[places],
                trendless=~truth[places].any(axis=1),
                dof=np.full(own.size, pattern.blocks - LINE),
                truths=truths[places, TIMES.size :],
            )
            yield (pattern.bends, pattern.years), _batch(blocks, pattern, moments), facts


def _batch(blocks: Blocks, pattern: Pattern, moments: np.ndarray) -> Batch:
    trends = family(pattern.bends, pattern.years, 0)
    flat = moments.reshape(*moments.shape[:2], -1)
    columns = noise_columns(posterior.block_years(blocks, pattern), blocks.persistence)
    tiers = [flat[:, trends.tier == tier] for tier in range(TIERS)]
    return Batch(pattern.years, trends.trend, columns, tiers)


def _functions(blocks: Blocks, samples: np.ndarray, n: int, year: int) -> np.ndarray:
    """(functions, coefficients): the curve at the `samples`, and the functions with intervals."""
    bends, length = blocks.resolution.bends, (blocks.stop - blocks.start)[0]
    u = blocks.shares(np.arange(n)[None])[0]
    values, slopes = basis.at(u, bends), basis.slopes_at(u[-year:], bends) * year / length
    last_year = values[-year:].mean(axis=0), slopes.mean(axis=0)
    others = (*last_year, year * archives.slopes(values.T), np.eye(LINE + bends)[LINE])
    return np.vstack([values[samples], values[samples[BAND_TIMES]], *others])


def _moments(
    table: Tables, blocks: Blocks, functions: np.ndarray, scale: np.ndarray, truths: np.ndarray
) -> np.ndarray:
    """(series, trends, noises, moments), in the data's units, each times its pair's likelihood."""
    fits = posterior.likelihoods(table, blocks.mean, blocks.least_variance)
    of_line = functions[:, :LINE]
    of_rest = functions[:, LINE:] - of_line @ table.line_of_functions
    means = np.empty((*fits.log.shape, len(functions)))
    variances = np.empty(means.shape[1:])
    for t, size in enumerate(table.sizes):
        covariance = np.zeros((len(table.covariances), size, size))
        rows, columns = np.tril_indices(size)
        packed = table.covariances[:, table.offsets[t] : table.offsets[t + 1]]
        covariance[:, rows, columns] = covariance[:, columns, rows] = packed
        along = covariance @ of_rest[:, :size].T
        means[:, t] = (fits.scores[:, :, :size].swapaxes(0, 1) @ along).swapaxes(0, 1)
        variances[t] = (along * of_rest[:, :size].T).sum(axis=1)
    variances += (of_line @ table.line_covariance * of_line).sum(axis=2)
    scale = scale[:, None, None, None]
    errors = scale * (means + (fits.line @ of_line.T)[:, None, None]) - truths[:, None, None]
    squares = errors**2 + scale**2 * fits.variance[..., None] * variances
    likelihood = np.exp(fits.log - fits.log.max(axis=(1, 2), keepdims=True))[..., None]
    moments = np.concatenate(
        [np.ones(likelihood.shape), errors, squares[..., TIMES.size :]], axis=3
    )
    return (moments * likelihood * (likelihood > 1e-15)).astype(np.float32)


@primitive
def _summed(trends: np.ndarray, noises: np.ndarray, moments: list[np.ndarray]) -> np.ndarray:
    by_noise = _by_noise(trends, moments, noises.shape[1]) * noises[:, None, :, None]
    by_class = by_noise.reshape(len(noises), TIERS * CLASSES, -1, by_noise.shape[3])
    return by_class.sum(axis=2)


def _by_noise(trends: np.ndarray, moments: list[np.ndarray], noises: int) -> np.ndarray:
    """(series, tiers, noises, moments)."""
    weights = np.split(trends.astype(np.float32), np.cumsum([m.shape[1] for m in moments])[:-1])
    sums = np.stack([own @ each for own, each in zip(weights, moments, strict=True)], axis=1)
    return sums.reshape(len(sums), TIERS, noises, -1)


def _summed_gradients(argnums: tuple, _: np.ndarray, arguments: tuple, __: dict):
    trends, noises, moments = arguments

    def backwards(slopes: np.ndarray) -> list[np.ndarray]:
        count = noises.shape[1]
        slopes = slopes.astype(np.float32).reshape(len(noises), TIERS, CLASSES, -1)
        slopes = slopes.repeat(count // CLASSES, axis=2)
        of_noises = np.einsum("stnq,stnq->sn", slopes, _by_noise(trends, moments, count))
        slopes *= noises[:, None, :, None].astype(np.float32)
        flat = slopes.reshape(len(noises), TIERS, -1, 1).swapaxes(0, 1)
        of_trends = [(each @ own).sum(axis=(0, 2)) for each, own in zip(moments, flat, strict=True)]
        return [(np.concatenate(of_trends), of_noises)[number].astype(float) for number in argnums]

    return backwards


defvjp_argnums(_summed, _summed_gradients)
