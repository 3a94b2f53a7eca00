"""The bytes of an input, wherever it lies. Light to import."""

import io
import os
import re
from typing import IO, Any

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.inputs import FETCH_WHOLE, FileInfo, is_remote
from corrsmooth.settings.addresses import is_web

BLOCK_BYTES = 1 << 20
REQUESTS_AT_ONCE = 8
INDIRECT = (
    "kerchunk references, virtual chunks and OPeNDAP are not read; "
    "give the files that hold the values"
)


def filesystem_of(url: str, anonymous: bool = False) -> Any:
    """An fsspec file system that takes the URL as it is."""
    if is_web(url):
        from corrsmooth.io.remote.http import WebFileSystem

        return WebFileSystem()
    if re.match(r"(.*::)?(reference|dap[24]|dods)(://|::)", url):
        raise CorrsmoothError(f"cannot read {url}: {INDIRECT}")
    import fsspec

    is_s3 = url.startswith(("s3://", "s3a://"))
    try:
        return fsspec.url_to_fs(url, **({"anon": True} if anonymous and is_s3 else {}))[0]
    except ImportError as error:
        advice = "install corrsmooth's s3 extra" if is_s3 else error
        raise CorrsmoothError(f"cannot read {url}: {advice}") from None
    except ValueError:
        raise CorrsmoothError(f"cannot read {url}: that kind of URL is not known") from None


def open_bytes(info: FileInfo, in_parts: bool = True) -> IO[bytes]:
    """A file that can seek. Pass `in_parts=False` if it will be read in one go."""
    if info.copy and not os.path.exists(info.copy):  # as on a worker of another machine
        from corrsmooth.io.remote.versions import copied_again

        info = copied_again(info)
    if info.copy or not is_remote(info.path):
        return open(info.copy or info.path, "rb")
    fs = _filesystem_for(info)
    if info.size <= FETCH_WHOLE:
        content = fs.cat_file(info.path)
        if is_web(info.path) and len(content) != info.size:
            raise OSError(f"{info.path} changed while it was being read, or came only in part")
        return io.BytesIO(content)
    cache = "blockcache" if in_parts else "none"
    return fs.open(info.path, "rb", block_size=BLOCK_BYTES, cache_type=cache)


def read_start(info: FileInfo, count: int) -> bytes:
    """The first bytes of a file."""
    if is_remote(info.path) and not info.copy:
        return _filesystem_for(info).cat_file(info.path, start=0, end=count)
    with open_bytes(info) as file:
        return file.read(count)


def zarr_store(info: FileInfo) -> Any:
    """A remote store, to be read."""
    from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
    from zarr.storage import FsspecStore

    fs = _filesystem_for(info)
    wrapped = AsyncFileSystemWrapper(fs, asynchronous=True)
    return FsspecStore(wrapped, read_only=True, path=fs._strip_protocol(info.path))


def _filesystem_for(info: FileInfo) -> Any:
    """A web server's refuses any other version than the one that was listed."""
    fs = filesystem_of(info.path, info.anonymous)
    if is_web(info.path):
        chunks = {f"{info.path}/{key}": version for key, version in info.chunks}
        fs.patience, fs.versions = (
            info.patience,
            chunks if info.is_store else {info.path: info.version},
        )
    return fs
