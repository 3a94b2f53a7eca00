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
from corrsmooth.io.archive.network import as_network
from corrsmooth.io.archive.parts import Part
from corrsmooth.io.archive.selection import within_period
from corrsmooth.io.corrections import Correction, collecting_corrections, corrected
from corrsmooth.io.grids.clock import GREGORIAN, Clock, read_clock
from corrsmooth.io.grids.coordinates import Fingerprint
from corrsmooth.io.grids.dating import ATTRIBUTE
from corrsmooth.io.meanings import canonical_units
from corrsmooth.settings.ranges import parse_range
from corrsmooth.settings.reading import FROM_NAME
from corrsmooth.settings.smoothing import CurveSettings
from corrsmooth.timeaxis import calendar as dates
from corrsmooth.timeaxis.ages import age_unit
from corrsmooth.timeaxis.axis import TimeAxis, check_length
from corrsmooth.timeaxis.times import show_time
from corrsmooth.timeaxis.years import all_between, counts_years, units_when_renamed

LONGEST_SEASON = 0.75  # years between times; yearly values have no use for dates
FIRST_DATED_YEAR = 100  # earlier years are a model's own count
MOST_GRIDS = 10  # that are told apart, to find the usual one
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

    Where pieces overlap, the record holds the mean of their values.
    """

    parts: tuple[Part, ...] = field(repr=False)  # in order of first time
    clock: Clock | None = field(repr=False)
    # A row for each piece, in order: its first step here, its part, its first there, its length.
    runs: np.ndarray = field(repr=False)
    steps: int
    corrections: frozenset[Correction] = frozenset()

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
    with collecting_corrections() as names:
        archive = _assemble(as_network(parts), settings)
    names.update(name for part in parts for name in part.corrected)
    check_length(archive.steps, archive.time_dim)
    if not allow_one_step:
        archive.require_series()
    return replace(archive, corrections=frozenset(Correction[name] for name in names))


def assemble_layer(archive: Archive, place: int, settings: CurveSettings) -> Archive:
    """Another column or variable of the archive's files, with the same steps and stations."""
    with collecting_notices():  # the archive has given them
        return _assemble([part.layers[place] for part in archive.parts], settings)


def _assemble(parts: Sequence[Part], settings: CurveSettings | None) -> Archive:
    if len(parts) > 1:
        _check_fit(parts)
        _check_dates_differ(parts)
    for message in list(dict.fromkeys(m for part in parts for m in part.notices))[:NOTICES_SHOWN]:
        notice(message)
    for variable in (parts, *zip(*(part.layers for part in parts), strict=True)):
        _announce_flagged(variable)
    if parts[0].clock is None:
        if parts[0].period:
            raise CorrsmoothError(f"--select {parts[0].period}: {parts[0].label} has no times")
        return Archive((parts[0],), None, np.array([[0, 0, 0, parts[0].steps]]), parts[0].steps)
    first = parts[0]
    if not parts[0].clock.calendar and age_unit(
        parts[0].clock.ticks, first.time_name, first.time_units
    ):
        corrected(Correction.AGES)
    return _join(_with_years_as_dates(parts, settings))


def _announce_flagged(parts: Sequence[Part]) -> None:
    flagged = [part.flagged for part in parts if part.flagged.number or not part.flagged.is_all]
    if flagged:
        number = f"{sum(each.number for each in flagged):,}"
        if not all(each.is_all for each in flagged):
            number += " in the part of each file that was counted"
        notice(
            f"values of {parts[0].name} that {flagged[0].meanings} are left out ({number}); "
            "--keep-flagged keeps them"
        )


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
    return Archive(_oriented(ordered), Clock(distinct, calendar), runs, distinct.size)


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
    corrected(Correction.LEADS)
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
    if dates.mark_month_ends(years):
        corrected(Correction.TIMES)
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


def _oriented(parts: list[Part]) -> tuple[Part, ...]:
    """The parts, with each dimension running as it does in the first."""
    first, oriented = parts[0], []
    flipped: set[str] = set()
    rounded: set[str] = set()
    for part in parts:
        described = part.fingerprints.keys() & first.fingerprints.keys()
        own = tuple(sorted((set(part.descending) ^ set(first.descending)) & described))
        oriented.append(replace(part, flipped=own) if own else part)
        flipped.update(own)
        if not own:
            rounded.update(name for name, x in part.grid.items() if first.grid.get(name, x) != x)
    for dim in sorted(flipped):
        notice(f"{dim} runs the other way in some files, which are turned to match the earliest")
    for name in sorted(rounded):
        notice(f"{name} differs between files by rounding alone; the earliest file's is kept")
    return tuple(oriented)


def _check_dates_differ(parts: Sequence[Part]) -> None:
    """A date that most maps share with another is that of their release, or part of theirs."""
    dated = [(int(part.clock.ticks[0]), part) for part in parts if part.dated_by and part.clock]
    counts = Counter(tick for tick, _ in dated)
    if 2 * len(counts) <= len(dated) and dated:
        one, other, *_ = (part for tick, part in dated if tick == counts.most_common(1)[0][0])
        advice = "give each map a name such as map_20010131.nc"
        raise CorrsmoothError(
            f"{one.label} has the same date in {one.dated_by} as {other.label}, and so have "
            f"others; {advice}" + f", and use --time {FROM_NAME}" * (one.dated_by == ATTRIBUTE)
        )


def _check_fit(parts: Sequence[Part]) -> None:
    for part in parts:
        if part.clock is None:
            raise CorrsmoothError(
                f"{part.label} has no time coordinate, so its place among the files is unknown"
            )
    grids: dict[str, list[Fingerprint]] = {}
    traits = [_traits(part, grids) for part in parts]
    for trait in dict.fromkeys(name for each in traits for name in each):
        groups: dict[str, list[int]] = {}
        for number, each in enumerate(traits):
            if trait in each:
                groups.setdefault(each[trait][0], []).append(number)
        if len(groups) > 1:  # the odd one out is blamed, wherever it stands
            usual, *_, odd = (group[0] for group in sorted(groups.values(), key=len, reverse=True))
            found, expected = traits[odd][trait][1], traits[usual][trait][1]
            detail = f"{trait} {found}, not {expected}" if found else f"other {trait}"
            raise CorrsmoothError(
                f"{parts[odd].label} does not fit with {parts[usual].label}: it has {detail}; "
                "leave it out, or smooth it separately"
            )


def _traits(part: Part, grids: dict[str, list[Fingerprint]]) -> dict[str, tuple[str, str]]:
    """What all parts must share: for each trait, the value compared and the value shown.

    `grids` gathers the different values that each coordinate has had so far.
    """
    assert part.clock is not None
    sizes = " × ".join(f"{dim} {n}" for dim, n in zip(part.space_dims, part.shape, strict=True))
    calendar = part.clock.calendar or "none (plain numbers)"
    traits = {
        "the variable": (part.name, part.name),
        "the grid": (sizes, f"({sizes or 'one series'})"),
        "the calendar": ("standard" if calendar == GREGORIAN else calendar, calendar),
    }
    for name, own in part.fingerprints.items():
        seen = grids.setdefault(name, [])
        like = next((at for at, other in enumerate(seen) if own.matches(other)), len(seen))
        if like == len(seen) < MOST_GRIDS:
            seen.append(own)
        traits[f"{name} values, so another grid"] = (str(like), "")
    if part.units:
        traits["the units"] = (canonical_units(part.units), repr(part.units))
    if part.time_units:
        traits["the time units"] = (part.time_units, repr(part.time_units))
    return traits
