"""The date of a file as a whole: from its attributes, or from its name."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

ATTRIBUTE = "time_coverage_start"
CREATION = ("date_created", "date_modified", "creation_date")
SPELLED_DATE = re.compile(r"^\d\d?[- ][a-z]{3,9}[- ]\d{4}\b", re.IGNORECASE)
SHORTEST_DAY, FIRST_PASS = pd.Timedelta(hours=18), pd.Timedelta(hours=4)

_NO_VERSION = r"(?<![-_.][vcr])(?<!^[vcr])"  # nor a date of creation or release
_YEAR = rf"(?<!\d){_NO_VERSION}(?P<year>1[5-9]\d\d|2[0-2]\d\d)"
_MONTH = rf"{_YEAR}[-_.m]?(?P<month>\d\d)"
_MINUTES = r"[-_:]?(?P<minute>[0-5]\d)([-_:]?(?P<second>[0-5]\d))?"
_CLOCK = rf"[-_.t h]?(?P<hour>[01]\d|2[0-3])({_MINUTES})?"
_NO_SECOND_DATE = r"(?![-_.](1[5-9]|2[0-2])\d\d[-_.]?\d\d)"
_END = r"(?!\d|km|deg|hpa|m\b|m_)"  # 25km is no day, and 10m no hour
NAMED_DATES = [
    re.compile(pattern + _END, re.IGNORECASE)
    for pattern in (
        rf"{_MONTH}[-_.d]?(?P<day>\d\d)({_NO_SECOND_DATE}{_CLOCK})?",
        rf"{_YEAR}[-_.d]?(?P<day_of_year>\d\d\d)",
        rf"{_MONTH}(?![-_.d]\d\d{_END})",
        rf"(?<!\d\d[-_.]){_YEAR}(?![-_.]\d)",
    )
]


def file_date(attrs: Mapping[str, Any], name: str) -> tuple[np.datetime64, str] | None:
    """The date in UTC and where it was found, if there is one."""
    # The first date in a name starts its period; a later one ends it, or tells of processing.
    named = min(_dates_in(name), key=lambda found: found[0], default=(None, None))[1]
    if pd.isna(date := _attribute(attrs, ATTRIBUTE)):
        return (np.datetime64(named, "us"), "its name") if named else None
    # A composite of a day or more starts with a satellite's first pass: by day around midnight,
    # and by night on the afternoon before.
    length = _attribute(attrs, "time_coverage_end") - date
    if length > SHORTEST_DAY and date != date.floor("h"):
        if named and abs(date - pd.Timestamp(named, tz="UTC")) < SHORTEST_DAY:
            return np.datetime64(named, "us"), ATTRIBUTE
        if length > 2 * SHORTEST_DAY or abs(date - date.round("D")) < FIRST_PASS:
            date = date.round("D")
    return np.datetime64(date.tz_localize(None).floor("us"), "us"), ATTRIBUTE


def creation_time(attrs: Mapping[str, Any]) -> float:
    """When a file says that it was made or last revised, in seconds since 1970; else 0."""
    dates = (_attribute(attrs, name) for name in CREATION if name in attrs)
    return max((date.timestamp() for date in dates if pd.notna(date)), default=0.0)


def _attribute(attrs: Mapping[str, Any], name: str) -> Any:
    """In ISO 8601, or with the month's name; else NaT."""
    text = str(attrs.get(name, "")).strip().removesuffix("UTC").strip()
    if SPELLED_DATE.search(text):
        return pd.to_datetime(text, utc=True, format="mixed", errors="coerce")
    return pd.to_datetime(text.replace("_", "T"), utc=True, format="ISO8601", errors="coerce")


def _dates_in(name: str) -> Iterator[tuple[tuple[bool, int], datetime.datetime]]:
    """Each valid date with its order of preference, the finest first."""
    for pattern in NAMED_DATES:
        for match in pattern.finditer(name):
            parts = {part: int(digits) for part, digits in match.groupdict().items() if digits}
            later = datetime.timedelta(days=parts.pop("day_of_year", 1) - 1)
            try:
                date = datetime.datetime(**{"month": 1, "day": 1} | parts) + later  # type: ignore[arg-type]
            except ValueError:
                continue
            if date.year == parts["year"]:
                yield (pattern is NAMED_DATES[-1], match.start()), date
