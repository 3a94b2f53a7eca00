"""From a table to the series in it: which columns, at which times, with what missing."""

from collections import Counter

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.codes import find_codes
from corrsmooth.io.corrections import Correction, corrected
from corrsmooth.io.meanings import DIRECTION_NOTICE, is_angle, is_direction
from corrsmooth.io.tables import names, remarks, shapes, stations, wide
from corrsmooth.io.tables.cells import Coded, coded
from corrsmooth.io.tables.numbers import holds_numbers, is_whole, plain_numbers, read_numbers
from corrsmooth.io.tables.table import Column, Table, listing, shorten
from corrsmooth.io.tables.time.ages import places_sample
from corrsmooth.io.tables.time.agreement import restates_time
from corrsmooth.io.tables.time.columns import find_times
from corrsmooth.io.tables.time.days_360 import LATE_FEBRUARY, has_360_days
from corrsmooth.io.tables.time.thousands import without_thousands
from corrsmooth.io.tables.time.timestamps import RowTimes
from corrsmooth.settings.reading import Reading
from corrsmooth.timeaxis import calendar
from corrsmooth.timeaxis.ages import names_an_age
from corrsmooth.timeaxis.years import units_when_renamed

LABELS = "corrsmooth_labels"  # the attribute that has the `constant_labels`
SPACING = "corrsmooth_spacing"  # the one that has the median days between a station's rows
MOST_REMARKED = 10  # of many columns, whose notices would hide all others


def read_series(table: Table, reading: Reading) -> tuple[xr.DataArray, list[str]]:
    """The series that `reading` asks for, and a few words on each decision."""
    table, across, chosen = _long_form(without_thousands(table, reading), reading)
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
    used = [*labels, *(times.columns if times else [])]
    remarked = list(zip(chosen[:MOST_REMARKED], values.T, strict=False))
    for column, own in remarked:
        if units := remarks.find_units(table, column, own, used):
            may_split = len(chosen) == 1 and not reading.station
            labels = stations.apart_by_units(units, labels, column, may_split)
            if len(chosen) == 1 and stated == {""} and not units.varies:
                stated = {max(units.cells.distinct.texts)}
                corrected(Correction.NAMES)

    station = stations.station_names(labels, ~np.isnan(values[:, 0])) if labels else None
    codes = _blank_codes(values, station, chosen) if reading.detect_missing else []
    if np.isnan(values).all():
        raise CorrsmoothError(
            f"{_labels(chosen)} has no values, only blanks, words or missing-value codes; "
            "choose another column with --var"
        )
    moments = times.values.astype(float) * (-1 if times.are_ages else 1) if times else table.lines
    for column, own in remarked:
        remarks.point_out_remarks(table, column, own, used, moments)
        _point_out_direction(column, own)
    if times is not None:
        _check_times(times, values)
        is_crowded = _check_repeats(table, times, station, across, values[:, 0])
        if is_crowded and not reading.station:
            notice("many rows share a time; if they are several series, use --station A,B")
    data = _as_array(values, times, station, chosen)
    if times and times.dated and reading.calendar == calendar.DAYS_360:
        data = data.assign_coords(time=calendar.as_cftime(data.time.values))
    if times and times.dated:
        data.attrs[SPACING] = stations.usual_spacing(times, station)
    if not reading.station:
        data.attrs[LABELS] = stations.constant_labels(table, [*chosen, *layers, *used])
    if len(stated) == 1 and "" not in stated:
        data.attrs["units"] = stated.pop()
    decisions = [
        "decimal comma" * any(column.decimal == "comma" for column in numbers),
        f"a column for each {across}" if across else f"values from {_labels(chosen)}",
        f"time from {_labels(times.columns)}" if times else "no time column",
        f"stations from {_labels(labels)}" * bool(labels),
        f"missing codes {_codes(codes)}" * bool(codes),
    ]
    return data, list(filter(None, decisions))


def _point_out_direction(column: Column, values: np.ndarray) -> None:
    """Directions do harm where they leap across north. No temperature leaps so far."""
    is_named = is_direction(column.name, column.units)
    if is_named or is_angle(column.units):
        turns = values / (2 * np.pi if column.units[:3] == "rad" else 360)
        # Beyond one turn, only a code such as 990 for a variable wind may stand.
        is_beyond = np.abs(turns) > 1.001
        leaps = np.abs(np.diff(turns[np.isfinite(turns) & ~is_beyond]))
        if np.unique(turns[is_beyond]).size < 2 and (leaps > (0.5 if is_named else 0.75)).any():
            notice(DIRECTION_NOTICE.format(column.label))


def _labels(columns: list[Column]) -> str:
    return listing([column.label for column in columns])


def _codes(codes: list[float]) -> str:
    return ", ".join(f"{code:.7g}" for code in codes)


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
    if column.number > 1 or column.kind != shapes.NUMBER or column.cells[0] not in ("0", "1"):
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


def _blank_codes(values: np.ndarray, station: Coded | None, chosen: list[Column]) -> list[float]:
    """Replace missing-value codes by NaN, series by series, and say so."""
    groups = [slice(None)] if station is None else stations.rows_of_each(station.codes)
    found: Counter[float] = Counter()
    kept: set[float] = set()
    for column in values.T:
        for rows in groups:
            codes, doubtful = find_codes(column[rows])
            if codes:
                is_code = np.isin(column[rows], codes)
                found.update(column[rows][is_code].tolist())
                column[rows] = np.where(is_code, np.nan, column[rows])
            kept.update(doubtful)
    for code, count in found.items():
        notice(
            f"{_codes([code])} in {_labels(chosen)} was taken as missing ({count:,} of "
            f"{values.size:,} values); --no-detect-missing keeps it"
        )
    for code in sorted(kept):
        notice(
            f"{_codes([code])} in {_labels(chosen)} was kept as a value; "
            f"if it means missing, give --missing={_codes([code])}"
        )
    return sorted(found)


def _check_times(times: RowTimes, values: np.ndarray) -> None:
    """A row without a time may only be padding, such as 30 February with no value."""
    lost = ~times.known & ~np.isnan(values).all(axis=1)
    if not lost.any():
        return
    row = int(np.argmax(lost))
    written = " ".join(column.cells[row] for column in times.columns).strip()
    place = f"line {times.columns[0].lines[row]} ({_labels(times.columns)})"
    if not written:
        raise CorrsmoothError(f"{place} has a value but no time; fill it in, or use --lines")
    advice = (
        "; in a 360-day calendar, give --calendar 360_day" if LATE_FEBRUARY.search(written) else ""
    )
    raise CorrsmoothError(
        f"{shorten(written)!r} on {place} is not a valid date or time; correct it, "
        "or say how the times are written with --date-format, or name other columns with --time"
        + advice
    )


def _check_repeats(
    table: Table, times: RowTimes, station: Coded | None, across: str, values: np.ndarray
) -> bool:
    """Whether many rows still share a time. Time that starts again below a break is refused."""
    if not (across or times.repeat or table.breaks):
        return False
    labels = [] if station is None else [station.codes]
    again = stations.repeated(times, labels)
    if again.mean() < (stations.FEW_REPEATS if across else stations.SECOND_TABLE):
        return False
    row, first, between = stations.second_table(table, times, again)
    if between == "gap":  # two downloads of one record agree where they overlap
        same = stations.repeated(times, [*labels, coded(values)[0]])
        between *= bool(same.sum() < again.sum() / 2)
    if across or between:
        # The second table may begin with times that the first one lacks.
        texts = [line for line in table.breaks if table.lines[first] < line < table.lines[row]]
        end = table.lines[np.searchsorted(table.lines, max(texts, default=table.lines[row])) - 1]
        raise CorrsmoothError(
            f"line {table.lines[row]} repeats the times of line {table.lines[first]}, as if a "
            f"second table began; choose one with --lines, such as --lines :{end}"
        )
    return True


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
