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

from corrsmooth.core.groups import take
from corrsmooth.core.jit import Array
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.engine import result
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import Records
from corrsmooth.engine.result import Status
from corrsmooth.engine.stages import groups, smooth_rows
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import notice
from corrsmooth.inference.bands import pointwise_quantile
from corrsmooth.inference.spectrum import Spectrum
from corrsmooth.methods import auto
from corrsmooth.methods.base import Group
from corrsmooth.model.pooling.aligned import Aligned, Sample, block_times, block_width, witnesses
from corrsmooth.model.pooling.noise import learn_noises
from corrsmooth.model.pooling.signal import Signal, Totals
from corrsmooth.model.pooling.trends import Common, worth
from corrsmooth.model.posterior import Model
from corrsmooth.model.prior import Learned, Prior
from corrsmooth.model.transform import Transform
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
        return replace(plan, priors=plan.priors._replace(learned=self.noises), common=self.common)


def parts_of(plan: Plan, cells: np.ndarray, rows: np.ndarray) -> list[Part]:
    """For series that are in memory, (series, times) or (series, layers, times)."""
    parts = []
    for group in groups(plan, len(rows)):
        with np.errstate(all="ignore"):
            records = Records(plan, rows[group].view)
            preparation = records.prepare()
            parts.append(Part(cells[group], preparation.status, records.aligned(preparation)))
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
    time, width = block_times(plan.axis.size), block_width(plan.axis.size)
    unit, cells = _in_common_unit(Sample.merged(samples), time)
    if len(cells.mean) < 2:
        notice("pool needs several series that inform each other, so here it changes no curve")
        return Pool(unit, Signal(time, np.zeros(time.size), np.finfo(float).tiny, 0.0))
    timescale = float(plan.settings.timescale or 0) / plan.axis.step

    def prior(blocks: int, learned: Learned | None = None) -> Prior:
        return plan.priors._replace(learned=learned).of(blocks * width, plan.per_year, timescale)

    def modelled(
        values: Array, present: np.ndarray, learned: Learned | None = None
    ) -> tuple[Transform, Array]:
        """Their transform; and (series, blocks), the noise's level at each frequency."""
        group, scale = _as_group(plan, np.where(present, values, np.nan))
        transform = Transform.of(group.load(), group.n_valid)
        spectra = Model.of(transform, lambda blocks: prior(blocks, learned)).posterior.spectra
        spectrum = Spectrum(spectra.median, *transform[1:], np.ones(scale.size))
        return transform, spectrum.levels(time.size, np.array([time.size])) * scale[:, None] ** 2

    present = cells.weight > 0
    _, levels = modelled(cells.mean, present)
    signal = Signal.of(cells, time, worth(cells.spread(time)), levels[:, 1:2])
    curve = _smoothed(plan, signal.values)
    # The common curve is taken out, or a bend that no one series can show would count as noise.
    transform, levels = modelled(cells.mean - curve, present)
    residuals = cells.without(cells.centred(cells.mean - curve), cells.centred(time))
    priors = list(map(prior, (transform.blocks * transform.block_width).tolist()))
    count = witnesses(cells.slow_noise(residuals, levels))
    noises = learn_noises(transform, priors, prior(time.size), time.size, count)
    _, levels = modelled(cells.mean, present, noises)
    # A mean keeps the slow noise that the series share, so it is judged under the fixed prior.
    filled = cells.weight.sum(axis=0, keepdims=True)
    _, [shared] = modelled(signal.values, filled >= WELL_FILLED * filled.max())
    return Pool(unit, signal, noises, Common.of(unit, cells, levels, signal, curve, shared))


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
    width = block_width(axis.size)
    block_of = (np.arange(axis.size) + (time.size * width - axis.size) // 2) // width
    mean = np.full(time.size, np.nan) if total is None else total.mean() * pool.unit
    kept = {name: getattr(plan.settings, name) for name in REGIONAL_SETTINGS}
    alone = replace(
        plan, settings=Settings.build(**kept), periods=(), year=None, baseline=None, yearly=None
    )
    # The shifts and covariates that all series share are fitted again, for the doubt about them.
    shared = tuple(covariate for covariate in plan.covariates if covariate.values is not None)
    alone = replace(alone, covariates=shared, lags=plan.lags if shared else (0,))
    found = smooth_rows(axis.from_grid(mean[block_of])[None], alone)
    if total is not None:  # the doubt about cells while they are missing
        reach = pointwise_quantile(plan.settings.level, np.array(np.inf)) * pool.unit / total.area
        doubt = {"trend": np.empty((1, plan.result_steps))}
        Writer(alone, doubt, np.arange(1)).curve("trend", np.sqrt(total.variance)[block_of][None])
        doubt["linear_rate"] = np.sqrt(total.slope_variance) * plan.rate_unit[1]
        for name, error in doubt.items():
            for edge, sign in (("lower", -1), ("upper", 1)):
                margin = np.hypot(found[f"{name}_{edge}"] - found[name], reach * error)
                found[f"{name}_{edge}"] = found[name] + sign * margin
    if plan.settings.transform:  # the block means were of logarithms
        found |= {name: np.exp(found[name]) for name in ("trend", "trend_lower", "trend_upper")}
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


def _as_group(plan: Plan, means: Array) -> tuple[Group, Array]:
    """Rows of block means as series of their own, and the scale by which each was divided."""
    series, n_valid, spread = clean(means)
    _, scale = standardise(series, n_valid, spread)
    width = block_width(plan.axis.size)
    per_year = plan.per_year and plan.per_year / width
    step = plan.axis.step * width
    return Group(series.size, n_valid, lambda: series, step, per_year, plan.priors), scale


def _smoothed(plan: Plan, means: Array) -> Array:
    """The default's curve through block means, with straight lines where it has none."""
    group, [scale] = _as_group(plan, means[None])
    settings = Settings.build(timescale=plan.settings.timescale)
    model = auto.autocorrelation(group, auto.pilot(group, settings), settings)
    fit = auto.fit(group, model, auto.bandwidth(group, model, settings), settings).trend
    known = np.flatnonzero(~np.isnan(fit.table[0]))
    return scale * np.interp(np.arange(means.size), known, fit.table[0, known])
