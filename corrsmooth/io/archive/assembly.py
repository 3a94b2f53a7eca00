"""Put files together along time, after checking that they belong together. Opens no file."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError, collecting_notices, notice
from corrsmooth.io.archive import fit
from corrsmooth.io.archive.network import as_network
from corrsmooth.io.archive.parts import Part
from corrsmooth.io.archive.selection import within_period
from corrsmooth.io.codes import Extremes, code_notice
from corrsmooth.io.grids.clock import Clock, read_clock
from corrsmooth.io.meanings import WRAPS
from corrsmooth.settings.ranges import parse_range
from corrsmooth.settings.smoothing import CurveSettings
from corrsmooth.timeaxis import calendar as dates
from corrsmooth.timeaxis.ages import age_unit
from corrsmooth.timeaxis.axis import TimeAxis, check_length
from corrsmooth.timeaxis.times import show_time
from corrsmooth.timeaxis.years import all_between, counts_years, units_when_renamed

LONGEST_SEASON = 0.75  # years between times; yearly values have no use for dates
FIRST_DATED_YEAR = 100  # earlier years are a model's own count
NOTICES_SHOWN = 10  # each of a thousand tables may have its own


@dataclass(frozen=True)
class Piece:
    """A run of one part's steps that is also a run of the archive's."""

    part: int  # index into Archive.parts
    source: slice  # the part's steps
    target: slice  # the archive's steps


@dataclass(frozen=True, eq=False)
class Archive:
    """Files as one record, whose steps are their distinct times in order.

    Where pieces overlap, `overlaps` finds the record's value.
    """

    parts: tuple[Part, ...] = field(repr=False)  # in order of first time
    clock: Clock | None = field(repr=False)
    # A row for each piece, in order: its first step here, its part, its first there, its length.
    runs: np.ndarray = field(repr=False)
    steps: int
    paths: tuple[str, ...] = field(default=(), repr=False)  # of every part, even one left out

    @property
    def name(self) -> str:
        return self.parts[0].name

    @property
    def units(self) -> str:
        return next((part.units for part in self.parts if part.units), "")

    @property
    def time_dim(self) -> str:
        return self.parts[0].time_dim

    @property
    def dims(self) -> tuple[str, ...]:
        return self.parts[0].dims

    @property
    def shape(self) -> tuple[int, ...]:
        """The sizes of the dimensions other than time."""
        return self.parts[0].shape

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def dtype(self) -> np.dtype:
        return np.result_type(*{part.dtype for part in self.parts})

    @cached_property
    def time(self) -> xr.DataArray:
        """The times, which are their own coordinate; bare step numbers where files have none."""
        if self.clock is None:
            return xr.DataArray(np.arange(self.steps), dims=self.time_dim)
        times = self.times()
        return xr.DataArray(times, {self.time_dim: times}, name=self.time_dim)

    @property
    def times(self) -> Callable[[], xr.Variable]:
        """Makes them, where files have times, and is far smaller than they may be."""
        assert self.clock is not None
        dim, units = self.time_dim, self.parts[0].time_units
        if not self.clock.calendar:
            units = units_when_renamed(self.clock.ticks, self.parts[0].time_name, units, dim)
        return partial(_as_variable, self.clock, dim, units)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "time"}

    def time_axis(self) -> TimeAxis:
        return TimeAxis.of(self.time, self.time_dim)

    def pieces_in(self, steps: slice = slice(None), cells: slice = slice(None)) -> list[Piece]:
        """The pieces that fall on a run of the archive's steps, cut to it, and on these cells."""
        runs = self._runs_in(steps, cells).tolist()
        return [Piece(part, slice(at, at + n), slice(step, step + n)) for step, part, at, n in runs]

    def coverage(self, cells: slice = slice(None)) -> np.ndarray:
        """How many of the pieces with these cells fall on each step."""
        step, _, _, length = self._runs_in(slice(None), cells).T
        opened, closed = (np.bincount(x, minlength=self.steps + 1) for x in (step, step + length))
        return np.cumsum(opened - closed)[:-1]

    def _runs_in(self, steps: slice, cells: slice) -> np.ndarray:
        start, stop, _ = steps.indices(self.steps)
        step, part, source, length = self.runs.T
        first, last = np.maximum(step, start), np.minimum(step + length, stop)
        is_wanted = first < last
        if self.parts[0].network:
            asked = range(self.cells)[cells]
            has_cell = [any(place in asked for place in each.places) for each in self.parts]
            is_wanted &= np.array(has_cell)[part]
        return np.c_[first, part, source + first - step, last - first][is_wanted]

    def require_series(self) -> None:
        """Refuse a record that is one moment."""
        if self.steps == 1:
            when = "" if self.clock is None else f" ({show_time(self.time.values[0])})"
            raise CorrsmoothError(
                f"{self.parts[0].path} has only one time step{when}, and smoothing needs a series; "
                "if it is one file of an archive, give the whole folder"
            )


def _as_variable(clock: Clock, dim: str, units: str) -> xr.Variable:
    return xr.Variable(dim, clock.values(), {"units": units} if units else {})


def assemble(
    parts: Sequence[Part], settings: CurveSettings | None = None, allow_one_step: bool = False
) -> Archive:
    """The record that the parts make. Emits their notices, and names any part that does not fit."""
    if not parts:
        raise CorrsmoothError("there is no file to read")
    parts = [member for part in parts for member in (replace(part, siblings=()), *part.siblings)]
    archive = _assemble(as_network(fit.without_climatologies(parts)), settings)
    check_length(archive.steps, archive.time_dim)
    if not allow_one_step:
        archive.require_series()
    return replace(archive, paths=tuple(part.path for part in parts))


def assemble_layer(archive: Archive, place: int, settings: CurveSettings) -> Archive:
    """Another column or variable of the archive's files, with the same steps and stations."""
    with collecting_notices():  # the archive has given them
        return _assemble([part.layers[place] for part in archive.parts], settings)


def _assemble(parts: Sequence[Part], settings: CurveSettings | None) -> Archive:
    if all(part.lack for part in parts):
        raise CorrsmoothError(f"{parts[0].label}: {parts[0].lack}")
    if len(parts) > 1:
        parts = fit.checked(parts)
    messages = [message for part in parts for message in part.notices]
    if empty := [part.label for part in parts if part.lack]:
        messages.insert(0, f"{len(empty):,} file(s) have no values, and are gaps: {empty[0]}")
    for message in list(dict.fromkeys(messages))[:NOTICES_SHOWN]:
        notice(message)
    counts: Counter[str] = Counter()
    for part in parts:
        for each in (part, *part.layers):
            counts.update(each.counts)
    for message, count in counts.items():
        notice(message.replace("{}", f"{count:,}"))
    parts = _with_codes(parts)
    if parts[0].clock is None:
        if parts[0].period:
            raise CorrsmoothError(f"--select {parts[0].period}: {parts[0].label} has no times")
        return Archive((parts[0],), None, np.array([[0, 0, 0, parts[0].steps]]), parts[0].steps)
    return _join(_with_years_as_dates(parts, settings))


def _with_codes(parts: Sequence[Part]) -> Sequence[Part]:
    """Each with the missing-value codes that all the files of its series show together."""
    groups: dict[tuple[str, ...], list[Extremes]] = {}
    for part in parts:
        if part.extremes:
            groups.setdefault(part.stations, []).append(part.extremes)
    codes, first = {}, parts[0]
    for stations, own in groups.items():
        extremes = Extremes.merged(own)
        codes[stations] = tuple(extremes.codes())
        for code in codes[stations]:
            notice(code_notice(code, first.name))
        # Each file has been checked for leaps, but not one against the next.
        rest = np.setdiff1d(extremes.values, codes[stations])
        turns = np.ptp(rest) / first.turn if first.turn and rest.size else 0
        if 0.75 < turns < 1.5 and own[1:]:
            raise CorrsmoothError(WRAPS.format(f"{first.name} in {first.label}"))

    def marked(part: Part) -> Part:
        """A file that is known to lack them stays as it is, so that an update need not read it."""
        found = codes[part.stations] if part.extremes else ()
        own = [x for x in found if part.is_sampled or (part.extremes and x in part.extremes.values)]
        return replace(part, codes=tuple(own)) if own else part

    return list(map(marked, parts))


def _join(parts: Sequence[Part]) -> Archive:
    clocks = {part: part.clock for part in parts if part.clock}
    wanted = _shortest_forecasts(_selected_steps(clocks), clocks)
    ordered = sorted(wanted, key=lambda p: (clocks[p].ticks[wanted[p]].min(), p.label))
    ticks = np.concatenate([clocks[part].ticks for part in ordered])
    calendar = clocks[ordered[0]].calendar
    rows = np.flatnonzero(np.concatenate([wanted[part] for part in ordered]))
    if timeless := np.count_nonzero(~Clock(ticks, calendar).known):
        notice(f"steps with no time are left out ({timeless:,} of {ticks.size:,})")
    distinct, target = np.unique(ticks[rows], return_inverse=True)

    offsets = np.cumsum([0, *(part.steps for part in ordered)])
    owner = np.searchsorted(offsets, rows, side="right") - 1
    source = rows - offsets[owner]
    breaks = (np.diff(owner) != 0) | (np.diff(source) != 1) | (np.diff(target) != 1)
    starts = np.concatenate([[0], np.flatnonzero(breaks) + 1])
    lengths = np.diff(starts, append=rows.size)
    runs = np.column_stack([target[starts], owner[starts], source[starts], lengths])
    runs = runs[np.lexsort(runs.T[::-1])]
    first_steps, last_steps = (
        each.reduceat(target, np.searchsorted(rows, offsets[:-1]))
        for each in (np.minimum, np.maximum)
    )
    fit.check_overlaps(ordered, first_steps, last_steps)
    return Archive(fit.oriented(ordered), Clock(distinct, calendar), runs, distinct.size)


def _selected_steps(clocks: dict[Part, Clock]) -> dict[Part, np.ndarray]:
    """Which steps are taken of each part that has any."""
    period = next(iter(clocks)).period
    if not period:
        return {part: clock.known for part, clock in clocks.items()}
    asked = parse_range(period)
    inside = {
        part: within_period(clock, asked, part.time_name, part.time_units)
        for part, clock in clocks.items()
    }
    if found := {part: steps for part, steps in inside.items() if steps.any()}:
        return found
    ticks = np.concatenate([clock.ticks[clock.known] for clock in clocks.values()])
    ends = Clock(np.array([ticks.min(), ticks.max()]), next(iter(clocks.values())).calendar)
    first, last = map(show_time, ends.values())
    raise CorrsmoothError(f"--select {period} leaves nothing of the input, from {first} to {last}")


def _shortest_forecasts(
    wanted: dict[Part, np.ndarray], clocks: dict[Part, Clock]
) -> dict[Part, np.ndarray]:
    """The steps, without those for whose time another is a shorter forecast."""
    if not all(part.leads for part in wanted):
        return wanted
    leads = np.concatenate([part.leads for part in wanted])
    times, time = np.unique(np.concatenate([clocks[p].ticks for p in wanted]), return_inverse=True)
    shortest = np.full(times.size, np.inf)
    np.minimum.at(shortest, time, leads)
    if (is_shortest := leads == shortest[time]).all():
        return wanted
    notice("several files have forecasts for one time; the shortest forecast is read")
    each = np.split(is_shortest, np.cumsum([part.steps for part in wanted])[:-1])
    kept = {part: wanted[part] & own for part, own in zip(wanted, each, strict=True)}
    return {part: steps for part, steps in kept.items() if steps.any()}


def _with_years_as_dates(parts: Sequence[Part], settings: CurveSettings | None) -> Sequence[Part]:
    """The parts with dates in place of decimal years, if there is more than one time a year."""
    if not all(map(_may_become_dates, parts)):
        return parts
    years = np.concatenate([part.clock.ticks for part in parts if part.clock]).astype(np.float64)
    spacings = np.diff(np.unique(years[np.isfinite(years)]))
    if not spacings.size or np.median(spacings) > LONGEST_SEASON:
        return parts
    name = parts[0].time_name
    if settings and float in (type(settings.bandwidth), type(settings.season)):
        notice(
            f"the years in {name} stay plain numbers, since a bandwidth or season is given as one; "
            "give it as a duration, such as 10Y, to have dates"
        )
        return parts
    notice(f"the numbers in {name} are read as years; --date-format number keeps them as they are")
    each = np.split(dates.from_decimal_years(years), np.cumsum([part.steps for part in parts])[:-1])
    return [
        replace(part, clock=read_clock(own), time_units="")
        for part, own in zip(parts, each, strict=True)
    ]


def _may_become_dates(part: Part) -> bool:
    """Whether a grid's times are years of the calendar. A table's reader has dated its own."""
    if part.table or part.stays_numbers or part.clock is None or part.clock.calendar:
        return False
    if " after " in part.time_units:  # counted from an origin that the calendar does not reach
        return False
    years = part.clock.ticks
    if age_unit(years, part.time_name, part.time_units):
        return False
    in_calendar = all_between(years, FIRST_DATED_YEAR, dates.LAST_YEAR)
    return in_calendar and counts_years(years, units=part.time_units)
