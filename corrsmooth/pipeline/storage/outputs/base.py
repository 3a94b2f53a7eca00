"""What every kind of output can do. Only the holder of the lock calls what changes one."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.pipeline.storage.codec import digest
from corrsmooth.pipeline.storage.draft import Chunks, Draft
from corrsmooth.pipeline.storage.layout import FORMAT_ATTRIBUTE, FORMAT_VERSION, CurveLayout
from corrsmooth.pipeline.storage.lock import Lease
from corrsmooth.pipeline.storage.paths import OutputPaths
from corrsmooth.pipeline.storage.provenance import PROVENANCE_ATTRIBUTE, Provenance
from corrsmooth.settings.job import Job
from corrsmooth.timeaxis.times import show_time

T = TypeVar("T")
# Calls a function on the workers, each time with some tiles' chunks, and returns what it returned.
Spread = Callable[[Callable[[Chunks], Any]], list[Any]]

VOUCHED = "vouched.json"  # in the working folder
STAMPED = ("size", "mtime", "created", "ETag")  # on Linux, `created` moves with any change


@dataclass
class Published:
    """The result that readers see."""

    output: "Output"
    provenance: Provenance
    damaged: bool = field(default=False, compare=False)  # as far as is known

    def is_whole(self, read_all: bool = False) -> bool:
        """Whether nothing is lost or damaged. Reads nothing if no file changed since `vouch`."""
        if not self.damaged and (read_all or not self.output.is_as_vouched()):
            self.damaged = not self.output.passes_checksums(self)
        return not self.damaged

    def bandwidths(self) -> np.ndarray:
        with self.output.open() as result:
            return result["bandwidth"].values

    def last_time(self) -> str:
        with self.output.open() as result:
            return show_time(result[self.provenance["source"]["time_dim"]].values[-1])

    def unless_damaged(self, read: Callable[[], T]) -> T | None:
        """What `read` makes of the result, or None if it fails because the result is damaged."""
        try:
            return read()
        except Exception:
            if self.is_whole(read_all=True):
                raise
            return None


@dataclass(frozen=True)
class Output(ABC):
    paths: OutputPaths

    def __str__(self) -> str:
        return self.paths.output.url

    @abstractmethod
    def published(self) -> Published | None:
        """None if the output is free. Refuses a path that holds anything but a result of ours."""

    @abstractmethod
    def open(self) -> xr.Dataset:
        """The published result, lazily."""

    @abstractmethod
    def publish(self, draft: Draft, root: dict[str, Any], lease: Lease, spread: Spread) -> None:
        """Make a complete draft, whose root metadata is `root`, the result in one step."""

    @abstractmethod
    def passes_checksums(self, published: Published) -> bool:
        """Reads all of the result."""

    def draft(self, published: Published | None) -> Draft:
        """Where the result that is to follow `published` is written."""
        return Draft(self.paths.scratch, "default")

    def adapted(self, draft: Draft, curves: dict[str, CurveLayout], are_means: bool) -> Draft:
        """That draft, set to hold these curves as suits this output."""
        return draft

    def is_as_vouched(self) -> bool:
        return self._vouched().get("stamp") == self._stamp()

    def vouch(self, published: Published) -> None:
        """Record the state of the files of a result that is known to be whole."""
        if self._vouched().get("stamp") != (stamp := self._stamp()):
            self.paths.work.write_json(VOUCHED, {"stamp": stamp} | self._evidence(published))

    def recover(self) -> None:  # noqa: B027  (most outputs leave nothing half done)
        """Finish or undo what a killed run left half done."""

    def drop_previous(self, job: Job) -> None:  # noqa: B027
        """Delete the earlier results that the job does not keep."""

    def _evidence(self, published: Published) -> dict[str, Any]:
        """What else `vouch` records."""
        return {}

    def _vouched(self) -> dict[str, Any]:
        return self.paths.work.read_json(VOUCHED)

    def _stamp(self) -> str:
        """Changes when any of the output's files is written, replaced, added or deleted."""
        output = self.paths.output
        files = {"": output.fs.info(output.url)} if output.is_file() else output.entries()
        return digest({name: [str(x.get(key)) for key in STAMPED] for name, x in files.items()})

    def _result(self, attributes: Mapping[str, Any]) -> Published:
        """The result that has these attributes, if it is one that this version may replace."""
        version = attributes.get(FORMAT_ATTRIBUTE)
        if not isinstance(version, int) or PROVENANCE_ATTRIBUTE not in attributes:
            raise self._not_ours()
        if version > FORMAT_VERSION:
            raise CorrsmoothError(
                f"{self} has format version {version}, and this corrsmooth knows only up to "
                f"{FORMAT_VERSION}; upgrade, or choose another output"
            )
        return Published(self, json.loads(attributes[PROVENANCE_ATTRIBUTE]))

    def _not_ours(self) -> CorrsmoothError:
        return CorrsmoothError(
            f"{self} exists and is not a store that corrsmooth wrote, so it is left alone; "
            "choose another output"
        )
