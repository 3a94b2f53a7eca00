"""The end of ingest: compare the staged input with the published one, and refuse a faulty one."""

import itertools
import os
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.archive import Archive
from corrsmooth.pipeline.examination import Examination, Finding
from corrsmooth.pipeline.faults import GateBreached
from corrsmooth.pipeline.monitoring.statistics import now
from corrsmooth.pipeline.planning.source import READ_OTHERWISE, is_read_anew
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.storage.codec import digest
from corrsmooth.pipeline.storage.ledger import WHOLE, Ledger
from corrsmooth.pipeline.storage.outputs import Published
from corrsmooth.pipeline.storage.tally import Tally
from corrsmooth.report.text.summary import Coverage
from corrsmooth.report.text.updates import Files, Update
from corrsmooth.screening import counts
from corrsmooth.screening.archive import Accepted, Screening
from corrsmooth.screening.suspects import Suspect
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.stages import FIT

FILES_NAMED = 3  # of each kind of change
NOTHING_PUBLISHED = "Nothing was published"

Breach = tuple[str, str, int, int]  # what was found; the gate's name, its figure and its limit


def check_delivery(run: Run) -> None:
    """Sets the run's `changes`, `coverage` and `accepted`, or raises `GateBreached`."""
    plan, archive, published = run.plan, run.plan.archive, run.published
    key = published.provenance["key"] if published else None
    accepted = published.provenance.get("accepted", []) if published else []
    screening = Screening(archive, run.job.accept, bool(run.job.shifts), accepted)
    before = Ledger.read(run.paths.work, key) if key else None
    files = {x.path: digest(x.info.size, x.info.version) for x in archive.parts}
    ticks = archive.clock.ticks if archive.clock else np.arange(archive.steps)
    kept = before.excerpts if before and _is_read_alike(run) else {}
    wanted = _changed_series(archive, files, before if kept else None)
    examination = Examination(
        screening.screen, plan.working_copy, ticks, {x: kept.get(_name(archive, x)) for x in wanted}
    )
    tally, findings = _examine(run, examination, screening.is_table)
    excerpts = kept | {_name(archive, each.cell): each.excerpt for each in findings}
    ledger = Ledger(files, ticks, tally.by_step, excerpts)
    were = before.counts_at(ticks) if before else None
    run.statistics["changes"] = _changes(screening, ledger, before, were, is_first=not published)
    if published and not run.job.replace:
        breaches = [*_revisions(screening, findings), *_losses(run, screening, tally, were)]
        if breaches and not is_read_anew(archive, published.provenance["source"]):
            found, gate, count, limit = breaches[0]
            advice = "Restore the input, or pass --replace if this is intended"
            raise GateBreached(f"{found}. {NOTHING_PUBLISHED}. {advice}", gate, count, limit)
        for breach in breaches:
            run.tell(READ_OTHERWISE + breach[0])
    if not tally.by_step.any():
        raise CorrsmoothError(
            f"{archive.name} has no value at any place or time (is it all land?), "
            "so there is nothing to smooth"
        )
    run.coverage = Coverage.of(archive.name, archive.time.values[tally.by_step > 0])
    now_accepted = _check_steps(run, screening, [x for each in findings for x in each.suspects])
    run.accepted = accepted + [each for each in now_accepted if each not in accepted]
    ledger.write(run.paths.work, plan.keys.of(FIT), key)


def _name(archive: Archive, cell: int | None) -> str:
    stations = archive.parts[0].network or archive.parts[0].stations
    return stations[cell] if stations and cell is not None else WHOLE


def _changed_series(
    archive: Archive, files: dict[str, str], before: Ledger | None
) -> set[int | None]:
    """A table's cells that a changed file has values of; for a grid, None."""
    if not archive.parts[0].table:
        return {None}
    parts = [x for x in archive.parts if not before or before.files.get(x.path) != files[x.path]]
    if not archive.parts[0].network or (before and before.files.keys() - files.keys()):
        return set(range(archive.cells))
    return {place for part in parts for place in part.places if place >= 0}


def _examine(run: Run, examination: Examination, is_table: bool) -> tuple[Tally, list[Finding]]:
    tally, findings = run.cluster.call("screen", examination.of_whole, is_table)
    tiling, cells = run.plan.working_copy.tiling, range(run.plan.archive.cells)
    tiles = range(tiling.tiles if is_table else 0)
    wanted = [x for x in tiles if not examination.wanted.keys().isdisjoint(cells[tiling.cells(x)])]
    found = run.cluster.map("screen", examination.of_tile, wanted, label="screening tile {}".format)
    return tally, [*findings, *itertools.chain(*found)]


def _check_steps(run: Run, screening: Screening, suspects: list[Suspect]) -> list[Accepted]:
    # A map that is wrong as a whole is no spike: `robust` would mend its trend, but not its values.
    verdict = screening.verdict(suspects, run.job.robust and not screening.is_map)
    if refused := verdict.refused:
        message = f"{screening.summary(refused)}. {NOTHING_PUBLISHED}. {screening.advice(refused)}"
        steps = sum(each.stop - each.start for each in refused)
        raise GateBreached(message, "suspect_steps", steps, 0)
    if verdict.ignored:
        run.tell(screening.left_to_robust(verdict.ignored))
    return verdict.accepted


def _revisions(screening: Screening, findings: list[Finding]) -> Iterator[Breach]:
    if revised := [each for each in findings if each.revision]:
        where = screening.place(screening.archive.steps // 2, revised[0].cell)
        found = f"the record{where} has changed as a whole: {revised[0].revision}"
        yield found, "changed_values", len(revised), 0


def _losses(
    run: Run, screening: Screening, tally: Tally, were: np.ndarray | None
) -> Iterator[Breach]:
    previous = run.plan.previous
    if not run.job.derives_series:
        by_cell = previous.unless_damaged(partial(_valid_counts, previous)) if previous else None
        loss = counts.find_loss(tally.by_step, tally.by_cell, were, by_cell)
    else:  # the result's counts are not the cells'
        loss = None if were is None else counts.find_loss_by_step(tally.by_step, were)
    if loss:
        start = f"{screening.time(loss.step)}{screening.place(loss.step, loss.cell)}"
        found = f"{loss.values:,} published values are now missing, from about {start} on"
        yield found, "lost_values", loss.values, counts.MANY_VALUES


def _valid_counts(published: Published) -> np.ndarray:
    with published.output.open() as result:
        return result["n_valid"].values.ravel()


def _is_read_alike(run: Run) -> bool:
    reading = Reading.of(run.job).model_dump(mode="json")
    return run.published is not None and run.published.provenance["reading"] == reading


def _changes(
    screening: Screening,
    ledger: Ledger,
    before: Ledger | None,
    were: np.ndarray | None,
    is_first: bool,
) -> Update:
    archive: Archive = screening.archive
    last = archive.steps - 1 - int(np.argmax(ledger.counts[::-1] > 0))
    update = Update(created=now(), last_time=screening.time(last), is_first=is_first)
    if before or is_first:
        old, new = before.files if before else {}, ledger.files
        update["files"] = {
            "added": _listed([path for path in new if path not in old]),
            "revised": _listed([path for path in new if old.get(path, new[path]) != new[path]]),
            "gone": _listed([path for path in old if path not in new]),
        }
    if were is not None or archive.cells > 1:  # a first series' gaps are no news
        is_news = None if were is None else (were < 0) | (ledger.counts < were)
        if gaps := screening.gaps(ledger.counts, is_news):
            update["gaps"] = gaps
    return update


def _listed(paths: Sequence[str]) -> Files:
    return Files(count=len(paths), names=[os.path.basename(x) for x in paths[:FILES_NAMED]])
