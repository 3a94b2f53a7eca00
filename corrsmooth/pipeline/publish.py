"""The last stage: complete the draft, pass the gates, switch readers over, and report."""

import json
from datetime import UTC, datetime
from functools import partial
from typing import Any

from corrsmooth import __version__, result
from corrsmooth.errors import CorrsmoothError
from corrsmooth.pipeline import assembly, guards, store
from corrsmooth.pipeline.progress import advance
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.smoothing import smooth_tiles
from corrsmooth.pipeline.store import DraftDamaged, Published
from corrsmooth.pipeline.summary import skipped
from corrsmooth.settings.reading import Reading
from corrsmooth.stages import ALGORITHM_VERSION

PICTURE = "picture.png"
REPORTED = "reported.json"  # which result the report and the picture show
INPUTS_RECORDED = 20  # a shell's expansion of a pattern may be thousands
STEPS = 3  # as the progress bar counts them: complete, switch, report


def publish(run: Run) -> None:
    with run.timing("publish"):
        published = Published.at(run.places)
        if published and (run.up_to_date or published != run.survey.published):
            published.align()  # an earlier attempt may have got as far as the switch
            guards.check_quality(
                run.job, published.provenance["summary"] | {"bandwidth_drift": None}
            )
        else:
            published = _replace(run)
        run.figures["outcome"] = "unchanged" if run.up_to_date else "published"
        run.figures["result"] = published.provenance["summary"]
        if run.job.report:
            with run.sparing("the result is sound, but writing its report"):
                _report(run, published)
        if not run.job.keep_previous:  # last, so that a reader under way has had time to finish
            published.drop_previous()
        if not run.up_to_date:
            advance("publish", STEPS, STEPS)


def _replace(run: Run) -> Published:
    survey, work = run.survey, run.survey.work(run.lease)
    archive = survey.archive
    draft = assembly.Assembly(work, survey.grid, archive.time, archive.units, survey.previous)
    advance("publish", 0, STEPS)
    try:
        root = run.cluster.call("publish", draft.complete, _attributes(run))
    except DraftDamaged as damage:
        run.tell(f"{damage}, and is written again")
        smooth_tiles(run, "fit")
        root = run.cluster.call("publish", draft.complete, _attributes(run))
    advance("publish", 1, STEPS)
    summary = json.loads(root["attributes"][store.PROVENANCE_ATTRIBUTE])["summary"]
    run.figures["result"] = summary
    guards.check_quality(run.job, summary)
    if not summary["smoothed"]:
        raise CorrsmoothError(
            f"no series could be smoothed ({skipped(summary)}), so there is no result"
        )
    run.lease.check()
    published = work.draft.publish(run.places, root)
    advance("publish", 2, STEPS)
    return published


def _attributes(run: Run) -> dict[str, Any]:
    job, survey, source = run.job, run.survey, run.figures["source"]
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    inputs = list(job.inputs[:INPUTS_RECORDED])
    provenance = {
        "created": now,
        "corrsmooth": __version__,
        "algorithm": ALGORITHM_VERSION,
        "inputs": inputs,
        "reading": Reading.of(job).model_dump(mode="json"),
        "source": source,
        "key": survey.key("fit"),
        "selection": survey.selection,
    }
    more = " ..." if len(job.inputs) > len(inputs) else ""
    return result.global_attributes(survey.plan) | {
        "title": f"Smooth trend of {source['variable']}",
        "history": f"{now}: corrsmooth {__version__} smoothed {source['variable']} "
        f"by the method {job.method}, from {' '.join(inputs)}{more}",
        store.FORMAT_ATTRIBUTE: store.FORMAT_VERSION,
        store.PROVENANCE_ATTRIBUTE: provenance,
    }


def _report(run: Run, published: Published) -> None:
    """Write the page and the picture, unless they show this result already."""
    places = run.places
    shown = {name: published.provenance[name] for name in ("key", "created")}
    page = places.parent.path(places.report_name)
    if places.work.read_json(REPORTED) != shown or not places.parent.fs.exists(page):
        picture = run.cluster.call("report", partial(assembly.write_report, places), published)
        places.work.write(PICTURE, picture)
        places.work.write_json(REPORTED, shown)
    run.figures["report"] = page
    run.picture = places.work.read(PICTURE)
