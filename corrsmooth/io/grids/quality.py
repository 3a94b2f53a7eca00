"""The values that a CF ancillary variable marks as bad."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from corrsmooth.io.grids.boxes import read_cells
from corrsmooth.io.grids.stored import Box, Stored, Variables, bare_name
from corrsmooth.io.grids.values import is_filled
from corrsmooth.io.meanings import means_bad, names_flags
from corrsmooth.text import printable

COUNTED_VALUES = 1 << 23  # of one file; its other values are left out too, but not counted
ALL_BITS = -1


class Flag(NamedTuple):
    """One state of an ancillary variable."""

    variable: str
    meaning: str
    is_bad: bool
    mask: int
    value: int | None  # under the mask; None for any but 0


class Flagged(NamedTuple):
    """What was left out of one file."""

    number: int = 0
    is_all: bool = True  # whether all of the file was counted
    meanings: str = ""


def bad_values(variables: Variables, name: str) -> Stored | None:
    """True where a value of `name` is flagged as bad; None if no flag could say so."""
    data, flags = variables[name], _bad_flags(variables, name)

    def read(box: Box) -> np.ndarray:
        sides = dict(zip(data.dims, box, strict=True))
        bad = xr.Variable(data.dims, np.zeros([side.stop - side.start for side in box], bool))
        for source in {flag.variable for flag in flags}:
            variable = variables[source]
            raw = variable.read(tuple(sides[dim] for dim in variable.dims))
            own = [flag for flag in flags if flag.variable == source]
            bad = bad | xr.Variable(variable.dims, _is_set(raw, variable, own))
        return bad.values

    return replace(data, dtype=np.dtype(bool), read_box=read) if flags else None


def count_flagged(variables: Variables, name: str, time_axis: int | None) -> Flagged:
    """How many values are flagged as bad that would else be read, and by which flags."""
    data, bad = variables[name], bad_values(variables, name)
    if bad is None or not math.prod(data.shape):
        return Flagged()
    length = 1 if time_axis is None else data.shape[time_axis]
    cells = range(min(math.prod(data.shape) // length, COUNTED_VALUES))
    steps = range(min(length, COUNTED_VALUES // len(cells)))
    marked = read_cells(bad, time_axis, steps, cells)
    if marked.any():
        marked = marked & ~is_filled(read_cells(data, time_axis, steps, cells), data)
    flags = _bad_flags(variables, name)
    sources = " and ".join(dict.fromkeys(flag.variable for flag in flags))
    meanings = f"{sources} marks as {' or '.join(dict.fromkeys(flag.meaning for flag in flags))}"
    return Flagged(int(marked.sum()), marked.size == math.prod(data.shape), printable(meanings))


def unexplained_flags(variables: Variables, name: str) -> Iterator[str]:
    """A notice for each variable of quality flags that differ, if none is known to mean bad."""
    for source in _ancillaries(variables, name):
        variable, flags = variables[source], _flags(variables, name, source)
        names = " ".join([source, *map(variable.text, ("standard_name", "long_name"))])
        if not names_flags(names) or any(flag.is_bad for flag in flags):
            continue
        cells = range(min(math.prod(variable.shape), COUNTED_VALUES))
        raw = read_cells(variable, None, range(1), cells) if cells else np.empty(0)
        states = raw[~is_filled(raw, variable)] if raw.dtype.kind in "iuf" else raw
        if (states != states.ravel()[:1]).any():
            meanings = printable(", ".join(flag.meaning for flag in flags))
            yield (
                f"{source} flags the values of {name}, but no flag_meanings say which are bad"
                f"{f' ({meanings})' if flags else ''}, so all are used"
            )


def _ancillaries(variables: Variables, name: str) -> list[str]:
    """Those that it lists, and those that are named after it."""
    listed = map(bare_name, re.findall(r"[^\s,]+", variables[name].text("ancillary_variables")))
    endings = ("qc", "QC", "flag", "FLAG", "flags", "quality_control", "quality_flag")
    named = [f"qc_{name}", *(f"{name}_{ending}" for ending in endings)]
    return [source for source in dict.fromkeys([*listed, *named]) if source in variables]


def _bad_flags(variables: Variables, name: str) -> list[Flag]:
    sources = _ancillaries(variables, name)
    return [flag for source in sources for flag in _flags(variables, name, source) if flag.is_bad]


def _flags(variables: Variables, name: str, source: str) -> list[Flag]:
    """The states of `source`, if it has one for each value of `name`, and says what they mean."""
    variable = variables[source]
    meanings, verdicts = (_items(variable, x) for x in ("flag_meanings", "flag_assessments"))
    masks, values = (_integers(variable, attr) for attr in ("flag_masks", "flag_values"))
    is_coded = variable.dtype.kind in "iuf" or variable.dtype == "S1"
    is_explained = {len(masks), len(values)} - {0} == {len(meanings)}
    if not (is_coded and is_explained and set(variable.dims) <= set(variables[name].dims)):
        return []
    verdicts = verdicts if len(verdicts) == len(meanings) else meanings
    return [
        Flag(
            source,
            meaning,
            means_bad(verdicts[at]),
            masks[at] if masks else ALL_BITS,
            values[at] if values else None,
        )
        for at, meaning in enumerate(meanings)
    ]


def _items(variable: Stored, attr: str) -> list[str]:
    """Of a list, or of text with spaces or commas between them."""
    given = np.ravel(variable.attrs.get(attr, ()))
    if given.size != 1:
        return list(map(str, given))
    return re.split(r"\s*,\s*" if "," in str(given[0]) else r"\s+", str(given[0]).strip())


def _integers(variable: Stored, attr: str) -> list[int]:
    return [int(match[0]) for x in _items(variable, attr) if (match := re.match(r"-?\d+", x))]


def _is_set(raw: np.ndarray, variable: Stored, flags: list[Flag]) -> np.ndarray:
    if raw.dtype == "S1":  # a digit for each value
        states, known = raw.view(np.uint8).astype(np.int64) - ord("0"), np.char.isdigit(raw)
    else:
        known = ~is_filled(raw, variable)
        states = np.where(known, raw, 0).astype(np.int64)
    found = np.zeros(raw.shape, bool)
    for flag in flags:
        bits = states & flag.mask
        found |= bits != 0 if flag.value is None else bits == flag.value
    return found & known
