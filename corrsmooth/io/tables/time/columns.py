"""Which columns of a table give the time."""

from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.numbers import plain_numbers
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.time import parts
from corrsmooth.io.tables.time.ages import as_declared, from_ages
from corrsmooth.io.tables.time.agreement import agreed
from corrsmooth.io.tables.time.timestamps import (
    RowTimes,
    counts_back,
    julian_origin,
    look_like_years,
    looks_measured,
    packed_dates,
    read_times,
)
from corrsmooth.io.tables.time.zones import in_standard_time
from corrsmooth.settings.reading import Reading

LEADING_COLUMNS = 4  # time that has no telling name is looked for only among the first few


def find_times(table: Table, reading: Reading, values: list[Column]) -> RowTimes | None:
    """The time of each row, or None. `values` are the columns known to hold something else."""
    if reading.time == "none" and not table.named("none"):
        return None
    columns = table.columns if reading.time else _own_table(table, values)
    columns = [column for column in columns if column not in values]
    times = agreed(partial(_read, table, columns, bool(values)), columns, reading)
    if times and reading.date_format in (None, "age"):
        times = as_declared(times, table, reading)
    if times is None and reading.date_format:
        raise CorrsmoothError("no time column was found for --date-format; name it with --time")
    if times is None:
        notice("no time column was found, so the rows count as evenly spaced; --time names one")
    elif times.assumption and not reading.time:
        notice(times.assumption + ("" if "--" in times.assumption else "; --time names others"))
    return times and in_standard_time(times, table.columns)


def _read(
    table: Table, columns: list[Column], has_values: bool, reading: Reading
) -> RowTimes | None:
    """From the columns that `--time` names, or else from the likeliest."""
    if reading.time:
        first, *more = table.find(reading.time, "--time")
        return parts.from_named([first, *more], reading) if more else read_times(first, reading)
    times = _finest(_sources(columns, reading))
    # A core's dates are those of its sampling, and are the same for many rows.
    ages = from_ages(columns, reading) if times is None or times.repeat else None
    if ages and (not times or (counts_back(ages.columns[0]) and ages.distinct > times.distinct)):
        return ages
    return times or _unnamed(columns, has_values, reading)


def _own_table(table: Table, values: list[Column]) -> list[Column]:
    """Of tables that stand side by side, each with its times, the one that holds the values."""

    def heading(column: Column) -> str:
        return column.name.rstrip("0123456789._ ").casefold()

    timed = [c for c in table.columns if c.kind == shapes.DATE or c.has_role("year")]
    if len(timed) < 2 or not values:
        return table.columns
    first = timed[0]
    starts = [
        column.number
        for before, column in pairwise(table.columns)
        if column in timed
        and column.number > first.number + 1
        and column.kind == first.kind
        and (heading(column) == heading(first) or column.number > before.number + 1)
    ]
    tables = {bisect(starts, column.number) for column in values}
    if len(tables) > 1:
        raise CorrsmoothError("the columns of --var have their own times; name one with --time")
    return [column for column in table.columns if bisect(starts, column.number) in tables]


def _sources(columns: list[Column], reading: Reading) -> Iterator[Callable[[], RowTimes]]:
    """The ways to the time that names and written dates offer, the safest first."""

    def from_column(column: Column) -> RowTimes:
        return parts.with_clock(read_times(column, reading), columns)

    filled = [c for c in columns if c.kind != shapes.EMPTY and not _is_misnamed(c, columns)]
    dates = [column for column in filled if column.kind == shapes.DATE]
    dates.sort(key=lambda c: (not c.varies, not c.has_role("date", "time", "month", "day")))
    years = [c for c in filled if c.has_role("year") and c.kind == shapes.NUMBER]
    named = [c for c in filled if c.has_role("date") and c not in dates]
    named += [c for c in filled if not (dates or named) and julian_origin(c)]
    named += [c for c in filled if c.has_role("time", "year") and not (dates or named or years)]
    if not (reading.date_format and (dates or named)):
        yield from (partial(parts.from_year, year, columns, reading) for year in years[:2])
    yield from (partial(from_column, column) for column in dates[:1] or _likeliest(named))


def _is_misnamed(column: Column, columns: list[Column]) -> bool:
    """Whether a word for a time stands above readings.

    It may be "an" or "Ar", which mean year in some language; or part of a title that was split into
    cells, while the first column holds the years.
    """
    if not column.has_role("year", "time", "date") or not looks_measured(column):
        return False
    is_short = len(column.name) == 2 and not column.name.lower().startswith("y")
    first = columns[0]
    has_years = first.kind == shapes.NUMBER and not first.has_role("station", "about")
    return (is_short and column.has_role("year")) or (has_years and _may_be_years(first))


def _likeliest(named: list[Column]) -> list[Column]:
    """The first of the columns named like a time, but for a "T" that holds temperatures."""
    return [c for c in named if c.name.lower() != "t" or _is_monotonic(c, strictly=False)][:1]


def _finest(sources: Iterator[Callable[[], RowTimes]]) -> RowTimes | None:
    """The first source that tells the rows apart, or else the one that does so best."""
    found: list[RowTimes] = []
    failures = []
    for source in sources:
        try:
            found.append(source())
        except CorrsmoothError as error:
            failures.append(error)
        else:
            if found[-1].distinct == len(found[-1].values) and len(found[-1].columns) > 1:
                break
    best = max(found, key=lambda times: (times.distinct, times.dated), default=None)
    # Year, month and day make up for a column of doubtful dates; a year alone may not.
    if failures and (best is None or (best.repeat and len(best.columns) < 3)):
        raise failures[-1]
    return best


def _unnamed(columns: list[Column], has_values: bool, reading: Reading) -> RowTimes | None:
    """The time where no name gives it away: packed dates, years, or a steadily rising number."""
    numeric = [column for column in columns if column.kind == shapes.NUMBER]
    if len(numeric) > (not has_values):
        leading = [c for c in numeric[:LEADING_COLUMNS] if not c.has_role("station", "about")]
        for column in leading:
            if column.varies and (times := packed_dates(column, reading)):
                return parts.with_clock(times, columns)
            if _may_be_years(column) and (times := _from_year(column, columns, reading)):
                return times
        for column in leading:
            if _may_be_axis(column, column is numeric[0]):
                times = read_times(column, reading)
                return replace(times, assumption=f"{column.label} was taken as the time")
    clocks = [column for column in columns if column.kind == shapes.CLOCK]
    return read_times(clocks[0], reading) if clocks else None


def _may_be_years(column: Column) -> bool:
    return not (column.has_role("axis") or column.units) and look_like_years(plain_numbers(column))


def _from_year(column: Column, columns: list[Column], reading: Reading) -> RowTimes | None:
    """The times, unless the column is a constant that no month or day refines."""
    times = parts.from_year(column, columns, reading)
    if times.distinct < 2:
        return None
    assumptions = [f"{column.label} was taken as the year", times.assumption]
    return replace(times, assumption=", ".join(filter(None, assumptions)))


def _may_be_axis(column: Column, first: bool) -> bool:
    if column.has_role("axis", "month", "day", "day of year", "hour", "minute", "second"):
        return _is_monotonic(column) or column.name.lower() == "x"
    if not first or not _is_monotonic(column):
        return False
    steps = np.diff(plain_numbers(column))
    return not column.name or bool(np.allclose(steps, steps[0], rtol=0.01))


def _is_monotonic(column: Column, strictly: bool = True) -> bool:
    if column.kind != shapes.NUMBER:
        return not strictly
    steps = np.diff(plain_numbers(column))
    needed = 1 if strictly else 0.9
    return steps.size > 0 and max((steps > 0).mean(), (steps < 0).mean()) >= needed
