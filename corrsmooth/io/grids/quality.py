"""The values that a file's flags mark as bad, or as lying under ice."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.grids.boxes import read_sample
from corrsmooth.io.grids.stored import Box, Stored, Variables, bare_name
from corrsmooth.io.grids.values import decode, is_filled
from corrsmooth.io.meanings import means_bad, names_flags
from corrsmooth.settings.reading import Reading
from corrsmooth.text import printable, words_of

COUNTED_VALUES = 1 << 23  # of one file; its other values are left out too, but not counted
ALL_BITS = -1
GHRSST = "quality_level"
SST = re.compile(r"temperature|sst|sses|dt_analysis", re.I)
# The words of a flag's name that do not say whose it is.
OF_ANY = re.compile(r"\b(q[acf]|qaqc|qual\w*|q?c?flags?|control|status|levels?|mask|data)\b")
NUMBER = re.compile(r"\d+")
# NASA's qual_sst, whose files may not spell this out.
OBPG = {"flag_values": range(5), "flag_meanings": "best good questionable bad unusable"}
ARGO = {"flag_values": [3, 4], "flag_meanings": "probably_bad bad"}  # and OceanSITES
LEAST_ICE = 0.15  # the share of a cell from which it counts as covered


class Flag(NamedTuple):
    """One state of an ancillary variable."""

    variable: str
    meaning: str
    is_bad: bool
    mask: int
    value: int | None  # under the mask; None for any but 0


def bad_values(variables: Variables, name: str, reading: Reading) -> Stored | None:
    """True where a value of `name` is to be left out; None if no flag could say so."""
    return _where(variables, name, _bad_flags(variables, name, reading))


def count_flagged(
    variables: Variables, name: str, time_axis: int | None, reading: Reading
) -> dict[str, int]:
    """Notices with {} for a number of values, and this file's share of it."""
    data, flags = variables[name], _bad_flags(variables, name, reading)
    sources = " and ".join(dict.fromkeys(flag.variable for flag in flags))
    meanings = printable(" or ".join(dict.fromkeys(flag.meaning for flag in flags)))
    marks = {
        f"values of {name} that {sources} marks as {meanings} are left out ({{}}); "
        "--keep-flagged keeps them": _where(variables, name, flags),
        f"values of {name} under ice ({{}}) are pinned near freezing and not measured, "
        "but are used": _under_ice(variables, name),
    }
    counts, is_whole = {}, np.prod(data.shape) <= COUNTED_VALUES
    for message, marked in marks.items():
        if marked and (found := read_sample(marked, time_axis, COUNTED_VALUES)).any():
            found = found & ~is_filled(read_sample(data, time_axis, COUNTED_VALUES), data)
        if marked and (found.any() or not is_whole):
            part = "" if is_whole else " in the part of each file that was counted"
            counts[message.replace("{}", "{}" + part)] = int(found.sum())
    return counts


def unexplained_flags(variables: Variables, name: str, reading: Reading) -> Iterator[str]:
    """A notice for each variable of quality flags that differ, if none is known to mean bad."""
    for source in _sources(variables, name):
        variable, flags = variables[source], _flags(variables, name, source, reading)
        names = " ".join([source, *map(variable.text, ("standard_name", "long_name"))])
        if not names_flags(names) or source == GHRSST or any(flag.is_bad for flag in flags):
            continue
        raw = read_sample(variable, None, COUNTED_VALUES)
        states = raw[~is_filled(raw, variable)] if raw.dtype.kind in "iuf" else raw
        if (states != states.ravel()[:1]).any():
            meanings = printable(", ".join(flag.meaning for flag in flags))
            yield (
                f"{source} flags the values of {name}, but no flag_meanings say which are bad"
                f"{f' ({meanings})' if flags else ''}, so all are used"
            )


def _where(variables: Variables, name: str, flags: list[Flag]) -> Stored | None:
    data = variables[name]

    def read(box: Box) -> np.ndarray:
        sides = dict(zip(data.dims, box, strict=True))
        found = xr.Variable(data.dims, np.zeros([side.stop - side.start for side in box], bool))
        for source in {flag.variable for flag in flags}:
            variable = variables[source]
            raw = variable.read(tuple(sides[dim] for dim in variable.dims))
            own = [flag for flag in flags if flag.variable == source]
            found = found | xr.Variable(variable.dims, _is_set(raw, variable, own))
        return found.values

    return replace(data, dtype=np.dtype(bool), read_box=read) if flags else None


def _under_ice(variables: Variables, name: str) -> Stored | None:
    """By the mask of a GHRSST analysis, or else by its share of ice."""
    data, ice = variables[name], variables.get("sea_ice_fraction")
    if not SST.search(name):
        return None
    flags = _flags(variables, name, "mask", Reading.build()) if "mask" in variables else []
    if flags := [flag for flag in flags if "ice" in words_of(flag.meaning).split()]:
        return _where(variables, name, flags)
    if ice is None or ice.dims != data.dims:
        return None
    return replace(data, read_box=lambda box: decode(ice.read(box), ice) >= LEAST_ICE)


def _sources(variables: Variables, name: str) -> list[str]:
    """The flags that it lists, those that are named after it, and those that are no other's."""
    data = variables[name]

    def listed(variable: Stored) -> list[str]:
        return list(map(bare_name, re.findall(r"[^\s,]+", variable.text("ancillary_variables"))))

    def words(text: str) -> set[str]:
        return set(OF_ANY.sub("", words_of(text)).split())

    def distance(key: str, source: str) -> tuple[int, int]:
        """Numbers tell the sensors temp1 and temp2 apart."""
        return len(words(key)), len({*NUMBER.findall(key)} ^ {*NUMBER.findall(source)})

    def is_its_own(source: str) -> bool:
        others = {key: x for key, x in variables.items() if key not in (*flags, name)}
        if source == GHRSST:
            is_alone = all(each.dims != data.dims for each in others.values())
            return is_alone or bool(SST.search(f"{name} {data.text('standard_name')}"))
        subject = words(source)
        if subject & words(" ".join([name, *others, "position time"])):  # then the closest has it
            named = [key for key in (name, *others) if subject <= words(key)]
            return name == min(named, key=lambda key: distance(key, source), default=None)
        is_taken = GHRSST in variables or any(source in listed(each) for each in others.values())
        return variables[source].dims == data.dims and not is_taken

    flags = [source for source in variables if source != name and names_flags(source)]
    own = [*listed(data), *filter(is_its_own, flags)]
    return [source for source in dict.fromkeys(own) if source in variables]


def _bad_flags(variables: Variables, name: str, reading: Reading) -> list[Flag]:
    sources = _sources(variables, name)
    if reading.min_quality is not None and GHRSST not in sources and not reading.is_layer:
        raise CorrsmoothError(f"{name} has no {GHRSST} for --min-quality to choose by")
    flags = (flag for source in sources for flag in _flags(variables, name, source, reading))
    return [] if reading.keep_flagged else [flag for flag in flags if flag.is_bad]


def _flags(variables: Variables, name: str, source: str, reading: Reading) -> list[Flag]:
    """The states of `source`, if it has one for each value of `name`, and says what they mean."""
    variable = variables[source]
    is_coded = variable.dtype.kind in "iuf" or variable.dtype == "S1"
    if not (is_coded and set(variable.dims) <= set(variables[name].dims)):
        return []
    if source == f"qual_{name}" and "flag_meanings" not in variable.attrs:
        variable = replace(variable, read_attrs=OBPG.copy)
    elif "reference table 2" in variable.text("conventions") and not variable.text("flag_meanings"):
        variable = replace(variable, read_attrs=ARGO.copy)
    meanings, verdicts = (_items(variable, x) for x in ("flag_meanings", "flag_assessments"))
    masks, values = (_integers(variable, attr) for attr in ("flag_masks", "flag_values"))
    if 0 in masks and not values:  # no mask is 0, but NASA gives its levels so
        masks, values = [], masks
    if source == GHRSST and not any(map(means_bad, meanings[-1:])):  # whose best comes last
        return [
            Flag(source, f"level {n}", n < reading.least_quality, ALL_BITS, n) for n in range(6)
        ]
    if {len(masks), len(values)} - {0} != {len(meanings)}:
        return []
    verdicts = verdicts if len(verdicts) == len(meanings) else meanings
    each = zip(meanings, verdicts, masks or repeat(ALL_BITS), values or repeat(None), strict=False)
    return [Flag(source, meaning, means_bad(verdict), m, v) for meaning, verdict, m, v in each]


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
