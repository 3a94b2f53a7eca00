"""What a cell holds, judged by its shape: the cell with every digit written as 0.

A column of any length has few shapes, so each pattern here runs only a few times.
"""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from corrsmooth.io.tables.names import month_number
from corrsmooth.io.tables.texts import DIGITS_AS_ZERO, Coded

NUMBER, DATE, CLOCK, TEXT, MARK, EMPTY = "ndctme"
NUMERIC = NUMBER + DATE + CLOCK

Matcher = Callable[[str], re.Match[str] | None]

MISSING_MARK = re.compile(
    r"[^\w]+|_+|[+-]?nan|na|n[./]a\.?|n\.?d\.?|nat|null|none|nil|missing|no ?data|m|mm|<na>"
    r"|#n/?[adv]|#[a-z/0]+[!?]|[+-]?inf(inity)?",
    re.IGNORECASE,
)
NUMBER_SHAPE = re.compile(
    r"[+-]?((0+|0{1,3}([,. '’]000)+)([.,]0+|\.)?|[.,]0+)([ed][+-]?0+)?[*#]?", re.IGNORECASE
)

_CLOCK = (
    r"(?P<hour>00?)(:?(?P<minute>00)(:?(?P<second>00)([.,](?P<fraction>0{1,9}))?)?)?"
    r" ?(?P<noon>[ap]\.?m\.?)? ?(?P<zone>z|utc|gmt|[a-z]{1,3}[sde]t)?"
    r" ?((?P<sign>[+-])(?P<zone_hour>00?)(:?(?P<zone_minute>00))?)?"
)
_GAP = r"[-/.,_ 年月년월]{1,2}"
_WORD = r"(?P<word>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>00?)(st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00)"
# `first`, `middle` and `last` are parts whose meaning depends on the order of the date.
_DATES = (
    rf"(?P<year>0000){_GAP}(?P<month>00?){_GAP}(?P<day>00?)[日일.]?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    rf"(?P<first>00?){_GAP}(?P<middle>00?){_GAP}(?P<year>0000)",
    r"(?P<first>00?)[-/.](?P<middle>00?)[-/.](?P<last>00)",
    rf"{_DAY}({_GAP})?{_WORD}({_GAP})?{_YEAR}",
    rf"{_WORD}{_GAP}{_DAY}{_GAP}{_YEAR}",
    rf"(?P<year>0000){_GAP}{_WORD}{_GAP}{_DAY}",
)
_DATES_WITHOUT_CLOCK = (
    r"(?P<year>0000)([-/_年]|-?m)(?P<month>00?)月?",
    r"(?P<month>00?)[-/](?P<year>0000)",
    r"(?P<year>0000)[- ]?q(?P<quarter>0)",
    r"q(?P<quarter>0)[- /](?P<year>0000)",
    r"(?P<year>0000)-?(?P<day_of_year>000)",
    r"(?P<year>0000)(?P<month>00)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?P<hour>00)(:?(?P<minute>00)(?P<second>00)?)?",
    r"(?P<year>00)(?P<month>00)(?P<day>00)/(?P<hour>00)(?P<minute>00)",
    rf"{_WORD}({_GAP})?{_YEAR}",
    rf"{_YEAR}({_GAP})?{_WORD}",
)
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
CLOCK_SHAPE = re.compile(_CLOCK, re.IGNORECASE)
DATE_SHAPES = [
    *(
        re.compile(rf"{_WEEKDAY}{date}((t|,? +|[_:/]){_CLOCK}|t)?", re.IGNORECASE)
        for date in _DATES
    ),
    *(re.compile(date, re.IGNORECASE) for date in _DATES_WITHOUT_CLOCK),
]


def shape_of(cell: str) -> str:
    """The cell with every digit as 0."""
    return cell.encode().translate(DIGITS_AS_ZERO).decode()


def match_date(shape: str) -> re.Match[str] | None:
    """Where the parts of a date stand in cells of this shape."""
    for pattern in DATE_SHAPES:
        match = pattern.fullmatch(shape)
        if match and ("word" not in pattern.groupindex or month_number(match["word"])):
            return match
    return None


def kinds_of(cells: Iterable[str]) -> str:
    """One letter for each cell: NUMBER, DATE, CLOCK, TEXT, MARK (of a missing value) or EMPTY."""
    return "".join(_kind(shape_of(cell)) for cell in cells)


def kinds_in(shapes: Coded) -> str:
    """`kinds_of` for many cells, worked out once for each shape."""
    return shapes.map(_kind, "S1").tobytes().decode()


@lru_cache(maxsize=65536)
def _kind(shape: str) -> str:
    if not shape:
        return EMPTY
    if NUMBER_SHAPE.fullmatch(shape):
        return NUMBER
    if MISSING_MARK.fullmatch(shape):
        return MARK
    if "0" not in shape:
        return TEXT
    if match_date(shape):
        return DATE
    return CLOCK if ":" in shape and CLOCK_SHAPE.fullmatch(shape) else TEXT


def count_numeric(kinds: str) -> int:
    """How many of the cells are numbers, dates or times of day."""
    return sum(map(kinds.count, NUMERIC))
