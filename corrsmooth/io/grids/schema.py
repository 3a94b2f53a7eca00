"""What a file's variables are: data, times, or places."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.geography import axis_of
from corrsmooth.io.grids.stored import Stored, Variables, bare_name
from corrsmooth.io.grids.values import coordinate_values
from corrsmooth.timeaxis.ages import are_ages, names_an_age
from corrsmooth.timeaxis.times import BORROWED_EVIDENCE, SINCE, time_evidence

LEVEL_NAMES = re.compile(r"depth|height|z?lev|level", re.I)
CELL_NAMES = re.compile(r"n?_?(station|site|cell|node|col)s?", re.I)
NAMING_HELPERS = "coordinates bounds climatology grid_mapping ancillary_variables cell_measures"
STATION_NAMES = re.compile(r"(station|site|buoy|platform)(_?(id|name|code))?", re.I)
TEXT_TIME_NAMES = re.compile(r"(date|time|date_?time)(s|_?str(ing)?|_?stamp|_?iso|_?utc)?", re.I)
TEXT_DATE = re.compile(r"\d{4}-\d\d-\d\d")
NOT_DATA = re.compile(r".*_(bnds|bounds)|time|date|datesec|(nav_)?(lat|lon|latitude|longitude)")


@dataclass(frozen=True)
class Schema:
    """Names within one file."""

    name: str
    time_dim: str
    time_name: str | None  # None: the steps have no coordinate


def find_schema(
    variables: Variables, name: str, asked: str | None, path: str, date: Callable[[], object]
) -> Schema:
    """A variable's time, or an error. Where `date()` finds the file's own, it may be one map."""
    variable = variables[name]
    if variable.dtype.kind not in "iufb":
        raise CorrsmoothError(f"{name} in {path} does not hold numbers")
    if len(set(variable.dims)) < len(variable.dims):
        raise CorrsmoothError(f"{name} in {path} has the same dimension twice; rename one")
    schema = find_time(variables, name, asked)
    if not asked and _is_map(variables, name, schema):
        if date():
            return Schema(name, "time", None)
        if schema is None:
            raise CorrsmoothError(
                f"{name} in {path} has no clear time dimension, only ({', '.join(variable.dims)}), "
                "and no date in time_coverage_start or in the file's name; name the dimension "
                "that is time with --time, or give each map a name such as map_20010131.nc"
            )
    if schema is None:
        lack = f"no dimension {asked!r}" if asked else "no clear time dimension"
        raise CorrsmoothError(
            f"{name} in {path} has {lack}, only ({', '.join(variable.dims)}); "
            "name the one that is time with --time"
        )
    if name in variable.dims:
        raise CorrsmoothError(f"{name} in {path} is a coordinate, not data; choose another --var")
    _check_shared_times(variables, schema, path)
    return schema


def data_names(variables: Variables, time: str | None) -> list[str]:
    """The variables that are neither coordinates nor the helpers of another."""
    helpers = {name for name, each in variables.items() if each.dims == (name,)} | {time}
    for variable in variables.values():
        for attr in NAMING_HELPERS.split():
            helpers.update(map(bare_name, variable.text(attr).split()))
    return [
        name for name, each in variables.items() if name not in helpers and _is_data(name, each)
    ]


def _is_data(name: str, variable: Stored) -> bool:
    """Not a time, a place or bounds that the file forgot to declare as such."""
    if not variable.dims or variable.dtype.kind not in "iuf" or holds_dates(variable):
        return False
    return not (NOT_DATA.fullmatch(name) or _holds_ages(name, variable))


def find_time(variables: Variables, name: str, asked: str | None) -> Schema | None:
    """The likeliest time of a variable: along one of its dimensions, or else a single date."""
    data = variables[name]
    ranks = dict(_candidates(variables, name, asked))
    if asked:
        likely = [each for each in ranks if each.time_name == asked]
        likely = likely or [each for each in ranks if each.time_dim == asked]
    else:
        likely = [each for each, (evidence, _) in ranks.items() if evidence]
        # A forecast's one start date is not its time, however well it is labelled.
        long = {dim for dim, length in zip(data.dims, data.shape, strict=True) if length > 1}
        likely = [each for each in likely if each.time_dim in long] or likely
        likely = likely or (list(ranks) if len(data.dims) == 1 else [])
    best = max((ranks[each] for each in likely), default=None)
    winners = [each for each in likely if ranks[each] == best]
    return winners[0] if len({each.time_dim for each in winners}) == 1 else None


def _candidates(
    variables: Variables, name: str, asked: str | None
) -> Iterator[tuple[Schema, tuple[float, int]]]:
    """Each possible time, with the evidence for its dimension and for its coordinate."""

    def evidence(name: str) -> int:
        if name not in variables:
            return time_evidence(name, {})
        dates = variables[name].dtype.kind == "M" or _spells_dates(name, variables[name])
        return time_evidence(name, variables[name].attrs, dates)

    data = variables[name]
    for dim in data.dims:
        has_coordinate = dim in variables and variables[dim].value_dims == (dim,)
        yield Schema(name, dim, None), (evidence(dim), -1)
        if has_coordinate:
            yield Schema(name, dim, dim), (evidence(dim), evidence(dim))
    for other, variable in variables.items():
        dims = variable.value_dims
        along = len(dims) == 1 and dims[0] in data.dims
        single = math.prod(variable.shape[: len(dims)]) == 1
        if other in (name, *data.dims) or not (along or single):
            continue
        counted = along and dims[0] in variables and holds_dates(variables[dims[0]])
        spelled = not counted and _spells_dates(other, variable)
        is_time = (
            other.lower() == "time"
            or holds_dates(variable)
            or (along and _holds_ages(other, variable))
        )
        if other == asked or is_time or spelled:
            dim, claim = (dims[0], evidence(dims[0])) if along else (other, 0)
            yield Schema(name, dim, other), (max(claim, BORROWED_EVIDENCE), evidence(other))


def holds_dates(variable: Stored) -> bool:
    return variable.dtype.kind == "M" or bool(SINCE.match(variable.text("units")))


def _holds_ages(name: str, variable: Stored) -> bool:
    return names_an_age(name) and len(variable.dims) == 1 and are_ages(name, variable.text("units"))


def _spells_dates(name: str, variable: Stored) -> bool:
    """Whether it is text that is named as a time, and begins with a date."""
    if variable.dtype.kind not in "SUOT" or not TEXT_TIME_NAMES.fullmatch(name):
        return False
    box = tuple(
        slice(0, min(length, 1) if axis < len(variable.value_dims) else length)
        for axis, length in enumerate(variable.shape)
    )
    first = coordinate_values(variable, variable.read(box))
    return any(TEXT_DATE.match(str(text)) for text in first.flat)


def _is_map(variables: Variables, name: str, found: Schema | None) -> bool:
    """Whether no dimension could be a time that goes by an unknown name."""
    data = variables[name]
    if "time" in data.dims or (found and len(data.dims) > 1):
        return False
    long = [dim for dim, length in zip(data.dims, data.shape, strict=True) if length > 1]
    if found:  # its only dimension, or a single date beside it
        unnamed = found.time_dim in data.dims and found.time_name in (None, found.time_dim)
        unnamed = unnamed and not (found.time_name and holds_dates(variables[found.time_name]))
        return unnamed and bool(CELL_NAMES.fullmatch(found.time_dim))
    return all(is_place(dim, variables.get(dim)) for dim in long[:-2])


def is_place(name: str, variable: Stored | None) -> bool:
    """Whether a coordinate, or a dimension that has none, says where rather than when."""
    attrs = variable.attrs if variable else {}
    is_marked = str(attrs.get("axis")) in ("X", "Y", "Z") or attrs.keys() & {"positive", "cf_role"}
    return bool(is_marked or LEVEL_NAMES.fullmatch(name) or axis_of(name, attrs))


def row_keys(variables: Variables, schema: Schema) -> list[str]:
    """If the rows of one dimension belong to several stations: their names, and any levels."""
    along = {name: x for name, x in variables.items() if x.value_dims == (schema.time_dim,)}
    ids = [name for name, x in along.items() if x.text("cf_role") == "timeseries_id"]
    ids = ids or [name for name in along if STATION_NAMES.fullmatch(name)]
    if not (ids and schema.time_name and schema.name in along.keys() - ids):
        return []
    keys = [
        ids[0],
        *(name for name in along if LEVEL_NAMES.fullmatch(name) and name != schema.name),
    ]
    times = coordinate_values(variables[schema.time_name])
    repeat = np.unique(times).size < 0.75 * times.size
    return keys if repeat or np.unique(coordinate_values(along[ids[0]])).size > 1 else []


def _check_shared_times(variables: Variables, schema: Schema, path: str) -> None:
    """Refuse layouts in which each station has its own times, and would be mixed with others."""
    data = variables[schema.name]
    for name, variable in variables.items():
        ragged = variable.text("sample_dimension") == schema.time_dim or (
            "instance_dimension" in variable.attrs and variable.dims == (schema.time_dim,)
        )
        own_times = (
            schema.time_name is None
            and len(variable.dims) > 1
            and set(variable.dims) <= set(data.dims)
            and holds_dates(variable)
        )
        if ragged or own_times:
            raise CorrsmoothError(
                f"in {path} each station has its own times (see {name}); save it as a table of "
                "station, time and value, or with one time dimension that all stations share"
            )
