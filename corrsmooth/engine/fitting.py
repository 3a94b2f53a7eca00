"""The last stage's work: from a group's bandwidths to the result's variables."""

import math
from typing import Any

import numpy as np

from corrsmooth.core.groups import Spans, take
from corrsmooth.core.jit import Array
from corrsmooth.core.season.spread import seasonal_spread
from corrsmooth.core.smoothers.coarse import coarse_curves
from corrsmooth.core.smoothers.nodes import Estimator
from corrsmooth.engine import past
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import FEWEST_VALUES, Preparation, Records
from corrsmooth.engine.result import Status
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import notice
from corrsmooth.inference.estimate import Estimate, find_holes, without_holes
from corrsmooth.methods import auto, method_named
from corrsmooth.methods.base import Group, Selections
from corrsmooth.settings.smoothing import Settings

DEFAULTS = Settings.build()
# Positive data whose trend changes by this factor, and their noise with it, call for logarithms.
WIDE_RANGE = 5
# Where the noise's level changes, `anomaly_sd` follows it over this share of the series each way.
LEVEL_SHARE = 1 / 24
# What is known of a constant series, in multiples of its value. Its noise is unknown, and so
# is any band: a sensor that is stuck looks the same as a sea under ice.
OF_CONSTANT = {"trend": 1} | dict.fromkeys(
    ("seasonal", "seasonal_amplitude", "slope", "change", "linear_rate", "trend_change"), 0
)
TESTS = ("p_change", "p_nonlinear", "p_linear_rate")
INTERVALS = tuple(
    f"{name}_{edge}" for name in ("linear_rate", "trend_change") for edge in ("lower", "upper")
)


def estimate(group: Group, noise: Any, chosen: Selections, settings: Settings) -> Estimate:
    """The method's curves, beside the default's model and curves, which are often the same."""
    fit = method_named(settings.method).fit(group, noise, chosen, settings)
    model, default, default_trend = noise, chosen, fit.trend
    if settings.method != "auto":
        model = auto.autocorrelation(group, auto.pilot(group, DEFAULTS), DEFAULTS)
    is_default = settings.method == "auto" and settings.degree is None and not settings.kernel
    if not (is_default and chosen.searched):
        defaults = DEFAULTS.model_copy(update={"timescale": settings.timescale})
        default = auto.bandwidth(group, model, defaults)
        default_trend = auto.fit(group, model, default, DEFAULTS).trend
    return Estimate(
        series=group.load(),
        n_valid=group.n_valid,
        half_width=chosen.half_width,
        fit=fit,
        model=model,
        default_half_width=default.half_width,
        default_trend=default_trend,
        settings=settings,
    )


def write_smoothed(
    records: Records,
    preparation: Preparation,
    rows: np.ndarray,
    found: Estimate,
    at_limit: np.ndarray,
    writer: Writer,
) -> None:
    """Write the series at `rows` of the group, which have a curve."""
    plan, own, writer = records.plan, take(preparation, rows), writer.part(rows)
    season = take(records.prepared(preparation).season, rows)
    _write_curves(own, found, writer)
    if not plan.settings.transform:
        _point_out_log(records, rows, own, found)
    if season:
        writer.curve("seasonal", season.table)
    if plan.settings.evolving_season:
        writer.curve("seasonal_amplitude", _amplitudes(own, found.series, plan.periods[0]).table)
    explained: Array | float = 0.0
    if past.taken_out(plan):
        explained = past.explained(records, preparation, rows)
        writer.curve("explained", explained + 0 * found.fit.trend.table)
    if plan.settings.anomaly:
        fitted = (
            own.scale[:, None] * found.trend.table + (season.table if season else 0) + explained
        )
        _write_anomalies(take(records.transformed, rows), fitted + own.offset[:, None], writer)
        writer.curve("anomaly_sd", _spreads(found, own, plan).table)

    statistics = found.statistics(own.scale, plan.rate_unit[1])
    if own.history and found.past.weights is not None:
        statistics |= past.coefficients(own.history, plan)
    status = np.where(at_limit, Status.BANDWIDTH_AT_LIMIT, Status.OK)
    if plan.periods:
        whole = np.array([sum(cycle.whole for cycle in cycles) for cycles in own.cycles])
        status[whole < len(plan.periods)] = Status.SEASON_UNDETERMINED
        left_in = np.array([len(cycles) < len(plan.periods) for cycles in own.cycles])
        for name in TESTS + INTERVALS:  # which would take the cycle for a change
            statistics[name][left_in] = np.nan
    if plan.settings.robust:
        statistics["n_spikes"] = np.array(
            [each.positions.size if each else 0 for each in own.spikes]
        )
    bandwidth = found.half_width * plan.axis.step
    writer.statistics(
        statistics | {"bandwidth": bandwidth, "n_valid": own.n_valid, "status": status}
    )


def write_unsmoothed(
    records: Records, preparation: Preparation, status: np.ndarray, writer: Writer
) -> None:
    """Write NaN for the series that have no curve, and the status that says why.

    A constant series is its own trend.
    """
    rows = np.flatnonzero(status != Status.OK)
    for array in writer.out.values():
        array[writer.rows[rows]] = np.nan if array.dtype.kind == "f" else 0
    writer.part(rows).statistics({"status": status[rows], "n_valid": preparation.n_valid[rows]})
    if not (rows := np.flatnonzero(status == Status.CONSTANT)).size:
        return
    series, writer = take(records.prepared(preparation).series, rows), writer.part(rows)
    value, constant = preparation.offset[rows], series.like(preparation.offset[rows])
    curve = without_holes(constant, find_holes(series, preparation.n_valid[rows])).table
    for name in writer.out.keys() & OF_CONSTANT:
        if writer.out[name].ndim == 1:
            writer.statistics({name: value * OF_CONSTANT[name]})
        else:
            is_log = name == "trend" and records.plan.settings.transform == "log"
            writer.curve(name, np.exp(curve) if is_log else curve * OF_CONSTANT[name])
    _write_anomalies(records.transformed[rows], constant.table, writer)


def _write_curves(own: Preparation, found: Estimate, writer: Writer) -> None:
    plan, holes, zero = writer.plan, found.holes, np.zeros(own.scale.size)
    level_variance = zero
    if plan.periods:  # for doubt about the cycles
        level_sd = [math.hypot(*(cycle.level_sd for cycle in cycles)) for cycles in own.cycles]
        level_variance = (level_sd / own.scale) ** 2
    band, is_log = found.band(level_variance), plan.settings.transform == "log"
    writer.band("trend", found.trend, band, holes, own.offset, own.scale, exponentiate=is_log)
    if plan.settings.slope:
        writer.band("slope", *found.slope(), holes, zero, own.scale * plan.rate_unit[1])
    if plan.baseline:
        writer.band("change", *found.change(*plan.baseline), holes, zero, own.scale)
    if found.fit.local_half_width:
        writer.curve("local_bandwidth", found.fit.local_half_width.table * plan.axis.step)


def _write_anomalies(observed: np.ndarray, fitted: Array, writer: Writer) -> None:
    if "anomaly" in writer.out:
        anomalies = observed - writer.from_grid(fitted)
        anomalies[np.isinf(anomalies)] = np.nan
        writer.at_own_times("anomaly", anomalies)


def _amplitudes(own: Preparation, series: Spans, period: float) -> Spans:
    """Of the longest cycle, where a series has it."""
    return series.like(
        cycles[0].amplitude(size) if cycles and cycles[0].period == period else np.nan
        for cycles, size in zip(own.cycles, own.size.tolist(), strict=True)
    )


def _spreads(found: Estimate, own: Preparation, plan: Plan) -> Spans:
    """The noise's standard deviation by time of year, and as its level changes."""
    (series, _), period = (
        found.past.telling(found.series),
        plan.year or max(plan.periods, default=0),
    )
    residuals = series._replace(table=series.table - found.fit.trend.table)
    level = np.ones((len(series.table), 1))
    if own.history and not (steady := np.isnan(own.history.levels[:, :1])).all():
        squares = residuals._replace(table=(found.series.table - found.fit.trend.table) ** 2)
        reach = np.maximum(LEVEL_SHARE * series.size, max(period, FEWEST_VALUES))
        variance = coarse_curves(squares, reach, Estimator(degree=0)).table
        level = np.where(steady, 1, np.sqrt(variance / np.nanmean(squares.table, 1, keepdims=True)))
        residuals.table[:] /= level
    spreads = series.like(
        seasonal_spread(residuals.row(row), period, sd) if period and sd else sd
        for row, sd in enumerate((np.sqrt(found.noise.variance) * own.scale).tolist())
    )
    return spreads._replace(table=spreads.table * level)


def _point_out_log(records: Records, rows: np.ndarray, own: Preparation, found: Estimate) -> None:
    if own.history is None:
        return
    for place in np.flatnonzero(~np.isnan(own.history.levels[:, 0])):
        trend = own.offset[place] + own.scale[place] * found.trend.row(place)
        levels = own.history.levels[place][~np.isnan(own.history.levels[place])]
        lowest, highest = (pick(trend) for pick in (np.nanargmin, np.nanargmax))
        grows = (
            levels[highest * levels.size // trend.size] > levels[lowest * levels.size // trend.size]
        )
        is_wide = trend[highest] > WIDE_RANGE * trend[lowest]
        if grows and is_wide and np.nanmin(records.observed[rows[place]]) > 0:
            notice(
                "the data are positive, and their noise grows with their level, so the band may "
                "reach below zero; transform log would suit them better"
            )
            return
