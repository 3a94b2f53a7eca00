"""What is known of a group of series: named tuples of arrays, whose first axis is the series.

A field may be such a tuple itself. Where the series need rows of unlike length, the shorter rows
are padded with NaN. What is neither a number nor a row of numbers is held in an array of objects.
A field that is no array holds for all the series.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from corrsmooth.core.jit import Array

Arrays = TypeVar("Arrays", bound=Any)


class Spans(NamedTuple):
    """Series of unlike lengths, each over its own span of one row of a table."""

    table: Array
    start: np.ndarray
    stop: np.ndarray

    @classmethod
    def whole(cls, rows: Array) -> Self:
        """One series, or several that fill their rows."""
        table = np.ascontiguousarray(np.atleast_2d(rows), np.float64)
        return cls(table, np.zeros(len(table), np.int64), np.full(len(table), table.shape[1]))

    @property
    def size(self) -> np.ndarray:
        return self.stop - self.start

    def row(self, i: int | np.integer) -> Array:
        """A view of one series."""
        return self.table[i, self.start[i] : self.stop[i]]

    def like(self, rows: Iterable[Array | float] = ()) -> Self:
        """Other series over the same spans, with NaN beyond them. Those not given are unfilled."""
        other = self._replace(table=np.empty(self.table.shape))
        for i in np.flatnonzero(self.size < self.table.shape[1]):
            other.table[i, : self.start[i]] = other.table[i, self.stop[i] :] = np.nan
        for row, values in enumerate(rows):
            other.row(row)[:] = values
        return other

    def copy(self) -> Self:
        return self._replace(table=self.table.copy())


class Batches(NamedTuple):
    """A group whose series need arrays of unlike shapes, in parts that each have one shape."""

    rows: tuple[np.ndarray, ...]  # of the group, ascending in each part
    parts: tuple[Any, ...]

    @classmethod
    def of(cls, items: Iterable[tuple[np.ndarray, Any]]) -> Self:
        pairs = list(items)
        return cls(tuple(rows for rows, _ in pairs), tuple(part for _, part in pairs))

    def items(self) -> Iterator[tuple[np.ndarray, Any]]:
        return zip(self.rows, self.parts, strict=True)

    def map(self, function: Callable[..., Any], *others: "Batches") -> "Batches":
        """`function` of each part, and of the same series of `others`."""
        return self._replace(parts=tuple(map(function, self.parts, *map(self._alike, others))))

    def _alike(self, other: "Batches") -> Iterable[Any]:
        """Its parts, cut as these are. They are smaller once series have been tried one by one."""
        if len(self.rows) == len(other.rows) and all(map(np.array_equal, self.rows, other.rows)):
            return other.parts
        return (take(other, rows).gathered() for rows in self.rows)

    def gathered(self) -> Any:
        """The parts as one. They must hold every series of the group."""
        return gather(sum(map(len, self.rows)), self.rows, self.parts)


def objects(values: Sequence[Any] | np.ndarray) -> np.ndarray:
    """An array of the values themselves, even if they are sequences."""
    return np.fromiter(values, object, len(values))


def take(arrays: Arrays, rows: np.ndarray) -> Arrays:
    """The series at `rows`, which ascend."""
    if isinstance(arrays, np.ndarray):
        return arrays if len(rows) == len(arrays) else arrays[rows]
    if isinstance(arrays, Batches):
        if len(rows) == sum(map(len, arrays.rows)) == rows[-1] + 1:
            return arrays
        kept = (np.flatnonzero(np.isin(own, rows)) for own in arrays.rows)
        return Batches.of(  # type: ignore[return-value]
            (np.searchsorted(rows, own[members]), take(part, members))
            for (own, part), members in zip(arrays.items(), kept, strict=True)
            if members.size
        )
    if not isinstance(arrays, tuple):
        return arrays
    make: Any = getattr(arrays, "_make", tuple)
    return make(take(field, rows) for field in arrays)


def gather(size: int, places: Sequence[np.ndarray], parts: Sequence[Arrays]) -> Arrays:
    """A group of `size` series from parts, each at its ascending places. The rest are blank."""
    first = parts[0]
    if len(places[0]) == size:
        return first
    if isinstance(first, Batches):
        pairs = zip(places, parts, strict=True)
        return Batches.of(  # type: ignore[return-value]
            (rows[own], part) for rows, batches in pairs for own, part in batches.items()
        )
    if first is None:
        return first
    if not isinstance(first, np.ndarray):
        return first._make(gather(size, places, fields) for fields in zip(*parts, strict=True))
    shape = map(max, zip(*(part.shape[1:] for part in parts), strict=True))
    blank = {"f": np.nan, "O": None}.get(first.dtype.kind, 0)
    whole = np.full((size, *shape), blank, first.dtype)
    for rows, part in zip(places, parts, strict=True):
        corner: Any = (rows, *map(slice, part.shape[1:]))
        whole[corner] = part
    return whole  # type: ignore[return-value]


def alike(keys: Iterable[Any]) -> dict[Any, np.ndarray]:
    """For each key, the rows that have it."""
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return {key: np.array(own) for key, own in rows.items()}


def times_table(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """`rows @ table`, a row at a time, so that no series' rounding depends on the others."""
    return (rows[:, None] @ table)[:, 0]
