"""Text tables, workbooks and Parquet files, read as their users have them.

A file passes through these steps:

    formats -> layout -> series

`series` then asks `wide`, `time`, `stations`, `numbers`, `flags` and `repeats`. A step settles a
doubt from the file, or refuses and names the flag that settles it.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import PurePosixPath
from urllib.parse import unquote

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.inputs import FileInfo, UnreadableFile, without_query
from corrsmooth.io.meanings import DATE_IN_NAME
from corrsmooth.io.tables.formats import source
from corrsmooth.io.tables.formats.delimited import split_lines, unpacked
from corrsmooth.io.tables.formats.ghcn import is_ghcn, read_ghcn, with_ghcn_names
from corrsmooth.io.tables.formats.netcdf import read_rows
from corrsmooth.io.tables.formats.parquet import is_parquet, read_parquet
from corrsmooth.io.tables.formats.sheet import line_range
from corrsmooth.io.tables.formats.text import plain, read_lines
from corrsmooth.io.tables.formats.workbook import choose_sheet, read_sheets
from corrsmooth.io.tables.layout.body import find_table
from corrsmooth.io.tables.names import has_role, is_about_time
from corrsmooth.io.tables.series import Series, read_series
from corrsmooth.io.tables.table import Column, Table, shorten
from corrsmooth.io.tables.texts import as_texts
from corrsmooth.settings.reading import SEPARATORS, Reading
from corrsmooth.text import simplified

UNENDED_NUMBER = re.compile(rb"(?<![\d.])-?\d+\.?\Z")
SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".data", ".xls", ".xlsx", ".xlsm", ".ods"}
RARER_SUFFIXES = {".parquet", ".pq", ".dly", ".rdb"}
GHCN = "GHCN fixed-width text"
FIRST_LINES = 10  # that show a format, under any title
COMPRESSED = {".gz", ".bz2", ".xz", ".zip"}


def is_table(path: str, suffixes: Collection[str] = SUFFIXES | RARER_SUFFIXES) -> bool:
    """Whether the name is a table's. Any file that is not NetCDF or zarr may still be one."""
    name = PurePosixPath(path.lower())
    return (name.with_suffix("") if name.suffix in COMPRESSED else name).suffix in suffixes


def read_table(file: FileInfo, reading: Reading, in_rows: str = "") -> Series:
    """The series of a table, with dimensions `time` or `time, station`.

    Times are as the file gives them, neither sorted nor unique: dates in UTC, or numbers,
    or no coordinate at all. Missing values are NaN. `in_rows` names the variable of a NetCDF file
    that is a table.
    """
    try:
        table, form, open_end = _open(file, reading, in_rows)
        if in_rows:
            reading = reading.model_copy(update={"var": table.columns[-1].name, "time": "time"})
        if form == GHCN:  # whose one code for a missing value is gone already
            reading = reading.model_copy(update={"detect_missing": False})
        partitions = _partitions(without_query(file.path))
        series = read_series(_with_partitions(table, partitions, reading), reading)
    except UnreadableFile:
        raise
    except CorrsmoothError as error:
        raise CorrsmoothError(f"{file.path}: {error}") from None
    decisions = [form, f"data on lines {table.lines[0]} to {table.lines[-1]}", *series.decisions]
    labels = {} if reading.station else partitions | series.labels
    return replace(series, decisions=decisions, labels=labels, open_end=open_end)


def _open(file: FileInfo, reading: Reading, in_rows: str) -> tuple[Table, str, float | None]:
    """The table, its format in words, and the whole number in which a text breaks off."""
    if in_rows:
        return read_rows(file, in_rows, reading), "NetCDF rows", None
    content = source.load(file, reading.var or "")
    if is_parquet(content):
        return read_parquet(content, line_range(reading.lines)), "Parquet", None
    if source.is_workbook(content):
        return *_from_workbook(content, reading), None
    number = UNENDED_NUMBER.search(content[-30:])
    return *_from_text(content, reading), number and float(number[0])


def _partitions(path: str) -> dict[str, str]:
    """What folders such as station=Hobart say, but for those that divide the time."""
    pairs = (plain(unquote(folder)).partition("=") for folder in PurePosixPath(path).parent.parts)
    return {
        simplified(name): value
        for name, _, value in pairs
        if value
        and not (is_about_time(name) or has_role(name, "week", "quarter"))
        and (has_role(name, "station") or not DATE_IN_NAME.match(value))
    }


def _with_partitions(table: Table, partitions: dict[str, str], reading: Reading) -> Table:
    """The table with those columns of `--station` that stand in the names of its folders."""
    columns = list(table.columns)
    for name, value in partitions.items():
        if name in simplified(reading.station or "").split(",") and not table.named(name):
            cells = as_texts([value]).take(np.zeros(len(table.lines), int))
            columns.append(Column(columns[-1].number + 1, name, cells, table.lines))
    return replace(table, columns=columns)


def _from_text(content: bytes, reading: Reading) -> tuple[Table, str]:
    lines, encoding = read_lines(content, reading.encoding)
    if is_ghcn(lines[:FIRST_LINES].to_pylist()):
        return read_ghcn(lines, line_range(reading.lines)), GHCN
    sheet = unpacked(split_lines(lines, reading), reading)
    words = {character: word for word, character in SEPARATORS.items()}
    separator = words.get(sheet.separator, repr(sheet.separator))
    return with_ghcn_names(find_table(sheet)), f"{encoding} text, {separator}-separated"


def _from_workbook(content: bytes, reading: Reading) -> tuple[Table, str]:
    sheets = read_sheets(content, reading)
    name = choose_sheet(sheets, reading)
    return find_table(unpacked(sheets[name], reading)), f"workbook, sheet {shorten(name)!r}"
