"""GHCN's fixed-width files: a line for each station, element and month (.dly) or year (.dat)."""

import re

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables.cells import Cells, coded
from corrsmooth.io.tables.table import Column, Table, shorten

START = re.compile(
    r"(?P<station>\w[\w-]{10})(?P<year>\d{4})(?P<month>\d\d)?(?P<element>[A-Z][A-Z\d*]{3})"
)
STATION_WIDTH, ELEMENT_WIDTH = 11, 4
# Each value has five places, and then flags for its measurement, its quality and its source.
FIELD_WIDTH, VALUE_WIDTH, QUALITY_AT = 8, 5, 6
VALUE = r"(?: {4}\d| {3}[-\d]\d|  [-\d]\d\d| [-\d]\d{3}|[-\d]\d{4})"
FIELDS = {
    count: re.compile(rf"({VALUE}[ -~]{{3}}){{{count - 1}}}{VALUE}.{{0,3}}") for count in (12, 31)
}
MISSING = b"-9999"
DAILY_UNITS = dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "0.1 degC")
DAILY_UNITS |= {"PRCP": "0.1 mm", "SNOW": "mm", "SNWD": "mm"}
MONTHLY_UNITS = dict.fromkeys(("TMAX", "TMIN", "TAVG"), "0.01 degC")


def is_ghcn(lines: list[str]) -> bool:
    """Whether one of a file's first lines has the format."""
    return any(_is_whole(start) for line in lines if (start := START.match(line.rstrip())))


def read_ghcn(lines: Cells, wanted: slice) -> Table:
    """Columns for the station, the date and each element, in the file's own units.

    Their cells are spans of the file's own text.
    """
    numbers, is_daily = _data_lines(lines, wanted)
    lines = lines.take(numbers - 1)
    period_width, count = (6, 31) if is_daily else (4, 12)

    def span(offset: int, width: int) -> Cells:
        return Cells(lines.buffer, lines.starts + offset, np.full(len(lines), width, np.int32))

    stations, periods = span(0, STATION_WIDTH), span(STATION_WIDTH, period_width).distinct
    elements = span(STATION_WIDTH + period_width, ELEMENT_WIDTH).distinct
    first_field = STATION_WIDTH + period_width + ELEMENT_WIDTH
    starts = lines.starts[:, None] + first_field + FIELD_WIDTH * np.arange(count, dtype=np.int32)
    text = np.frombuffer(lines.buffer + b"  ", np.uint8)
    fields = np.lib.stride_tricks.sliding_window_view(text, QUALITY_AT + 1)[starts]
    line, place = np.nonzero(
        (fields[..., :VALUE_WIDTH] != np.frombuffer(MISSING, "u1")).any(axis=2)
    )
    if not line.size:
        raise CorrsmoothError("it has GHCN's fixed widths, but no value")
    fields, starts, element = fields[line, place], starts[line, place], elements.codes[line]
    in_line = starts + QUALITY_AT < (lines.starts + lines.lengths)[line]
    _point_out_flags(elements.texts, element[in_line & (fields[:, QUALITY_AT] != ord(" "))])
    blanks = (fields[:, :VALUE_WIDTH] == ord(" ")).sum(axis=1, dtype=np.int32)

    date = periods.codes[line].astype(np.int64) * count + place
    row = coded(date * len(lines) + stations.distinct.codes[line])[0]
    firsts = np.unique(row, return_index=True)[1]
    dates = Cells.of(
        "-".join(filter(None, (period[:4], period[4:], f"{number:02}")))
        for period in periods.texts
        for number in range(1, count + 1)
    )
    cells = {
        "station": Cells.of(stations.distinct.texts).take(stations.distinct.codes[line[firsts]]),
        "date": dates.take(date[firsts]),
    }
    for code in coded(element)[1]:
        own, spans = element == code, np.zeros((2, firsts.size), np.int32)
        spans[:, row[own]] = (starts + blanks)[own], VALUE_WIDTH - blanks[own]
        cells[elements.texts[code]] = Cells(lines.buffer, spans[0], spans[1])
    numbers, units = numbers[line[firsts]], DAILY_UNITS if is_daily else MONTHLY_UNITS
    columns = [
        Column(number, name, own, numbers, units.get(name, ""))
        for number, (name, own) in enumerate(cells.items(), 1)
    ]
    return Table(columns, numbers)


def _data_lines(lines: Cells, wanted: slice) -> tuple[np.ndarray, bool]:
    """Their numbers, below any title, and whether they hold days rather than months."""
    numbers: list[int] = []
    is_daily = False
    for index, line in zip(range(len(lines))[wanted], lines.take(wanted), strict=True):
        if not (start := START.match(line.rstrip())) and (not line.strip() or not numbers):
            continue
        if not (start and _is_whole(start)) or (numbers and is_daily != bool(start["month"])):
            raise CorrsmoothError(
                f"{shorten(line.rstrip())!r} on line {index + 1} does not have GHCN's fixed "
                "widths, as the other lines do; fetch the file again, or use --lines"
            )
        numbers.append(index + 1)
        is_daily = bool(start["month"])
    if not numbers:
        raise CorrsmoothError("it has GHCN's fixed widths, but no value")
    return np.array(numbers, np.int32), is_daily


def _is_whole(start: re.Match[str]) -> bool:
    """Whether a field for each day or month follows, and nothing else."""
    fields = FIELDS[31 if start["month"] else 12].fullmatch(start.string, start.end())
    return bool(fields) and start.string.isascii()


def _point_out_flags(elements: list[str], flagged: np.ndarray) -> None:
    counts = zip(elements, np.bincount(flagged).tolist(), strict=False)
    if failed := ", ".join(f"{name} ({count:,})" for name, count in counts if count):
        notice(f"values with a quality flag were used like the others: {failed}")
