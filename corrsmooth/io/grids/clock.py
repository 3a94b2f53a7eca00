"""Times from different files on one scale: whole microseconds since 1970, in their calendar."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache

import cftime
import numpy as np

from corrsmooth.timeaxis.times import SINCE, as_typed

EPOCH = "microseconds since 1970-01-01"
NO_TIME = np.iinfo(np.int64).min  # numpy's NaT
SECOND = 1_000_000
DAY = 86_400 * SECOND
UNITS = {
    r"nanoseconds?|ns": 1e-3,
    r"microseconds?|microsecs?|us": 1,
    r"milliseconds?|millisecs?|msecs?|ms": 1_000,
    r"seconds?|secs?|s": SECOND,
    r"minutes?|mins?": 60 * SECOND,
    r"hours?|hrs?|h": 3_600 * SECOND,
    r"days?|d": DAY,
    r"weeks?": 7 * DAY,
}
YEARS = r"(common_)?years?|yrs?"
MONTHS_IN = {r"months?": 1, YEARS: 12}
CALENDARS = {
    "": "standard",
    "gregorian": "standard",
    "utc": "standard",  # but for leap seconds, as is the next
    "tai": "standard",
    "365_day": "noleap",
    "365": "noleap",
    "no_leap": "noleap",
    "366_day": "all_leap",
    "360": "360_day",
}
GREGORIAN = "proleptic_gregorian"
REFORM = np.datetime64("1582-10-15", "us").astype(np.int64)  # before it, "standard" is Julian
LONGEST = 2.0**62  # microseconds: 146,000 years, with room to add an origin
NANOSECOND_RANGE = 9.2e15  # microseconds either side of 1970: the years 1679 to 2261
# The reference times that UDUNITS reads, and a few more that are met with.
REFERENCE_TIME = re.compile(
    r"(?P<date>[+-]?\d+-\d\d?-\d\d?)(?!\d)"
    r"((,?\s+|[-T_:,])(?P<hour>\d\d?)(:?(?P<minute>\d\d?)(:?(?P<second>\d\d?(\.\d+)?))?)?"
    r"\.?(\s*(?P<half>[ap])\.?m\b\.?)?)?"
    r"\s*(Z|UTC|GMT)?\s*((?P<sign>[+-])(?P<zone_hour>\d\d?)(:?(?P<zone_minute>\d\d))?|0+(:00)?$)?"
    r"\s*(Z|UTC|GMT)?(?P<rest>.*)",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True, eq=False)
class Clock:
    """A file's times. With no calendar they are plain numbers, NaN where missing."""

    ticks: np.ndarray
    calendar: str | None = None

    @property
    def known(self) -> np.ndarray:
        return self.ticks != NO_TIME if self.calendar else np.isfinite(self.ticks)

    def values(self) -> np.ndarray:
        """As xarray would hold them: datetime64 where numpy's calendar is right, else cftime."""
        if self.calendar is None:
            return self.ticks
        if self.calendar == GREGORIAN or (
            self.calendar == "standard" and self.ticks.min() >= REFORM
        ):
            dates = self.ticks.view("M8[us]")
            return dates.astype("M8[ns]") if abs(self.ticks).max() < NANOSECOND_RANGE else dates
        return cftime.num2date(self.ticks, EPOCH, self.calendar)


def as_standard(clock: Clock) -> Clock:
    """The same dates in the standard calendar, but for days past the 28th."""
    dates = cftime.num2date(np.where(clock.known, clock.ticks, 0), EPOCH, clock.calendar)
    ticks = [_tick(cftime.datetime(x.year, x.month, min(x.day, 28), x.hour)) for x in dates]
    return Clock(np.where(clock.known, ticks, NO_TIME), "standard")


def read_clock(values: np.ndarray, units: str = "", calendar: str = "") -> Clock:
    """Times from a file's values and CF attributes. Raises ValueError if they make no sense."""
    if values.dtype.kind in "OUST":
        values = as_typed(values, "time")
    if values.dtype.kind == "O":
        return Clock(np.array([_tick(date) for date in values]), values[0].calendar)
    if values.dtype.kind == "M":
        return Clock(values.astype("M8[us]").view(np.int64), GREGORIAN)
    if values.dtype.kind == "m":
        return Clock(values / np.timedelta64(1, "D"))
    calendar = CALENDARS.get(calendar.lower(), calendar.lower())
    known = np.isfinite(values)
    if since := SINCE.match(units):
        unit, origin = since[1].lower(), units[since.end() :].strip()
        if re.fullmatch(YEARS, unit) and _beyond_dates(values[known], origin, calendar):
            return Clock(values.astype(np.float64))
        found = _since(values[known], unit, origin, calendar)
    elif digits := re.search(r"(%Y%m|yyyymm)(%d|dd)?", units, re.IGNORECASE):
        found = _from_digits(values[known] if digits[2] else 100 * values[known] + 1, calendar)
    else:
        return Clock(values.astype(np.float64 if values.dtype.kind == "f" else np.int64))
    ticks = np.full(values.shape, NO_TIME)
    ticks[known] = found
    return Clock(ticks, calendar)


def _beyond_dates(years: np.ndarray, origin: str, calendar: str) -> bool:
    """An ice core's years are better left as numbers."""
    years = _origin(origin, calendar)[0].year + years.astype(np.float64)
    return bool(((years < 0) | (years > datetime.MAXYEAR)).any())


def _since(values: np.ndarray, unit: str, origin: str, calendar: str) -> np.ndarray:
    start, start_tick = _origin(origin, calendar)
    for pattern, months in MONTHS_IN.items():
        if re.fullmatch(pattern, unit):
            return _add_months(start, values.astype(np.float64) * months)
    length = next((n for pattern, n in UNITS.items() if re.fullmatch(pattern, unit)), None)
    if length is None:
        raise ValueError(f"{unit} is not a unit of time")
    reach = float(np.abs(values).max(initial=0)) * length
    if reach > LONGEST:
        raise ValueError("they lie over 100,000 years from their origin")
    if values.dtype.kind in "iu":
        whole = values.astype(np.int64)
        return start_tick + (whole * length if length >= 1 else whole // round(1 / length))
    # 1/24 of a day is inexact in binary: a time within rounding of a whole second is that second.
    exact = values.astype(np.float64) * length
    seconds = np.rint(exact / SECOND)
    rest = np.rint(exact - seconds * SECOND)
    rest[np.abs(rest) <= 4 * np.finfo(float).eps * reach + 1] = 0
    return start_tick + seconds.astype(np.int64) * SECOND + rest.astype(np.int64)


@lru_cache(maxsize=64)
def _origin(text: str, calendar: str) -> tuple[cftime.datetime, int]:
    """The date that a file counts from, and its tick."""
    text = spell_out(text)[0]
    year_zero = True if re.match(r"0+-", text) else None
    start = cftime.num2date(0, f"days since {text}", calendar, has_year_zero=year_zero)
    return start, _tick(start)


def spell_out(origin: str) -> tuple[str, str]:
    """A reference time in the one form that cftime reads whole, and any text that follows it.

    cftime silently drops what it does not understand, such as an hour without minutes. xarray
    reads more forms, but only in the standard calendar and after the year 1000.
    """
    origin = re.sub(r"^(\d{4})[/.](\d\d?)[/.]", r"\1-\2-", origin)
    origin = re.sub(r"^(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", origin)
    origin = re.sub(r"^(-?\d+)(-\d+)?$", lambda match: f"{match[1]}{match[2] or '-1'}-1", origin)
    if not (match := REFERENCE_TIME.match(origin)):
        raise ValueError("the date that they count from is not written as year-month-day")
    parts = match.groupdict("0")
    hour = int(parts["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "pP")
    clock = f"{hour:02}:{parts['minute']:0>2}:{parts['second']:0>2}"
    zone = f"{match['sign'] or '+'}{parts['zone_hour']:0>2}:{parts['zone_minute']:0>2}"
    return f"{match['date']} {clock}{zone}", match["rest"].strip()


def _tick(date: cftime.datetime) -> int:
    days = date.toordinal() - cftime.datetime(1970, 1, 1, calendar=date.calendar).toordinal()
    seconds = 3600 * date.hour + 60 * date.minute + date.second
    return days * DAY + seconds * SECOND + date.microsecond


def _add_months(start: cftime.datetime, months: np.ndarray) -> np.ndarray:
    """Calendar months, as the writers of such files mean them, not twelfths of a mean year."""

    def first_of(month: int) -> int:
        years, month = divmod(start.month - 1 + month, 12)
        return _tick(start.replace(year=start.year + years, month=month + 1, day=1))

    ticks = []
    for count in months.round(6).tolist():
        whole, fraction = int(count // 1), count % 1
        into = round(fraction * (first_of(whole + 1) - first_of(whole)) / SECOND) * SECOND
        ticks.append(first_of(whole) + into + (start.day - 1) * DAY)
    return np.array(ticks, np.int64)


def _from_digits(values: np.ndarray, calendar: str) -> np.ndarray:
    """Dates written as yyyymmdd, with a fraction of the day."""
    ticks = []
    for value in values.tolist():
        day = int(value)
        date = cftime.datetime(day // 10_000, day // 100 % 100, day % 100, calendar=calendar)
        ticks.append(_tick(date) + round(value % 1 * 86_400) * SECOND)
    return np.array(ticks, np.int64)
