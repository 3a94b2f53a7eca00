"""The settings that ask the posterior for more: a change, rates in periods, an outlook, draws."""

from typing import Any

from pydantic import Field, field_validator

from corrsmooth.settings.base import SettingsModel
from corrsmooth.settings.lengths import parse_length


class AnswerSettings(SettingsModel):
    """A period is held as its two ends, with a colon between them."""

    baseline: str | None = Field(
        None, description="also give the change since these years, such as 1850:1900, with its band"
    )
    rate_periods: tuple[str, ...] | None = Field(
        None,
        description="also give the rate in each period, such as 1970:1999,2005:2024, and test "
        "whether the last differs from the first",
        json_schema_extra={"flag": "rate-periods", "item": "PERIODS"},
    )
    ahead: float | str | None = Field(
        None, description="also carry the trend on for this long, such as 10Y, with its band"
    )
    draws: int | None = Field(
        None, ge=1, description="also give so many draws of the trend from its posterior"
    )

    @field_validator("baseline", mode="before")
    @classmethod
    def _one_period(cls, value: Any) -> str | None:
        if value is not None and not (value_as_text := _period(value)):
            raise ValueError(f"baseline cannot be {value!r}: give its two ends, such as 1850:1900")
        return None if value is None else value_as_text

    @field_validator("rate_periods", mode="before")
    @classmethod
    def _periods(cls, value: Any) -> tuple[str, ...] | None:
        if value is None:
            return None
        is_single = isinstance(value, str | slice) or not hasattr(value, "__iter__")
        items = [value] if is_single or _period(value) else value
        listed = (item.split(",") if isinstance(item, str) else [item] for item in items)
        periods = [_period(each) for several in listed for each in several]
        if not all(periods):
            raise ValueError(
                f"rate_periods cannot be {value!r}: give the two ends of each period, "
                "such as 1970:1999,2005:2024"
            )
        if twice := [period for period in periods if periods.count(period) > 1]:
            raise ValueError(f"rate_periods names {twice[0]} twice; give each period once")
        return tuple(periods) or None

    @field_validator("ahead", mode="before")
    @classmethod
    def _horizon(cls, value: Any) -> Any:
        return None if value is None else parse_length(value, "ahead")

    @field_validator("draws", mode="before")
    @classmethod
    def _count(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"draws cannot be {value}: give their number, such as 1000")
        return value


def _period(value: Any) -> str:
    """From a pair, a slice or text. Empty if it is not two ends."""
    ends = (value.start, value.stop) if isinstance(value, slice) else value
    ends = ends.split(":") if isinstance(ends, str) else ends
    if not hasattr(ends, "__len__") or len(ends) != 2:
        return ""
    texts = [_as_text(end) for end in ends]
    return ":".join(texts) if all(text and not {*":,("} & {*text} for text in texts) else ""


def _as_text(end: Any) -> str:
    """A year, a number or a date of any calendar."""
    return f"{end.year}-{end.month}-{end.day}" if hasattr(end, "day") else str(end).strip()
