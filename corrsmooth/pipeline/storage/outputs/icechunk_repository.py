"""An icechunk repository: each result is one commit to `main`, and readers keep their version."""

import asyncio
import contextlib
import dataclasses
import functools
import itertools
import json
import pickle
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import xarray as xr
from zarr.core.buffer import cpu, default_buffer_prototype
from zarr.core.sync import sync

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.repositories import (
    BRANCH,
    check_format,
    import_icechunk,
    plain_errors,
    storage_at,
)
from corrsmooth.pipeline.faults import RunFailed
from corrsmooth.pipeline.storage import layout
from corrsmooth.pipeline.storage.codec import is_sealed
from corrsmooth.pipeline.storage.draft import Chunks, Draft
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.layout import METADATA, CurveLayout
from corrsmooth.pipeline.storage.lock import Lease
from corrsmooth.pipeline.storage.outputs.base import Output, Published, Spread
from corrsmooth.pipeline.storage.provenance import PROVENANCE_ATTRIBUTE, provenance_of
from corrsmooth.settings.job import Job

MARK = "corrsmooth"  # a key in the metadata of our commits
CHUNKS_AT_ONCE, WRITTEN_AT_ONCE = 16, 32
LARGE_BYTES = 2**26  # of one variable
MOST_WATCHED = 50_000  # chunk files, beyond which looking for new ones costs more than it saves
# What creating a repository writes before the branch that makes it one.
BEGINNINGS = {"snapshots", "transactions", "refs", "config.yaml"}
# On a disk, icechunk gives a file such a name until it is whole, and its own collector skips it.
HALF_WRITTEN = re.compile(r"(chunks|manifests|snapshots|transactions)/\w+#\d+")


class IcechunkRepository(Output):
    def published(self) -> Published | None:
        with self._plain_errors():
            if (repository := self._repository()) is None:
                return None
            tip = next(iter(repository.ancestry(branch=BRANCH)))
            if tip.parent_id is None and MARK not in tip.metadata:  # it is empty
                return None
            if MARK not in tip.metadata:
                raise CorrsmoothError(
                    f"the last commit to {BRANCH} in {self} is not corrsmooth's, so it is left "
                    "alone; keep your own commits on another branch, or choose another output"
                )
            store = repository.readonly_session(snapshot_id=tip.id).store
            root = sync(store.get(METADATA, default_buffer_prototype()))
        return self._result(json.loads(root.to_bytes())["attributes"])

    def open(self) -> xr.Dataset:
        with self._plain_errors():
            store = self._repository().readonly_session(BRANCH).store
            return layout.open_store(store, consolidated=False)

    def passes_checksums(self, published: Published) -> bool:
        try:
            with self._plain_errors():
                sizes = sync(_sound_chunks(self._repository().readonly_session(BRANCH).store))
        except PermissionError:
            raise
        except OSError:  # a file that is gone; were it the network, no new result would get in
            return False
        return layout.tally(sizes) == published.provenance["chunks"]

    def publish(self, draft: Draft, root: dict[str, Any], lease: Lease, spread: Spread) -> None:
        folder, provenance = self.paths.output, provenance_of(root)
        with self._plain_errors():
            if (repository := self._repository()) is None:
                for name in folder.children():
                    (folder / name).remove()
                repository = import_icechunk().Repository.create(storage_at(folder.url))
            session = repository.writable_session(BRANCH)
            # icechunk 1 forks only a session with no changes. 2 merges no array that is replaced.
            is_old = import_icechunk().__version__.startswith("1.")
            emptied = session.fork() if is_old else session
            sync(_describe_arrays(emptied.store, root))
            fork = pickle.dumps(emptied if is_old else session.fork())
            sizes: dict[str, int] = {}
            for own, written in spread(functools.partial(_write_chunks, folder, fork)):
                session.merge(own)
                sizes |= written
            rest = (
                (name, [draft.read_chunk(name)]) for name in draft.chunks().keys() - sizes.keys()
            )
            sizes |= sync(_put(session.store, list(rest)))
            provenance["chunks"] = layout.tally(sizes)
            root["attributes"][PROVENANCE_ATTRIBUTE] = json.dumps(provenance)
            group = {key: value for key, value in root.items() if key != "consolidated_metadata"}
            sync(session.store.set(METADATA, cpu.Buffer.from_bytes(json.dumps(group).encode())))
            folder.flush_all()  # icechunk leaves that to the system
            lease.check()
            source = provenance["source"]
            session.commit(
                f"Smooth {source['variable']} up to {source['last_time']}",
                metadata={MARK: provenance["corrsmooth"], "key": provenance["key"]},
            )
            folder.flush_all()

    def adapted(self, draft: Draft, curves: dict[str, CurveLayout], are_means: bool) -> Draft:
        """icechunk cannot take files over, and large curves are sooner made again than copied."""
        is_small = curves["trend"].nbytes < LARGE_BYTES
        return dataclasses.replace(draft, holds_curves=are_means or is_small)

    def drop_previous(self, job: Job) -> None:
        """Expire all but the last `keep_versions`. One that has a tag or a branch stays."""
        if job.keep_versions is None:
            return
        with self._plain_errors():
            repository = self._repository()
            kept = list(itertools.islice(repository.ancestry(branch=BRANCH), job.keep_versions))
            repository.expire_snapshots(kept[-1].written_at)
            # Chunks that no commit names are a killed run's, or of work on another branch.
            before = kept[0 if repository.list_branches() == {BRANCH} else -1].written_at
            repository.garbage_collect(before)
        if (folder := self.paths.output).local:
            folder.delete(
                name
                for name, entry in folder.entries().items()
                if HALF_WRITTEN.fullmatch(name) and entry["mtime"] < before.timestamp()
            )

    def _repository(self) -> Any:
        """None if there is room for a new one."""
        icechunk, folder = import_icechunk(), self.paths.output
        if folder.is_file():
            raise self._not_ours()
        names = set(folder.children())
        check_format(folder.url, names)
        if names and icechunk.Repository.exists(storage := storage_at(folder.url)):
            return icechunk.Repository.open(storage)
        if names and not (names <= BEGINNINGS and self.draft(None).is_begun()):
            raise self._not_ours()
        return None

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        with plain_errors(str(self)):
            try:
                yield
            except import_icechunk().ConflictError:
                raise RunFailed(f"somebody else committed to {self} during this run") from None


async def _sound_chunks(store: Any) -> dict[str, int]:
    """The size of each chunk whose checksum is right."""
    sizes = {}

    async def check(names: Iterable[str]) -> None:
        for name in names:
            stored = await store.get(name, default_buffer_prototype())
            if stored is not None and is_sealed(stored.to_bytes()):
                sizes[name] = len(stored)

    names = iter([name async for name in store.list() if not name.endswith(METADATA)])
    await asyncio.gather(*(check(names) for _ in range(CHUNKS_AT_ONCE)))
    return sizes


async def _describe_arrays(store: Any, root: dict[str, Any]) -> None:
    """Replace all that a session's store holds by the arrays of `root`, with no chunks."""
    await store.clear()
    nested = {"chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}}}
    files = {f"{name}/{METADATA}": own | nested for name, own in layout.arrays_of(root).items()}
    for name, metadata in ({METADATA: {"zarr_format": 3, "node_type": "group"}} | files).items():
        await store.set(name, cpu.Buffer.from_bytes(json.dumps(metadata).encode()))


def _write_chunks(folder: Folder, fork: bytes, chunks: Chunks) -> tuple[Any, dict[str, int]]:
    """On a worker, through its own copy of a session. Returns that, and each chunk's size."""
    sizes: dict[str, int] = {}
    stored = folder / "chunks"
    with plain_errors(folder.url):
        session, seen = pickle.loads(fork), set(stored.children() if folder.local else ())
        while some := list(itertools.islice(chunks, WRITTEN_AT_ONCE)):
            sizes |= sync(_put(session.store, some))
            if folder.local and len(seen) < MOST_WATCHED:
                for name in (new := set(stored.children()) - seen):
                    stored.start_flush(name)
                seen |= new
    return session, sizes


async def _put(store: Any, chunks: list[tuple[str, Sequence[bytes]]]) -> dict[str, int]:
    """They go in as they are. Returns each one's size."""

    def put(name: str, pieces: Sequence[bytes]) -> Any:
        array, _, key = name.partition("/")
        return store.set(
            f"{array}/{key.replace('.', '/')}", cpu.Buffer.from_bytes(b"".join(pieces))
        )

    await asyncio.gather(*itertools.starmap(put, chunks))
    return {name: sum(map(len, pieces)) for name, pieces in chunks}
