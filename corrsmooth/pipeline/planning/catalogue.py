"""Which input files a run takes, and what is known of each, so that an update opens no old one."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from corrsmooth import __version__
from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.archive.covariates import archive_files
from corrsmooth.io.archive.parts import Part
from corrsmooth.io.archive.scanning import READER_VERSION, scan
from corrsmooth.io.inputs import FileInfo, UnreadableFile, lies_in
from corrsmooth.io.listing import Listing
from corrsmooth.pipeline.storage import codec
from corrsmooth.pipeline.storage.paths import OutputPaths
from corrsmooth.settings.job import Job, seconds
from corrsmooth.settings.reading import Reading

CATALOGUE = "catalogue"
COPIES = "downloads"
FEW_FILES = 32  # are scanned without waiting for a worker
# A file this fresh is looked at twice, to see whether it is still growing.
FRESH_SECONDS = 2.0
# In an update, an unreadable file is taken to be on its way for this long; then it is an error.
ARRIVING_SECONDS = 3600.0

Scanned = Part | UnreadableFile


@dataclass(frozen=True)
class Catalogue:
    """The files that an earlier run scanned, and the files that are there now."""

    job: Job
    paths: OutputPaths
    listing: Listing
    known: dict[str, Part]
    files: list[FileInfo]
    unsettled: set[str]

    @classmethod
    def take(cls, job: Job, paths: OutputPaths, look_twice: bool = True) -> "Catalogue":
        """Opens no input file that an earlier run knew."""
        known, copies = _load(job, paths), paths.scratch.path(COPIES) * paths.scratch.local
        data = {part.info for part in known.values()}
        listing = Listing(
            job.anonymous, paths.output.url, copies, data, seconds(job.patience), job.replace
        )
        files = _list_files(job, paths, listing)
        unsettled = {info.path for info in files if _age(info) < seconds(job.settle)}
        if look_twice and (youngest := min(map(_age, files))) < FRESH_SECONDS:
            time.sleep(FRESH_SECONDS - youngest)
            unsettled |= {info.path for info in set(files) - set(_list_files(job, paths, listing))}
        return cls(job, paths, listing, known, files, unsettled)

    def changed(self, files: set[FileInfo]) -> set[FileInfo]:
        """Those of `files` that are no longer there as they were."""
        return files - set(_list_files(self.job, self.paths, self.listing))

    @property
    def new(self) -> list[FileInfo]:
        """The files to scan."""
        return [s for s in self.files if s.path not in self.unsettled and not self._knows(s)]

    def parts(self, scanned: Sequence[Scanned], updating: bool) -> list[Part]:
        """The run's files, given what the `new` ones were found to hold.

        A file that is still being written waits; an earlier version of it stands in.
        """
        found = dict(zip((info.path for info in self.new), scanned, strict=True))
        parts, waiting = [], []
        for info in self.files:
            part = self.known[info.path] if self._knows(info) else found.get(info.path)
            if isinstance(part, UnreadableFile) and not (
                updating and _age(info) < ARRIVING_SECONDS
            ):
                raise part
            if not isinstance(part, Part):
                waiting.append(info.path)
                part = self.known.get(info.path)
            if part is not None:
                parts.append(part)
        if waiting:
            message = f"{some(waiting)} may still be being written, and will wait for the next run"
            if not parts:
                raise CorrsmoothError(f"{message}; there is no other input")
            notice(message)
        return parts

    def save(self, parts: Sequence[Part]) -> None:
        if {part.info for part in parts} != {part.info for part in self.known.values()}:
            kept = {"key": _reading_key(self.job), "parts": [part.to_json() for part in parts]}
            self.paths.scratch.write(CATALOGUE, *codec.pack(kept))

    def _knows(self, info: FileInfo) -> bool:
        return info.path in self.known and self.known[info.path].info == info


def _list_files(job: Job, paths: OutputPaths, listing: Listing) -> list[FileInfo]:
    """The job's input, less whatever the job itself writes."""
    own, listed = paths.own_paths(), archive_files(job.inputs, job, listing)
    files = [info for info in listed if not any(lies_in(info.path, path) for path in own)]
    if not files:
        raise CorrsmoothError(f"the input is the output, {paths.output}; choose another output")
    for info in files:
        if info.is_store and lies_in(paths.output.url, info.path):
            raise CorrsmoothError(f"the output lies inside the input store {info.path}")
    return files


def scan_all(reading: Reading, files: Sequence[FileInfo]) -> list[Scanned]:
    """What each file holds, or why it cannot be read."""
    scanned: list[Scanned] = []
    for info in files:
        try:
            scanned.append(scan(info, reading))
        except UnreadableFile as error:
            scanned.append(error)
    return scanned


def part_key(part: Part, job: Job) -> str:
    """Changes whenever the values read from the file could."""
    place = [part.flipped, part.rolled, part.codes, part.places, part.network and part.grid]
    file = [part.path, part.info.size, part.info.version]
    return codec.digest(file, part.member, place, _reading_key(job))


def some(paths: Sequence[str]) -> str:
    return paths[0] + (f" and {len(paths) - 1:,} more" if paths[1:] else "")


def _reading_key(job: Job) -> list[object]:
    flags = (getattr(job, name) for name in Reading.model_fields)
    return [__version__, READER_VERSION, *flags, *job.layer_names]


def _load(job: Job, paths: OutputPaths) -> dict[str, Part]:
    kept = codec.unpack(paths.scratch.read(CATALOGUE))
    if kept is None or kept["key"] != _reading_key(job):
        return {}
    return {part.path: part for part in map(Part.from_json, kept["parts"])}


def _age(info: FileInfo) -> float:
    return abs(time.time() - info.modified)  # a file server's clock may be ahead
