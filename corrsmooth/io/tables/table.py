"""The data of a file as named columns."""

import difflib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.texts import Coded, Texts, shapes_of
from corrsmooth.text import printable, simplified

LONGEST_LISTING = 20
LONGEST_QUOTE = 60


@dataclass(frozen=True, eq=False)
class Column:
    """The data cells under one name."""

    number: int  # from 1
    name: str  # empty without a header
    cells: Texts
    lines: np.ndarray
    units: str = ""
    roles: tuple[str, ...] = ()  # that its cells show, whatever its name
    alias: str = ""  # by which it is found if no column has that name

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, row: int) -> str:
        return self.cells[row].as_py()

    @cached_property
    def distinct(self) -> Coded:
        return Coded.of(self.cells)

    @cached_property
    def shapes(self) -> Coded:
        return shapes_of(self.cells)

    @cached_property
    def kinds(self) -> str:
        """What each cell holds, as the letters of `shapes`."""
        return shapes.kinds_in(self.shapes)

    @cached_property
    def kind(self) -> str:
        """What most of the cells that are not missing hold."""
        present = [kind for kind in shapes.NUMERIC + shapes.TEXT if kind in self.kinds]
        return max(present, key=self.kinds.count, default=shapes.EMPTY)

    @cached_property
    def varies(self) -> bool:
        """Whether it holds two different things."""
        ends = {self[0], self[-1]} - {""}
        return len(ends) > 1 or len(set(self.distinct.texts) - {""}) > 1

    @property
    def label(self) -> str:
        """What messages call it."""
        return shorten(self.name) or f"column {self.number}"

    def has_role(self, *roles: str) -> bool:
        """Whether its name suits one of the roles in `names`."""
        return names.has_role(self.name, *roles) or any(role in self.roles for role in roles)

    def tally(self, rows: np.ndarray) -> str:
        """The cells in these rows, each with its count, for a message."""
        codes, texts = Coded.of(self.cells.filter(rows))
        counts = Counter(dict(zip(texts, np.bincount(codes).tolist(), strict=True)))
        return listing([f"{shorten(text)!r} ({count:,})" for text, count in counts.most_common()])

    def quote_first(self, cell: str) -> str:
        """The first cell with this text, for a message."""
        return self.quote(self.cells.index(cell).as_py())

    def quote(self, row: int) -> str:
        """One cell and its place, for a message."""
        return f"{shorten(self[row])!r} on line {self.lines[row]} ({self.label})"


@dataclass(frozen=True)
class Table:
    """The data of a sheet, by column."""

    columns: list[Column]
    lines: np.ndarray
    breaks: tuple[int, ...] = ()  # lines of text between the data rows
    separator: str = ""
    preamble: tuple[str, ...] = ()  # the lines above the header

    def find(self, wanted: str, flag: str) -> list[Column]:
        """The columns that a flag names: one name or number, or several with commas between."""
        if self.named(wanted) or "," not in wanted:
            return [self._find_one(wanted, flag)]
        return list(dict.fromkeys(self._find_one(part, flag) for part in wanted.split(",")))

    def named(self, wanted: str) -> list[Column]:
        """The columns of that name; failing that, whatever the case or the units. A|B is either."""
        ways: list[Callable[[str], str]] = [str.strip, simplified, _without_units]
        for choice, simplify in product([wanted, *wanted.split("|")], ways):
            name = simplify(choice)
            if found := [c for c in self.columns if name and simplify(c.name) == name]:
                return found
        return [c for c in self.columns if c.alias and simplified(c.alias) == simplified(wanted)]

    def _find_one(self, wanted: str, flag: str) -> Column:
        found = self.named(wanted) or [c for c in self.columns if str(c.number) == wanted.strip()]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(column.number) for column in found)
            raise CorrsmoothError(f"columns {numbers} are all {wanted!r}; give {flag} a number")
        close = difflib.get_close_matches(wanted, [column.name for column in self.columns], n=1)
        raise CorrsmoothError(
            f"it has no column {wanted!r} for {flag}; "
            + (f"did you mean {close[0]!r}? " if close else "")
            + f"its columns are {listing([column.label for column in self.columns])}"
            + "; a column that some files name otherwise is given as 'A|B'" * (flag == "--var")
        )


def listing(items: Sequence[str]) -> str:
    """Names for a message, cut short where there are many."""
    more = len(items) - LONGEST_LISTING
    return ", ".join(items[:LONGEST_LISTING]) + (f" and {more:,} more" if more > 0 else "")


def shorten(text: str) -> str:
    """The user's text on one short line, without characters that a terminal would obey."""
    text = printable(text[: LONGEST_QUOTE + 1])
    return text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "..."


def _without_units(name: str) -> str:
    return simplified(names.BRACKETED.sub("", name))
