"""A plain zarr store, and how a new result takes the place of the old in one step.

zarr has two chunk key encodings, `c.0.4` and `0.4`, and an array's metadata says which it uses.
Results alternate between the two, so that the next one can be put beside the published one.
Replacing the root `zarr.json`, which holds the metadata of every array, then switches readers
over. That takes one atomic write, which disks, network file systems and object stores all have.

The names that come free were an earlier result's, and a reader may still hold them. So nothing
is put under them before it has passed the gates, and it is taken away if the switch never comes.
"""

import contextlib
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import xarray as xr

from corrsmooth.pipeline.storage import layout
from corrsmooth.pipeline.storage.codec import is_sealed
from corrsmooth.pipeline.storage.draft import Draft
from corrsmooth.pipeline.storage.folder import REQUESTS_AT_ONCE, UNFINISHED
from corrsmooth.pipeline.storage.layout import METADATA, chunks_among, other_encoding, tally
from corrsmooth.pipeline.storage.lock import Lease
from corrsmooth.pipeline.storage.outputs.base import Output, Published, Spread
from corrsmooth.settings.job import Job

MOVING = "moving.json"  # in the working folder, while chunks enter the store: their key encoding


class ZarrStore(Output):
    def published(self) -> Published | None:
        folder = self.paths.output
        root = folder.read_json(METADATA)
        if not root and not folder.is_file() and (not folder.children() or self._is_unfinished()):
            return None
        published = self._result(root.get("attributes", {}))
        # A user's own store may have inherited our attributes through xarray, but not this.
        encoding = layout.arrays_of(root).get("trend", {}).get("chunk_key_encoding")
        if encoding != layout.encoding_metadata(_encoding(published)):
            raise self._not_ours()
        return published

    def open(self) -> xr.Dataset:
        return layout.open_store(self.paths.output.url)

    def draft(self, published: Published | None) -> Draft:
        """Beside the store, from where its chunks are moved without being read."""
        encoding = other_encoding(_encoding(published)) if published else "default"
        return Draft(self.paths.work, encoding)

    def passes_checksums(self, published: Published) -> bool:
        folder = self.paths.output
        chunks = chunks_among(folder.sizes(), _encoding(published))
        if tally(chunks) != published.provenance["chunks"]:
            return False
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            return all(list(pool.map(lambda name: is_sealed(folder.read(name)), chunks)))

    def publish(self, draft: Draft, root: dict[str, Any], lease: Lease, spread: Spread) -> None:
        folder = self.paths.output
        if folder.local and not os.path.exists(folder.url):  # then it appears complete
            draft.write_metadata(root)
            os.rename(draft.folder.url, folder.url)
            return
        self.paths.work.write_json(MOVING, {"key_encoding": draft.key_encoding})
        try:
            self._clear(draft.key_encoding)
            draft.folder.transfer(draft.chunks(), folder)
            lease.check()
            layout.write_root(folder, root)
        except Exception:
            with contextlib.suppress(Exception):  # or else the next run does it
                lease.check()
                self.recover()
            raise
        self.recover()

    def recover(self) -> None:
        published = self.published()
        if moving := self.paths.work.read_json(MOVING).get("key_encoding"):
            if published is None or moving != _encoding(published):
                self._clear(moving)
            self.paths.work.write_json(MOVING, {})
        if published:
            layout.align(self.paths.output, self.paths.output.read_json(METADATA))

    def drop_previous(self, job: Job) -> None:
        """Delete the chunks of the other key encoding, and the arrays that had no others."""
        if job.keep_previous or not (published := self.published()):
            return
        folder = self.paths.output
        sizes, arrays = folder.sizes(), layout.arrays_of(folder.read_json(METADATA))
        stale = chunks_among(sizes, other_encoding(_encoding(published)))
        gone = {name.partition("/")[0] for name in stale} - set(arrays)
        folder.delete(f"{name}/{METADATA}" for name in gone)
        folder.delete([*stale, *(name for name in sizes if name.endswith(UNFINISHED))])
        for name in gone:
            if not (folder / name).children():
                (folder / name).remove()

    def _clear(self, key_encoding: str) -> None:
        self.paths.output.delete(chunks_among(self.paths.output.sizes(), key_encoding))

    def _is_unfinished(self) -> bool:
        """Whether the output holds only what an unfinished first run of ours put there."""
        sizes = self.paths.output.sizes()
        others = sizes.keys() - chunks_among(sizes, "default").keys()
        return self.draft(None).is_begun() and all(name.endswith(UNFINISHED) for name in others)


def _encoding(published: Published) -> str:
    return published.provenance["chunk_key_encoding"]
