"""The settings that put other series in the cells' place: regions' means, and differences."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import Field, field_validator

from corrsmooth.settings.base import SettingsModel
from corrsmooth.settings.history import Source
from corrsmooth.settings.ranges import parse_range

FORM = "give a box such as 'east: lat=-43.5:-41, lon=148:150', a GeoJSON file or a NetCDF mask"
NAMED = re.compile(r"(.+?):\s*[^:=,/\\]+=")  # the start of a box as a flag gives it
# A coordinate whose numbers are names, so that two of them are no range.
STATIONS = re.compile(
    r"^(station|site|buoy|platform|gau?ge)s?(_?(code|number|no))?$|(^|_)id$", re.I
)


class Box(NamedTuple):
    """The cells within all of its ranges, which are as `select` takes them."""

    name: str
    ranges: tuple[str, ...]


class RegionSettings(SettingsModel):
    """Text among the `regions` is a file. In `smooth()` it may name a mask that was given."""

    regions: tuple[Box | str, ...] | None = Field(
        None,
        description="smooth each region's mean in place of the cells: a box such as "
        "'east: lat=-43.5:-41, lon=148:150', a GeoJSON file, or MASK.nc[:NAME]; may be repeated",
        json_schema_extra={"flag": "regions", "item": "REGIONS"},
    )
    minus: str | None = Field(
        None, description="smooth each region's or station's difference from the one of this name"
    )

    @field_validator("regions", mode="before")
    @classmethod
    def _boxes_and_files(cls, value: Any) -> tuple[Box | str, ...] | None:
        if value is None:
            return None
        items = value if isinstance(value, list | tuple) else [value]
        regions = tuple(region for item in items for region in _regions(item))
        if not regions:
            raise ValueError(f"regions is empty; {FORM}")
        return regions

    @field_validator("minus", mode="before")
    @classmethod
    def _name(cls, value: Any) -> Any:
        """A station or a mask's region may have a number for its name."""
        return str(value) if hasattr(value, "__index__") else value

    @property
    def region_files(self) -> list[str]:
        return [mask_source(each).file for each in self.regions or () if isinstance(each, str)]


def mask_source(given: str) -> Source:
    """FILE, or FILE:NAME for one of its variables."""
    source = Source.of(given)
    return source if source.file and not os.path.exists(given) else Source(given, "")


def box_of(name: Any, ranges: Any) -> Box:
    """From ranges by coordinate, each a pair, a slice, a value, or a list of names."""
    if isinstance(ranges, Mapping):
        ranges = [f"{key}={_as_text(key, ends)}" for key, ends in ranges.items()]
    try:
        if isinstance(ranges, list | tuple) and str(name).strip():
            return Box(str(name), tuple(str(parse_range(str(each))) for each in ranges))
    except ValueError:
        pass
    raise ValueError(
        f"the region {str(name)!r} cannot be {ranges!r}: give it a name, and the ends of each "
        "coordinate, such as {'lat': (-43.5, -41), 'lon': (148, 150)}"
    )


def is_box(text: str) -> bool:
    """Whether a flag's value is one, and not a file."""
    return bool(NAMED.match(text))


def _regions(item: Any) -> list[Box | str]:
    if isinstance(item, Mapping):
        return [box_of(name, ranges) for name, ranges in item.items()]
    if isinstance(item, list | tuple) and len(item) == 2:  # as a box is stored
        return [box_of(*item)]
    if isinstance(item, str) and (match := NAMED.match(item)):
        name = match[1]
        ranges: list[str] = []
        for piece in item[len(name) + 1 :].split(","):  # a list of stations has commas too
            ranges.append(piece if "=" in piece or not ranges else f"{ranges.pop()},{piece}")
        return [box_of(name.strip(), ranges)]
    if not isinstance(item, str | os.PathLike) or not item:
        raise ValueError(f"regions cannot be {item!r}; {FORM}")
    if "://" in os.fspath(item):
        raise ValueError("the file of regions must be a local one; copy it here first")
    return [os.fspath(item)]


def _as_text(coordinate: Any, ends: Any) -> str:
    if isinstance(ends, slice):
        ends = (ends.start, ends.stop)
    elif isinstance(ends, str) or not hasattr(ends, "__len__"):
        return str(ends)
    elif (
        len(ends) != 2 or STATIONS.search(str(coordinate)) or all(isinstance(x, str) for x in ends)
    ):
        return ",".join(map(str, ends))
    return ":".join("" if each is None else str(each) for each in ends)
