"""The headline's numbers as a table, with a row for each series."""

import numpy as np
from rich.cells import cell_len, set_cell_size

from corrsmooth.report.outline import Outline
from corrsmooth.report.places import place_name
from corrsmooth.report.text.headline import Field, headline_fields
from corrsmooth.report.text.words import digits_for, ends, number, p_value, plain, status_words
from corrsmooth.text import printable

WIDTH = 100  # of a terminal; further columns go into another block


def cells(outline: Outline, field: Field, significant: np.ndarray | None = None) -> list[str]:
    """For every series of the flattened grid: the estimate, its interval, and any star."""
    texts = np.full(outline.size, "–", object)
    for row, flat in enumerate(np.flatnonzero(outline.smoothed)):
        texts[flat] = _cell(field, row, significant is not None and significant[row])
    return list(texts)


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
    for field in (each for each in headline_fields(outline) if each.variable != "trend_change"):
        column = _padded([field.title, field.units, *cells(outline, field)])
        if not blocks or sum(cell_len(each[0]) for each in [*blocks[-1], column]) > WIDTH + 2:
            blocks.append([first])
        blocks[-1].append(column)
    lines = [line for block in blocks for line in (*map("".join, zip(*block, strict=True)), "")]
    return [line.rstrip() for line in lines[:-1]]


def _cell(field: Field, row: int, is_starred: bool) -> str:
    value, lower, upper = field.values[:, row]
    text = number(value, digits_for(value, lower, upper), field.signed)
    text += "*" if is_starred else ""
    if np.isfinite(lower + upper):
        text += f" ({ends(value, lower, upper, field.signed)})"
    return text if field.p is None or np.isnan(field.p[row]) else f"{text}, {p_value(field.p[row])}"


def _padded(texts: list[str]) -> list[str]:
    texts = [printable(plain(text)).replace("–", "-") for text in texts]
    return [set_cell_size(text, max(map(cell_len, texts)) + 2) for text in texts]
