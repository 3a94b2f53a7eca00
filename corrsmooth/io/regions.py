"""Which cells lie in each region, and which series `minus` names."""

import math
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io import outlines
from corrsmooth.io.archive.selection import find_window, within
from corrsmooth.io.arrays import as_data_array
from corrsmooth.io.extras import on_cells
from corrsmooth.io.geography import AXES, area_weights, axis_of, cells_of, geographic
from corrsmooth.io.meanings import turn_of
from corrsmooth.settings.ranges import parse_range
from corrsmooth.settings.regions import Box, RegionSettings, mask_source

REGION, CELLS = "region", "n_cells"  # the result's dimension, and a coordinate along it
NAMED = 8  # of the known names, in a message

# A region's name, and each cell's share in it, along some of the cells' dimensions.
Member = tuple[Any, xr.Variable]


@dataclass(frozen=True, eq=False)
class Regions:
    """They take the place of some of the cells' dimensions. Others, such as a depth, stay."""

    names: np.ndarray
    replaced: frozenset[Hashable]
    sizes: dict[Hashable, int]  # of the result's dimensions beside time
    weights: sparse.csc_array  # (series of the flattened result, cells of the flattened grid)

    @classmethod
    def of(cls, given: Iterable[Any], cells: xr.DataArray) -> Self:
        """`given` are as `listed` returns them, and `cells` is the grid at one time."""
        if not cells.dims:
            raise CorrsmoothError("regions needs a grid or a network, and this is one series")
        _refuse_directions(cells, "mean over a region")
        areas = area_weights(cells).reshape(cells.shape)
        places = (geographic(cells, which) for which in AXES)
        surface = {dim for each in places if each is not None for dim in each.dims}
        further: dict[frozenset[Hashable], Any] = {}  # a region for each set of other dimensions
        found: dict[Any, tuple[np.ndarray, np.ndarray]] = {}
        for name, shares in (member for each in given for member in _members(each, cells)):
            if str(name) in map(str, found):
                raise CorrsmoothError(f"two regions are named {name}; rename one")
            weights = (areas * shares.set_dims(dict(cells.sizes)).values).ravel()
            if not (inside := np.flatnonzero(weights > 0)).size:
                raise CorrsmoothError(
                    f"the region {name} holds no cell's centre; move or remove it"
                )
            found[name] = inside, weights[inside]
            further[frozenset(shares.dims) - surface] = name
        if not found:
            raise CorrsmoothError("regions holds no region: every cell of its mask is outside")
        if surface and len(further) > 1:
            dims = max(further, key=len)
            raise CorrsmoothError(
                f"the region {further[dims]} is also a mean over {', '.join(map(str, dims))}, and "
                "others are not; give every region such a range, or none"
            )
        replaced = surface.union(*further) or set(cells.dims)
        if REGION in {*_kept(cells.coords.variables, replaced), *({*cells.dims} - replaced)}:
            raise CorrsmoothError(f"the result needs the name {REGION}; rename that coordinate")
        sizes: dict[Hashable, int] = {REGION: len(found)} | {
            x: n for x, n in cells.sizes.items() if x not in replaced
        }
        series = []
        for number, (inside, _) in enumerate(found.values()):
            place = dict(zip(cells.dims, np.unravel_index(inside, cells.shape), strict=True))
            place[REGION] = np.full(inside.size, number)
            series.append(np.ravel_multi_index([place[dim] for dim in sizes], [*sizes.values()]))
        columns, values = map(np.concatenate, zip(*found.values(), strict=True))
        shape = (math.prod(sizes.values()), cells.size)
        matrix = sparse.csc_array((values, (np.concatenate(series), columns)), shape)
        are_numbers = all(isinstance(name, int) for name in found)
        names = np.array([*found]) if are_numbers else np.array([*map(str, found)], object)
        return cls(names, frozenset(replaced), sizes, matrix)

    @property
    def name_of_series(self) -> list[str]:
        return np.repeat(self.names, self.weights.shape[0] // self.names.size).astype(str).tolist()

    def dims(self, dims: Iterable[Hashable]) -> tuple[Hashable, ...]:
        """The result's, for data that have these."""
        return _in_place(dims, self.replaced)

    def cells(self, grid: xr.DataArray) -> xr.DataArray:
        """The result's series at one time, for their coordinates."""
        return cells_of(self.coordinates(grid.coords.variables), self.sizes)

    def coordinates(
        self, coords: Mapping[Any, xr.Variable], counts: np.ndarray | None = None
    ) -> dict[Hashable, xr.Variable]:
        """The result's, for data that have these. `counts` are each series' cells with data."""
        found = _kept(coords, self.replaced)
        found[REGION] = xr.Variable(REGION, self.names, {"long_name": "name of the region"})
        if counts is not None:
            most = counts.reshape(self.names.size, -1).max(axis=1).astype(np.int32)
            attrs = {"long_name": "number of cells with data in the region", "units": "1"}
            found[CELLS] = xr.Variable(REGION, most, attrs)
        return found


def listed(regions: Any) -> list[Any]:
    """Whatever a caller holds as regions: each a `Box`, a file's name, a mask or some outlines."""
    if regions is None:
        return []
    if outlines.are_outlines(regions) or isinstance(regions, xr.DataArray | np.ndarray):
        return [regions]
    if isinstance(regions, Mapping) and regions:
        return [each for name, region in regions.items() for each in _named(name, region)]
    if isinstance(regions, list) and regions and not isinstance(regions[0], list | tuple):
        return [each for region in regions for each in listed(region)]
    return list(RegionSettings.build(regions=regions).regions or ())


def described(given: Iterable[Any]) -> tuple[Box | str, ...] | None:
    """As the settings record them."""
    return tuple(each if isinstance(each, Box | str) else "mask" for each in given) or None


def find_reference(name: str, cells: xr.DataArray) -> np.ndarray:
    """For each of the flattened `cells`, the place of the region or station that has this name."""
    _refuse_directions(cells, "difference")
    along = {
        key: each
        for key, each in cells.coords.items()
        if each.ndim == 1 and not axis_of(key, each.attrs)
        if each.dtype.kind in "OSUTiu"
    }
    labels = [along[REGION]] if REGION in along else list(along.values())
    if not labels:
        raise CorrsmoothError(f"minus {name} needs regions, or stations with names, and has none")
    for label in labels:
        if (matches := np.flatnonzero(_texts(label) == name)).size > 1:
            raise CorrsmoothError(
                f"minus {name} is ambiguous: {matches.size} series have that name"
            )
        if matches.size:
            numbers = xr.Variable(cells.dims, np.arange(cells.size).reshape(cells.shape))
            return numbers.isel({label.dims[0]: matches[0]}).set_dims(numbers.sizes).values.ravel()
    known = _texts(labels[0]).tolist()
    raise CorrsmoothError(
        f"minus names {name!r}, but there is no such {labels[0].name}; there are "
        f"{', '.join(known[:NAMED])}{', ...' * (len(known) > NAMED)}"
    )


def _refuse_directions(cells: xr.DataArray, wanted: str) -> None:
    names = f"{cells.name} {cells.attrs.get('standard_name')}"
    if turn_of(names, str(cells.attrs.get("units", ""))):
        raise CorrsmoothError(
            f"the values wrap round, as directions do, so their {wanted} would be wrong; "
            "use the eastward and northward components"
        )


def _in_place(dims: Iterable[Hashable], replaced: Collection[Hashable]) -> tuple[Hashable, ...]:
    """The regions come first, as CF advises."""
    return REGION, *(dim for dim in dims if dim not in replaced)


def _texts(names: xr.DataArray) -> np.ndarray:
    """Of any of numpy's kinds of text, or of numbers."""
    return np.array(
        [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in names.values]
    )


def _kept(
    coords: Mapping[Any, xr.Variable], replaced: Iterable[Hashable]
) -> dict[Any, xr.Variable]:
    return {name: each for name, each in coords.items() if {*replaced}.isdisjoint(each.dims)}


def _named(name: Any, region: Any) -> list[Any]:
    if outlines.are_outlines(region):
        return [outlines.named(str(name), region)]
    if isinstance(region, xr.DataArray | np.ndarray):
        return [_NamedMask(name, region)]
    return list(RegionSettings.build(regions={name: region}).regions or ())


@dataclass(frozen=True)
class _NamedMask:
    name: Any
    shares: Any


def _members(given: Any, cells: xr.DataArray) -> Iterator[Member]:
    if isinstance(given, Box):
        yield given.name, _in_box(given, cells)
    elif isinstance(given, _NamedMask):
        yield given.name, _shares(given.name, _on_cells(given.shares, cells))
    elif isinstance(given, xr.DataArray | np.ndarray):
        yield from _in_mask(given, cells)
    elif isinstance(given, str) and not given.lower().endswith(outlines.SUFFIXES):
        yield from _in_mask(_read_mask(given), cells)
    else:
        yield from outlines.members(given, cells)


def _in_box(box: Box, cells: xr.DataArray) -> xr.Variable:
    ranges, inside = list(map(parse_range, box.ranges)), xr.Variable((), True)
    coords = {str(name): each for name, each in cells.coords.variables.items()}
    sizes = {str(dim): size for dim, size in cells.sizes.items()}
    try:
        find_window(ranges, coords, sizes, "the data")
    except CorrsmoothError as error:
        message = str(error).removeprefix("--select ")
        raise CorrsmoothError(f"the region {box.name} is empty or unclear: {message}") from None
    for asked in ranges:
        inside = inside & within(asked, coords, sizes, "the data")[1]
    return inside


def _in_mask(mask: xr.DataArray | np.ndarray, cells: xr.DataArray) -> Iterator[Member]:
    """One that has a layer for each region, a number or a name in each cell, or just true."""
    if isinstance(mask, xr.DataArray) and len(layers := _layers(mask, cells)) == 1:
        for number, name in enumerate(mask.coords.get("names", mask[layers[0]]).values.tolist()):
            yield name, _shares(name, _on_cells(mask.isel({layers[0]: number}), cells))
        return
    attrs, own_name = getattr(mask, "attrs", {}), getattr(mask, "name", None) or REGION
    if mask.dtype.kind == "b":
        yield str(own_name), _on_cells(mask, cells)
        return
    if mask.dtype.kind in "OSUT":
        values = np.asarray(mask).ravel()
        codes, texts = pd.factorize(values.astype(str) if values.dtype.kind == "S" else values)
        coded = codes.reshape(mask.shape)
        mask = mask.copy(data=coded) if isinstance(mask, xr.DataArray) else coded
        meanings: dict[Any, Any] = {code: text for code, text in enumerate(texts) if text != ""}
    else:
        flags = attrs.get("flag_values", ())
        flags = map(int, re.findall(r"-?\d+", flags)) if isinstance(flags, str) else np.ravel(flags)
        meanings = dict(zip(flags, str(attrs.get("flag_meanings", "")).split(), strict=False))
    numbers = _on_cells(mask, cells)
    present = np.unique(numbers.values[np.isfinite(numbers.values)])
    if (present % 1).any():  # the share of each cell that lies in one region
        yield str(own_name), _shares(own_name, numbers)
        return
    for number in present.astype(int).tolist():
        if number in meanings or (number >= 0 and not meanings):  # a negative one is a fill value
            yield meanings.get(number, number), numbers == number


def _layers(mask: xr.DataArray, cells: xr.DataArray) -> list[Hashable]:
    """The mask's dimensions that may count regions, whatever they are called."""
    own = (dim for dim in mask.dims if dim not in cells.dims and not axis_of(dim, mask[dim].attrs))
    is_shares = mask.dtype.kind in "biuf" and not (mask > 1 + 1e-6).any()
    return [dim for dim in own if dim == REGION or (is_shares and mask.sizes[dim] > 1)]


def _shares(name: Any, mask: xr.Variable) -> xr.Variable:
    if ((mask < 0) | (mask > 1 + 1e-6)).any():
        raise CorrsmoothError(
            f"the mask of the region {name} must be true or false, or each cell's share from 0 to 1"
        )
    return mask.fillna(0)


def _on_cells(mask: xr.DataArray | np.ndarray, cells: xr.DataArray) -> xr.Variable:
    """With the cells' names for latitude and longitude, and in their order."""
    if isinstance(mask, np.ndarray):
        if mask.shape != cells.shape[-mask.ndim :]:
            raise CorrsmoothError(
                f"the mask has the shape {mask.shape}, which does not fit the cells' {cells.shape}"
            )
        mask = xr.DataArray(mask, dims=cells.dims[-mask.ndim :])
    mask = as_data_array(
        mask.squeeze([x for x in mask.dims if mask.sizes[x] == 1 and x not in cells.dims])
    )
    for which in AXES:
        own, wanted = geographic(mask, which), geographic(cells, which)
        if (
            own is not None
            and wanted is not None
            and own.name in mask.dims
            and own.name != wanted.name
        ):
            mask = mask.rename({own.name: wanted.name})
    return on_cells("the mask", mask, cells).variable.compute()


def _read_mask(given: str) -> xr.DataArray:
    file, name = mask_source(given)
    try:
        whole = xr.load_dataset(file, engine="netcdf4", decode_coords="all", decode_times=False)
    except OSError as error:
        raise CorrsmoothError(
            f"cannot read the regions in {file} ({error.strerror}); give a NetCDF mask, a file "
            "that ends in .geojson or .json, or a box such as 'east: lat=-43.5:-41, lon=148:150'"
        ) from None
    names = [str(each) for each in whole.data_vars]
    if name not in names and (name or len(names) != 1):
        raise CorrsmoothError(f"{file} has the variables {', '.join(names)}; give {file}:NAME")
    return whole[name or names[0]]
