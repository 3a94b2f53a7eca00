"""The result's variables beside the trend: season, covariates, shifts, anomalies."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import Spans, take
from corrsmooth.core.jit import Array
from corrsmooth.core.season.harmonics import WAVES
from corrsmooth.core.season.spread import seasonal_spread
from corrsmooth.core.smoothers.coarse import coarse_curves
from corrsmooth.core.smoothers.nodes import Estimator
from corrsmooth.engine.cycles import FEWEST_PERIODS
from corrsmooth.engine.preparation import FEWEST_VALUES, Preparation, Records
from corrsmooth.engine.result import ENDS
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import notice
from corrsmooth.inference.intervals import Interval, reach
from corrsmooth.inference.trend import Answers, Band
from corrsmooth.model.design import combined, seasonal

# Positive data whose trend changes by this factor, and their noise with it, call for logarithms.
WIDE_RANGE = 5
# Where the noise's level changes, `anomaly_sd` follows it over this share of the series each way.
LEVEL_SHARE = 1 / 24
# It leaves out values of whose variance the noise has less than this share of the usual.
MOSTLY_ERROR = 0.5


class FittedBatch:
    """The `members` of the series at `rows` of a group, with the posterior's `answers` for them.

    Their values are loaded only if they are asked for.
    """

    def __init__(
        self,
        records: Records,
        own: Preparation,
        rows: np.ndarray,
        members: np.ndarray,
        answers: Answers,
    ) -> None:
        self.records, self.answers, self.plan = records, answers, records.plan
        self._own, self._rows, self._members = own, rows, members
        self.offset, self.scale = own.offset[members], own.scale[members]
        self.n_valid, self.spikes = own.n_valid[members], own.spikes[members]
        self.smallest, self.terms = own.smallest[members], answers.record.terms

    @property
    def cells(self) -> np.ndarray:
        """Their places in the flattened result."""
        return self.records.cells[self._rows[self._members]]

    @cached_property
    def series(self) -> Spans:
        """Standardised."""
        return take(self.records.standardised(self._own, self._rows).series, self._members)

    @cached_property
    def gaps(self) -> Spans:
        """With NaN where a series has no value."""
        if (years := self.plan.years) is None:
            return self.series
        is_valid = years.is_valid(take(self.records.months, self._rows[self._members]))
        return self.answers.spans._replace(table=np.where(is_valid, 0, np.nan))

    @property
    def floor(self) -> Array:
        """The least that the trend may be, in the data's units. A series with no negative value is
        a count or an amount, unless its name or units say otherwise. Its level is then not below
        half of its smallest value."""
        settings = self.plan.settings
        is_signed = self.plan.is_signed or settings.transform or settings.minus
        is_amount = (self.smallest >= 0) & (not is_signed)
        has_explained = self.plan.first_jump > self.plan.design.waves  # which moves the level
        return np.where(is_amount, 0 if has_explained else self.smallest / 2, -np.inf)

    def in_data_units(self, levels: Array, floor: Array) -> Array:
        """(series, levels) of the standardised trend, none of which goes below the `floor`."""
        levels = np.maximum(self.offset[:, None] + self.scale[:, None] * levels, floor[:, None])
        return np.exp(levels) if self.plan.settings.transform else levels

    @property
    def weights(self) -> Array | None:
        return take(self.records.weights(self._own, self._rows), self._members)

    def write_design(self, writer: Writer, trend: Callable[[], Spans], variance: Array) -> None:
        """The `trend` and the noise's `variance` are in standardised units."""
        plan, spans = self.plan, self.answers.spans
        fitted: Array | float = 0.0
        if plan.periods and not (plan.settings.anomaly or self.terms.evolution):
            waves = self.scale[:, None] * self.answers.coefficients[:, : plan.design.waves]
            writer.cycles("seasonal", waves, -np.vecdot(waves, self.terms.centres))
            if (partial := np.flatnonzero(spans.size < plan.axis.size)).size:
                writer.part(partial).at_own_times("seasonal", self._seasonal(writer, partial))
        elif plan.periods:
            fitted = self._seasonal(writer, np.arange(self.scale.size))
            writer.at_own_times("seasonal", fitted)
        if evolution := self.terms.evolution:
            amplitude = evolution.amplitude
            margin = reach(self.answers.posterior.dof, (1 - plan.settings.level) / 2)
            edges = (amplitude.values + side * margin * evolution.amplitude_sd for side in (-1, 1))
            band = Band(amplitude, *(amplitude._replace(values=edge) for edge in edges))
            writer.band(
                "seasonal_amplitude", band, spans, {}, 0 * self.scale, self.scale, floor=0.0
            )
        if plan.first_jump > plan.design.waves:
            explained = self.scale[:, None] * self._explained() + spans.like(0 * self.scale).table
            writer.curve("explained", explained)
            writer.statistics(self._coefficients())
            fitted = fitted + writer.from_grid(explained) if plan.settings.anomaly else 0.0
        if plan.settings.anomaly:
            level = writer.from_grid(self.offset[:, None] + self.scale[:, None] * trend().table)
            observed = self.records.transformed[self._rows[self._members]]
            write_anomalies(observed, fitted + level, writer)
            writer.curve("anomaly_sd", self._spreads(trend(), np.sqrt(variance) * self.scale))

    def lacks_season(self) -> np.ndarray:
        """Whether each series has under two periods of a cycle, or only a part of each period."""
        lacks = np.zeros(self.scale.size, bool)
        for number, cycle in enumerate(self.plan.design.cycles):
            if cycle.is_resolved:
                lacks |= self.answers.spans.size < FEWEST_PERIODS * cycle.period
                lacks |= self.terms.centres[:, number * WAVES :][:, :WAVES].any(axis=1)
        return lacks

    def point_out(self, trend: Curves, has_jumps: bool) -> None:
        """Jumps, if the trend has any; and noise that grows with the level."""
        if has_jumps and (times := self.answers.jump_times).size:
            where = "in some series"
            if self._rows.size == 1:
                where = "at " + " and ".join(
                    self.plan.show(int(time)) for time in np.sort(times[0])
                )
            notice(
                f"the level seems to step {where}, and the trend jumps with it; if that is no real "
                "change, as with a new sensor, take it out with shifts, which takes the time "
                "or auto"
            )
        blocks = self.answers.record.blocks
        if self.plan.settings.transform or (blocks.scale == 1).all():
            return
        levels = self.offset[:, None] + self.scale[:, None] * trend.at(blocks.places)
        for row in np.flatnonzero((self.smallest > 0) & ~np.isnan(levels).all(axis=1)):
            low, high = np.nanargmin(levels[row]), np.nanargmax(levels[row])
            grows = blocks.scale[row, high] > blocks.scale[row, low]
            if grows and levels[row, high] > WIDE_RANGE * levels[row, low]:
                notice(
                    "the data are positive, and their noise grows with their level; "
                    "transform log would suit them better"
                )

    def _seasonal(self, writer: Writer, members: np.ndarray) -> Array:
        """Of some of the batch, at the user's own times, in the data's units."""
        axis, terms = self.plan.axis, take(self.terms, members)
        spans, scale = take(self.answers.spans, members), self.scale[members, None]
        evolution, places = terms.evolution, None if axis.identity else axis.places
        evolution = evolution and evolution._replace(change=scale[:, None] * evolution.change)
        coefficients = scale * self.answers.coefficients[members]
        curves = seasonal(
            self.plan.phasors_at_times, coefficients, terms.centres, evolution, places
        )
        if not axis.identity:
            return curves + writer.from_grid(spans.like(np.zeros(members.size)).table)
        for row in np.flatnonzero(spans.size < axis.size):
            curves[row, : spans.start[row]] = curves[row, spans.stop[row] :] = np.nan
        return curves

    def _explained(self) -> Array:
        """(series, grid): the part of the covariates and the shifts."""
        design, rows = self.plan.design, self._rows[self._members]
        covariates = take(self.records.extras.covariates, rows)
        columns = design.columns(covariates, self.terms.lags, self.terms.steps).others
        coefficients = self.answers.coefficients[:, design.waves : self.plan.first_jump]
        return combined(columns[:, : coefficients.shape[1]], coefficients)

    def _coefficients(self) -> dict[str, Array]:
        """The effects, and the shifts in order of time. Those that are undetermined are NaN."""
        plan, terms, design = self.plan, self.terms, self.plan.design
        sizes = Interval(
            *(np.where(terms.is_active, each, np.nan) for each in self.answers.design())
        )
        first = design.waves + design.covariates
        unused = ((0, 0), (0, max(plan.shift_count - terms.steps.shape[1], 0)))

        def of_shifts(table: Array) -> Array:
            padded = np.pad(table[:, : plan.shift_count], unused, constant_values=np.nan)
            return np.take_along_axis(padded, order, 1)

        times = np.pad(terms.steps[:, : plan.shift_count], unused, constant_values=np.nan)
        order = np.argsort(times, axis=1)
        effects = Interval(*(each[:, design.waves : first] for each in sizes))
        shifts = Interval(*(of_shifts(each[:, first:]) for each in sizes))
        return (
            {"shift_time": of_shifts(terms.steps), "lag": terms.lags * plan.axis.step}
            | named("effect", effects, self.scale, keep_axis=True)
            | named("shift_size", shifts, self.scale, keep_axis=True)
        )

    def _spreads(self, trend: Spans, overall: Array) -> Array:
        """The noise's standard deviation by time of year, and as its level changes."""
        plan, weights = self.plan, self.weights
        series = take(
            self.records.less_design(self._own, self._rows, plan.first_jump), self._members
        )
        is_long = plan.year and plan.axis.size >= FEWEST_PERIODS * plan.year
        period = plan.year if plan.year and is_long else plan.clear_period
        residuals = series._replace(table=series.table - trend.table)
        level = np.ones((len(series.table), 1))
        if (changes := (self.answers.record.blocks.scale != 1).any(axis=1, keepdims=True)).any():
            squares = residuals._replace(table=residuals.table**2)
            half_width = np.maximum(LEVEL_SHARE * series.size, max(period, FEWEST_VALUES))
            variance = coarse_curves(squares, half_width, Estimator(degree=0)).table
            level = np.where(changes, np.sqrt(variance / np.nanmean(squares.table, 1)[:, None]), 1)
            residuals.table[:] /= level
        if weights is not None:
            residuals.table[weights < MOSTLY_ERROR * weights.mean(axis=1, keepdims=True)] = np.nan
        spreads = series.like(
            seasonal_spread(residuals.row(row), period, sd) if period and sd else sd
            for row, sd in enumerate(overall.tolist())
        )
        return spreads.table * level


def named(name: str, interval: Interval, scale: Array, keep_axis: bool = False) -> dict[str, Array]:
    """An estimate and its interval, from (series, 1) or (series, several), in the data's units."""
    return {
        name + end: scale[:, None] * each if keep_axis else scale * each[:, 0]
        for end, each in zip(ENDS, interval, strict=True)
    }


def write_anomalies(observed: np.ndarray, fitted: Array, writer: Writer) -> None:
    """Both are at the user's own times."""
    anomalies = observed - fitted
    anomalies[np.isinf(anomalies)] = np.nan
    writer.at_own_times("anomaly", anomalies)
