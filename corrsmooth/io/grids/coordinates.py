"""The coordinates that say where the cells are, and whether two files have the same."""

import hashlib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.io.geography import AREA, axis_of, measure_of
from corrsmooth.io.grids.schema import Schema, holds_dates, is_place
from corrsmooth.io.grids.stored import Stored, Variables, bare_name
from corrsmooth.io.grids.values import coordinate_values
from corrsmooth.io.grids.views import reversed_along

# Attributes that describe the stored numbers, or point to variables that are not carried along.
STORAGE_ATTRS = re.compile(
    r"_.*|scale_factor|add_offset|missing_value|(unpacked_)?valid_(range|min|max)|actual_range"
    r"|coordinates|ancillary_variables|cell_measures|formula_terms|climatology"
)
# Larger curvilinear coordinates are compared between files by three of their rows.
COMPARED_WHOLE = 100_000
ROUNDING = 2 * float(np.finfo(np.float32).eps)  # of the largest value: two float32 steps or more
OF_A_CELL = 0.005  # what rounding to a few decimals may move a coordinate by
SEAM = -0.0123  # longitudes are compared from here round, where no grid has a cell


@dataclass(frozen=True)
class Fingerprint:
    """Enough of one coordinate to compare it with another file's, whichever way each runs."""

    digest: str  # of the values as they are stored
    # In rising order: the mean, then the share of it from the positions that have each binary
    # digit. Any two positions differ in a digit, so an exchange shows. Text has none.
    sums: tuple[float, ...] = ()
    tolerance: float = 0  # none for whole numbers, which may be ids
    origin: int = 0  # of longitudes in rising order, the place of the first east of Greenwich

    def matches(self, other: "Fingerprint") -> bool:
        """Whether the values are the same, but for rounding."""
        if not self.sums or len(self.sums) != len(other.sums):
            return self.digest == other.digest
        tolerance = max(self.tolerance, other.tolerance)
        return all(abs(a - b) <= tolerance for a, b in zip(self.sums, other.sums, strict=True))


def descending_dims(variables: Variables, dims: Iterable[str]) -> tuple[str, ...]:
    """The dimensions whose own coordinate falls from each value to the next."""
    own = {dim: variables[dim] for dim in dims if dim in variables}
    return tuple(
        dim
        for dim, variable in own.items()
        if variable.dims == (dim,) and variable.dtype.kind in "iuf" and variable.shape[0] > 1
        if (np.diff(coordinate_values(variable).astype(np.float64)) < 0).all()
    )


def fingerprints(
    variables: Variables, schema: Schema, descending: tuple[str, ...]
) -> dict[str, Fingerprint]:
    """Those of the coordinates that say where the cells are."""
    return {
        name: fingerprint(name, variables[name], descending)
        for name in _coordinate_names(variables, schema)
        if variables[name].dims or is_place(name, variables[name])
    }


def fingerprint(name: str, variable: Stored, descending: tuple[str, ...]) -> Fingerprint:
    """One coordinate's, in a file whose `descending` dimensions are known."""
    values = _compared(variable)
    stored = digest(values)
    if values.dtype.kind not in "iuf" or not values.size:
        return Fingerprint(stored)
    if set(descending) & set(variable.dims):
        values = _compared(reversed_along(variable, descending))
    flat = np.nan_to_num(values.astype(np.float64).ravel(), posinf=0, neginf=0)
    steps, origin = np.diff(flat), 0
    is_axis = flat.size > 1 and (values.ndim > 1 or (steps > 0).all())
    slack = OF_A_CELL * np.median(np.abs(steps)) if is_axis else 0
    tolerance = max(ROUNDING * np.abs(flat).max(), slack) if (flat % 1).any() else 0
    if axis_of(name, variable.attrs) == "longitude":
        flat = (flat - SEAM) % 360
        origin = int(flat.argmin()) if is_axis and variable.dims == (name,) else 0
        flat = np.roll(flat, -origin)
    positions = np.arange(flat.size)
    digits = range((flat.size - 1).bit_length())
    sums = [flat.sum(), *(flat[positions >> digit & 1 == 1].sum() for digit in digits)]
    return Fingerprint(stored, tuple(float(x) / flat.size for x in sums), float(tolerance), origin)


def _compared(variable: Stored) -> np.ndarray:
    if len(variable.dims) < 2 or math.prod(variable.shape) <= COMPARED_WHOLE:
        return coordinate_values(variable)
    rest = [slice(0, length) for length in variable.shape[1:]]
    rows = (0, variable.shape[0] // 2, variable.shape[0] - 1)
    raw = np.concatenate([variable.read((slice(row, row + 1), *rest)) for row in rows])
    return coordinate_values(variable, raw)


def digest(values: np.ndarray) -> str:
    """The same for the same places, whether they are stored as float32, float64 or integers."""
    if values.dtype.kind in "iuf":
        single = values.astype(np.float32) + np.float32(0)  # -0 becomes 0
        exact = values.dtype.kind == "f" or (single == values).all()
        data = np.nan_to_num(single).tobytes() if exact else values.astype(np.int64).tobytes()
    else:
        data = "\0".join(map(str, values.ravel())).encode(errors="replace")
    return hashlib.blake2b(data, digest_size=8).hexdigest()


def grid_coordinates(variables: Variables, schema: Schema) -> dict[str, xr.Variable]:
    """The coordinates that do not vary in time, with bounds, areas and the map projection."""
    names = _coordinate_names(variables, schema)
    names += [variables[name].text("bounds") for name in names]
    names += variables[schema.name].text("grid_mapping").replace(":", " ").split()
    coordinates, areas = {}, _area_names(variables, variables[schema.name])
    for name in dict.fromkeys(names + areas):
        if name in variables and schema.time_dim not in variables[name].dims:
            variable = variables[name]
            attrs = plain_attrs(variable) | ({"standard_name": AREA} if name in areas else {})
            if attrs.get("bounds") not in variables:
                attrs.pop("bounds", None)
            coordinates[name] = xr.Variable(variable.value_dims, coordinate_values(variable), attrs)
    return coordinates


def _area_names(variables: Variables, data: Stored) -> list[str]:
    """The one that `cell_measures` names, or else one that says that it holds the cells' areas."""
    marked = (name for name, each in variables.items() if each.text("standard_name") == AREA)
    names = filter(variables.__contains__, [measure_of(data.attrs), *marked])
    return [name for name in names if set(variables[name].dims) < set(data.dims)][:1]


def plain_attrs(variable: Stored) -> dict[str, Any]:
    """The attributes that still hold once the values are decoded, in types that JSON has."""
    return {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in variable.attrs.items()
        if not STORAGE_ATTRS.fullmatch(name) and not isinstance(value, bytes)
    }


def _coordinate_names(variables: Variables, schema: Schema) -> list[str]:
    data = variables[schema.name]
    space = set(data.dims) - {schema.time_dim}
    declared = list(map(bare_name, data.text("coordinates").split()))
    return [
        name
        for name, variable in variables.items()
        if name not in (schema.name, schema.time_name)
        and set(variable.value_dims) <= space
        and (name in space or name in declared or (variable.dims and is_place(name, variable)))
        and (variable.dims or not holds_dates(variable))
    ]
