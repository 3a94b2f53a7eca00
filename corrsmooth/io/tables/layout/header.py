"""Which of the rows above the data names the columns, and which gives their units."""

import re
from dataclasses import dataclass, field

import numpy as np

from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.formats.sheet import COMMENT_MARKS, Sheet
from corrsmooth.io.tables.shapes import CLOCK, DATE, EMPTY, NUMBER, NUMERIC, TEXT
from corrsmooth.io.tables.table import Column
from corrsmooth.io.tables.texts import has_text
from corrsmooth.io.tables.time.timestamps import looks_measured
from corrsmooth.timeaxis.ages import are_ages

MOST_HEADER_ROWS = 5  # names, groups, units, sensors and the like
SAMPLE_ROWS = 200
FIELD_FORMAT = re.compile(r"\d*[sdnm]", re.IGNORECASE)  # RDB's widths and types: 5s, 10d
# Written so, these are words of a sentence. "From", "to" and "at" also name columns.
LINKING_WORDS = {"the", "of", "and", "for", "with", "und", "von", "für", "der", "des", "les", "del"}


@dataclass(frozen=True)
class Header:
    """The names and units of the columns; a table may have neither."""

    row: int | None = None
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    binding: bool = False  # surely a header, so that no row may have more numbers than it has names
    aliases: list[str] = field(default_factory=list)  # from the other of two lines

    def name(self, column: int) -> str:
        """A column's name, or nothing."""
        return " ".join(self.names[column].split()) if column < len(self.names) else ""

    def alias(self, column: int) -> str:
        return "".join(self.aliases[column : column + 1])

    def unit(self, column: int) -> str:
        """A column's unit, from the row of units or from its name, or nothing."""
        unit = self.units[column] if column < len(self.units) else ""
        unit = unit[1:-1] if names.BRACKETED.fullmatch(unit) else unit
        return (unit.strip("-") and unit) or names.unit_in(self.name(column))


def find_header(sheet: Sheet, data: np.ndarray, kinds: str) -> Header:
    """The header of the rows `data`, in columns of these kinds."""
    above = [index for index in range(data[0]) if any(map(_has_content, sheet.row(index)))]
    if len(above) > 1 and _is_format(sheet.row(above[-1])):
        above.pop()
    rows = {
        index: _fitted(_bare(sheet.row(index), sheet.separator), kinds, sheet.separator)
        for index in above[-MOST_HEADER_ROWS:]
    }
    rows = _below_other_tables(rows, sheet, kinds)
    sample = data[:SAMPLE_ROWS]
    times = {index: _times_named(row, sheet, sample) for index, row in rows.items()}
    fitting = [index for index, row in rows.items() if _may_be_names(row, kinds, sheet.separator)]
    most = max((sum(times[index]) for index in fitting), default=0)
    fitting = [index for index in fitting if not _is_title(rows[index], times[index], most)]
    if not fitting:
        return Header()
    best = max(fitting, key=lambda index: (any(times[index]), *_merit(rows[index], kinds), index))
    below = [row for index, row in rows.items() if index > best and _has_units(row, sheet, kinds)]
    commented = sheet.row(best)[0].startswith(COMMENT_MARKS)
    binding = not commented and (best == above[-1] or any(times[best]))
    named, halves = rows[best], list[str]()
    for index in (best + 1, best - 1):  # names that are set over two lines
        if index in fitting and rows[index] not in below and all(times[index]):
            halves = halves or rows[index]
            other = rows[index] + [""] * len(named)
            named = [name or other[column] for column, name in enumerate(named)]
    return Header(best, named, below[0] if below else [], binding, halves)


def _below_other_tables(
    rows: dict[int, list[str]], sheet: Sheet, kinds: str
) -> dict[int, list[str]]:
    """The rows without a small table above, whose names belong to its own values.

    It ends in a row of values. That is followed by a gap, or has other columns than the data, and
    then come names for all of the data's numbers.
    """
    for last in reversed(rows):
        own = shapes.kinds_of(rows[last]).rstrip(EMPTY)
        is_apart = last + 1 not in rows or DATE in own or len(own) != len(kinds.rstrip(EMPTY))
        below = {index: row for index, row in rows.items() if index > last}
        fitting = (row for row in below.values() if _may_be_names(row, kinds, sheet.separator))
        if shapes.count_numeric(own) and is_apart and any(_names_all(x, kinds) for x in fitting):
            return below
    return rows


def _names_all(row: list[str], kinds: str) -> bool:
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind in NUMERIC]
    is_whole = shapes.kinds_of(cells) == TEXT * shapes.count_numeric(kinds)
    return is_whole and not any(map(names.is_unit, cells)) and len(set(cells)) == len(cells)


def _is_format(row: list[str]) -> bool:
    formats = list(filter(FIELD_FORMAT.fullmatch, row))
    types = {cell[-1].lower() for cell in formats}  # 5m, 10m and 1d, 7d are names
    return len(formats) > 0.75 * sum(map(bool, row)) and bool(types & {"s", "n"})


def _times_named(row: list[str], sheet: Sheet, sample: np.ndarray) -> list[bool]:
    """For each cell that could name a time, whether what stands below it could be one."""
    return [
        not looks_measured(Column(index + 1, name, sheet.column(index, sample), sample))
        for index, name in enumerate(row)
        if names.is_about_time(name) and has_text(sheet.column(index, sample))
    ]


def _is_title(row: list[str], times: list[bool], most: int) -> bool:
    """Whether a row has linking words, or reads as a sentence that names a time by accident.

    `most` is how many times the best of the rows names rightly.
    """
    words = list(filter(None, row))
    is_sentence = len(words) > 3 and words[0].istitle() and all(map(str.islower, words[1:]))
    by_accident = bool(times) and sum(times) < max(most, 1)
    return bool(LINKING_WORDS.intersection(words)) or (is_sentence and by_accident)


def _has_content(cell: str) -> bool:
    return any(letter.isalnum() or letter in "%°" for letter in cell.lstrip("#%"))


def _bare(row: list[str], separator: str) -> list[str]:
    """A row without its comment mark, or the commas of a list of names."""
    if separator == " " and sum(word.endswith(",") for word in row) > len(row) / 2:
        row = [word.rstrip(",") for word in row]
    if not row[0].startswith(COMMENT_MARKS):
        return row
    first = row[0].lstrip("#%!/ ")
    return [first, *row[1:]] if first or separator != " " or "" in row else row[1:]


def _fitted(row: list[str], kinds: str, separator: str) -> list[str]:
    """Add the name that is left out by custom: a clock's after its date, or R's row numbers'."""
    if len(row) != len(kinds) - 1 or not row:
        return row
    if separator == " " and (date := kinds.find(DATE + CLOCK)) >= 0:
        return [*row[: date + 1], "", *row[date + 1 :]]
    starts_with_time = names.is_about_time(row[0])
    if kinds.startswith(NUMBER + DATE) and starts_with_time:
        return ["", *row]
    return row


def _may_be_names(row: list[str], kinds: str, separator: str) -> bool:
    if separator == " " and len(row) != len(kinds):
        return False  # there is no telling which word names which column
    named = [kind for kind in shapes.kinds_of(row) if kind != EMPTY]
    if DATE in named or not named:
        return False
    over_numeric = sum(
        bool(cell) and kind in NUMERIC for cell, kind in zip(row, kinds, strict=False)
    )
    if len(named) == 1 and len(kinds) > 1:  # a title, unless only the time is left unnamed
        return not row[0] and over_numeric == 1
    if separator == " " and any(word.endswith((",", ";", ":")) for word in row):
        return False  # a sentence that happens to have a word for each column
    # A title with a comma in it also falls above some of the columns.
    covers = over_numeric >= shapes.count_numeric(kinds) / 2 and len(row) >= len(
        kinds.rstrip(EMPTY)
    )
    return covers or (over_numeric > 0 and any(map(names.is_about_time, row)))


def _merit(row: list[str], kinds: str) -> tuple[float, bool, bool]:
    """Names cover the columns, are not units and are not numbers."""
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind in NUMERIC + TEXT]
    others = [cell for cell in cells if not names.is_about_time(cell)]
    return (
        sum(map(bool, cells[1:])),
        sum(map(names.is_unit, others)) < len(others) / 3,
        NUMBER not in shapes.kinds_of(row),
    )


def _has_units(row: list[str], sheet: Sheet, kinds: str) -> bool:
    in_place = sheet.separator != " " or len(row) == len(kinds)
    return in_place and any(names.is_unit(cell) or are_ages("", cell) for cell in row)
