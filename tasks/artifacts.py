"""A run's statistics as Prefect artifacts. Their keys are the same for all runs on one output."""

import base64
import contextlib
import re
import time
from typing import Any

from prefect.artifacts import (
    create_image_artifact,
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)

from corrsmooth.pipeline.monitoring import summary
from corrsmooth.pipeline.monitoring.statistics import RunStatistics
from corrsmooth.pipeline.run import Run
from corrsmooth.pipeline.storage.codec import digest
from corrsmooth.pipeline.storage.paths import OutputPaths
from corrsmooth.report.text.updates import update_lines
from corrsmooth.settings.stages import STAGES
from corrsmooth.text import printable

# Roughly each part's share of a run, in order.
SHARES = {"scan": 5, "ingest": 15} | {stage.name: stage.share for stage in STAGES} | {"publish": 5}
UPDATE_SECONDS = 3.0


class ProgressBar:
    """One progress artifact for the whole run."""

    def __init__(self, paths: OutputPaths) -> None:
        self._key = _key(paths, "progress")
        self._artifact: Any = None
        self._updated = -UPDATE_SECONDS

    def advance(self, stage: str, done: int, total: int) -> None:
        behind = sum(list(SHARES.values())[: list(SHARES).index(stage)])
        percent = 100 * (behind + SHARES[stage] * done / max(total, 1)) / sum(SHARES.values())
        if percent < 100 and time.monotonic() - self._updated < UPDATE_SECONDS:
            return
        self._updated = time.monotonic()
        text = f"{stage}: {done:,} of {total:,}"
        with contextlib.suppress(Exception):  # the work matters more than its display
            if self._artifact is None:
                self._artifact = create_progress_artifact(percent, self._key, text)
            else:
                update_progress_artifact(self._artifact, percent, text)


def leave(run: Run) -> None:
    """The artifacts of a run that has ended, as far as it got."""
    statistics, paths = run.statistics, run.paths
    create_markdown_artifact(_markdown(statistics), _key(paths, "summary"), "How the run ended")
    stages = [{"stage": name, **entry} for name, entry in statistics["stages"].items()]
    create_table_artifact(stages, _key(paths, "stages"), "Seconds, and tiles done or reused")
    if found := statistics.get("result"):
        counts = [{"status": name, "series": count} for name, count in found["status"].items()]
        create_table_artifact(counts, _key(paths, "status"), "What became of the series")
        quantiles = [
            {"statistic": name} | {level: float(f"{x:.4g}") for level, x in values.items()}
            for name, values in (
                ("bandwidth", found["bandwidth"]),
                ("lag1_autocorrelation", found["lag1_autocorrelation"]),
            )
        ]
        description = f"Over the smoothed series; bandwidths in {_text(found['bandwidth_units'])}"
        create_table_artifact(quantiles, _key(paths, "quantiles"), description)
    if run.picture:
        url = f"data:image/png;base64,{base64.b64encode(run.picture).decode()}"
        create_image_artifact(url, _key(paths, "picture"), "The result at a glance")


def _markdown(statistics: RunStatistics) -> str:
    lines = [("error", statistics["error"])] if "error" in statistics else summary.lines(statistics)
    if "error" in statistics and "changes" in statistics:
        lines += update_lines(statistics["changes"])
    lines += [("note", message) for message in statistics["notices"]]
    listed = [f"- **{label}**: {_text(text)}" for label, text in lines]
    if "error" not in statistics and (table := statistics["result"].get("table")):
        listed += ["", "By series:", "", *(f"    {line}" for line in table)]  # as a block of code
    return "\n".join(listed)


def _text(text: str) -> str:
    """The user's own words, with no character left that Markdown or HTML would act on."""
    return re.sub(r"[\\`*_\[\]<>&|~]", lambda match: f"&#{ord(match[0])};", printable(text))


def _key(paths: OutputPaths, what: str) -> str:
    """The digest tells apart two outputs of one name."""
    name = re.sub(r"[^a-z0-9]+", "-", paths.name.lower().removesuffix(".zarr")).strip("-")
    return f"{name[:100] or 'result'}-{digest(paths.output.url)[:6]}-{what}"
