"""From a table to the series in it: which columns, at which times, with what missing."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.codes import Extremes, code_notice
from corrsmooth.io.meanings import turn_of
from corrsmooth.io.tables import flags, names, shapes, stations, wide, wrapping
from corrsmooth.io.tables.numbers import holds_numbers, is_whole, plain_numbers, read_numbers
from corrsmooth.io.tables.remarks import Remarks
from corrsmooth.io.tables.repeats import settle_repeats
from corrsmooth.io.tables.table import Column, Table, listing, shorten
from corrsmooth.io.tables.texts import Coded
from corrsmooth.io.tables.time.ages import places_sample
from corrsmooth.io.tables.time.agreement import restates_time
from corrsmooth.io.tables.time.columns import find_times
from corrsmooth.io.tables.time.days_360 import LATE_FEBRUARY, has_360_days
from corrsmooth.io.tables.time.split_years import with_split_years
from corrsmooth.io.tables.time.thousands import without_thousands
from corrsmooth.io.tables.time.timestamps import RowTimes
from corrsmooth.settings.reading import Reading
from corrsmooth.timeaxis import calendar
from corrsmooth.timeaxis.ages import names_an_age
from corrsmooth.timeaxis.years import units_when_renamed

# As the month of a row: the year's own mean or total.
WHOLE_YEAR = re.compile(r"(\d{4}\W?m?|\s)(13|00?)$|\b(ann|year|jahr|total|mean|av[eg])", re.I)


@dataclass
class Series:
    """What is read of a table."""

    data: xr.DataArray
    decisions: list[str]  # a few words on each
    labels: dict[str, str] = field(default_factory=dict)  # constant columns that name a station
    spacing: float = 0  # the median days between a station's rows
    turn: float = 0  # after which its values wrap round, if they can
    lack: str = ""  # why it has no value at all, if so
    open_end: float | None = None  # a whole number that ends the file, in mid-line


def read_series(table: Table, reading: Reading) -> Series:
    """The series that `reading` asks for."""
    table, across, chosen = _long_form(with_split_years(without_thousands(table, reading)), reading)
    times = find_times(table, reading, chosen)
    if times and not (chosen or reading.time) and _takes_the_values(table, times):
        chosen = times.columns[-1:]
        times = find_times(table, reading, chosen)
    if times and has_360_days(table, times, reading, chosen):
        notice("its months have 30 days, February too, so it was read in the 360-day calendar")
        reading = reading.model_copy(update={"calendar": calendar.DAYS_360})
        times = find_times(table, reading, chosen)
    layers = [column for name in reading.layers for column in table.find(name, "--covariate")]
    labels = stations.find_stations(table, times, reading, [*chosen, *layers])
    chosen = chosen or _value_columns(table, times, [*labels, *layers], reading)
    _check_choice(chosen, times, labels)
    numbers = read_numbers(chosen, table, reading)
    values = np.column_stack([column.values for column in numbers])
    stated = {column.units for column in numbers}
    remarks = Remarks(table, [*labels, *(times.columns if times else [])], len(chosen))
    lack = "only blanks, words or missing-value codes; choose another column with --var"
    for column, own in zip(chosen, values.T, strict=True):
        if units := remarks.units(column, own):
            labels = stations.apart_by_units(units, labels, column, reading, len(chosen))
            if len(chosen) == 1 and stated == {""} and not units.varies:
                stated = {max(units.distinct.texts)}
        had_values = not np.isnan(own).all()
        flags.heed_flags(remarks, column, own, reading)
        if had_values and np.isnan(own).all():
            lack = "only ones that are flagged as bad; --keep-flagged keeps them"

    station = stations.station_names(labels, ~np.isnan(values[:, 0]), times) if labels else None
    spacing = stations.usual_spacing(times, station) if times and times.dated else 0
    codes = _clean_each_series(values, station, chosen, reading, spacing > 300)
    if times is not None:
        _check_times(times, values)
        if across or not reading.averages:
            settle_repeats(table, times, station, values, is_wide=bool(across))
    data = _as_array(values, times, station, chosen)
    if times and times.dated and reading.calendar == calendar.DAYS_360:
        data = data.assign_coords(time=calendar.as_cftime(data.time.values))
    if len(stated) == 1 and "" not in stated:
        data.attrs["units"] = stated.pop()
    decisions = [
        "decimal comma" * any(column.decimal == "comma" for column in numbers),
        f"a column for each {across}" if across else f"values from {_labels(chosen)}",
        f"time from {_labels(times.columns)}" if times else "no time column",
        f"stations from {_labels(labels)}" * bool(labels),
        f"missing codes {', '.join(f'{code:.7g}' for code in codes)}" * bool(codes),
    ]
    taken = [*chosen, *layers, *remarks.used]
    return Series(
        data,
        list(filter(None, decisions)),
        labels={} if reading.station else stations.constant_labels(table, taken),
        spacing=spacing,
        turn=turn_of(chosen[0].name, chosen[0].units),
        lack=f"{_labels(chosen)} has no values, {lack}" * bool(np.isnan(values).all()),
    )


def _takes_the_values(table: Table, times: RowTimes) -> bool:
    """Whether the day of the year that went into the times is all there is to smooth."""
    others = [c for c in table.columns if c not in times.columns and holds_numbers(c)]
    is_day = len(times.columns) == 2 and times.columns[1].has_role("day of year", "day")
    return is_day and all(_is_bookkeeping(column, None) for column in others)


def _labels(columns: list[Column]) -> str:
    return listing([column.label for column in columns])


def _long_form(table: Table, reading: Reading) -> tuple[Table, str, list[Column]]:
    """The table with one time a row, the part that ran across, and the value columns if known."""
    wants_all = reading.var == "all" and not table.named("all")
    if reading.var and not wants_all:
        return table, "", table.find(reading.var, "--var")
    if not wants_all and reading.time != "none" and (lengthened := wide.lengthen(table)):
        if reading.time:
            raise CorrsmoothError(
                f"it has a column for each {lengthened[1]}, which needs no --time; "
                "leave that out, or pick one column with --var"
            )
        return *lengthened, lengthened[0].columns[-1:]
    return table, "", []


def _value_columns(
    table: Table, times: RowTimes | None, taken: list[Column], reading: Reading
) -> list[Column]:
    """The one column of values, or all of them for `--var all`."""
    used = [*taken, *(times.columns if times else [])]
    numeric = [c for c in table.columns if c not in used and holds_numbers(c)]
    found = [column for column in numeric if not _is_bookkeeping(column, times)]
    found = found or [column for column in numeric if not _is_row_number(column) or not times]
    found = found or [c for c in table.columns if c.kind == shapes.EMPTY and times][:1]
    if not found:
        raise CorrsmoothError(
            f"it has no column of numbers to smooth among {_labels(table.columns)}; "
            "check it with --var, --time or --separator"
        )
    if len(found) > 1 and reading.var != "all":
        raise CorrsmoothError(
            f"it has {len(found)} numeric columns ({_labels(found)}); choose one with --var, "
            "or several stations with --var A,B or --var all"
        )
    return found


def _is_bookkeeping(column: Column, times: RowTimes | None) -> bool:
    """Whether a numeric column numbers the rows, restates the time or describes the values."""
    is_time = (names.is_about_time(column.name) and len(column.name) > 2) or restates_time(column)
    if times and (times.are_ages or names_an_age(times.columns[0].name)):
        is_time |= places_sample(column)
    return (
        (names.is_about_values(column.name) and (not column.varies or is_whole(column)))
        or (names.is_code(column.name) and not column.varies)
        or (times is not None and is_time)
        or _is_row_number(column)
    )


def _is_row_number(column: Column) -> bool:
    if column.number > 1 or column.kind != shapes.NUMBER or column[0] not in ("0", "1"):
        return False
    return bool((np.diff(plain_numbers(column)) == 1).all())


def _check_choice(chosen: list[Column], times: RowTimes | None, labels: list[Column]) -> None:
    for column in chosen:
        if column in labels or (times and column in times.columns):
            raise CorrsmoothError(f"{column.label} cannot be both --var and --time or --station")
        if column.kind in (shapes.DATE, shapes.CLOCK):
            raise CorrsmoothError(f"{column.label} holds times; choose the values with --var")
    if labels and len(chosen) > 1:
        raise CorrsmoothError(
            f"its rows belong to several stations ({_labels(labels)}), so --var takes one column"
        )


def _clean_each_series(
    values: np.ndarray, station: Coded | None, chosen: list[Column], reading: Reading, yearly: bool
) -> list[float]:
    """Blank the missing-value codes, which are returned, and unwrap what wraps round."""
    groups = (
        [slice(None)]
        if station is None
        else pd.Series(station.codes).groupby(station.codes).indices.values()
    )
    found: Counter[float] = Counter()
    for column, own in zip(chosen, values.T, strict=True):
        for rows in groups:
            series = own[rows]
            if reading.detect_missing and (codes := Extremes.of(series, reading.is_layer).codes()):
                is_code = np.isin(series, codes)
                found.update(series[is_code].tolist())
                series[is_code] = np.nan
            own[rows] = wrapping.unwrapped(column, series, yearly)
    for code, count in found.items():
        notice(code_notice(code, _labels(chosen), f" ({count:,} of {values.size:,} values)"))
    return sorted(found)


def _check_times(times: RowTimes, values: np.ndarray) -> None:
    """A row without a time may only be padding, such as 30 February with no value, or a total."""

    def written(row: int) -> str:
        return " ".join(column[row] for column in times.columns).strip()

    lost = ~times.known & ~np.isnan(values).all(axis=1)
    rows = np.flatnonzero(lost).tolist()
    if 1 < len(rows) <= lost.size / 4 and all(WHOLE_YEAR.search(written(row)) for row in rows):
        notice(f"{len(rows):,} rows for a whole year, such as {written(rows[0])!r}, were left out")
        return
    if not rows:
        return
    text = written(rows[0])
    place = f"line {times.columns[0].lines[rows[0]]} ({_labels(times.columns)})"
    if not text:
        raise CorrsmoothError(f"{place} has a value but no time; fill it in, or use --lines")
    raise CorrsmoothError(
        f"{shorten(text)!r} on {place} is not a valid date or time; correct it, "
        "or say how the times are written with --date-format, or name other columns with --time"
        + "; in a 360-day calendar, give --calendar 360_day"
        * bool(LATE_FEBRUARY.search(text))
    )


def _as_array(
    values: np.ndarray, times: RowTimes | None, station: Coded | None, chosen: list[Column]
) -> xr.DataArray:
    keep = times.known if times else np.ones(len(values), dtype=bool)
    if station is not None:
        keep = keep & station.map(bool, bool)
    rows = slice(None) if keep.all() else keep
    values, stamps = values[rows], times.values[rows] if times else None
    labels = _distinct_labels(chosen)
    if station is not None:
        moments = times.codes[rows] if times else np.zeros(len(values), int)
        kept = station._replace(codes=station.codes[rows])
        values, firsts, labels = stations.by_station(values[:, 0], moments, kept)
        stamps = None if stamps is None else stamps[firsts]
    name = chosen[0].name if len(chosen) == 1 else ""
    data = xr.DataArray(values, {"station": labels}, ("time", "station"), name or wide.VALUE)
    if times is not None:
        units = times.units
        if not times.dated:
            units = units_when_renamed(times.values, times.columns[0].name, units, "time")
        data = data.assign_coords(time=("time", stamps, {"units": units} if units else {}))
    return data.squeeze("station", drop=True) if station is None and len(chosen) == 1 else data


def _distinct_labels(columns: list[Column]) -> list[str]:
    counts = Counter(column.name for column in columns)
    return [
        c.name if c.name and counts[c.name] == 1 else f"{c.name} column {c.number}".strip()
        for c in columns
    ]
