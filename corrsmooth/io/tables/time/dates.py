"""From written dates to times. Order and century are settled by the file or by a flag."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.names import month_number
from corrsmooth.io.tables.table import Column
from corrsmooth.io.tables.texts import as_texts
from corrsmooth.settings.reading import DATE_ORDERS, Reading
from corrsmooth.timeaxis import calendar

# Hours ahead of UTC, for the abbreviations that have one meaning (CST and BST have several).
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10, "jst": 9}
ZONES |= {"akst": -9, "akdt": -8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Of two valid orders, one is settled if it fills its span evenly and the other leaves it bare.
EVENLY_FILLED, BARE = 0.8, 0.2


class Fields(dict[str, np.ndarray]):
    """Each row's parts of a date or time, by name; NaN where absent. Only those met are stored."""

    def __init__(self, rows: int) -> None:
        super().__init__()
        self.rows = rows

    def __missing__(self, name: str) -> np.ndarray:
        return np.broadcast_to(np.nan, self.rows)

    def column(self, name: str) -> np.ndarray:
        """To be filled."""
        return self[name] if name in self else self.setdefault(name, np.full(self.rows, np.nan))

    def first_of(self, *names: str) -> np.ndarray:
        """In each row, the first of these parts that it has."""
        result, *others = [self[name] for name in names if name in self] or [self[names[0]]]
        for other in others:
            result = np.where(np.isnan(result), other, result)
        return result

    def or_else(self, name: str, default: float) -> np.ndarray | float:
        """One part, with a default for the rows that lack it."""
        return np.where(np.isnan(self[name]), default, self[name]) if name in self else default


def read_dates(column: Column, reading: Reading) -> np.ndarray:
    """The column's times in UTC; NaT where a cell is no date."""
    if "%" in (pattern := reading.date_format or ""):
        refuse_360_days(reading, "a pattern in --date-format")
        return _by_pattern(column, pattern, reading)
    fields = _fields(column, shapes.match_date)
    if {"word", "day", "short"} <= fields.keys() and _has_year_first(column, fields, reading):
        fields["year"], fields["day"] = fields["day"], fields["year"]
    seconds = _seconds(fields)
    orders = [reading.date_format] if reading.date_format in DATE_ORDERS else list(DATE_ORDERS)
    if "first" not in fields:
        orders = orders[:1]
    else:
        _refuse_half_converted(column, fields)
    order = _settle_order(column, fields, orders, reading) if len(orders) > 1 else orders[0]
    year, month, day = _parts(fields, order)
    year = full_years(year, month, day, column, reading) if _is_short(fields) else year
    if column.kind == shapes.DATE and (unknown := (fields["day"] == 0) & (year > 0)).any():
        notice(
            f"{np.count_nonzero(unknown):,} date(s) with the day 00, such as "
            f"{column.quote(int(np.argmax(unknown)))}, were placed on the first of their month"
        )
        month, day = np.where(unknown & (month == 0), 1, month), np.where(unknown, 1, day)
    dates = calendar.compose(year, month, day, seconds, reading.calendar)
    if "day_of_year" not in fields:
        return dates
    by_day_of_year = calendar.from_day_of_year(year, fields["day_of_year"], reading.calendar)
    return np.where(np.isnan(fields["day_of_year"]), dates, by_day_of_year)


def refuse_360_days(reading: Reading, notation: str) -> None:
    """For a notation that is read in the standard calendar alone."""
    if reading.calendar == calendar.DAYS_360:
        raise CorrsmoothError(f"{notation} cannot be read in the 360-day calendar; omit --calendar")


def read_clock(column: Column) -> np.ndarray:
    """Seconds since midnight UTC, from times such as 14:30, 2:30 PM or 1430."""
    codes, texts = column.distinct
    cells = as_texts(cell.zfill(4) if cell.isdecimal() else cell for cell in texts)
    fields = _fields(replace(column, cells=cells), shapes.CLOCK_SHAPE.fullmatch)
    return np.where(np.isnan(fields["hour"]), np.nan, _seconds(fields))[codes]


def full_years(
    year: np.ndarray, month: ArrayLike, day: ArrayLike, column: Column, reading: Reading
) -> np.ndarray:
    """The years with their centuries, where some have only two digits."""
    short = year < 100
    first = reading.first_year or _first_year_shown(year, month, day)
    if first is None:
        row = int(np.argmax(short))
        digits = f"{int(year[row]):02}"
        raise CorrsmoothError(
            f"{column.quote(row)} has a two-digit year, which could be 19{digits} or 20{digits}; "
            "give the record's earliest year in full with --first-year"
        )
    full = np.where(short, first + (year - first) % 100, year)
    # A record of more than a century passes through the window again.
    known = np.isfinite(full)
    steps = np.diff(full[known], prepend=full[known][0])
    centuries = np.cumsum((steps == -99).astype(int) - (steps == 99))
    unrolled = full[known] + 100 * (centuries - centuries.min())
    if unrolled.max() <= datetime.date.today().year:
        full[known] = unrolled
    return full


def _first_year_shown(year: np.ndarray, month: ArrayLike, day: ArrayLike) -> int | None:
    """The earliest year of an ordered record that holds 29 February 00: 1900 had none."""
    known = year[np.isfinite(year)]
    if not ((year == 0) & (month == 2) & (day == 29)).any() or (known >= 100).any():
        return None
    for ordered in (known, known[::-1]):
        first = int(ordered[0])
        if (np.diff((ordered - first) % 100) >= 0).all():
            return 1900 + first if first else 2000
    return None


def _fields(column: Column, matcher: shapes.Matcher) -> Fields:
    """The numbers that the cells hold, by the names in the patterns; NaN where absent."""
    found, (codes, texts) = Fields(len(column)), column.shapes
    for code, shape in enumerate(texts):
        if not (match := matcher(shape)):
            continue
        rows = np.flatnonzero(codes == code) if texts[1:] else slice(None)
        cells, width = column.cells.take(rows) if texts[1:] else column.cells, len(shape.encode())
        fixed = cells.cast(pa.binary(width))
        text = np.frombuffer(fixed.buffers()[1], np.uint8, len(cells) * width).reshape(-1, width)
        for name, written in match.groupdict().items():
            if written:
                places = range(*(len(shape[:end].encode()) for end in match.span(name)))
                found.column(name)[rows] = _field(name, written, text, places)
        if len(match.groupdict().get("year") or "") == 2:
            found.column("short")[rows] = 1
    return found


def _field(name: str, text: str, cells: np.ndarray, places: range) -> np.ndarray | float:
    match name:
        case "word":
            return month_number(text) or np.nan
        case "noon":
            return 12 * (text[0] in "pP")
        case "sign":
            return -1 if text == "-" else 1
        case "zone" if text.lower() in ZONES:
            return ZONES[text.lower()]
        case "zone":
            raise CorrsmoothError(
                f"the time zone {text} is unknown or has several meanings; to keep local times, "
                f"give --date-format a pattern that ends in it, such as '%Y-%m-%d %H:%M {text}'"
            )
    whole = np.zeros(len(cells), np.int32)
    for place in places:
        whole = 10 * whole + (cells[:, place] - ord("0"))
    if name == "quarter":
        return 3 * whole - 2  # its first month
    return whole / 10 ** len(text) if name == "fraction" else whole


def _seconds(fields: Fields) -> np.ndarray:
    """Seconds since midnight UTC; NaN for a time that no clock shows."""
    hour, minute, second = (fields.or_else(name, 0) for name in ("hour", "minute", "second"))
    valid = (hour <= 24) & (minute < 60) & (second <= 60)
    if "noon" in fields:
        hour = np.where(np.isnan(fields["noon"]), hour, hour % 12 + fields["noon"])
    offset = 60 * fields.or_else("zone_hour", 0) + fields.or_else("zone_minute", 0)
    ahead = 60 * (60 * fields.or_else("zone", 0) + fields.or_else("sign", 0) * offset)
    seconds = (hour * 60 + minute) * 60 + second + (fields.or_else("fraction", 0) - ahead)
    return np.where(valid, seconds, np.nan)


def _is_short(fields: Fields) -> bool:
    return "short" in fields or "last" in fields


def _parts(fields: Fields, order: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Year, month and day, with the parts that depend on the order taken in this one."""
    placed = dict(zip(order, ("first", "middle", "last"), strict=True))
    month = fields.first_of("month", "word", "quarter", placed["m"])
    if order == "ymd" and "first" in fields:  # no reading of 01/02/2003
        month = np.where(np.isnan(fields["last"]) & np.isfinite(fields["first"]), np.nan, month)
    day = fields.first_of("day", placed["d"])
    return fields.first_of("year", placed["y"]), month, np.where(np.isnan(day), 1, day)


def _settle_order(column: Column, fields: Fields, orders: list[str], reading: Reading) -> str:
    """The one order in which the dates exist, or else the one in which they are evenly spaced."""
    doubtful = np.isfinite(fields["first"])
    dates = {order: _in_any_century(*_parts(fields, order)) for order in orders}
    dates = {order: np.where(doubtful, own, calendar.NOT_A_TIME) for order, own in dates.items()}
    failures = {order: np.isnat(dates[order]).sum() for order in orders}
    best, *rivals = [order for order in orders if failures[order] == min(failures.values())]
    if all(np.array_equal(dates[best], dates[rival], equal_nan=True) for rival in rivals):
        return best
    best, *rivals = sorted([best, *rivals], key=lambda order: -_share_filled(dates[order]))
    if _share_filled(dates[best]) >= EVENLY_FILLED and _share_filled(dates[rivals[0]]) <= BARE:
        notice(
            f"the dates in {column.label} were read {ORDER_NAMES[best]}, the only order that "
            "spaces them evenly; --date-format sets another"
        )
        return best
    differing = ~np.isnat(dates[best]) & (dates[best] != dates[rivals[0]])
    possible = [order for order in orders if order in (best, *rivals)]
    century = ", and the earliest year with --first-year" * (
        _is_short(fields) > bool(reading.first_year)
    )
    raise CorrsmoothError(
        f"the date {column.quote(int(np.argmax(differing)))} is ambiguous: it could be "
        f"{' or '.join(ORDER_NAMES[order] for order in possible)}; say which with "
        f"{' or '.join(f'--date-format {order}' for order in possible)}{century}"
    )


def _has_year_first(column: Column, fields: Fields, reading: Reading) -> bool:
    """Whether 16MAR05 is in 2016. Day first is usual, so the header or the dates must say so."""
    if reading.date_format in DATE_ORDERS:
        return reading.date_format == "ymd" and bool((fields["year"] <= 31).all())
    usual = _in_any_century(fields["year"], fields["word"], fields["day"])
    swapped = _in_any_century(fields["day"], fields["word"], fields["year"])
    if gained := np.count_nonzero(np.isnat(usual)) - np.count_nonzero(np.isnat(swapped)):
        return bool(gained > 0.01 * usual.size)  # a day 00 or a slip is no evidence
    if re.search(r"yy\W?m+(on)?\W?dd", column.name, re.IGNORECASE):
        return True
    # Read the wrong way round, the days of a month are years, and the rows run to and fro.
    return _detour(swapped) < _detour(usual) / 2


def _detour(dates: np.ndarray) -> float:
    """How many times the rows, in their order, travel the record's span."""
    ticks = dates[~np.isnat(dates)].astype(float)
    return float(np.abs(np.diff(ticks)).sum() / max(np.ptp(ticks), 1)) if ticks.size else 0.0


def _in_any_century(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Dates by which to compare orders, in a century that keeps usual records in one piece."""
    return calendar.compose(np.where(year < 100, 1950 + (year - 50) % 100, year), month, day)


def _share_filled(dates: np.ndarray) -> float:
    """How much of their span the days would cover, if every step were the usual one."""
    steps = np.diff(np.sort(pd.unique(dates[~np.isnat(dates)]))).astype(float)
    return float(np.median(steps) / steps.mean()) if steps.size else 0.0


def _refuse_half_converted(column: Column, fields: Fields) -> None:
    """A spreadsheet in the wrong locale swaps the dates that it can, and leaves the rest text."""
    converted, left = np.isfinite(fields["day"]), np.isfinite(fields["first"])
    unswappable = np.maximum(fields["first"], fields["middle"])[left] > 12
    if converted.any() and (fields["day"][converted] <= 12).all() and unswappable.all():
        raise CorrsmoothError(
            f"dates are written both as {column.quote(int(np.argmax(converted)))} and as "
            f"{column.quote(int(np.argmax(left)))}: a spreadsheet may have swapped day and month "
            "where it could; import the original file again with the dates as text"
        )


def _by_pattern(column: Column, pattern: str, reading: Reading) -> np.ndarray:
    try:
        parsed = pd.to_datetime(column.cells.to_pylist(), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise CorrsmoothError(f"--date-format {pattern!r} is no pattern: {error}") from None
    if "%y" not in pattern or parsed.isna().all():
        return parsed.tz_localize(None).to_numpy(calendar.DATETIME)
    year, month, day = (part.to_numpy(float) for part in (parsed.year, parsed.month, parsed.day))
    seconds = (parsed - parsed.normalize()).total_seconds()
    return calendar.compose(
        full_years(year % 100, month, day, column, reading), month, day, seconds
    )
