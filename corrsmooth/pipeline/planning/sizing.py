"""The tiles and the number of workers for one archive, kept from run to run while they fit."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from corrsmooth.errors import notice
from corrsmooth.io.archive import Archive
from corrsmooth.io.archive.visits import steps_read_together
from corrsmooth.pipeline.planning.memory import (
    choose_tiling,
    held_bytes,
    memory_needed,
    resources_for,
)
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.tiling import Tiling
from corrsmooth.settings.job import Job

TILING = "layout.json"
# A new tiling leaves this share of the memory spare, so that it lasts while the archive grows.
ROOM_TO_GROW = 0.2


@dataclass(frozen=True)
class Sizing:
    job: Job
    archive: Archive
    variables: int  # of the input's length
    itemsize: int
    averaged: bool  # whether the result is shorter
    scratch: Folder

    @cached_property
    def tiling(self) -> Tiling:
        """The last run's while it fits, since another would have every file read again."""
        archive, allowed = self.archive, resources_for(self.job).data_bytes
        fresh = choose_tiling(
            archive.shape,
            archive.steps,
            self.itemsize,
            data_bytes=int(allowed * (1 - ROOM_TO_GROW)),
            variables=self.variables,
            tile_cells=self.job.tile_cells,
            averaged=self.averaged,
            time_chunk=steps_read_together(archive),
        )
        kept = self.scratch.read_json(TILING)
        if kept.get("for") == [list(archive.shape), self.job.tile_cells]:
            shape, tile_shape, segment_steps, strip_tiles = kept["layout"]
            last = Tiling(tuple(shape), tuple(tile_shape), segment_steps, strip_tiles)
            if self._held_bytes(last) <= max(allowed, self._held_bytes(fresh)):
                return last
        return fresh

    @cached_property
    def workers(self) -> int:
        """How many to start here. Says so if the memory allowed is less than the least needed."""
        workers = min(resources_for(self.job).workers, self.tiling.tiles)
        allowed = self.job.memory_bytes
        needed = memory_needed(workers, self._held_bytes(self.tiling))
        if allowed and needed > allowed and not self.job.scheduler:
            notice(
                f"memory {self.job.memory} is too little for Prefect and {workers} "
                f"worker{'s' * (workers > 1)}; the run will take about {needed / 1e6:,.0f} MB"
            )
        return workers

    def save(self) -> None:
        """Keep the tiling for later runs."""
        made_for = [self.archive.shape, self.job.tile_cells]
        self.scratch.write_json(
            TILING, {"for": made_for, "layout": dataclasses.astuple(self.tiling)}
        )

    def _held_bytes(self, tiling: Tiling) -> int:
        return held_bytes(tiling, self.archive.steps, self.itemsize, self.variables)
