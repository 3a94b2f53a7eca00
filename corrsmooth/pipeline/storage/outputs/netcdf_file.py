"""One NetCDF file, written beside the last one and then put in its place."""

import contextlib
import dataclasses
import functools
import os
import tempfile
from collections.abc import Iterator
from typing import Any

import dask
import google_crc32c
import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.export import naming_the_cause, write_netcdf
from corrsmooth.io.listing import RESULT_ATTRIBUTE, RESULT_BYTES
from corrsmooth.pipeline.storage import layout
from corrsmooth.pipeline.storage.codec import CHECKSUM_BYTES, digest
from corrsmooth.pipeline.storage.draft import Draft
from corrsmooth.pipeline.storage.folder import UNFINISHED, release
from corrsmooth.pipeline.storage.layout import CurveLayout
from corrsmooth.pipeline.storage.lock import Lease
from corrsmooth.pipeline.storage.outputs.base import VOUCHED, Output, Published, Spread

NEXT = f"next.nc{UNFINISHED}"
# A digest of the variables and their shapes, which tells our file from one derived from it.
CONTENTS_ATTRIBUTE = "corrsmooth_contents"
COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}  # zlib has its own checksum
BLOCK_BYTES = 1 << 20
RELEASED_EVERY = 64  # blocks or chunks; see `Folder.start_flush`


class NetcdfFile(Output):
    def published(self) -> Published | None:
        file = self.paths.output
        if not file.is_file():
            if file.children() or (file.local and os.path.isdir(file.url)):
                raise self._not_ours()
            return None
        try:
            with self.open() as result:
                attributes, contents = dict(result.attrs), _contents(result)
        except Exception as error:
            if _is_fault(error):
                raise
            return self._unreadable()
        attributes = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in attributes.items()
        }
        published = self._result(attributes)
        if attributes.get(CONTENTS_ATTRIBUTE) != contents:
            raise self._not_ours()
        return published

    def open(self) -> xr.Dataset:
        file = self.paths.output
        checksum = None if self.is_as_vouched() else self._vouched_checksum()
        if checksum is not None and checksum != _checksum_at(file.url, self._stamp()):
            raise OSError(f"{self} is damaged")  # and HDF5 may loop for ever on it
        if file.local:
            return layout.open_store(file.url, engine="netcdf4")
        return layout.open_store(file.fs.open(file.url), engine="h5netcdf")

    def adapted(self, draft: Draft, curves: dict[str, CurveLayout], are_means: bool) -> Draft:
        return dataclasses.replace(draft, deflated=tuple(curves))

    def passes_checksums(self, published: Published) -> bool:
        if (checksum := self._vouched_checksum()) is not None:
            return checksum == _checksum(str(self))
        try:  # the library checks the values, though not all that leads to them
            with self.open() as result, dask.config.set(scheduler="synchronous"):
                for variable in result.variables.values():
                    chunks = variable.encoding.get("chunksizes") or variable.shape
                    variable.chunk(dict(zip(variable.dims, chunks, strict=True))).count().load()
        except Exception as error:
            if _is_fault(error):
                raise
            return False
        return True

    def publish(self, draft: Draft, root: dict[str, Any], lease: Lease, spread: Spread) -> None:
        draft.write_metadata(root)
        result = layout.open_store(draft.folder.url, chunks={})
        result.attrs[CONTENTS_ATTRIBUTE] = _contents(result)
        encoding = {
            name: COMPRESSION | {"chunksizes": variable.data.chunksize}
            for name, variable in result.data_vars.items()
            if variable.ndim and variable.dtype.kind in "fi"
        }
        for name in result.variables.keys() - draft.deflated:
            result.variables[name].load()
        file = self.paths.output
        with self._next_file() as path:
            write_netcdf(result, path, encoding)
            _copy_chunks(draft, path)
            self.paths.work.flush([NEXT])
            lease.check()
            self.paths.work.write_json(VOUCHED, {})  # it would take the new file for damaged
            if file.local:
                os.replace(path, file.url)
                self.paths.parent.flush([self.paths.name])
            else:
                self.paths.parent.upload(path, self.paths.name)

    def _unreadable(self) -> Published:
        """The result that was vouched for, if this is what damage or a cut has left of it."""
        [start] = self.paths.parent.read_ranges([(self.paths.name, 0, RESULT_BYTES)])
        vouched = self._vouched()
        if "provenance" in vouched and (self._has_vouched_size() or RESULT_ATTRIBUTE in start):
            return Published(self, vouched["provenance"], damaged=True)
        raise CorrsmoothError(
            f"{self} exists and cannot be read as a result, so it is left alone; "
            "move it elsewhere, or choose another output"
        )

    def _evidence(self, published: Published) -> dict[str, Any]:
        file = self.paths.output
        evidence = {"provenance": published.provenance, "size": file.fs.size(file.url)}
        return evidence | ({"checksum": _checksum(file.url)} if file.local else {})

    def _vouched_checksum(self) -> int | None:
        """None if the size differs too, as it does once somebody has added an attribute."""
        return self._vouched().get("checksum") if self._has_vouched_size() else None

    def _has_vouched_size(self) -> bool:
        return self._vouched().get("size") == self.paths.output.fs.size(str(self))

    @contextlib.contextmanager
    def _next_file(self) -> Iterator[str]:
        """A local path. The library cannot write to a bucket."""
        local = [folder for folder in (self.paths.work, self.paths.scratch) if folder.local]
        with tempfile.TemporaryDirectory() as elsewhere:
            path = local[0].path(NEXT) if local else os.path.join(elsewhere, NEXT)
            try:
                yield path
            finally:
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(path)


def _copy_chunks(draft: Draft, path: str) -> None:
    """Those of the curves, into the file, as the workers have compressed them."""
    import h5py

    names = sorted(name for name in draft.chunks() if name.partition("/")[0] in draft.deflated)
    with naming_the_cause(path), h5py.File(path, "r+") as file:
        arrays = {name: file[name] for name in draft.deflated}
        for count, name in enumerate(names):
            array = arrays[name.partition("/")[0]]
            corner = np.multiply(layout.position_of(name), array.chunks).tolist()
            content = memoryview(draft.read_chunk(name))[:-CHECKSUM_BYTES]
            array.id.write_direct_chunk(corner, content)
            release(draft.folder.path(name))
            if not count % RELEASED_EVERY:
                release(path)


def _is_fault(error: Exception) -> bool:
    """The system's errors and the network's. The library's own count below zero."""
    if type(error).__module__.startswith(("botocore", "aiobotocore", "aiohttp")):
        return True
    return isinstance(error, MemoryError) or (getattr(error, "errno", None) or 0) > 0


@functools.lru_cache(maxsize=1)  # a run opens the result several times
def _checksum_at(path: str, stamp: str) -> int:
    return _checksum(path)


def _checksum(path: str) -> int:
    checksum = 0
    with open(path, "rb") as file:
        while block := file.read(BLOCK_BYTES):
            checksum = google_crc32c.extend(checksum, block)
            if not file.tell() % (RELEASED_EVERY * BLOCK_BYTES):
                release(path)
    return checksum


def _contents(result: xr.Dataset) -> str:
    shapes = (f"{name}{list(variable.shape)}" for name, variable in result.variables.items())
    return digest(sorted(shapes))
