"""`regions`: their means, from sums over a few cells at a time.

`smooth()` and the flow differ only in how they go over the cells.
"""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from corrsmooth.core.jit import Array
from corrsmooth.engine.extras import values_of
from corrsmooth.engine.plan import Plan
from corrsmooth.errors import CorrsmoothError, collecting_notices, notice
from corrsmooth.model.composite import Composite, Summand, Terms, composite, error_of_mean
from corrsmooth.settings.months import percentile_of
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.labels import Labels
from corrsmooth.timeaxis.yearly import FILLED

VALUES_AT_ONCE = 500_000  # of which a sum makes several copies, in float64

Key = tuple[int, int]  # a series of the flattened result, and a layer
Sums = dict[Key, tuple[Any, ...]]
# Some places in the flattened grid, and their series: (cells, times) or (cells, layers, times).
Tile = tuple[np.ndarray, np.ndarray]


class Pass(NamedTuple):
    """One pass over the cells."""

    weights: sparse.csc_array  # (series, cells)
    summands: Mapping[Key, Summand]
    has_uncertainty: bool

    def needs(self, cells: np.ndarray | slice) -> bool:
        """Whether any of these cells counts in it."""
        return not {series for series, _ in self.summands}.isdisjoint(
            self.weights[:, cells].indices
        )

    @np.errstate(all="ignore")
    def over(self, tiles: Iterable[Tile]) -> Sums:
        return added(
            self._of_some(cells[some], rows[some])
            for cells, rows in tiles
            for some in pieces(len(cells), rows.shape[-1])
        )

    def _of_some(self, cells: np.ndarray, rows: np.ndarray) -> Sums:
        is_wet = np.isfinite(values_of(rows)).any(axis=1)
        weights, sums = self.weights[:, cells].tocsr(), {}
        for (series, layer), summand in self.summands.items():
            own = slice(*weights.indptr[series : series + 2])
            members, areas = weights.indices[own], weights.data[own]
            members, areas = members[is_wet[members]], areas[is_wet[members]]
            values = (rows[members, layer] if rows.ndim == 3 else rows[members]).astype(np.float64)
            if layer == 1 and self.has_uncertainty:
                values[~np.isfinite(rows[members, 0])] = np.nan
            if layer:
                is_known = ~np.isnan(values).all(axis=1)
                values, areas = values[is_known], areas[is_known]
            if areas.size:
                sums[series, layer] = summand(values, areas)
        return sums


class Means(NamedTuple):
    rows: Array  # (series, layers, times)
    cells: np.ndarray  # with data, in each series' region
    rise_errors: Array  # as `Plan` has them


def pieces(cells: int, times: int) -> list[slice]:
    """So many series, in pieces that are worked on at once."""
    size = max(VALUES_AT_ONCE // times, 1)
    return [slice(first, first + size) for first in range(0, cells, size)]


def added(parts: Iterable[Sums]) -> Sums:
    total: Sums = {}
    for part in parts:
        for key, sums in part.items():
            total[key] = tuple(map(operator.add, total[key], sums)) if key in total else sums
    return total


@np.errstate(all="ignore")
def means(
    plan: Plan,
    record: Labels,
    weights: sparse.csc_array,
    names: Sequence[str],
    over_cells: Callable[[Pass], Sums],
) -> Means:
    """Of the input, whose times are those of `record`. `names` has each series' region."""
    terms = Terms.of(record.axis.places, _cycles(plan, record))
    of_values = terms._replace(in_logarithms=bool(plan.settings.transform))
    keys = [(series, layer) for series in range(len(names)) for layer in range(plan.layers)]
    calculations = {
        (series, layer): error_of_mean()
        if layer == 1 and plan.has_uncertainty
        else composite(terms if layer else of_values)
        for series, layer in keys
    }
    rows = np.full((len(names), plan.layers, record.axis.length), np.nan)
    out = Means(rows, np.zeros(len(names), int), np.zeros(len(names)))
    summands = {key: next(calculation) for key, calculation in calculations.items()}
    while summands:
        sums, summands = over_cells(Pass(weights, summands, plan.has_uncertainty)), {}
        for key in sorted(sums):
            try:
                summands[key] = calculations[key].send(sums[key])
            except StopIteration as end:
                (series, layer), found = key, end.value
                if layer:
                    rows[key] = found.mean if isinstance(found, Composite) else found
                    continue
                rows[key] = _usable(found, terms, names[series], plan, record)
                out.cells[series], out.rise_errors[series] = found.cells, _rise_error(found, plan)
    has_data = {name for name, count in zip(names, out.cells, strict=True) if count}
    if empty := [name for name in dict.fromkeys(names) if name not in has_data]:
        raise CorrsmoothError(
            f"no cell has a value in the region{'s' * (len(empty) > 1)} {', '.join(empty)}, "
            "as over land in a sea-surface product; move or remove it"
        )
    return out


def _cycles(plan: Plan, record: Labels) -> tuple[float, ...]:
    """The periods of those in which cells may differ, whether or not the result fits them."""
    season = "auto" if plan.settings.season == "none" else plan.settings.season
    with collecting_notices():
        return Plan.of(record.axis, Settings.build(season=season)).periods


def _usable(found: Composite, terms: Terms, name: str, plan: Plan, record: Labels) -> Array:
    """The mean, with gaps where the filling cannot be trusted."""
    mean, statistic = found.mean, plan.settings.statistic
    if found.unlinked and not plan.settings.shifts:  # which alone could tie the levels together
        start, stop = found.unlinked
        notice(
            f"the mean of the region {name} is kept only from {record.show(start)} to "
            f"{record.show(stop - 1)}, since no cell links that stretch to the rest; "
            "to keep all, give the times of the changes as shifts"
        )
        mean = np.where((start <= terms.places) & (terms.places < stop), mean, np.nan)
    # Filled values have the right mean, but not the right spread.
    is_thin = (found.present > 0) & (found.present < FILLED)
    if statistic and percentile_of(statistic) is not None and is_thin.any():
        notice(
            f"for statistic {statistic}, times at which under {FILLED:.0%} of the region {name} "
            "has values count as gaps, since the mean of fewer cells has other extremes"
        )
        mean = np.where(is_thin, np.nan, mean)
    return mean


def _rise_error(found: Composite, plan: Plan) -> float:
    """In the units in which the series is modelled."""
    if not found.rise_error or found.in_logarithms:
        return found.rise_error
    if plan.settings.transform:
        return float(found.rise_error / abs(np.nanmean(found.mean)))
    is_sum = plan.yearly and plan.yearly.statistic == "sum"
    return float(found.rise_error * (plan.yearly.counts.max() if plan.yearly and is_sum else 1))
