"""A run's progress in the terminal: a bar for each stage, or in a log a line for each."""

import contextlib
import sys
import time
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TimeElapsedColumn

from corrsmooth.pipeline.monitoring.progress import listening
from corrsmooth.settings.stages import NAMES

LABEL_WIDTH = max(map(len, NAMES))


@contextlib.contextmanager
def progress_bars() -> Iterator[None]:
    console = Console(stderr=True, highlight=False)
    if not console.is_interactive:
        with listening(_Lines().advance):
            yield
        return
    columns = (
        f"{{task.description:<{LABEL_WIDTH}}}",
        BarColumn(),
        "{task.fields[count]:>11}",
        TimeElapsedColumn(),
    )
    # Notes are printed above the bars, and wrapped by the terminal like any other line.
    console.soft_wrap = True
    with Progress(*columns, console=console, refresh_per_second=4, redirect_stdout=False) as bars:
        starting = bars.add_task("starting", total=None, count="")
        tasks: dict[str, TaskID] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                bars.update(starting, visible=False)
                tasks[stage] = bars.add_task(stage, total=total, count="")
            bars.update(tasks[stage], completed=done, total=total, count=f"{done:,}/{total:,}")

        try:
            with listening(advance):
                yield
        finally:
            bars.update(starting, visible=False)


class _Lines:
    def __init__(self) -> None:
        self._started: dict[str, float] = {}

    def advance(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        seconds = now - self._started.setdefault(stage, now)
        if done == total:
            print(f"{stage:<{LABEL_WIDTH}} {done:,}/{total:,} in {seconds:.1f} s", file=sys.stderr)
