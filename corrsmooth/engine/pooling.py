"""The stage `pool`, the only one that reduces over groups. It reads block means alone, twice.

First a sample of the series is gathered, and `learn` finds what they have in common. Then all
series are summed about that, and `regional` smooths their mean. `smooth()` and the flow differ only
in how they map and reduce.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from corrsmooth.core.groups import take
from corrsmooth.core.jit import Array
from corrsmooth.engine import result, stages
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import Records
from corrsmooth.engine.result import Status
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import notice
from corrsmooth.model.design import Design
from corrsmooth.model.partition import Layout, Partitions
from corrsmooth.model.pooling.aligned import Aligned, Sample, block_times, common_layout, witnesses
from corrsmooth.model.pooling.noise import Modelled
from corrsmooth.model.pooling.signal import Signal, Totals
from corrsmooth.model.pooling.trends import Common, worth
from corrsmooth.model.prior import Learned
from corrsmooth.settings.smoothing import Settings

# A series with values in fewer blocks says too little of the slow noise to be in the sample.
FEWEST_BLOCKS = 10
# Nor is one whose noise is this many times the usual size, or the usual size as many times its own.
# That is a code for a missing value, or a series with no noise at all.
UNLIKE_SIZE = 1e6
# The noise that the series share is judged where at least this share of the most are present.
WELL_FILLED = 0.25
# The settings that hold for the region's mean too.
REGIONAL_SETTINGS = ("level", "band", "timescale", "degree", "kernel")


class Part(NamedTuple):
    """A group of series after the pilot."""

    cells: np.ndarray  # counted through the flattened grid
    status: np.ndarray
    aligned: Aligned


class Pool(NamedTuple):
    """What was learned. The last two are None where there are no two series to learn from."""

    unit: float  # of the data, in which the signal is given
    signal: Signal
    noises: Learned | None = None
    common: Common | None = None

    def informing(self, plan: Plan) -> Plan:
        """The plan under which each series is then fitted."""
        return replace(plan, prior=plan.prior._replace(learned=self.noises), common=self.common)


def parts_of(plan: Plan, cells: np.ndarray, rows: np.ndarray) -> list[Part]:
    """For series that are in memory, (series, times) or (series, layers, times)."""
    parts = []
    for group in stages.groups(plan, len(rows)):
        records = Records(plan, rows[group].view, cells[group])
        added = stages.advance("pilot", records, stages.State())
        parts.append(Part(cells[group], added["status"], added["aligned"]))
    return parts


def sample(parts: Iterable[Part]) -> Sample | None:
    """Of these parts. Samples of several such are joined by `Sample.merged`."""

    def of(part: Part) -> Sample | None:
        long_enough = np.count_nonzero(part.aligned.weight, axis=1) >= FEWEST_BLOCKS
        rows = np.flatnonzero((part.status == Status.OK) & long_enough)
        return Sample.of(part.cells[rows], take(part.aligned, rows)) if rows.size else None

    return Sample.merged(map(of, parts))


@np.errstate(all="ignore")
def learn(plan: Plan, samples: Iterable[Sample | None]) -> Pool:
    """The prior over noises, and what the trends have in common."""
    layout = common_layout(plan.design.partitions)
    time = block_times(layout, plan.axis.size)
    unit, cells = _in_common_unit(Sample.merged(samples), time)
    if len(cells.mean) < 2:
        notice("pool needs several series that inform each other, so here it changes no curve")
        return Pool(unit, Signal(time, np.zeros(time.size), np.finfo(float).tiny, 0.0))
    design, present = _design_of_blocks(plan, layout), cells.weight > 0

    def modelled(means: Array, is_present: np.ndarray) -> Modelled:
        return Modelled.of(np.where(is_present, means, np.nan), design, plan.prior)

    alone = modelled(cells.mean, present)
    signal = Signal.of(cells, time, worth(cells.spread(time)), alone.levels()[:, 1:2])
    [curve] = modelled(signal.values[None], ~np.isnan(signal.values)).curves()
    # The common curve is taken out, or a bend that no one series can show would count as noise.
    departures = modelled(cells.mean - curve, present)
    residuals = cells.without(cells.centred(cells.mean - curve), cells.centred(time))
    noises = departures.learned(witnesses(cells.slow_noise(residuals, departures.levels())))
    # A mean keeps the slow noise that the series share, so it is judged under the fixed prior.
    filled = cells.weight.sum(axis=0, keepdims=True)
    is_filled = filled >= min(WELL_FILLED * filled.max(), np.sort(filled)[0, -FEWEST_BLOCKS])
    [shared] = modelled(signal.values, is_filled).levels()
    common = Common.of(unit, layout.width, cells, alone.levels(noises), signal, curve, shared)
    return Pool(unit, signal, noises._replace(width=noises.width * layout.width), common)


@np.errstate(all="ignore")
def totals(pool: Pool, parts: Iterable[Part], areas: Array) -> Totals | None:
    """Of these parts, whose constant series count too. `areas` are those of all cells."""

    def of(part: Part) -> Totals | None:
        rows = np.flatnonzero(part.aligned.weight.any(axis=1))
        cells = Aligned(part.aligned.mean[rows] / pool.unit, part.aligned.weight[rows])
        return Totals.of(cells, areas[part.cells[rows]], pool.signal) if rows.size else None

    return _added(map(of, parts))


@np.errstate(all="ignore")
def regional(plan: Plan, pool: Pool, sums: Iterable[Totals | None]) -> dict[str, np.ndarray]:
    """The result's variables for the area-weighted mean, which is smoothed as one more series."""
    axis, time, total = plan.axis, pool.signal.time, _added(sums)
    block_of = np.searchsorted(
        common_layout(plan.design.partitions).stop, range(axis.size), "right"
    )
    mean = np.full(time.size, np.nan) if total is None else total.mean() * pool.unit
    kept = {name: getattr(plan.settings, name) for name in REGIONAL_SETTINGS}
    alone = replace(plan, settings=Settings.build(**kept), baseline=None, yearly=None)
    alone = replace(alone, periods=(), aliased=(), year=None)
    alone = replace(alone, rate_periods=(), future=None, reference=None, rise_errors=None)
    alone = replace(alone, prior=plan.prior._replace(learned=None), common=None)
    # The shifts and covariates that all series share are fitted again, for the doubt about them.
    shared = tuple(covariate for covariate in plan.covariates if covariate.values is not None)
    alone = replace(alone, covariates=shared, lags=plan.lags if shared else (0,))
    found = stages.smooth_rows(axis.from_grid(mean[block_of])[None], alone)
    found["adjusted"] = np.empty((1, plan.result_steps))
    Writer(alone, found, np.arange(1)).curve("adjusted", mean[block_of][None])
    found["adjusted"] += 0 * found["trend"] - found.get("explained", 0)  # NaN where no curve is
    if total is not None:  # the doubt about cells while they are missing
        reach = special.ndtri(0.5 + plan.settings.level / 2) * pool.unit / total.area
        doubt = {"trend": np.empty((1, plan.result_steps))}
        Writer(alone, doubt, np.arange(1)).curve("trend", total.error()[block_of][None])
        doubt["linear_rate"] = np.sqrt(total.slope_variance) * plan.rate_unit[1]
        doubt["current_rate"] = doubt["linear_rate"]
        doubt["current_level"] = total.error()[np.isfinite(mean)][-1:]
        for name, error in doubt.items():
            for edge, sign in (("lower", -1), ("upper", 1)):
                margin = np.hypot(found[f"{name}_{edge}"] - found[name], reach * error)
                found[f"{name}_{edge}"] = found[name] + sign * margin
    if plan.settings.transform:  # the block means were of logarithms
        levels = (name + end for name in ("trend", "current_level") for end in result.ENDS)
        found |= {name: np.exp(found[name]) for name in (*levels, "adjusted")}
    return {name: found[name.removeprefix("mean_")][0] for name in result.regional_variables(plan)}


def _added(sums: Iterable[Totals | None]) -> Totals | None:
    present = filter(None, sums)
    return reduce(Totals.plus, present, first) if (first := next(present, None)) else None


def _in_common_unit(sample: Sample | None, time: Array) -> tuple[float, Aligned]:
    """The sample in multiples of its usual size, without those of UNLIKE_SIZE."""
    if sample is None:
        return 1.0, Aligned(*np.empty((2, 0, time.size)))
    cells = Aligned(sample.mean, sample.weight)
    departures = cells.centred(cells.mean)
    unit = float(np.median(cells.inner(abs(departures)) / cells.inner(np.ones(1)))) or 1.0
    cells = Aligned(np.where(cells.weight > 0, departures / unit, 0), cells.weight)
    spread = cells.spread(time)[:, 0]
    return unit, take(cells, np.flatnonzero((spread > 1 / UNLIKE_SIZE) & (spread < UNLIKE_SIZE)))


def _design_of_blocks(plan: Plan, layout: Layout) -> Design:
    """For series whose samples are these blocks."""
    whole, count = plan.design.partitions, layout.number.size
    partitions = Partitions(count, whole.per_year and whole.per_year / layout.width)
    if layout.width == whole.month and whole.month_starts is not None:
        starts = (
            np.arange(whole.month_starts.size) - np.searchsorted(whole.month_starts, 0, "right") + 1
        )
        partitions = replace(partitions, month_starts=starts, first_year=whole.first_year)
    return Design(partitions, timescale=plan.design.timescale / layout.width)
