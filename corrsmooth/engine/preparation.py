"""The user's series on their way to a method: trimmed, less their season and what
their design explains, and standardised."""

from functools import cache
from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import Spans, gather, objects, take
from corrsmooth.core.jit import Array
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.core.season import fit_cycle
from corrsmooth.engine.history import History, combined, finding, weighting
from corrsmooth.engine.inputs import Inputs
from corrsmooth.engine.plan import STEPS_PER_YEAR
from corrsmooth.engine.result import Status
from corrsmooth.engine.seasons import cycles_and_spikes, season_curve
from corrsmooth.errors import notice
from corrsmooth.methods.base import Group
from corrsmooth.model.pooling.aligned import Aligned
from corrsmooth.model.transform import Weights
from corrsmooth.timeaxis.visits import drifts_through_year

# Fewer values cannot show a trend, a noise level and a correlation.
FEWEST_VALUES = 10
# Values that differ by less than this share of their size differ by rounding alone.
ROUNDING = 1e-15
# Beyond these, float64 underflows or overflows, as it does with the fill value -1.8e308.
LEAST_SPREAD, LARGEST_SUM = 1e-305, 1e306
# An annual cycle that is left in is pointed out from this share of the variance on.
NOTABLE_CYCLE = 0.25
# A cycle is fitted without the values whose weight is under this share of the mean.
SLIGHT = 0.1


class Preparation(NamedTuple):
    """For each series, how to get from the user's values to those that a method sees, and back."""

    status: np.ndarray  # OK, or what rules the series out
    size: np.ndarray  # of the span from its first valid value to its last, on the even grid
    n_valid: np.ndarray
    cycles: np.ndarray  # a tuple of `Cycle` each
    spikes: np.ndarray  # `Spikes` or None
    offset: Array  # for a constant series, its value
    scale: Array
    history: History | None = None  # None if no series has one

    @property
    def has_history(self) -> np.ndarray:
        return np.zeros(self.size.size, bool) if self.history is None else self.history.unit > 0


class Prepared(NamedTuple):
    """A group's series on the even grid."""

    series: Spans  # standardised, unless a series is ruled out
    season: Spans | None  # the fitted cycles, in the data's units


class Records(Inputs):
    """A group of the user's series, prepared when they are first needed."""

    _prepared: Prepared | None = None

    def prepare(self) -> Preparation:
        """Find each series' span, season, spikes, history and scale, or what rules it out."""
        plan, everyone = self.plan, np.arange(len(self.observed))
        series, n_valid, spread = clean(self.values(everyone))
        first = series.table[everyone, np.minimum(series.start, plan.axis.size - 1)]
        status = _status(first, n_valid, spread)
        usable = np.flatnonzero(status == Status.OK)
        cycles, spikes = objects([()] * status.size), objects([None] * status.size)
        if plan.periods or plan.settings.robust:
            for row in usable:
                cycles[row], spikes[row] = cycles_and_spikes(series.row(row), plan)
        found = Preparation(status, series.size, n_valid, cycles, spikes, first, spread)
        self._prepared, offset, scale = self._standardised(series, spread, found)
        found = found._replace(
            offset=np.where(status == Status.CONSTANT, first, offset), scale=scale
        )
        if plan.year and not plan.periods:
            for row in usable:
                _point_out_cycle(series.row(row), plan.year)
        self._point_out_drift(found, usable)
        return self._with_history(found, usable) if usable.size else found

    def prepared(self, preparation: Preparation) -> Prepared:
        """The series as `preparation` leaves them, which an earlier process may have found."""
        if self._prepared is None:
            series, _, spread = clean(self.values(np.arange(preparation.size.size)))
            if (rows := np.flatnonzero(preparation.has_history)).size:
                series.table[rows] -= self.explained(preparation, rows)
            self._prepared, _, _ = self._standardised(series, spread, preparation)
        return self._prepared

    def group(self, preparation: Preparation, rows: np.ndarray) -> Group:
        """What a method sees of the series at `rows`, which all have a history or all have none."""
        plan, load = self.plan, cache(lambda: take(self.prepared(preparation).series, rows))
        weights = cache(lambda: self.weights(preparation, rows, load()))
        size, n_valid = preparation.size[rows], preparation.n_valid[rows]
        return Group(size, n_valid, load, plan.axis.step, plan.per_year, plan.priors, weights)

    def weights(self, preparation: Preparation, rows: np.ndarray, series: Spans) -> Weights | None:
        """Of the `series` at `rows`, if they have a history."""
        if preparation.history is None or not preparation.has_history[rows].all():
            return None
        history = take(preparation.history, rows)
        errors = self.errors(rows, history.unit)
        table = weighting.weights(series, errors, history.noise_variance, history.levels)
        return Weights(table, history.reach)

    def errors(self, rows: np.ndarray, unit: Array) -> Array | None:
        """The values' standard errors, in multiples of each series' `unit`."""
        errors = self.extras.errors
        return None if errors is None else take(errors, rows) / unit[:, None]

    def columns(self, preparation: Preparation, rows: np.ndarray) -> list[Array | None]:
        """The design of the series at `rows`, which have a history."""
        assert preparation.history
        return take(preparation.history, rows).columns(
            take(self.extras.covariates, rows), self.plan.axis.size
        )

    def explained(self, preparation: Preparation, rows: np.ndarray) -> Array:
        """What those columns add to them."""
        assert preparation.history
        history, shape = take(preparation.history, rows), (rows.size, self.plan.axis.size)
        coefficients = history.coefficients * history.unit[:, None]
        return combined(self.columns(preparation, rows), coefficients, shape)

    def aligned(self, preparation: Preparation) -> Aligned:
        """Block means less the season and the design, in the data's units. A series that is ruled
        out has none, unless it is constant."""
        series, status = self.prepared(preparation).series, preparation.status[:, None]
        mean, weight = Aligned.of(series.table)
        if (rows := np.flatnonzero(preparation.has_history)).size:
            weights = self.weights(preparation, rows, own := take(series, rows))
            mean[rows], weight[rows] = Aligned.of(own.table, weights.table if weights else None)
        weight *= (status == Status.OK) | (status == Status.CONSTANT)
        mean = np.where(status == Status.OK, mean, 0) * preparation.scale[:, None]
        return Aligned(np.where(weight > 0, preparation.offset[:, None] + mean, 0), weight)

    def _point_out_drift(self, found: Preparation, usable: np.ndarray) -> None:
        """Of series with too few values a year for a cycle to be told from the trend."""
        plan = self.plan
        if not plan.per_year or not plan.labels or plan.yearly:
            return
        sparse = usable[found.n_valid[usable] < STEPS_PER_YEAR * found.size[usable] / plan.per_year]
        rows = [row for row in sparse if not any(cycle.whole for cycle in found.cycles[row])]
        if rows and drifts_through_year(plan.labels.years, np.isfinite(self.observed[rows])).any():
            notice(
                "the dates move through the year as the record goes on, and are too few for an "
                "annual cycle to be fitted: any cycle that there is will show as a false trend"
            )

    def _with_history(self, found: Preparation, usable: np.ndarray) -> Preparation:
        """Add the history of the series that have one, and prepare those again without it."""
        plan, prepared = self.plan, self.prepared(found)
        rows, history = finding.histories(prepared.series, found.n_valid, found.scale, usable, self)
        if history is None:
            return found
        found = found._replace(history=gather(found.size.size, [rows], [history]))
        series, _, spread = clean(self.values(rows))
        series.table[:] -= self.explained(found, rows)
        if plan.periods or plan.settings.robust:
            weights = self.weights(found, rows, series)
            assert weights
            for place, row in enumerate(rows):
                slight = weights.table[place, series.start[place] : series.stop[place]] < SLIGHT
                values = np.where(slight, np.nan, series.row(place))
                found.cycles[row], found.spikes[row] = cycles_and_spikes(values, plan)
        again, found.offset[rows], found.scale[rows] = self._standardised(
            series, spread, take(found, rows)
        )
        for table, part in zip(prepared, again, strict=True):
            if table and part:
                table.table[rows] = part.table
        return found

    def _standardised(
        self, series: Spans, spread: Array, preparation: Preparation
    ) -> tuple[Prepared, Array, Array]:
        """Change the cleaned `series` in place. With them come their offsets and scales."""
        usable = preparation.status == Status.OK
        season, spread = series.like() if self.plan.periods else None, np.where(usable, spread, 0)
        if season or self.plan.settings.robust:
            for row in np.flatnonzero(usable):
                values = series.row(row)
                if season:
                    curve = season.row(row)[:] = season_curve(preparation.cycles[row], values.size)
                    values -= curve
                if spikes := preparation.spikes[row]:
                    values[spikes.positions] = spikes.replacements
                    spread[row] = np.nanmean(np.abs(values - values[0])) or spread[row]
        return Prepared(series, season), *standardise(series, preparation.n_valid, spread)


def _status(first: Array, n_valid: np.ndarray, spread: Array) -> np.ndarray:
    """Whether each series can be smoothed at all, from its first value and what `clean` gives."""
    reasons = {
        Status.NO_DATA: n_valid == 0,
        Status.TOO_SHORT: n_valid < FEWEST_VALUES,
        Status.CONSTANT: spread <= ROUNDING * abs(first),
        Status.FAILED: (spread < LEAST_SPREAD) | ((abs(first) + spread) * n_valid > LARGEST_SUM),
    }
    return np.select(list(reasons.values()), list(map(int, reasons)), int(Status.OK))


def _point_out_cycle(standardised: Array, year: float) -> None:
    if np.sum(fit_cycle(standardised, year).coefficients ** 2) / 2 > NOTABLE_CYCLE:
        notice(
            "the data have an annual cycle, and with season none it goes into the trend or "
            "the noise; season auto would fit it"
        )
