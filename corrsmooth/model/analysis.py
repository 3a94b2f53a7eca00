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
from corrsmooth.model.summed import Summed
from corrsmooth.model.sums import ADJACENT, COLUMNS, TIME, VALUE, Columns, Differences, Means, Sums

# From sums, the cycles' part in the squared differences of neighbours is known to a few percent. A
# series in which that part is over this share needs its values.
CYCLES_SHARE = 0.25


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
        noise = None if self.weights is None else self.noise_variance
        return Fine.of(self.fine_means(), noise, self.batch.fine)

    def fine_means(self) -> Means:
        """Of the `rest`."""
        return Means.of(self.rest, self.weights, self.batch.fine)

    def rest_of(self, row: int) -> Array:
        return self.rest[row]

    def differences(self) -> Differences:
        """Of the `rest`."""
        return Differences.of(self.rest, self.observed.errors, self.weights)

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
        rest = seasonal(self.design.phasors, -pilot.coefficients, self._centres(pilot))
        rest += values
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
        whole = Record(blocks, terms, self._scatter(self.differences(), pilot.squares), self._spans)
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
        widest = (self.batch.fine.stop - self.batch.fine.start).max()
        empty = np.count_nonzero(self.fine.weight == 0, axis=1)
        longest_gap = np.minimum(series.size - n_valid, (empty + 2) * widest)
        for row in np.flatnonzero(longest_gap > STRAY_SHARE * series.size).tolist():
            kept = without_strays(self.rest_of(row)[slice(*spans[row])], n_valid[row])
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
        differences = Differences.of(rest, self.observed.errors, self.weights)
        return take(self._scatter(differences, np.maximum(squares, 0)), rows)

    def _scatter(self, differences: Differences, squares: Array) -> Scatter:
        """`squares` are each block's sum of squared residuals."""
        fine, layout, n_valid = self.fine, self.batch.blocks, self.observed.n_valid
        series = self.observed.series
        starts, stops = (end[:, None] for end in (series.start, series.stop))
        samples = np.minimum(layout.stop, stops) - np.maximum(layout.start, starts)
        return Scatter(
            within=squares.sum(axis=1) / n_valid,
            shares=self.sums.weight / n_valid[:, None],
            differences=differences,
            periodogram=periodograms(fine.mean, fine.weight),
            fine_blocks=fine.mean.shape[1],
            coverage=n_valid / samples.sum(axis=1),
        )


@dataclass(frozen=True)
class SummedAnalysis(Analysis):
    """The same from each year's sums, for a batch whose blocks are years and months.

    `observed` has no values, and the design only cycles.
    """

    summed: Summed

    @cached_property
    def first_sums(self) -> Sums:
        return self.summed.in_blocks(self.batch.blocks)

    def fine_means(self) -> Means:
        whole, pilot = self._whole, self.first_pilot
        constant = -np.vecdot(pilot.coefficients, pilot.centres)
        means = self.summed.in_months(self.batch.fine, pilot.coefficients, constant)
        multiples = np.c_[-constant, 0 * constant, -pilot.coefficients, np.ones(constant.size)]
        squares = np.vecdot(multiples, whole.times(multiples[:, None])[:, 0])
        squares -= np.vecdot(means.n_valid * means.value, means.value)
        return means._replace(squares=np.maximum(squares, 0))

    def rest_of(self, row: int) -> Array:
        """With each month's mean in place of its values."""
        years, months = self.summed.years, take(self.summed.annual.months, np.array([row]))
        month = np.searchsorted(self.batch.fine.stop[:-1], np.arange(years.size), "right")
        return np.where(years.is_valid(months)[0], self.fine.mean[row, month], np.nan)

    def differences(self) -> Differences:
        return self._differences[0]

    @property
    def is_exact(self) -> np.ndarray:
        """Whether the sums show each series' fastest noise well enough."""
        pairs = self.summed.annual.moments.pairs[:, :, 0].sum(axis=1)
        return (self._differences[1] < CYCLES_SHARE) & (pairs >= ADJACENT * self.observed.n_valid)

    @cached_property
    def _differences(self) -> tuple[Differences, Array]:
        return self.summed.differences(self._whole, self.first_pilot.coefficients)

    @cached_property
    def _whole(self) -> Sums:
        return self.first_sums.whole()


def _posterior_design(record: Record, prior: Prior) -> Effects:
    """(series, design): the posterior's means and variances."""
    (centre, loadings), bends = record.terms.prior, record.blocks.resolution.bends
    functions = np.pad(loadings, ((0, 0), (0, 0), (LINE, bends)))
    marginals = Posterior.of(record.blocks, prior).marginals(functions)
    return Effects(centre + marginals.expected(), marginals.total_variance())
