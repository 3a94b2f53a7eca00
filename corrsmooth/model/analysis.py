"""From a batch's values to its record, under a design whose steps and lags are given.

The values are summed in blocks, and the pilot fits the design. What it leaves shows the noise's
level, with which the pilot is weighted and fitted again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrsmooth.core.gaps import STRAY_SHARE, without_strays
from corrsmooth.core.groups import alike, take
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
from corrsmooth.model.design import Design, Evolution, Observed, combined, seasonal
from corrsmooth.model.evolving import fit_evolution
from corrsmooth.model.fine import Fine
from corrsmooth.model.partition import Batch
from corrsmooth.model.pilot import Pilot, fit_pilot, within_blocks
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.prior import Prior
from corrsmooth.model.record import Record, Scatter, Terms
from corrsmooth.model.sums import COLUMNS, TIME, VALUE, Columns, Differences, Sums


@dataclass(frozen=True)
class Analysis:
    """A batch under one design. Each property is worked out when it is first needed."""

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
        return self._pilot(self.first_sums, np.ones(self.first_sums.n_valid.shape))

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
        return self._pilot(self.sums, np.ones(self.sums.n_valid.shape))

    @cached_property
    def rest(self) -> Array:
        """The values less the design's part."""
        return (
            self.less_design(self.values, self.steady_pilot) if self.columns.size else self.values
        )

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

    def less_design(self, values: Array, pilot: Pilot) -> Array:
        """Less the design's part, but for the cycle's change."""
        rest = seasonal(self.design.phasors, -pilot.coefficients, self._centres(pilot), onto=values)
        if self.columns.others.size:
            rest -= combined(self.columns.others, pilot.coefficients[:, self.design.waves :])
        return rest

    def records(self, prior: Prior) -> Iterator[tuple[np.ndarray, Record]]:
        """Some rows and their record, for each number of columns that the cycles need."""
        design, pilot, waves = self.design, self.pilot, self.design.waves
        spans = self.observed.series.size
        known, counts = design_prior(design, self.sums, pilot, self.scale, spans)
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
        whole = Record(blocks, terms, self._scatter(self.rest, pilot.squares), self._spans)
        fast = None
        if design.covariates and self.batch.blocks.width > 1:
            fast = fast_effects(design, self.sums, pilot, self.scale)
        for count, rows in alike(counts.tolist()).items():
            record, means = take(whole, rows), take(column_means, rows)
            centre, loadings = record.terms.prior
            coefficients = Coefficients(centre, loadings[:, :, waves - count :])
            if fast:
                slow = _posterior_design(record.under(coefficients, means), prior)
                noise = pilot.variances.noise[rows]
                coefficients = coefficients.informed(take(fast, rows), slow, waves, noise)
            record = record.under(coefficients, means)
            if coefficients.loadings.size:
                posterior = Posterior.of(record.blocks, prior)
                estimate = coefficients.given(posterior.of_columns(self.batch.bends))
                record = record._replace(terms=record.terms._replace(estimate=estimate))
                if fast:
                    record = record._replace(scatter=self._scatter_under(estimate, rows))
            yield rows, record

    def _pilot(self, sums: Sums, scale: Array) -> Pilot:
        stated = stated_variance(sums, self.noise_variance)
        return fit_pilot(
            self.design, self.batch.blocks, sums, stated, scale, self.observed.series.size
        )

    def _centres(self, pilot: Pilot) -> Array:
        return pilot.centres[:, : self.design.waves]

    def residuals(self) -> Array:
        """About the first pilot."""
        series, pilot = self.observed.series, self.first_pilot
        trend = pilot.curves(self.batch.blocks).over(series)
        return self.less_design(series.table, pilot) - trend.table

    @cached_property
    def _spans(self) -> np.ndarray:
        series, n_valid = self.observed.series, self.observed.n_valid
        spans = np.c_[series.start, series.stop]
        for row in np.flatnonzero(n_valid < (1 - STRAY_SHARE) * series.size):
            kept = without_strays(series.row(row), n_valid[row])
            spans[row] = series.start[row] + kept.start, series.start[row] + kept.stop
        return spans

    def _bare_blocks(self) -> Blocks:
        """With the design's part still in the means, and no columns."""
        layout, pilot, series = self.batch.blocks, self.pilot, self.observed.series
        width, origin = layout.width, layout.start[0] - 0.5
        per_year = self.design.partitions.per_year
        places = layout.middle + width * self.sums.mean(TIME)
        exact = (places - origin) / width
        middle = (layout.middle - origin) / width
        time = rounded_times(np.where(is_near(exact - middle, NEAR_TIME), middle, exact))
        start, stop = (
            rounded_times((end - 0.5 - origin) / width) for end in (series.start, series.stop)
        )
        noise = pilot.variances.noise
        # Few well sampled blocks may show too little noise by chance. The fine ones show more
        # surely the least that it can be.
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
            number=np.tile(layout.number, (noise.size, 1)),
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

    def _scatter_under(self, estimate: Array, rows: np.ndarray) -> Scatter:
        """Of some rows, whose covariates' slow swings may have overruled the pilot's estimate."""
        pilot = self.pilot._replace(coefficients=self.pilot.coefficients.copy())
        pilot.coefficients[rows] = estimate
        squares = np.vecdot(*within_blocks(self.sums, pilot.coefficients, pilot.slopes))
        rest = self.less_design(self.values, pilot)
        return take(self._scatter(rest, np.maximum(squares, 0)), rows)

    def _scatter(self, rest: Array, squares: Array) -> Scatter:
        """From the values less the design's part, and each block's sum of squared residuals."""
        fine, layout, n_valid = self.fine, self.batch.blocks, self.observed.n_valid
        series = self.observed.series
        starts, stops = (end[:, None] for end in (series.start, series.stop))
        samples = np.minimum(layout.stop, stops) - np.maximum(layout.start, starts)
        return Scatter(
            within=squares.sum(axis=1) / n_valid,
            shares=self.sums.weight / n_valid[:, None],
            differences=Differences.of(rest, self.observed.errors, self.weights),
            periodogram=periodograms(fine.mean, fine.weight),
            fine_blocks=fine.mean.shape[1],
            coverage=n_valid / samples.sum(axis=1),
        )


def _posterior_design(record: Record, prior: Prior) -> Effects:
    """(series, design): the posterior's means and variances."""
    (centre, loadings), bends = record.terms.prior, record.blocks.resolution.bends
    functions = np.pad(loadings, ((0, 0), (0, 0), (LINE, bends)))
    marginals = Posterior.of(record.blocks, prior).marginals(functions)
    return Effects(centre + marginals.expected(), marginals.total_variance())
