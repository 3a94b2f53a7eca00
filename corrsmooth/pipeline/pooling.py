"""The stage `pool`: two passes over the pilot's checkpoints, each mapped over tiles and reduced."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from corrsmooth.engine import pooling
from corrsmooth.io.geography import area_weights
from corrsmooth.model.pooling.aligned import Sample
from corrsmooth.model.pooling.signal import Totals
from corrsmooth.pipeline.ingest import restage
from corrsmooth.pipeline.monitoring.progress import advance
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.steps import Tile, Work
from corrsmooth.settings.stages import BEFORE_FIT, POOL

WHOLE = 0  # the checkpoint's number, where other stages have one for each tile


def pool_tiles(run: Run) -> None:
    with run.timing(POOL) as counts:
        tiles, done = run.plan.tiling.tiles, run.plan.checkpoints.read(POOL, WHOLE) is not None
        if not done:
            restage(run)
        pooled(run)
        advance(POOL, tiles, tiles)
        counts.update({"done": 0 if done else tiles, "reused": tiles if done else 0})


def pooled(run: Run) -> dict[str, Any] | None:
    """The stage's checkpoint: the `pool` and the `totals`. It is made now if there is none."""
    if not run.job.pool:
        return None
    if checkpoint := run.plan.checkpoints.read(POOL, WHOLE):
        return checkpoint
    work, tiles = Work.of(run.plan, run.draft, run.lease), run.plan.tiling.tiles
    batches = run.plan.tiling.batches

    def over_batches(step: Any, passes_done: int, join: Any = None) -> list[Any]:
        def on_done(count: int) -> None:
            advance(
                POOL, (passes_done * len(batches) + count) * (tiles - 1) // len(batches) // 2, tiles
            )

        return run.cluster.map(
            POOL, step, batches, label=lambda _: "pooling", on_done=on_done, join=join
        )

    samples = over_batches(partial(_sample, work), 0, Sample.merged)
    pool = run.cluster.call(POOL, partial(pooling.learn, work.plan), samples)
    sums = over_batches(partial(_totals, work, area_weights(run.plan.cells), pool), 1)
    checkpoint = {"pool": pool, "totals": sums}
    run.plan.checkpoints.write(POOL, WHOLE, checkpoint)
    return checkpoint


def _sample(work: Work, tiles: range) -> Sample | None:
    return pooling.sample(_parts(work, tiles))


def _totals(work: Work, areas: np.ndarray, pool: pooling.Pool, tiles: range) -> Totals | None:
    return pooling.totals(pool, _parts(work, tiles), areas)


def _parts(work: Work, tiles: range) -> Iterator[pooling.Part]:
    for index in tiles:
        tile = Tile(work, index)
        cells, states = tile.states(BEFORE_FIT[:1])
        for group, state in states:
            yield pooling.Part(tile.cells.start + cells[group], state.status, state.aligned)
