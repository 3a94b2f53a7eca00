"""The last stage: complete the draft, pass the gates, switch readers over, and report."""

import itertools
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

from corrsmooth import __version__
from corrsmooth.engine import result
from corrsmooth.engine.stages import ALGORITHM_VERSION
from corrsmooth.errors import CorrsmoothError
from corrsmooth.pipeline import assembly
from corrsmooth.pipeline.excerpting import Excerpting
from corrsmooth.pipeline.ingest import restage
from corrsmooth.pipeline.monitoring import gates
from corrsmooth.pipeline.monitoring.progress import advance
from corrsmooth.pipeline.monitoring.summary import skipped
from corrsmooth.pipeline.pooling import pooled
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.smoothing import smooth_tiles
from corrsmooth.pipeline.steps import Work
from corrsmooth.pipeline.storage import layout
from corrsmooth.pipeline.storage.draft import Chunks, DraftDamaged
from corrsmooth.pipeline.storage.outputs import Published
from corrsmooth.pipeline.storage.provenance import Provenance, provenance_of
from corrsmooth.pipeline.storage.tiling import MOST_BATCHES
from corrsmooth.report.page import fill_in
from corrsmooth.report.table import TABLE_SIGNATURE, table_as_csv
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.stages import FIT

PICTURE = "picture.png"
REPORTED = "reported.json"  # which result the report and the picture show
INPUTS_RECORDED = 20  # a shell's expansion of a pattern may be thousands
UPDATES_RECORDED = 10
MANY_STEPS = 100_000  # from which one worker makes the whole report
TILES_AT_ONCE = 8  # that a worker writes into the output
STEPS = 3  # as the progress bar counts them: complete, switch, report


def publish(run: Run) -> None:
    with run.timing("publish"):
        published = run.output.published()
        if published and (run.up_to_date or published != run.plan.published):
            run.output.recover()  # an earlier attempt may have got as far as the switch
            summary = published.provenance["summary"].copy()
            summary["bandwidth_drift"] = None
            gates.check_quality(run.job, summary)
        else:
            published = _replace(run)
        run.statistics["outcome"] = "unchanged" if run.up_to_date else "published"
        run.statistics["result"] = published.provenance["summary"]
        run.statistics["history"] = published.provenance.get("updates", [])
        if not run.up_to_date:
            run.statistics["changes"] = run.statistics["history"][0]
        if run.job.report:
            with run.best_effort("the result is sound, but writing its report"):
                _report(run, published)
        with run.best_effort("the result is sound, but writing its table"):
            _table(run)
        # Last, so that a reader under way has had time to finish.
        with run.best_effort("the result is sound, but deleting what it replaces"):
            run.draft.discard()
            run.output.drop_previous(run.job)
        with run.best_effort("the result is sound, but recording so"):
            run.output.vouch(published)
        if not run.up_to_date:
            advance("publish", STEPS, STEPS)


def _replace(run: Run) -> Published:
    plan, archive, learned = run.plan, run.plan.archive, pooled(run)
    restage(run)
    work = Work.of(plan, run.draft, run.lease, learned["pool"] if learned else None)
    times = archive.times if archive.clock else None
    draft = assembly.Assembly(
        work, plan.grid, plan.regions, times, archive.units, plan.previous, learned, run.coverage
    )
    provenance = _provenance(run)
    complete = partial(draft.complete, _attributes(run, provenance))
    advance("publish", 0, STEPS)
    try:
        root = run.cluster.call("publish", complete, provenance)
    except DraftDamaged as damage:
        run.tell(f"{damage}, and is written again")
        smooth_tiles(run, FIT)
        root = run.cluster.call("publish", complete, provenance)
    advance("publish", 1, STEPS)
    summary = provenance_of(root)["summary"]
    run.statistics["result"] = summary
    gates.check_quality(run.job, summary)
    if not summary["smoothed"]:
        raise CorrsmoothError(
            f"no series could be smoothed ({skipped(summary)}), so there is no result"
        )
    run.lease.check()
    try:
        run.output.publish(run.draft, root, run.lease, partial(_spread, run, work))
    except DraftDamaged:  # for the retry
        smooth_tiles(run, FIT)
        raise
    advance("publish", 2, STEPS)
    return Published(run.output, provenance_of(root))


def _spread(run: Run, work: Work, function: Callable[[Chunks], Any]) -> list[Any]:
    tiles = range(run.plan.tiling.tiles)
    size = min(-(-len(tiles) // MOST_BATCHES), TILES_AT_ONCE)
    batches = [tiles[first : first + size] for first in tiles[::size]]
    write = partial(work.with_chunks, function)
    return run.cluster.map("publish", write, batches, label=lambda some: f"writing tile {some[0]}")


def _provenance(run: Run) -> Provenance:
    job, plan, source = run.job, run.plan, run.statistics["source"]
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    inputs = list(job.inputs[:INPUTS_RECORDED])
    update = run.statistics["changes"].copy()
    update["created"] = now
    earlier = plan.published.provenance.get("updates", []) if plan.published else []
    return {
        "created": now,
        "corrsmooth": __version__,
        "algorithm": ALGORITHM_VERSION,
        "inputs": inputs,
        "reading": Reading.of(job).model_dump(mode="json"),
        "source": source,
        "key": plan.keys.of(FIT),
        "selection": plan.keys.selection,
        "derivation": plan.derivation,
        "accepted": run.accepted,
        "updates": [update, *earlier][:UPDATES_RECORDED],
    }


def _attributes(run: Run, provenance: Provenance) -> dict[str, Any]:
    job, plan, source = run.job, run.plan, provenance["source"]
    now, inputs = provenance["created"], provenance["inputs"]
    more = " ..." if len(job.inputs) > len(inputs) else ""
    history = result.history(plan.smoothing, source["variable"], plan.grid.read().attrs)
    return result.global_attributes(plan.smoothing) | {
        "title": f"Smooth trend of {source['variable']}",
        "history": f"{history} at {now}, from {' '.join(inputs)}{more}",
        layout.FORMAT_ATTRIBUTE: layout.FORMAT_VERSION,
    }


def _table(run: Run) -> None:
    name = run.paths.table_name
    if not (run.job.regions or run.job.minus):
        replaced = None if run.up_to_date else run.plan.published
        had_table = replaced and replaced.provenance.get("derivation")
        if had_table and TABLE_SIGNATURE in run.paths.top_of(name):
            run.paths.parent.delete([name])
        return
    if not (run.up_to_date and run.paths.parent.fs.exists(run.paths.parent.path(name))):
        with run.output.open() as published:
            run.paths.write_beside(name, table_as_csv(published).encode(), TABLE_SIGNATURE)
    run.statistics["table"] = run.paths.parent.path(name)


def _report(run: Run, published: Published) -> None:
    """Write the page and the picture, unless they show this result already."""
    paths = run.paths
    shown = {"key": published.provenance["key"], "created": published.provenance["created"]}
    page = paths.parent.path(paths.report_name)
    if paths.work.read_json(REPORTED) != shown or not paths.parent.fs.exists(page):
        explore = partial(assembly.report_explorer, Excerpting.of(run.plan))
        parts: list[Callable[..., Any]] = [assembly.main_report, explore]
        is_short = run.plan.smoothing.result_steps < MANY_STEPS  # each worker holds all its times
        done = run.cluster.map(
            "report",
            partial(assembly.report_parts, run.output),
            [[part] for part in parts] if is_short else [parts],
            label=lambda _: "the report step",
        )
        (content, picture), explorer = itertools.chain(*done)
        paths.write_beside(paths.report_name, fill_in(content | explorer).encode())
        paths.work.write(PICTURE, picture)
        paths.work.write_json(REPORTED, shown)
    run.statistics["report"] = page
    run.picture = paths.work.read(PICTURE)
