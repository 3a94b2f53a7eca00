"""The settings that decide a result."""

import math
import re
from datetime import timedelta
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from corrsmooth.settings.base import Model
from corrsmooth.settings.methods import MethodSettings

DURATION = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*(s|min|h|H|d|D|w|W|M|y|Y)\s*")
DAYS_IN = {"s": 1 / 86400, "min": 1 / 1440, "h": 1 / 24, "d": 1.0, "w": 7.0}


def duration_in_days(text: str, days_in_year: float) -> float:
    """The length of a duration such as "90D", "10Y" or "6h"."""
    match = DURATION.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a duration")
    days = DAYS_IN | {"m": days_in_year / 12, "y": days_in_year}
    return float(match[1]) * days[match[2].lower()]


def _length(value: Any, name: str, also: str = "") -> float | str:
    """A positive number, or a duration left as text until the calendar is known."""
    if isinstance(value, timedelta):
        value = f"{value / timedelta(days=1)!r}D"
    elif getattr(getattr(value, "dtype", None), "kind", "") == "m":
        value = f"{float(value / value.__class__(1, 'D'))!r}D"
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


class CurveSettings(Model):
    """The settings that every method shares."""

    bandwidth: float | str | None = Field(
        None, description="the kernel's half-width, as a number or 90D, 10Y, 6h; skips selection"
    )
    season: float | str = Field(
        "auto", description="auto (the annual cycle, where dates allow), none, or a period"
    )
    level: float = Field(0.95, gt=0, lt=1, description="confidence level of the bands")
    band: Literal["pointwise", "simultaneous"] = Field(
        "pointwise", description="whether the band holds at each time, or at all times at once"
    )
    slope: bool = Field(False, description="also give the rate of change, with its band")
    robust: bool = Field(False, description="ignore spikes and bad readings")

    @field_validator("bandwidth", "season", mode="before")
    @classmethod
    def _lengths(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name == "bandwidth":
            return None if value is None else _length(value, "bandwidth")
        if value is None:
            return "none"
        if isinstance(value, str) and value in ("auto", "none"):
            return value
        return _length(value, "season", also="auto, none, ")


class Settings(CurveSettings, MethodSettings):
    """Everything that `smooth()` takes beside the data."""
