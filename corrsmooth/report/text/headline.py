"""The numbers that people quote: the rate and the change, with their intervals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrsmooth.report.outline import Outline, units_of
from corrsmooth.report.rates import rate_scale
from corrsmooth.report.text.words import amount, digits_for, interval, number


class Key(NamedTuple):
    """One of the numbers at the head of the page."""

    name: str
    value: str
    note: str


def headline(outline: Outline) -> Iterator[Key]:
    """One series' own; or the medians of many, after their mean's rate if they were pooled."""
    if outline.mean and "linear_rate" in outline.mean:
        scale, of, per = _rate_units(outline.mean.units("linear_rate"), outline)
        rate = scale * outline.mean.with_interval("linear_rate")
        yield from estimate("mean rate", rate, outline.settings.level, of, per)
    if "linear_rate" in outline:  # which a result of release 0.1.0 lacks
        scale, of, per = _rate_units(units_of(outline.field("linear_rate")), outline)
        yield from _key(outline, "rate", scale * _with_interval(outline, "linear_rate"), of, per)
    since = "since " + str(outline.settings.baseline).replace(":", " to ")
    if outline.last_change is not None:
        yield from _key(outline, "change", outline.last_change, outline.change_units, since)
    else:
        if "change" in outline.result:
            yield Key("change", "unknown", f"{since} (too little data)")
        change = _with_interval(outline, "trend_change")
        course = "from oldest to youngest" if outline.timeline.backwards else "from start to end"
        yield from _key(outline, "change", change, outline.change_units, course)


def _rate_units(units: str, outline: Outline) -> tuple[float, str, str]:
    scale, words = rate_scale(units, outline.timeline.rate_span)
    of, _, per = words.rpartition("per ")
    return scale, of.strip(), f"per {per}"


def _with_interval(outline: Outline, name: str) -> np.ndarray:
    return np.array([outline.values(name + edge) for edge in ("", "_lower", "_upper")])


def _key(outline: Outline, name: str, found: np.ndarray, units: str, note: str) -> Iterator[Key]:
    """Neighbours share their noise, so a median has no interval: a typical series' is given."""
    if outline.size == 1:
        one = np.array([outline.quantile(each) for each in found])
        yield from estimate(name, one, outline.settings.level, units, note)
        return
    values, lower, upper = found
    value, margin = outline.quantile(values), outline.quantile((upper - lower) / 2)
    yield from typical(name, value, margin, outline.settings.level, units, note)


def typical(
    name: str, value: float, margin: float, level: float, units: str, note: str
) -> Iterator[Key]:
    """A median, with half of a typical series' interval."""
    if np.isfinite(margin):
        note += f" ({100 * level:g}%: typically ±{number(margin)} in one series)"
    if np.isfinite(value):
        yield Key(f"median {name}", amount(value, units, signed=True), note)


def estimate(name: str, found: np.ndarray, level: float, units: str, note: str) -> Iterator[Key]:
    """A value, and the ends of its interval."""
    value, lower, upper = found
    if np.isfinite(found).all():
        note += f" ({interval(value, lower, upper, level)})"
    if np.isfinite(value):
        yield Key(name, amount(value, units, True, digits_for(value, lower, upper)), note)
