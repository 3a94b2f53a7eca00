"""The result as zarr arrays: their chunks, codecs and metadata. docs/outputs.md has the format."""

import json
import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec
from zarr.core.buffer import cpu
from zarr.storage import MemoryStore

from corrsmooth.engine.result import MASKS
from corrsmooth.pipeline.storage import codec
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.tiling import Tiling

FORMAT_VERSION = 2
FORMAT_ATTRIBUTE = "corrsmooth_format_version"
METADATA = "zarr.json"
CHUNK_NAMES = {"default": re.compile(r"[^/]+/c(\.\d+)*"), "v2": re.compile(r"[^/]+/\d+(\.\d+)*")}
# A variable of this size is cut along time too, so that a map reads at most an eighth of it.
LARGE_BYTES = 16 * 2**20
TIME_CHUNKS, LEAST_TIME_CHUNKS = 10, 8  # two more than the least, since chunks compress unevenly
# Unpacked values are few and far apart, which zstd's entropy coder gains on and lz4 does not.
FOR_UNPACKED = ("zstd", 1)
ABSENT = -1  # what a status or a count reads as where its chunk is gone; 0 would mean "ok"


@dataclass(frozen=True)
class CurveLayout:
    """How a variable along time is stored: in the input's order of dimensions, by tile."""

    tiling: Tiling
    steps: int
    time_axis: int
    dtype: np.dtype
    unpacked: bool  # whether `observed` came from packed integers
    draws: tuple[int, ...] = ()  # the length of that last dimension, if it has one

    @property
    def nbytes(self) -> int:
        """Of one variable, before compression."""
        return math.prod(self.tiling.shape + self.draws) * self.steps * self.dtype.itemsize

    @property
    def chunk_steps(self) -> int:
        if self.nbytes < LARGE_BYTES:
            return self.steps
        return max(1, min(-(-self.steps // TIME_CHUNKS), self.steps // LEAST_TIME_CHUNKS))

    def compression(self, variable: str) -> tuple[str, int]:
        if variable == "observed" and self.unpacked:
            return FOR_UNPACKED
        return codec.COMPRESSOR, codec.LEVEL

    def split(self, tile: int, rows: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """The place and the values of each chunk of a tile, whose `rows` are by cell and step."""
        length = self.chunk_steps
        for index, start in enumerate(range(0, self.steps, length)):
            values = rows[:, start : start + length]
            if short := length - values.shape[1]:
                padding = [(0, 0), (0, short)] + [(0, 0)] * len(self.draws)
                values = np.pad(values, padding, constant_values=np.nan)
            values = values.reshape(*self.tiling.tile_shape, length, *self.draws)
            position = self._with_time(self.tiling.position(tile), index) + (0,) * len(self.draws)
            yield position, np.moveaxis(values, len(self.tiling.shape), self.time_axis)

    def tile_of(self, chunk: str) -> int:
        """From its name."""
        position = [*position_of(chunk)][: len(self.tiling.shape) + 1]
        del position[self.time_axis]
        return int(np.ravel_multi_index(position, self.tiling.tile_counts)) if position else 0

    def placeholder(
        self, variable: str, dims: tuple[Hashable, ...], attrs: Mapping[str, Any], generation: int
    ) -> xr.Variable:
        """A variable for its metadata alone: the tiles write its values."""
        encoding = {
            "chunks": self._with_time(self.tiling.tile_shape, self.chunk_steps) + self.draws,
            "compressors": _compressors(*self.compression(variable), generation),
        }
        shape = self._with_time(self.tiling.shape, self.steps) + self.draws
        return xr.Variable(
            dims, dask.array.empty(shape, dtype=self.dtype, chunks=-1), attrs, encoding
        )

    def _with_time(self, space: tuple[int, ...], time: int) -> tuple[int, ...]:
        return (*space[: self.time_axis], time, *space[self.time_axis :])


def render(result: xr.Dataset, key_encoding: str, generation: int = 0) -> dict[str, bytes]:
    """The files of `result`'s store by name, but for the chunks of its placeholders."""
    result = result.copy()
    for name, variable in result.coords.variables.items():
        if variable.dtype.kind in "SU":  # fixed-width text is not part of zarr's specification
            text = variable.values.astype(str).astype(object)
            result = result.assign_coords({name: xr.Variable(variable.dims, text, variable.attrs)})
    for name, variable in result.variables.items():
        encoding: dict[str, Any] = {
            "chunks": tuple(max(length, 1) for length in variable.shape),
            "compressors": _compressors(codec.COMPRESSOR, codec.LEVEL, generation),
            "chunk_key_encoding": encoding_metadata(key_encoding),
        }
        kind = np.dtype(variable.encoding.get("dtype", variable.dtype)).kind
        if kind == "f":
            encoding["fill_value"] = np.nan
        elif kind == "i" and name in result.data_vars and name not in MASKS:
            encoding["fill_value"] = ABSENT  # not in a mask, where it would count as true
        variable.encoding = encoding | variable.encoding
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        # zarr remarks that consolidated metadata is an extension of its specification.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        result.to_zarr(
            MemoryStore(files),
            zarr_format=3,
            consolidated=True,
            compute=False,
            safe_chunks=False,
            write_empty_chunks=True,
        )
    return {name: content.to_bytes() for name, content in files.items()}


def unrender(files: Mapping[str, bytes]) -> xr.Dataset:
    """The dataset that `render` was given."""
    buffers: dict[str, Any] = {name: cpu.Buffer.from_bytes(file) for name, file in files.items()}
    return open_store(MemoryStore(buffers)).load().drop_encoding()


def open_rendered(files: Mapping[str, bytes], read: Callable[[str], bytes]) -> xr.Dataset:
    """Lazily: the dataset that `render` was given. The chunks of its placeholders come from `read`,
    which raises KeyError for one that there is not."""

    class Buffers(dict[str, Any]):
        def __missing__(self, name: str) -> Any:
            return cpu.Buffer.from_bytes(files[name] if name in files else read(name))

    return open_store(MemoryStore(Buffers()))


def open_store(store: Any, engine: str = "zarr", **options: Any) -> xr.Dataset:
    """Lazily."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # dates past 2262
        return xr.open_dataset(store, engine=engine, **options)


def write_root(folder: Folder, root: dict[str, Any]) -> None:
    """The moment at which readers switch to the arrays that `root` describes."""
    folder.write(METADATA, json.dumps(root, indent=1).encode(), durable=True)
    folder.flush([METADATA])


def align(folder: Folder, root: dict[str, Any]) -> None:
    """Bring each array's own metadata into line with the root's."""
    for name, metadata in arrays_of(root).items():
        if is_ours(metadata) and folder.read_json(f"{name}/{METADATA}") != metadata:
            folder.write_json(f"{name}/{METADATA}", metadata)


def arrays_of(root: dict[str, Any]) -> dict[str, Any]:
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def is_ours(metadata: dict[str, Any]) -> bool:
    """Whether it is that of an array of a result. zarr and xarray name chunks otherwise."""
    is_sealed = metadata.get("codecs", [{}])[-1].get("name") == "crc32c"
    return is_sealed and metadata["chunk_key_encoding"] in map(encoding_metadata, CHUNK_NAMES)


def encoding_metadata(key_encoding: str) -> dict[str, Any]:
    return {"name": key_encoding, "configuration": {"separator": "."}}


def other_encoding(key_encoding: str) -> str:
    return "v2" if key_encoding == "default" else "default"


def position_of(chunk: str) -> tuple[int, ...]:
    """Among the chunks of its array, from its name."""
    return tuple(map(int, re.findall(r"\d+", chunk.partition("/")[2])))


def chunks_among(sizes: Mapping[str, int], key_encoding: str) -> dict[str, int]:
    return {name: size for name, size in sizes.items() if CHUNK_NAMES[key_encoding].fullmatch(name)}


def tally(chunks: Mapping[str, int]) -> list[int]:
    return [len(chunks), sum(chunks.values())]


def blank_chunk(metadata: dict[str, Any], generation: int) -> bytes:
    """One of NaN, for the variable along time that has this metadata."""
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    content = codec.compress(np.full(shape, np.nan, metadata["data_type"]))
    return b"".join(codec.seal(codec.wrap(content, generation)))


def has_chunk(metadata: dict[str, Any], chunk: str) -> bool:
    """Whether a reader of the array with this metadata may ask for the chunk of that name."""
    lengths = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    position, shape = position_of(chunk), metadata["shape"]
    return len(position) == len(shape) and all(np.multiply(position, lengths) < shape)


def _compressors(name: Any, level: int, generation: int) -> list[Any]:
    further = {"zstd": ZstdCodec(level=codec.WRAPPING_LEVEL), "crc32c": Crc32cCodec()}
    wrappers = (further[each] for each in codec.wrappers(generation))
    return [BloscCodec(cname=name, clevel=level, shuffle="shuffle"), *wrappers, Crc32cCodec()]
