"""Each year's sums of the working copy, from which most series are fitted without their values.

They are kept by *span*, which is one calendar year or a few. A span is named after the identities
of its steps, so a new, revised or withdrawn file renames just the spans that it touches.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from corrsmooth.engine.plan import Plan
from corrsmooth.engine.stages import ALGORITHM_VERSION
from corrsmooth.model.annual import Annual, Years
from corrsmooth.pipeline.storage import codec, pieces
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.tiling import SLACK, Tiling
from corrsmooth.pipeline.storage.working_copy import TileSlab, WorkingCopy, fingerprint

SUMS = "sums"


class Span(NamedTuple):
    name: str
    years: slice
    steps: slice  # of the input


@dataclass(frozen=True)
class StoredSums:
    """A file holds one strip of one span, with a piece for each tile and each part of `Annual`."""

    folder: Folder
    tiling: Tiling
    years: Years
    places: np.ndarray | None  # of the input's steps on the grid, unless they are the grid
    spans: tuple[Span, ...]

    @classmethod
    def of(cls, scratch: Folder, tiling: Tiling, plan: Plan, identities: np.ndarray) -> Self | None:
        """None if the plan uses no sums, or only those of values that it has changed."""
        axis, years = plan.axis, plan.years
        is_changed = plan.settings.transform or plan.settings.derives_series or plan.yearly
        if not years or is_changed or axis.uneven or axis.merges:
            return None
        places = np.arange(axis.size) if axis.index is None else axis.index
        longest = (years.edges[:, -1] - years.edges[:, 0]).max()
        in_span = max(int(SLACK * tiling.segment_steps // longest), 1)
        numbers = (axis.first_year + np.arange(len(years.edges))) // in_span
        firsts = np.unique(numbers, return_index=True)[1].tolist()
        spans = []
        for own in itertools.starmap(slice, itertools.pairwise([*firsts, numbers.size])):
            edges = years.edges[own]
            steps = slice(*places.searchsorted([edges[0, 0], edges[-1, -1]]).tolist())
            name = codec.digest(
                [ALGORITHM_VERSION, years.periods, int(longest), (edges - edges[0, 0]).tolist()],
                [fingerprint(places[steps] - edges[0, 0]), fingerprint(identities[steps])],
            )
            spans.append(Span(name, own, steps))
        folder = scratch / SUMS / codec.digest(dataclasses.astuple(tiling))
        return cls(folder, tiling, years, axis.index, tuple(spans))

    def missing(self) -> list[tuple[Span, int]]:
        """Each span and strip that is not there yet."""
        present = set(self.folder.children())
        return [each for each in self._files if _name(*each) not in present]

    def prune(self) -> None:
        """Delete the sums of other inputs and settings."""
        pieces.prune(self.folder, [_name(*each) for each in self._files])

    def discard(self, span: Span, strip: int) -> None:
        self.folder.delete([_name(span, strip)])

    def span_of(self, steps: slice) -> Span | None:
        """The one that has just these steps."""
        return next((span for span in self.spans if span.steps == steps), None)

    def add_up(self, working_copy: WorkingCopy, wanted: tuple[Span, int]) -> None:
        """Make one strip of a span from the staged values."""
        span, strip = wanted
        tiles = (working_copy.load(tile, span.steps) for tile in self.tiling.strip(strip))
        self.write(span, strip, [self.encode(span, each) for each in tiles])

    def encode(self, span: Span, tile: TileSlab) -> list[bytes]:
        """The pieces of a tile, from its values in the span."""
        cells, rows = tile
        if not cells.size:
            return [b""] * len(Annual._fields)
        samples = self.years.samples(span.years)
        if self.places is not None and rows.shape[1] < samples.stop - samples.start:
            given, rows = (
                rows,
                np.full((cells.size, samples.stop - samples.start), np.nan, rows.dtype),
            )
            rows[:, self.places[span.steps] - samples.start] = given
        return [b"".join(codec.pack([cells, part])) for part in self.years.sums(rows, span.years)]

    def write(self, span: Span, strip: int, tiles: Iterable[Sequence[bytes]]) -> None:
        pieces.write(self.folder, _name(span, strip), [piece for own in tiles for piece in own])

    def load(self, tile: int, part: str) -> tuple[np.ndarray, Any]:
        """The places in a tile of the cells that have a value, and that part of their `Annual`."""
        strip, place = divmod(tile, self.tiling.strip_tiles)
        number, parts = Annual._fields.index(part), len(Annual._fields)
        stored = pieces.read(
            self.folder,
            [_name(span, strip) for span in self.spans],
            place * parts + number,
            len(self.tiling.strip(strip)) * parts,
            codec.unpack_sound,
        )
        filled: list[Any] = [
            (span, *own) for span, own in zip(self.spans, stored, strict=True) if own
        ]
        wet = np.unique(np.concatenate([np.empty(0, int), *(cells for _, cells, _ in filled)]))
        whole: Any = self.years.blank(wet.size)[number]
        for span, cells, sums in filled:
            rows = slice(None) if cells.size == wet.size else wet.searchsorted(cells)
            for table, own in zip(whole, sums, strict=True):
                table[rows, span.years] = own
        return wet, whole

    @property
    def _files(self) -> list[tuple[Span, int]]:
        return list(itertools.product(self.spans, range(self.tiling.strips)))


def _name(span: Span, strip: int) -> str:
    return f"{span.name}.{strip}"
