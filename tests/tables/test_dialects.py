"""Random tables, written in random dialects, read back as they were."""

import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

# For each step: the names of the time columns and their patterns, with | between columns.
NOTATIONS = {
    "YS": [("year", "%Y"), ("date", "%Y-%m-%d")],
    "MS": [("date", "%Y-%m"), ("date", "%Y%m"), ("Year|Month", "%Y|%m"), ("time", "%d/%m/%Y")],
    "D": [
        *(("date", p) for p in ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "%Y%m%d")),
        ("yr|mo|dy", "%Y|%m|%d"),
        ("year|doy", "%Y|%j"),
    ],
    "12h": [
        ("time", "%Y-%m-%dT%H:%M:%SZ"),
        ("date|time", "%d/%m/%Y|%H:%M"),
        ("year|month|day|hour", "%Y|%m|%d|%H"),
    ],
}
TITLES = [[], ["Station 12, outer pier"], ["# Åland; 60.1 N", "# made 2024-05-01"], ["Run 7", ""]]
FOOTERS = [[], [""], ["", "Source: harbour office, 2024"], ["# end of 3 parts"]]


def random_series(rng):
    step = rng.choice(list(NOTATIONS))
    start = pd.Timestamp(rng.randint(1600, 2030), rng.randint(1, 12), rng.randint(1, 28))
    times = pd.date_range(start, periods=rng.randint(62, 150), freq=step, unit="us")
    level, spread = rng.choice([(0, 1), (15, 5), (300, 20)])
    values = np.round([rng.gauss(level, spread) for _ in times], rng.randint(0, 2))
    values[rng.sample(range(len(times)), rng.randint(0, 9))] = np.nan
    order = rng.choice([slice(None), slice(None, None, -1)])
    return step, times[order], values[order]


def random_file(rng, step, times, values):
    separator = rng.choice(",;\t| ")
    decimal = rng.choice(".,")
    mark = rng.choice(["NaN", "NA", "***", "-9999", "-999.9"] + [""] * (separator != " "))
    cells = [(mark if np.isnan(value) else f"{value:g}").replace(".", decimal) for value in values]
    names, pattern = rng.choice(NOTATIONS[step])
    rows = [[*t.split("|"), cell] for t, cell in zip(times.strftime(pattern), cells, strict=True)]
    header = rng.choice([[], [[*names.split("|"), "temp"]]])
    if header and rng.random() < 0.3:
        header.append(["-"] * (len(rows[0]) - 1) + ["°C"])
    if separator != " " and rng.random() < 0.3:
        rows, header = ([[*row, ""] for row in part] for part in (rows, header))
    if rng.random() < 0.3:
        rows.insert(rng.randrange(len(rows)), [])
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(header + rows)
    lines = [*rng.choice(TITLES), *text.getvalue().splitlines(), *rng.choice(FOOTERS)]
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    content = rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding)
    return gzip.compress(content) if rng.random() < 0.2 else content


@pytest.mark.parametrize("seed", range(150))
def test_a_random_table_is_read_back(read, seed):
    rng = random.Random(seed)
    step, times, values = random_series(rng)
    data = read(random_file(rng, step, times, values))
    expected = pd.Series(values, times).dropna()
    np.testing.assert_array_equal(data.dropna("time").time, expected.index)
    np.testing.assert_array_equal(data.dropna("time"), expected)
