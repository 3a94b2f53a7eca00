"""With `regions`, the end of ingest: their means, from passes over the working copy's tiles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from corrsmooth.core.groups import take
from corrsmooth.engine import regions
from corrsmooth.engine.extras import input_labels
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.storage.series import MEANS, Staged


def average_regions(run: Run) -> None:
    """Unless their checkpoints are there."""
    plan, archive = run.plan, run.plan.archive
    tiles = range(plan.tiling.tiles)
    if not plan.regions or all(plan.checkpoints.read(MEANS, tile) for tile in tiles):
        return
    staged = plan.staged

    def over_cells(wanted: regions.Pass) -> regions.Sums:
        batches = (
            [tile for tile in batch if wanted.needs(staged.tiling.cells(tile))]
            for batch in staged.tiling.batches
        )
        # In the batches' order, whichever ends first, so that the rounding repeats.
        return regions.added(
            run.cluster.map(
                MEANS,
                partial(_summed, staged, wanted),
                list(filter(None, batches)),
                label=lambda _: "averaging the regions",
            )
        )

    with run.noting():
        record = input_labels(archive.time, archive.time_dim, plan.smoothing)
        names = plan.regions.name_of_series
        means = regions.means(plan.smoothing, record, plan.regions.weights, names, over_cells)
    for tile in tiles:
        own = take(means, np.arange(len(names))[plan.tiling.cells(tile)])
        plan.checkpoints.write(MEANS, tile, own._asdict())


def _summed(staged: Staged, wanted: regions.Pass, tiles: list[int]) -> regions.Sums:
    def loaded() -> Iterator[regions.Tile]:
        for tile in tiles:
            cells, rows = staged.load(tile)
            yield staged.tiling.cells(tile).start + cells, rows

    return wanted.over(loaded())
