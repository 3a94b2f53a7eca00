"""What kinds of cells each row of a sheet has, and what the rows of data have in common."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.formats.sheet import COMMENT_MARKS, Sheet
from corrsmooth.io.tables.shapes import DATE, EMPTY, MARK, NUMBER, NUMERIC, TEXT
from corrsmooth.io.tables.texts import Coded

RULE = re.compile(r"[-=_]{4,}$")
COMMENT_START = re.compile(r"[#%!]|//|[-=_]{4}")


@dataclass(frozen=True, eq=False)
class RowKinds:
    """For each row of a sheet, the kind of each of its cells. A comment has none."""

    coded: Coded
    comments: np.ndarray

    @classmethod
    def of(cls, sheet: Sheet) -> "RowKinds":
        letters = pa.py_buffer(shapes.kinds_in(sheet.shapes).encode())
        offsets = pa.py_buffer(np.append(sheet.firsts, np.int32(len(sheet.cells))))
        codes, kinds = Coded.of(pa.StringArray.from_buffers(len(sheet), offsets, letters))
        comments = np.zeros(len(sheet), bool)
        for index in sheet.rows_starting_with(sheet.shapes.map(COMMENT_START.match, bool)):
            comments[index] = _is_comment(sheet.row(index))
        return cls(Coded(np.where(comments, 0, codes + 1), ["", *kinds]), comments)

    def __getitem__(self, index: int) -> str:
        return self.coded.texts[self.coded.codes[index]]

    def __len__(self) -> int:
        return len(self.comments)

    def where(self, rule: Callable[[str], bool]) -> np.ndarray:
        """For which rows the rule holds."""
        return self.coded.map(rule, bool)

    def counts(self) -> dict[str, int]:
        """How many rows have each string of kinds."""
        counts = np.bincount(self.coded.codes).tolist()
        return {kinds: n for kinds, n in zip(self.coded.texts, counts, strict=False) if n}

    def from_row(self, first: int, stop: int | None = None) -> "RowKinds":
        """The same, with no kinds in the rows above, or in those from `stop` on."""
        codes = self.coded.codes.copy()
        codes[:first] = codes[stop or len(self) :] = 0
        return replace(self, coded=Coded(codes, self.coded.texts))


@dataclass(frozen=True)
class RowPattern:
    """What the rows of data have in common."""

    kinds: str  # the usual kind of each column
    key: int  # the column that every row of data fills: the date, or else the first number
    length: int  # the usual count of cells

    @classmethod
    def of(cls, rows: RowKinds) -> "RowPattern":
        """The pattern of the rows with numbers, given each row's kinds."""
        patterns = {p: n for p, n in rows.counts().items() if shapes.count_numeric(p)}
        if not patterns:
            raise CorrsmoothError(
                "it has no rows of numbers; leave it out, or name the separator with --separator"
            )
        tallies: list[Counter[str]] = [Counter() for _ in range(max(map(len, patterns)))]
        lengths: Counter[int] = Counter()
        for pattern, count in patterns.items():
            # Weighted by numbers, so that a long title does not outvote a short table.
            weight = count * shapes.count_numeric(pattern) ** 2
            lengths[len(pattern)] += weight
            for tally, kind in zip(tallies, pattern, strict=False):
                tally[kind] += weight
        kinds = "".join(map(_usual_kind, tallies))
        return cls(kinds, _key_column(tallies), lengths.most_common(1)[0][0])

    def starts_data(self, row: str) -> bool:
        """Whether a row, by its kinds, is surely one of data."""
        key, wanted = row[self.key : self.key + 1], self.kinds[self.key]
        if key == MARK and wanted == NUMBER:
            all_missing = row.rstrip(EMPTY) == self.kinds.replace(NUMBER, MARK).rstrip(EMPTY)
            return all_missing or (self.has_numeric(row) and not self._words(row))
        return key == wanted and (wanted == DATE or not self._is_prose(row))

    def has_numeric(self, row: str) -> bool:
        """Whether a row has a number in a column of numbers, and does not read as a sentence."""
        pairs = zip(row, self.kinds, strict=False)
        return any(a in NUMERIC and b in NUMERIC for a, b in pairs) and not self._is_prose(row)

    def is_lone_number(self, row: str) -> bool:
        """Whether a row has one number and nothing else, where the data have several."""
        several = len(row) < self.length or shapes.count_numeric(self.kinds) > 2
        return several and row.replace(EMPTY, "") == NUMBER

    def _is_prose(self, row: str) -> bool:
        return self._words(row) > shapes.count_numeric(row)

    def _words(self, row: str) -> int:
        """How many cells have text where the data have numbers."""
        pairs = zip(row[: self.length], self.kinds, strict=False)
        return sum(kind == TEXT and wanted in NUMERIC for kind, wanted in pairs)


def _usual_kind(tally: Counter[str]) -> str:
    kind = max(NUMERIC + TEXT, key=tally.__getitem__)
    return kind if tally[kind] else EMPTY


def _key_column(tallies: list[Counter[str]]) -> int:
    rows = tallies[0].total()
    for kind, share in ((DATE, 0.5), (NUMBER, 0.9)):
        for index, tally in enumerate(tallies):
            if tally[kind] + (tally[MARK] if kind == NUMBER and tally[kind] else 0) > share * rows:
                return index
    return max(range(len(tallies)), key=lambda index: sum(tallies[index][k] for k in NUMERIC))


def _is_comment(row: list[str]) -> bool:
    if not row or not row[0].startswith(COMMENT_MARKS):
        return bool(row and RULE.match(row[0]) and all(map(RULE.match, filter(None, row))))
    is_error_value = row[0][1:2].isupper() and shapes.kinds_of(row[:1]) == MARK  # as #N/A is
    return not is_error_value
