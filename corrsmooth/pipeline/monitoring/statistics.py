"""A run's statistics: what the flow returns, the status file holds and Prefect's artifacts show."""

from datetime import UTC, datetime
from typing import Literal, NotRequired, TypedDict

from corrsmooth import __version__
from corrsmooth.pipeline.faults import GateBreached, explain
from corrsmooth.pipeline.storage.provenance import Source, Summary
from corrsmooth.report.text.updates import Update

Outcome = Literal["running", "published", "unchanged", "gate", "failed", "interrupted"]


class StageStatistics(TypedDict):
    seconds: float
    attempts: int
    done: NotRequired[int]  # tiles, or slabs of the working copy
    reused: NotRequired[int]
    files_read: NotRequired[int]
    screening_seconds: NotRequired[float]


class RunStatistics(TypedDict):
    """A run adds the optional keys as it gets that far."""

    corrsmooth: str
    output: str
    outcome: Outcome
    started: str
    updated: str  # when this was last written to the status file
    seconds: float
    stages: dict[str, StageStatistics]
    notices: list[str]
    source: NotRequired[Source]
    result: NotRequired[Summary]
    changes: NotRequired[Update]  # this run's
    history: NotRequired[list[Update]]  # those of the last runs that published, newest first
    report: NotRequired[str]
    table: NotRequired[str]
    error: NotRequired[str]


def starting(output: str) -> RunStatistics:
    return {
        "corrsmooth": __version__,
        "output": output,
        "outcome": "running",
        "started": now(),
        "updated": now(),
        "seconds": 0.0,
        "stages": {},
        "notices": [],
    }


def add_failure(statistics: RunStatistics, error: BaseException) -> None:
    outcome: Outcome = "failed" if isinstance(error, Exception) else "interrupted"
    statistics["outcome"] = "gate" if isinstance(error, GateBreached) else outcome
    statistics["error"] = explain(error)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
