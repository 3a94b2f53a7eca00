"""Look into one file, and find all that is needed to place it in an archive."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from corrsmooth.errors import CorrsmoothError, collecting_notices
from corrsmooth.io.archive.parts import STATION, Part, parsed_table, read_part
from corrsmooth.io.archive.selection import find_window, split_ranges, within_period
from corrsmooth.io.codes import Extremes
from corrsmooth.io.grids import dating
from corrsmooth.io.grids.boxes import read_sample
from corrsmooth.io.grids.choice import choose, offers
from corrsmooth.io.grids.clock import read_clock
from corrsmooth.io.grids.coordinates import (
    Fingerprint,
    descending_dims,
    digest,
    fingerprints,
    grid_coordinates,
)
from corrsmooth.io.grids.opening import is_grid, with_contents
from corrsmooth.io.grids.quality import bad_values, count_flagged, unexplained_flags
from corrsmooth.io.grids.schema import find_schema, find_time, row_keys
from corrsmooth.io.grids.steps import Steps, is_climatology, read_leads, read_steps
from corrsmooth.io.grids.stored import Contents, Stored, Variables, bare_name
from corrsmooth.io.grids.values import (
    SAMPLE_VALUES,
    decode,
    decoded_dtype,
    flag_values,
    is_coarsely_packed,
    range_is_unpacked,
    valid_range,
)
from corrsmooth.io.grids.views import VERSIONS, cropped, with_places_fixed, with_versions_joined
from corrsmooth.io.inputs import FileInfo, UnreadableFile, label_of
from corrsmooth.io.meanings import refuse_leaps, turn_of
from corrsmooth.settings.ranges import parse_range
from corrsmooth.settings.reading import FROM_NAME, Reading
from corrsmooth.text import printable
from corrsmooth.timeaxis.axis import check_length
from corrsmooth.timeaxis.times import time_coordinate

# Raise it with any change that makes the same file give other values, times or series.
READER_VERSION = 5
IDENTITY = {  # the attributes in which CMIP and CORDEX say whose run a file is
    "model": ("source_id", "model_id", "driving_model_id", "driving_source_id"),
    "member": ("variant_label", "realization", "driving_model_ensemble_member"),
    "experiment": ("experiment_id", "driving_experiment_id", "scenario"),
}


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
    asked: dict[str, Any] = {"averages": reading.averages, "detects_codes": reading.detect_missing}
    first, *others = (
        _with_layers(replace(part, name=name or part.name, **asked), layers)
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
    var, time = reading.var, _time_name(reading)

    def scan_unless_zip(contents: Contents) -> Part | tuple[str, ...] | str:
        if contents.members:
            return contents.members
        source = choose(offers(contents, var, time), var, info.path, reading.layers)
        schema = find_time(contents.scope(source), bare_name(source), time)
        in_rows = schema and row_keys(contents.scope(source), schema)
        return source if in_rows else _scan_grid(info, "", source, reading, contents)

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
        with_contents(info, member, partial(_scan_grid, info, member, source, reading))
        for member, own in held.items()
        for source in [name for name in sources if name in own][:1]
    )
    return replace(first, siblings=tuple(others))


def _time_name(reading: Reading) -> str | None:
    return None if reading.time == FROM_NAME else reading.time


def _scan_grid(
    info: FileInfo, member: str, source: str, reading: Reading, contents: Contents
) -> Part:
    name, label, stored = bare_name(source), label_of(info, member), contents.scope(source)
    variables = with_versions_joined(stored, name)
    by_name = reading.time == FROM_NAME
    filename = os.path.basename(member or info.path)

    @cache
    def date() -> tuple[np.datetime64, str] | None:
        return dating.file_date({} if by_name else contents.read_attrs(), filename)

    schema = find_schema(variables, name, _time_name(reading), label, date)
    joined, window = variables is not stored, None
    variables = with_places_fixed(variables, name, schema.time_dim)
    period, ranges = split_ranges(reading, schema.time_dim, schema.time_name)
    if ranges:
        space = dict(zip(variables[name].dims, variables[name].shape, strict=True))
        space.pop(schema.time_dim, None)
        window = find_window(ranges, grid_coordinates(variables, schema), space, label)
        variables = cropped(variables, *window)
    data = variables[name]
    dims, sizes, chunks = data.dims, data.shape, data.chunks
    axis = dims.index(schema.time_dim) if schema.time_dim in dims else None
    if axis is None:
        dims, sizes, chunks = (schema.time_dim, *dims), (1, *sizes), chunks and (1, *chunks)
    length = sizes[axis or 0]
    check_length(max(length, 1), schema.time_dim)

    steps, dated_by = None, ""
    if length == 1 and (by_name or not schema.time_name) and (found := date()):
        dated_by, note = found[1], f"the time of each map is taken from {found[1]}"
        steps = Steps(read_clock(np.array(found[:1])), notices=[note])
    elif by_name:
        problem = "no date in its name" if length == 1 else f"{length:,} time steps, not one map"
        raise CorrsmoothError(f"{label} has {problem}, so --time {reading.time} cannot date it")
    elif schema.time_name:
        steps = read_steps(variables, schema.time_name, data, label)

    unpacked_range = range_is_unpacked(data, axis)
    descending = descending_dims(variables, set(dims) - {schema.time_dim})
    notices = [
        *(
            steps.notices
            if steps
            else [f"{schema.time_dim} has no coordinate, so its steps are taken as even"]
        ),
        *_remarks(name, data, joined, unpacked_range),
        *unexplained_flags(variables, name, reading),
        contents.notices.get(source, ""),
    ]
    wanted = np.arange(length)
    if period and steps:
        wanted = wanted[
            within_period(steps.clock, parse_range(period), schema.time_name, steps.units)
        ]
    names = f"{name} {data.text('standard_name')} {data.text('long_name')}"
    extremes, turn, attrs = None, turn_of(names, data.text("units")), contents.read_attrs()
    # A file with a valid range has said which numbers are data.
    if wanted.size and (turn or (reading.detect_missing and None in valid_range(data))):
        sample = _sample(
            variables, name, axis, slice(wanted[0], wanted[-1] + 1), reading, unpacked_range
        )
        refuse_leaps(sample, turn, f"{name} in {label}")
        extremes = Extremes.of(sample, reading.is_layer)
    identity = {
        what: " ".join(str(attrs[key]) for key in keys if key in attrs)
        for what, keys in IDENTITY.items()
    }
    return Part(
        info,
        name,
        data.text("units"),
        dims,
        sizes,
        chunks,
        decoded_dtype(data).name,
        schema.time_dim,
        schema.time_name,
        steps.units if steps else "",
        steps.clock if steps else None,
        fingerprints(variables, schema, descending),
        read_as=f"{contents.form}{' in a zip' * bool(member)}, {_storage(data)}",
        notices=tuple(filter(None, notices)),
        source=source,
        window=window,
        period=period,
        packed=is_coarsely_packed(data),
        member=member,
        descending=tuple(sorted(descending)),
        unpacked_range=unpacked_range,
        stays_numbers=reading.date_format == "number",
        dated_by=dated_by,
        counts=count_flagged(variables, name, axis, reading),
        extremes=extremes,
        is_sampled=bool(np.prod(sizes) > SAMPLE_VALUES),
        turn=turn,
        identity={what: text for what, text in identity.items() if text},
        created=dating.creation_time(attrs),
        is_climatology=is_climatology(variables.get(schema.time_name or "", data), data),
        leads=read_leads(variables, schema.time_dim, length),
    )


def _sample(
    variables: Variables,
    name: str,
    axis: int | None,
    among: slice,
    reading: Reading,
    unpacked: bool,
) -> np.ndarray:
    """Of the values `among` some steps."""
    with collecting_notices():  # which the reading itself will give
        raw = read_sample(variables[name], axis, SAMPLE_VALUES, among)
        values = decode(raw, variables[name], reading.missing, unpacked)
    if bad := bad_values(variables, name, reading):
        values[read_sample(bad, axis, SAMPLE_VALUES, among)] = np.nan
    return values


def _remarks(name: str, data: Stored, joined: bool, unpacked_range: bool) -> Iterator[str]:
    if joined:
        yield f"{name} is joined over {VERSIONS}: the lowest version with a value counts"
    if flags := flag_values(data):
        meanings = printable(data.text("flag_meanings"))
        listed = ", ".join(f"{flag:g}" for flag in flags) + (f": {meanings}" if meanings else "")
        yield f"the flag_values of {name} ({listed}) count as missing"
    if unpacked_range:
        yield f"the valid range of {name} rejects its stored numbers, so it is applied unpacked"


def _storage(data: Stored) -> str:
    packed = "packed " if data.attrs.keys() & {"scale_factor", "add_offset"} else ""
    return f"{packed}{data.dtype.name}"


def _scan_table(info: FileInfo, reading: Reading, source: str = "") -> Part:
    series, notices = parsed_table(info, reading, source)
    table, dims = series.data, tuple(map(str, series.data.dims))
    is_looked_at = table.size == len(table) and (reading.detect_missing or series.turn)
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
