"""One file of an archive, grid or table: what it holds, and its values."""

import dataclasses
import json
import math
import re
import threading
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from corrsmooth.errors import collecting_notices, notice
from corrsmooth.io.archive.selection import Window
from corrsmooth.io.codes import Extremes, code_notice
from corrsmooth.io.geography import with_bounded_areas
from corrsmooth.io.grids import views
from corrsmooth.io.grids.boxes import read_cells
from corrsmooth.io.grids.clock import Clock
from corrsmooth.io.grids.coordinates import Fingerprint, fingerprint, grid_coordinates, plain_attrs
from corrsmooth.io.grids.opening import with_contents
from corrsmooth.io.grids.quality import bad_values
from corrsmooth.io.grids.schema import Schema
from corrsmooth.io.grids.stored import Contents, Stored, Variables, bare_name
from corrsmooth.io.grids.values import decode
from corrsmooth.io.inputs import FileInfo, UnreadableFile, label_of, reaching
from corrsmooth.io.meanings import PRELIMINARY
from corrsmooth.settings.reading import Reading

if TYPE_CHECKING:
    from corrsmooth.io.tables.series import Series

ATTRIBUTION = re.compile(r"licen[cs]e|institution|references|acknowledge?ment", re.I)
FINAL = re.compile(r"final|revis|corrected|reprocessed|(?<![a-z])rev(?![a-z])")
STATION = "station"  # the dimension of a table's series
_HIDING_WARNINGS = threading.Lock()  # the warnings module's state is shared by all threads


@dataclass(frozen=True, eq=False)
class Part:
    """All that is needed of a file to place it in an archive, without opening it again."""

    info: FileInfo
    name: str
    units: str
    dims: tuple[str, ...]  # in the file's order; a single date becomes a first dimension
    sizes: tuple[int, ...]
    chunks: tuple[int, ...] | None  # along `dims`; None where any box is read at its own cost
    dtype: str  # of the decoded values
    time_dim: str
    time_name: str | None
    time_units: str  # of times that are plain numbers
    clock: Clock | None = field(repr=False)  # None: the steps have no times
    fingerprints: dict[str, Fingerprint] = field(repr=False)  # of the coordinates
    table: bool = False
    read_as: str = ""  # how it is stored, in a few words
    notices: tuple[str, ...] = ()
    source: str = ""  # a grid variable's path: its name, after any groups
    member: str = ""  # of a zip
    siblings: tuple["Part", ...] = field(default=(), repr=False)  # the zip's other members
    descending: tuple[str, ...] = ()  # the dimensions whose coordinates fall
    flipped: tuple[str, ...] = ()  # those to read backwards, as the archive decides
    rolled: dict[str, int] = field(default_factory=dict)  # where to start reading a longitude
    unpacked_range: bool = False  # whether its valid range, despite its type, is of unpacked values
    stays_numbers: bool = False  # whether the user wants decimal years left as numbers
    dated_by: str = ""  # where the date of a map stands, if not in a coordinate
    packed: bool = False  # into integers so coarse that float32 holds their values
    window: Window | None = None  # the selected cells, which `sizes` counts
    period: str = ""  # the selected times, as NAME=LOW:HIGH; `clock` has them all
    counts: dict[str, int] = field(default_factory=dict)  # for the {} in the archive's notices
    extremes: Extremes | None = field(default=None, repr=False)  # of a grid or a single series
    is_sampled: bool = False  # whether those are of only some of its values
    codes: tuple[float, ...] = ()  # for a missing value, as the archive decides
    turn: float = 0  # after which its values wrap round, if they can
    lack: str = ""  # why it has no value at all, if so
    identity: dict[str, str] = field(default_factory=dict)  # a model's name, member and experiment
    created: float = 0  # by its own word, in seconds since 1970
    is_climatology: bool = False
    averages: bool = False  # whether the user wants all values of one time averaged
    leads: tuple[float, ...] = field(default=(), repr=False)  # of a forecast's steps, in seconds
    open_end: float | None = None  # a whole number that ends a text in mid-line, and so may be cut
    # Of a table, for `as_network`:
    stations: tuple[str, ...] = field(default=(), repr=False)  # its series, if it has several
    labels: dict[str, str] = field(default_factory=dict)  # its constant columns that name a station
    checksums: str = field(default="", repr=False)  # of one series' values, a hexadecimal byte each
    spacing: float = 0.0  # the usual time between a station's rows, in days; 0 without dates
    station_flag: str = ""
    ranges: tuple[str, ...] = ()  # of `--select`, other than the period
    # From `as_network`: the stations that `sizes` counts, and where each of its own is, or -1.
    network: tuple[str, ...] = field(default=(), repr=False)
    places: tuple[int, ...] = field(default=(), repr=False)
    layers: tuple["Part", ...] = field(default=(), repr=False)  # those that `Reading.layers` names
    # The values of a layer that is one series. Planning needs them, and may open no old file.
    held: tuple[float, ...] = field(default=(), repr=False)

    @property
    def path(self) -> str:
        return self.info.path

    @property
    def label(self) -> str:
        """What messages call it."""
        return label_of(self.info, self.member)

    @property
    def finality(self) -> int:
        """Below zero if its path calls it preliminary, and above if final or revised."""
        path = self.label.lower()
        return len(FINAL.findall(path)) - len(PRELIMINARY.findall(path))

    @property
    def span(self) -> list[float]:
        """Its first and its last tick."""
        assert self.clock is not None
        ticks = self.clock.ticks[self.clock.known]
        return [ticks.min().item(), ticks.max().item()]

    @property
    def grid(self) -> dict[str, str]:
        """A digest of each coordinate."""
        return {name: each.digest for name, each in self.fingerprints.items()}

    @property
    def steps(self) -> int:
        return self.sizes[self.dims.index(self.time_dim)]

    @property
    def shape(self) -> tuple[int, ...]:
        """The sizes of the dimensions other than time."""
        return self._without_time(self.sizes)

    @property
    def space_dims(self) -> tuple[str, ...]:
        return self._without_time(self.dims)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def chunk_steps(self) -> int:
        """Steps that are stored together: reading fewer costs as much."""
        axis = self.dims.index(self.time_dim)
        if self.chunks:
            return min(self.chunks[axis], self.steps)
        return self.steps if math.prod(self.sizes[:axis]) > 1 else 1

    @property
    def chunk_cells(self) -> int:
        """The shortest run of flattened cells that is made of whole chunks."""
        chunks = self._without_time(self.chunks or ())
        for axis, chunk in enumerate(chunks):
            if min(chunk, self.shape[axis]) > 1:
                return min(chunk, self.shape[axis]) * math.prod(self.shape[axis + 1 :])
        return 1

    def has_coordinate(self, name: str, other: xr.Variable) -> bool:
        """Whether one of its coordinates equals `other`, but for rounding."""
        own, found = self.fingerprints[name], fingerprint(name, Stored.of(other), self.descending)
        return own.matches(found) and own.origin == found.origin

    def to_json(self) -> str:
        clock = self.clock and [self.clock.ticks.tolist(), self.clock.calendar]
        nested = {
            "info": dataclasses.astuple(self.info),
            "clock": clock,
            "fingerprints": {name: [*vars(x).values()] for name, x in self.fingerprints.items()},
            "siblings": [part.to_json() for part in self.siblings],
            "layers": [part.to_json() for part in self.layers],
        }
        return json.dumps(vars(self) | nested)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        fields: dict[str, Any] = json.loads(text)
        fields = {name: tuple(x) if isinstance(x, list) else x for name, x in fields.items()}
        fields["info"] = FileInfo(*fields["info"])
        fields["siblings"] = tuple(map(cls.from_json, fields["siblings"]))
        fields["layers"] = tuple(map(cls.from_json, fields["layers"]))
        fields["fingerprints"] = {
            name: Fingerprint(digest, tuple(sums), *rest)
            for name, (digest, sums, *rest) in fields["fingerprints"].items()
        }
        fields["window"] = fields["window"] and Window(*fields["window"])
        fields["extremes"] = fields["extremes"] and Extremes(*fields["extremes"])
        if fields["clock"]:
            ticks, calendar = fields["clock"]
            fields["clock"] = Clock(np.array(ticks), calendar)
        return cls(**fields)

    def _without_time(self, along_dims: tuple[Any, ...]) -> tuple[Any, ...]:
        axis = self.dims.index(self.time_dim)
        return along_dims[:axis] + along_dims[axis + 1 :]


def describe(part: Part, reading: Reading) -> xr.Dataset:
    """The variable with no steps: name, attributes, dimensions, and coordinates other than time."""
    if part.table:
        table = _table(part, reading)
        timeless = table.isel({part.time_dim: 0}, drop=True)
        attrs, coords = table.attrs, dict(timeless.coords.variables)
        if part.network:
            coords = {STATION: xr.Variable(STATION, np.array(part.network))}
    else:
        schema = Schema(bare_name(part.source), part.time_dim, part.time_name)

        def read(contents: Contents) -> tuple[dict[Any, Any], dict[Any, xr.Variable]]:
            variables = _variables(contents, part, places=True)
            return plain_attrs(variables[schema.name]), grid_coordinates(variables, schema)

        attrs, coords = with_contents(part.info, part.member, read)
    sizes = dict(zip(part.dims, part.sizes, strict=True)) | {part.time_dim: 0}
    empty = np.empty(tuple(sizes.values()), part.dtype)
    attrs = attrs | ({"units": part.units} if part.units else {})
    return with_bounded_areas(xr.Dataset({part.name: (part.dims, empty, attrs)}, coords))


def attribution(part: Part) -> dict[str, str]:
    """The file's own attributes that say whose the data are, and so belong on what is derived."""
    if part.table:
        return {}
    attrs = with_contents(part.info, part.member, lambda contents: dict(contents.read_attrs()))
    return {name.lower(): str(text) for name, text in attrs.items() if ATTRIBUTION.fullmatch(name)}


def read_part(
    part: Part, reading: Reading, steps: slice = slice(None), cells: slice = slice(None)
) -> np.ndarray:
    """Decoded values as (steps, cells), NaN where missing, with cells flattened in C order.

    The cells of a table in a network are its own stations.
    """
    width = len(part.places) or part.cells
    rows, columns = range(part.steps)[steps], range(width)[cells]
    if rows.step != 1 or columns.step != 1:
        raise ValueError("steps and cells must be contiguous")
    if not rows or not columns:
        return np.empty((len(rows), len(columns)), part.dtype)
    if part.held:
        values = np.array(part.held[steps], part.dtype)[:, None].repeat(len(columns), axis=1)
    elif part.table:
        table = _table(part, reading).variable
        if (len(table), table.size) != (part.steps, part.steps * width):
            raise _changed(part)
        values = (
            table[(steps, cells)[: table.ndim]].values.reshape(len(rows), -1).astype(part.dtype)
        )
    else:
        values = _read_grid(part, reading, rows, columns)
    for code in part.codes:
        values[values == np.float64(code)] = np.nan
    if part.extremes and part.is_sampled and not part.extremes.is_near(values):
        for code in Extremes.merged([part.extremes, Extremes.of(values, reading.is_layer)]).codes():
            if code not in part.codes:  # which the sample missed
                notice(code_notice(code, part.name))
                values[values == np.float64(code)] = np.nan
    return values


def _read_grid(part: Part, reading: Reading, steps: range, cells: range) -> np.ndarray:
    name, sizes = bare_name(part.source), dict(zip(part.dims, part.sizes, strict=True))
    runs = {dim: [[start, sizes[dim]], [0, start]] for dim, start in part.rolled.items()}

    def read(contents: Contents) -> tuple[np.ndarray, Stored, np.ndarray | None]:
        variables = _variables(contents, part)
        data, bad = variables[name], bad_values(variables, name, reading)
        axis = data.dims.index(part.time_dim) if part.time_dim in data.dims else None

        def slab(variable: Stored) -> np.ndarray:
            turned = views.in_runs(views.reversed_along(variable, part.flipped), runs)
            return read_cells(turned, axis, steps, cells)

        return slab(data), data.detached(), slab(bad) if bad else None

    raw, data, is_bad = with_contents(part.info, part.member, read)
    values = decode(raw, data, reading.missing, part.unpacked_range)  # with HDF5 unlocked
    if is_bad is not None:
        values[is_bad] = np.nan
    return values


def _variables(contents: Contents, part: Part, places: bool = False) -> Variables:
    """The part's variable, which must still have the shape that was scanned, and its scope."""
    name = bare_name(part.source)
    variables = views.with_versions_joined(contents.scope(part.source), name)
    if places:
        variables = views.with_places_fixed(variables, name, part.time_dim)
    if part.window:
        variables = views.cropped(variables, *part.window)
    data = variables.get(name)
    if data is None or part.sizes not in (data.shape, (1, *data.shape)):
        raise _changed(part)
    return variables


def _changed(part: Part) -> UnreadableFile:
    return UnreadableFile(f"{part.path} changed while it was being read; run again")


def _table(part: Part, reading: Reading) -> xr.DataArray:
    return parsed_table(part.info, reading, part.source)[0].data


@lru_cache(maxsize=1)  # a table is scanned, described and read, and parsing it is the cost
def parsed_table(info: FileInfo, reading: Reading, source: str) -> tuple["Series", tuple[str, ...]]:
    """Its series, and its reader's notices."""
    from corrsmooth.io.tables import read_table

    quiet = warnings.catch_warnings(action="ignore")  # of the libraries
    with _HIDING_WARNINGS, quiet, collecting_notices() as notices, reaching(info.path):
        return read_table(info, reading, source), tuple(notices)
