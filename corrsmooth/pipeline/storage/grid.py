"""The input's coordinates and attributes, kept so that an update need not open an old file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.engine import result
from corrsmooth.io.archive.parts import Part, attribution, describe
from corrsmooth.io.geography import area_weights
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

    def areas(self) -> np.ndarray:
        """The weight of each cell of the flattened grid in a mean."""
        part, cells = self.part, np.empty(self.part.shape, bool)
        coords = self.read().coords.items()
        own = {name: each.variable for name, each in coords if set(each.dims) <= {*part.space_dims}}
        return area_weights(xr.DataArray(cells, own, part.space_dims))

    def attribution(self) -> dict[str, str]:
        return self._kept()["attribution"]

    def check(self, names: set[str]) -> None:
        """Refuse coordinates that have the name of one of the result's variables."""
        result.check_names(names, {*self.read().coords, *self.part.dims})

    def _kept(self) -> dict[str, Any]:
        kept = codec.unpack(self.scratch.read(GRID)) or {}
        if kept.get("key") != self.key or "attribution" not in kept:
            empty = describe(self.part, self.reading)
            grid = xr.Dataset(coords=empty.coords, attrs=empty[self.part.name].attrs)
            kept = {"key": self.key, "files": layout.render(grid.drop_encoding(), "default")}
            kept["attribution"] = attribution(self.part)
            self.scratch.write(GRID, *codec.pack(kept))
        return kept
