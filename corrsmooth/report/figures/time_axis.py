"""A result's times along the horizontal axis of a plot, in any calendar."""

import datetime
from typing import TYPE_CHECKING

import numpy as np

from corrsmooth.report.figures.canvas import label
from corrsmooth.report.timeline import Timeline
from corrsmooth.timeaxis.times import show_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From this many years on, whole years are ticks enough.
YEARS_FOR_YEAR_TICKS = 5


def positions(timeline: Timeline) -> np.ndarray:
    """Where each time stands in a plot."""
    from matplotlib.dates import date2num

    if timeline.dates is None:
        return timeline.numbers
    if timeline.years >= YEARS_FOR_YEAR_TICKS:
        return timeline.year_at(0) + timeline.years_since_new_year()
    if counts_days(timeline):
        return date2num(timeline.dates[0]) + timeline.elapsed
    return timeline.elapsed


def counts_days(timeline: Timeline) -> bool:
    """Whether its positions are the days since 1970."""
    is_short = timeline.years < YEARS_FOR_YEAR_TICKS
    return is_short and timeline.dates is not None and timeline.dates.dtype.kind == "M"


def axis_name(timeline: Timeline) -> str:
    """What the positions are, unless they are dates or years."""
    if timeline.dates is None:
        name, units = "age" if timeline.backwards else str(timeline.dim), timeline.units
        return name if units in (f"{name}s", f"{name} units") else f"{name} ({units})"
    is_plain = timeline.years >= YEARS_FOR_YEAR_TICKS or counts_days(timeline)
    return "" if is_plain else f"days since {timeline.show(0)}"


def later_positions(timeline: Timeline, elapsed: np.ndarray) -> np.ndarray:
    """Where times stand that are not the timeline's own."""
    first, last = positions(timeline)[[0, -1]]
    return first + elapsed * (last - first) / (timeline.span or 1)


def mark_times(axes: "Axes", timeline: Timeline) -> None:
    """Give the horizontal axis its range and its ticks."""
    from matplotlib import dates, ticker

    if timeline.span:
        axes.set_xlim(*positions(timeline)[[0, -1]])
    if timeline.dates is None:
        label(axes, x=axis_name(timeline))
    elif timeline.years >= YEARS_FOR_YEAR_TICKS:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
        axes.xaxis.set_major_formatter("{x:.0f}")
    elif counts_days(timeline):
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, usetex=False))
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
        axes.xaxis.set_major_formatter(lambda days, _: _date_after(timeline, days))


def _date_after(timeline: Timeline, days: float) -> str:
    """The date so many days after the first, or its time of day in a record of a day or two."""
    assert timeline.dates is not None
    text = show_time(timeline.dates[0] + datetime.timedelta(days=days))
    day, _, clock = text.partition(" ")
    return day if timeline.span > 2 else clock[:5] or text
