"""Which files the user's paths, folders, globs and URLs stand for. Light to import."""

import glob
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, TypeVar

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io import repositories
from corrsmooth.io.inputs import (
    PATIENCE_SECONDS,
    STORE,
    WORK_MARKER,
    FileInfo,
    is_grib,
    is_netcdf,
    is_remote,
    lies_in,
    reaching,
    suffix_of,
)
from corrsmooth.io.remote import INDIRECT, REQUESTS_AT_ONCE, filesystem_of, read_start
from corrsmooth.settings.addresses import is_web, with_query_concealed

T = TypeVar("T")

ZARR_MARKERS = {"zarr.json", ".zgroup", ".zarray"}
# What downloads, editors and corrsmooth itself leave beside an archive's files.
NOT_DATA = (".part", ".partial", ".tmp", ".crdownload", "~", ".work", ".report.html", ".run.json")
# A NetCDF result has this attribute, which the library puts up to 35 kB into the file.
RESULT_ATTRIBUTE, RESULT_BYTES = b"corrsmooth_settings", 1 << 16


def list_inputs(
    inputs: Sequence[str | os.PathLike[str]], anonymous: bool = False
) -> list[FileInfo]:
    """Every file or store that `inputs` name, once each, in order of path."""
    return Listing(anonymous).of(inputs)


@dataclass
class Listing:
    """Lists inputs, again and again. What cannot change under a reader is looked up only once."""

    anonymous: bool = False  # whether S3 is read without credentials
    output: str = ""  # which does not decide the kind of file that a folder is read for
    copies: str = ""  # a local folder for what has to be downloaded; by default a temporary one
    data: set[FileInfo] = field(default_factory=set)  # files that are known to be no results
    patience: float = PATIENCE_SECONDS  # for each block from a web server
    by_content: bool = False  # whether a web server's word on a file's version is not taken
    _pinned: dict[str, FileInfo] = field(default_factory=dict, init=False)

    def of(self, inputs: Sequence[str | os.PathLike[str]]) -> list[FileInfo]:
        if not inputs:
            raise CorrsmoothError("no input was given")
        infos = {info.path: info for given in inputs for info in self._list(os.fspath(given))}
        self._pinned |= {path: info for path, info in infos.items() if info.copy or info.snapshot}
        return sorted(infos.values())

    def _list(self, given: str) -> list[FileInfo]:
        given = with_query_concealed(given.removeprefix("file://"))
        with reaching(given):
            place = self._place(given)
            root = place.normal(given)
            if infos := self._named(place, root):
                return infos
            matches = [path for path in place.glob(root) if not path.endswith(NOT_DATA)]
            if not matches:
                is_pattern = glob.has_magic(given) and not (is_web(given) and "?" in given)
                problem = "no file matches" if is_pattern else "there is no file or folder"
                raise CorrsmoothError(f"{problem} {given}")
            walks = _each(
                lambda path: [*_walk(place, path, self._info(place, path))], matches, root
            )
            if not (found := [info for walk in walks for info in walk]):
                raise CorrsmoothError(
                    f"{given} matches no NetCDF or GRIB file, zarr store or table"
                )
            return self._data_among(found) or found

    def _place(self, given: str) -> "_Place":
        if is_web(given):
            return _Web(given, self)
        return _Remote(given, self.anonymous) if is_remote(given) else _Local()

    def _info(self, place: "_Place", path: str) -> FileInfo | None:
        return self._pinned.get(path) or place.info(path)

    def _named(self, place: "_Place", root: str) -> list[FileInfo]:
        """What one literal path stands for; nothing if it does not exist."""
        try:
            info = self._info(place, root)
        except (FileNotFoundError, NotADirectoryError):
            return []
        if info is not None:
            return [info]
        names = _names(place.entries(root))
        if repositories.is_repository(names):
            return [repositories.latest(root, names, place.anonymous)]
        if names & ZARR_MARKERS:
            return [_store_info(place, root)]
        if ".zmetadata" in names:  # with no store around it
            raise CorrsmoothError(f"{root} is a kerchunk index: {INDIRECT}")
        if infos := self._data_among(list(_walk(place, root, None))):
            return infos
        raise CorrsmoothError(
            f"the folder {root} holds no NetCDF or GRIB file, zarr store or table; "
            "if its files have unusual endings, name them with a pattern such as 'folder/*'"
        )

    def _data_among(self, infos: list[FileInfo]) -> list[FileInfo]:
        """NetCDF files that have a result's attributes count only if there is nothing else."""
        infos = [info for info in infos if not (self.output and lies_in(info.path, self.output))]
        new = [x for x in infos if is_netcdf(x.path) and not x.is_store and x not in self.data]
        marks = _each(_is_marked, new, new[0].path) if new else []
        results = {info for info, is_marked in zip(new, marks, strict=True) if is_marked}
        self.data |= set(new) - results
        return _of_one_kind([info for info in infos if info not in results]) or _of_one_kind(infos)


def _each(work: Callable[[Any], T], items: Sequence[Any], where: str) -> list[T]:
    """Side by side, if each waits for the network."""
    if not is_remote(where):
        return list(map(work, items))
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        return list(pool.map(work, items))


def _is_marked(info: FileInfo) -> bool:
    try:
        return info.size > 0 and RESULT_ATTRIBUTE in read_start(info, RESULT_BYTES)
    except (FileNotFoundError, PermissionError):  # which its reader will say
        return False


def _walk(place: "_Place", path: str, info: FileInfo | None) -> Iterator[FileInfo]:
    """The files and stores at or under `path`, but for hidden ones, repositories and outputs."""
    if info is not None:
        yield info
        return
    entries = place.entries(path)
    names = _names(entries)
    if WORK_MARKER in names or repositories.is_repository(names):
        return
    if names & ZARR_MARKERS:
        root = place.read(f"{path}/zarr.json") if "zarr.json" in names else b""
        if b'"corrsmooth_format_version"' not in root:
            yield _store_info(place, path)
        return
    for child, child_info in entries.items():
        name = os.path.basename(child)
        is_output = is_netcdf(name) and f"{name}.run.json" in names
        if not (is_output or name.startswith((".", "~$")) or name.endswith(NOT_DATA)):
            yield from _walk(place, child, child_info)


def _names(entries: dict[str, FileInfo | None]) -> set[str]:
    return set(map(os.path.basename, entries))


def _of_one_kind(infos: list[FileInfo]) -> list[FileInfo]:
    """The files of the first kind that has any: a README or a checksum list is not data."""
    if grids := [info for info in infos if info.is_store or is_netcdf(info.path)]:
        return grids
    from corrsmooth.io.tables import SUFFIXES, is_table

    def is_zip(path: str) -> bool:
        return suffix_of(path) == ".zip"

    infos = [info for info in infos if not os.path.basename(info.path).lower().startswith("readme")]
    kinds = (is_grib, lambda path: is_table(path, SUFFIXES), is_table, is_zip)
    return next(filter(None, ([info for info in infos if kind(info.path)] for kind in kinds)), [])


def _store_info(place: "_Place", root: str) -> FileInfo:
    """One version for all of a store's objects, since any chunk may be rewritten on its own."""
    digest, size, modified = hashlib.blake2b(digest_size=12), 0, 0.0
    for info in place.files(root):
        digest.update(os.fsencode(f"{info.path[len(root) :]} {info.size} {info.version}\n"))
        size, modified = size + info.size, max(modified, info.modified)
    return FileInfo(root, size, STORE + digest.hexdigest(), modified, place.anonymous)


class _Local:
    """This machine's files. A folder's info is None."""

    anonymous = False

    def normal(self, path: str) -> str:
        return os.path.abspath(os.path.expanduser(path))

    def glob(self, pattern: str) -> list[str]:
        return glob.glob(pattern, recursive=True)

    def info(self, path: str) -> FileInfo | None:
        if os.path.isdir(path):
            return None
        status = os.stat(path)
        if not os.path.isfile(path):
            raise CorrsmoothError(f"{path} is a pipe or a device; save its contents to a file")
        # A copy can keep a file's size and modification time, but no program can set its ctime.
        version = f"{status.st_mtime_ns} {status.st_ctime_ns}"
        return FileInfo(path, status.st_size, version, status.st_mtime)

    def entries(self, folder: str) -> dict[str, FileInfo | None]:
        entries = {}
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            if entry.is_symlink() and entry.is_dir() and self._loops(entry.path):
                continue
            try:
                entries[entry.path] = self.info(entry.path)
            except (FileNotFoundError, CorrsmoothError):  # just renamed, a dead link, a socket
                continue
        return entries

    def files(self, folder: str) -> Iterator[FileInfo]:
        for path, info in self.entries(folder).items():
            yield from self.files(path) if info is None else [info]

    def read(self, path: str) -> bytes:
        with open(path, "rb") as file:
            return file.read()

    def _loops(self, link: str) -> bool:
        return any(os.path.samefile(link, parent) for parent in PurePath(link).parents)


class _Remote:
    """The same, for a bucket or another URL that fsspec knows."""

    def __init__(self, url: str, anonymous: bool) -> None:
        self.fs = filesystem_of(url, anonymous)
        self.anonymous = bool(getattr(self.fs, "anon", False))  # as FSSPEC_S3_ANON may also ask
        self.fs.invalidate_cache()  # a scheduled update must see new files

    def normal(self, path: str) -> str:
        return path.rstrip("/")

    def glob(self, pattern: str) -> list[str]:
        return [self.fs.unstrip_protocol(path) for path in self.fs.glob(pattern)]

    def info(self, path: str) -> FileInfo | None:
        return self._info(path, self.fs.info(path))

    def entries(self, folder: str) -> dict[str, FileInfo | None]:
        listed = self.fs.ls(folder, detail=True)
        found = {self.fs.unstrip_protocol(entry["name"]).rstrip("/"): entry for entry in listed}
        return {path: self._info(path, entry) for path, entry in found.items() if path != folder}

    def files(self, folder: str) -> Iterator[FileInfo]:
        for name, entry in sorted(self.fs.find(folder, detail=True).items()):
            if info := self._info(self.fs.unstrip_protocol(name), entry):
                yield info

    def read(self, path: str) -> bytes:
        return self.fs.cat_file(path)

    def _info(self, path: str, entry: dict[str, Any]) -> FileInfo | None:
        if entry["type"] == "directory":
            return None
        when = next((entry[key] for key in ("LastModified", "mtime", "created") if key in entry), 0)
        modified = when.timestamp() if hasattr(when, "timestamp") else float(when)
        version = str(entry.get("ETag") or entry.get("etag") or modified).strip('"')
        return FileInfo(path, int(entry["size"] or 0), version, modified, self.anonymous)


class _Web(_Remote):
    """The same, for a web server. It has files and stores, and no folders."""

    def __init__(self, url: str, listing: Listing) -> None:
        super().__init__(url, anonymous=False)
        self.listing, self.fs.patience = listing, listing.patience

    def normal(self, path: str) -> str:
        return path if "?" in path else path.rstrip("/")

    def info(self, path: str) -> FileInfo:
        from corrsmooth.io.remote.versions import served_at

        if "*" in path and "?" not in path:  # a pattern, which a server may refuse in any way
            raise FileNotFoundError(path)
        if suffix_of(path) == ".icechunk":
            raise CorrsmoothError(f"cannot read {path}: a repository is local or on s3://")
        return served_at(self.fs, path, self.listing.copies, self.listing.by_content)


_Place = _Local | _Remote
