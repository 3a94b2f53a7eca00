"""The four middle stages: each maps one step over the tiles."""

from functools import partial

from corrsmooth.pipeline.ingest import restage
from corrsmooth.pipeline.progress import advance
from corrsmooth.pipeline.run import Run


def smooth_tiles(run: Run, stage: str) -> None:
    """Take every tile through `stage` that has no record of it yet."""
    with run.timing(stage) as figures:
        restage(run)
        work, layout = run.survey.work(run.lease), run.survey.layout
        if stage == "fit":
            work.draft.begin(run.places, run.survey.record_names["fit"])

        def label(tile: int) -> str:
            cells = layout.cells(tile)
            return f"{stage} of tile {tile} (cells {cells.start:,} to {cells.stop - 1:,})"

        advance(stage, 0, layout.tiles)
        worked = run.cluster.map(
            stage,
            partial(work.do, stage),
            range(layout.tiles),
            label=label,
            on_done=lambda done: advance(stage, done, layout.tiles),
        )
        figures |= {"done": sum(worked), "reused": layout.tiles - sum(worked)}
