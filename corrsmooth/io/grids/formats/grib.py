"""GRIB 1 and 2, through cfgrib. Each field stands at the time for which it is valid.

cfgrib is given the messages rather than a path. It then reads a member of a zip and a remote file
too, writes no index beside the input, and drops no variable whose times differ from the first's.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import IO, Any

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.grids.formats.grib_fields import Span, fields_in, read_field
from corrsmooth.io.grids.steps import LEAD
from corrsmooth.io.grids.stored import Box, Contents, CorruptFile, Stored, Variables
from corrsmooth.io.inputs import FileInfo

# Messages that differ in one of these belong to different variables.
DISTINGUISHING = ("typeOfLevel", "stepType", "dataType", "paramId", "md5GridSection")
# Within a variable, these say where a message goes.
PLACING = (
    "validityDate",
    "validityTime",
    "level:float",
    "number",
    "directionNumber",
    "frequencyNumber",
)
# cfgrib wants these to be the same in all messages, though the values do not depend on them.
IGNORED = ("edition", "centre", "centreDescription", "subCentre")
DESCRIPTIVE = ("units", "long_name", "standard_name")
DECODED_VALUES = 1 << 22  # at one go: a message is decoded whole, however little of it is wanted
DAY = 86_400

_LOCK = threading.Lock()  # ecCodes may be built without threads, and the indexes are shared


@dataclass(frozen=True)
class _Header:
    """What is needed of a message to sort it."""

    span: Span
    place: tuple[Any, ...]
    valid: int  # seconds since 1970
    lead: int  # seconds from the start of its forecast
    version: str  # ECMWF's expver, of which the lowest is final
    period: tuple[float, int] | None  # of a statistic over a day or more, in seconds since 1970


@dataclass
class _Index:
    """What a file holds, kept from one opening to the next: finding out reads all of it."""

    file: IO[bytes] = field(init=False)  # while it is open
    contents: Contents | None = None


@dataclass(frozen=True, eq=False)
class _Messages(Mapping[Span, Any]):
    """One variable's messages, read when cfgrib asks for them."""

    index: _Index
    spans: list[Span]

    def __getitem__(self, span: Span) -> Any:
        return _message(read_field(self.index.file, span))

    def __iter__(self) -> Iterator[Span]:
        return iter(self.spans)

    def __len__(self) -> int:
        return len(self.spans)


@contextmanager
def open_grib(file: IO[bytes], info: FileInfo, member: str) -> Iterator[Contents]:
    """The file's contents, while no other thread is in ecCodes."""
    try:
        import cfgrib  # noqa: F401
    except (ImportError, RuntimeError):  # the latter where the C library is not found
        raise CorrsmoothError(
            f"{info.path} is a GRIB file; to read it, install corrsmooth's grib extra "
            "(pip install 'corrsmooth[grib]')"
        ) from None
    with _LOCK:
        index = _index_of(info, member)
        index.file = file
        try:
            index.contents = index.contents or _contents(index)
            yield index.contents
        finally:
            del index.file  # it may be a whole file in memory


@lru_cache(maxsize=4)
def _index_of(info: FileInfo, member: str) -> _Index:
    return _Index()


def _message(content: bytes) -> Any:
    import cfgrib
    import eccodes

    return cfgrib.Message(eccodes.codes_new_from_message(content))


def _contents(index: _Index) -> Contents:
    """Each variable under its name, after as much of its description as tells it apart."""
    headers = _headers(index.file)
    scopes, notices = {}, {}
    for (name, *traits), own in headers.items():
        namesakes = [key[1:] for key in headers if key[0] == name]
        telling = [x for at, x in enumerate(traits) if any(key[at] != x for key in namesakes)]
        path = "/".join([*telling, name])
        worst_first = sorted(own, key=lambda header: (header.lead, header.version), reverse=True)
        kept = list({header.place: header for header in worst_first}.values())
        scopes[path] = _variables(index, kept, name)
        if len(kept) < len(own):
            notices[path] = (
                f"several fields of {name} are valid at one time and level; the shortest "
                "forecast is read, and of equal ones the lowest expver, or else the last"
            )
    return Contents("GRIB", {}, read_nested=scopes.copy, notices=notices)


def _headers(file: IO[bytes]) -> dict[tuple[str, ...], list[_Header]]:
    import eccodes

    headers = defaultdict(list)
    end = file.seek(0)
    for content in (each.get_buffer() for each in eccodes.StreamReader(file)):
        end = file.tell()
        for span, single in fields_in(content, end - len(content)):
            message = _message(single)
            name = message.get("cfVarName", "unknown")
            name = f"parameter{message['paramId']}" if name == "unknown" else name
            key = (name, *(str(message.get(trait)) for trait in DISTINGUISHING))
            headers[key].append(_header(message, span))
    file.seek(end)
    if not headers or file.read(1024).lstrip(b"\0").startswith(b"G"):
        raise CorruptFile(
            "it ends within a GRIB message" if end else "it has no whole GRIB message"
        )
    return headers


def _header(message: Any, span: Span) -> _Header:
    import cfgrib

    start, valid = (cfgrib.COMPUTED_KEYS[key][0](message) for key in ("time", "valid_time"))
    period = None
    if message.get("stepType") != "instant" and (last := message["endStep:int"]):
        first = start + (valid - start) * message["startStep:int"] / last
        period = (first, valid) if valid - first >= DAY else None
    place = tuple(map(message.get, PLACING))
    return _Header(span, place, valid, valid - start, str(message.get("expver")), period)


def _variables(index: _Index, headers: list[_Header], name: str) -> Variables:
    """One variable with its coordinates, in the terms of CF."""
    import cfgrib

    messages = _Messages(index, [header.span for header in headers])
    found = cfgrib.open_fieldset(
        messages, time_dims=("valid_time",), ignore_keys=IGNORED, errors="raise"
    ).variables
    variables = {}
    for key, variable in found.items():
        dims = tuple("time" if dim == "valid_time" else dim for dim in variable.dimensions)
        if "GRIB_paramId" in variable.attributes:
            variables[name] = _field(variable, dims)
        else:
            coordinate = xr.Variable(dims, variable.data, variable.attributes)
            variables["time" if key == "valid_time" else key] = Stored.of(coordinate)
    time, leads = variables["time"], {header.valid: header.lead for header in headers}
    seconds = np.vectorize(leads.__getitem__)(time.read())
    variables[LEAD] = Stored.of(xr.Variable(time.dims, seconds, {"units": "seconds"}))
    if starts := {header.period[1]: header.period[0] for header in headers if header.period}:
        bounds = [(starts.get(end, end), end) for end in variables["time"].read().ravel()]
        variables["time_bounds"] = Stored.of(xr.Variable(("time", "bounds"), np.array(bounds)))
    return variables


def _field(variable: Any, dims: tuple[str, ...]) -> Stored:
    fields, given = variable.data, variable.attributes
    attrs = {name: given[name] for name in DESCRIPTIVE if given.get(name, "unknown") != "unknown"}
    attrs["coordinates"] = given["coordinates"]
    chunks = (1,) * (len(dims) - fields.geo_ndim) + fields.shape[-fields.geo_ndim :]
    return Stored(dims, fields.shape, fields.dtype, chunks, attrs.copy, partial(_read_box, fields))


def _read_box(fields: Any, box: Box) -> np.ndarray:
    """A few messages at a time, along the side of the box that has the most."""
    sides = [side.stop - side.start for side in box[: -fields.geo_ndim]]
    decoded = math.prod(sides) * math.prod(fields.shape[-fields.geo_ndim :])
    if decoded <= DECODED_VALUES or math.prod(sides) == 1:
        return fields[box].copy()  # a view would keep the whole maps alive
    axis = int(np.argmax(sides))
    middle = box[axis].start + sides[axis] // 2
    halves = slice(box[axis].start, middle), slice(middle, box[axis].stop)
    boxes = [(*box[:axis], half, *box[axis + 1 :]) for half in halves]
    return np.concatenate([_read_box(fields, half) for half in boxes], axis)
