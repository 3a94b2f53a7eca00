"""Curves that are known at evenly spaced nodes, with straight lines between them and beyond."""

import math
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array, jit


class Curves(NamedTuple):
    """One for each series of a group. Places are in samples of the grid."""

    values: Array  # (series, nodes)
    first: Array  # the place of the first node
    last: Array

    @classmethod
    def of(cls, table: Array) -> Self:
        """With a node at every sample. These may be NaN."""
        first = np.zeros(len(table))
        return cls(np.ascontiguousarray(table), first, first + table.shape[1] - 1)

    @property
    def spacing(self) -> Array:
        return (self.last - self.first) / (self.values.shape[1] - 1)

    @property
    def places(self) -> Array:
        return self.first[:, None] + self.spacing[:, None] * np.arange(self.values.shape[1])

    def at(self, places: np.ndarray) -> Array:
        """At (series, places)."""
        places = np.broadcast_to(places, (len(self.values), places.shape[1])).astype(
            np.float64, "C"
        )
        _evaluate(self._replace(values=np.ascontiguousarray(self.values)), places)
        return places

    def plus(self, other: "Curves") -> Self:
        """At these nodes."""
        return self._replace(values=self.values + other.at(self.places))

    def slopes(self) -> Self:
        """For each sample."""
        return self._replace(values=np.gradient(self.values, axis=1) / self.spacing[:, None])

    def over(self, spans: Spans) -> Spans:
        """At every sample of each span."""
        out = spans.like()
        _fill_spans(self._replace(values=np.ascontiguousarray(self.values)), out)
        return out


@jit
def interpolate(
    values: Array, first: float, last: float, start: int, stop: int, out: Array
) -> None:
    """Put one curve's values at the samples from `start` to `stop` into those places of `out`."""
    spacing = (last - first) / (values.size - 1)
    if spacing == 1 and first == int(first) and first <= start and stop - 1 <= last:
        for i in range(start, stop):
            out[i] = values[i - int(first)]
        return
    for j in range(values.size - 1):
        place = first + j * spacing
        end = stop if j == values.size - 2 else min(math.floor(place + spacing) + 1, stop)
        if end > start:
            rise = (values[j + 1] - values[j]) / spacing
            level, piece = values[j] + rise * (start - place), out[start:end]
            for i in range(piece.size):
                piece[i] = level + rise * np.int32(i)  # 32-bit integers convert four at a time
            start = end


@jit
def _fill_spans(curves: Curves, out: Spans) -> None:
    for row in range(len(out.table)):
        first, last = curves.first[row], curves.last[row]
        interpolate(curves.values[row], first, last, out.start[row], out.stop[row], out.table[row])


@jit
def _evaluate(curves: Curves, places: Array) -> None:
    """In place of the `places`. At a node, the value is that node's even beside a NaN."""
    for row in range(len(places)):
        values = curves.values[row]
        spacing = (curves.last[row] - curves.first[row]) / (values.size - 1)
        for i in range(places.shape[1]):
            node = (places[row, i] - curves.first[row]) / spacing
            before = int(min(max(node, 0), values.size - 2))
            share, left, right = node - before, values[before], values[before + 1]
            places[row, i] = (
                left if share == 0 else right if share == 1 else left + share * (right - left)
            )
