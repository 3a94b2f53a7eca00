"""GHCN's fixed-width files: a line for each station, element and month (.dly) or year (.dat)."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables.table import Column, Table, shorten
from corrsmooth.io.tables.texts import TEXT, Texts, as_texts, coded, example_rows

START = re.compile(
    r"(?P<station>\w[\w-]{10})(?P<year>\d{4})(?P<month>\d\d)?(?P<element>[A-Z][A-Z\d*]{3})"
)
# Each value has five places, and then flags for its measurement, its quality and its source.
FIELD = np.dtype([("value", "S5"), ("measurement", "S1"), ("quality", "S1"), ("source", "S1")])
VALUE = r"(?: {4}\d| {3}[-\d]\d|  [-\d]\d\d| [-\d]\d{3}|[-\d]\d{4})"
FIELDS = {
    count: re.compile(rf"({VALUE}[ -~]{{3}}){{{count - 1}}}{VALUE}.{{0,3}}") for count in (12, 31)
}
MISSING = b"-9999"
PASSED = [b" ", b"", b"A"]  # the last marks a monthly value that was adjusted in another way
NO_VALUE = "it has GHCN's fixed widths, but no value"
DAILY_UNITS = dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "0.1 degC")
DAILY_UNITS |= {"PRCP": "0.1 mm", "SNOW": "mm", "SNWD": "mm"}
MONTHLY_UNITS = dict.fromkeys(("TMAX", "TMIN", "TAVG"), "0.01 degC")


def is_ghcn(lines: list[str]) -> bool:
    """Whether one of a file's first lines has the format."""
    return any(_is_whole(start) for line in lines if (start := START.match(line.rstrip())))


def with_ghcn_names(table: Table) -> Table:
    """A CSV file by station or by year has no header, and its quality flags in the sixth column."""
    start = "".join(column[0] for column in table.columns[:3] if not column.name)
    if not re.fullmatch(r"[A-Z]{2}[\w-]{9}\d{8}[A-Z][A-Z\d*]{3}", start):
        return table
    names = {3: "element", 6: "Q_FLAG"}
    return replace(table, columns=[replace(c, name=names.get(c.number, "")) for c in table.columns])


def read_ghcn(lines: Texts, wanted: slice) -> Table:
    """Columns for the station, the date and each element in its own units, with its flags."""
    numbers, starts = _data_lines(lines, wanted)
    count, units = (31, DAILY_UNITS) if starts[0]["month"] else (12, MONTHLY_UNITS)
    rests = np.array([x.string[x.end() :] for x in starts], f"S{count * FIELD.itemsize}")
    fields = rests.view(FIELD).reshape(-1, count)
    line, place = np.nonzero(fields["value"] != MISSING)
    if not line.size:
        raise CorrsmoothError(NO_VALUE)
    fields, keys = fields[line, place], pd.DataFrame([start.groupdict("") for start in starts])
    period, periods = pd.factorize((keys.year + "-" + keys.month).str.rstrip("-"))
    date = period[line] * count + place
    row = coded(date * len(starts) + pd.factorize(keys.station)[0][line])[0]
    firsts = example_rows(row)
    dates = as_texts(f"{each}-{number + 1:02}" for each in periods for number in range(count))
    cells = {"station": as_texts(keys.station).take(line[firsts]), "date": dates.take(date[firsts])}
    for element in keys.element.iloc[line].unique():
        own, source = np.flatnonzero((keys.element == element).to_numpy()[line]), firsts * 0 - 1
        source[row[own]] = own
        values = pa.array(fields["value"][source].astype(np.int32), mask=source < 0)
        failed = ~np.isin(fields["quality"][source], PASSED) & (source >= 0)
        cells[element] = values.cast(TEXT).fill_null("")
        if failed.any():
            cells[f"{element} flag"] = as_texts(["", "failed"]).take(failed.astype(np.int8))
    numbers = numbers[line[firsts]]
    columns = [
        Column(number, name, own, numbers, units.get(name, ""))
        for number, (name, own) in enumerate(sorted(cells.items(), key=lambda x: " " in x[0]), 1)
    ]
    return Table(columns, numbers)


def _data_lines(lines: Texts, wanted: slice) -> tuple[np.ndarray, list[re.Match[str]]]:
    """Their numbers, below any title, and how they start."""
    numbers, starts = [], list[re.Match[str]]()
    for index, line in zip(range(len(lines))[wanted], lines[wanted].to_pylist(), strict=True):
        if not (start := START.match(line.rstrip())) and (not line.strip() or not starts):
            continue
        if not (start and _is_whole(start)) or (starts and start.end() != starts[0].end()):
            raise CorrsmoothError(
                f"{shorten(line.rstrip())!r} on line {index + 1} does not have GHCN's fixed "
                "widths, as the other lines do; fetch the file again, or use --lines"
            )
        numbers.append(index + 1)
        starts.append(start)
    if not starts:
        raise CorrsmoothError(NO_VALUE)
    return np.array(numbers, np.int32), starts


def _is_whole(start: re.Match[str]) -> bool:
    """Whether a field for each day or month follows, and nothing else."""
    fields = FIELDS[31 if start["month"] else 12].fullmatch(start.string, start.end())
    return bool(fields) and start.string.isascii()
