"""The input's coordinates and attributes, kept so that an update need not open an old file."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from corrsmooth.io.archive.parts import Part, attribution, describe
from corrsmooth.io.geography import cells_of
from corrsmooth.pipeline.storage import codec, layout
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.settings.reading import Reading

GRID = "grid"


@dataclass(frozen=True)
class Grid:
    scratch: Folder
    part: Part
    key: str
    reading: Reading

    def read(self) -> xr.Dataset:
        """The coordinates, with the variable's attributes."""
        return layout.unrender(self._kept()["files"])

    def cells(self) -> xr.DataArray:
        """The grid at one time, for its coordinates."""
        part, grid = self.part, self.read()
        return cells_of(
            grid.coords.variables, dict(zip(part.space_dims, part.shape, strict=True)), grid.attrs
        ).rename(part.name)

    def attribution(self) -> dict[str, str]:
        return self._kept()["attribution"]

    def _kept(self) -> dict[str, Any]:
        kept = codec.unpack(self.scratch.read(GRID)) or {}
        if kept.get("key") != self.key or "attribution" not in kept:
            empty = describe(self.part, self.reading)
            grid = xr.Dataset(coords=empty.coords, attrs=empty[self.part.name].attrs)
            kept = {"key": self.key, "files": layout.render(grid.drop_encoding(), "default")}
            kept["attribution"] = attribution(self.part)
            self.scratch.write(GRID, *codec.pack(kept))
        return kept
