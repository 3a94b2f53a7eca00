"""Columns with only spaces between them, where a blank cell shows only by its position."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from itertools import islice
from statistics import mode

import numpy as np
import pyarrow.compute as pc

from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.formats.sheet import COMMENT_MARKS, Sheet
from corrsmooth.io.tables.formats.touching import RUN_ON, decimals_apart, pulled_apart
from corrsmooth.io.tables.texts import Texts, as_texts, replaced

# Fixed widths leave no space before a wide negative number, as in "0.3-999.9-999.9".
_WIDE_NEGATIVE = r"-(?:\d*\.\d+|9{3,})"
RUN_TOGETHER = re.compile(r"-(?<=\d-)(?:\d*\.\d|999)")
NO_PLAIN_WORD = re.compile(rf'"|0-(0*\.0|000)|^{RUN_ON.pattern}')  # as shapes; also quotations
WORD = re.compile(rf'"[^"]*"|-?[\d.]+(?=(?:{_WIDE_NEGATIVE})+(?!\S))|\S+')
OVERFLOW = re.compile(r"\*\*{4,}")  # how Fortran fills the fields that it has no number for
COMMENT_MARK = re.compile(r"^\s*(#+|%+|!+|//)")
SAMPLE_LINES, FEWEST_WORDS_OF_PROSE = 2000, 5

Span = tuple[int, int]


def words_of(line: str) -> list[str]:
    """A line's words; quotation marks hold words together."""
    if '"' not in line and not RUN_TOGETHER.search(line):
        return [piece for word in line.split() for piece in decimals_apart(word)]
    return [
        piece.strip('"').strip() for word in WORD.findall(line) for piece in decimals_apart(word)
    ]


def split_at_spaces(lines: Texts, numbers: np.ndarray) -> Sheet:
    """Each line's words. Where the columns line up, lines with fewer or more go by position."""
    sheet = _words(lines, numbers)
    if starred := sheet.rows_with(sheet.shapes.map(OVERFLOW.search, bool)):
        lines = replaced(lines, {at: OVERFLOW.sub(_blank, lines[at].as_py()) for at in starred})
        sheet = _words(lines, numbers)
    sample = _data_rows(sheet, range(0, len(sheet), len(sheet) // SAMPLE_LINES + 1))
    if not sample:
        return sheet
    if spaced := pulled_apart(lines, sample, sheet.lengths):
        lines = as_texts(spaced)
        sheet = _words(lines, numbers)
        sample = _data_rows(sheet, sample)
    usual = mode(sheet.lengths[sample].tolist())
    longer = _data_rows(sheet, np.flatnonzero(sheet.lengths > usual).tolist())
    full = [index for index in sample if sheet.lengths[index] == usual] + longer
    spans = _column_spans(lines.take(full).to_pylist())
    odd = np.flatnonzero((sheet.lengths != usual) | (usual != len(spans))).tolist()
    odd += sheet.rows_starting_with(sheet.shapes.map(COMMENT_MARK.fullmatch, bool))  # no word
    if len(spans) < usual or not any(map(sheet.row, odd)):
        return sheet
    for index in full:
        placed = _by_position(lines[index].as_py(), spans) or []
        if _numeric_cells(placed) != _numeric_cells(sheet.row(index)):
            return sheet
    return sheet.with_rows({at: _place(lines[at].as_py(), sheet.row(at), spans) for at in odd})


def _words(lines: Texts, numbers: np.ndarray) -> Sheet:
    """`words_of` each line, which only a few need."""
    bare = pc.ascii_trim_whitespace(lines)
    sheet = Sheet(
        pc.ascii_split_whitespace(pc.if_else(pc.equal(bare, ""), None, bare)), numbers, " "
    )
    doubtful = sheet.rows_with(sheet.shapes.map(NO_PLAIN_WORD.search, bool))
    return sheet.with_rows({index: words_of(lines[index].as_py()) for index in doubtful})


def _data_rows(sheet: Sheet, rows: Iterable[int]) -> list[int]:
    """The first of these rows that hold data, as many as make a sample."""
    return list(islice((index for index in rows if _is_data(sheet.row(index))), SAMPLE_LINES))


def _blank(found: re.Match[str]) -> str:
    return " " * len(found[0])


def _numeric_cells(row: list[str]) -> int:
    return shapes.count_numeric(shapes.kinds_of(row))


def _is_data(row: list[str]) -> bool:
    """Whether a row has numbers, and not many more words than numbers as prose has."""
    kinds = shapes.kinds_of(row)
    numeric = shapes.count_numeric(kinds)
    if not numeric or row[0].startswith(COMMENT_MARKS):
        return False
    return kinds.count(shapes.TEXT) <= numeric + (numeric > 1)


def _column_spans(lines: list[str]) -> list[Span]:
    """The runs of positions at which any of the lines has a character."""
    used = np.zeros(max(len(line.expandtabs()) for line in lines) + 2, dtype=bool)
    for line in lines:
        for word in WORD.finditer(line.expandtabs()):
            touches = line[word.start() - 1 : word.start()].isdigit()
            used[word.start() + 1 + touches : word.end() + 1] = True
    edges = np.flatnonzero(np.diff(used)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _place(line: str, row: list[str], spans: list[Span]) -> list[str]:
    """The row by position, unless its words are names that fit the columns as they are."""
    mark = COMMENT_MARK.match(line)
    bare = COMMENT_MARK.sub(_blank, line)
    if not _is_data(row) and len(words_of(bare)) == len(spans):
        return row
    if mark and len(row) > FEWEST_WORDS_OF_PROSE and "  " not in bare.strip().expandtabs():
        return row
    cells = _by_position(bare, spans, nearest=not _is_data(row))
    if cells is None or (_is_data(row) and _numeric_cells(cells) < _numeric_cells(row)):
        return row
    return [mark[1] + cells[0], *cells[1:]] if mark else cells


def _by_position(line: str, spans: list[Span], nearest: bool = False) -> list[str] | None:
    """Each word in the one column that it touches, or None where that is not so."""
    cells = [""] * len(spans)
    for word in WORD.finditer(line.expandtabs()):
        start, end = word.span()
        column = bisect_right(spans, start, key=lambda span: span[1])
        touched = [index for index, span in enumerate(spans[column : column + 2]) if span[0] < end]
        overhangs = nearest and end == len(line.expandtabs().rstrip())  # a last, long name
        if (len(touched) == 2 and not overhangs) or not (touched or nearest):
            return None
        if not touched and column and (column == len(spans) or _follows(line, start)):
            column -= 1
        cells[column] = f"{cells[column]} {word[0].strip(chr(34))}".strip()
    return cells


def _follows(line: str, start: int) -> bool:
    """Whether the word at `start` continues the one before it, as in "Temp (C)"."""
    return bool(line.expandtabs()[max(start - 2, 0) : start].strip())
