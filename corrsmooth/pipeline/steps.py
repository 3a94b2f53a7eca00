"""The stages on one tile, as a worker runs them.

Each ends by writing the tile's checkpoint, which holds only what the stage added to the state of
each group of series.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrsmooth.engine import result, stages
from corrsmooth.engine.census import Census
from corrsmooth.engine.inputs import Stored
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.pooling import Pool
from corrsmooth.engine.preparation import Records
from corrsmooth.engine.stages import State
from corrsmooth.engine.writer import Writer
from corrsmooth.model.annual import Moments, Months
from corrsmooth.pipeline.excerpting import Excerpting
from corrsmooth.pipeline.planning.run_plan import RunPlan
from corrsmooth.pipeline.storage.checkpoints import Checkpoints
from corrsmooth.pipeline.storage.draft import Chunks, Draft, DraftDamaged
from corrsmooth.pipeline.storage.layout import CurveLayout
from corrsmooth.pipeline.storage.lock import Lease
from corrsmooth.pipeline.storage.outputs import Published
from corrsmooth.pipeline.storage.series import Averaged, Staged
from corrsmooth.pipeline.storage.stored_sums import StoredSums
from corrsmooth.settings.stages import BEFORE_FIT, FIT


@dataclass(frozen=True)
class Work:
    """All that a worker needs to know: paths and settings."""

    plan: Plan
    series: Staged | Averaged
    sums: StoredSums | None
    checkpoints: Checkpoints
    draft: Draft
    curves: dict[str, CurveLayout]  # the variables along time that are stored
    held: Published | None  # whose bandwidths are kept
    compared: int | None  # the result's step that was the last one's end
    lease: Lease
    excerpting: Excerpting | None

    @classmethod
    def of(cls, run: RunPlan, draft: Draft, lease: Lease, pool: Pool | None = None) -> "Work":
        return cls(
            plan=pool.informing(run.completed) if pool else run.completed,
            series=run.series,
            sums=run.sums,
            checkpoints=run.checkpoints,
            draft=draft,
            curves=run.layouts,
            held=run.previous if run.keys.holds_bandwidths else None,
            compared=run.last_published_step,
            lease=lease,
            excerpting=Excerpting.of(run),
        )

    def do(self, stage: str, index: int) -> bool:
        """Take a tile through `stage`. False if that had been done already."""
        tile = Tile(self, index)
        if tile.is_done(stage):
            return False
        if stage == FIT:
            tile.fit()
        else:
            tile.select(stage)
        return True

    def with_chunks(self, function: Callable[[Chunks], Any], tiles: range) -> Any:
        """`function` of these tiles' chunks."""
        return function(chunk for index in tiles for chunk in Tile(self, index).chunks())

    def census(self, tiles: range) -> Census:
        loaded = (self.series.load(tile)[1] for tile in tiles)
        return Census.merged(Census.of(rows, self.plan) for rows in loaded)

    @functools.cached_property
    def first_months(self) -> np.ndarray | None:
        """Of the result's intervals, if the stored sums give the means over them."""
        return (
            self.sums.years.first_months(self.plan.runs) if self.sums and self.plan.runs else None
        )

    @functools.cached_property
    def held_bandwidths(self) -> np.ndarray | None:
        return None if self.held is None else self.held.bandwidths().ravel()


class Tile:
    """A tile's series, which are read only if a stage asks for their values."""

    def __init__(self, work: Work, index: int) -> None:
        self.work, self.index = work, index
        self.cells = work.series.tiling.cells(index)

    def is_done(self, stage: str) -> bool:
        checkpoint = self.work.checkpoints.read(stage, self.index)
        return checkpoint is not None and all(
            self.work.draft.is_intact(name, size)
            for name, size in checkpoint.get("chunks", {}).items()
        )

    def select(self, stage: str) -> dict[str, Any]:
        """Run one of the stages before the fit. Returns its checkpoint."""
        cells, states = self.states(BEFORE_FIT[: BEFORE_FIT.index(stage)])
        added = [
            stages.advance(stage, self._records(cells, group), state) for group, state in states
        ]
        return self._keep(stage, {"cells": cells, "added": added})

    def fit(self) -> None:
        """Fit the curves, and write them as the tile's chunks of each variable."""
        work, count = self.work, self.cells.stop - self.cells.start
        statistics = {
            name: np.full((count, *variable.shape(work.plan)), variable.fill, variable.dtype)
            for name, variable in result.variables(work.plan).items()
            if not variable.is_curve
        }
        stored = [*work.curves] if work.draft.holds_curves else []
        curves = self._fitted(stored or ([] if work.compared is None else ["trend"]), statistics)
        levels = np.full(count, np.nan, work.curves["trend"].dtype)
        if curves and work.compared is not None:
            levels = curves["trend"][:count, work.compared].copy()
        work.lease.check()  # a worker may outlive a killed run, and the next is writing here
        sizes = work.draft.write(self._encoded(curves if stored else {}))
        compared = {"step": work.compared, "levels": levels}
        self._keep(FIT, {"statistics": statistics, "chunks": sizes, "compared": compared})

    def chunks(self) -> Chunks:
        """Of a tile that has been fitted: from the draft, or else made again."""
        draft = self.work.draft
        if not draft.holds_curves:
            return self._encoded(self._fitted([*self.work.curves], {}))
        if (checkpoint := self.work.checkpoints.read(FIT, self.index)) is None:
            raise DraftDamaged(f"the checkpoint of tile {self.index} was lost")
        return ((name, [draft.read_chunk(name)]) for name in checkpoint["chunks"])

    def _fitted(
        self, names: Sequence[str], statistics: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Those variables along time. The `statistics` are filled in."""
        work, (cells, states) = self.work, self.states(BEFORE_FIT)
        # A tile with no data writes no chunk, which zarr reads as NaN.
        curves = {name: self._room(work.curves[name], cells) for name in names} if states else {}
        for group, state in states:
            records, writer = (
                self._records(cells, group),
                Writer(work.plan, statistics | curves, cells[group]),
            )
            stages.fit(records, state, writer)
            if work.first_months is not None and "observed" in curves:
                writer.statistics({"observed": records.months.means(work.first_months)})
            elif "observed" in curves:
                writer.at_own_times("observed", records.observed)
        if work.excerpting and work.curves.keys() <= {*names}:
            work.excerpting.keep(self.index, cells, curves)
        return curves

    def _encoded(self, curves: dict[str, np.ndarray]) -> Chunks:
        work = self.work
        encoded = (
            work.draft.encode(work.curves[name], name, self.index, curves[name]) for name in curves
        )
        return itertools.chain.from_iterable(encoded)

    def states(self, after: list[str]) -> tuple[np.ndarray, list[tuple[slice, State]]]:
        """The cells with data, and the state of each group of them after these stages.

        A stage that has no checkpoint is done now.
        """
        work, held = self.work, self.work.held_bandwidths
        done = [work.checkpoints.read(name, self.index) or self.select(name) for name in after]
        cells = done[0]["cells"] if done else (self._months if work.sums else self._loaded)[0]
        states = []
        for place, group in enumerate(stages.groups(work.plan, cells.size)):
            state = State(None if held is None else held[self.cells][cells[group]].astype(float))
            for checkpoint in done:
                state = state._replace(**checkpoint["added"][place])
            states.append((group, state))
        return cells, states

    def _keep(self, stage: str, checkpoint: dict[str, Any]) -> dict[str, Any]:
        self.work.checkpoints.write(stage, self.index, checkpoint)
        return checkpoint

    def _records(self, cells: np.ndarray, group: slice) -> Records:
        def own(sums: Any) -> Any:
            return sums._make(table[group] for table in sums)

        stored = Stored(lambda: own(self._months[1]), lambda: own(self._moments[1]))
        places = self.cells.start + cells[group]
        return Records(
            self.work.plan,
            lambda: self._loaded[1][group],
            places,
            stored if self.work.sums else None,
        )

    def _room(self, layout: CurveLayout, filled: np.ndarray) -> np.ndarray:
        """For a whole tile, NaN but for the rows that are going to be written."""
        rows = np.empty((layout.tiling.tile_cells, layout.steps, *layout.draws), layout.dtype)
        rows[np.setdiff1d(np.arange(len(rows)), filled)] = np.nan
        return rows

    @functools.cached_property
    def _loaded(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells with data, and their series."""
        return self.work.series.load(self.index)

    @functools.cached_property
    def _months(self) -> tuple[np.ndarray, Months]:
        assert self.work.sums is not None
        return self.work.sums.load(self.index, "months")

    @functools.cached_property
    def _moments(self) -> tuple[np.ndarray, Moments]:
        assert self.work.sums is not None
        return self.work.sums.load(self.index, "moments")
