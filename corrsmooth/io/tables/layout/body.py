"""Where in a sheet the data are: below titles and a header, above totals and footers."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import limits, shapes
from corrsmooth.io.tables.formats.sheet import Sheet
from corrsmooth.io.tables.layout.header import Header, find_header
from corrsmooth.io.tables.layout.rows import RowKinds, RowPattern
from corrsmooth.io.tables.names import has_role, is_about_time
from corrsmooth.io.tables.shapes import DATE, EMPTY, NUMBER, NUMERIC, TEXT
from corrsmooth.io.tables.table import Column, Table, shorten
from corrsmooth.io.tables.texts import has_text

MOST_ROWS_OF_DETAILS = 3  # a station's position or period, set out above the real header
MOST_ROWS_OF_SMALL_TABLE = 100  # such as a station's history, with other columns than the data
MOST_TITLE_ROWS = 1000
FEWEST_NUMBERED_COLUMNS = 5


def find_table(sheet: Sheet) -> Table:
    """The sheet's data by column, with the names and units of its header."""
    kinds = RowKinds.of(sheet)
    usual = RowPattern.of(kinds)
    if top := _evident_header(sheet, kinds):
        below = RowPattern.of(kinds.from_row(top))
        if below.kinds[below.key] != usual.kinds[below.key]:
            # The details above a short table have outvoted it.
            usual, kinds = below, kinds.from_row(top)
    sure = np.flatnonzero(kinds.where(usual.starts_data))
    sure = _without_footer(_without_preamble(sure, sheet, kinds, usual), kinds, usual)
    if not sure.size:
        raise CorrsmoothError("it has no rows of data; name the table's lines with --lines")
    own = RowPattern.of(kinds.from_row(sure[0], sure[-1] + 1))  # without other tables' columns
    header = find_header(sheet, sure, own.kinds[: usual.length])
    body, breaks = _body(sheet, kinds, usual, range(sure[0], sure[-1] + 1), header)
    _check_left_out(sheet, kinds, usual, body, header)
    _check_lengths(sheet, kinds, usual, body, header)

    width = int(sheet.lengths[body].max())
    limits.require_at_most(limits.MAX_CELLS, len(body) * width, "cells")
    rows = slice(body[0], body[-1] + 1) if body[-1] - body[0] < len(body) else body
    lines = sheet.lines[rows]
    columns = [
        Column(
            index + 1,
            header.name(index),
            cells,
            lines,
            header.unit(index),
            alias=header.alias(index),
        )
        for index in range(width)
        if has_text(cells := sheet.column(index, rows)) or header.name(index)
    ]
    above = range(body[0] if header.row is None else header.row)[-MOST_TITLE_ROWS:]
    preamble = tuple(" ".join(sheet.row(index)) for index in above)
    return Table(columns, lines, breaks, sheet.separator, preamble)


def _evident_header(sheet: Sheet, kinds: RowKinds) -> int:
    """The first row that names a time and has rows of numbers just as long below it, or 0."""
    top = [kinds[index] for index in range(min(len(kinds), MOST_TITLE_ROWS))]
    for index, row in enumerate(top):
        if len(row) > 1 and TEXT in row and not shapes.count_numeric(row):
            below = top[index + 1 : index + 5]
            alike = sum(len(one) == len(row) and shapes.count_numeric(one) > 1 for one in below)
            if alike >= 3 and any(map(is_about_time, sheet.row(index))):
                return index
    return 0


def _without_preamble(
    sure: np.ndarray, sheet: Sheet, kinds: RowKinds, usual: RowPattern
) -> np.ndarray:
    """Drop the leading rows that have numbers but belong to the title or the header."""
    most = max(MOST_ROWS_OF_DETAILS, min(MOST_ROWS_OF_SMALL_TABLE, len(sure) // 4))
    for count, (row, after) in enumerate(pairwise(sure[: most + 1]), 1):
        # A wider table above adds its own columns of numbers to the usual ones.
        patterns = (usual, replace(usual, kinds=kinds[after]))
        between = [
            i for i in range(row + 1, after) if any(_is_names(kinds[i], x) for x in patterns)
        ]
        if any(sheet.row(index) not in sheet.rows(row) for index in between):
            if count > MOST_ROWS_OF_DETAILS:
                is_alike = {kinds[i] for i in sure[:count]} & {
                    kinds[i] for i in sure[count:][:most]
                }
                if is_alike and not _names_other_columns(sheet.row(between[-1]), sheet.rows(row)):
                    break
                notice(f"{count} rows above the header were left out: {_quote(sheet, sure[0])}")
            elif kinds[row] == kinds[after]:
                notice(f"{_quote(sheet, row)} stands above the header, and was left out")
            return _without_preamble(sure[count:], sheet, kinds, usual)
    if len(sure) > 1 and _is_heading(sheet.row(sure[0]), sheet.row(sure[1]), usual):
        return sure[1:]
    return sure


def _names_other_columns(row: list[str], above: list[list[str]]) -> bool:
    """Whether a row names a time, and else nothing that the rows above it name."""
    others = {cell.casefold() for cell in row if not is_about_time(cell)}
    seen = {cell.casefold() for each in above for cell in each if cell}
    return any(map(is_about_time, row)) and not others & seen


def _is_names(row: str, usual: RowPattern) -> bool:
    """Whether a row has text over nearly all the columns of numbers."""
    over = [kind for kind, wanted in zip(row, usual.kinds, strict=False) if wanted in NUMERIC]
    numeric = shapes.count_numeric(usual.kinds[: usual.length])
    return numeric > 1 and over.count(TEXT) >= 0.8 * numeric


def _is_heading(row: list[str], below: list[str], usual: RowPattern) -> bool:
    """Whether a first row of numbers is a title, or numbers the columns (1990, 1991, ...)."""
    filled = [cell for cell in row if cell]
    if usual.is_lone_number(shapes.kinds_of(row)):
        return True
    if len(filled) == 2 and usual.length > 12:  # the first and last year, above twelve months
        return filled[0] == below[0]
    return _counts_up(row) and not _counts_up(below)


def _counts_up(row: list[str]) -> bool:
    numbers = [int(cell) for cell in row if cell.isdecimal() and len(cell) <= 4]
    fewest = FEWEST_NUMBERED_COLUMNS - has_role(row[0], "year")  # its four quarters
    if len(numbers) < max(fewest, shapes.count_numeric(shapes.kinds_of(row))):
        return False
    return all(after == before + 1 for before, after in pairwise(numbers))


def _without_footer(sure: np.ndarray, kinds: RowKinds, usual: RowPattern) -> np.ndarray:
    """Drop the trailing rows that start with a number but are too short to be data."""
    while len(sure) > 1 and len(kinds[sure[-1]].replace(EMPTY, "")) < usual.length:
        last = kinds[sure[-1]]
        alone = usual.is_lone_number(last)
        after_text = any(TEXT in kinds[index] for index in range(sure[-2] + 1, sure[-1]))
        unlike = any(a == TEXT and b in NUMERIC for a, b in zip(last, usual.kinds, strict=False))
        if not (alone or (after_text and (unlike or len(last) < usual.length))):
            break
        sure = sure[:-1]
    return sure


def _body(
    sheet: Sheet, kinds: RowKinds, usual: RowPattern, span: range, header: Header
) -> tuple[np.ndarray, tuple[int, ...]]:
    """The rows of data within the span, and the lines of text that interrupt them."""
    if usual.length == 1 and usual.kinds[0] == NUMBER:
        # With no time beside it, an empty line or a word holds the place of a missing value.
        return span.start + np.flatnonzero(~kinds.comments[span.start : span.stop]), ()
    is_data = kinds.where(lambda row: usual.starts_data(row) or usual.has_numeric(row))
    if header.row is not None and is_data[header.row]:  # names such as 1990, which may recur
        names = sheet.row(header.row)
        alike = np.flatnonzero(kinds.coded.codes == kinds.coded.codes[header.row])
        is_data[[index for index in alike.tolist() if sheet.row(index) == names]] = False
    is_data = is_data[span.start : span.stop]
    body, others = span.start + np.flatnonzero(is_data), span.start + np.flatnonzero(~is_data)
    breaks = others[kinds.where(lambda row: TEXT in row)[others] | kinds.comments[others]].tolist()
    above = sheet.rows(span.start) if breaks else []
    if notes := [index for index in breaks if kinds[index] and sheet.row(index) not in above]:
        _refuse_second_header(sheet, [i for i in notes if _is_names(kinds[i], usual)], header)
        notice(f"{len(notes)} line(s) of text among the data left out: {_quote(sheet, notes[0])}")
    return body, tuple(sheet.lines[breaks].tolist())


def _refuse_second_header(sheet: Sheet, rows: list[int], header: Header) -> None:
    """Below other names, or the same in another order, the columns mean something else."""
    names = {name.casefold() for name in header.names if name}
    for index in rows:
        if names.intersection(cell.casefold() for cell in sheet.row(index)):
            raise CorrsmoothError(
                f"a second table begins with {_quote(sheet, index)}; "
                f"choose one with --lines, such as --lines :{sheet.lines[index] - 1}"
            )


def _check_left_out(
    sheet: Sheet, kinds: RowKinds, usual: RowPattern, body: np.ndarray, header: Header
) -> None:
    """Rows that resemble the data, such as a total or a mistyped date, are never lost silently."""
    start = 0 if header.row is None else header.row + 1
    first_cell = shapes.shape_of("".join(sheet.row(body[0])[:1]))
    alike = []
    left_out = kinds.where(lambda row: bool(row.strip(EMPTY)))
    left_out[:start] = left_out[body] = False
    for index in np.flatnonzero(left_out).tolist():
        shape = shapes.shape_of(sheet.row(index)[0]) if kinds[index][:1] == TEXT else ""
        begins_alike = "0000" in first_cell and shape.startswith(first_cell)
        if begins_alike and (usual.kinds[0] == DATE or body[0] < index < body[-1]):
            raise CorrsmoothError(
                f"{_quote(sheet, index)} does not split into columns as the other lines do; "
                "correct it, or use --separator or --lines"
            )
        is_full = len(kinds[index]) >= usual.length > 1 and usual.has_numeric(kinds[index])
        is_full &= not usual.is_lone_number(kinds[index])
        if begins_alike or (is_full and (index > body[-1] or header.row is not None)):
            alike.append(index)
    if alike:
        more = f", with {len(alike) - 1:,} more" * (len(alike) > 1)
        notice(f"{_quote(sheet, alike[0])} is not like the rows of data, and was left out{more}")


def _check_lengths(
    sheet: Sheet, kinds: RowKinds, usual: RowPattern, body: np.ndarray, header: Header
) -> None:
    """Refuse rows whose values may have slipped into the wrong column."""
    length = max(len(header.names), 1) if header.binding else usual.length

    def is_long(row: str) -> bool:
        return NUMBER in row[length:]

    def is_short(row: str) -> bool:
        return sheet.separator == " " and 1 < usual.length > len(row)

    for index in body[kinds.where(lambda row: is_long(row) or is_short(row))[body]]:
        row = kinds[index]
        if is_long(row):
            raise CorrsmoothError(
                f"{_quote(sheet, index)} has {len(row)} cells where {length} are expected; quote "
                "numbers that hold the separator, or use --separator or --lines"
            )
        if is_short(row):
            short = f"{_quote(sheet, index)} has {len(row)} of {usual.length} cells"
            if index != body[-1]:
                raise CorrsmoothError(
                    f"{short}, and spaces do not show which are absent; "
                    "write NaN in their place, or use --lines"
                )
            notice(f"{short}, which were taken as the first ones")


def _quote(sheet: Sheet, index: int) -> str:
    text = (sheet.separator or ", ").join(sheet.row(index)).strip(" ,;\t")
    return f"{shorten(text)!r} on line {sheet.lines[index]}"
