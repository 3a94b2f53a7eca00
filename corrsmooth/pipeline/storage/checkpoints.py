"""Each tile's checkpoint of each stage: the stage's output, and the proof that it is done."""

from dataclasses import dataclass
from typing import Any

from corrsmooth.pipeline.storage import codec
from corrsmooth.pipeline.storage.folder import Folder

CHECKPOINTS = "checkpoints"


@dataclass(frozen=True)
class Checkpoints:
    scratch: Folder
    names: dict[str, str]  # of each stage's folder, after all that the stage depends on

    def read(self, stage: str, tile: int) -> dict[str, Any] | None:
        """None if the checkpoint is absent or damaged."""
        return codec.unpack(self._folder(stage).read(str(tile)))

    def write(self, stage: str, tile: int, checkpoint: dict[str, Any]) -> None:
        self._folder(stage).write(str(tile), *codec.pack(checkpoint))

    def prune(self) -> None:
        """Delete the checkpoints of other inputs and settings."""
        folder = self.scratch / CHECKPOINTS
        for name in set(folder.children()) - set(self.names.values()):
            (folder / name).remove()

    def _folder(self, stage: str) -> Folder:
        return self.scratch / CHECKPOINTS / self.names[stage]
