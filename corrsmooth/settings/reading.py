"""The settings that decide how a file is read."""

import re
from typing import Any, Literal

from pydantic import Field, field_validator

from corrsmooth.settings.base import SettingsModel
from corrsmooth.settings.ranges import as_ranges

DATE_ORDERS = ("dmy", "mdy", "ymd")
NUMBER_FORMATS = ("year", "excel", "unix", "age", "number")
FROM_NAME = "filename"  # as --time or --station, it stands for each file's name
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}


class Reading(SettingsModel):
    """What to take from the input, where the input leaves a choice."""

    var: str | None = Field(
        None,
        description="variable or column: a name, group/name or a number from 1; "
        "A|B if files name it differently; in tables also A,B or all",
    )
    time: str | None = Field(
        None,
        description="time dimension or column; in tables also YEAR,MONTH,DAY or none; "
        "for single maps also filename",
    )
    select: tuple[str, ...] = Field(
        (),
        description="read only a range of a coordinate, both ends included, as lat=-43:-41 or "
        "time=1990:2009; may be repeated",
    )
    missing: tuple[str, ...] = Field((), description="a value that means missing; may be repeated")
    detect_missing: bool = Field(
        True, description="take a code such as -999, far outside the other values, as missing"
    )
    keep_flagged: bool = Field(
        False, description="keep the values that the file marks as bad, or as limits of detection"
    )
    min_quality: int | None = Field(
        None, ge=0, le=5, description="the least GHRSST quality_level that is kept (default: 2)"
    )
    average_repeats: bool = Field(
        False, description="average all values of one time, even if they look like several series"
    )
    station: str | None = Field(
        None, description="the column (or A,B) that names each row's station, filename, or none"
    )
    sheet: str | None = Field(None, description="a workbook's sheet: a name, or a number from 1")
    lines: str | None = Field(
        None, description="the lines that hold the table and its header, as 12:400 or 12:"
    )
    date_format: str | None = Field(
        None,
        description="dmy, mdy, ymd, a pattern such as %d/%m/%Y, or for numbers: "
        "year, excel, unix, age, number or 'days since 1900-01-01'",
    )
    first_year: int | None = Field(
        None, ge=1, le=9900, description="the record's earliest year, where its years leave doubt"
    )
    calendar: Literal["standard", "360_day"] | None = Field(
        None, description="the calendar of a table's dates"
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="a table's decimal mark")
    separator: str | None = Field(
        None, description="between columns: comma, semicolon, tab, pipe, space, or one character"
    )
    encoding: str | None = Field(None, description="a text file's encoding, such as cp1252")
    anonymous: bool = Field(
        False, description="read s3:// input without credentials, as from a public bucket"
    )

    @field_validator("var", "time", "station", "sheet", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """TOML gives column numbers as numbers, and several columns as a list."""
        if isinstance(value, list | tuple):
            return ",".join(map(str, value))
        return str(value) if type(value) is int else value

    @field_validator("select", mode="before")
    @classmethod
    def _ranges(cls, value: Any) -> Any:
        return as_ranges(value)

    @field_validator("missing", mode="before")
    @classmethod
    def _as_texts(cls, value: Any) -> Any:
        values = value if isinstance(value, list | tuple) else [value]
        return tuple(str(item) if type(item) in (int, float) else item for item in values)

    @field_validator("decimal", mode="before")
    @classmethod
    def _decimal_by_name(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(str(value), value)

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = "tab" if value == r"\t" else value
        if value is None or value in SEPARATORS or (len(value) == 1 and value not in '"\r\n'):
            return value
        raise ValueError(
            f"separator cannot be {value!r}: give {', '.join(SEPARATORS)} or one character"
        )

    @field_validator("lines")
    @classmethod
    def _range_of_lines(cls, value: str | None) -> str | None:
        if value is None or re.fullmatch(r"([1-9]\d{0,9})?:([1-9]\d{0,9})?", value):
            return value
        raise ValueError(f"lines cannot be {value!r}: give FIRST:LAST, such as 12:400 or 12:")

    @field_validator("date_format")
    @classmethod
    def _known_format(cls, value: str | None) -> str | None:
        words = DATE_ORDERS + NUMBER_FORMATS
        if value is None or value in words or "%" in value or " since " in value:
            return value
        raise ValueError(
            f"date_format cannot be {value!r}: give {', '.join(words)}, "
            "a pattern such as %d/%m/%Y, or 'days since 1900-01-01'"
        )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"encoding cannot be {value!r}: give one such as utf-8, utf-16 or cp1252"
            ) from None
        return value

    @property
    def layers(self) -> tuple[str, ...]:
        """The columns or variables that are read beside the values, and so are not the values."""
        return ()

    @property
    def is_layer(self) -> bool:
        """Whether a covariate or an uncertainty is read, in which a run of zeros is no padding."""
        return False

    @property
    def least_quality(self) -> int:
        """GHRSST's levels 0 and 1 are no data and bad data, and the others are usable."""
        return 2 if self.min_quality is None else self.min_quality

    @property
    def averages(self) -> bool:
        """Whether the user has said that all values of one time are samples of one series."""
        return self.average_repeats or self.station == "none"

    def with_layers(self, names: tuple[str, ...]) -> "Reading":
        return _WithLayers(**self._own(), names=names) if names else Reading(**self._own())

    def of_layer(self, name: str | None) -> "Reading":
        """How one of the layers is read."""
        return _OfLayer.build(**self._own() | {"var": name})

    def _own(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Reading.model_fields}


class _OfLayer(Reading):
    @property
    def is_layer(self) -> bool:
        return True


class _WithLayers(Reading):
    """Its names come from the smoothing's settings, and so are no flag or key of their own."""

    names: tuple[str, ...]

    @property
    def layers(self) -> tuple[str, ...]:
        return self.names
