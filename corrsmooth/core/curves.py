"""Curves that are known at evenly spaced nodes, with straight lines between them and beyond."""

import math
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import LANES, Array, jit


class Runs(NamedTuple):
    """The samples of some intervals, as runs of neighbours."""

    start: np.ndarray
    stop: np.ndarray
    interval: np.ndarray  # ascending

    @classmethod
    def of(cls, samples: np.ndarray, intervals: np.ndarray) -> Self:
        """From each sample's interval."""
        ends = np.flatnonzero((np.diff(samples) != 1) | (np.diff(intervals) != 0))
        first, last = np.r_[0, ends + 1], np.r_[ends, samples.size - 1]
        return cls(samples[first], samples[last] + 1, intervals[first])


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
        out = spans._replace(table=np.empty(spans.table.shape))
        self.fill(spans, out.table, np.arange(len(out.table)))
        return out

    def fill(self, spans: Spans, out: np.ndarray, rows: np.ndarray) -> None:
        """The same, into these `rows` of `out`. It is NaN beyond the spans."""
        curves = self._replace(values=np.ascontiguousarray(self.values))
        _fill_spans(curves, spans.start, spans.stop, rows, out)

    def means(self, spans: Spans, runs: Runs) -> Array:
        """(series, intervals): over each one's samples within the span; NaN if it has none."""
        out = np.empty((len(self.values), runs.interval[-1] + 1))
        curves = self._replace(values=np.ascontiguousarray(self.values))
        _fill_means(curves, spans.start, spans.stop, runs, out)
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
            level, at = values[j] + rise * (start - place), np.uint64(start)
            if end + LANES <= stop:  # in whole vectors; the next piece overwrites what is too much
                for run in range(np.uint64(0), np.uint64(end - start), np.uint64(LANES)):
                    for k in range(np.uint64(LANES)):
                        out[at + run + k] = level + rise * (np.float64(run) + np.int32(k))
            else:
                for k in range(np.uint64(end - start)):
                    out[at + k] = level + rise * np.float64(k)
            start = end


@jit
def _fill_spans(
    curves: Curves, starts: np.ndarray, stops: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    for i in range(rows.size):
        own = out[rows[i]]
        own[: starts[i]], own[stops[i] :] = np.nan, np.nan
        interpolate(curves.values[i], curves.first[i], curves.last[i], starts[i], stops[i], own)


@jit
def _fill_means(
    curves: Curves, starts: np.ndarray, stops: np.ndarray, runs: Runs, out: Array
) -> None:
    """Each is a weighted sum of a few nodes. Series in a row that have the same nodes and span
    share the weights."""
    nodes = curves.values.shape[1]
    room = runs.start.size * 2 + nodes * (1 + (np.diff(runs.start) <= 0).sum())
    node, interval = np.empty(room, np.uint32), np.empty(room, np.uint32)
    left, right, count = np.empty(room), np.empty(room), np.empty(out.shape[1])
    shared, pieces = (np.nan, np.nan, 0, 0), 0
    for row in range(len(out)):
        first, last = curves.first[row], curves.last[row]
        if (first, last, starts[row], stops[row]) != shared:
            shared, pieces, count[:] = (first, last, starts[row], stops[row]), 0, 0.0
            spacing = (last - first) / (nodes - 1)
            for run in range(runs.start.size):
                start, stop = max(runs.start[run], starts[row]), min(runs.stop[run], stops[row])
                j = int(min(max((start - first) / spacing, 0), nodes - 2))
                while start < stop:
                    after = math.floor(first + (j + 1) * spacing) + 1
                    end = stop if j == nodes - 2 else min(after, stop)
                    if end > start:
                        share = ((start + end - 1) / 2 - first) / spacing - j
                        node[pieces], interval[pieces] = j, runs.interval[run]
                        left[pieces], right[pieces] = (
                            (end - start) * (1 - share),
                            (end - start) * share,
                        )
                        count[runs.interval[run]] += end - start
                        pieces, start = pieces + 1, end
                    j += 1
        values, means = curves.values[row], out[row]
        means[:] = 0.0
        for i in range(pieces):
            means[interval[i]] += (
                left[i] * values[node[i]] + right[i] * values[node[i] + np.uint32(1)]
            )
        for i in range(means.size):
            means[i] /= count[i]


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
