"""From the cells of a column to numbers, whatever marks the decimals and the thousands."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.cells import Cells, whole_numbers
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
# Shapes that are converted all at once, if their one mark is a decimal mark.
SIMPLE_SHAPE = re.compile(r"[+-]?0{1,40}([.,]0{1,40})?(e[+-]?0{1,3})?", re.I)
# Whole numbers of so many digits are exact in a double, and in this machine's widest float.
EXACT_DIGITS, WIDE_DIGITS = 15, 19 if np.finfo(np.longdouble).nmant >= 63 else 15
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
    cells = column.cells
    numbers = np.full(len(cells), np.nan)
    for shape, rows, text in cells.by_shape(SIMPLE_SHAPE.fullmatch):
        numbers[rows] = _converted(shape, text)
    others = _unusual_rows(cells)
    numbers[others] = cells.take(others).distinct.map(lambda x: _float(x.replace(",", ".")), float)
    return np.where(np.isinf(numbers), np.nan, numbers)


def _converted(shape: str, text: np.ndarray) -> np.ndarray:
    """The numbers in rows of bytes that have one simple shape, rounded as `float` rounds."""
    places = [place for place, letter in enumerate(shape) if letter == "0"]
    if "e" in shape.lower() or len(places) > WIDE_DIGITS:
        return _one_by_one(text)
    whole = whole_numbers(text, places)
    scale = 10.0 ** len(shape.replace(",", ".").partition(".")[2]) * (-1 if shape[0] == "-" else 1)
    if len(places) <= EXACT_DIGITS:
        return whole.astype(float) / scale
    # Rounding twice can err only where the first result lies halfway between two doubles.
    wide = whole.astype(np.longdouble) / scale
    numbers = wide.astype(float)
    beyond = 2 * (wide - numbers).astype(float)
    halfway = (beyond != 0) & ((numbers + beyond) - numbers == beyond)
    numbers[halfway] = _one_by_one(text[halfway])
    return numbers


def _one_by_one(text: np.ndarray) -> np.ndarray:
    with_points = np.where(text == ord(","), np.uint8(ord(".")), text)
    return with_points.view(f"S{text.shape[1]}")[:, 0].astype(float)


def _unusual_rows(cells: Cells) -> np.ndarray:
    return np.flatnonzero(cells.shapes.map(lambda shape: not SIMPLE_SHAPE.fullmatch(shape), bool))


def is_whole(column: Column) -> bool:
    """Whether a column's numbers are all whole, as those of ids and flags are."""
    numbers = plain_numbers(column)
    return not (numbers > np.floor(numbers)).any()


def holds_numbers(column: Column) -> bool:
    """Whether a user would call it a column of numbers, though it may not read as one."""
    if column.kind != shapes.TEXT:
        return column.kind == shapes.NUMBER
    cells = set(column.cells.distinct.texts) - {""}
    numeric = sum(bool(re.match(r"[(<>~$€£]? ?[+-]?\.?\d", cell)) for cell in cells)
    return numeric >= len(cells) / 2


def read_numbers(columns: list[Column], table: Table, reading: Reading) -> list[Numbers]:
    """The columns' values, with NaN for blanks, marks and what `--missing` names."""
    custom = Custom(table_marks(table), table.separator)
    return [_read_column(column, custom, reading) for column in columns]


def table_marks(table: Table) -> set[str]:
    """The decimal marks that the table's first rows show."""
    sample = [column for column in table.columns[:SAMPLE_COLUMNS] if _is_numeric(column)]
    return marks_shown([cell for column in sample for cell in column.cells[:SAMPLE_CELLS]])


def _is_numeric(column: Column) -> bool:
    return shapes.NUMBER in shapes.kinds_of(column.cells[:SAMPLE_CELLS])


def _read_column(column: Column, custom: Custom, reading: Reading) -> Numbers:
    """The rules see each unusual cell, and a few of each simple shape that stand for the rest."""
    declared = {text.strip() for text in reading.missing}
    values = np.full(len(column.cells), np.nan)
    unusual, examples = _unusual_rows(column.cells), []
    for shape, rows, text in column.cells.by_shape(SIMPLE_SHAPE.fullmatch):
        values[rows] = _converted(shape, text)
        examples += np.r_[rows][_examples(shape, text, declared)].tolist()
    seen = column.cells.take(np.union1d(unusual, examples).astype(int)).distinct.texts
    found, unit, decimal = _read_texts(seen, declared, column, custom, reading)
    # An example that was read otherwise has a thousands mark, and so may all of its shape.
    if any(found[column.cells[row]] != values[row] for row in examples):
        unusual = np.arange(len(values))
        found |= {
            cell: _number(cell, decimal)
            for cell in column.cells.distinct.texts
            if SIMPLE_SHAPE.fullmatch(shapes.shape_of(cell))
        }
    rest = column.cells.take(unusual).distinct
    values[unusual] = rest.map(lambda cell: None if cell in declared else found.get(cell), float)
    codes = [_float(text.replace(",", ".")) for text in declared]
    values[np.isin(values, codes) | np.isinf(values)] = np.nan
    return Numbers(values, column.units or unit, decimal)


def _examples(shape: str, text: np.ndarray, declared: set[str]) -> list[int]:
    """A cell that starts with a zero and one that does not, which is all that tells them apart."""
    is_zero = text[:, shape.index("0")] == ord("0")
    usable = (
        ~np.isin(text.view(f"S{len(shape)}")[:, 0], [cell.encode() for cell in declared])
        if declared
        else True
    )
    return [int(np.argmax(kind)) for kind in (is_zero & usable, ~is_zero & usable) if kind.any()]


def _read_texts(
    seen: list[str], declared: set[str], column: Column, custom: Custom, reading: Reading
) -> tuple[dict[str, float | None], str, str]:
    """The number in each of the texts that has one, their unit, and their decimal mark."""
    kinds = dict(zip(seen, shapes.kinds_of(seen), strict=True))
    absent = (shapes.EMPTY, shapes.MARK)
    cells = [cell for cell, kind in kinds.items() if kind not in absent and cell not in declared]
    words = {cell for cell in cells if not any(map(str.isdigit, cell))}
    texts, unit = _without_affixes([cell for cell in cells if cell not in words], column)
    decimal = reading.decimal or _decimal_mark(texts, column, custom)
    found = {cell: _number(text, decimal) for cell, text in texts.items()}
    if unreadable := [cell for cell, value in found.items() if value is None]:
        raise CorrsmoothError(
            f"{column.quote_first(unreadable[0])} is not a number; "
            "correct it, or name it with --missing"
        )
    if words and found:
        _announce_words(column, words)
    return found, unit, decimal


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
        example = column.quote_first(marked[0])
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
    shown = marks_shown(list(texts.values()))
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
        f"{column.quote_first(doubtful[0])} may have a decimal mark or a thousands "
        "mark; say which mark is the decimal one with --decimal point or --decimal comma"
    )


def marks_shown(texts: list[str]) -> set[str]:
    """The decimal marks of those texts that can be read in one way only."""
    marks = set()
    # Of many texts with one shape, a few show all there is, but for a leading zero.
    keys = zip(map(shapes.shape_of, texts), [t.lstrip("+-")[:1] == "0" for t in texts], strict=True)
    for text in dict(zip(keys, texts, strict=True)).values():
        fitting = [mark for mark, spelling in SPELLINGS.items() if spelling.fullmatch(text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def _announce_words(column: Column, words: set[str]) -> None:
    codes, texts = column.cells.distinct
    every = zip(texts, np.bincount(codes).tolist(), strict=True)
    counts = Counter({cell: count for cell, count in every if cell in words})
    found = listing([f"{shorten(word)!r} ({count:,})" for word, count in counts.most_common()])
    notice(f"words in {column.label} were taken as missing values: {found}")
