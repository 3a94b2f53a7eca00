"""The user's series on their way to the model and to a method: trimmed, standardised and summed."""

from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import Batches, Spans, gather, objects, take
from corrsmooth.core.jit import Array
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.engine.cycles import CLEAR_PERIODS
from corrsmooth.engine.inputs import Inputs
from corrsmooth.engine.result import Status
from corrsmooth.engine.spikes import replace_spikes, spikes_of
from corrsmooth.errors import notice
from corrsmooth.methods.base import Group
from corrsmooth.model import recording
from corrsmooth.model.annual import Overall
from corrsmooth.model.design import Cycle, Design, Observed, combined, seasonal
from corrsmooth.model.partition import Layout
from corrsmooth.model.pilot import LEAST_OWN_SHARE
from corrsmooth.model.pooling.aligned import Aligned, common_layout
from corrsmooth.model.pooling.informing import Evidence, evidence_of, informed
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.prior import Prior
from corrsmooth.model.record import Record
from corrsmooth.model.summed import Summed
from corrsmooth.model.sums import Means
from corrsmooth.model.weights import weights_of

# Fewer values cannot show a trend, a noise level and a correlation.
FEWEST_VALUES = 10
# Values that differ by less than this share of their size differ by rounding alone.
ROUNDING = 1e-15
# Beyond these, float64 underflows or overflows, as it does with the fill value -1.8e308.
LEAST_SPREAD, LARGEST_SUM = 1e-305, 1e306
# An annual cycle that is left in is pointed out from this share of the variance on.
NOTABLE_CYCLE = 0.25
# A covariate is pointed out if under this share of its variance is its own.
ENTANGLED = 0.05


class Preparation(NamedTuple):
    """All that the later stages need of each series, unless they fit a kernel to its values."""

    start: np.ndarray  # of its span on the even grid, from its first valid value to its last
    stop: np.ndarray
    n_valid: np.ndarray
    spikes: np.ndarray  # `Spikes` or None
    offset: Array  # the values are offset + scale × the standardised ones
    scale: Array
    smallest: Array  # of its values
    records: Batches  # a `Record` each


class Cleaned(NamedTuple):
    """Series as a method sees them: less the design's part, and standardised again."""

    series: Spans
    offset: Array  # of that second standardising
    scale: Array


class Records(Inputs):
    """A group of the user's series. What is made of some `rows` is kept for the next stage."""

    _spare: tuple[np.ndarray, tuple[Spans, np.ndarray, Array]] | None = (
        None  # what `status` cleaned
    )

    def status(self) -> np.ndarray:
        """OK for each series, or what rules it out."""
        if self.plan.years:
            is_usual = self._overall.is_usual & (self._overall.n_valid >= FEWEST_VALUES)
        else:
            is_usual = np.zeros(len(self.observed), bool)
        status = np.full(is_usual.size, int(Status.OK))
        if not (rows := np.flatnonzero(~is_usual)).size:
            return status
        series, n_valid, spread = cleaned = clean(self.values(rows))
        self._spare = rows, cleaned
        first = series.table[
            np.arange(rows.size), np.minimum(series.start, self.plan.axis.size - 1)
        ]
        reasons = {
            Status.NO_DATA: n_valid == 0,
            Status.TOO_SHORT: n_valid < FEWEST_VALUES,
            Status.CONSTANT: spread <= ROUNDING * abs(first),
            Status.FAILED: (spread < LEAST_SPREAD)
            | ((abs(first) + spread) * n_valid > LARGEST_SUM),
        }
        status[rows] = np.select(list(reasons.values()), list(map(int, reasons)), int(Status.OK))
        return status

    def prepare(self, rows: np.ndarray) -> Preparation:
        """Of the series at `rows`, which are OK: from their sums, and else from their values."""
        places, parts = [], []
        if self.plan.years:
            overall = take(self._overall, rows)
            annual = take(self.annual, rows)
            records = recording.summed_records(self.plan.design, annual, overall, self._prior)
            if records.rows:
                places.append(summed := np.sort(np.concatenate(records.rows)))
                own = take(overall, summed)
                preparation = Preparation(
                    start=own.span.start,
                    stop=own.span.stop,
                    n_valid=own.n_valid,
                    spikes=objects([None] * summed.size),
                    offset=own.mean,
                    scale=own.deviation,
                    smallest=own.smallest,
                    records=records._replace(rows=tuple(map(summed.searchsorted, records.rows))),
                )
                parts.append(preparation)
        if (rest := np.setdiff1d(np.arange(rows.size), places)).size:
            places.append(rest)
            parts.append(self._from_values(rows[rest]))
        return gather(rows.size, places, parts)

    def _from_values(self, rows: np.ndarray) -> Preparation:
        plan, spare, self._spare = self.plan, self._spare, None
        if spare and np.isin(rows, spare[0]).all():
            series, n_valid, spread = take(spare[1], spare[0].searchsorted(rows))
        else:
            series, n_valid, spread = clean(self.values(rows))
        spikes = objects([None] * rows.size)
        if plan.settings.robust:
            replace_spikes(series, spikes := spikes_of(series, plan.design), spread)
        smallest = np.fmin.reduce(series.table, axis=1)
        offset, scale = standardise(series, n_valid, spread)
        observed = self._observed(rows, series, n_valid, scale)
        self._kept["observed", rows.tobytes()] = observed
        records = recording.records(plan.design, observed, self._prior)
        self._point_out(records, observed)
        return Preparation(
            series.start, series.stop, n_valid, spikes, offset, scale, smallest, records
        )

    def group(
        self, preparation: Preparation, rows: np.ndarray, evidence: Batches | None = None
    ) -> Group:
        """What a method sees of the series at `rows`. The archive's `evidence` informs them."""
        own = take(preparation, rows)

        @cache
        def posteriors() -> Batches:
            alone = self.posteriors(own, rows)
            if (common := self.plan.common) is None or evidence is None:
                return alone
            blocks = own.records.map(lambda record: record.blocks)
            return blocks.map(partial(informed, common), alone, take(evidence, rows))

        return Group(
            size=own.stop - own.start,
            n_valid=own.n_valid,
            load=lambda: self.cleaned(own, rows).series,
            step=self.plan.axis.step,
            records=own.records,
            posteriors=posteriors,
            weights=lambda: self.weights(own, rows),
        )

    def evidence(self, preparation: Preparation, aligned: Aligned, rows: np.ndarray) -> Batches:
        """The archive's `Evidence` about the series at `rows`."""
        own, common = take(preparation, rows), self.plan.common

        def of_batch(record: Record, alone: Posterior, members: np.ndarray) -> Evidence:
            assert common is not None
            cells = take(aligned, rows[members])
            return evidence_of(common, record.blocks, alone, cells, own.scale[members])

        places = own.records._replace(parts=own.records.rows)
        return own.records.map(of_batch, self.posteriors(own, rows), places)

    # Each of the following takes the preparation of the series at `rows`, and no others.

    def posteriors(self, own: Preparation, rows: np.ndarray) -> Batches:
        """Under the plan's prior."""
        if (key := ("posteriors", rows.tobytes())) not in self._kept:
            self._kept[key] = own.records.map(
                lambda each: Posterior.of(each.blocks, self.plan.prior)
            )
        return self._kept[key]

    def standardised(self, own: Preparation, rows: np.ndarray) -> Observed:
        if (key := ("observed", rows.tobytes())) not in self._kept:
            series, n_valid, spread = clean(self.values(rows))
            replace_spikes(series, own.spikes, spread)
            standardise(series, n_valid, spread)
            self._kept[key] = self._observed(rows, series, n_valid, own.scale)
        return self._kept[key]

    def cleaned(self, own: Preparation, rows: np.ndarray) -> Cleaned:
        """Steps that belong to the trend stay in."""
        if (key := ("cleaned", rows.tobytes())) not in self._kept:
            series = self.less_design(own, rows, self.plan.first_jump)
            self._kept[key] = Cleaned(series, *standardise(series, own.n_valid, np.ones(rows.size)))
        return self._kept[key]

    def less_design(self, own: Preparation, rows: np.ndarray, stop: int | None = None) -> Spans:
        """The standardised values, less the part of the design's columns up to `stop`."""
        design, observed = self.plan.design, self.standardised(own, rows)
        series = observed.series.copy()
        for members, (_, terms, _, _) in own.records.items():
            coefficients = terms.estimate[:, :stop]
            part = seasonal(design.phasors, coefficients, terms.centres, terms.evolution)
            columns = design.columns(take(observed.covariates, members), terms.lags, terms.steps)
            if others := coefficients.shape[1] - design.waves:
                part += combined(columns.others[:, :others], coefficients[:, design.waves :])
            series.table[members] -= part
        return series

    def weights(self, own: Preparation, rows: np.ndarray) -> Array | None:
        """(rows, grid), from the stated errors, if there are any."""
        if not self.plan.has_uncertainty:
            return None
        variance = own.records.map(lambda record: record.terms.noise_variance).gathered()
        return weights_of(self.standardised(own, rows).errors, variance)

    def aligned(self, preparation: Preparation | None, status: np.ndarray) -> Aligned:
        """Block means less the design, in the data's units. A series that is ruled out has none,
        unless it is constant."""
        layout = common_layout(self.plan.design.partitions)
        aligned = Aligned(*np.zeros((2, status.size, layout.number.size)))
        if (rows := np.flatnonzero(status == Status.CONSTANT)).size:
            constants = clean(self.values(rows))[0].table
            means = Means.of(constants, None, layout)
            aligned.mean[rows], aligned.weight[rows] = Aligned.of(means, layout)
        if preparation and (rows := np.flatnonzero(status == Status.OK)).size:
            own = take(preparation, rows)
            means = self._means_less_design(own, rows, layout)
            mean, weight = Aligned.of(means, layout).heeding(own.records, layout)
            aligned.mean[rows] = np.where(
                weight > 0, own.offset[:, None] + own.scale[:, None] * mean, 0
            )
            aligned.weight[rows] = weight
        return aligned

    def _means_less_design(self, own: Preparation, rows: np.ndarray, layout: Layout) -> Means:
        years = self.plan.years
        if years is None or layout.width != self.plan.design.partitions.month:
            return Means.of(self.less_design(own, rows).table, self.weights(own, rows), layout)

        def of_batch(members: np.ndarray, record: Record) -> Means:
            part, terms = take(own, members), record.terms
            if terms.steps.size or not self._overall.is_usual[rows[members]].all():
                return Means.of(self.less_design(part, rows[members]).table, None, layout)
            summed = Summed(years, take(self.annual, rows[members]), part.offset, part.scale)
            return summed.in_months(
                layout, terms.estimate, -np.vecdot(terms.estimate, terms.centres)
            )

        return gather(rows.size, own.records.rows, list(map(of_batch, *own.records)))

    @cached_property
    def _overall(self) -> Overall:
        assert self.plan.years is not None
        return self.plan.years.overall(self.annual)

    @property
    def _prior(self) -> Prior:
        """Pooling learns from series whose design is out already, so it has no say in that."""
        return self.plan.prior._replace(learned=None)

    @cached_property
    def _kept(self) -> dict:
        return {}

    def _observed(
        self, rows: np.ndarray, series: Spans, n_valid: np.ndarray, scale: Array
    ) -> Observed:
        errors, covariates = take(self.extras, rows)
        return Observed(
            series, n_valid, None if errors is None else errors / scale[:, None], covariates
        )

    def _point_out(self, records: Batches, observed: Observed) -> None:
        plan = self.plan
        year = plan.year if plan.settings.season == "none" else None
        if year and (annual_share(plan.design, year, observed) > NOTABLE_CYCLE).any():
            notice(
                "the data have an annual cycle, and with season none it goes into the trend or "
                "the noise; season auto would fit it"
            )
        for j, (name, _) in enumerate(plan.covariates):
            share = min(record.terms.own_share[:, j].min() for record in records.parts)
            if share < ENTANGLED:
                outcome = "so the intervals of both are wide"
                if share < LEAST_OWN_SHARE:
                    outcome = "so it is left out, and has no effect estimated"
                notice(
                    f"the covariate {name} cannot be told from the trend, the season or the "
                    f"covariates before it, {outcome}"
                )


def annual_share(design: Design, year: float, observed: Observed) -> Array:
    """The variance of an annual cycle that the design lacks; 0 in a record of under three years."""
    series, n_valid = observed[:2]
    annual = Design(design.partitions, (Cycle(year),))
    cycles = recording.cycles_of(annual, Observed.plain(series, n_valid))
    return np.where(series.size >= CLEAR_PERIODS * year, np.nanvar(cycles + 0 * series.table, 1), 0)
