"""From the cells of a column to numbers, whatever marks the decimals and the thousands."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.texts import Coded, as_texts, example_rows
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
TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is near one or over a thousand
SAMPLE_COLUMNS, SAMPLE_CELLS = 30, 300  # of the other columns, asked for the decimal mark
TRACE = re.compile(r"t|tr\.?|traces?|spur(en)?|ip", re.I)  # of rain: too little to measure
FOOTNOTE_MARKS = "*#"
WITH_UNIT = re.compile(r"([$€£]?) ?([+-]?[\d.,]*\d) ?(\D*)")


@dataclass(frozen=True)
class Numbers:
    """A column as numbers."""

    values: np.ndarray
    units: str
    decimal: str


def plain_numbers(column: Column) -> np.ndarray:
    """The numbers of a column that has no thousands marks; NaN for anything else."""
    is_simple, cells = column.shapes.map(SIMPLE_SHAPE.fullmatch, bool), column.cells
    if any("," in shape or "+" in shape for shape in column.shapes.texts):
        cells = pc.ascii_ltrim(pc.replace_substring(cells, ",", "."), "+")
    numbers = np.empty(len(column))
    numbers[is_simple] = (cells if is_simple.all() else cells.filter(is_simple)).cast("float64")
    numbers[~is_simple] = Coded.of(cells.filter(~is_simple)).map(_float, float)
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def is_whole(column: Column) -> bool:
    """Whether a column's numbers are all whole, as those of ids and flags are."""
    numbers = plain_numbers(column)
    return not (numbers > np.floor(numbers)).any()


def holds_numbers(column: Column) -> bool:
    """Whether a user would call it a column of numbers, though it may not read as one."""
    if column.kind != shapes.TEXT:
        return column.kind == shapes.NUMBER
    cells = set(column.distinct.texts) - {""}
    numeric = sum(bool(re.match(r"[(<>~$€£]? ?[+-]?\.?\d", cell)) for cell in cells)
    return numeric >= len(cells) / 2


def read_numbers(columns: list[Column], table: Table, reading: Reading) -> list[Numbers]:
    """The columns' values, with NaN for blanks, marks and what `--missing` names."""
    marks = table_marks(table)
    return [_read_column(column, marks, table.separator, reading) for column in columns]


def table_marks(table: Table) -> set[str]:
    """The decimal marks that the table's first rows show."""
    samples = (column.cells[:SAMPLE_CELLS].to_pylist() for column in table.columns[:SAMPLE_COLUMNS])
    return marks_shown([x for own in samples if shapes.NUMBER in shapes.kinds_of(own) for x in own])


def _read_column(column: Column, marks: set[str], separator: str, reading: Reading) -> Numbers:
    """The rules see each unusual cell, and a few of each simple shape that stand for the rest."""
    declared, values = {text.strip() for text in reading.missing}, plain_numbers(column)
    is_declared = np.asarray(pc.is_in(column.cells, as_texts(declared)))
    unusual = is_declared | ~column.shapes.map(SIMPLE_SHAPE.fullmatch, bool)
    # Cells of one shape are read alike, unless one starts with a zero.
    has_zero = np.asarray(pc.starts_with(pc.ascii_ltrim(column.cells, "+-"), "0"))
    examples = example_rows(np.where(unusual, 0, 1 + 2 * column.shapes.codes + has_zero))[1:]
    examples = examples[examples >= 0]
    seen = Coded.of(column.cells.take(np.union1d(np.flatnonzero(unusual), examples))).texts
    kinds = zip(seen, shapes.kinds_of(seen), strict=True)
    cells = [x for x, kind in kinds if kind not in shapes.EMPTY + shapes.MARK and x not in declared]
    words = {cell for cell in cells if not any(map(str.isdigit, cell))}
    texts, unit = _without_affixes([cell for cell in cells if cell not in words], column)
    decimal = reading.decimal or _decimal_mark(texts, column, marks, separator)
    found = {cell: _number(text, decimal) for cell, text in texts.items()}
    if unreadable := [cell for cell, value in found.items() if value is None]:
        is_limit = unreadable[0].startswith(("<", ">", "≤", "≥"))
        raise CorrsmoothError(
            f"{column.quote_first(unreadable[0])} is not a number"
            + " but a limit, and a trend through censored values would be biased" * is_limit
            + "; correct it, or name it with --missing"
        )
    # An example that was read otherwise has a thousands mark, and so may all of its shape.
    if any(found[column[row]] != values[row] for row in examples):
        simple = Coded.of(column.cells.filter(~unusual))
        values[~unusual] = simple.map(lambda cell: _number(cell, decimal), float)
    if found:
        found |= {word: 0.0 for word in words if TRACE.fullmatch(word)}
    values[unusual] = Coded.of(column.cells.filter(unusual)).map(found.get, float)
    codes = [_float(text.replace(",", ".")) for text in declared]
    values[np.isin(values, codes) | np.isinf(values)] = np.nan
    for meaning, own in (("0", words & found.keys()), ("missing values", words - found.keys())):
        if own and found:
            rows = column.distinct.map(own.__contains__, bool)
            notice(f"words in {column.label} were taken as {meaning}: {column.tally(rows)}")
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
        example = column.quote_first(marked[0])
        notice(f"values with a footnote mark, such as {example}, were used like the others")
    if column.kind != shapes.TEXT:
        return texts, ""
    matches = {cell: match for cell in cells if (match := WITH_UNIT.fullmatch(cell))}
    units = {match[1] + match[3] for match in matches.values()}
    if len(units) != 1 or not (unit := units.pop()) or not (unit in "$€£" or names.is_unit(unit)):
        return texts, ""
    return texts | {cell: match[2] for cell, match in matches.items()}, unit


def _decimal_mark(texts: dict[str, str], column: Column, marks: set[str], separator: str) -> str:
    """The decimal mark, by the column's own cells or else the table's. Never by a guess."""
    doubtful = [cell for cell, text in texts.items() if TWO_READINGS.fullmatch(text)]
    shown = marks_shown(list(texts.values()))
    if not doubtful:
        return "comma" if shown == {"comma"} else "point"
    shown = shown or marks
    written = {"comma" if "," in texts[cell] else "point" for cell in doubtful}
    # Thousands belong among hundreds and other large numbers, not among ones and tens.
    large = any(
        re.match(r"[+-]?(\d{3}|[1-9]\d?[., ]\d{3}[.,])", texts[c]) for c in texts.keys() - doubtful
    )
    if len(shown) == 1 and (written == shown or large or len(doubtful) == len(texts)):
        return shown.pop()
    if not shown and written == {"point"} and separator != ";" and not large:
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
