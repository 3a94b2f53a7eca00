"""Variables that are read otherwise than they are stored."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import xarray as xr

from corrsmooth.io.grids.schema import is_place
from corrsmooth.io.grids.stored import Box, Stored, Variables
from corrsmooth.io.grids.values import coordinate_values, is_filled

T = TypeVar("T")

# Versions of one record, each of which covers part of the time. The lowest number is final.
VERSIONS = "expver"
PACKING = ("scale_factor", "add_offset", "valid_range", "valid_min", "valid_max")


def reversed_along(variable: Stored, dims: Collection[str]) -> Stored:
    """The variable with these dimensions running the other way."""
    axes = tuple(axis for axis, dim in enumerate(variable.dims) if dim in dims)

    def read(box: Box) -> np.ndarray:
        mirrored = tuple(
            slice(length - side.stop, length - side.start) if axis in axes else side
            for axis, (side, length) in enumerate(zip(box, variable.shape, strict=True))
        )
        return np.flip(variable.read(mirrored), axes)

    return replace(variable, read_box=read) if axes else variable


def cropped(
    variables: Variables, runs: Mapping[str, Sequence[Sequence[int]]], wests: Mapping[str, float]
) -> Variables:
    """The variables with only these [start, stop] runs of some dimensions; no other is read.

    Each longitude in `wests`, and its bounds, is moved by whole turns to lie east of that value.
    """
    if not runs:
        return variables
    views = {name: in_runs(variable, runs) for name, variable in variables.items()}
    for name, west in wests.items():
        turns = (coordinate_values(views[name]).astype(np.float64) - west) // 360
        for each in {name, views[name].text("bounds")} & views.keys():
            view = views[each]
            values = coordinate_values(view)
            values = (values.T - 360 * turns).T.astype(np.promote_types(values.dtype, np.int16))
            kept = {key: x for key, x in view.attrs.items() if key not in PACKING}
            views[each] = Stored(
                view.dims, view.shape, values.dtype, None, kept.copy, values.__getitem__
            )
    return views


def in_runs(variable: Stored, runs: Mapping[str, Sequence[Sequence[int]]]) -> Stored:
    own = {axis: runs[dim] for axis, dim in enumerate(variable.dims) if dim in runs}

    def read(box: Box, axes: tuple[int, ...] = tuple(own)) -> np.ndarray:
        if not axes:
            return variable.read(box)
        axis, pieces, at = axes[0], [], 0
        for start, stop in own[axis]:
            first, last = max(box[axis].start - at, 0), min(box[axis].stop - at, stop - start)
            if first < last:
                side = slice(start + first, start + last)
                pieces.append(read((*box[:axis], side, *box[axis + 1 :]), axes[1:]))
            at += stop - start
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis)

    shape = tuple(
        sum(stop - start for start, stop in own[axis]) if axis in own else length
        for axis, length in enumerate(variable.shape)
    )
    return replace(variable, shape=shape, read_box=read) if own else variable


def with_places_fixed(variables: Variables, name: str, time_dim: str) -> Variables:
    """The variables, with a latitude or longitude that is repeated for each time given once."""
    fixed = {}
    for each in variables[name].text("coordinates").split() if name in variables else ():
        place = variables.get(each)
        if place and place.dims[:1] == (time_dim,) and place.dims[1:] and is_place(each, place):
            rest = [slice(0, length) for length in place.shape[1:]]
            steps = sorted({0, place.shape[0] - 1}) if place.shape[0] else []
            ends = [place.read((slice(step, step + 1), *rest))[0] for step in steps]
            if ends and np.array_equal(ends[0], ends[-1]):
                fixed[each] = Stored.of(xr.Variable(place.dims[1:], ends[0], place.attrs))
    return {**variables, **fixed} if fixed else variables


def with_versions_joined(variables: Variables, name: str) -> Variables:
    """The variables, of which `name` has at each place and time the first version with a value."""
    data = variables.get(name)
    if data is None or VERSIONS not in data.dims or data.dtype.kind not in "iuf":
        return variables
    axis = data.dims.index(VERSIONS)
    labels = variables[VERSIONS].read() if VERSIONS in variables else np.empty(0)
    count = data.shape[axis]
    order = np.argsort(labels) if labels.shape == (count,) else range(count)

    def without(along_dims: tuple[T, ...]) -> tuple[T, ...]:
        return along_dims[:axis] + along_dims[axis + 1 :]

    def read(box: Box) -> np.ndarray:
        stacked = np.moveaxis(data.read((*box[:axis], slice(0, count), *box[axis:])), axis, 0)
        joined = stacked[order[0]]
        for version in order[1:]:
            joined = np.where(is_filled(joined, data), stacked[version], joined)
        return joined

    chunks = data.chunks and without(data.chunks)
    joined = Stored(
        without(data.dims), without(data.shape), data.dtype, chunks, data.read_attrs, read
    )
    return {**variables, name: joined}
