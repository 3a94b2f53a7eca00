"""Writing small tables, and comparing what is read."""

import numpy as np
import pandas as pd

NAN = np.nan
DAYS = ["2020-01-30", "2020-01-31", "2020-02-01"]
VALUES = [1.5, -2.25, 3.0]
CLEAN = "date,temp\n2020-01-30,1.5\n2020-01-31,-2.25\n2020-02-01,3\n"


def assert_series(data, times=DAYS, values=VALUES):
    np.testing.assert_array_equal(data.time.values, np.array(times, "datetime64[us]"))
    np.testing.assert_array_equal(data.values, values)


def table_of(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def with_times(header, times, separator=","):
    """A table with these times, and VALUES over and over."""
    rows = [f"{time}{separator}{VALUES[row % 3]}" for row, time in enumerate(times)]
    return "\n".join([f"{header}{separator}temp" if header else "", *rows])


def with_values(cells, separator=";"):
    """A daily table with these cells as its values."""
    days = np.datetime64("2020-01-30") + np.arange(len(cells))
    rows = [f"{day}{separator}{cell}" for day, cell in zip(days, cells, strict=True)]
    return "\n".join([f"date{separator}temp", *rows])
