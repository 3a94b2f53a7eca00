"""The first stage: find out what the input is, stage what is new, and judge it."""

import time
from functools import partial

from corrsmooth.engine import census, result
from corrsmooth.io.archive import assemble
from corrsmooth.io.inputs import FileInfo, is_remote
from corrsmooth.io.regions import find_reference
from corrsmooth.pipeline.delivery import check_delivery
from corrsmooth.pipeline.faults import TransientError
from corrsmooth.pipeline.monitoring import gates
from corrsmooth.pipeline.monitoring.progress import advance
from corrsmooth.pipeline.planning.catalogue import (
    FEW_FILES,
    Catalogue,
    Scanned,
    scan_all,
    some,
)
from corrsmooth.pipeline.planning.memory import resources_for
from corrsmooth.pipeline.planning.run_plan import Copy, RunPlan
from corrsmooth.pipeline.planning.source import describe_source
from corrsmooth.pipeline.regions import average_regions
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.steps import Work
from corrsmooth.pipeline.storage.series import prune_layers
from corrsmooth.pipeline.storage.stored_sums import SUMS
from corrsmooth.pipeline.storage.working_copy import Slab
from corrsmooth.timeaxis.intervals import COUNT, EDGE


def ingest(run: Run) -> None:
    """Sets `run.plan` and `run.up_to_date`."""
    with run.timing("ingest") as counts:
        plan = run.plan = _plan(run)
        run.statistics["source"] = describe_source(plan.archive)
        gates.check_age(run.job, plan.archive)
        with run.noting():
            run.up_to_date = plan.is_published()
            run.cluster.workers = 1 if run.up_to_date else plan.sizing.workers
        if run.up_to_date:
            return
        _check_result(run)
        are_means = bool(plan.smoothing.result_intervals)
        run.draft = run.output.adapted(run.draft, plan.layouts, are_means)
        plan.sizing.save()
        plan.checkpoints.prune()
        prune_layers(run.paths.scratch, keep=[name for name, _ in plan.planned.layers])
        done, read = 0, set[str]()
        for copy in plan.copies:
            slabs = copy.working_copy.missing(plan.identities)
            copy.working_copy.prune(keep=slabs)
            read |= _stage(run, copy, slabs)
            copy.working_copy.prune()
            done += len(slabs)
        if plan.sums:
            plan.sums.prune()
            _add_up(run)
        else:
            (run.paths.scratch / SUMS).remove()
        reused = sum(map(_slab_count, plan.copies)) - done
        counts.update({"done": done, "reused": reused, "files_read": len(read)})
        average_regions(run)
        if census.is_needed(plan.smoothing):
            _check_values(run)
        start = time.monotonic()
        check_delivery(run)
        counts["screening_seconds"] = round(time.monotonic() - start, 3)


def restage(run: Run) -> None:
    """Stage again any slab that has been lost, or was found damaged."""
    for copy in run.plan.copies:
        if slabs := copy.working_copy.missing(run.plan.identities):
            run.tell("part of the working copy was lost or damaged, and is read again")
            _stage(run, copy, slabs)
    _add_up(run)
    average_regions(run)


def _check_result(run: Run) -> None:
    """Refuse what the grid's coordinates show to be wrong, before any value is read."""
    plan, smoothing = run.plan, run.plan.smoothing
    names = {*result.variables(smoothing), *plan.curves, *result.MASKS}
    names |= {*result.regional_variables(smoothing), *result.sizes(smoothing)}
    names |= {COUNT, EDGE} if smoothing.result_intervals else set()
    with run.noting():
        cells = plan.cells
    result.check_names(names, {*cells.coords, *plan.grid.read().coords, *plan.dims})
    result.check_draws(smoothing, cells.size)
    if run.job.minus:
        find_reference(run.job.minus, cells)


def _add_up(run: Run) -> None:
    """Make the sums that staging has not made: of spans of several slabs, or after a loss."""
    if sums := run.plan.sums:
        add_up = partial(sums.add_up, run.plan.working_copy)
        run.cluster.map("sums", add_up, sums.missing(), label=lambda _: "summing the values")


def _check_values(run: Run) -> None:
    """Refuse what `smooth()` would, with the whole input's counts."""
    work = Work.of(run.plan, run.draft, run.lease)
    batches = run.plan.tiling.batches
    parts = run.cluster.map("census", work.census, batches, label=lambda _: "checking the values")
    census.Census.merged(parts).check(work.plan)


def _slab_count(copy: Copy) -> int:
    return len(copy.working_copy.segments) * copy.working_copy.tiling.strips


def _plan(run: Run) -> RunPlan:
    job, paths = run.job, run.paths
    with run.noting():
        catalogue = run.catalogue = Catalogue.take(job, paths)
    local = [info.path for info in catalogue.files[:1] if not is_remote(info.path)]
    run.cluster.shared_paths = [*local, paths.scratch.url]
    run.cluster.workers = resources_for(job).workers
    scanned = _scan(run, catalogue)
    with run.noting():
        parts = catalogue.parts(scanned, updating=run.published is not None)
        plan = RunPlan.of(job, paths, assemble(parts, job), run.published)
    catalogue.save(parts)
    return plan


def _scan(run: Run, catalogue: Catalogue) -> list[Scanned]:
    new, reading = catalogue.new, run.job.reading
    if len(new) <= FEW_FILES:
        return scan_all(reading, new)
    batches = [new[start : start + FEW_FILES] for start in range(0, len(new), FEW_FILES)]
    found = run.cluster.map(
        "scan",
        partial(scan_all, reading),
        batches,
        label=lambda batch: some([info.path for info in batch]),
        on_done=lambda done: advance("scan", done, len(batches)),
    )
    return [scanned for batch in found for scanned in batch]


def _stage(run: Run, copy: Copy, slabs: list[Slab]) -> set[str]:
    """Returns the paths of the files that were read."""
    working_copy, archive, counts = (
        copy.working_copy,
        copy.archive,
        [*map(_slab_count, run.plan.copies)],
    )
    total, before = sum(counts), sum(counts[: run.plan.copies.index(copy) + 1]) - len(slabs)

    def sources(slab: Slab) -> list[int]:
        steps, unread = working_copy.segment_steps[slab.segment], slab.unread
        return [
            piece.part
            for piece in archive.pieces_in(steps, working_copy.tiling.strip_cells(slab.strip))
            if unread[piece.target.start - steps.start : piece.target.stop - steps.start].any()
        ]

    advance("ingest", before, total)
    read = [{archive.parts[part].info for part in sources(slab)} for slab in slabs]
    files: set[FileInfo] = set().union(*read)

    def refuse_changed_files() -> None:
        if files and (changed := run.catalogue.changed(files)):
            for slab, own in zip(slabs, read, strict=True):
                if own & changed:
                    copy.discard(slab)
            raise TransientError(f"{min(changed).path} changed while it was being read")

    try:
        run.cluster.map(
            "ingest",
            copy.stage,
            slabs,
            label=lambda slab: f"reading from {archive.parts[(sources(slab) or [0])[0]].path} on",
            on_done=lambda done: advance("ingest", before + done, total),
        )
    except Exception:
        refuse_changed_files()  # which would explain the failure
        raise
    refuse_changed_files()
    return {info.path for info in files}
