"""The numbers that people quote: the level and the rate now, and the rest, with their intervals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrsmooth.engine.result import ENDS, OUTLOOK, PERIOD
from corrsmooth.report import terms
from corrsmooth.report.outline import Outline
from corrsmooth.report.rates import rate_scale
from corrsmooth.report.sample import units_of
from corrsmooth.report.text.words import amount, digits_for, duration, interval, number, p_value
from corrsmooth.timeaxis.times import show_time


class Key(NamedTuple):
    """A line of the summary."""

    name: str
    value: str
    note: str


class Field(NamedTuple):
    """A number that every series with a curve has."""

    variable: str  # of the result
    name: str
    when: str
    values: np.ndarray  # (3, series): the estimate, and the ends of its interval or else NaN
    of: str  # its units; of a rate, those of the data
    per: str = ""  # of a rate, such as "per decade"
    signed: bool = True
    p: np.ndarray | None = None

    @property
    def title(self) -> str:
        return f"{self.name.capitalize()} {self.when}".strip()

    @property
    def units(self) -> str:
        return f"{self.of} {self.per}".strip()


def headline(outline: Outline) -> Iterator[Key]:
    """One series' own; or the medians of many, after their mean's rates if they were pooled."""
    yield from _of_mean(outline, "mean rate now", "current_rate", "")
    yield from _of_mean(outline, "mean rate", "linear_rate", record_years(outline))
    if not outline.is_tabled:
        yield from _keys(outline, headline_fields(outline))
        if "change" in outline.result and outline.last_change is None:
            yield Key("change", "unknown", f"{_since(outline)} (too little data)")


def headline_fields(outline: Outline) -> list[Field]:
    """The present first."""
    found = (*_present(outline), *_over_the_record(outline), *_asked_for(outline))
    return [field for field in found if np.isfinite(field.values[0]).any()]


def record_years(outline: Outline) -> str:
    """Those that a linear rate is of."""
    if outline.is_cut:
        return "over the uncut record"
    first, last = outline.ends or outline.span
    span = (
        f"{outline.timeline.roughly(first)} to {last_time(outline, outline.timeline.roughly(last))}"
    )
    return f"from {span}" if outline.ends else f"within {span}"


def _present(outline: Outline) -> Iterator[Field]:
    """A result of an earlier release has neither."""
    when = "at the end of the uncut record" if outline.is_cut else "at the last value"
    if outline.ends and not outline.is_coarse:
        when = f"{_preposition(outline)} {outline.timeline.roughly(outline.ends[1])}"
    if "current_level" in outline:
        levels = with_interval(outline, "current_level")
        yield Field(
            "current_level", "level", when, levels, outline.units, signed=_is_difference(outline)
        )
    if "current_rate" in outline:
        yield _rate(outline, "rate now", "" if outline.ends else when, "current_rate")


def _over_the_record(outline: Outline) -> Iterator[Field]:
    if "linear_rate" in outline:  # which a result of release 0.1.0 lacks
        yield _rate(outline, "rate", record_years(outline), "linear_rate")
    if outline.last_change is not None:
        yield Field("change", "change", _since(outline), outline.last_change, outline.change_units)
    else:
        course = "from oldest to youngest" if outline.timeline.backwards else "from start to end"
        values = with_interval(outline, "trend_change")
        yield Field("trend_change", "change", course, values, outline.change_units)


def _asked_for(outline: Outline) -> Iterator[Field]:
    statistics = outline.statistics
    if "period_rate" in outline and PERIOD in statistics.coords:
        scale, of, per = _rate_units(units_of(statistics["period_rate"]), outline)
        rates = scale * terms.with_interval(statistics, "period_rate")
        for place, period in enumerate(np.atleast_1d(statistics[PERIOD].values)):
            when = "from " + str(period).replace(":", " to ")
            yield Field("period_rate", "rate", when, rates[:, :, place], of, per)
    if "rate_change" in outline:
        field = _rate(outline, "rate change", "from first to last period", "rate_change")
        yield field._replace(p=outline.values("p_rate_change"))
    if (outlook := outline.last_outlook) is not None:
        timeline, last = outline.timeline, outline.result[OUTLOOK].values[-1]
        time = show_time(last) if timeline.dates is None else timeline.roughly_date(last)
        when = f"{_preposition(outline)} {time}"
        yield Field(
            "outlook", "outlook", when, outlook, outline.units, signed=_is_difference(outline)
        )


def _is_difference(outline: Outline) -> bool:
    return bool(outline.settings.minus) and not outline.settings.transform


def _preposition(outline: Outline) -> str:
    return "at" if np.isnan(outline.timeline.year) else "in"


def last_time(outline: Outline, time: str) -> str:
    """The words for a span's end, which stands at this time of the result."""
    step = duration(outline.timeline.step, outline.timeline)
    return f"the end of the {step} from {time}" if outline.is_coarse else time


def _since(outline: Outline) -> str:
    return "since " + str(outline.settings.baseline).replace(":", " to ")


def _rate(outline: Outline, name: str, when: str, variable: str) -> Field:
    scale, of, per = _rate_units(units_of(outline.field(variable)), outline)
    return Field(variable, name, when, scale * with_interval(outline, variable), of, per)


def _of_mean(outline: Outline, name: str, variable: str, when: str) -> Iterator[Key]:
    if not outline.mean or variable not in outline.mean:
        return
    scale, of, per = _rate_units(outline.mean.units(variable), outline)
    rate = scale * outline.mean.with_interval(variable)
    yield from estimate(name, rate, outline.settings.level, of, f"{per} {when}".strip())


def _rate_units(units: str, outline: Outline) -> tuple[float, str, str]:
    scale, words = rate_scale(units, outline.timeline.rate_span)
    of, _, per = words.rpartition("per ")
    return scale, of.strip(), f"per {per}"


def with_interval(outline: Outline, name: str) -> np.ndarray:
    return np.array([outline.values(name + edge) for edge in ENDS])


def _keys(outline: Outline, found: list[Field]) -> Iterator[Key]:
    """Neighbours share their noise, so a median has no interval: a typical series' is given."""
    level = outline.settings.level
    for _, name, when, values, units, per, signed, p in found:
        note = f"{per} {when}".strip()
        if outline.size > 1:
            value, margin = map(outline.quantile, (values[0], (values[2] - values[1]) / 2))
            yield from typical(name, value, margin, level, units, note, signed)
            continue
        one = np.array([outline.quantile(each) for each in values])
        for key in estimate(name, one, level, units, note, signed):
            yield key if p is None else key._replace(note=f"{key.note}, {p_value(p[0])}")


def typical(
    name: str, value: float, margin: float, level: float, units: str, note: str, signed: bool = True
) -> Iterator[Key]:
    """A median, with half of a typical series' interval."""
    digits = digits_for(value, value - margin, value + margin)
    if np.isfinite(margin):
        note += f" ({100 * level:g}%: typically ±{number(margin)} in one series)"
    if np.isfinite(value):
        yield Key(f"median {name}", amount(value, units, signed, 2 if signed else digits), note)


def estimate(
    name: str, found: np.ndarray, level: float, units: str, note: str, signed: bool = True
) -> Iterator[Key]:
    """A value, and the ends of its interval."""
    value, lower, upper = found
    if np.isfinite(found).all():
        note += f" ({interval(value, lower, upper, level, signed)})"
    if np.isfinite(value):
        yield Key(name, amount(value, units, signed, digits_for(value, lower, upper)), note)
