"""A result in a few lines, which the terminal, Prefect's artifact and the page all show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from corrsmooth.engine.result import Status
from corrsmooth.model.sums import ADJACENT
from corrsmooth.report.outline import Outline
from corrsmooth.report.sample import units_of
from corrsmooth.report.text import history
from corrsmooth.report.text.headline import Key, headline, headline_fields, last_time
from corrsmooth.report.text.rows import table_lines
from corrsmooth.report.text.words import (
    amount,
    count,
    cycles,
    duration,
    number,
    percent,
    plain,
    status_words,
)
from corrsmooth.text import printable
from corrsmooth.timeaxis.intervals import COUNT
from corrsmooth.timeaxis.times import show_time

# Pooling is suggested for at least so many series, if this share of their rates may be zero.
ENOUGH_TO_POOL, MANY_UNRESOLVED = 20, 0.25
LABEL_WIDTH = 12


class Coverage(NamedTuple):
    """What the input is called, and its first and last time that have a value."""

    name: str
    first: str
    last: str

    @classmethod
    def of(cls, name: str, times: np.ndarray) -> "Coverage":
        return cls(name, show_time(times[0]), show_time(times[-1]))


class Summary(NamedTuple):
    extent: str
    answers: list[Key]  # the present first
    details: list[Key]
    hints: list[str]
    table: list[str]  # for a terminal, if each series' own answers are wanted

    def lines(self) -> list[tuple[str, str]]:
        """All but the table, each as a label and a text that is safe to print."""
        lines = [("input", self.extent)]
        for name, value, note in (*self.answers, *self.details):
            label = name.removeprefix("median ")
            lines.append((label, f"{name.removesuffix(label)}{value} {note}".strip()))
        lines += [("hint", hint) for hint in self.hints]
        return [(label, printable(plain(text))) for label, text in lines]


def summarise(outline: Outline, coverage: Coverage | None = None) -> Summary:
    """A command knows the input's `coverage` more exactly than a result of means shows it."""
    extent, details = _extent(outline, coverage), [*_series(outline), *_settings(outline)]
    if not outline.smoothed.any():
        return Summary(extent, [], details, [], [])
    details = [*_rates(outline), *details, *_fit(outline)]
    answers = [*headline(outline), *history.keys(outline)]
    return Summary(extent, answers, details, [*_hints(outline)], table_lines(outline))


def printed(lines: Sequence[tuple[str, str]], table: list[str]) -> str:
    width = max(LABEL_WIDTH, *(len(label) for label, _ in lines))
    aligned = [f"{label:<{width}} {text}" for label, text in lines]
    return "\n".join([*aligned, "", *table] if table else aligned)


def skipped(outline: Outline) -> str:
    """Why series got no curve."""
    statuses = outline.status.values[~outline.smoothed & ~outline.is_reference]
    codes, counts = np.unique(statuses, return_counts=True)
    if codes.size == 1:
        return status_words(codes[0])
    return ", ".join(f"{n:,} {status_words(code)}" for code, n in zip(codes, counts, strict=True))


def _extent(outline: Outline, coverage: Coverage | None) -> str:
    timeline = outline.timeline
    first, last = map(timeline.show, outline.span)
    last = last_time(outline, last)
    if coverage and not outline.figures:
        first, last = coverage.first, coverage.last
    sizes = [f"{n:,} {dim}" for dim, n in outline.status.sizes.items() if n > 1]
    place = f"{outline.size:,} series" + (f" ({' × '.join(sizes)})" if sizes[1:] else "")
    total = int(outline.field("n_valid").sum())
    values = f"{total:,} {outline.figures or 'values'}" if total and not outline.is_cut else ""
    parts = [
        coverage.name if coverage else "",
        place if sizes else outline.samples[0].place,
        values,
        f"{first} to {last}",
    ]
    return ", ".join(filter(None, parts))


def _series(outline: Outline) -> Iterator[Key]:
    """What became of them."""
    done, status = int(outline.smoothed.sum()), outline.status.values
    if outline.size > 1:
        note = f"smoothed (the rest: {why})" if (why := skipped(outline)) else "smoothed"
        note += ", beside the reference" if outline.is_reference.any() else ""
        yield Key("series", f"{done:,} of {outline.size:,}", note)
    for code, text in (
        (Status.BANDWIDTH_AT_LIMIT, "the bandwidth is at the limit of the range that was searched"),
        (Status.SEASON_UNDETERMINED, "too little of the cycle was observed to take it out"),
    ):
        if affected := np.sum(status == code):
            yield Key("status", f"in {affected:,} series" if outline.size > 1 else "", text)


def _rates(outline: Outline) -> Iterator[Key]:
    """How the linear rates of many series are spread, and how many are sure."""
    if outline.size == 1:
        return
    for rate in (each for each in headline_fields(outline) if each.variable == "linear_rate"):
        value, lower, upper = rate.values
        if not outline.is_tabled:
            low, high = (outline.quantile(value, share) for share in (0.1, 0.9))
            spread = f"{number(low, signed=True)} to {amount(high, rate.of, signed=True)}"
            weighted = (
                "" if outline.areas is None else "; this and the medians are weighted by area"
            )
            yield Key("spread", spread, f"{rate.per} holds the middle 80% of the rates{weighted}")
        if "significant_rate" in outline:
            found = outline.values("significant_rate") == 1
            has_area = outline.areas is not None and found.any()
            area = f"({percent(outline.share(found))} of the area) " if has_area else ""
            note = (
                f"{area}differ from zero, allowing for the many tests (a false "
                f"discovery rate of {100 * (1 - outline.settings.level):.3g}%); one by one, the "
                f"interval excludes zero in {np.sum((lower > 0) | (upper < 0)):,}"
            )
            yield Key("significant", f"{found.sum():,} of {count(found.size, 'rate')}", note)


def _settings(outline: Outline) -> Iterator[Key]:
    """Those that change what the numbers mean."""
    settings = outline.settings
    if settings.minus:
        relation = "ratios to" if settings.transform else "differences from"
        yield Key("values", "", f"{relation} {settings.minus}")
    if settings.uncertainty:
        yield Key("weights", "", f"from the standard errors in {settings.uncertainty}")
    if settings.transform:
        yield Key("transform", "", "log, so rates and changes are in per cent")
    if "seasonal" in outline.result:
        attrs = outline.result["seasonal"].attrs
        periods = [attrs["period"], *np.atleast_1d(attrs.get("shorter_periods", []))]
        yield Key("season", "", f"{cycles(periods, outline.timeline)} fitted")


def _fit(outline: Outline) -> Iterator[Key]:
    timeline, median = outline.timeline, "median " if outline.size > 1 else ""
    names = ("bandwidth", "noise_sd", "lag1_autocorrelation", "effective_sample_size", "n_valid")
    width, noise, lag1, worth, valid = (outline.quantile(outline.values(name)) for name in names)
    if np.isfinite(width):
        # Means over intervals stand at their starts, so the record reaches a step past the last.
        is_wider = width > timeline.span + timeline.step
        reach = "(wider than the record)" if is_wider else "each way from a point"
        yield Key(f"{median}bandwidth", duration(width, timeline), reach)
    if np.isfinite(noise):
        units = units_of(outline.field("noise_sd"))
        yield Key(f"{median}noise", amount(noise, units, digits=3), "(standard deviation)")
    if np.isfinite(lag1):
        note = f"of the noise, {from_step_to_step(outline)}"
        if worth < 0.8 * valid:
            note += f"; so {number(valid, 1)} values are worth {number(worth)} independent ones"
        yield Key(f"{median}correlation", f"{lag1:z.2f}".replace("-", "−"), note)


def from_step_to_step(outline: Outline) -> str:
    """Such as "from day to day": the lag of `lag1_autocorrelation`, which `every` leaves as is."""
    timeline, (first, last) = outline.timeline, outline.ends or outline.span
    steps, step = last - first + 1, timeline.step
    if outline.settings.every and not outline.figures:
        if COUNT not in outline.result.coords or timeline.rows.size < 2:
            return "from one value to the next"
        counts = timeline.ordered(outline.result[COUNT])
        steps = counts[first : last + 1].sum()
        lengths = np.diff(timeline.elapsed, append=timeline.span + step)
        step = float(np.min(lengths / counts))  # in the fullest interval
    one, _, unit = plain(length := duration(step, timeline)).partition(" ")
    is_even = outline.settings.every or timeline.span < 2 * step * timeline.rows.size
    if not is_even or outline.quantile(outline.values("n_valid")) < ADJACENT * steps:
        return "from one value to the next"
    return (
        f"from {unit} to {unit}"
        if one == "1" and " " not in unit
        else f"between values {length} apart"
    )


def _hints(outline: Outline) -> Iterator[str]:
    if text := history.swing(outline):
        yield text
    settings, is_unresolved = outline.settings, outline.values("significant_rate") == 0
    can_pool = settings.method == "auto" and not settings.pool
    if (
        can_pool
        and is_unresolved.size >= ENOUGH_TO_POOL
        and is_unresolved.mean() >= MANY_UNRESOLVED
    ):
        yield (
            f"{is_unresolved.sum():,} rates are not significant; "
            "--pool lets the series inform each other"
        )
