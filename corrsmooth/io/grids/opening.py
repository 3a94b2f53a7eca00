"""Open a file of any grid format, and tell a damaged file from a fault that may pass."""

import bz2
import errno
import gzip
import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.grids.formats import zipped
from corrsmooth.io.grids.formats.classic import open_classic
from corrsmooth.io.grids.formats.grib import open_grib
from corrsmooth.io.grids.formats.hdf5 import open_hdf5
from corrsmooth.io.grids.formats.zarr_store import open_zarr
from corrsmooth.io.grids.stored import Contents, CorruptFile
from corrsmooth.io.inputs import (
    FileInfo,
    UnreadableFile,
    is_grib,
    is_netcdf,
    is_remote,
    label_of,
    reaching,
)
from corrsmooth.io.remote import open_bytes

T = TypeVar("T")

CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5, HDF4, GRIB = b"\x89HDF", b"\x0e\x03\x13\x01", b"GRIB"
GZIP = b"\x1f\x8b"
DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    GZIP: gzip.decompress,
    b"BZ": bz2.decompress,
}
SIGNATURES = (*CLASSIC, HDF5, HDF4, GRIB)
READ_BYTES = 1 << 20


def is_grid(info: FileInfo) -> bool:
    """Whether this is NetCDF, GRIB, zarr or a zip of grids, by its name or else its first bytes."""
    if info.is_store or is_netcdf(info.path) or is_grib(info.path):
        return True
    with reaching(info.path), open_bytes(info) as file:
        magic = file.read(4)
        return zipped.holds(file, SIGNATURES) if magic == zipped.ZIP else magic in SIGNATURES


def with_contents(info: FileInfo, member: str, work: Callable[[Contents], T]) -> T:
    """`work(contents)` on the open file, or on one member of a zip.

    HDF5 reports a failing disk and a damaged file alike. So after a failure the bytes are read
    plainly, which raises the disk's own error, and only a second failure blames the file.
    """
    for last_try in (False, True):
        try:
            with reaching(info.path), _open(info, member) as contents:
                return work(contents)
        except (CorrsmoothError, MemoryError):
            raise
        except Exception as error:
            if _may_pass(error):
                raise
            if last_try or isinstance(error, CorruptFile):
                raise UnreadableFile(
                    f"{label_of(info, member)} is cut short or damaged ({_reason(error)}); "
                    "fetch it again, or leave it out"
                ) from error
        if not info.is_store and not is_remote(info.path):
            _read_through(info.path)
    raise AssertionError("unreachable")


def _may_pass(error: Exception) -> bool:
    """The system's errors and the network's. The NetCDF library's have negative numbers."""
    if not isinstance(error, OSError):
        return False
    if error.errno is None:
        return "Unable to" not in str(error) and "Can't" not in str(error)  # h5py's wording
    return error.errno > 0 and error.errno != errno.EINVAL


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).partition("\n")[0] or type(error).__name__


def _read_through(path: str) -> None:
    with open(path, "rb") as file:
        while file.read(READ_BYTES):
            pass


def _decompressed(decompress: Callable[[bytes], bytes], content: bytes) -> bytes:
    try:
        return decompress(content)
    except OSError as error:  # no disk is at fault here
        raise CorruptFile(str(error)) from None


@contextmanager
def _open(info: FileInfo, member: str) -> Iterator[Contents]:
    if info.is_store:
        with open_zarr(info) as contents:
            yield contents
        return
    with open_bytes(info) as file:
        if member:
            file = io.BytesIO(zipped.read_member(file, member, info.path))
        elif decompress := DECOMPRESSORS.get(file.read(2)):
            file.seek(0)
            file = io.BytesIO(_decompressed(decompress, file.read()))
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        magic = file.read(4)
        if magic == HDF4:
            raise CorrsmoothError(f"{info.path} is an HDF4 file; convert it to NetCDF first")
        if magic in CLASSIC:
            yield open_classic(file, size)
        elif member and magic.startswith((zipped.ZIP, GZIP)):
            raise CorrsmoothError(f"{info.path} holds files that are packed again; unpack it")
        elif magic == zipped.ZIP:
            yield zipped.open_zip(file, SIGNATURES, info.path)
        elif magic.lstrip().startswith(b"<"):
            raise CorruptFile("it holds a web page, perhaps a server's error message")
        elif size < len(HDF5):
            raise CorruptFile("it is empty")
        elif magic == GRIB or (magic != HDF5 and is_grib(member or info.path)):  # after a heading
            with open_grib(file, info, member) as contents:
                yield contents
        else:
            with open_hdf5(info.path, file) as contents:
                yield contents
