"""The work on the whole grid, as a worker does it: the last variables, and the report."""

import json
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.engine import pooling, result
from corrsmooth.io.cf import conforming
from corrsmooth.io.regions import Regions
from corrsmooth.pipeline.excerpting import Excerpting
from corrsmooth.pipeline.monitoring.moves import with_moves
from corrsmooth.pipeline.monitoring.summary import summarise
from corrsmooth.pipeline.steps import Tile, Work
from corrsmooth.pipeline.storage import layout
from corrsmooth.pipeline.storage.draft import DraftDamaged
from corrsmooth.pipeline.storage.grid import Grid
from corrsmooth.pipeline.storage.outputs import Output, Published
from corrsmooth.pipeline.storage.provenance import PROVENANCE_ATTRIBUTE, Provenance
from corrsmooth.pipeline.storage.series import Averaged
from corrsmooth.report import page
from corrsmooth.report.outline import Outline
from corrsmooth.report.plots import overview_png
from corrsmooth.report.text.summary import Coverage
from corrsmooth.report.text.updates import Update
from corrsmooth.settings.stages import FIT


@dataclass(frozen=True)
class Assembly:
    """Turns a draft whose tiles are all written into a store that lacks only its metadata."""

    work: Work
    grid: Grid
    regions: Regions | None
    times: Callable[[], xr.Variable] | None  # makes them, if the input has any
    units: str
    previous: Published | None  # on the same grid
    pooled: dict[str, Any] | None  # the checkpoint of the stage `pool`
    coverage: Coverage

    def complete(self, attributes: dict[str, Any], provenance: Provenance) -> dict[str, Any]:
        """Returns the root's metadata: `attributes`, and `provenance` with the findings added."""
        work = self.work
        statistics, written, levels = self._gather()
        level = work.plan.settings.level
        for name, (p_name, _) in result.MASKS.items():
            statistics[name] = result.significant(statistics[p_name], level)
        regional = {}
        if self.pooled:
            regional = pooling.regional(work.plan, self.pooled["pool"], self.pooled["totals"])
        files = layout.render(
            conforming(self._dataset(statistics, regional)),
            work.draft.key_encoding,
            work.draft.generation,
        )
        before = self.previous.bandwidths() if self.previous else None
        provenance = provenance.copy()
        provenance["chunk_key_encoding"] = work.draft.key_encoding
        provenance["generation"] = work.draft.generation
        provenance["chunks"] = work.draft.complete(files, written)
        with layout.open_rendered(files, self._reader(written)) as drafted:
            outline = Outline(drafted.assign_attrs(attributes))
            provenance["summary"] = summarise(outline, self.coverage, before)
            if previous := self.previous:
                update, *earlier = provenance["updates"]
                moved = previous.unless_damaged(partial(_moved, update, outline, previous, levels))
                provenance["updates"] = [moved or update, *earlier]
        root = json.loads(files[layout.METADATA])
        root["attributes"] |= self.grid.attribution()
        root["attributes"] |= attributes | {PROVENANCE_ATTRIBUTE: json.dumps(provenance)}
        return root

    def _reader(self, written: Collection[str]) -> Callable[[str], bytes]:
        """Of a tile's chunk, by name."""
        work = self.work
        made = lru_cache(1)(lambda tile: dict(Tile(work, tile).chunks()))

        def read(name: str) -> bytes:
            curve = work.curves.get(name.partition("/")[0])
            if curve and name in written:
                return work.draft.as_zarr(work.draft.read_chunk(name), curve.dtype)
            if work.draft.holds_curves or not curve:
                raise KeyError(name)
            return b"".join(made(curve.tile_of(name))[name])

        return read

    def _gather(self) -> tuple[dict[str, np.ndarray], dict[str, int], np.ndarray | None]:
        """Each series' statistics, the chunks that the tiles wrote, and the levels to compare."""
        tiling = self.work.series.tiling
        tiles, levels, step = [], [], self.work.compared
        written: dict[str, int] = {}
        for tile in range(tiling.tiles):
            checkpoint = self.work.checkpoints.read(FIT, tile)
            if checkpoint is None:
                raise DraftDamaged(f"the checkpoint of tile {tile} was lost")
            tiles.append(checkpoint["statistics"])
            written |= checkpoint["chunks"]
            if step is not None and checkpoint.get("compared", {}).get("step") == step:
                levels.append(checkpoint["compared"]["levels"])
        names = list(tiles[0])
        statistics = {name: np.concatenate([tile.pop(name) for tile in tiles]) for name in names}
        return statistics, written, np.concatenate(levels) if len(levels) == len(tiles) else None

    def _dataset(
        self, statistics: dict[str, np.ndarray], regional: dict[str, np.ndarray]
    ) -> xr.Dataset:
        work, part, grid = self.work, self.grid.part, self.grid.read()
        dims: tuple[Hashable, ...] = part.dims
        coords = dict(grid.coords.variables)
        if self.regions and isinstance(work.series, Averaged):
            dims = self.regions.dims(dims)
            coords = self.regions.coordinates(coords, work.series.gathered("cells"))
        described = {"long_name": part.name} | grid.attrs | {"units": self.units}
        variables = result.variables(work.plan, described)
        variables |= {name: result.mask_variable(name) for name in result.MASKS}
        variables.setdefault("observed", result.observed_variable(work.plan, described))
        time: Mapping[Any, Any] = {}
        if intervals := work.plan.result_intervals:
            time = intervals.coordinates()
        elif self.times:
            time = {part.time_dim: self.times()}
        curves = {
            name: curve.placeholder(
                name,
                variables[name].dims_among(dims, part.time_dim),
                variables[name].attrs,
                work.draft.generation,
            )
            for name, curve in work.curves.items()
        }
        if work.plan.shift_count and work.plan.labels:
            times = work.plan.labels.at(statistics[result.SHIFT_TIME])
            statistics = statistics | {result.SHIFT_TIME: times}
        maps = {
            name: xr.Variable(
                variables[name].dims_among(dims, part.time_dim),
                values.reshape(work.series.tiling.shape + values.shape[1:]),
                variables[name].attrs,
            )
            for name, values in statistics.items()
        }
        means = {
            name: xr.Variable([part.time_dim] * each.along_time, regional[name], each.attrs)
            for name, each in result.regional_variables(work.plan, described).items()
        }
        coords |= {**time, **result.coordinates(work.plan)}
        return xr.Dataset(curves | maps | means, coords)


def _moved(
    update: Update, outline: Outline, previous: Published, levels: np.ndarray | None
) -> Update:
    with previous.output.open() as old:
        return with_moves(update, outline, old, levels)


def main_report(result: xr.Dataset, name: str) -> tuple[dict[str, Any], bytes]:
    """The page's main part, and a small picture."""
    return page.main_part(Outline(result), name), overview_png(result)


def report_explorer(excerpting: Excerpting | None, result: xr.Dataset, name: str) -> dict[str, Any]:
    return page.explorer_part(Outline(result), excerpting.gathered() if excerpting else None)


def report_parts(output: Output, parts: Sequence[Callable[[xr.Dataset, str], Any]]) -> list[Any]:
    """Of a published result."""
    with output.open() as result:
        return [part(result, output.paths.name) for part in parts]
