"""Look into one file, and find all that is needed to place it in an archive."""

import os
from dataclasses import replace
from functools import partial

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.archive.grid_scan import scan_grid, time_name
from corrsmooth.io.archive.parts import STATION, Part, parsed_table, read_part
from corrsmooth.io.archive.selection import split_ranges
from corrsmooth.io.codes import Extremes
from corrsmooth.io.grids.choice import choose, offers
from corrsmooth.io.grids.clock import read_clock
from corrsmooth.io.grids.coordinates import Fingerprint, digest
from corrsmooth.io.grids.opening import is_grid, with_contents
from corrsmooth.io.grids.schema import find_time, row_keys
from corrsmooth.io.grids.stored import Contents, bare_name
from corrsmooth.io.inputs import FileInfo, UnreadableFile
from corrsmooth.settings.reading import Reading
from corrsmooth.timeaxis.times import time_coordinate

# Raise it with any change that makes the same file give other values, times or series.
READER_VERSION = 6


def scan(info: FileInfo, reading: Reading) -> Part:
    """Look into one file. A grid's values are at most sampled. Notices wait in the result."""
    layers = [_scan_layer(info, reading, name) for name in reading.layers]
    found = _scan_file(info, reading) if is_grid(info) else _scan_table(info, reading)
    for part in (found, *found.siblings):
        if part.steps == 0 or (part.clock and not part.clock.known.any()):
            raise UnreadableFile(f"{part.label} holds no time steps")
        if part.cells == 0:
            raise CorrsmoothError(f"{part.name} in {part.label} has a dimension of length 0")
    # Under --var 'A|B', all files go by the first name.
    name = (reading.var or "").partition("|")[0] if "|" in (reading.var or "") else ""
    first, *others = (
        _with_layers(replace(part, name=name or part.name, averages=reading.averages), layers)
        for part in (found, *found.siblings)
    )
    return replace(first, siblings=tuple(others))


def _scan_layer(info: FileInfo, reading: Reading, name: str) -> dict[str, Part]:
    """By the member of a zip, which for any other file is empty."""
    own = reading.of_layer(name)
    try:
        found = scan(info, own)
    except CorrsmoothError as error:
        message = str(error).replace("for --var", "for --covariate or --uncertainty")
        if os.path.isfile(name):
            message += "; for a series in that file, add :NAME, or only : if it has one"
        raise type(error)(message) from None
    return {
        part.member: part
        if part.shape
        else replace(part, held=(*read_part(part, own)[:, 0].tolist(),))
        for part in (replace(found, siblings=()), *found.siblings)
    }


def _with_layers(part: Part, scanned: list[dict[str, Part]]) -> Part:
    """Each must have the part's times, and either its cells or none."""
    if not all(part.member in members for members in scanned):
        raise CorrsmoothError(f"{part.label} lacks a covariate or the uncertainty; unpack the zip")
    layers = tuple(members[part.member] for members in scanned)
    for layer in layers:
        if layer.source == part.source and layer.name == part.name != "value":
            raise CorrsmoothError(
                f"{part.name} cannot be both the values and a covariate or their uncertainty"
            )
        ticks, own = (each.clock.ticks if each.clock else np.empty(0) for each in (part, layer))
        same_times = layer.time_dim == part.time_dim and np.array_equal(ticks, own, equal_nan=True)
        same_cells = (layer.space_dims, layer.shape) == (part.space_dims, part.shape)
        if not (same_times and (same_cells or not layer.shape)):
            raise CorrsmoothError(
                f"in {part.label}, {layer.name} ({', '.join(layer.dims)}) does not lie where "
                f"{part.name} ({', '.join(part.dims)}) does; a covariate or an uncertainty needs "
                "the same times, and the same cells or none; for several, repeat --covariate"
            )
    notices = (*part.notices, *(message for layer in layers for message in layer.notices))
    return replace(part, layers=layers, notices=notices)


def _scan_file(info: FileInfo, reading: Reading) -> Part:
    """Of a zip, the first member that has the variable, with the others as its siblings."""
    var, time = reading.var, time_name(reading)

    def scan_unless_zip(contents: Contents) -> Part | tuple[str, ...] | str:
        if contents.members:
            return contents.members
        source = choose(offers(contents, var, time), var, info.path, reading.layers)
        schema = find_time(contents.scope(source), bare_name(source), time)
        in_rows = schema and row_keys(contents.scope(source), schema)
        return source if in_rows else scan_grid(info, "", source, reading, contents)

    found = with_contents(info, "", scan_unless_zip)
    if isinstance(found, Part):
        return found
    if isinstance(found, str):
        return _scan_table(info, reading, found)
    held = {name: with_contents(info, name, lambda each: offers(each, var, time)) for name in found}
    offered = {path: offer for own in held.values() for path, offer in own.items()}
    sources = [choose(offered, var, info.path, reading.layers)]
    sources += [name for name in (var or "").split("|") if name in offered]
    first, *others = (
        with_contents(info, member, partial(scan_grid, info, member, source, reading))
        for member, own in held.items()
        for source in [name for name in sources if name in own][:1]
    )
    return replace(first, siblings=tuple(others))


def _scan_table(info: FileInfo, reading: Reading, source: str = "") -> Part:
    series, notices = parsed_table(info, reading, source)
    table, dims = series.data, tuple(map(str, series.data.dims))
    is_looked_at = table.size == len(table) and reading.detect_missing
    time = time_coordinate(table, dims[0])
    clock = None if time is None else read_clock(time.values)
    period, ranges = split_ranges(reading, dims[0])
    return Part(
        info,
        "value" if table.name is None else str(table.name),
        str(table.attrs.get("units", "")),
        dims,
        table.shape,
        table.shape,
        "float64",
        dims[0],
        None if time is None else dims[0],
        "" if time is None else str(time.attrs.get("units", "")),
        clock,
        {dim: Fingerprint(digest(table[dim].values)) for dim in dims[1:]},
        table=True,
        period=period,
        read_as="; ".join(series.decisions),
        source=source,
        notices=notices,
        stations=tuple(table[STATION].values.tolist()) if STATION in dims else (),
        labels=series.labels,
        checksums=_checksums(table.values) if table.ndim == 1 else "",
        spacing=series.spacing,
        open_end=series.open_end,
        extremes=Extremes.of(table.values, reading.is_layer) if is_looked_at else None,
        turn=series.turn,
        lack=series.lack,
        station_flag=reading.station or "",
        ranges=tuple(map(str, ranges)),
    )


def _checksums(values: np.ndarray) -> str:
    """0 for a gap, and for a zero, on which the dry days of any two stations agree."""
    sums = values.astype(np.float32).view(np.uint32) % 251 + 1
    return (sums * (np.abs(values) > 0)).astype(np.uint8).tobytes().hex()
