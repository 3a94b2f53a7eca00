"""Every row of a file or a worksheet as trimmed text, titles and footers included."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from corrsmooth.io.tables import limits
from corrsmooth.io.tables.texts import TEXT, Coded, Texts, replaced, shapes_of

COMMENT_MARKS = ("#", "%", "!", "//")


@dataclass(eq=False)
class Sheet:
    """Rows of cells."""

    lists: pa.ListArray
    lines: np.ndarray  # where each row stands in the file, from 1
    separator: str = ""  # none in a workbook

    def __post_init__(self) -> None:
        self.cells, offsets = self.lists.values, self.lists.offsets.to_numpy()
        self.firsts, self.lengths = offsets[:-1], np.diff(offsets)  # of each row, in `cells`
        limits.require_at_most(limits.MAX_CELLS, len(self.cells), "cells")
        limits.require_at_most(limits.MAX_COLUMNS, self.lengths.max(initial=0), "columns")

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], lines: ArrayLike) -> "Sheet":
        return cls(pa.array(rows, pa.list_(TEXT)), np.asarray(lines))

    def __len__(self) -> int:
        return len(self.lists)

    @cached_property
    def shapes(self) -> Coded:
        return shapes_of(self.cells)

    def row(self, index: int) -> list[str]:
        return self.lists[index].as_py() or []

    def rows(self, count: int | None = None) -> list[list[str]]:
        """The first rows, or all."""
        return [row or [] for row in self.lists[:count].to_pylist()]

    def rows_with(self, cells: np.ndarray) -> list[int]:
        """Those that have any of the cells for which this is true."""
        return np.unique(np.searchsorted(self.firsts, np.flatnonzero(cells), "right") - 1).tolist()

    def rows_starting_with(self, cells: np.ndarray) -> list[int]:
        """Those for whose first cell this is true."""
        rows = np.flatnonzero(self.lengths)
        return rows[cells[self.firsts[rows]]].tolist()

    def column(self, index: int, rows: slice | np.ndarray = slice(None)) -> Texts:
        """The cell at one place in each of the rows; empty where a row is shorter."""
        cells = self.cells.take(
            pa.array(self.firsts[rows] + index, mask=self.lengths[rows] <= index)
        )
        return cells.fill_null("") if cells.null_count else cells

    def with_rows(self, rows: dict[int, list[str]]) -> "Sheet":
        return replace(self, lists=replaced(self.lists, rows)) if rows else self


def line_range(lines: str | None) -> slice:
    """The rows that `--lines FIRST:LAST` stands for."""
    first, _, last = (lines or ":").partition(":")
    return slice(int(first or 1) - 1, int(last) if last else None)
