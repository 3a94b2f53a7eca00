"""The stages between ingest and publish. All but `pool` map one step over the tiles."""

from functools import partial

from corrsmooth.pipeline.ingest import restage
from corrsmooth.pipeline.monitoring.progress import advance
from corrsmooth.pipeline.pooling import pool_tiles, pooled
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.steps import Work
from corrsmooth.settings.stages import FIT, NAMES, POOL


def smooth_tiles(run: Run, stage: str) -> None:
    """Take every tile through `stage` that has no checkpoint of it yet."""
    if stage == POOL:
        if run.job.pool:
            pool_tiles(run)
        return
    with run.timing(stage) as counts:
        restage(run)
        learned = pooled(run) if NAMES.index(stage) > NAMES.index(POOL) else None
        work = Work.of(run.plan, run.draft, run.lease, learned["pool"] if learned else None)
        tiling = run.plan.tiling
        if stage == FIT:
            work.draft.begin(run.plan.checkpoints.names[FIT])

        def label(tile: int) -> str:
            cells = tiling.cells(tile)
            return f"{stage} of tile {tile} (cells {cells.start:,} to {cells.stop - 1:,})"

        advance(stage, 0, tiling.tiles)
        worked = run.cluster.map(
            stage,
            partial(work.do, stage),
            range(tiling.tiles),
            label=label,
            on_done=lambda done: advance(stage, done, tiling.tiles),
        )
        counts.update({"done": sum(worked), "reused": tiling.tiles - sum(worked)})
