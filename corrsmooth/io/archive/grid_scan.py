"""Look into one variable of an open grid file."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from corrsmooth.errors import CorrsmoothError, collecting_notices
from corrsmooth.io.archive.parts import Part
from corrsmooth.io.archive.selection import find_window, split_ranges, within_period
from corrsmooth.io.codes import Extremes
from corrsmooth.io.grids import coordinates, dating, quality, values, views
from corrsmooth.io.grids.boxes import read_sample
from corrsmooth.io.grids.clock import read_clock
from corrsmooth.io.grids.schema import find_schema
from corrsmooth.io.grids.steps import Steps, is_climatology, read_leads, read_steps
from corrsmooth.io.grids.stored import Contents, Stored, Variables, bare_name
from corrsmooth.io.inputs import FileInfo, label_of
from corrsmooth.io.meanings import refuse_leaps, turn_of
from corrsmooth.settings.ranges import parse_range
from corrsmooth.settings.reading import FROM_NAME, Reading
from corrsmooth.text import printable
from corrsmooth.timeaxis.axis import check_length

IDENTITY = {  # the attributes in which CMIP and CORDEX say whose run a file is
    "model": ("source_id", "model_id", "driving_model_id", "driving_source_id"),
    "member": ("variant_label", "realization", "driving_model_ensemble_member"),
    "experiment": ("experiment_id", "driving_experiment_id", "scenario"),
}


def time_name(reading: Reading) -> str | None:
    return None if reading.time == FROM_NAME else reading.time


def scan_grid(
    info: FileInfo, member: str, source: str, reading: Reading, contents: Contents
) -> Part:
    name, label, stored = bare_name(source), label_of(info, member), contents.scope(source)
    variables = views.with_versions_joined(stored, name)
    attrs, by_name = contents.read_attrs(), reading.time == FROM_NAME
    filename = os.path.basename(member or info.path)
    date = cache(partial(dating.file_date, {} if by_name else attrs, filename))
    schema = find_schema(variables, name, time_name(reading), label, date)
    joined, window, time_dim = variables is not stored, None, schema.time_dim
    variables = views.with_places_fixed(variables, name, time_dim)
    period, ranges = split_ranges(reading, time_dim, schema.time_name)
    if ranges:
        space = dict(zip(variables[name].dims, variables[name].shape, strict=True))
        space.pop(time_dim, None)
        window = find_window(ranges, coordinates.grid_coordinates(variables, schema), space, label)
        variables = views.cropped(variables, *window)
    data = variables[name]
    dims, sizes, chunks = data.dims, data.shape, data.chunks
    if (axis := dims.index(time_dim) if time_dim in dims else None) is None:
        dims, sizes, chunks = (time_dim, *dims), (1, *sizes), chunks and (1, *chunks)
    length = sizes[axis or 0]
    check_length(max(length, 1), time_dim)

    steps, dated_by = None, ""
    if length == 1 and (by_name or not schema.time_name) and (found := date()):
        dated_by, note = found[1], f"the time of each map is taken from {found[1]}"
        steps = Steps(read_clock(np.array(found[:1])), notices=[note])
    elif by_name:
        problem = "no date in its name" if length == 1 else f"{length:,} time steps, not one map"
        raise CorrsmoothError(f"{label} has {problem}, so --time {reading.time} cannot date it")
    elif schema.time_name:
        steps = read_steps(variables, schema.time_name, data, label)

    unpacked_range = values.range_is_unpacked(data, axis)
    descending = coordinates.descending_dims(variables, set(dims) - {time_dim})
    notices = [
        *(
            steps.notices
            if steps
            else [f"{time_dim} has no coordinate, so its steps are taken as even"]
        ),
        *_remarks(name, data, joined, unpacked_range),
        *quality.unexplained_flags(variables, name, reading),
        contents.notices.get(source, ""),
    ]
    runs = {what: [str(attrs[x]) for x in keys if x in attrs] for what, keys in IDENTITY.items()}
    runs["member"] = re.findall(r"_(r\d+i\d+p\d+(?:f\d+)?)", filename) or runs["member"]
    packed = "packed " if data.attrs.keys() & {"scale_factor", "add_offset"} else ""
    part = Part(
        info,
        name,
        data.text("units"),
        dims,
        sizes,
        chunks,
        values.decoded_dtype(data).name,
        time_dim,
        schema.time_name,
        steps.units if steps else "",
        steps.clock if steps else None,
        coordinates.fingerprints(variables, schema, descending),
        read_as=f"{contents.form}{' in a zip' * bool(member)}, {packed}{data.dtype.name}",
        notices=tuple(filter(None, notices)),
        source=source,
        window=window,
        period=period,
        packed=values.is_coarsely_packed(data),
        member=member,
        descending=tuple(sorted(descending)),
        unpacked_range=unpacked_range,
        stays_numbers=reading.date_format == "number",
        dated_by=dated_by,
        counts=quality.count_flagged(variables, name, axis, reading),
        identity={what: " ".join(texts) for what, texts in runs.items() if texts},
        created=dating.creation_time(attrs),
        is_climatology=is_climatology(variables.get(schema.time_name or "", data), data),
        leads=read_leads(variables, time_dim, length),
    )
    return _with_sample(part, variables, axis, reading)


def _with_sample(part: Part, variables: Variables, axis: int | None, reading: Reading) -> Part:
    """With what a sample of the selected steps shows of undeclared codes, and of wrapping."""
    data, steps = variables[part.name], np.arange(part.steps)
    if part.period and part.clock:
        period = parse_range(part.period)
        steps = steps[within_period(part.clock, period, part.time_name, part.time_units)]
    names = f"{part.name} {data.text('standard_name')} {data.text('long_name')}"
    turn = turn_of(names, part.units)
    # A file with a valid range has said which numbers are data.
    if not steps.size or not (
        turn or (reading.detect_missing and None in values.valid_range(data))
    ):
        return part
    box = axis, values.SAMPLE_VALUES, slice(steps[0], steps[-1] + 1)
    with collecting_notices():  # which the reading itself will give
        sample = values.decode(read_sample(data, *box), data, reading.missing, part.unpacked_range)
    if bad := quality.bad_values(variables, part.name, reading):
        sample[read_sample(bad, *box)] = np.nan
    refuse_leaps(sample, turn, f"{part.name} in {part.label}")
    extremes = Extremes.of(sample, reading.is_layer) if reading.detect_missing else None
    return replace(
        part, extremes=extremes, is_sampled=sample.size < steps.size * part.cells, turn=turn
    )


def _remarks(name: str, data: Stored, joined: bool, unpacked_range: bool) -> Iterator[str]:
    if joined:
        yield f"{name} is joined over {views.VERSIONS}: the lowest version with a value counts"
    if flags := values.flag_values(data):
        meanings = printable(data.text("flag_meanings"))
        listed = ", ".join(f"{flag:g}" for flag in flags) + (f": {meanings}" if meanings else "")
        yield f"the flag_values of {name} ({listed}) count as missing"
    if unpacked_range:
        yield f"the valid range of {name} rejects its stored numbers, so it is applied unpacked"
