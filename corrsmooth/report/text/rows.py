"""The headline's numbers as a table, with a row for each series."""

from typing import NamedTuple

import numpy as np
from rich.cells import cell_len, set_cell_size

from corrsmooth.report.outline import Outline
from corrsmooth.report.places import place_name
from corrsmooth.report.text.headline import Figure, figures
from corrsmooth.report.text.words import digits_for, ends, number, p_value, plain, status_words
from corrsmooth.text import printable

WIDTH = 100  # of a terminal; further columns go into another block


class Column(NamedTuple):
    heading: str
    units: str
    cells: list[str]  # for every series of the flattened grid


def columns(outline: Outline) -> list[Column]:
    """Each cell has an estimate, and its interval in brackets."""
    found = []
    for figure in figures(outline):
        cells = np.full(outline.size, "–", object)
        cells[outline.smoothed.ravel()] = [
            _cell(figure, row) for row in range(outline.smoothed.sum())
        ]
        heading = f"{figure.name.capitalize()} {figure.when}".strip()
        found.append(Column(heading, f"{figure.units} {figure.per}".strip(), cells.tolist()))
    return found


def name_of(outline: Outline, flat: int) -> str:
    name = place_name(outline.status, outline.cell(flat))
    return f"{name} (reference)" if outline.is_reference.flat[flat] else name


def table_lines(outline: Outline) -> list[str]:
    """For a terminal; none unless the series are a few regions, or differences."""
    if not outline.is_tabled:
        return []
    names = []
    for flat in range(outline.size):
        is_skipped = not (outline.smoothed.flat[flat] or outline.is_reference.flat[flat])
        why = f" ({status_words(outline.status.values.flat[flat])})" if is_skipped else ""
        names.append(name_of(outline, flat) + why)
    first = _padded(["", f"{100 * outline.settings.level:g}% intervals", *names])
    blocks: list[list[list[str]]] = []
    for heading, units, cells in columns(outline):
        column = _padded([heading, units, *cells])
        if not blocks or sum(cell_len(each[0]) for each in [*blocks[-1], column]) > WIDTH + 2:
            blocks.append([first])
        blocks[-1].append(column)
    lines = [line for block in blocks for line in (*map("".join, zip(*block, strict=True)), "")]
    return [line.rstrip() for line in lines[:-1]]


def _cell(figure: Figure, row: int) -> str:
    value, lower, upper = figure.values[:, row]
    text = number(value, digits_for(value, lower, upper), figure.signed)
    if np.isfinite(lower + upper):
        text += f" ({ends(value, lower, upper, figure.signed)})"
    return (
        text if figure.p is None or np.isnan(figure.p[row]) else f"{text}, {p_value(figure.p[row])}"
    )


def _padded(texts: list[str]) -> list[str]:
    texts = [printable(plain(text)).replace("–", "-") for text in texts]
    return [set_cell_size(text, max(map(cell_len, texts)) + 2) for text in texts]
