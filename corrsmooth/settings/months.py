"""The months of one season and its yearly figure, as users give them and as they are named."""

import re
from typing import Any

NAMES = "January February March April May June July August September October November December"
MONTH = r"\s*0?([1-9]|1[0-2])(?:\.0)?\s*"
RUN = re.compile(rf"{MONTH}(?::{MONTH})?")
WHOLE_YEAR = tuple(range(1, 13))
STATISTICS = {"mean": "means", "sum": "sums", "max": "maxima", "min": "minima"}
PERCENTILE = re.compile(r"p(100|\d\d?(\.\d+)?)")
SYNONYMS = {"median": "p50", "maximum": "max", "p100": "max", "minimum": "min", "p0": "min"}


def parse_months(value: Any) -> tuple[int, ...]:
    """In the season's order: it starts after the longest break, or in a tie as it was given."""
    items = value.split(",") if isinstance(value, str) else value
    several = hasattr(items, "__iter__") and getattr(items, "ndim", 1) > 0
    texts = [str(getattr(each, "values", each)) for each in (items if several else [items])]
    months: list[int] = []
    for text in texts or [""]:
        if not (run := RUN.fullmatch(text)):
            raise ValueError(
                f"months cannot be {value!r}: give numbers from 1 to 12, such as 9 or 12,1,2, "
                "or a run such as 10:3"
            )
        months += _run(int(run[1]), int(run[2] or run[1]))
    if twice := [month for month in months if months.count(month) > 1]:
        raise ValueError(f"months names {twice[0]} twice; give each month once")
    first = min(months, key=lambda start: max((month - start) % 12 for month in months))
    return tuple(sorted(months, key=lambda month: (month - first) % 12))


def parse_statistic(value: Any) -> str:
    """One of STATISTICS, or a percentile such as p90."""
    text = str(value).strip().lower()
    text = SYNONYMS.get(text, text)
    if text not in STATISTICS and not PERCENTILE.fullmatch(text):
        raise ValueError(
            f"statistic cannot be {value!r}: give max, min, sum, mean, or a percentile such as p90"
        )
    return text


def percentile_of(statistic: str) -> float | None:
    """From 0 to 100; None for a mean or a sum."""
    if PERCENTILE.fullmatch(statistic):
        return float(statistic[1:])
    return {"min": 0.0, "max": 100.0}.get(statistic)


def name_figures(months: tuple[int, ...] | None, statistic: str | None) -> str:
    """Such as "yearly means of September" or "yearly 90th percentiles"."""
    name = STATISTICS.get(statistic or "mean")
    if not name:
        rank = str(statistic)[1:]
        is_teen = "." in rank or rank[:-1] == "1"
        ending = "th" if is_teen else {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th")
        name = f"{rank}{ending} percentiles"
    return f"yearly {name}" + (f" of {name_months(months)}" if months else "")


def name_months(months: tuple[int, ...]) -> str:
    """Such as "September", "December to February" or "March, May and July"."""
    *others, last = (NAMES.split()[month - 1] for month in months)
    if len(others) > 1 and list(months) == _run(months[0], months[-1]):
        return f"{others[0]} to {last}"
    return f"{', '.join(others)} and {last}" if others else last


def _run(first: int, last: int) -> list[int]:
    return [(first + later - 1) % 12 + 1 for later in range((last - first) % 12 + 1)]
