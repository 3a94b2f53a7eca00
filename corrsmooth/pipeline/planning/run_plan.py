"""From the input's description to the plan of a run: its keys, its tiles and its variables."""

import hashlib
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from corrsmooth.engine import result
from corrsmooth.engine.plan import Plan
from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.archive import Archive, read_slab
from corrsmooth.io.archive.visits import steps_read_together
from corrsmooth.io.regions import Regions, find_reference
from corrsmooth.pipeline.planning.catalogue import part_key
from corrsmooth.pipeline.planning.extras import Planned, plan_smoothing
from corrsmooth.pipeline.planning.keys import Keys
from corrsmooth.pipeline.planning.memory import (
    SEGMENT_STEPS,
    choose_tiling,
    full_length,
    resources_for,
    room_for,
)
from corrsmooth.pipeline.planning.sizing import Sizing
from corrsmooth.pipeline.planning.source import check_source
from corrsmooth.pipeline.storage.checkpoints import Checkpoints
from corrsmooth.pipeline.storage.codec import digest
from corrsmooth.pipeline.storage.grid import Grid
from corrsmooth.pipeline.storage.layout import CurveLayout
from corrsmooth.pipeline.storage.outputs import Published
from corrsmooth.pipeline.storage.paths import OutputPaths
from corrsmooth.pipeline.storage.series import MEANS, Averaged, Layer, Staged, home_of, series_at
from corrsmooth.pipeline.storage.stored_sums import StoredSums
from corrsmooth.pipeline.storage.tiling import Tiling
from corrsmooth.pipeline.storage.working_copy import Slab, WorkingCopy, fingerprint, step_identities
from corrsmooth.settings.job import Job
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.stages import BEFORE_FIT, FIT, NAMES
from corrsmooth.timeaxis.times import show_time

EXCERPTS = "excerpts"  # the checkpoints that hold the report's curves


class Copy(NamedTuple):
    """A working copy, and what it is staged from."""

    working_copy: WorkingCopy
    archive: Archive
    reading: Reading
    sums: StoredSums | None = None

    def stage(self, slab: Slab) -> None:
        """Read a slab and store it; and its sums too, if it is a whole span."""
        working_copy, archive, reading, sums = self
        if not (sums and (span := sums.span_of(working_copy.segment_steps[slab.segment]))):
            working_copy.stage(archive, reading, slab)
            return
        tiles = []
        working_copy.stage(
            archive, reading, slab, lambda tile: tiles.append(sums.encode(span, tile))
        )
        sums.write(span, slab.strip, tiles)
        working_copy.folder.start_flush(working_copy.name(slab))  # no stage is about to read it

    def discard(self, slab: Slab) -> None:
        self.working_copy.discard(slab)
        if self.sums and (span := self.sums.span_of(self.working_copy.segment_steps[slab.segment])):
            self.sums.discard(span, slab.strip)


@dataclass(frozen=True)
class RunPlan:
    """All that is decided before any value is read. Deciding writes nothing, but for the grid's
    coordinates, which `regions` and what follows from them need."""

    job: Job
    paths: OutputPaths
    archive: Archive
    published: Published | None
    planned: Planned
    curves: tuple[str, ...]
    derivation: str  # a digest of what makes other series of the cells, if anything does
    same_series: bool = True  # as the published result's

    @classmethod
    def of(
        cls, job: Job, paths: OutputPaths, archive: Archive, published: Published | None
    ) -> "RunPlan":
        """Raises `CorrsmoothError` if the input suits neither the settings nor the last result."""
        change = check_source(job, archive, published)
        planned = plan_smoothing(job, archive)
        curves, derivation = _curves(job, planned.plan), _derivation(job)
        is_derived_alike = not published or published.provenance.get("derivation", "") == derivation
        same_series = change.same_series and is_derived_alike
        return cls(job, paths, archive, published, planned, curves, derivation, same_series)

    @property
    def smoothing(self) -> Plan:
        return self.planned.plan

    @cached_property
    def regions(self) -> Regions | None:
        return Regions.of(self.job.regions, self.grid.cells()) if self.job.regions else None

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """Of the result's `trend`."""
        return self.regions.dims(self.archive.dims) if self.regions else self.archive.dims

    @property
    def cells(self) -> xr.DataArray:
        """The result's series at one time, for their coordinates."""
        grid = self.grid.cells()
        return self.regions.cells(grid) if self.regions else grid

    @cached_property
    def completed(self) -> Plan:
        """`smoothing`, with what is known only once the series can be loaded."""
        plan, series = self.smoothing, self.series
        if isinstance(series, Averaged):
            plan = replace(plan, rise_errors=series.gathered("rise_errors"))
        if name := self.job.minus:
            plan = plan.with_reference(find_reference(name, self.cells), partial(series_at, series))
        return plan

    @cached_property
    def identities(self) -> np.ndarray:
        keys = [part_key(part, self.job) for part in self.archive.parts]
        return step_identities(self.archive, keys)

    @cached_property
    def previous(self) -> Published | None:
        """The published result, if its series are this run's, and its bandwidths are not lost."""
        published = self.published
        if not (published and self.same_series):
            return None
        bandwidths = published.unless_damaged(published.bandwidths)
        if bandwidths is not None and (np.isfinite(bandwidths).any() or published.is_whole()):
            return published
        notice(f"{published.output} is damaged, and its bandwidths are lost")
        return None

    @cached_property
    def last_published_step(self) -> int | None:
        """Which of the new result's times is the last of the previous one, if any is."""
        if not self.previous or not (last := self.previous.unless_damaged(self.previous.last_time)):
            return None
        intervals, times = self.smoothing.result_intervals, self.archive.time.values
        if intervals:
            times = np.asarray(intervals.coordinates()[self.archive.time_dim].values)
        steps = reversed(range(times.size))
        return next((step for step in steps if show_time(times[step]) == last), None)

    @cached_property
    def keys(self) -> Keys:
        held = self.previous if self.job.hold_bandwidth else None
        selection = held.provenance["selection"] if held else None
        source = fingerprint(self.identities)
        if shared := [x.values for x in self.smoothing.covariates if x.values is not None]:
            source = digest(source, fingerprint(np.concatenate(shared).view(np.uint64)))
        source = digest(source, self.derivation) if self.derivation else source
        return Keys(source, self.smoothing.settings, self.curves, selection)

    def is_current(self) -> bool:
        """Whether the published result was made from this input, with these settings."""
        return self.published is not None and self.published.provenance["key"] == self.keys.of(FIT)

    def is_published(self) -> bool:
        """Whether it is also whole."""
        published = self.published
        if published is None or not self.is_current():
            return False
        if not published.is_whole(read_all=self.job.replace):
            notice(f"parts of {published.output} are lost or damaged, so it is written again")
            return False
        return True

    @cached_property
    def sizing(self) -> Sizing:
        variables = self._room_for_curves if not self.job.regions else 0
        averaged = self.smoothing.result_steps < self.archive.steps
        variables += room_for(len(self.planned.layers))
        itemsize = self.planned.itemsize(self.archive)
        return Sizing(self.job, self.archive, variables, itemsize, averaged, self.paths.scratch)

    @property
    def _room_for_curves(self) -> int:
        """In variables of the input's length."""
        return full_length(1, sum(map(math.prod, self._shapes.values())), self.archive.steps)

    @cached_property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each of the `curves`, for one series."""
        plan, variables = self.smoothing, result.variables(self.smoothing)
        return {name: variables.get(name, variables["trend"]).shape(plan) for name in self.curves}

    @cached_property
    def tiling(self) -> Tiling:
        """Of the result. Without regions, it is the input's too."""
        if not self.regions:
            return self.sizing.tiling
        return choose_tiling(
            tuple(self.regions.sizes.values()),
            self.archive.steps,
            np.dtype(np.float64).itemsize,
            data_bytes=resources_for(self.job).data_bytes,
            variables=self._room_for_curves + room_for(len(self.planned.layers)),
        )

    @cached_property
    def sums(self) -> StoredSums | None:
        return StoredSums.of(
            self.paths.scratch, self.sizing.tiling, self.smoothing, self.identities
        )

    @cached_property
    def working_copy(self) -> WorkingCopy:
        """Cut where the sums' spans are, unless that would split one large file's long chunks."""
        archive, stretches = self.archive, []
        together = steps_read_together(archive)
        if self.sums and (
            together <= SEGMENT_STEPS or (archive.parts[1:] and together < archive.steps)
        ):
            stretches = [span.steps for span in self.sums.spans]
        scratch = self.paths.scratch
        return WorkingCopy.of(
            scratch, self.sizing.tiling, archive.dtype, self.identities, stretches
        )

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        """Those of `planned`, as a worker loads them."""
        return tuple(
            WorkingCopy.of(
                home_of(self.paths.scratch, name), self.sizing.tiling, each.dtype, self.identities
            )
            if each.shape
            else read_slab(each, self.job.reading.of_layer(name))[:, 0]
            for name, each in self.planned.layers
        )

    @property
    def staged(self) -> Staged:
        return Staged(self.working_copy, self.layers)

    @property
    def series(self) -> Staged | Averaged:
        """What is smoothed."""
        return Averaged(self.checkpoints, self.tiling) if self.regions else self.staged

    @cached_property
    def copies(self) -> list[Copy]:
        """All that is staged: the values, and then the layers that differ by cell."""
        layers = {
            name: Copy(layer, archive, self.job.reading.of_layer(name))
            for (name, archive), layer in zip(self.planned.layers, self.layers, strict=True)
            if isinstance(layer, WorkingCopy)
        }
        return [
            Copy(self.working_copy, self.archive, self.job.reading, self.sums),
            *layers.values(),
        ]

    @cached_property
    def layouts(self) -> dict[str, CurveLayout]:
        """Of each of the `curves`."""
        archive = self.archive
        averaged = self.smoothing.result_intervals or self.job.derives_series
        unpacked = all(part.packed for part in archive.parts) and not averaged
        single = all(part.packed or part.dtype == "float32" for part in archive.parts)
        dtype = np.dtype(np.float64 if self.regions else np.float32 if single else archive.dtype)
        time_axis = self.dims.index(archive.time_dim)
        return {
            name: CurveLayout(self.tiling, steps, time_axis, dtype, unpacked, tuple(draws))
            for name, (steps, *draws) in self._shapes.items()
        }

    @cached_property
    def grid(self) -> Grid:
        first = self.archive.parts[0]
        return Grid(self.paths.scratch, first, part_key(first, self.job), self.job.reading)

    @cached_property
    def checkpoints(self) -> Checkpoints:
        tiles = self.tiling.tile_shape
        names = {stage: f"{stage}-{digest(self.keys.of(stage), tiles)}" for stage in NAMES}
        names |= {MEANS: f"{MEANS}-{names[BEFORE_FIT[0]]}", EXCERPTS: f"{EXCERPTS}-{names[FIT]}"}
        return Checkpoints(self.paths.scratch, names)


# The flag that makes a variable, by the first word of its name.
MADE_WITH = {
    "slope": "--slope",
    "local": "--method hall --local",
    "change": "--baseline",
    "seasonal": "--evolving-season",
    "anomaly": "--anomaly",
    "explained": "--covariate or --shifts",
}


def _curves(job: Job, plan: Plan) -> tuple[str, ...]:
    """The variables along time to store. Those of `ahead` and `draws` always are."""
    variables = {name: each for name, each in result.variables(plan).items() if each.is_curve}
    made = dict.fromkeys(["observed", *variables])
    always = ["trend", *(name for name, each in variables.items() if each.across)]
    for name in job.store:
        if name not in made and name != "seasonal":  # whether there is one depends on the dates
            flag = MADE_WITH[name.partition("_")[0]]
            raise CorrsmoothError(f"cannot store {name}, which is made only with {flag}")
    return tuple(name for name in made if not job.store or name in (*job.store, *always))


def _derivation(job: Job) -> str:
    if not job.derives_series:
        return ""
    try:
        files = [hashlib.sha256(Path(each).read_bytes()).hexdigest() for each in job.region_files]
    except OSError as error:
        raise CorrsmoothError(
            f"cannot read the regions in {error.filename}: {error.strerror}"
        ) from None
    return digest(job.regions, files, job.minus, job.statistic)
