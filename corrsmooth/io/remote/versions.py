"""Which version of a file or a zarr store a web server has, however little it says."""

import email.utils
import functools
import hashlib
import itertools
import math
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from requests import Response

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.inputs import FETCH_WHOLE, STORE, FileInfo
from corrsmooth.io.remote import BLOCK_BYTES, REQUESTS_AT_ONCE, zarr_store
from corrsmooth.io.remote.http import PARTIAL, WebFileSystem, size_of

# A younger Last-Modified proves nothing (RFC 7232, 2.2.2): a server that makes its answer on
# request may give the present, and a file may change twice in a second.
TRUSTED_AGE_SECONDS = 60
MOST_CHUNKS = 10_000  # that are asked after in one store, at a request each
ZARR_ROOTS = ("zarr.json", ".zmetadata", ".zgroup")
NOT_SERVED = (FileNotFoundError, PermissionError, CorrsmoothError)


def served_at(url: str, copies: str = "") -> FileInfo:
    """The file or the store. `copies` is a local folder, by default a temporary one."""
    try:
        info, may_be_folder = _file(url, copies)
    except NOT_SERVED:
        if store := _store(url):
            return store
        raise
    return (may_be_folder and _store(url)) or info


def copied_again(info: FileInfo) -> FileInfo:
    """The same version, for a process that does not have its copy."""
    if os.path.exists(copy := _copy_path(info, "")):
        return replace(info, copy=copy)
    if (found := served_at(info.path)).version != info.version:
        raise OSError(
            f"{info.path} changed while it was being read; if it always does, "
            "give a scratch folder on a disk that all workers share"
        )
    return found


def _file(url: str, copies: str) -> tuple[FileInfo, bool]:
    """The file, and whether it is a page or empty, as the answer for a folder is.

    It is copied if only its content tells its version, since the next request may get another.
    So is a large one that cannot be read in parts.
    """
    fs = WebFileSystem()
    with fs.answer(url, "0-0") as response:
        info, in_parts = _as_stated(url, response), response.status_code == PARTIAL
        is_page = "html" in response.headers.get("Content-Type", "")
        if info.version and info.size and (in_parts or info.size <= FETCH_WHOLE):
            return info, is_page
        if info.version and os.path.exists(copy := _copy_path(info, copies)):
            info = replace(info, size=os.path.getsize(copy), copy=copy)
        elif response.status_code == 200:
            info = _copied(url, response, copies)
    if not info.copy:
        with fs.answer(url) as response:
            info = _copied(url, response, copies)
    return info, is_page or not info.size


def _as_stated(url: str, response: Response) -> FileInfo:
    """With no version, and no size, where the headers give none."""
    etag = response.headers.get("ETag", "").strip('"')
    modified, now = (_seconds(response.headers.get(name, "")) for name in ("Last-Modified", "Date"))
    if not etag and (now or time.time()) - modified < TRUSTED_AGE_SECONDS:
        modified = 0
    return FileInfo(url, size_of(response) or 0, etag or str(modified or ""), modified)


def _seconds(date: str) -> int:
    return email.utils.mktime_tz(parsed) if (parsed := email.utils.parsedate_tz(date)) else 0


def _copied(url: str, response: Response, copies: str) -> FileInfo:
    """The copy takes the place of any earlier one of this address, and of what a kill left."""
    info, content = _as_stated(url, response), hashlib.sha256()
    folder = os.path.dirname(_copy_path(info, copies))
    shutil.rmtree(folder, ignore_errors=True)
    os.makedirs(folder, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        for block in response.iter_content(BLOCK_BYTES):
            content.update(block)
            file.write(block)
        file.flush()
        os.fsync(file.fileno())
        info = replace(info, size=file.tell(), version=info.version or content.hexdigest())
    os.replace(file.name, copy := _copy_path(info, copies))
    return replace(info, copy=copy)


def _copy_path(info: FileInfo, copies: str) -> str:
    names = (_digest(text.encode()) for text in (info.path, info.version))
    return os.path.join(copies or _temporary_folder().name, *names)


@functools.cache
def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    """It goes when the process ends."""
    return tempfile.TemporaryDirectory(prefix="corrsmooth-")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def _store(url: str) -> FileInfo | None:
    """One version for its metadata and its chunks, since any chunk may be rewritten on its own."""
    if "?" in url or not (metadata := b"".join(_metadata(f"{url}/{n}") for n in ZARR_ROOTS)):
        return None
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        chunks = list(pool.map(_chunk, _chunk_addresses(url)))
    version = _digest(metadata + repr([(each.size, each.version) for each in chunks]).encode())
    modified = max((each.modified for each in chunks), default=0)
    return FileInfo(url, sum(each.size for each in chunks), STORE + version, modified)


def _metadata(url: str) -> bytes:
    try:
        content = WebFileSystem().cat_file(url)
    except NOT_SERVED:
        return b""
    return content if content.lstrip().startswith(b"{") and b'"zarr_format"' in content else b""


def _chunk(url: str) -> FileInfo:
    fs = WebFileSystem()
    try:
        with fs.answer(url, "0-0") as response:
            info = _as_stated(url, response)
        if info.version:
            return info
        content = fs.cat_file(url)
    except FileNotFoundError:  # one with no values is not stored
        return FileInfo(url)
    return FileInfo(url, len(content), _digest(content))


def _chunk_addresses(url: str) -> Iterator[str]:
    """Of a very large store, only each array's last. A server lists nothing, but metadata does."""
    grids = {}
    for array in _arrays(url):
        chunks = array.shards or array.chunks
        grids[array.path] = (
            array,
            [-(-n // size) for n, size in zip(array.shape, chunks, strict=True)],
        )
    most = MOST_CHUNKS
    if sum(math.prod(grid) for _, grid in grids.values()) > MOST_CHUNKS:
        most = max(MOST_CHUNKS // len(grids), 1)
        notice(
            f"{url} has too many chunks to ask after each; new time steps are noticed, "
            f"but a revision only in the last {most:,} chunks of each variable"
        )
    for name, (array, grid) in sorted(grids.items()):
        places = itertools.product(*(reversed(range(count)) for count in grid))
        for place in itertools.islice(places, most):
            yield f"{url}/{name}/{array.metadata.encode_chunk_key(place)}"


def _arrays(url: str) -> Iterator[Any]:
    import zarr

    store = zarr_store(url)
    try:
        group = zarr.open_consolidated(store, mode="r")
    except (ValueError, FileNotFoundError):
        raise CorrsmoothError(
            f"{url} has no consolidated metadata, without which a web server does not show what "
            "a store holds; run zarr.consolidate_metadata on it, or give its s3:// address"
        ) from None
    for name, array in group.members(max_depth=None):
        if isinstance(array, zarr.Array):
            own = zarr.open_array(
                store, path=name, mode="r", zarr_format=array.metadata.zarr_format
            )
            if own.shape != array.shape:  # as it is for a moment in each of the store's updates
                raise OSError(f"the consolidated metadata of {url} is out of date for {name}")
            yield array
