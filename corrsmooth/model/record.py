"""From a group's values to all that the later stages need of them, which is small.

The values are summed in blocks, and the pilot fits the design. What it leaves shows the noise's
level, and perhaps a step. A series whose step the posterior bears out goes round again with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrsmooth.core.gaps import STRAY_SHARE, without_strays
from corrsmooth.core.groups import Batches, alike, take
from corrsmooth.core.jit import Array
from corrsmooth.core.noise.memory import periodograms
from corrsmooth.model import weights as weighting
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import (
    NEAR_COLUMN,
    NEAR_TIME,
    Blocks,
    Resolution,
    is_near,
    rounded_times,
    stated_variance,
)
from corrsmooth.model.coefficients import Coefficients, Effects, design_prior, fast_effects
from corrsmooth.model.design import Design, Evolution, Observed, combined, seasonal, step_columns
from corrsmooth.model.evolving import fit_evolution
from corrsmooth.model.fine import Fine, Step, scatter
from corrsmooth.model.partition import Batch
from corrsmooth.model.pilot import Pilot, fit_pilot
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.prior import Prior
from corrsmooth.model.sums import COLUMNS, TIME, VALUE, Columns, Differences, Sums

MOST_STEPS = 8  # that are found
# A step needs this log Bayes factor if shifts are sought, and this if not. Noise alone reaches the
# first in about one climate record of fifty, and seldom the second.
SOUGHT, UNSOUGHT = 5.0, 9.0
# One that is not sought must also be so many standard deviations of the noise, and is tried if it
# looks like this share of that.
PLAIN, WORTH_TRYING = 2.5, 0.7
LAG_ROUNDS = 2


class Terms(NamedTuple):
    """The design of each series of a batch."""

    lags: np.ndarray  # (series, covariates) in samples
    steps: Array  # (series, steps) the first sample at the new level: the known, then the found
    prior: Coefficients
    estimate: Array  # (series, design) the coefficients under the fixed prior
    centres: Array  # (series, waves)
    is_active: np.ndarray  # (series, design)
    own_share: Array  # (series, covariates and steps)
    evolution: Evolution | None
    noise_variance: Array  # of one value, beside which stated errors are weighed


class Scatter(NamedTuple):
    """What the noise's statistics need beside the blocks."""

    within: Array  # the mean square about the blocks' means
    shares: Array  # (series, blocks) of the values, each counted by its weight
    differences: Differences
    periodogram: Array  # (series, bins) of the fine blocks
    fine_blocks: int
    coverage: Array  # the share of the filled blocks' samples that are valid


class Record(NamedTuple):
    """A batch of series, without their values."""

    blocks: Blocks
    terms: Terms
    scatter: Scatter
    span: np.ndarray  # (series, 2) the start and stop of the values, strays apart


def records(design: Design, observed: Observed, prior: Prior) -> Batches:
    """A `Record` for each batch."""
    return Batches.of(
        (analysis.batch.rows[rows], record)
        for first in _analyses(design, observed)
        for analysis, rows, record in _with_steps(first._with_weights()._with_lags(), prior)
    )


def cycles_of(design: Design, observed: Observed) -> Array:
    """(series, grid): the cycles that the pilot finds in series with no other column."""
    plain = Design(design.partitions, design.cycles)
    curves = np.empty(observed.series.table.shape)
    for analysis in _analyses(plain, observed):
        curves[analysis.batch.rows] = -analysis._less(
            np.zeros((1, curves.shape[1])), analysis.first_pilot
        )
    return curves


def evolutions(design: Design, observed: Observed) -> Evolution:
    """The change of the longest cycle, in series with no other column."""
    analyses = _analyses(Design(design.partitions, design.cycles, evolves=True), observed)
    return Batches.of((each.batch.rows, each.evolution) for each in analyses).gathered()


def _analyses(design: Design, observed: Observed) -> Iterator["_Analysis"]:
    for batch in design.partitions.batches(observed.series, observed.n_valid, design.timescale):
        count = batch.rows.size
        lags = np.zeros((count, design.covariates), np.int64)
        steps = np.tile(np.array(design.shifts, float), (count, 1))
        yield _Analysis(design, batch, take(observed, batch.rows), np.ones(count), lags, steps)


def _with_steps(
    analysis: "_Analysis", prior: Prior
) -> Iterator[tuple["_Analysis", np.ndarray, Record]]:
    """Each record, with the analysis that it comes from and its rows there."""
    suspect = analysis.fine.may_have_step(analysis.batch.fine.width) | analysis.design.finds_shifts
    suspect &= analysis.steps.shape[1] < len(analysis.design.shifts) + MOST_STEPS
    found = np.full(suspect.size, np.nan)
    for rows, record in analysis.records(prior):
        for member in np.flatnonzero(suspect[rows]):
            blocks = take(record.blocks, np.array([member]))
            found[rows[member]] = analysis.further_step(rows[member], blocks, prior)
        if (kept := np.flatnonzero(np.isnan(found[rows]))).size:
            yield analysis, rows[kept], take(record, kept)
    if (rows := np.flatnonzero(~np.isnan(found))).size:
        again = _Analysis(
            design=analysis.design,
            batch=analysis.batch._replace(rows=analysis.batch.rows[rows]),
            observed=take(analysis.observed, rows),
            noise_variance=analysis.noise_variance[rows],
            lags=analysis.lags[rows],
            steps=np.c_[analysis.steps, found][rows],
        )
        yield from _with_steps(again._with_weights(), prior)


@dataclass(frozen=True)
class _Analysis:
    """A batch under one design."""

    design: Design
    batch: Batch
    observed: Observed
    noise_variance: Array
    lags: np.ndarray
    steps: Array

    @cached_property
    def weights(self) -> Array | None:
        return weighting.weights_of(self.observed.errors, self.noise_variance)

    @cached_property
    def columns(self) -> Columns:
        return self.design.columns(self.observed.covariates, self.lags, self.steps)

    @cached_property
    def first_sums(self) -> Sums:
        return Sums.of(self.observed.series.table, self.weights, self.batch.blocks, self.columns)

    @cached_property
    def first_pilot(self) -> Pilot:
        """With a fixed cycle, in steady noise."""
        return self._pilot(self.first_sums, np.ones(self.first_sums.count.shape))

    @cached_property
    def evolution(self) -> Evolution | None:
        if not self.design.evolves:
            return None
        return fit_evolution(self.design, self.batch.blocks, self.first_sums, self.first_pilot)

    @cached_property
    def values(self) -> Array:
        """Less the cycle's change."""
        values, centres = self.observed.series.table, self._centres(self.first_pilot)
        if self.evolution is None:
            return values
        return values - seasonal(self.design.phasors, 0 * centres, centres, self.evolution)

    @cached_property
    def sums(self) -> Sums:
        if self.evolution is None:
            return self.first_sums
        return Sums.of(self.values, self.weights, self.batch.blocks, self.columns)

    @cached_property
    def steady_pilot(self) -> Pilot:
        if self.evolution is None:
            return self.first_pilot
        return self._pilot(self.sums, np.ones(self.sums.count.shape))

    @cached_property
    def rest(self) -> Array:
        """The values less the design's part."""
        return self._less(self.values, self.steady_pilot) if self.columns.size else self.values

    @cached_property
    def fine(self) -> Fine:
        return Fine.of(self.rest, self.weights, self.noise_variance, self.batch.fine)

    @cached_property
    def scale(self) -> Array:
        """(series, blocks) of the noise."""
        per_year = self.design.partitions.per_year or 0
        period = max([per_year * (per_year > 2.9), *(cycle.period for cycle in self.design.cycles)])
        return self.fine.scale(self.batch.blocks.middle, period, self.batch.fine.width)

    @cached_property
    def pilot(self) -> Pilot:
        return self._pilot(self.sums, self.scale) if (self.scale != 1).any() else self.steady_pilot

    def _less(self, values: Array, pilot: Pilot) -> Array:
        """Less the design's part, but for the cycle's change."""
        rest = seasonal(self.design.phasors, -pilot.coefficients, self._centres(pilot), onto=values)
        if self.columns.others.size:
            rest -= combined(self.columns.others, pilot.coefficients[:, self.design.waves :])
        return rest

    def records(self, prior: Prior) -> Iterator[tuple[np.ndarray, Record]]:
        """Those series are apart whose cycles need unlike numbers of columns."""
        design, pilot, waves = self.design, self.pilot, self.design.waves
        known, counts = design_prior(design, self.sums, pilot, self.scale)
        terms = Terms(
            lags=self.lags,
            steps=self.steps,
            prior=known,
            estimate=pilot.coefficients,
            centres=self._centres(pilot),
            is_active=pilot.is_active,
            own_share=pilot.own_share,
            evolution=self.evolution,
            noise_variance=self.noise_variance,
        )
        blocks, column_means = self._bare_blocks(), self.sums.mean(COLUMNS) - pilot.centres[:, None]
        if self.columns.others.size:
            exact, shared = column_means[:, :, waves:], self.batch.blocks.means(self.columns.others)
            is_alike = (exact - shared).std(axis=1) < NEAR_COLUMN * shared.std(axis=1)
            shared = np.where(is_alike[:, None], shared, exact)
            blocks.mean[:] -= combined((exact - shared).mT, pilot.coefficients[:, waves:])
            column_means[:, :, waves:] = shared
        whole = Record(blocks, terms, self._scatter(), self._spans)
        fast = None
        if design.covariates and self.batch.blocks.width > 1:
            fast = fast_effects(design, self.sums, pilot, self.scale)
        for count, rows in alike(counts.tolist()).items():
            record, means = take(whole, rows), take(column_means, rows)
            centre, loadings = record.terms.prior
            coefficients = Coefficients(centre, loadings[:, :, waves - count :])
            if fast:
                slow = _posterior_design(_under(coefficients, record, means), prior)
                noise = pilot.variances.noise[rows]
                coefficients = coefficients.informed(take(fast, rows), slow, waves, noise)
            record = _under(coefficients, record, means)
            if coefficients.loadings.size:
                posterior = Posterior.of(record.blocks, prior)
                estimate = coefficients.given(posterior.of_columns(self.batch.bends))
                record = record._replace(terms=record.terms._replace(estimate=estimate))
            yield rows, record

    def further_step(self, row: int, blocks: Blocks, prior: Prior) -> float:
        """The time of one more step in a series, which has these `blocks`; or NaN."""
        fine, is_sought, layout = self.fine, self.design.finds_shifts, self.batch.blocks
        scale = np.interp(fine.time[row], layout.middle, self.scale[row])
        step = fine.likeliest_step(row, self.rest[row], scale)
        if step is None or not step.rise or step.time in self.steps[row]:
            return np.nan
        alone, filled = np.array([row]), fine.weight[row] > 0
        curve = take(self.pilot, alone).curves(layout).at(fine.time[alone])[0]
        noise_sd = scatter(((fine.mean[row] - curve) / scale)[filled])
        noise_sd *= np.interp(step.time, fine.time[row], scale)
        if not is_sought and abs(step.rise) < WORTH_TRYING * PLAIN * noise_sd:
            return np.nan
        evidence, size = self._judge(step, alone, blocks, prior)
        is_plain = evidence > UNSOUGHT and abs(size) > PLAIN * noise_sd
        return step.time if (evidence > SOUGHT if is_sought else is_plain) else np.nan

    def _judge(
        self, step: Step, alone: np.ndarray, blocks: Blocks, prior: Prior
    ) -> tuple[float, float]:
        """The log Bayes factor for a step of about that size, and its posterior size."""
        column = step_columns(np.array([[step.time]]), np.arange(self.rest.shape[1]))[0]
        sums = Sums.of(column + 0 * self.rest[alone], take(self.weights, alone), self.batch.blocks)
        unit = abs(step.rise) / np.sqrt(self.pilot.variances.noise[alone[0]])
        columns = np.concatenate([unit * sums.mean(VALUE)[:, :, None], blocks.columns], axis=2)
        with_step = Posterior.of(blocks._replace(columns=columns), prior)
        evidence = with_step.log_evidence - Posterior.of(blocks, prior).log_evidence
        return evidence.item(), unit * with_step.mean()[0, LINE]

    def _with_weights(self) -> "_Analysis":
        """With the noise's variance that is left beside the stated errors."""
        if (errors := self.observed.errors) is None:
            return self
        typical = weighting.typical_variance(self.observed.series.table, errors)
        first = replace(self, noise_variance=np.minimum(typical, 1))
        variance = weighting.noise_variance(first._residuals(), errors, typical)
        return replace(self, noise_variance=variance)

    def _with_lags(self) -> "_Analysis":
        """With those at which each covariate goes best with what the other columns leave."""
        candidates, analysis = self.design.lags, self
        covariates, grid = self.observed.covariates, self.design.partitions.size
        rounds = min(LAG_ROUNDS, self.design.covariates) if len(candidates) > 1 else 0
        for j in list(range(self.design.covariates)) * rounds:
            others = covariates.copy()
            others[:, j] = 0
            without = replace(analysis, observed=self.observed._replace(covariates=others))
            scores = np.nan_to_num(without._residuals())
            scores *= 1 if self.weights is None else self.weights
            late = (covariates[:, j, candidates[-1] - lag :][:, :grid] for lag in candidates)
            fits = np.array([np.einsum("si,si->s", each, scores) for each in late])
            lags = analysis.lags.copy()
            lags[:, j] = np.take(candidates, abs(fits).argmax(axis=0))
            analysis = replace(analysis, lags=lags)
        return analysis._with_weights() if rounds else analysis

    def _pilot(self, sums: Sums, scale: Array) -> Pilot:
        stated = stated_variance(sums, self.noise_variance)
        return fit_pilot(
            self.design, self.batch.blocks, sums, stated, scale, self.observed.series.size
        )

    def _centres(self, pilot: Pilot) -> Array:
        return pilot.centres[:, : self.design.waves]

    def _residuals(self) -> Array:
        """About the first pilot."""
        series, pilot = self.observed.series, self.first_pilot
        trend = pilot.curves(self.batch.blocks).over(series)
        return self._less(series.table, pilot) - trend.table

    @cached_property
    def _spans(self) -> np.ndarray:
        series, n_valid = self.observed[:2]
        spans = np.c_[series.start, series.stop]
        for row in np.flatnonzero(n_valid < (1 - STRAY_SHARE) * series.size):
            kept = without_strays(series.row(row), n_valid[row])
            spans[row] = series.start[row] + kept.start, series.start[row] + kept.stop
        return spans

    def _bare_blocks(self) -> Blocks:
        """With the design's part still in the means, and no columns."""
        layout, pilot, series = self.batch.blocks, self.pilot, self.observed.series
        width, origin, per_year = (
            layout.width,
            layout.start[0] - 0.5,
            self.design.partitions.per_year,
        )
        places = layout.middle + width * self.sums.mean(TIME)
        exact = (places - origin) / width
        middle = (layout.middle - origin) / width
        time = rounded_times(np.where(is_near(exact - middle, NEAR_TIME), middle, exact))
        start, stop = (rounded_times((end - 0.5 - origin) / width) for end in series[1:])
        noise = pilot.variances.noise
        # Few well sampled blocks may show too little noise by chance. The fine ones show more surely
        # the least that it can be.
        least = self.fine.noise * self.batch.fine.width / width / np.mean(self.scale**2, axis=1)
        errors = pilot.variances._replace(noise=np.maximum(noise, least)).rounded()
        stated = np.median(pilot.variances.stated, axis=1)
        is_monthly = per_year and all(
            abs(each / per_year - 1) < 0.02 for each in (width, 12 * self.batch.fine.width)
        )
        persistence = 12 * noise * np.mean(self.scale**2, axis=1) / self.fine.half_square()
        return Blocks(
            resolution=Resolution(width, self.batch.bends, per_year, self.design.timescale),
            mean=self.sums.mean(VALUE) + pilot.slopes * (time - exact),
            index=np.tile(layout.index, (noise.size, 1)),
            time=time - start[:, None],
            scale=self.scale,
            error=errors,
            in_line=(self._spans[:, :1] - 0.5 < places) & (places < self._spans[:, 1:] - 0.5),
            columns=np.empty((*time.shape, 0)),
            start=origin + width * start,
            length=stop - start,
            least_variance=noise * stated / (noise + stated),
            persistence=persistence if is_monthly else np.full(noise.size, np.nan),
            has_steps=bool(self.steps.size),
        )

    def _scatter(self) -> Scatter:
        fine, layout, n_valid = self.fine, self.batch.blocks, self.observed.n_valid
        starts, stops = (end[:, None] for end in self.observed.series[1:])
        samples = np.minimum(layout.stop, stops) - np.maximum(layout.start, starts)
        return Scatter(
            within=self.pilot.squares.sum(axis=1) / n_valid,
            shares=self.sums.weight / n_valid[:, None],
            differences=Differences.of(self.rest, self.observed.errors, self.weights),
            periodogram=periodograms(fine.mean, fine.weight),
            fine_blocks=fine.mean.shape[1],
            coverage=n_valid / samples.sum(axis=1),
        )


def _under(coefficients: Coefficients, record: Record, column_means: Array) -> Record:
    """A record of bare blocks, with this prior for the design, whose columns have these means."""
    mean = record.blocks.mean - (column_means @ coefficients.centre[:, :, None])[:, :, 0]
    blocks = record.blocks._replace(mean=mean, columns=column_means @ coefficients.loadings)
    return record._replace(blocks=blocks, terms=record.terms._replace(prior=coefficients))


def _posterior_design(record: Record, prior: Prior) -> Effects:
    """(series, design): the posterior's means and variances."""
    (centre, loadings), bends = record.terms.prior, record.blocks.resolution.bends
    functions = np.pad(loadings, ((0, 0), (0, 0), (LINE, bends)))
    marginals = Posterior.of(record.blocks, prior).marginals(functions)
    return Effects(centre + marginals.expected(), marginals.total_variance())
