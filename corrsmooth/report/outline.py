"""What is read of a result of any size: each series' statistics, and a few whole series."""

import contextlib
import json
from functools import cached_property

import numpy as np
import xarray as xr

from corrsmooth.engine.result import DRAW, ENDS, OUTLOOK, SMOOTHED, Status
from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.geography import cell_areas
from corrsmooth.io.regions import find_reference
from corrsmooth.report import terms
from corrsmooth.report.places import Cell, place_name
from corrsmooth.report.relative import PER_CENT, as_shown
from corrsmooth.report.sample import Sample, units_of
from corrsmooth.report.timeline import Timeline
from corrsmooth.settings.months import name_figures, name_months
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.intervals import COUNT, EDGE

SETTINGS_ATTRIBUTE = "corrsmooth_settings"
REQUIRED = ("trend", "status", "bandwidth")
# Each sample costs a chunk of every variable, which is a whole tile of a store.
MOST_SAMPLES = 4
MOST_REGIONS_SHOWN = 12  # up to this many are all shown
# To find where each series begins and ends, up to this many values are read.
MOST_VALUES_READ = 10_000_000
MOST_ROWS = 40  # up to this many series are each given a row of a table
MOST_SORTED = 20_000
ALIKE = 0.98  # series with this share of the fullest one's values are taken to span the same times
MEAN = "mean_"  # begins the names of the variables that `pool` adds


class Outline:
    """A result, which may be lazy. Only samples, and the last change and outlook, are read along
    time."""

    def __init__(self, result: xr.Dataset) -> None:
        self.settings = settings_of(result, "this dataset")
        self.months = name_months(self.settings.months) if self.settings.months else ""
        # In words, what the values are if there is one for each year.
        self.figures = ""
        if self.settings.yearly_months:
            self.figures = name_figures(self.settings.months, self.settings.statistic)
        unread = [EDGE] * bool(self.settings.every or self.figures) + [DRAW] * bool(
            self.settings.draws
        )
        self.result = result = result.drop_dims(unread, errors="ignore")
        [self.time_dim] = set(result["trend"].dims) - set(result["status"].dims)
        self.timeline = Timeline(result["trend"], self.time_dim)
        self.status = result["status"].compute()
        self.smoothed = np.isin(self.status.values, SMOOTHED)
        self.statistics = self._as_shown(
            result.drop_dims([self.time_dim, OUTLOOK], errors="ignore").compute()
        )

    def _as_shown(self, part: xr.Dataset) -> xr.Dataset:
        return as_shown(part, self.settings, self.timeline)

    def __contains__(self, name: str) -> bool:
        return name in self.statistics.data_vars

    @property
    def size(self) -> int:
        """The number of series."""
        return self.status.size

    @property
    def units(self) -> str:
        return units_of(self.result["trend"])

    @property
    def change_units(self) -> str:
        return PER_CENT if self.settings.transform else self.units

    @property
    def holds_residuals(self) -> bool:
        """Whether it has the data, and what the shifts and the covariates explain of them."""
        is_explained = self.settings.shifts or self.settings.covariates
        return "observed" in self.result and ("explained" in self.result or not is_explained)

    @cached_property
    def shifts(self) -> list[terms.Term]:
        return terms.shifts(self.statistics, self.quantile, self.timeline, self.settings)

    @cached_property
    def effects(self) -> list[terms.Term]:
        return terms.effects(self.statistics, self.quantile)

    @property
    def subject(self) -> str:
        """What was measured, and in which months, if the result says."""
        attrs = self.result["observed"].attrs if "observed" in self.result else {}
        name = str(attrs.get("long_name", "")) or str(attrs.get("standard_name", ""))
        minus, yearly = (
            self.settings.minus,
            self.figures if self.settings.statistic else self.months,
        )
        relation = f"{'over' if self.settings.transform else 'less'} {minus}" if minus else ""
        return ", ".join(part for part in (name, yearly, relation) if part not in ("", "observed"))

    @cached_property
    def is_reference(self) -> np.ndarray:
        """Shaped like `status`: whether each series is the one that `minus` names."""
        found = np.zeros(self.status.shape, bool)
        if self.settings.minus:
            with contextlib.suppress(CorrsmoothError):  # the user has cut it out
                found.flat[find_reference(self.settings.minus, self.status)] = True
        return found

    @property
    def is_tabled(self) -> bool:
        """Whether each series' own figures are wanted, and not the medians of all."""
        return bool(self.settings.regions or self.settings.minus) and 1 < self.size <= MOST_ROWS

    @property
    def is_coarse(self) -> bool:
        """Whether its times are the starts of intervals, and so may lie years before a value."""
        return bool(self.settings.every and self.timeline.step > 1.5 * self.timeline.year)

    @cached_property
    def _typical_times(self) -> np.ndarray:
        """Those at which the first sample has a curve, or with none, a value."""
        name = "trend" if self.smoothed.any() or "observed" not in self.result else "observed"
        values = self.result[name].isel(self.cell(next(iter(self.picks))))
        return ~np.isnan(self.timeline.ordered(values))

    @cached_property
    def ends(self) -> tuple[int, int] | None:
        """The places on the timeline of the series' first and last values; None if they differ."""
        counts = self.values("n_valid")
        if not counts.size or counts.min() < ALIKE * counts.max() or self.is_cut:
            return None
        known = np.flatnonzero(self._typical_times)
        is_alike = known.size and np.ptp(known) >= ALIKE * np.ptp(self.span)
        return (int(known[0]), int(known[-1])) if is_alike else None

    @property
    def is_cut(self) -> bool:
        """Whether the user has dropped so many times that the statistics are plainly not theirs."""
        steps: float = self.timeline.rows.size
        if self.settings.every:
            steps = int(self.result[COUNT].sum()) if COUNT in self.result.coords else np.inf
        return bool((self.values("n_valid") > steps).any())

    @cached_property
    def span(self) -> tuple[int, int]:
        """The places on the timeline of the first and the last value of any series.

        A typical one usually has values throughout. Only the times beyond its own are read of
        the others, and only if those are few.
        """
        name, rows = "observed" if "observed" in self.result else "trend", self.timeline.rows
        has_value = self._typical_times.copy()
        known = np.flatnonzero(has_value)
        beyond = np.r_[: known[0], known[-1] + 1 : rows.size] if known.size else np.r_[: rows.size]
        if self.size > 1 and 0 < beyond.size * self.size <= MOST_VALUES_READ:
            rest = self.result[name].variable.isel({self.time_dim: rows[beyond]})
            has_value[beyond] = rest.notnull().any(self.status.dims).values
        known = np.flatnonzero(has_value)
        return (int(known[0]), int(known[-1])) if known.size else (0, rows.size - 1)

    def field(self, name: str) -> xr.DataArray:
        """A statistic for each series, laid out like `status`; NaN if it was not stored."""
        if name not in self:
            return xr.full_like(self.status, np.nan, float)
        return self.statistics[name].transpose(*self.status.dims)

    def values(self, name: str) -> np.ndarray:
        """A statistic of each series that has a curve."""
        return np.asarray(self.field(name).values[self.smoothed], float)

    @cached_property
    def areas(self) -> np.ndarray | None:
        """Of the cells that have a curve; None unless they make a latitude-longitude grid."""
        areas = cell_areas(self.status)
        return None if areas is None or not areas[self.smoothed].any() else areas[self.smoothed]

    def share(self, affected: np.ndarray) -> float:
        """Among the series that have a curve, by area on a grid."""
        return float(np.average(affected, weights=self.areas))

    def quantile(self, values: np.ndarray, share: float = 0.5) -> float:
        """Of a statistic of the series that have a curve, by area on a grid; NaN if none has it."""
        known = np.isfinite(values)
        if not known.any():
            return np.nan
        if self.areas is None or not self.areas[known].any():
            return float(np.quantile(values[known], share))
        return weighted_quantile(values[known], self.areas[known], share)

    @cached_property
    def mean(self) -> Sample | None:
        """The mean of all series, as one more series; None unless several were pooled."""
        names = {str(name): str(name).removeprefix(MEAN) for name in self.result.data_vars}
        names = {name: short for name, short in names.items() if name != short}
        names |= {"mean_adjusted": "observed"} if "mean_adjusted" in names else {}
        if self.size == 1 or "trend" not in names.values():
            return None
        data = self.result[list(names)].compute().rename(names).assign(status=int(Status.OK))
        place = "Mean of all series" if self.areas is None else "Area-weighted mean"
        mean = Sample(self._as_shown(data), self.timeline, self.settings, place)
        return mean if data["trend"].notnull().any() else None

    @cached_property
    def last_change(self) -> np.ndarray | None:
        """(3, series with a curve): the last change since the baseline, and its band."""
        names = ["change", "change_lower", "change_upper"]
        if "change" not in self.result:
            return None
        if self.size == 1:  # whose data may end before the times do
            curves = [self.samples[0].curve(name) for name in names if name in self.result]
            last = np.flatnonzero(~np.isnan(curves[0]))[-1:]
            found = [curve[last] for curve in curves if last.size]
        else:
            stored = self.result[[name for name in names if name in self.result]]
            at_end = self._as_shown(stored.isel({self.time_dim: self.timeline.rows[-1]}))
            found = [
                at_end[name].transpose(*self.status.dims).values[self.smoothed]
                for name in names
                if name in at_end
            ]
        if not found or np.isnan(found[0]).all():
            return None
        return np.array(found if len(found) == 3 else [found[0], *[np.nan * found[0]] * 2], float)

    @cached_property
    def last_outlook(self) -> np.ndarray | None:
        """(3, series with a curve): the outlook at its last time, and its band."""
        names = [f"outlook{end}" for end in ENDS]
        if OUTLOOK not in self.result.dims or not all(name in self.result for name in names):
            return None
        last = self.result[names].isel({OUTLOOK: -1}).transpose(*self.status.dims, ...)
        return np.array([last[name].values[self.smoothed] for name in names], float)

    def cell(self, flat: int) -> Cell:
        position = np.unravel_index(flat, self.status.shape)
        return dict(zip(self.status.dims, map(int, position), strict=True))

    def sample(self, flat: int, reason: str = "") -> Sample:
        """Read the series that is at `flat` in the flattened grid."""
        cell = self.cell(flat)
        along_time = self.result.drop_vars(self.statistics.data_vars).isel(cell).compute()
        data = self._as_shown(along_time).assign(self.statistics.isel(cell).data_vars)
        return Sample(data, self.timeline, self.settings, place_name(self.status, cell), reason)

    @cached_property
    def samples(self) -> list[Sample]:
        """A typical series first, then the extremes. One with no curve only if none has one."""
        return [self.sample(flat, reason) for flat, reason in self.picks.items()]

    @cached_property
    def picks(self) -> dict[int, str]:
        """The samples' places in the flattened grid, and why each was picked."""
        candidates = np.flatnonzero(self.smoothed)
        if not candidates.size:
            return {int(np.argmax(self.field("n_valid").values)): ""}
        if candidates.size <= (MOST_REGIONS_SHOWN if self.is_tabled else MOST_SAMPLES):
            return dict.fromkeys(map(int, candidates), "")
        change = np.nan_to_num(self.values("trend_change"))
        order = np.argsort(change, kind="stable")
        wanted = {
            "typical": order[order.size // 2],
            "highest change": order[-1],
            "lowest change": order[0],
        }
        if "trend_change" not in self:  # the user dropped it
            wanted = dict(zip(("middle", "last", "first"), wanted.values(), strict=True))
        if self.settings.bandwidth is None:
            wanted["narrowest window"] = self.values("bandwidth").argmin()
        picks: dict[int, str] = {}
        for reason, index in wanted.items():
            picks.setdefault(int(candidates[index]), reason)
        return picks


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """As numpy's, but of many values only that part is sorted in which the quantile lies."""
    if values.size > MOST_SORTED and 0 < share < 1:
        edges = np.quantile(values[:: values.size // 1000], np.linspace(0.1, 0.9, 9))
        part = sum((values > edge).view(np.uint8) for edge in edges)
        up_to = np.r_[0, np.bincount(part, weights).cumsum()]
        own = up_to.searchsorted(share * up_to[-1]) - 1
        share = (share * up_to[-1] - up_to[own]) / (up_to[own + 1] - up_to[own])
        values, weights = values[part == own], weights[part == own]
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def settings_of(result: xr.Dataset, name: str) -> Settings:
    """The settings that made `result`, or an error that says why `name` is no result."""
    absent = [variable for variable in REQUIRED if variable not in result]
    if absent or SETTINGS_ATTRIBUTE not in result.attrs:
        lack = f"variable {absent[0]}" if absent else f"attribute {SETTINGS_ATTRIBUTE}"
        raise CorrsmoothError(
            f"{name} is not a corrsmooth result, as it has no {lack}; "
            "make one with `corrsmooth run` or `corrsmooth smooth`"
        )
    if result["trend"].ndim != result["status"].ndim + 1 or not result["trend"].size:
        raise CorrsmoothError(f"{name} holds no series: its trend has no values along time")
    try:
        return Settings.build(**json.loads(result.attrs[SETTINGS_ATTRIBUTE]))
    except (TypeError, ValueError) as error:
        raise CorrsmoothError(
            f"the settings in {name} cannot be read ({error}); was it made by a newer corrsmooth?"
        ) from None
