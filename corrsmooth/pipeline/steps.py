"""The four stages on one tile, as a worker runs them.

Each ends by writing the tile's record, which is both the stage's output and the proof that it is
done. A record holds only what its stage added to each series' state.
"""

import contextlib
import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrsmooth import result, stages
from corrsmooth.pipeline import codec
from corrsmooth.pipeline.folder import Folder
from corrsmooth.pipeline.lock import Lease
from corrsmooth.pipeline.staging import Staging
from corrsmooth.pipeline.store import Draft, Published
from corrsmooth.stages import Plan, Record, State

STAGES = ("pilot", "autocorrelation", "bandwidth", "fit")


@dataclass(frozen=True)
class Work:
    """All that a worker needs to know: paths and settings."""

    plan: Plan
    staging: Staging
    records: dict[str, Folder]  # for each stage, named after all that the stage depends on
    draft: Draft
    time_axis: int  # among the result's dimensions
    curves: tuple[str, ...]  # the variables along time that are stored
    held: Published | None  # whose bandwidths are kept
    lease: Lease

    def do(self, stage: str, index: int) -> bool:
        """Take a tile through `stage`. False if that had been done already."""
        tile = Tile(self, index)
        if tile.is_done(stage):
            return False
        if stage == "fit":
            tile.fit()
        else:
            tile.states(stage)
        return True

    def record(self, stage: str, index: int) -> dict[str, Any] | None:
        """A tile's record of a stage; None if it is absent or damaged."""
        with contextlib.suppress(codec.Damaged):
            return codec.unpack(self.records[stage].read(str(index)))
        return None

    @functools.cached_property
    def held_bandwidths(self) -> np.ndarray | None:
        return self.held and self.held.open()["bandwidth"].values.ravel()  # type: ignore[return-value]


class Tile:
    """A tile's series, which are read only if a stage asks for their values."""

    def __init__(self, work: Work, index: int) -> None:
        self.work, self.index = work, index
        self.cells = work.staging.layout.cells(index)

    def is_done(self, stage: str) -> bool:
        record = self.work.record(stage, self.index)
        return record is not None and all(
            self.work.draft.is_intact(name, size) for name, size in record.get("chunks", {}).items()
        )

    def states(self, stage: str) -> dict[int, State]:
        """The state after `stage` of each cell with data. Work that is not on record is done."""
        states: dict[int, State] = {}
        for name in STAGES[: STAGES.index(stage) + 1]:
            record = self.work.record(name, self.index) or self._run(name, states)
            pairs = zip(record["cells"], record["added"], strict=True)
            states = {cell: states.get(cell, {}) | added for cell, added in pairs}
        return states

    def fit(self) -> None:
        """Fit the curves, and write them as the tile's chunk of each variable."""
        work, states = self.work, self.states("bandwidth")
        figures = {
            name: np.full(self.cells.stop - self.cells.start, variable.fill, variable.dtype)
            for name, variable in result.variables(work.plan).items()
            if not variable.along_time
        }
        # A tile with no data writes no chunk, which zarr reads as NaN.
        curves = {name: self._chunk(states) for name in work.curves} if states else {}
        out = figures | {name: rows for name, rows in curves.items() if name != "observed"}
        for cell, state in states.items():
            stages.fit(self._record(cell), state, out, cell)
            if "observed" in curves:
                curves["observed"][cell] = self._series[cell]
        work.lease.check()  # a worker may outlive a killed run, and the next is writing here
        place = list(work.staging.layout.position(self.index))
        place.insert(work.time_axis, 0)
        chunks = {}
        for variable, rows in curves.items():
            name = work.draft.chunk_name(variable, tuple(place))
            chunks[name] = work.draft.write_chunk(name, rows)
        self._keep("fit", {"figures": figures, "chunks": chunks})

    def _run(self, stage: str, before: dict[int, State]) -> dict[str, Any]:
        cells = list(self._series if stage == "pilot" else before)
        added = []
        for cell in cells:
            old = before.get(cell, {})
            new = self._step(stage, cell, old)
            added.append(
                {key: new[key] for key in new if key not in old or new[key] is not old[key]}
            )
        return self._keep(stage, {"cells": cells, "added": added})

    def _step(self, stage: str, cell: int, state: State) -> State:
        record = self._record(cell)
        if stage == "pilot":
            return stages.pilot(record)
        if stage == "autocorrelation":
            return stages.autocorrelation(record, state)
        held = self.work.held_bandwidths
        return stages.bandwidth(
            record, state, None if held is None else float(held[self.cells.start + cell])
        )

    def _keep(self, stage: str, record: dict[str, Any]) -> dict[str, Any]:
        self.work.records[stage].write(str(self.index), *codec.pack(record))
        return record

    def _record(self, cell: int) -> Record:
        return Record(self.work.plan, lambda: self._series[cell])

    def _chunk(self, filled: Iterable[int]) -> np.ndarray:
        """Room for a whole chunk, NaN but for the rows that are going to be written."""
        staging = self.work.staging
        rows = np.empty((staging.layout.tile_cells, staging.steps), staging.dtype)
        rows[np.setdiff1d(np.arange(len(rows)), list(filled))] = np.nan
        return rows

    @functools.cached_property
    def _series(self) -> dict[int, np.ndarray]:
        cells, rows = self.work.staging.load(self.index)
        return dict(zip(cells.tolist(), rows, strict=True))
