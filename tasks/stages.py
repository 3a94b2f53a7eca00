"""One Prefect task for each stage. A retry does only what is still missing."""

from collections.abc import Callable
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from corrsmooth.pipeline import ingest as ingesting
from corrsmooth.pipeline import publish as publishing
from corrsmooth.pipeline.faults import is_transient
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.smoothing import smooth_tiles
from corrsmooth.settings.stages import STAGES, Stage

__all__ = ["autocorrelation", "bandwidth", "fit", "ingest", "pilot", "pool", "publish"]

RETRY_DELAYS = [1.0, 4.0, 15.0]  # seconds


def _is_worth_retrying(task: Task[..., Any], task_run: TaskRun, state: State) -> bool:
    return isinstance(state.data, BaseException) and is_transient(state.data)


def stage(function: Callable[[Run], None]) -> Task[[Run], None]:
    return task(
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_is_worth_retrying,
        cache_policy=NO_CACHE,  # the tiles' own checkpoints resume across runs, as Prefect's cannot
        persist_result=False,
    )(function)


@stage
def ingest(run: Run) -> None:
    """Read new and changed files into the working copy."""
    ingesting.ingest(run)


def _on_all_tiles(listed: Stage) -> Task[[Run], None]:
    def function(run: Run) -> None:
        smooth_tiles(run, listed.name)

    function.__name__ = function.__qualname__ = listed.name
    function.__doc__ = listed.summary
    return stage(function)


SMOOTHING = pilot, pool, autocorrelation, bandwidth, fit = tuple(map(_on_all_tiles, STAGES))


@stage
def publish(run: Run) -> None:
    """Check the draft, make it the result, and write its report."""
    publishing.publish(run)
