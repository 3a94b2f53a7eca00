"""Cache keys: each names all that the outcome of a stage depends on, so that none is redone."""

from dataclasses import dataclass
from functools import cached_property

from corrsmooth.engine.stages import ALGORITHM_VERSION
from corrsmooth.errors import notice
from corrsmooth.pipeline.storage.codec import digest
from corrsmooth.pipeline.storage.layout import FORMAT_VERSION
from corrsmooth.pipeline.storage.provenance import SelectionKey
from corrsmooth.settings.smoothing import Settings
from corrsmooth.settings.stages import FIT, up_to

SELECTING = "bandwidth"  # the stage whose outcome can be held


@dataclass(frozen=True)
class Keys:
    input: str  # the fingerprint of every time step's source, and of the shared covariates
    settings: Settings
    curves: tuple[str, ...]
    held: SelectionKey | None  # the published bandwidths', if they are to be kept

    @cached_property
    def selection(self) -> SelectionKey:
        """Which selection the bandwidths come from: this run's, or a held one."""
        if self.held is None:
            return self._own
        # A bandwidth that an earlier release selected is held like any other.
        versions = range(1, ALGORITHM_VERSION + 1)
        if self.held["settings"] in (digest(self._settings(SELECTING, each)) for each in versions):
            return self.held
        notice("the settings have changed, so the bandwidths are selected anew instead of held")
        return self._own

    @property
    def holds_bandwidths(self) -> bool:
        return self.selection != self._own

    @property
    def _own(self) -> SelectionKey:
        return SelectionKey(settings=digest(self._settings(SELECTING)), input=self.input)

    def of(self, stage: str) -> str:
        """The fit's key also names the result."""
        depends: list[object] = [self.input, self._settings(stage)]
        if any(each.name == SELECTING for each in up_to(stage)):
            depends.append(self.selection)
        return digest(depends, [self.curves, FORMAT_VERSION] if stage == FIT else None)

    def _settings(self, stage: str, algorithm: int = ALGORITHM_VERSION) -> dict[str, object]:
        return {"algorithm": algorithm} | self.settings.for_stage(stage)
