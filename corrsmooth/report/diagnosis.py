"""What a result does not store, found by running the stages again on one of its series."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import fft

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.smoothers.nodes import Nodes, fit_nodes
from corrsmooth.engine import stages
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import Records, annual_share
from corrsmooth.engine.result import Status, allocate, variables
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import CorrsmoothError, collecting_notices
from corrsmooth.io.meanings import may_be_negative
from corrsmooth.methods import auto
from corrsmooth.methods.base import Group
from corrsmooth.model import noises
from corrsmooth.model.blocks import Blocks
from corrsmooth.model.design import Design, Observed, seasonal
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.recording import evolutions
from corrsmooth.report.outline import Outline
from corrsmooth.report.relative import as_shown
from corrsmooth.report.sample import Sample
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.labels import Labels

DRAWS = 200
MOST_LAGS = 36
FEWEST_BLOCKS = 16
# A narrower fit leaves the block means next to no residuals.
LEAST_BLOCKS_IN_WINDOW = 3
# Residuals are unlike the model if under this share of its own draws stray as far, and if they
# stray by a correlation that matters: a long record shows up any model's slightest fault.
RARE = 0.01
NOTABLE_CORRELATION = 0.15
# A curve is the stored one if it lies within this share of the noise's standard deviation.
SAME_CURVE = 0.05
# A result does not hold what these are given, so the stages run without them, on the data less
# what they explained.
WITHOUT_HISTORY = {"shifts": None, "covariates": (), "lags": None, "uncertainty": None}
# Nor are these repeated: `observed` holds what they made, or the result has the answer.
NOT_REPEATED = dict.fromkeys(("regions", "statistic", "rate_periods", "ahead", "draws"))


@dataclass(frozen=True)
class NoiseCheck:
    """The residuals' autocorrelation, beside that of residuals simulated from the noise model."""

    block: float  # the length over which values were averaged, in the result's units of time
    found: np.ndarray  # at lags of 1, 2, ... blocks
    drawn: np.ndarray  # (draws, lags)

    @property
    def expected(self) -> np.ndarray:
        return self.drawn.mean(axis=0)

    @property
    def unlike(self) -> bool:
        """Whether the model would hardly ever leave such residuals."""
        expected, spread = self.expected, self.drawn.std(axis=0)
        found, drawn = ((each - expected) / spread for each in (self.found, self.drawn))
        rare = np.mean((drawn**2).sum(axis=1) >= (found**2).sum()) < RARE
        return bool(rare and np.abs(self.found - expected).max() > NOTABLE_CORRELATION)


@dataclass(frozen=True)
class Diagnosis:
    """A sample, and whatever could be found out about it."""

    sample: Sample  # with the curves that the result lacked, if it was refitted
    noise: NoiseCheck | None = None
    criterion: tuple[np.ndarray, np.ndarray] | None = None  # half-widths, and the score of each
    cycle_share: float = 0.0  # the variance of an annual cycle left in, over the noise's
    reproduced: bool = True
    cycle_change: float = 0.0  # the most by which a fixed cycle seems off, over the noise's sd
    steps: tuple[str, ...] = ()  # the times at which the trend jumps


@dataclass(frozen=True)
class Examination:
    """The samples' diagnoses, the first in full, and what was assumed about the times."""

    axis: TimeAxis
    period: float  # of the fitted cycle, in the result's units of time; 0 if there is none
    diagnoses: list[Diagnosis]
    notices: list[str]


def examine(outline: Outline) -> Examination:
    """Diagnose the samples, as far as the result's variables allow."""
    diagnoses = [Diagnosis(sample) for sample in outline.samples]
    # The user saw the notices when the result was made, so they are not repeated.
    with collecting_notices() as said:
        axis = TimeAxis.of(outline.result["trend"], outline.time_dim)
    if outline.settings.every is not None:  # the data that were smoothed are not there
        return Examination(axis, _stored_period(outline), diagnoses, [])
    with collecting_notices(), warnings.catch_warnings(action="ignore"):
        try:
            plan = Plan.of(
                axis,
                outline.settings.model_copy(
                    update=WITHOUT_HISTORY | NOT_REPEATED | {"slope": True}
                ),
            )
        except CorrsmoothError:  # a slice of a result, or a method whose extra is not installed
            diagnoses[0] = replace(diagnoses[0], reproduced=False)
            return Examination(axis, _stored_period(outline), diagnoses, list(said))
        plan = replace(plan, labels=Labels.of(outline.result["trend"], outline.time_dim, axis))
        if outline.holds_residuals and outline.smoothed.any():
            name, units = map(outline.result["observed"].attrs.get, ("long_name", "units"))
            plan = replace(plan, is_signed=may_be_negative(str(name), str(units)))
            diagnoses = [_check(sample, plan) for sample in outline.samples]
            if _rests_on_its_data(outline.settings):
                diagnoses[0] = _refit(diagnoses[0], plan)
    period = _stored_period(outline) or max(plan.periods, default=0) * axis.step
    return Examination(axis, period, diagnoses, list(said))


def autocorrelations(rows: np.ndarray, lags: int) -> np.ndarray:
    """Each row's sample autocorrelation at lags 1 to `lags`."""
    size = 2 * rows.shape[-1]
    power = np.abs(fft.rfft(rows - rows.mean(axis=-1, keepdims=True), size)) ** 2
    covariance = fft.irfft(power, size)[..., : lags + 1]
    return covariance[..., 1:] / np.maximum(covariance[..., :1], np.finfo(float).tiny)


def _stored_period(outline: Outline) -> float:
    return float(outline.result["seasonal"].attrs["period"]) if "seasonal" in outline.result else 0


def _rests_on_its_data(settings: Settings) -> bool:
    """Whether a series' curve can be made again from its own values alone."""
    return not (settings.pool or any(getattr(settings, name) for name in WITHOUT_HISTORY))


def _check(sample: Sample, plan: Plan) -> Diagnosis:
    values = sample.data["observed"].values
    if "explained" in sample:
        values = sample.plus(values, -sample.data["explained"].values)
    records, row = Records(plan, values[None].view), np.arange(1)
    state = stages.State(**stages.advance("pilot", records, stages.State()))
    if state.status[0] != Status.OK:
        return Diagnosis(sample)
    preparation, design = state.preparation, plan.design
    observed, [record] = records.standardised(preparation, row), preparation.records.parts
    in_noise_sds = preparation.scale[0] / (sample.statistic("noise_sd") or np.inf)
    share = change = 0.0
    if plan.year and not plan.periods:
        share = float(annual_share(design, plan.year, observed)[0] * in_noise_sds**2)
    if plan.clear_period and not plan.settings.evolving_season:
        rest = Observed.plain(records.less_design(preparation, row), observed.n_valid)
        change = _cycle_change(design, rest, record.terms.centres) * in_noise_sds
    steps: tuple[str, ...] = ()
    if sample.settings.wants_posterior and sample.settings.shifts != "auto":
        steps = tuple(plan.show(int(point)) for point in np.sort(record.terms.steps[0]))
    noise = _check_noise(records.group(preparation, row), sample.settings)
    return Diagnosis(sample, noise, cycle_share=share, cycle_change=change, steps=steps)


def _cycle_change(design: Design, residuals: Observed, centres: np.ndarray) -> float:
    """Zero unless it is all but certain that the cycle changes."""
    evolution = evolutions(design, residuals)
    if evolution.probability[0] < 1 - RARE:
        return 0.0
    change = seasonal(design.phasors, 0 * centres, centres, evolution)
    return float(np.abs(change[~np.isnan(residuals.series.table)]).max())


def _check_noise(group: Group, settings: Settings) -> NoiseCheck | None:
    """Every method's intervals rest on the posterior's noise, so that is checked.

    Residuals lack the slow noise that a curve absorbs, and would never match the noise's own
    autocorrelation. So noise is drawn from the posterior, added to its trend, and put through the
    same local fit as the data.
    """
    [(blocks, *_)], [posterior] = group.records.parts, group.posteriors().parts
    if (count := blocks.mean.shape[1]) < FEWEST_BLOCKS:
        return None
    defaults = Settings.build(timescale=settings.timescale)
    splits = auto.autocorrelation(group, None, defaults)
    [half_width] = auto.bandwidth(group, splits, defaults).half_width
    observed = auto.block_means(blocks, splits.parts[0])
    means = np.vstack([observed.mean, splits.parts[0].trend + _drawn_noise(blocks, posterior)])
    each = BlockMeans(*(np.repeat(field, len(means), axis=0) for field in observed))
    half_widths = np.full(
        len(means), max(half_width, LEAST_BLOCKS_IN_WINDOW * blocks.resolution.width)
    )
    nodes = Nodes(each.time, each.blocks)
    fits = fit_nodes(each._replace(mean=means), nodes, half_widths, auto.DAMPED_QUADRATIC).estimate
    residuals = (means - fits) * np.sqrt(blocks.precision)
    correlations = autocorrelations(residuals, min(MOST_LAGS, count // 4))
    if not (np.isfinite(correlations).all() and correlations[1:].std(axis=0).all()):
        return None
    return NoiseCheck(blocks.resolution.width * group.step, correlations[0], correlations[1:])


def _drawn_noise(blocks: Blocks, posterior: Posterior) -> np.ndarray:
    """(DRAWS, blocks), for a batch of one series."""
    rng, [index] = np.random.default_rng(0), blocks.number
    lags, draws = np.minimum(abs(index[:, None] - index), noises.LAGS), []
    counts = rng.multinomial(DRAWS, posterior.noise_weight[0])
    for noise in np.flatnonzero(counts):
        covariance = noises.autocovariances()[noise, lags] + np.diag(blocks.error[0])
        root = np.linalg.cholesky(posterior.noise_variance[0, noise] * covariance)
        draws.append(rng.standard_normal((counts[noise], index.size)) @ root.T)
    return blocks.scale * np.vstack(draws)


def _refit(diagnosis: Diagnosis, plan: Plan) -> Diagnosis:
    """Add the criterion and any absent curve, if the stages still give the stored trend."""
    sample = diagnosis.sample
    records, out = Records(plan, sample.data["observed"].values[None].view), allocate(plan, 1)
    state = stages.select(records)
    # An update may have held an earlier bandwidth in place of the one that is selected now.
    held = state._replace(held=np.array([sample.statistic("bandwidth")]))
    held = held._replace(**stages.bandwidth(records, held))
    stages.fit(records, held, Writer(plan, out, np.arange(1)))
    stored = sample.data["trend"].values
    rounding = 4 * float(np.finfo(stored.dtype).eps)
    tolerance = SAME_CURVE * np.nan_to_num(out["noise_sd"][0])
    trends = sample.modelled(out["trend"][0]), sample.modelled(stored)
    if not np.allclose(*trends, rounding, tolerance, equal_nan=True):
        return Diagnosis(sample, reproduced=False)
    absent = {
        name: (sample.timeline.dim, out[name][0], variable.attrs)
        for name, variable in variables(plan, {"units": sample.units()}).items()
        if variable.along_time and name not in sample
    }
    criterion = None
    if (chosen := state.selection) and np.isfinite(chosen.criterion[0]).any():
        criterion = (chosen.candidates[0] * plan.axis.step, chosen.criterion[0])
    shown = as_shown(xr.Dataset(absent), plan.settings, sample.timeline)
    sample = replace(sample, data=sample.data.assign(shown.data_vars))
    return replace(diagnosis, sample=sample, criterion=criterion)
