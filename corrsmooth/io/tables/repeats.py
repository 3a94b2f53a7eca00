"""Rows of one series that share a time: repeated samples, a revision, or another series."""

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.meanings import PRELIMINARY
from corrsmooth.io.tables import stations
from corrsmooth.io.tables.remarks import few_texts
from corrsmooth.io.tables.table import Table
from corrsmooth.io.tables.texts import Coded, example_rows
from corrsmooth.io.tables.time.timestamps import RowTimes

NEARLY_ALL = 0.8
FEWEST_IN_A_STRETCH = 5
SUMMER_TIME = np.timedelta64(2, "h")  # the clocks go back by less


def settle_repeats(
    table: Table, times: RowTimes, station: Coded | None, values: np.ndarray, *, is_wide: bool
) -> None:
    """Refuse what is no one series, and blank the (rows, columns) `values` that later rows revise.

    What still repeats is to be averaged.
    """
    labels = [] if station is None else [station.codes]
    if not (again := stations.repeated(times, labels)).any():
        return
    keys, rows = stations.combined([times.codes, *labels]), np.flatnonzero(again)
    for column in filter(few_texts, table.columns):
        is_early = column.distinct.map(lambda text: bool(PRELIMINARY.search(text.lower())), bool)
        replaced = is_early.any() and is_early & np.isin(
            keys, keys[~is_early & ~np.isnan(values[:, 0])]
        )
        if np.any(replaced):
            values[replaced] = np.nan
            notice(f"{np.sum(replaced):,} rows that {column.label} calls preliminary are replaced")
    firsts = example_rows(keys)[keys[rows]]
    changes = np.nan_to_num(values[rows, 0] - values[firsts, 0])
    differ = np.count_nonzero(changes) > rows.size / 2
    in_turn = np.count_nonzero((np.diff(rows) == 1) & (np.diff(firsts) == 1))
    is_stretch = in_turn >= max(FEWEST_IN_A_STRETCH - 1, NEARLY_ALL * rows.size)
    between = stations.between_repeats(table, times, again)
    is_second = between == "text" or (differ and (between == "gap" or is_stretch))
    if again.mean() >= (stations.FEW_REPEATS if is_wide else stations.SECOND_TABLE) and (
        is_wide or is_second
    ):
        line, first = table.lines[[rows[0], firsts[0]]]
        # The second table may begin with times that the first one lacks.
        start = max((text for text in table.breaks if first < text < line), default=line)
        raise CorrsmoothError(
            f"line {line} repeats the times of line {first}, as if a second table began; "
            + "give --station or --average-repeats, or " * (not is_wide)
            + f"choose one with --lines, such as --lines :{table.lines[table.lines < start][-1]}"
        )
    steps = np.diff(times.values[times.known])
    if is_stretch and (steps < (-SUMMER_TIME if times.dated else 0)).any():
        if changes.any() and (steps > steps * 0).mean() > 0.5:
            values[firsts] = np.where(np.isnan(values[rows]), values[firsts], np.nan)
            notice(f"from line {table.lines[rows[0]]} on, {rows.size:,} rows replace earlier ones")
    elif rows.size >= stations.FEWEST_REPEATS and abs(np.sign(changes).mean()) > NEARLY_ALL:
        # Samples of one quantity differ either way, and by no more than neighbours in time do.
        usual = np.nanmedian(np.abs(np.diff(values[~again, 0])))
        if np.median(np.abs(changes)) > 2 * usual:
            raise CorrsmoothError(
                f"line {table.lines[rows[0]]} repeats the time of line {table.lines[firsts[0]]} "
                f"with a quite different value, and {rows.size - 1:,} more lines do so; name the "
                "column that tells them apart with --station, or give --average-repeats"
            )
