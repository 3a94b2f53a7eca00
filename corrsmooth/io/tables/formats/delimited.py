"""From lines of text to a sheet of cells: Arrow splits the plain lines, and `csv` the others."""

import csv
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.formats.aligned import split_at_spaces, words_of
from corrsmooth.io.tables.formats.sheet import COMMENT_MARKS, Sheet, line_range
from corrsmooth.io.tables.texts import Texts
from corrsmooth.settings.reading import SEPARATORS, Reading

LINES_SEEN, SAMPLE_LINES, SAMPLE_LENGTH = 5000, 200, 1000
DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)  # a first line that Excel obeys
ONE_DECIMAL_COMMA = re.compile(r"\s*(-?\d+)(,\d+)?\s*")
ANOTHER_SEPARATOR = re.compile(r"[;|]|,(?!\d{3}[,.])\d*[,.]|,-|\d, ")  # a comma that no number has
PLAIN_CELL = re.compile(r'[^"]*|\s*"[^"]*"\s*')
PADDING = ' \t\v\f"'
END = "\ufeff"  # which no plain text has
DIGIT = re.compile(r"\d")


def split_lines(lines: Texts, reading: Reading) -> Sheet:
    """The cells of a text file."""
    declared = DECLARED_SEPARATOR.fullmatch(lines[0].as_py())
    wanted = line_range(reading.lines)
    numbers = np.arange(1, len(lines) + 1, dtype=np.int32)[wanted]
    if not numbers.size:
        return Sheet.of([], numbers)
    return _split(lines[wanted], numbers, reading.separator or (declared[1] if declared else None))


def unpacked(sheet: Sheet, reading: Reading) -> Sheet:
    """The sheet, split further if a spreadsheet has put each whole line into one cell."""
    if not len(sheet.cells) or any(sheet.row(len(sheet) // 2)[1:]):
        return sheet
    kinds, filled = shapes.kinds_in(sheet.shapes), sheet.shapes.map(bool, bool)
    is_alone = filled.sum() == filled[sheet.firsts[sheet.lengths > 0]].sum()
    if not is_alone or kinds.count(shapes.TEXT) <= shapes.count_numeric(kinds):
        return sheet
    return _split(pc.replace_substring(sheet.column(0), "\n", " "), sheet.lines, reading.separator)


def _split(lines: Texts, numbers: np.ndarray, separator: str | None) -> Sheet:
    separator = SEPARATORS.get(separator, separator) if separator else _find_separator(lines)
    if separator == " ":
        return split_at_spaces(lines, numbers)
    sheet = Sheet(pc.split_pattern(lines, separator), numbers, separator)
    if all(shape == shape.strip(PADDING) and '"' not in shape for shape in sheet.shapes.texts):
        return sheet
    quoted = sheet.rows_with(sheet.shapes.map(lambda x: not PLAIN_CELL.fullmatch(x), bool))
    bare = pa.ListArray.from_arrays(sheet.lists.offsets, pc.ascii_trim(sheet.cells, PADDING))
    sheet = Sheet(bare, numbers, separator)
    return sheet.with_rows(_quoted_rows(lines, quoted, separator)) if quoted else sheet


def _quoted_rows(lines: Texts, quoted: list[int], separator: str) -> dict[int, list[str]]:
    """A quoted cell may run over several lines, but a stray quotation mark must swallow no data."""
    rows: dict[int, list[str]] = {}
    for first, line in zip(quoted, lines.take(quoted).to_pylist(), strict=True):
        if first in rows:
            continue
        reader = _reader([line + "\n", ""], separator)
        rows[first] = _next_row(reader)
        if reader.line_num > 1:
            reader = _reader(_up_to_data(lines, first, separator), separator)
            if (row := _next_row(reader)) and END not in row[-1]:
                rows |= {first + below: [] for below in range(reader.line_num)} | {first: row}
    return rows


def _up_to_data(lines: Texts, first: int, separator: str) -> Iterable[str]:
    for index in range(first, min(first + SAMPLE_LINES, len(lines))):
        line = lines[index].as_py()
        if index > first and shapes.count_numeric(
            shapes.kinds_of(_split_line(line, separator)[:1])
        ):
            break
        yield line + "\n"
    yield END


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _next_row(reader: Any) -> list[str]:
    try:
        return [cell.strip() for cell in next(reader)]
    except csv.Error:
        raise CorrsmoothError(
            f"it has a cell of more than {csv.field_size_limit():,} characters; "
            "name the separator with --separator"
        ) from None


def _split_line(line: str, separator: str) -> list[str]:
    return words_of(line) if separator == " " else _next_row(_reader([line], separator))


def _find_separator(lines: Texts) -> str:
    """The separator that leaves the most of a sample of lines as numbers and dates."""
    spread = _uncommented(lines[:: len(lines) // LINES_SEEN + 1])
    sample = [line for line in spread[:: len(spread) // SAMPLE_LINES + 1] if DIGIT.search(line)]
    sample = [line[:SAMPLE_LENGTH] for line in sample]
    present = [s for s in SEPARATORS.values() if s == " " or any(s in line for line in sample)]
    scores = {separator: sum(_score(line, separator) for line in sample) for separator in present}
    scores[" "] -= abs(scores[" "]) // 20  # titles have spaces, whatever the table has
    best = max(scores, key=scores.__getitem__)
    if best == "," and _is_one_column_with_decimal_commas(_uncommented(lines[:LINES_SEEN])):
        return ";"
    return best


def _uncommented(lines: Texts) -> list[str]:
    return [x for x in lines.to_pylist() if x and not x.lstrip().startswith(COMMENT_MARKS)]


def _score(line: str, separator: str) -> int:
    """The digits that end up in numbers and dates, less those that end up in text."""
    cells = _split_line(line, separator)
    if separator != " " and len(cells) < 2:
        return 0
    if separator == " " and ANOTHER_SEPARATOR.search(line):
        return 0
    return sum(
        shapes.shape_of(cell).count("0") * (1 if kind in shapes.NUMERIC else -1)
        for cell, kind in zip(cells, shapes.kinds_of(cells), strict=True)
        if kind != shapes.TEXT or separator == " "  # a real separator may bound an id or a note
    )


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Whether "12,5" is one number: no header has a comma, and the 12s are no time axis."""
    sample = lines[:SAMPLE_LINES]
    matches = [ONE_DECIMAL_COMMA.fullmatch(line) for line in sample]
    if any("," in line and not match for line, match in zip(sample, matches, strict=True)):
        return False
    wholes = [float(match[1]) for match in matches if match]
    steps = [after - before for before, after in pairwise(wholes)]
    return not (all(step > 0 for step in steps) or all(step < 0 for step in steps))
