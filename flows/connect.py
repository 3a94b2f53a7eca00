"""Pointing Prefect's client at the right server, for the commands."""

import contextlib
import os
import time
from collections.abc import Iterator
from datetime import UTC, datetime

from prefect import get_client
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterStartTime
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from corrsmooth.pipeline.faults import RunFailed, explain
from corrsmooth.pipeline.launch import Server

RECORDING_SECONDS = 3.0  # the most that our own server is given to catch up before it is stopped


@contextlib.contextmanager
def connected(server: Server | None) -> Iterator[str | None]:
    """Use the server that the user configured, else ours, whose address is then yielded."""
    if server is None or get_current_settings().api.url:
        _check_reachable()
        yield None
        return
    url, since = server.wait(), datetime.now(UTC)
    os.environ["PREFECT_API_URL"] = url  # for the processes of scheduled runs
    try:
        with temporary_settings({PREFECT_API_URL: url}):
            try:
                yield url
            finally:
                with contextlib.suppress(Exception):
                    _wait_until_recorded(since)
    finally:
        del os.environ["PREFECT_API_URL"]


def _check_reachable() -> None:
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunFailed(
                f"cannot reach the Prefect server at {client.api_url.copy_with(userinfo=b'')} "
                f"({explain(error)}); start it, or unset PREFECT_API_URL to do without"
            )


def _wait_until_recorded(since: datetime) -> None:
    """Task runs reach the database by way of events, some time after they end."""
    EventsWorker.drain_all(timeout=RECORDING_SECONDS)
    APILogWorker.drain_all(timeout=RECORDING_SECONDS)
    recent = TaskRunFilter(start_time=TaskRunFilterStartTime(after_=since))  # type: ignore[arg-type]
    deadline = time.monotonic() + RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(task_run_filter=recent)
            if all(run.state and run.state.is_final() for run in runs):
                return
            time.sleep(0.05)
