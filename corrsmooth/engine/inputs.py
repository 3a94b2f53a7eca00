"""A group's inputs, brought from the user's times and units onto the even grid."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import take
from corrsmooth.core.jit import Array
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.engine.plan import Plan
from corrsmooth.errors import notice
from corrsmooth.model.annual import Annual, Moments, Months
from corrsmooth.model.design import Design, Observed
from corrsmooth.model.partition import Partitions
from corrsmooth.model.recording import cycles_of

# A covariate of a cell's own is bridged without a word where it lacks up to this share of the data.
BRIDGED_SHARE = 0.1
LARGEST_ERROR = 1e100  # stands in for an infinite one
# A covariate is taken to be all season if that leaves under this share of its standard deviation.
ALL_SEASON = 0.01
ONLY_CELL = np.zeros(1, int)


class Extras(NamedTuple):
    """What is known beside a group's values, on the even grid."""

    errors: Array | None  # (series, grid) their standard errors, in the units of the series
    covariates: Array  # (series, covariates, lead + grid), where the lead is the longest lag


class Stored(NamedTuple):
    """How to load each part of a group's `Annual` sums."""

    months: Callable[[], Months]
    moments: Callable[[], Moments]


class Inputs:
    """`load` is called at most once, when values are first needed.

    It gives (series, times); or (series, layers, times), where the values are followed by their
    uncertainty, if they have one, and by each covariate that differs from series to series. They
    have passed the checks of `census.py`. Sums that are `stored` spare most series that call.
    The `cells` are the series' places in the flattened result, which only `minus` and `draws` need.
    """

    def __init__(
        self,
        plan: Plan,
        load: Callable[[], np.ndarray],
        cells: np.ndarray = ONLY_CELL,
        stored: Stored | None = None,
    ) -> None:
        self.plan, self.cells = plan, cells
        self._load, self._stored = load, stored

    @cached_property
    def annual(self) -> Annual:
        """The sums in the plan's years."""
        if self._stored:
            return Annual(self.months, self._stored.moments())
        assert self.plan.years is not None
        return self.plan.years.sums(self._on_grid(self.transformed))

    @cached_property
    def months(self) -> Months:
        return self._stored.months() if self._stored else self.annual.months

    @cached_property
    def observed(self) -> np.ndarray:
        """(series, times), as the user gave them, or their yearly figures; less any reference's.

        Between logarithms, that difference is a ratio.
        """
        figure = self.plan.yearly.figure if self.plan.yearly else np.asarray
        own = figure(self._layers[:, 0])
        if self._reference is None:
            return own
        less = np.divide if self.plan.settings.transform else np.subtract
        with np.errstate(all="ignore"):
            return less(own, figure(self._reference[:, 0]), dtype=np.float64)

    @cached_property
    def transformed(self) -> np.ndarray:
        """The same, as they are modelled."""
        if self.plan.settings.transform != "log":
            return self.observed
        return np.log(self.observed, dtype=np.float64)

    def values(self, rows: np.ndarray) -> np.ndarray:
        """(rows, grid), transformed."""
        return self._on_grid(take(self.transformed, rows))

    @cached_property
    def extras(self) -> Extras:
        """The errors are in the units of the transformed values."""
        plan, beside, errors = self.plan, self._layers[:, 1:], None
        if plan.has_uncertainty:
            errors = self._errors(self._layers)
            if self._reference is not None:
                errors = np.hypot(errors, self._errors(self._reference))
        if self._reference is not None:
            beside = beside - self._reference[:, 1:]
        layers = iter(beside.swapaxes(0, 1)[plan.has_uncertainty :])
        shape = (len(self._layers), len(plan.covariates), plan.lags[-1] + plan.axis.size)
        covariates = np.empty(shape)
        for j, (name, shared) in enumerate(plan.covariates):
            rows = self._bridged(name, next(layers)) if shared is None else shared[None]
            # An index or an anomaly is measured from zero, and any other quantity from its mean.
            from_zero = (rows.min(axis=1) <= 0) & (rows.max(axis=1) >= 0)
            rows = rows - np.where(from_zero, 0, rows.mean(axis=1))[:, None]
            covariates[:, j] = self._without_season(rows)
        return Extras(errors, covariates)

    @cached_property
    def _layers(self) -> np.ndarray:
        rows = self._load()
        return rows[:, None] if rows.ndim == 2 else rows

    @cached_property
    def _reference(self) -> np.ndarray | None:
        """Each series' own, shaped like the layers."""
        reference = self.plan.reference
        return None if reference is None else reference.rows[reference.of_cell[self.cells]]

    def _yearly(self, rows: np.ndarray) -> np.ndarray:
        return self.plan.yearly.mean(rows) if self.plan.yearly else rows

    def _on_grid(self, rows: np.ndarray) -> np.ndarray:
        axis = self.plan.axis
        return rows if axis.identity else np.array([*map(axis.to_grid, rows.astype(np.float64))])

    def _errors(self, layers: np.ndarray) -> Array:
        """A value that has none stated takes the median of its series'."""
        values, stated = layers[:, 0], layers[:, 1].astype(np.float64)
        if yearly := self.plan.yearly:
            stated = np.sqrt(yearly.mean(stated**2) / yearly.counts)
            stated *= yearly.counts if yearly.statistic == "sum" else 1
        if self.plan.settings.transform == "log":
            stated = stated / (yearly.figure(values) if yearly else values)
        errors = np.minimum(self._on_grid(stated), LARGEST_ERROR)
        for row in np.flatnonzero(np.isnan(errors.sum(axis=1))):
            known = ~np.isnan(errors[row])
            errors[row, ~known] = np.median(errors[row, known]) if known.any() else 0
        return errors

    def _without_season(self, covariates: Array) -> Array:
        """A covariate's own cycle says nothing of its effect, beside the series' cycle."""
        design = self.plan.design
        cycles = tuple(cycle for cycle in design.cycles if cycle.is_resolved)
        series, n_valid, spread = clean(covariates)
        if not cycles or not (rows := np.flatnonzero(spread > 0)).size:
            return covariates
        _, scale = standardise(series, n_valid, spread)
        with_lead = Design(Partitions(covariates.shape[1], design.partitions.per_year), cycles)
        rest = covariates.copy()
        own = take(Observed.plain(series, n_valid), rows)
        rest[rows] -= scale[rows, None] * cycles_of(with_lead, own)
        return rest * (rest.std(axis=1) > ALL_SEASON * scale)[:, None]

    def _bridged(self, name: str, own: np.ndarray) -> Array:
        """A covariate of each series' own, with straight lines in its gaps, and with the lead."""
        rows = np.array(self._on_grid(self._yearly(own)), np.float64)
        times = np.arange(rows.shape[1])
        for row in np.flatnonzero(~np.isfinite(rows.sum(axis=1))):
            known, needed = np.isfinite(rows[row]), np.isfinite(self.values(np.array([row]))[0])
            if np.count_nonzero(needed & ~known) > BRIDGED_SHARE * np.count_nonzero(needed):
                notice(
                    f"the covariate {name} does not span the record: it is missing at over "
                    f"{BRIDGED_SHARE:.0%} of a series' values, where it is taken from the nearest"
                )
            rows[row] = np.interp(times, times[known], rows[row, known]) if known.any() else 0
        return np.pad(rows, ((0, 0), (self.plan.lags[-1], 0)), "edge")
