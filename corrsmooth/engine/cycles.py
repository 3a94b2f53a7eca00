"""Which cycles a record's times can show, and which they could turn into a trend."""

from corrsmooth.core.jit import Array
from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.model.design import FITTED_PERIODS
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.times import length_in
from corrsmooth.timeaxis.visits import drifts_through_cycle

# The annual and the daily cycle are heeded unasked where the dates span this share of one. In less,
# the trend is the change within that part of the cycle.
PERIODS_FOR_AUTO = 0.25
# Give or take a leap day: a cycle is undetermined with under two periods, and still hard to tell
# from the trend with under three.
FEWEST_PERIODS, CLEAR_PERIODS = 1.99, 2.99
# A year is resolved from three steps on, and a day from two.
STEPS_PER_YEAR, STEPS_PER_DAY = 2.99, 1.999
SHORTEST_WARNED = 1 / 24  # days; in less, even the daily cycle hardly moves


def shown_year(axis: TimeAxis) -> float | None:
    """The samples in a year, if the times could show an annual cycle."""
    year = axis.per_year
    is_shown = year is not None and year >= STEPS_PER_YEAR and axis.size >= PERIODS_FOR_AUTO * year
    return year if is_shown else None


def point_out_short(axis: TimeAxis) -> None:
    """Give a notice if the record is too short to tell its cycle from the trend."""
    year = axis.per_year
    if year is None or year < STEPS_PER_YEAR or axis.size >= CLEAR_PERIODS * year:
        return
    days = axis.size / year * axis.days_in_year
    unit, cycle = ("year", "annual") if days >= CLEAR_PERIODS else ("day", "daily")
    periods, times = days if unit == "day" else axis.size / year, "dates" if axis.dated else "times"
    if periods >= FITTED_PERIODS:
        notice(
            f"the {times} span less than three {unit}s, so the {cycle} cycle is hard to tell from "
            "the trend, and the intervals are wide; season none leaves it in the trend"
        )
    elif days >= SHORTEST_WARNED:
        outcome = "the rate is the change within that time, whatever its cause"
        if periods >= PERIODS_FOR_AUTO:
            outcome = "the intervals and tests allow for that, unless season is none"
        notice(
            f"the {times} span less than three {unit}s, so no {cycle} cycle can be told from the "
            f"trend; the curve follows any that there is, and {outcome}"
        )


def aliased_periods(axis: TimeAxis) -> tuple[float, ...]:
    """The periods of the cycles that the step is too long to show, but through which the readings'
    times move."""
    if axis.per_year is None or axis.backwards:
        return ()
    found = []
    cycles = {"year": (axis.per_year, STEPS_PER_YEAR), "day": (1 / axis.step, STEPS_PER_DAY)}
    for name, (period, fewest_steps) in cycles.items():
        is_hidden = period < fewest_steps and (axis.dated or name == "year")
        if is_hidden and drifts_through_cycle(elapsed(axis) / period):
            found.append(period)
            notice(
                f"the readings move through the {name} as the record goes on, so a cycle of one "
                f"{name} is fitted at their times, and the intervals include the doubt about it"
            )
    return tuple(found)


def elapsed(axis: TimeAxis) -> Array:
    """The readings' own times, in samples."""
    return axis.places if axis.elapsed is None else axis.elapsed


def season_periods(
    season: float | str | tuple[float | str, ...], year: float | None, axis: TimeAxis
) -> tuple[float, ...]:
    """In samples, of the cycles that `season` asks for, the longest first."""
    if season == "auto":
        day = 1 / axis.step
        daily = axis.dated and day >= STEPS_PER_DAY and axis.size >= PERIODS_FOR_AUTO * day
        return tuple(period for period in (year, daily and day) if period)
    given = () if season == "none" else season if isinstance(season, tuple) else (season,)
    return tuple(sorted({_period(each, axis) for each in given}, reverse=True))


def _period(season: float | str, axis: TimeAxis) -> float:
    length = length_in(axis.units, axis.days_in_year, "season", season)
    period, given = length / axis.step, f"a season of {length:g} {axis.units}"
    if period < 2 - 1e-9:
        raise CorrsmoothError(
            f"{given} is shorter than two time steps of {axis.step:g} {axis.units}; "
            "give the period in that unit" + (", or as a duration such as 1Y" if axis.dated else "")
        )
    if axis.size < FEWEST_PERIODS * period:
        raise CorrsmoothError(
            f"{given} does not fit twice into the record's {axis.size * axis.step:g} {axis.units}, "
            "so it cannot be told from the trend"
        )
    return period
