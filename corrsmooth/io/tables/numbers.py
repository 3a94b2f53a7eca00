"""From the cells of a column to numbers, whatever marks the decimals and the thousands."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.table import Column, Table, listing, shorten
from corrsmooth.settings.reading import Reading


def _written_with(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([ed][+-]?\d+)?", re.I)


SPELLINGS = {"point": _written_with(".", ","), "comma": _written_with(",", ".")}
TO_PYTHON = {
    "point": str.maketrans("dD", "ee", ", '’"),
    "comma": str.maketrans(",dD", ".ee", ". '’"),
}
PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is near one or over a thousand
SAMPLE_COLUMNS, SAMPLE_CELLS = 30, 300  # of the other columns, asked for the decimal mark
FOOTNOTE_MARKS = "*#"
WITH_UNIT = re.compile(r"([$€£]?) ?([+-]?[\d.,]*\d) ?(\D*)")


@dataclass(frozen=True)
class Numbers:
    """A column as numbers."""

    values: np.ndarray
    units: str
    decimal: str


@dataclass(frozen=True)
class Custom:
    """How the table as a whole writes numbers."""

    decimal_marks: set[str]
    separator: str


def plain_numbers(column: Column) -> np.ndarray:
    """The numbers of a time column, which has no thousands marks; NaN for anything else."""
    found = {cell: _float(cell.replace(",", ".")) for cell in set(column.cells)}
    numbers = np.array([found[cell] for cell in column.cells])
    return np.where(np.isinf(numbers), np.nan, numbers)


def is_whole(column: Column) -> bool:
    """Whether a column's numbers are all whole, as those of ids and flags are."""
    return not (plain_numbers(column) % 1 > 0).any()


def holds_numbers(column: Column) -> bool:
    """Whether a user would call it a column of numbers, though it may not read as one."""
    if column.kind != shapes.TEXT:
        return column.kind == shapes.NUMBER
    cells = set(column.cells) - {""}
    numeric = sum(bool(re.match(r"[(<>~$€£]? ?[+-]?\.?\d", cell)) for cell in cells)
    return numeric >= len(cells) / 2


def read_numbers(columns: list[Column], table: Table, reading: Reading) -> list[Numbers]:
    """The columns' values, with NaN for blanks, marks and what `--missing` names."""
    sample = [column for column in table.columns[:SAMPLE_COLUMNS] if _is_numeric(column)]
    shown = _marks_shown([cell for column in sample for cell in column.cells[:SAMPLE_CELLS]])
    custom = Custom(shown, table.separator)
    return [_read_column(column, custom, reading) for column in columns]


def _is_numeric(column: Column) -> bool:
    return shapes.NUMBER in shapes.kinds_of(column.cells[:SAMPLE_CELLS])


def _read_column(column: Column, custom: Custom, reading: Reading) -> Numbers:
    declared = {text.strip() for text in reading.missing}
    kinds = dict(zip(column.cells, column.kinds, strict=True))
    absent = (shapes.EMPTY, shapes.MARK)
    cells = [cell for cell, kind in kinds.items() if kind not in absent and cell not in declared]
    words = {cell for cell in cells if not any(map(str.isdigit, cell))}
    texts, unit = _without_affixes([cell for cell in cells if cell not in words], column)
    decimal = reading.decimal or _decimal_mark(texts, column, custom)
    found = {cell: _number(text, decimal) for cell, text in texts.items()}
    if unreadable := [cell for cell, value in found.items() if value is None]:
        raise CorrsmoothError(
            f"{column.quote(column.cells.index(unreadable[0]))} is not a number; "
            "correct it, or name it with --missing"
        )
    if words and found:
        _announce_words(column, words)
    values = np.array([found.get(cell, np.nan) for cell in column.cells], dtype=float)
    codes = [_float(text.replace(",", ".")) for text in declared]
    values[np.isin(values, codes) | np.isinf(values)] = np.nan
    return Numbers(values, column.units or unit, decimal)


def _float(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def _number(text: str, decimal: str) -> float | None:
    """A cell by the column's decimal mark, or by the other where only that can be meant."""
    if decimal == "point" and PLAIN_NUMBER.fullmatch(text):
        return float(text)
    for mark in (decimal, *SPELLINGS):
        if SPELLINGS[mark].fullmatch(text):
            return float(text.translate(TO_PYTHON[mark]))
    return None


def _without_affixes(cells: list[str], column: Column) -> tuple[dict[str, str], str]:
    """Each cell without a footnote mark, or without the unit that they all carry."""
    texts = {cell: cell.rstrip(FOOTNOTE_MARKS) for cell in cells}
    if marked := [cell for cell, text in texts.items() if text != cell]:
        example = column.quote(column.cells.index(marked[0]))
        notice(f"values with a footnote mark, such as {example}, were used like the others")
    if column.kind != shapes.TEXT:
        return texts, ""
    matches = {cell: match for cell in cells if (match := WITH_UNIT.fullmatch(cell))}
    units = {match[1] + match[3] for match in matches.values()}
    if len(units) != 1 or not (unit := units.pop()) or not (unit in "$€£" or names.is_unit(unit)):
        return texts, ""
    return texts | {cell: match[2] for cell, match in matches.items()}, unit


def _decimal_mark(texts: dict[str, str], column: Column, custom: Custom) -> str:
    """The decimal mark, by the column's own cells or else the table's. Never by a guess."""
    doubtful = [cell for cell, text in texts.items() if TWO_READINGS.fullmatch(text)]
    shown = _marks_shown(list(texts.values()))
    if not doubtful:
        return "comma" if shown == {"comma"} else "point"
    shown = shown or custom.decimal_marks
    written = {"comma" if "," in texts[cell] else "point" for cell in doubtful}
    # Thousands belong among hundreds and other large numbers, not among ones and tens.
    large = any(
        re.match(r"[+-]?(\d{3}|[1-9]\d?[., ]\d{3}[.,])", texts[c]) for c in texts.keys() - doubtful
    )
    if len(shown) == 1 and (written == shown or large or len(doubtful) == len(texts)):
        return shown.pop()
    if not shown and written == {"point"} and custom.separator != ";" and not large:
        return "point"
    raise CorrsmoothError(
        f"{column.quote(column.cells.index(doubtful[0]))} may have a decimal mark or a thousands "
        "mark; say which mark is the decimal one with --decimal point or --decimal comma"
    )


def _marks_shown(texts: list[str]) -> set[str]:
    """The decimal marks of those texts that can be read in one way only."""
    marks = set()
    # Of many texts with one shape, a few show all there is, but for a leading zero.
    keys = zip(shapes.shapes_of(texts), [t.lstrip("+-")[:1] == "0" for t in texts], strict=True)
    for text in dict(zip(keys, texts, strict=True)).values():
        fitting = [mark for mark, spelling in SPELLINGS.items() if spelling.fullmatch(text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def _announce_words(column: Column, words: set[str]) -> None:
    counts = Counter(cell for cell in column.cells if cell in words)
    found = listing([f"{shorten(word)!r} ({count:,})" for word, count in counts.most_common()])
    notice(f"words in {column.label} were taken as missing values: {found}")
