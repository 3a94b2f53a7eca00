"""Lengths of time as users give them: a number, or a duration such as 90D."""

import math
import re
from datetime import timedelta
from typing import Any

DURATION = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*(s|min|h|H|d|D|w|W|M|y|Y)\s*")
DAYS_IN = {"s": 1 / 86400, "min": 1 / 1440, "h": 1 / 24, "d": 1.0, "w": 7.0}


def duration_in_days(text: str, days_in_year: float, unit: float = 1.0) -> float:
    """The length of a duration such as "90D", "10Y" or "6h", in multiples of `unit` days."""
    match = DURATION.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a duration")
    days = DAYS_IN | {"m": days_in_year / 12, "y": days_in_year}
    return float(match[1]) * (days[match[2].lower()] / unit)


def parse_length(value: Any, name: str, also: str = "") -> float | str:
    """A positive number, or a duration left as text until the calendar is known."""
    if isinstance(value, timedelta):
        value = f"{value / timedelta(days=1)!r}D"
    elif getattr(getattr(value, "dtype", None), "kind", "") == "m":
        value = _numpy_duration(value)
    if isinstance(value, str) and DURATION.fullmatch(value) and duration_in_days(value, 1) > 0:
        return value.strip()
    try:
        if not isinstance(value, bool) and 0 < float(value) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} cannot be {value!r}: give {also}a positive number, "
        "or a duration such as 90D, 10Y or 6h"
    )


def _numpy_duration(value: Any) -> str:
    """A `numpy.timedelta64` as text. Its months and years have no length in days."""
    unit = str(value.dtype).removeprefix("timedelta64[").removesuffix("]")
    if unit in ("M", "Y"):
        return f"{value.astype(int)}{unit}"
    return f"{float(value / value.__class__(1, 'D'))!r}D"
