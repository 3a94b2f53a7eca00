"""The time of each step in one file, and what was assumed to find it."""

import re
from dataclasses import dataclass, field

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.grids.clock import SECOND, UNITS, Clock, read_clock, spell_out
from corrsmooth.io.grids.stored import Stored, Variables, bare_name
from corrsmooth.io.grids.values import coordinate_values
from corrsmooth.timeaxis.ages import age_unit
from corrsmooth.timeaxis.times import SINCE, date_digits
from corrsmooth.timeaxis.years import units_when_renamed

BOUNDS_ENDINGS = ("_bnds", "_bounds", "_bound")
LEAD = "forecast_period"  # CF's name for the time since a forecast began


@dataclass
class Steps:
    """A file's times."""

    clock: Clock
    units: str = ""  # of plain numbers
    notices: list[str] = field(default_factory=list)


def read_steps(variables: Variables, name: str, data: Stored, path: str) -> Steps:
    """The times of `data`, which are in the coordinate `name`."""
    time = variables[name]
    units = time.text("units")
    try:
        steps = Steps(_clock(time, time))
    except (ValueError, TypeError, OverflowError) as error:
        raise CorrsmoothError(
            f"cannot read the times in {path} (units {units!r}, "
            f"calendar {time.text('calendar') or 'standard'!r}): {error}"
        ) from None
    # The snapshots in a file of means share their bounds, but are of the moment that is stamped.
    if not re.search(rf"\b({re.escape(name)}|time): *point", data.text("cell_methods")):
        _move_into_bounds(steps, variables, name)
    if steps.clock.calendar and time.dtype.kind in "iuf" and (since := SINCE.match(units)):
        if rest := spell_out(units[since.end() :].strip())[1]:
            steps.notices.append(f"{rest!r} in the units of {name} is ignored, and UTC is assumed")
    elif not steps.clock.calendar and not units and (form := date_digits(steps.clock.ticks)):
        steps.notices.append(f"the numbers in {name} are read as dates, {form}")
        steps.clock = read_clock(steps.clock.ticks, form)
    elif not steps.clock.calendar:
        # With "since", a reader of the result would take plain numbers for dates.
        steps.units, title = units.replace(" since ", " after "), f"{name} {time.text('long_name')}"
        if age_unit(steps.clock.ticks, title, units):
            steps.units = units_when_renamed(steps.clock.ticks, title, units, "time")
    return steps


def is_climatology(time: Stored, data: Stored) -> bool:
    """Whether the steps are those of an average year (CF 7.4), and not means over real days."""
    methods = data.text("cell_methods")
    is_marked = time.attrs.keys() & {"climatology", "climo_period"}
    return "over years" in methods or bool(is_marked and "over days" not in methods)


def read_leads(variables: Variables, time_dim: str, steps: int) -> tuple[float, ...]:
    """For each step of a forecast, the seconds since it began; nothing for other data."""
    for name, lead in variables.items():
        if lead.dims in ((), (time_dim,)) and LEAD in (name, lead.text("standard_name")):
            for pattern, length in UNITS.items():
                if re.fullmatch(pattern, lead.text("units")):
                    seconds = coordinate_values(lead).astype(np.float64) * length / SECOND
                    return tuple(np.broadcast_to(np.nan_to_num(seconds), steps).tolist())
    return ()


def _clock(variable: Stored, time: Stored) -> Clock:
    """Bounds have the units and calendar of their coordinate, unless they state their own."""
    units, calendar = (variable.text(attr) or time.text(attr) for attr in ("units", "calendar"))
    return read_clock(coordinate_values(variable).reshape(-1), units, calendar)


def _move_into_bounds(steps: Steps, variables: Variables, name: str) -> None:
    """A mean that is stamped at the end of its period would be taken for the next period's."""
    time, clock = variables[name], steps.clock
    names = [bare_name(time.text("bounds")), *(name + ending for ending in BOUNDS_ENDINGS)]
    bounds = next((variables[each] for each in names if each in variables), None)
    if bounds is None or 2 not in bounds.shape:
        return
    try:
        ends = _clock(bounds, time)
    except (ValueError, TypeError, OverflowError):
        return  # the times stand without them
    if ends.calendar != clock.calendar or ends.ticks.size != 2 * clock.ticks.size:
        return
    if bounds.dims[-1:] == time.dims:  # all starts, then all ends
        ends = Clock(ends.ticks.reshape(2, -1).T.ravel(), ends.calendar)
    known = clock.known & ends.known.reshape(-1, 2).all(axis=1)
    first, last = np.where(known, np.sort(ends.ticks.reshape(-1, 2)).T, 0)
    width, past = last - first, np.where(known, clock.ticks, 0) - last
    late = (past >= -width / 1000) & (past < width)
    # Totals since one start are no periods, and plain whole numbers may name their last year.
    accumulates = late.sum() > 1 and np.ptp(first[late]) == 0
    if accumulates or not late.any() or not (clock.calendar or (width[late] < 1).all()):
        return
    middle = first + (width // (2 * SECOND) * SECOND if clock.calendar else width / 2)
    steps.clock = Clock(np.where(late, middle, clock.ticks), clock.calendar)
    steps.notices.append(
        f"{name} marks the end of each period, so the values are placed in the middle of its bounds"
    )
