"""What a run tells Prefect and its operator: logs, artifacts, events, figures and alerts."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from prefect import Flow, get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.events import emit_event

from corrsmooth.pipeline import alert, progress
from corrsmooth.pipeline.codec import digest
from corrsmooth.pipeline.faults import Busy, GateBreached, RunFailed, explain
from corrsmooth.pipeline.run import Run, open_run
from corrsmooth.settings.job import Job
from corrsmooth.tasks import artifacts

PUBLISHED = "corrsmooth.result.published"


@contextlib.contextmanager
def monitored_run(job: Job) -> Iterator[Run]:
    """An open run, of which Prefect and the webhook hear however it ends."""
    job = job.anchored(Path.cwd())
    try:
        alert.address(job)
        with open_run(job) as run, _recorded(run):
            yield run
    except Exception as error:
        if not isinstance(error, Busy):
            body = alert.describe_failure(job, error)
            _emit(body["event"], job, body)
            alert.alert(job, error)
        raise
    if run.figures["outcome"] == "published":
        _emit(PUBLISHED, job, run.figures["result"])


def alert_on_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State) -> None:
    """Called by whatever started a deployment's run, when that run's process has died."""
    if flow_run.deployment_id is not None:
        job = Job.build(**flow_run.parameters["job"])
        alert.alert(job, RunFailed(f"the run crashed: {state.message}"))


@contextlib.contextmanager
def _recorded(run: Run) -> Iterator[None]:
    logger = get_run_logger()
    run.on_notice = logger.warning
    try:
        with progress.listening(artifacts.ProgressBar(run.places).advance):
            yield
    except BaseException as error:
        outcome = "failed" if isinstance(error, Exception) else "interrupted"
        run.figures["outcome"] = "gate" if isinstance(error, GateBreached) else outcome
        run.figures["error"] = explain(error)
        raise
    finally:
        with run.sparing("writing the run's figures"):
            content = json.dumps(run.figures, indent=1).encode()
            run.places.write_beside(run.places.figures_name, content)
        with run.sparing("making Prefect's artifacts"):
            artifacts.leave(run)


def _emit(event: str, job: Job, payload: dict[str, Any]) -> None:
    resource = {
        "prefect.resource.id": f"corrsmooth.output.{digest(job.output)}",
        "prefect.resource.name": job.output,
    }
    emit_event(event, resource, payload=payload)
