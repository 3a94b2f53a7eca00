"""Finding the history of a group of standardised series."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from corrsmooth.core.groups import Spans, alike, gather, take
from corrsmooth.core.jit import Array
from corrsmooth.core.noise.stationarity import Levels, cells_of, may_have_step
from corrsmooth.engine.history import History, combined, delayed, step, weighting
from corrsmooth.engine.inputs import Extras, Inputs
from corrsmooth.engine.plan import MOST_SHIFTS, Plan
from corrsmooth.engine.seasons import fit_cycles, season_curve
from corrsmooth.errors import notice
from corrsmooth.methods import auto
from corrsmooth.methods.base import Group
from corrsmooth.model.design import LEAST_OWN_SHARE, Regression
from corrsmooth.model.prior import Prior
from corrsmooth.model.transform import Transform, Weights, layout
from corrsmooth.settings.smoothing import Settings

# The evidence for a step is the geometric mean of its size in standard errors, under the noise as
# estimated without it and with it. It needs this much if shifts are sought, and this much if not.
# Noise alone reaches the first in about one climate record of fifty, and seldom the second.
SOUGHT, UNSOUGHT = 4.3, 6.0
# Under the noise as estimated without it, a step is tried if it has this share of that evidence.
WORTH_TRYING = 0.65
# The medians of this many blocks on each side must show this share of it, as a spike's do not.
NEAR_BLOCKS, LEAST_SHOWN = 5, 0.4
# One that is not sought must also last, as the abrupt end of an El Niño does not. Over this share
# of the record on each side, the levels must lie so many of the noise's standard deviations apart.
LASTING, LEAST_APART = 1 / 8, 3.5
MAD_TO_SD = 1.4826
LAG_ROUNDS = 2
# A covariate is pointed out if under this share of its variance is its own; and is taken to be all
# season if that leaves under this share of its standard deviation.
ENTANGLED, ALL_SEASON = 0.05, 0.01


class _Design(NamedTuple):
    lags: np.ndarray
    shifts: Array
    coefficients: Array
    covariance: Array
    dof: Array
    own_share: Array
    evidence: Array  # for the plainest step that was found


def histories(
    series: Spans, n_valid: np.ndarray, scale: Array, usable: np.ndarray, inputs: Inputs
) -> tuple[np.ndarray, History | None]:
    """The rows, among the `usable`, of the series that have a history, and what it is.

    The series are less their season, and divided by `scale`.
    """
    # Pooling learns from series whose history is out already, so it has no say in that history.
    plan, rows = replace(inputs.plan, priors=inputs.plan.priors._replace(learned=None)), usable
    is_asked = plan.covariates or plan.shifts or plan.finds_shifts or plan.has_uncertainty
    if not is_asked:
        if not _is_open(plan):
            return rows[:0], None
        cells = cells_of(take(series, usable))
        rows = usable[may_have_step(cells) | Levels(cells, _period(plan)).change()]
        if not rows.size:
            return rows, None
    errors, covariates = take(inputs.extras, rows)
    errors = None if errors is None else errors / scale[rows, None]
    extras = Extras(errors, _without_season(covariates, plan))
    history, own_share = _find(take(series, rows), n_valid[rows], scale[rows], extras, plan)
    _point_out_entangled(own_share, plan)
    if not is_asked:
        shown = np.flatnonzero(~np.isnan(history.shifts[:, 0]) | ~np.isnan(history.levels[:, 0]))
        rows, history = rows[shown], take(history, shown)
    return rows, history if rows.size else None


def _is_open(plan: Plan) -> bool:
    """Whether steps and a changing level are heeded unasked. A user who names a paper's method or a
    bandwidth gets just that fit."""
    return plan.settings.method == "auto" and plan.half_width is None


def _without_season(covariates: Array, plan: Plan) -> Array:
    """A covariate's own cycle says nothing of its effect, once the series' is taken out."""
    if not (plan.periods and plan.covariates):
        return covariates
    rest = covariates.copy()
    for j, (_, shared) in enumerate(plan.covariates):
        for row in rest[:, j] if shared is None else rest[:1, j]:
            size = row.std()
            row -= season_curve(fit_cycles(row, list(plan.periods)), row.size)
            row *= row.std() > ALL_SEASON * size
        if shared is not None:
            rest[:, j] = rest[0, j]
    return rest


def _point_out_entangled(own_share: Array, plan: Plan) -> None:
    for (name, _), share in zip(plan.covariates, own_share.min(axis=0), strict=False):
        if share < ENTANGLED:
            outcome = "so the intervals of both are wide"
            if share < LEAST_OWN_SHARE:
                outcome = "so it is left out, and has no effect estimated"
            notice(
                f"the covariate {name} cannot be told from the trend, the season or the covariates "
                f"before it, {outcome}"
            )


def _find(
    series: Spans, n_valid: np.ndarray, scale: Array, extras: Extras, plan: Plan
) -> tuple[History, Array]:
    """With it comes the share of each column's variance that is its own."""
    period = _period(plan) if _is_open(plan) else None
    reach = weighting.FIRST_REACH * series.size
    table = weighting.weights(
        series, extras.errors, *weighting.estimate(series, extras.errors, period)
    )
    blocks, width, _ = layout(series.size, n_valid)
    layouts = alike(zip(blocks.tolist(), width.tolist(), strict=True))
    timescale = float(plan.settings.timescale or 0) / plan.axis.step
    designs = []
    for (count, samples), rows in layouts.items():
        prior = plan.priors.of(count * samples, plan.per_year, timescale)
        alike_weights = take(Weights(table, reach), rows)
        search = _Search(
            take(series, rows), n_valid[rows], alike_weights, take(extras, rows), plan, prior
        )
        designs.append(search.design())
    design = gather(n_valid.size, list(layouts.values()), designs)

    p_shift = np.minimum(2 * blocks * special.ndtr(-design.evidence), 1)
    history = History(scale, *design[:5], p_shift, reach, reach, reach)
    explained = combined(
        history.columns(extras.covariates, table.shape[1]), design.coefficients, table.shape
    )
    rest = series._replace(table=series.table - explained)
    variance, levels = weighting.estimate(rest, extras.errors, period)
    weights = Weights(weighting.weights(rest, extras.errors, variance, levels), reach)
    settings = Settings.build(timescale=plan.settings.timescale)
    group = Group(
        rest.size,
        n_valid,
        lambda: rest,
        plan.axis.step,
        plan.per_year,
        plan.priors,
        lambda: weights,
    )
    model = auto.autocorrelation(group, auto.pilot(group, settings), settings)
    reach = auto.bandwidth(group, model, settings).half_width
    return history._replace(noise_variance=variance, levels=levels, reach=reach), design.own_share


def _period(plan: Plan) -> float:
    return plan.year or max(plan.periods, default=0)


def _sides(means: Array, blocks_before: int, reach: int) -> tuple[Array, Array]:
    """So many block means before an edge, and after it."""
    return means[:blocks_before][-reach:], means[blocks_before:][:reach]


class _Search:
    """For the lags and the shifts, of series that have as many blocks of one width."""

    def __init__(
        self,
        series: Spans,
        n_valid: np.ndarray,
        weights: Weights,
        extras: Extras,
        plan: Plan,
        prior: Prior,
    ) -> None:
        self.series, self.n_valid, self.weights, self.extras = series, n_valid, weights, extras
        self.plan, self.prior, self.grid = plan, prior, series.table.shape[1]
        _, (self.width, *_), origin = layout(series.size, n_valid)
        self.first = series.start + origin  # sample of each series' first whole block
        self.values = self._transformed(series.table)

    def design(self) -> _Design:
        plan, count = self.plan, self.n_valid.size
        covariates = len(plan.covariates)
        lags = np.zeros((count, covariates), np.int64)
        shifts = np.full((count, len(plan.shifts) + MOST_SHIFTS), np.nan)
        shifts[:, : len(plan.shifts)] = plan.shifts
        known = covariates + len(plan.shifts)
        columns = np.zeros((count, known, self.values.shape[1]))
        for j in range(covariates):
            columns[:, j] = self._covariate(j, lags[:, j])
        for j in range(len(plan.shifts)):
            columns[:, covariates + j] = self._step(shifts[:, j])
        fit = Regression.of(self.values, columns, self.prior, covariates)
        for _ in range(LAG_ROUNDS if len(plan.lags) > 1 else 0):
            for j in range(covariates):
                lags[:, j] = self._best_lags(fit, j)
                columns[:, j] = self._covariate(j, lags[:, j])
            fit = Regression.of(self.values, columns, self.prior, covariates)

        size = covariates + shifts.shape[1]
        found = _Design(
            lags,
            shifts,
            np.zeros((count, size)),
            np.zeros((count, size, size)),
            fit.dof.copy(),
            np.zeros((count, size)),
            np.zeros(count),
        )
        rows = np.arange(count)
        while True:
            used = fit.coefficients.shape[1]
            found.coefficients[rows, :used], found.own_share[rows, :used] = (
                fit.coefficients,
                fit.own_share,
            )
            found.covariance[rows, :used, :used] = fit.covariance
            found.dof[rows] = fit.dof
            if used == size or not (plan.finds_shifts or _is_open(plan)):
                return found
            if (further := self._with_a_step(rows, fit)) is None:
                return found
            rows, fit, at, evidence = further
            shifts[rows, used - covariates] = at
            found.evidence[rows] = np.maximum(found.evidence[rows], evidence)

    def _with_a_step(
        self, rows: np.ndarray, fit: Regression
    ) -> tuple[np.ndarray, Regression, Array, Array] | None:
        """Those of `rows` that have one more step: their fit with it, its place, its evidence."""
        blocks_before, without = fit.likeliest_step()
        needed = SOUGHT if self.plan.finds_shifts else UNSOUGHT
        if not (tried := np.flatnonzero(without > WORTH_TRYING * needed)).size:
            return None
        rows, fit, without = rows[tried], take(fit, tried), without[tried]
        fitted = fit.coefficients[:, None] @ fit.columns[:, 2:]
        means = fft.idct(self.values[rows] - fitted[:, 0], norm="ortho")
        at, shown = np.array([*map(self._place, rows, blocks_before[tried], means)]).T
        columns = np.concatenate([fit.columns[:, 2:], self._step(at, rows)[:, None]], axis=1)
        fit = Regression.of(self.values[rows], columns, self.prior, len(self.plan.covariates))
        size = fit.coefficients[:, -1]
        evidence = np.sqrt(without * abs(size) / np.sqrt(fit.covariance[:, -1, -1]))
        is_step = (evidence > needed) & (shown / size > LEAST_SHOWN)
        if not self.plan.finds_shifts:
            is_step &= self._apart(rows, fit, blocks_before[tried]) > LEAST_APART
        if not (kept := np.flatnonzero(is_step)).size:
            return None
        return rows[kept], take(fit, kept), at[kept], evidence[kept]

    def _place(self, row: int, blocks_before: int, means: Array) -> tuple[float, float]:
        """The first valid sample after a step near a block's edge, and its size in the medians."""
        before, after = _sides(means, blocks_before, NEAR_BLOCKS)
        rise = float(np.median(after) - np.median(before))
        values, edge = self.series.table[row], self.first[row] + blocks_before * self.width
        valid = np.flatnonzero(values == values)
        place = np.searchsorted(valid, edge)
        if self.width > 1 or valid[min(place, valid.size - 1)] - valid[place - 1] > 1:
            # The split of the samples nearby that best parts the two levels.
            near = valid[max(place - 2 * self.width, 0) : place + 2 * self.width]
            departures = (values[near] - values[near].mean()) * self.weights.table[row, near]
            ahead = np.arange(1, near.size)
            parted = -np.sign(rise) * departures.cumsum()[:-1]
            return near[1 + (parted / np.sqrt(ahead * ahead[::-1])).argmax()], rise
        return edge, rise

    def _apart(self, rows: np.ndarray, fit: Regression, blocks_before: np.ndarray) -> Array:
        """The lasting size of the last column's step, over the scatter on either side of it."""
        rest, sizes = fft.idct(fit.residuals, norm="ortho"), fit.coefficients[:, -1]
        reach, apart = max(round(LASTING * rest.shape[1]), NEAR_BLOCKS), np.empty(sizes.size)
        for place, (row, blocks) in enumerate(zip(rows, blocks_before, strict=True)):
            before, after = _sides(rest[place], blocks, reach)
            low, high = np.median(before), np.median(after)
            scatter = MAD_TO_SD * np.median(abs(np.r_[before - low, after - high]))
            # The residuals were made even, so their scatter is brought back to this stretch's.
            edge = self.first[row] + blocks * self.width
            weights = np.concatenate(_sides(self.weights.table[row], edge, reach * self.width))
            scatter /= np.sqrt(weights.sum() / np.count_nonzero(weights))
            scatter /= np.sqrt(min(before.size, after.size) / reach)  # less is known near an end
            apart[place] = np.sign(sizes[place]) * (sizes[place] + high - low) / scatter
        return apart

    def _best_lags(self, fit: Regression, j: int) -> np.ndarray:
        """Those at which a covariate goes best with what the other columns leave."""
        covariate, lags = self.extras.covariates[:, j], np.array(self.plan.lags)
        scores, lead = np.repeat(fit.scores(restored=j), self.width, axis=1), lags[-1]
        best = np.empty(len(scores), np.int64)
        for row, first in enumerate(self.first):
            own = scores[row] * ~np.isnan(self.series.table[row, first:][: scores.shape[1]])
            windows = sliding_window_view(covariate[row, first:], own.size)
            best[row] = lags[
                np.argmax([abs(np.einsum("i,i", windows[lead - lag], own)) for lag in lags])
            ]
        return best

    def _covariate(self, j: int, lags: np.ndarray) -> Array:
        return self._transformed(delayed(self.extras.covariates[:, j], lags, self.grid))

    def _step(self, at: Array, rows: np.ndarray | None = None) -> Array:
        return self._transformed(step(at, self.grid), rows)

    def _transformed(self, table: Array, rows: np.ndarray | None = None) -> Array:
        """The DCT of values at the series' own times, made even as the series are."""
        rows = np.arange(self.n_valid.size) if rows is None else rows
        series = Spans(np.ascontiguousarray(table), self.series.start[rows], self.series.stop[rows])
        weights = take(self.weights, rows)
        coefficients = Transform.of(series, self.n_valid[rows], weights).coefficients
        # What is constant over a series' own values leaves rounding errors alone.
        varies = (coefficients[:, 1:] ** 2).sum(axis=1) > 1e-20 * coefficients[:, 0] ** 2
        return coefficients * varies[:, None]
