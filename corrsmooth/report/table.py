"""A result's figures as CSV, with a row for each region or station."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.engine.result import ENDS, OUTLOOK, RATES, SHIFT_TIME
from corrsmooth.io.export import inert, series_labels
from corrsmooth.report.outline import Outline
from corrsmooth.timeaxis.times import show_time

TABLE_SIGNATURE = b"current_level,current_level_lower"  # stands in its first line
FIRST = ("current_level", *RATES, "change", "outlook", "trend_change")  # the rest go by name


def table_as_csv(result: xr.Dataset) -> str:
    """Each series' statistics in the result's own units, with its last change and outlook."""
    outline = Outline(result)
    status, columns = outline.status, dict[str, Any]()
    figures = {
        str(name): result[name]
        for name in outline.statistics
        if {*status.dims} <= {*result[name].dims}
    }
    last: dict[str, Any] = {
        "change": {outline.time_dim: outline.timeline.rows[-1:]},
        "outlook": {OUTLOOK: [-1]},
    }
    for stem in last.keys() & result.keys():
        figures |= {stem + x: result[stem + x].isel(last[stem]) for x in ENDS if stem + x in result}
    leading = [stem + end for stem in FIRST for end in ENDS if stem + end in figures]
    for name in dict.fromkeys([*leading, *sorted(figures)]):
        figure = figures[name].transpose(*status.dims, ...)
        headings = [name]
        if figure.ndim > status.ndim:
            headings = [f"{name} {_label(each)}" for each in figure[figure.dims[-1]].values]
        for heading, values in zip(headings, figure.values.reshape(status.size, -1).T, strict=True):
            columns[inert(heading)] = list(map(_label, values)) if name == SHIFT_TIME else values
    for heading, name in (("units", "trend"), ("rate_units", "linear_rate")):
        columns[heading] = np.full(status.size, inert(result[name].attrs.get("units", "")))
    table = pd.DataFrame(series_labels(status, taken={*columns}) | columns)
    return str(table.to_csv(index=False, lineterminator="\n"))


def _label(value: Any) -> str:
    return value if isinstance(value, str) else "" if pd.isna(value) else show_time(value)
