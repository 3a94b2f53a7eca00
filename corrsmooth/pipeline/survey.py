"""From the input's description to the plan of a run: its keys, its layout and its work."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrsmooth import result
from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.archive import Archive, assemble, scan
from corrsmooth.pipeline import guards, lock
from corrsmooth.pipeline.assembly import Grid
from corrsmooth.pipeline.catalogue import Catalogue, part_key, scan_all
from corrsmooth.pipeline.codec import digest
from corrsmooth.pipeline.layout import (
    GIB,
    LEAST_DATA_BYTES,
    WORKER_BYTES,
    Layout,
    Resources,
    lay_out,
    memory_needed,
    share_out,
)
from corrsmooth.pipeline.places import Places
from corrsmooth.pipeline.staging import Staging, fingerprint, step_identities
from corrsmooth.pipeline.steps import STAGES, Work
from corrsmooth.pipeline.store import Draft, Published
from corrsmooth.settings.job import Job
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.smoothing import Settings
from corrsmooth.stages import Plan, settings_for

LAYOUT = "layout.json"
RECORDS = "records"
FEW_FILES = 32  # are scanned without waiting for a worker
# A new layout leaves this share of the memory spare, so that it lasts while the archive grows.
ROOM_TO_GROW = 0.2


@dataclass(frozen=True)
class Survey:
    """All that is decided before any value is read. Deciding writes nothing."""

    job: Job
    places: Places
    archive: Archive
    published: Published | None
    plan: Plan
    curves: tuple[str, ...]

    @classmethod
    def of(
        cls, job: Job, places: Places, archive: Archive, published: Published | None
    ) -> "Survey":
        """Raises `CorrsmoothError` if the input suits neither the settings nor the last result."""
        guards.check_source(job, archive, published)
        plan = Plan.of(archive.time_axis(), Settings.of(job))
        return cls(job, places, archive, published, plan, _curves(job, plan))

    @cached_property
    def identities(self) -> np.ndarray:
        keys = [part_key(part, self.job) for part in self.archive.parts]
        return step_identities(self.archive, keys)

    @cached_property
    def previous(self) -> Published | None:
        """The published result, if its series are the same as this run's."""
        published = self.published
        if published and self.job.replace and guards.source_change(self.archive, published):
            return None
        return published if published and published.is_whole() else None

    @cached_property
    def selection(self) -> dict[str, str]:
        """Which selection the bandwidths come from: this run's, or a held one."""
        own = {
            "settings": digest(self._settings("bandwidth")),
            "input": fingerprint(self.identities),
        }
        if not (self.job.hold_bandwidth and self.previous):
            return own
        held = self.previous.provenance["selection"]
        if held["settings"] == own["settings"]:
            return held
        notice("the settings have changed, so the bandwidths are selected anew instead of held")
        return own

    def key(self, stage: str) -> str:
        """Names all that the outcome of a stage depends on; the fit's names the result."""
        depends = [fingerprint(self.identities), self._settings(stage)]
        if stage in ("bandwidth", "fit"):
            depends.append(self.selection)
        return digest(depends, self.curves if stage == "fit" else None)

    def is_published(self) -> bool:
        published = self.published
        if published is None or published.provenance["key"] != self.key("fit"):
            return False
        if not published.is_whole():
            notice(f"chunks of {published.folder} are lost or cut short, so it is written again")
            return False
        return True

    @cached_property
    def layout(self) -> Layout:
        """The last run's while it fits, since another would have every file read again."""
        archive, allowed = self.archive, resources_for(self.job).data_bytes
        fresh = lay_out(
            archive.shape,
            archive.steps,
            archive.dtype.itemsize,
            data_bytes=int(allowed * (1 - ROOM_TO_GROW)),
            variables=len(self.curves),
            tile_cells=self.job.tile_cells,
            time_chunk=archive.parts[0].chunk_steps if archive.cells > 1 else 1,
        )
        kept = self.places.scratch.read_json(LAYOUT)
        if kept.get("for") == [list(archive.shape), self.job.tile_cells]:
            shape, tile_shape, block_steps, band_tiles = kept["layout"]
            last = Layout(tuple(shape), tuple(tile_shape), block_steps, band_tiles)
            if self._data_bytes(last) <= max(allowed, self._data_bytes(fresh)):
                return last
        return fresh

    @cached_property
    def workers(self) -> int:
        """How many to start here. Says so if the memory allowed is less than the least needed."""
        workers, allowed = (
            min(resources_for(self.job).workers, self.layout.tiles),
            self.job.memory_bytes,
        )
        needed = memory_needed(workers, self._data_bytes(self.layout))
        if allowed and needed > allowed and not self.job.scheduler:
            notice(
                f"memory {self.job.memory} is too little for Prefect and {workers} "
                f"worker{'s' * (workers > 1)}; the run will take about {needed / 1e6:,.0f} MB"
            )
        return workers

    @cached_property
    def staging(self) -> Staging:
        return Staging.of(self.places.scratch, self.layout, self.archive.dtype, self.identities)

    @cached_property
    def grid(self) -> Grid:
        first = self.archive.parts[0]
        return Grid(self.places.scratch, first, part_key(first, self.job), Reading.of(self.job))

    @cached_property
    def record_names(self) -> dict[str, str]:
        tiles = self.layout.tile_shape
        return {stage: f"{stage}-{digest(self.key(stage), tiles)}" for stage in STAGES}

    def work(self, lease: lock.Lease) -> Work:
        records = self.places.scratch / RECORDS
        holding = self.selection["input"] != fingerprint(self.identities)
        return Work(
            plan=self.plan,
            staging=self.staging,
            records={stage: records / name for stage, name in self.record_names.items()},
            draft=Draft.next(self.places, self.published),
            time_axis=self.archive.dims.index(self.archive.time_dim),
            curves=self.curves,
            held=self.previous if holding else None,
            lease=lease,
        )

    def adopt(self) -> None:
        """Keep the layout for later runs, and delete the records of other inputs and settings."""
        scratch = self.places.scratch
        made_for = [self.archive.shape, self.job.tile_cells]
        scratch.write_json(LAYOUT, {"for": made_for, "layout": dataclasses.astuple(self.layout)})
        for name in set((scratch / RECORDS).children()) - set(self.record_names.values()):
            (scratch / RECORDS / name).remove()

    def _settings(self, stage: str) -> dict[str, Any]:
        return settings_for(stage, self.plan.settings)

    def _data_bytes(self, layout: Layout) -> int:
        return layout.data_bytes(self.archive.steps, self.archive.dtype.itemsize, len(self.curves))


def resources_for(job: Job) -> Resources:
    if job.scheduler:
        return Resources(1, max(LEAST_DATA_BYTES, (job.memory_bytes or GIB) - WORKER_BYTES))
    return share_out(job.workers, job.memory_bytes)


def preflight(job: Job) -> bool:
    """Find the mistakes that show without a server or a worker. False if there is nothing to do.

    Of many new files only the first is opened. Nothing is written.
    """
    places = Places.of(job)
    published = Published.at(places)
    places.check_work_folders()
    lock.refuse_if_held_here(places.lock)
    catalogue, reading = Catalogue.take(job, places, look_twice=False), Reading.of(job)
    if len(catalogue.new) > FEW_FILES:
        scan(min(catalogue.new, key=lambda stamp: stamp.modified), reading)
        return True
    parts = catalogue.parts(scan_all(reading, catalogue.new), updating=published is not None)
    return not Survey.of(job, places, assemble(parts), published).is_published()


def _curves(job: Job, plan: Plan) -> tuple[str, ...]:
    """The variables along time to store."""
    made = ["observed", *(name for name, v in result.variables(plan).items() if v.along_time)]
    for name in job.store:
        if name not in made and name != "seasonal":  # whether there is one depends on the dates
            flag = "--slope" if name.startswith("slope") else "--method hall --local"
            raise CorrsmoothError(f"cannot store {name}, which is made only with {flag}")
    return tuple(name for name in made if not job.store or name in (*job.store, "trend"))
