"""Tables in long form, where a column says which station each row belongs to."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.meanings import names_flags
from corrsmooth.io.tables import limits, names, shapes
from corrsmooth.io.tables.numbers import holds_numbers, is_whole
from corrsmooth.io.tables.sparse import SparseTable
from corrsmooth.io.tables.table import Column, Table, shorten
from corrsmooth.io.tables.texts import Coded, coded, example_rows
from corrsmooth.io.tables.time.timestamps import RowTimes
from corrsmooth.settings.reading import FROM_NAME, Reading
from corrsmooth.text import simplified, words_of

LABEL = re.compile(r"^(id|name)$|\b(station|site|location) (id|identifier|number|code)$")
NAMED = ("station", "quantity")  # roles that split rows even if no time repeats
FEWEST_REPEATS, MOST_SHORT_SERIES = 10, 5
MOST_COLUMNS_TRIED = 30
SPARSE = 8  # times × stations for each row, from which the rows take less memory as they are
FEW_REPEATS = 0.02  # the share of rows that may still repeat once the stations are apart
SECOND_TABLE = 0.2  # more repeats than the overlap of two downloads makes
FEWEST_ROWS = 3  # a column with fewer rows for each of its values holds readings or remarks
# Numbers are keys, not readings, if on average each stands at this share of the times.
WHOLE_KEYS_FILL, DECIMAL_KEYS_FILL = 0.25, 0.5


def find_stations(
    table: Table, times: RowTimes | None, reading: Reading, values: list[Column]
) -> list[Column]:
    """The columns that tell the stations apart; none for a table of one station."""
    if reading.station in ("none", FROM_NAME) and not table.named(reading.station):
        return []
    if reading.station:
        return table.find(reading.station, "--station")
    used = [*values, *(times.columns if times else [])]
    others = [column for column in table.columns if column not in used][:MOST_COLUMNS_TRIED]
    spare = bool(values) or sum(map(holds_numbers, others)) > 1

    def among(columns: Iterable[Column]) -> list[Column]:
        return [c for c in columns if _may_label(c) and (spare or not holds_numbers(c))]

    found = [x for role in NAMED for x in among(c for c in others if c.has_role(role))[:1]]
    left = _share_repeated(times, found) if times else 0
    if times and times.repeat and left > FEW_REPEATS:
        stacked = between_repeats(table, times, repeated(times, [])) == "text"
        keys = [column for column in among(others) if _is_key(column, times, stacked)]
        keys.sort(key=lambda column: column.kind != shapes.TEXT)
        choices = [[*found, column] for column in keys]
        choices.append([column for column in keys if column.has_role("about")])
        simple = next((c for c in choices if _share_repeated(times, c) <= FEW_REPEATS), None)
        found = simple or _fewest_keys(times, keys, found) or found
    elif times and left * len(table.lines) >= FEWEST_REPEATS:  # a short series beside a long one
        keys = [c for c in among(others) if len(c.distinct.texts) <= MOST_SHORT_SERIES]
        choices = [
            [*found, c] for c in keys if _is_key(c, times, False) and not names_flags(c.name)
        ]
        found = next((c for c in choices if _share_repeated(times, c) <= left / 10), found)
    if found:
        *first, last = (column.label for column in found)
        by = f"{', '.join(first)} and {last}" if first else last
        notice(
            f"the rows were split into stations by {by}; --station names another column, or none"
        )
    return found


def constant_labels(table: Table, used: list[Column]) -> dict[str, str]:
    """What names the station of a whole file: each such column's name, and its one value."""
    named = [c for c in table.columns if c.has_role(*NAMED) or LABEL.search(words_of(c.name))]
    named = [column for column in named if column not in used and not column.varies]
    if any(names.is_code(column.name) for column in named):  # names get respelled
        named = [c for c in named if names.is_code(c.name) or c.has_role("quantity")]
    return {
        simplified(column.name): max(column.distinct.texts)
        for column in named
        if any(column.shapes.texts)
    }


def apart_by_units(
    units: Column, labels: list[Column], values: Column, reading: Reading, count: int
) -> list[Column]:
    """The labels, and the column of units too if that changes. `count` columns are read."""
    stated = units.shapes.map(bool, bool)
    if not units.varies:
        return labels
    series = combined([np.zeros(stated.size, int), *(c.distinct.codes for c in labels)])
    pairs = combined([series, units.distinct.codes])
    if np.unique(pairs[stated]).size == np.unique(series[stated]).size:
        return labels
    found = f"the unit of {values.label} changes, as {units.label} shows: "
    found += units.tally(stated)
    if count > 1 and reading.station != "none":
        raise CorrsmoothError(f"{found}; read it alone with --var, or convert it to one unit")
    if reading.station == "none":
        notice(f"{found}. The numbers were used as they stand; convert them to one unit")
        return labels
    notice(f"{found}. Each unit is a series of its own; --station none joins them as they stand")
    # A row that states no unit has that of the row above.
    rows = np.maximum.accumulate(np.where(stated, np.arange(stated.size), np.argmax(stated)))
    return [*labels, replace(units, cells=units.cells.take(rows))]


def _is_key(column: Column, times: RowTimes, stacked: bool) -> bool:
    """Whether a column that may label the rows does, or holds readings such as uncertainties."""
    if column.kind != shapes.NUMBER or column.has_role("station", "place"):
        return True
    if (whole := is_whole(column)) and column.has_role("about"):
        return True
    if names.is_uncertainty(column.name) or (stacked and not whole):
        return False
    codes, texts = column.distinct
    filled = np.count_nonzero(~repeated(times, [codes])) / (len(texts) * times.distinct)
    return bool(filled >= (WHOLE_KEYS_FILL if whole else DECIMAL_KEYS_FILL))


def _fewest_keys(times: RowTimes, keys: list[Column], kept: list[Column]) -> list[Column]:
    """Those of the keys that are needed to part the repeats, if all of them together do."""
    least = _share_repeated(times, keys)
    if least >= SECOND_TABLE:
        return []
    for column in reversed(keys):
        rest = [other for other in keys if other is not column]
        if column not in kept and _share_repeated(times, rest) <= max(least, FEW_REPEATS / 10):
            keys = rest
    return sorted(keys, key=lambda column: column.number)


def _may_label(column: Column) -> bool:
    if column.kind not in (shapes.TEXT, shapes.NUMBER, shapes.EMPTY) or not column.varies:
        return False
    if column.has_role(*NAMED) and column.kind != shapes.NUMBER:
        return len(column.distinct.texts) < len(column)
    if column.has_role(*NAMED) and not is_whole(column):
        return False  # the readings of a "buoy" or a "gauge"
    return len(column.distinct.texts) <= len(column) / FEWEST_ROWS


def _share_repeated(times: RowTimes, columns: list[Column]) -> float:
    return float(repeated(times, [column.distinct.codes for column in columns]).mean())


def repeated(times: RowTimes, labels: list[np.ndarray]) -> np.ndarray:
    """Which rows have the time, and the codes of the labels, of an earlier row."""
    if times.distinct == times.known.sum():
        return np.zeros(times.known.size, bool)
    keys = combined([times.codes, *labels])
    return (example_rows(keys)[keys] < np.arange(keys.size)) & times.known


def combined(codes: list[np.ndarray]) -> np.ndarray:
    """One code for each combination, below a few times the number of rows."""
    keys = codes[0].astype(np.int64)
    for each in codes[1:]:
        keys = keys * (int(each.max()) + 1) + each
        keys = coded(keys)[0] if keys.max() > 4 * keys.size else keys
    return keys


def between_repeats(table: Table, times: RowTimes, again: np.ndarray) -> str:
    """What stands between the row at which times first repeat, and the row that it repeats.

    That is "text", "gap" for the table's first empty line right above the repeat, or nothing.
    """
    row, lines = int(np.argmax(again)), table.lines
    first = int(np.argmax(times.values == times.values[row]))
    if any(lines[first] < text < lines[row] for text in table.breaks):
        return "text"
    return "gap" if row > 2 and lines[row - 1] - lines[0] < row < lines[row] - lines[0] else ""


def usual_spacing(times: RowTimes, station: Coded | None) -> float:
    """The median number of days from one of a station's dates to its next."""
    dates = times.values[times.known]
    codes = np.zeros(dates.size, int) if station is None else station.codes[times.known]
    if not (dates[1:] >= dates[:-1]).all() or station is not None:
        order = np.lexsort([dates, codes])
        dates, codes = dates[order], codes[order]
    gaps = np.diff(dates) / np.timedelta64(1, "D")
    gaps = gaps[(gaps > 0) & (np.diff(codes) == 0)]
    return float(np.median(gaps)) if gaps.size else 0.0


def station_names(columns: list[Column], has_value: np.ndarray, times: RowTimes | None) -> Coded:
    """Each row's station."""
    keys = combined([column.distinct.codes for column in columns])
    keys = coded(keys)[0] if len(columns) > 1 else keys
    cells = zip(
        *(column.cells.take(example_rows(keys)).to_pylist() for column in columns), strict=True
    )
    codes, texts = coded(np.array([" ".join(" ".join(row).split()) for row in cells], object))
    station = Coded(codes[keys], texts.tolist())
    if "" in station.texts and (nameless := ~station.map(bool, bool) & has_value).any():
        raise CorrsmoothError(
            f"line {columns[0].lines[np.argmax(nameless)]} has a value but nothing under "
            f"{columns[0].label}; fill it in, or read one series with --station none"
        )
    usual: dict[str, str] = {}  # the commonest spelling
    for code in np.argsort(-np.bincount(station.codes), kind="stable"):
        usual.setdefault(_spelling(station.texts[code]), station.texts[code])
    if len(usual) == len(station.texts):
        return station
    codes, texts = coded(np.array([usual[_spelling(x)] for x in station.texts], object))
    joined = Coded(codes[station.codes], texts.tolist())
    odd = next(name for name in station.texts if name not in joined.texts)
    both = f"{shorten(usual[_spelling(odd)])!r} and {shorten(odd)!r} were read as"
    if times and repeated(times, [joined.codes]).sum() == repeated(times, [station.codes]).sum():
        notice(f"{both} one station, since they share no time")
        return joined
    notice(f"{both} different stations")
    return station


def _spelling(name: str) -> str:
    return simplified(name).strip(".,;")


def by_station(
    values: np.ndarray, times: np.ndarray, names: Coded
) -> tuple[Any, np.ndarray, list[str]]:
    """Values as (time, station), a source row for each time, and the stations.

    `times` are codes. A time that a station repeats keeps a row for each value.
    """
    station, used = coded(names.codes, sort=True)
    row, keys = coded(times, sort=True)[0], combined([times, station])
    if np.bincount(keys).max() > 1:
        turn = pd.Series(keys).groupby(keys).cumcount().to_numpy()
        row = coded(row * len(values) + turn, sort=True)[0]
    shape = (int(row.max()) + 1, len(used))
    cells = shape[0] * shape[1]
    if cells > max(limits.DENSE_CELLS, SPARSE * len(values)):
        limits.require_at_most(limits.MAX_SPARSE_CELLS, cells, "times × stations")
        grid = SparseTable(row, station, values, shape).lazily()
    else:
        limits.require_at_most(limits.MAX_CELLS, cells, "times × stations")
        grid = np.full(shape, np.nan)
        grid[row, station] = values
    return grid, example_rows(row), [names.texts[code] for code in used]
