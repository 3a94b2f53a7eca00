"""The last stage: from each batch's posterior, and any kernel fit, to the result's variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import Spans, take
from corrsmooth.core.jit import Array
from corrsmooth.core.scaling import clean
from corrsmooth.core.smoothers.polynomial_kernels import epanechnikov_equivalent
from corrsmooth.engine import outlook, terms
from corrsmooth.engine.holes import (
    Holes,
    baseline_means,
    covers,
    find_holes,
    longest_bridged,
    without_holes,
)
from corrsmooth.engine.preparation import Preparation, Records
from corrsmooth.engine.result import ENDS, RATES, Status
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import notice
from corrsmooth.inference.intervals import Interval
from corrsmooth.inference.kernel import KernelFit
from corrsmooth.inference.noise import NoiseFigures, noise_figures
from corrsmooth.inference.periods import period_rates
from corrsmooth.inference.trend import Answers, Band
from corrsmooth.methods import auto, method_named
from corrsmooth.methods.base import Fits, Group, Selections
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.record import Record
from corrsmooth.model.residuals import Residuals

# What is known of a constant series, in multiples of its value. Its noise is unknown, and so
# is any band: a sensor that is stuck looks the same as a sea under ice.
OF_CONSTANT = dict.fromkeys(("trend", "current_level", "outlook"), 1) | dict.fromkeys(
    ("seasonal", "seasonal_amplitude", "slope", "change", *RATES, "trend_change"), 0
)


def write_smoothed(
    records: Records,
    preparation: Preparation,
    rows: np.ndarray,
    group: Group,
    noise: Any,
    chosen: Selections,
    is_local: bool,
    writer: Writer,
) -> None:
    """The series at `rows`, whose curves are all the method's `fit` or all the posterior's mean."""
    plan, settings, own = records.plan, records.plan.settings, take(preparation, rows)
    fits, added = None, None
    if is_local:
        fits = method_named(settings.method).fit(group, noise, chosen, settings)
        fits = _in_standard_units(records, own, rows, fits)
        if plan.common:
            added = own.records.map(_gain, group.posteriors(), records.posteriors(own, rows))
    elif not chosen.searched:
        added = auto.held_back(group, noise, chosen.half_width, settings)
    for number, (members, record) in enumerate(own.records.items()):
        table, posterior = (
            np.empty((members.size, plan.axis.size)),
            group.posteriors().parts[number],
        )
        if plan.rise_errors is not None:
            rise = plan.rise_errors[records.cells[rows[members]]] / own.scale[members]
            rise = rise * (own.stop - own.start)[members] / plan.axis.size
            posterior = posterior.with_doubt_of_line(rise**2 / 12)  # the line rises by √12
        answers = Answers(
            record=record,
            posterior=posterior,
            spans=Spans(table, own.start[members], own.stop[members]),
            first_jump=plan.first_jump,
            left_in=(*plan.left_in, *sorted({*plan.periods} - {*plan.aliased})),
            level=settings.level,
            is_simultaneous=settings.band == "simultaneous",
        )
        curves = _Curves(
            batch=terms.FittedBatch(records, own, rows, members, answers),
            chosen=take(chosen, members),
            fits=take(fits, members),
            added=added.parts[number] if added else None,
        )
        curves.write(writer.part(rows[members]))


def write_unsmoothed(records: Records, status: np.ndarray, writer: Writer) -> None:
    """Write NaN for the series that have no curve, and the status that says why.

    A constant series is its own trend.
    """
    rows = np.flatnonzero(status != Status.OK)
    series, n_valid, _ = clean(records.values(rows))
    for array in writer.out.values():
        array[writer.rows[rows]] = np.nan if array.dtype.kind == "f" else 0
    writer.part(rows).statistics({"status": status[rows], "n_valid": n_valid})
    if not (members := np.flatnonzero(status[rows] == Status.CONSTANT)).size:
        return
    series, writer = take(series, members), writer.part(rows[members])
    value = series.table[np.arange(members.size), series.start]
    constant = series.like(value)
    curve = without_holes(constant, find_holes(series, longest_bridged(series.size))).table
    for name in writer.out.keys() & OF_CONSTANT:
        is_along_time = name in ("trend", "seasonal", "seasonal_amplitude", "slope", "change")
        own = curve if is_along_time else value.reshape(-1, *[1] * (writer.out[name].ndim - 1))
        is_log = OF_CONSTANT[name] and records.plan.settings.transform == "log"
        own = np.exp(own) if is_log else own * OF_CONSTANT[name]
        if is_along_time:
            writer.curve(name, own)
        else:
            writer.statistics({name: own})
    terms.write_anomalies(
        records.transformed[rows[members]], writer.from_grid(constant.table), writer
    )


def _in_standard_units(records: Records, own: Preparation, rows: np.ndarray, fits: Fits) -> Fits:
    _, offset, scale = records.cleaned(own, rows)
    trend = fits.trend._replace(table=offset[:, None] + scale[:, None] * fits.trend.table)
    sd, lag1, long_run = (np.full(rows.size, each) for each in fits.noise)
    return fits._replace(trend=trend, noise=(sd * scale, lag1, long_run * scale**2))


def _holding(interval: Interval) -> Interval:
    """Stretched to hold its estimate."""
    estimate, lower, upper = interval
    return Interval(estimate, np.fmin(lower, estimate), np.fmax(upper, estimate))


def _gain(record: Record, pooled: Posterior, alone: Posterior) -> Curves:
    """What the archive adds to a trend."""
    before, after = (Residuals.of(record, each).trend for each in (alone, pooled))
    return after._replace(values=after.values - before.values)


@dataclass(frozen=True)
class _Curves:
    """Those of one batch, in standardised units until they are written."""

    batch: terms.FittedBatch
    chosen: Selections
    fits: Fits | None  # None where the curve is the posterior's mean
    added: Curves | None  # to the curve, by a held bandwidth or by the archive

    def write(self, writer: Writer) -> None:
        batch, plan = self.batch, self.batch.records.plan
        spans, scale, settings = batch.answers.spans, batch.scale, plan.settings
        zero, is_log = np.zeros(scale.size), settings.transform == "log"
        floor = batch.floor
        if "trend" in writer.out:
            offset = batch.offset
            writer.band("trend", self._trend, spans, self._holes, offset, scale, floor, is_log)
        if settings.slope:
            writer.band("slope", self._slope(), spans, self._holes, zero, scale * plan.rate_unit[1])
        if plan.baseline:
            writer.band("change", self._change(*plan.baseline), spans, self._holes, zero, scale)
        if self.fits and self.fits.local_half_width:
            writer.curve("local_bandwidth", self.fits.local_half_width.table * plan.axis.step)
        if plan.future or settings.draws:
            outlook.write(batch, self._holes, writer)
            if self.fits:
                notice(
                    "the outlook and the draws are the default curve's, and not this local fit's"
                )
        noise = self._noise()
        batch.write_design(writer, lambda: self._table, noise.variance)
        if "status" in writer.out:
            batch.point_out(self._curve, has_jumps=self.fits is None)
            self._write_statistics(writer, noise)

    def _write_statistics(self, writer: Writer, noise: NoiseFigures) -> None:
        batch, plan, scale = self.batch, self.batch.records.plan, self.batch.scale
        status = np.where(self.chosen.at_limit, Status.BANDWIDTH_AT_LIMIT, Status.OK)
        writer.statistics(
            self._rate_and_change()
            | self._present()
            | (self._period_rates() if plan.rate_periods else {})
            | batch.answers.tests()
            | {
                "bandwidth": self.chosen.half_width * plan.axis.step,
                "noise_sd": np.sqrt(noise.variance) * scale,
                "lag1_autocorrelation": noise.lag1,
                "long_run_variance": noise.long_run_variance * scale * scale,
                "effective_sample_size": batch.n_valid * noise.variance / noise.per_value,
                "memory_parameter": noise.memory,
                "n_valid": batch.n_valid,
                "n_spikes": np.array([each.positions.size if each else 0 for each in batch.spikes]),
                "status": np.where(batch.lacks_season(), Status.SEASON_UNDETERMINED, status),
            }
        )

    @cached_property
    def _holes(self) -> Holes:
        size = self.batch.answers.spans.size
        longest = longest_bridged(size, self.chosen.half_width)
        may_have_one = (size - self.batch.n_valid > longest).any()
        return find_holes(self.batch.gaps, longest) if may_have_one else {}

    @cached_property
    def _floor(self) -> Array:
        """(series, 1), in standardised units."""
        return ((self.batch.floor - self.batch.offset) / self.batch.scale)[:, None]

    @cached_property
    def _kernel(self) -> KernelFit | None:
        if self.fits is None:
            return None
        trend, batch = self.fits.trend, self.batch
        if self.added:
            trend = trend._replace(table=trend.table + self.added.over(trend).table)
        half_width = self.chosen.half_width * epanechnikov_equivalent(self.fits.kernel)
        curve = without_holes(trend, self._holes).table
        return KernelFit(batch.answers, batch.series, batch.weights, curve, half_width)

    @cached_property
    def _trend(self) -> Band:
        if self._kernel:
            return self._kernel.trend(self.batch.answers.trend)
        band = self.batch.answers.trend
        return band._replace(curve=band.curve.plus(self.added)) if self.added else band

    @property
    def _curve(self) -> Curves:
        """The trend's, if possible without working out its band."""
        answers = self.batch.answers
        if self._kernel or self.added or answers.jump_times.size:
            return self._trend.curve
        return answers.residuals.trend

    @cached_property
    def _table(self) -> Spans:
        """The curve as it is written, at every sample."""
        curve = self._trend.curve.over(self.batch.answers.spans)
        return curve._replace(table=np.maximum(curve.table, self._floor))

    def _slope(self) -> Band:
        band = self.batch.answers.slope()
        if self._kernel:
            return self._kernel.slope(band)
        return band._replace(curve=band.curve.plus(self.added.slopes())) if self.added else band

    def _change(self, start: int, stop: int) -> Band:
        """NaN for a series that has too little data in the baseline."""
        spans, values = self.batch.answers.spans, self.batch.gaps.table

        def less_mean(curve: Spans) -> Array:
            curve = without_holes(curve, self._holes)
            return curve.table - baseline_means(curve.table, values, start, stop)[:, None]

        change = less_mean(self._table)
        is_plain = not (
            self._kernel or self.added or (self._trend.curve.values < self._floor).any()
        )
        centre = change if is_plain else less_mean(self.batch.answers.trend.curve.over(spans))
        _, below, above = self.batch.answers.change(start, stop).over(spans)
        if self._kernel:
            return self._kernel.around(
                change, Band.of(Interval(centre, centre + below, centre + above))
            )
        return Band.of(Interval(change, centre + below, centre + above))

    def _rate_and_change(self) -> dict[str, Array]:
        """The change is that of the curve as it is written, and its interval holds it."""
        answers, scale = self.batch.answers, self.batch.scale
        both = answers.interval(answers.rate_and_change)
        rate, change = (Interval(*(each[:, [j]] for each in both)) for j in range(2))
        ends = self._curve.at(np.c_[answers.spans.start, answers.spans.stop - 1])
        estimate = np.diff(np.maximum(ends, self._floor))
        if self._kernel:
            change = self._kernel.end_to_end(estimate, change)
        change = _holding(change._replace(estimate=estimate))
        per_unit = self.batch.records.plan.rate_unit[1]
        return terms.named("linear_rate", rate, scale * per_unit) | terms.named(
            "trend_change", change, scale
        )

    def _present(self) -> dict[str, Array]:
        """The level and the slope, as their curves and bands are written, at the last value."""
        batch, plan = self.batch, self.batch.records.plan
        last = batch.answers.spans.stop[:, None] - 1
        level, rate = batch.answers.present()
        if self._kernel:
            level, rate = self._kernel.present(level, rate)
        elif self.added:
            level = level._replace(estimate=level.estimate + self.added.at(last))
            rate = rate._replace(estimate=rate.estimate + self.added.slopes().at(last))
        levels = batch.in_data_units(np.hstack(_holding(level)), batch.floor)
        return {f"current_level{end}": levels[:, j] for j, end in enumerate(ENDS)} | terms.named(
            "current_rate", _holding(rate), batch.scale * plan.rate_unit[1]
        )

    def _period_rates(self) -> dict[str, Array]:
        """NaN for a series that has too little data in a period."""
        batch, plan, answers = self.batch, self.batch.records.plan, self.batch.answers
        curves = without_holes(answers.spans.like(0 * batch.scale), self._holes).table
        is_known = np.transpose([covers(curves, batch.gaps.table, *x) for x in plan.rate_periods])
        is_known = np.c_[is_known, is_known[:, 0] & is_known[:, -1]]
        (rates, p), scale = (
            period_rates(answers, plan.rate_periods),
            batch.scale * plan.rate_unit[1],
        )
        found, p = np.where(is_known, rates, np.nan), np.where(is_known, p, np.nan)
        return (
            terms.named("period_rate", Interval(*found[..., :-1]), scale, keep_axis=True)
            | terms.named("rate_change", Interval(*found[..., -1:]), scale)
            | {"p_rate_change": p[:, -1]}
        )

    def _noise(self) -> NoiseFigures:
        """A method's own estimates come first."""
        modelled = noise_figures(self.batch.answers)
        if self.fits is None:
            return modelled
        sd, lag1, long_run = self.fits.noise
        return modelled._replace(
            variance=np.where(np.isnan(sd), modelled.variance, sd**2),
            lag1=np.where(np.isnan(lag1), modelled.lag1, lag1),
            long_run_variance=np.where(np.isnan(long_run), modelled.long_run_variance, long_run),
            per_value=np.where(abs(long_run) > 0, long_run, modelled.per_value),
        )
