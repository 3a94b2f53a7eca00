"""The report's curves, taken from each tile while it is in memory. Reading them back from a large
result would take longer than all the rest of the report, and reach only a few tiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.pipeline.planning.run_plan import EXCERPTS, RunPlan
from corrsmooth.pipeline.storage.checkpoints import Checkpoints
from corrsmooth.pipeline.storage.tiling import Tiling
from corrsmooth.report.excerpts import CURVES, Cut, Excerpts, turns
from corrsmooth.report.outline import MOST_ROWS
from corrsmooth.report.timeline import Timeline

MOST_STEPS = 100_000  # of a result, since each worker is sent their order


@dataclass(frozen=True)
class Excerpting:
    cut: Cut
    tiling: Tiling
    checkpoints: Checkpoints

    @classmethod
    def of(cls, run: RunPlan) -> "Excerpting | None":
        """None with no report, for a few series, and where the times to keep depend on the
        bandwidths. The report then reads its curves."""
        job, plan, series = run.job, run.smoothing, int(np.prod(run.tiling.shape))
        is_smooth = job.method == "auto" and not (job.bandwidth or job.timescale)
        if not (job.report and is_smooth and series > MOST_ROWS and plan.result_steps < MOST_STEPS):
            return None
        dim, intervals = run.archive.time_dim, plan.result_intervals
        times = intervals.coordinates()[dim] if intervals else run.archive.time.variable
        timeline = Timeline(xr.DataArray(np.empty(times.size), {dim: times}, [dim]), dim)
        outlook_steps = plan.future.times.size if plan.future else 0
        cut = Cut.of(timeline, outlook_steps, series, plan.settings)
        return cls(cut, run.tiling, run.checkpoints)

    def keep(self, tile: int, cells: np.ndarray, curves: Mapping[str, np.ndarray]) -> None:
        """From a tile's variables, and its `cells` with data."""
        flat = self.tiling.cells(tile).start + cells
        share = self.cut.most_series / np.prod(self.tiling.shape)
        is_kept = turns(np.column_stack(np.unravel_index(flat, self.tiling.shape))) < share
        kept = {name: curves[name][cells[is_kept]] for name in CURVES if name in curves}
        excerpt: dict[str, Any] = {"rows": self.cut.rows, "flat": flat[is_kept]}
        excerpt["curves"] = self.cut.apply(kept) if is_kept.any() else {}
        self.checkpoints.write(EXCERPTS, tile, excerpt)

    def gathered(self) -> Excerpts | None:
        """None if a tile was fitted without them."""
        flat, curves = [], []
        for tile in range(self.tiling.tiles):
            excerpt = self.checkpoints.read(EXCERPTS, tile)
            if excerpt is None or not np.array_equal(excerpt["rows"], self.cut.rows):
                return None
            if excerpt["flat"].size:
                flat.append(excerpt["flat"])
                curves.append(excerpt["curves"])
        return Excerpts.joined(self.cut, flat, curves) if flat else None
