"""Fixed-width tables in which a cell that fills its width touches the one before it."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from itertools import pairwise

import numpy as np

from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.texts import Texts

# A word of numbers, or of the stars that stand for one. A footnote mark is outside its field.
NUMERIC_WORD = re.compile(
    r"(?<!\S)(?:(?:[-+\d.*]|(?<=\d)[EeD])*[\d.]|[-+\d.*]*\*\*|-+)(?=[*#]?(?!\S))"
)
# Three decimals or more in one word, each too long to be part of a date or an address.
RUN_ON = re.compile(r"-?\d+(\.[\d-]{4,}){2,}\.\d+")
LEADING_ZERO = re.compile(r"0\d")
MOST_LINES_ABOVE = 20
FEWEST_EVEN_NAMES = 4


def pulled_apart(lines: Texts, sample: list[int], words: np.ndarray) -> list[str] | None:
    """The lines with a space between their touching cells, still lined up. None if none touch.

    `sample` are lines of data, and `words` says how many each line has.
    """
    rows, most = lines.take(sample).to_pylist(), words[sample].max()
    above = range(sample[0])[::-1][:MOST_LINES_ABOVE]
    names = [lines[index].as_py() for index in above if words[index] > most]
    edges = next(filter(None, (_edges_of_names(line, rows) for line in names)), [])
    short = np.flatnonzero((words > 0) & (words < max(most, len(edges))))
    edges = edges or (_right_edges(rows) if short.size else [])
    if not edges:
        return None
    cuts = sorted({at for x in lines.take(short).to_pylist() for at in _cuts(x, edges)})
    return [_spaced(line, cuts, edges) for line in lines.to_pylist()] if cuts else None


def decimals_apart(word: str) -> list[str]:
    """The numbers in a word whose evenly spaced points show their width, or else the word."""
    if not RUN_ON.fullmatch(word):
        return [word]
    widths = {len(between) + 1 for between in word.split(".")[1:-1]}
    ends = range(len(word), 0, -min(widths))
    pieces = [word[max(end - min(widths), 0) : end] for end in reversed(ends)]
    return pieces if len(widths) == 1 and _are_cells(pieces) else [word]


def _are_cells(pieces: list[str]) -> bool:
    kinds = set(shapes.kinds_of(pieces))
    return kinds <= {shapes.NUMBER, shapes.MARK} and not any(map(LEADING_ZERO.match, pieces[1:]))


def _right_edges(lines: list[str]) -> list[int]:
    """Where the columns of numbers end, if each is seen to have a number to itself."""
    rows = [[word.span() for word in NUMERIC_WORD.finditer(line)] for line in lines]
    most = max(map(len, rows))
    spans = {span for row in rows if 2 * len(row) > most for span in row}
    edges = sorted({end for _, end in spans})
    alone = {end for start, end in spans if bisect_left(edges, start) == bisect_left(edges, end)}
    return edges if len(alone) == len(edges) and "\t" not in "".join(lines) else []


def _edges_of_names(header: str, rows: list[str]) -> list[int]:
    """Where the names end, if every number ends with one, and the other names are evenly spaced."""
    edges = [word.end() for word in re.finditer(r"\S+", header)]
    seen = {word.end() for row in rows for word in NUMERIC_WORD.finditer(row)}
    widths = {end: after - end for end, after in pairwise(edges)}
    [(usual, count)] = Counter(widths.values()).most_common(1)
    even = all(widths.get(end) == usual for end in set(edges) - seen)
    return edges if even and count >= FEWEST_EVEN_NAMES and seen <= set(edges) else []


def _cuts(line: str, edges: list[int]) -> list[int]:
    """The edges that run through a word of the line, and leave a number or a mark on each side."""
    cuts = []
    for word in NUMERIC_WORD.finditer(line):
        start, end = word.span()
        *inside, last = edges[bisect_right(edges, start) : bisect_right(edges, end)] or [0]
        pieces = [line[left:right] for left, right in pairwise([start, *inside, end])]
        if inside and last == end and _are_cells(pieces):
            cuts += inside
    return cuts


def _spaced(line: str, cuts: list[int], edges: list[int]) -> str:
    """A space at each cut, or else after the word that stands there and is not to be cut."""
    own = _cuts(line, edges)
    for cut in reversed(cuts):
        while cut not in own and len(line[cut - 1 : cut + 1].strip()) == 2:
            cut += 1
        line = f"{line[:cut]} {line[cut:]}" if cut < len(line) else line
    return line
