"""From a group's values to its records, which are all that the later stages need of them.

This settles what an `Analysis` takes as given: the weights of stated errors, the covariates' lags,
and the steps. A series in which a step is found is analysed again with it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from corrsmooth.core.groups import Batches, take
from corrsmooth.core.jit import Array
from corrsmooth.model import weights as weighting
from corrsmooth.model.analysis import Analysis, SummedAnalysis
from corrsmooth.model.annual import Annual, Overall
from corrsmooth.model.design import Design, Evolution, Observed
from corrsmooth.model.prior import Prior
from corrsmooth.model.record import Record
from corrsmooth.model.steps import further_step, suspects
from corrsmooth.model.summed import Summed

LAG_ROUNDS = 2


def records(design: Design, observed: Observed, prior: Prior) -> Batches:
    """A `Record` for each batch."""
    analyses = (_with_lags(_with_weights(each)) for each in _analyses(design, observed))
    return Batches.of(pair for analysis in analyses for pair in _with_steps(analysis, prior))


def summed_records(design: Design, annual: Annual, overall: Overall, prior: Prior) -> Batches:
    """The same from each year's sums, for those series that need no more. One with a step, for
    example, needs its values to date it."""
    assert design.years is not None
    has_month = (annual.months.n_valid > 0) & overall.is_usual[:, None, None]
    found = []
    for batch in design.partitions.monthly_batches(overall.span, has_month, design.timescale):
        count, own = batch.rows.size, take(overall, batch.rows)
        analysis = SummedAnalysis(
            design=design,
            batch=batch,
            observed=Observed.plain(own.span, own.n_valid),
            noise_variance=np.ones(count),
            lags=np.empty((count, 0), np.int64),
            steps=np.empty((count, 0)),
            summed=Summed(design.years, take(annual, batch.rows), own.mean, own.deviation),
        )
        for rows, record, times in _searched(analysis, prior):
            if (kept := np.flatnonzero(np.isnan(times) & analysis.is_exact[rows])).size:
                found.append((batch.rows[rows[kept]], take(record, kept)))
    return Batches.of(found)


def cycles_of(design: Design, observed: Observed) -> Array:
    """(series, grid): the cycles that the pilot finds in series with no other column."""
    curves = np.empty(observed.series.table.shape)
    zeros = np.zeros((1, design.partitions.size))
    for analysis in _analyses(Design(design.partitions, design.cycles), observed):
        curves[analysis.batch.rows] = -analysis.less_design(zeros, analysis.first_pilot)
    return curves


def evolutions(design: Design, observed: Observed) -> Evolution:
    """The change of the longest cycle, in series with no other column."""
    analyses = _analyses(Design(design.partitions, design.cycles, evolves=True), observed)
    return Batches.of((each.batch.rows, each.evolution) for each in analyses).gathered()


def _analyses(design: Design, observed: Observed) -> Iterator[Analysis]:
    for batch in design.partitions.batches(observed.series, observed.n_valid, design.timescale):
        count = batch.rows.size
        lags = np.zeros((count, design.covariates), np.int64)
        steps = np.tile(np.array(design.shifts, float), (count, 1))
        yield Analysis(design, batch, take(observed, batch.rows), np.ones(count), lags, steps)


def _with_steps(analysis: Analysis, prior: Prior) -> Iterator[tuple[np.ndarray, Record]]:
    """Each record, and the group's rows that it is of."""
    of_group = analysis.batch.rows
    times = np.full(of_group.size, np.nan)
    for rows, record, own in _searched(analysis, prior):
        times[rows] = own
        if (kept := np.flatnonzero(np.isnan(own))).size:
            yield of_group[rows[kept]], take(record, kept)
    if (rows := np.flatnonzero(~np.isnan(times))).size:
        again = Analysis(
            design=analysis.design,
            batch=analysis.batch._replace(rows=of_group[rows]),
            observed=take(analysis.observed, rows),
            noise_variance=analysis.noise_variance[rows],
            lags=analysis.lags[rows],
            steps=np.c_[analysis.steps, times][rows],
        )
        yield from _with_steps(_with_weights(again), prior)


def _searched(analysis: Analysis, prior: Prior) -> Iterator[tuple[np.ndarray, Record, Array]]:
    """Some of the batch's rows, their record, and the time of a further step in each, or NaN."""
    is_suspect = suspects(analysis)
    for rows, record in analysis.records(prior):
        times = np.full(rows.size, np.nan)
        for member in np.flatnonzero(is_suspect[rows]):
            blocks = take(record.blocks, np.array([member]))
            times[member] = further_step(analysis, rows[member], blocks, prior)
        yield rows, record, times


def _with_weights(analysis: Analysis) -> Analysis:
    """With the noise's variance that is left beside the stated errors."""
    if (errors := analysis.observed.errors) is None:
        return analysis
    typical = weighting.typical_variance(analysis.observed.series.table, errors)
    residuals = replace(analysis, noise_variance=np.minimum(typical, 1)).residuals()
    return replace(analysis, noise_variance=weighting.noise_variance(residuals, errors, typical))


def _with_lags(analysis: Analysis) -> Analysis:
    """With those at which each covariate goes best with what the other columns leave."""
    design, observed, weights = analysis.design, analysis.observed, analysis.weights
    if len(design.lags) == 1:
        return analysis
    grid, lead = design.partitions.size, design.lags[-1]
    for j in list(range(design.covariates)) * min(LAG_ROUNDS, design.covariates):
        others = observed.covariates.copy()
        others[:, j] = 0
        without = replace(analysis, observed=observed._replace(covariates=others))
        scores = np.nan_to_num(without.residuals()) * (1 if weights is None else weights)
        late = (observed.covariates[:, j, lead - lag :][:, :grid] for lag in design.lags)
        fits = np.array([np.vecdot(each, scores) for each in late])
        lags = analysis.lags.copy()
        lags[:, j] = np.take(design.lags, abs(fits).argmax(axis=0))
        analysis = replace(analysis, lags=lags)
    return _with_weights(analysis)
