"""The work on the whole grid, as a worker does it: coordinates, the last variables, the report."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth import result
from corrsmooth.io.archive import Part, describe
from corrsmooth.pipeline import codec, store
from corrsmooth.pipeline.folder import Folder
from corrsmooth.pipeline.places import Places
from corrsmooth.pipeline.steps import Work
from corrsmooth.pipeline.store import DraftDamaged, Published
from corrsmooth.pipeline.summary import summarise
from corrsmooth.settings.reading import Reading

GRID = "grid"
OWN_ATTRIBUTES = ("long_name", "standard_name")  # of the input, which `observed` keeps


@dataclass(frozen=True)
class Grid:
    """The input's coordinates and attributes, kept so that an update need not open an old file."""

    scratch: Folder
    part: Part
    key: str
    reading: Reading

    def read(self) -> xr.Dataset:
        try:
            record = codec.unpack(self.scratch.read(GRID))
        except codec.Damaged:
            record = {}
        if record.get("key") != self.key:
            empty = describe(self.part, self.reading)
            grid = xr.Dataset(coords=empty.coords, attrs=empty[self.part.name].attrs)
            record = {"key": self.key, "files": store.render(grid.drop_encoding(), "default")}
            self.scratch.write(GRID, *codec.pack(record))
        return store.unrender(record["files"])

    def check(self, names: set[str]) -> None:
        """Refuse coordinates that have the name of one of the result's variables."""
        result.check_names(names, {*self.read().coords, *self.part.dims})


@dataclass(frozen=True)
class Assembly:
    """Turns a draft whose tiles are all written into a store that lacks only its metadata."""

    work: Work
    grid: Grid
    time: xr.DataArray
    units: str
    previous: Published | None  # on the same grid

    def complete(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Returns the root's metadata: `attributes`, with the findings added to the provenance."""
        work = self.work
        figures, written = self._gather()
        level = work.plan.settings.level
        figures["significant_change"] = result.significant_change(figures["p_change"], level)
        files = store.render(self._dataset(figures), work.draft.spelling)
        before = self.previous.open()["bandwidth"].values if self.previous else None
        found = {
            "chunk_key_encoding": work.draft.spelling,
            "chunks": work.draft.complete(files, written),
            "summary": summarise(figures, work.plan.axis.units, before),
        }
        root = json.loads(files[store.METADATA])
        provenance = json.dumps(attributes[store.PROVENANCE_ATTRIBUTE] | found)
        root["attributes"] |= attributes | {store.PROVENANCE_ATTRIBUTE: provenance}
        return root

    def _gather(self) -> tuple[dict[str, np.ndarray], dict[str, int]]:
        """Each series' figures, and the chunks that the tiles wrote."""
        layout = self.work.staging.layout
        tiles = []
        written: dict[str, int] = {}
        for tile in range(layout.tiles):
            record = self.work.record("fit", tile)
            if record is None:
                raise DraftDamaged(f"the record of tile {tile} was lost")
            tiles.append(record["figures"])
            written |= record["chunks"]
        names = list(tiles[0])
        return {name: np.concatenate([tile.pop(name) for tile in tiles]) for name in names}, written

    def _dataset(self, figures: dict[str, np.ndarray]) -> xr.Dataset:
        work, part, grid = self.work, self.grid.part, self.grid.read()
        staging, axis = work.staging, work.time_axis
        variables = result.variables(work.plan, self.units or None)
        variables["significant_change"] = result.SIGNIFICANT_CHANGE
        attrs = {name: variable.attrs for name, variable in variables.items()}
        attrs["observed"] = (
            {"long_name": part.name}
            | {name: grid.attrs[name] for name in OWN_ATTRIBUTES if name in grid.attrs}
            | ({"units": self.units} if self.units else {})
        )
        shape, chunks = (
            (*sizes[:axis], staging.steps, *sizes[axis:])
            for sizes in (staging.layout.shape, staging.layout.tile_shape)
        )
        curves = {
            name: store.placeholder(part.dims, shape, chunks, axis, staging.dtype, attrs[name])
            for name in work.curves
        }
        maps = {
            name: xr.Variable(part.space_dims, values.reshape(part.shape), attrs[name])
            for name, values in figures.items()
        }
        return xr.Dataset(curves | maps, {**grid.coords.variables, **self.time.coords.variables})


def write_report(places: Places, published: Published) -> bytes:
    """Write the page about a published result beside it. Returns a small picture of it."""
    from corrsmooth.report.page import render_report  # matplotlib is slow to import
    from corrsmooth.report.plots import overview_png

    dataset = published.open()
    places.write_beside(places.report_name, render_report(dataset, places.name).encode())
    return overview_png(dataset)
