"""One run: its lock, its workers, and what it has found so far."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator

from corrsmooth.errors import CorrsmoothWarning, collecting_notices, notice
from corrsmooth.pipeline.cluster import Cluster
from corrsmooth.pipeline.faults import explain
from corrsmooth.pipeline.monitoring.statistics import StageStatistics, starting
from corrsmooth.pipeline.planning.catalogue import Catalogue
from corrsmooth.pipeline.planning.run_plan import RunPlan
from corrsmooth.pipeline.storage import lock
from corrsmooth.pipeline.storage.outputs import Output, output_of
from corrsmooth.report.text.summary import Coverage
from corrsmooth.screening.archive import Accepted
from corrsmooth.settings.job import Job

MOST_NOTICES = 30


class Run:
    """What the stages hand to each other. It holds paths and settings, and no values."""

    catalogue: Catalogue  # both from the ingest stage on
    plan: RunPlan
    coverage: Coverage  # likewise, unless the result is up to date

    def __init__(self, job: Job, output: Output, lease: lock.Lease) -> None:
        self.job, self.output, self.paths, self.lease = job, output, output.paths, lease
        self.cluster = Cluster(job, lease, self.tell)
        self.published = output.published()
        self.draft = output.draft(self.published)
        self.up_to_date = False
        self.accepted: list[Accepted] = []
        self.outcome_written = False  # to the status file
        self.picture: bytes | None = None
        self.on_notice: Callable[[str], None] = notice
        self._started = time.monotonic()
        self.on_stage: Callable[[str], None] = lambda stage: None  # after each that succeeds
        self.statistics = starting(str(output))

    def tell(self, message: str) -> None:
        """Pass a notice on, once however many workers raised it."""
        notices = self.statistics["notices"]
        if message not in notices and len(notices) < MOST_NOTICES:
            notices.append(message)
            warnings.simplefilter("always", CorrsmoothWarning)  # as an error it would stop the run
            self.on_notice(message)

    @contextlib.contextmanager
    def noting(self) -> Iterator[None]:
        """Count the notices that this context raises as the run's."""
        raised: dict[str, None] = {}
        try:
            with collecting_notices() as raised:
                yield
        finally:
            for message in raised:
                self.tell(message)

    @contextlib.contextmanager
    def best_effort(self, what: str) -> Iterator[None]:
        """Turn a failure in this context, which the result does not depend on, into a notice."""
        try:
            yield
        except Exception as error:
            self.tell(f"{what} failed: {explain(error)}")

    @contextlib.contextmanager
    def timing(self, stage: str) -> Iterator[StageStatistics]:
        """Time one attempt at a stage, which may add counts of its own to what is yielded."""
        entry = self.statistics["stages"].setdefault(stage, {"seconds": 0.0, "attempts": 0})
        entry["attempts"] += 1
        start = time.monotonic()
        try:
            yield entry
        finally:
            entry["seconds"] = round(entry["seconds"] + time.monotonic() - start, 3)
            self.statistics["seconds"] = round(time.monotonic() - self._started, 3)
        self.on_stage(stage)


@contextlib.contextmanager
def open_run(job: Job) -> Iterator[Run]:
    """Take the output's lock for the length of the context. No worker outlasts it."""
    output = output_of(job)
    output.published()  # before anything is written beside a path that is not ours
    output.paths.claim_work_folders()
    with lock.hold(output.paths.lock) as lease:
        run = Run(job, output, lease)
        with contextlib.closing(run.cluster):
            output.recover()
            yield run
