"""Jobs as scheduled deployments, served by this process."""

from collections.abc import Mapping

from prefect import serve
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.schedules import Cron

from corrsmooth.flows.smooth import smooth_archive
from corrsmooth.settings.job import Job, Schedule

POLL_SECONDS = 5


def serve_jobs(jobs: Mapping[str, tuple[Job, Schedule]]) -> None:
    """Start each job's runs as they fall due, each in a process of its own, until interrupted."""
    serve(
        *(_deployment(name, job, schedule) for name, (job, schedule) in jobs.items()),
        # One run at a time, since each may take every core. A deployment's own concurrency limit
        # is not used: it would keep a slot taken after this process was killed.
        limit=1,
        query_seconds=POLL_SECONDS,
        print_starting_message=False,
    )


def _deployment(name: str, job: Job, schedule: Schedule) -> RunnerDeployment:
    return RunnerDeployment.from_flow(
        smooth_archive,
        name=name,
        schedules=[Cron(str(schedule.cron), timezone=schedule.timezone)],
        parameters={"job": job.model_dump(mode="json", exclude_defaults=True)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
