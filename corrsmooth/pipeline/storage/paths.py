"""The paths that belong to an output, and the proof that they are ours to write."""

import os
from dataclasses import dataclass
from pathlib import Path

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.inputs import WORK_MARKER
from corrsmooth.pipeline.storage.codec import digest
from corrsmooth.pipeline.storage.folder import UNFINISHED, Folder
from corrsmooth.settings.job import Job, is_url

WORK_VERSION = 1
SIGNATURE = b"corrsmooth"  # stands near the top of the report and of the status file
SIGNATURE_BYTES = 2048


@dataclass(frozen=True)
class OutputPaths:
    """For `OUT.zarr`: `OUT.zarr.work/`, `OUT.report.html`, `OUT.table.csv` and `OUT.run.json`."""

    parent: Folder
    name: str
    scratch_root: Folder | None

    @classmethod
    def of(cls, job: Job) -> "OutputPaths":
        # One store has one lock, by whichever link it is reached.
        output = job.output.rstrip("/") if is_url(job.output) else os.path.realpath(job.output)
        parent, name = output.rsplit("/", 1) if is_url(output) else os.path.split(output)
        if not name or parent.endswith(":/"):
            raise CorrsmoothError(f"{job.output} has no name; give one, as in {output}/out.zarr")
        return cls(Folder(parent), name, Folder(job.scratch) if job.scratch else None)

    @property
    def output(self) -> Folder:
        return self.parent / self.name

    @property
    def work(self) -> Folder:
        return self.parent / f"{self.name}.work"

    @property
    def lock(self) -> Folder:
        return self.work / "lock"

    @property
    def scratch(self) -> Folder:
        """Where the staged input and the checkpoints go."""
        if self.scratch_root is None:
            return self.work
        return self.scratch_root / f"{self.name}-{digest(self.output.url)[:8]}.work"

    @property
    def report_name(self) -> str:
        return f"{self.name.removesuffix('.zarr')}.report.html"

    @property
    def table_name(self) -> str:
        return f"{self.name.removesuffix('.zarr')}.table.csv"

    @property
    def status_name(self) -> str:
        return f"{self.name.removesuffix('.zarr')}.run.json"

    def own_paths(self) -> list[str]:
        """All that a run writes, which is never input."""
        beside = map(self.parent.path, (self.report_name, self.table_name, self.status_name))
        return [self.output.url, self.work.url, self.scratch.url, *beside]

    def check_work_folders(self) -> None:
        """Refuse a working folder that holds somebody else's files."""
        for folder in {self.work, self.scratch}:
            if folder.local:
                _check_writable(Path(folder.url))
            names = [name for name in folder.children() if not name.endswith(UNFINISHED)]
            if folder.is_file() or (names and WORK_MARKER not in names):
                raise CorrsmoothError(
                    f"{folder} exists and is not corrsmooth's working folder; "
                    "move it, or choose another output"
                )
            if folder.read_json(WORK_MARKER).get("version", 0) > WORK_VERSION:
                raise CorrsmoothError(f"{folder} is in use by a newer corrsmooth; upgrade")

    def claim_work_folders(self) -> None:
        self.check_work_folders()
        note = "Working data of corrsmooth. Safe to delete between runs."
        for folder in {self.work, self.scratch}:
            if not folder.read_json(WORK_MARKER):
                folder.write_json(WORK_MARKER, {"version": WORK_VERSION, "note": note})

    def top_of(self, name: str) -> bytes:
        """The start of a file beside the result, where its signature is; empty if it is absent."""
        if not self.parent.fs.exists(self.parent.path(name)):
            return b""
        [top] = self.parent.read_ranges([(name, 0, SIGNATURE_BYTES)])
        return top or b""

    def write_beside(self, name: str, content: bytes, signature: bytes = SIGNATURE) -> None:
        """Write a file beside the result, but not over one that somebody else made."""
        if (top := self.top_of(name)) and signature not in top:
            raise CorrsmoothError(f"{self.parent.path(name)} is not a file of corrsmooth's")
        self.parent.write(name, content)


def _check_writable(folder: Path) -> None:
    nearest = folder if folder.is_dir() else next(filter(os.path.exists, folder.parents))
    if not nearest.is_dir():
        raise CorrsmoothError(f"cannot write in {nearest}, which is a file")
    if not os.access(nearest, os.W_OK):
        raise CorrsmoothError(f"no permission to write in {nearest}")
