"""In plain words: the shifts and the effects, the weights, and a swing that was taken for noise."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from corrsmooth.engine.result import SHIFT_TIME
from corrsmooth.report import terms
from corrsmooth.report.outline import Outline
from corrsmooth.report.swings import period_of_swing
from corrsmooth.report.terms import Term
from corrsmooth.report.text.headline import Key, estimate, typical
from corrsmooth.report.text.words import count, duration, number
from corrsmooth.report.timeline import Timeline

# A timescale of this share of a swing's period lets the trend follow it, and such a bandwidth makes
# it do so.
PERIOD_SHARE = 1 / 4


def keys(outline: Outline) -> Iterator[Key]:
    """Each shift and each effect, with its interval."""
    if outline.settings.shifts == "auto" and "shift_size" in outline:
        found = ~np.isnan(terms.across(outline.statistics, "shift_size"))
        if not found.any():
            yield Key("shifts", "none", "found")
        elif outline.size > 1:
            among = f"found, in {found.any(axis=1).sum():,} of {len(found):,} series"
            yield Key("shifts", f"{found.sum():,}", among)
    for shift in outline.shifts:
        yield from _key(outline, "shift", shift, f"at {shift.name}")
    for effect in outline.effects:
        note = f"per unit of {effect.name}{delay(effect, outline.timeline)}"
        yield from _key(outline, "effect", effect, note)


def shifts_in_words(outline: Outline) -> np.ndarray:
    """For each series of the flattened grid, such as "−2.0 at 2005-01"."""
    sizes, times = (terms.across(outline.statistics, name) for name in ("shift_size", SHIFT_TIME))
    name = cache(lambda time: terms.shift_name(time, outline.timeline, outline.settings))
    texts, flat = np.full(outline.size, "", object), np.flatnonzero(outline.smoothed)
    for row, column in zip(*np.nonzero(~np.isnan(sizes)), strict=True):
        shift = f"{number(sizes[row, column], signed=True)} at {name(times[row, column])}"
        texts[flat[row]] += f", {shift}" if texts[flat[row]] else shift
    return texts


def swing(outline: Outline) -> str:
    """Empty unless a strong one was taken for noise."""
    if not (period := period_of_swing(outline)):
        return ""
    timeline, scale = outline.timeline, PERIOD_SHARE * period
    if timeline.dated:
        scale /= timeline.year
    length = np.format_float_positional(scale, 1, fractional=False, trim="-")
    length += "Y" * timeline.dated
    return (
        f"a strong swing of about {duration(float(f'{period:.2g}'), timeline)} was taken for noise"
        f"{' in the series checked' if outline.size > 1 else ''}; if it is part of the trend, "
        f"try --timescale {length}, or else --bandwidth {length}"
    )


def delay(effect: Term, timeline: Timeline) -> str:
    """Such as ", after 3 months"; empty if no delay was sought."""
    if np.isnan(effect.lag):
        return ""
    return f", after {duration(effect.lag, timeline)}" if effect.lag else ", with no delay"


def found(outline: Outline) -> list[str]:
    """What was taken out of the trend."""
    sentences = []
    if outline.shifts:
        sentences.append(
            "The trend, the rate and the change are those without the shifts, at the latest level."
        )
    if effects := [effect for effect in outline.effects if effect.series]:
        names = ", ".join(effect.name for effect in effects)
        plural = "effects of {} were" if effects[1:] else "effect of {} was"
        sentences.append(f"The {plural.format(names)} taken out of the trend.")
    return sentences


def assumed(outline: Outline) -> list[str]:
    """What the settings for a record's history take for granted."""
    settings = outline.settings
    is_heeded = settings.wants_posterior
    sentences = [
        "A shift is sudden, lasts, and is no real change, as with a new instrument."
        + (" Shifts were sought, and a small one may be missed." * (settings.shifts == "auto"))
        if settings.shifts
        else "A sudden jump is part of the trend, and is smoothed into a ramp"
        f"{' unless it is far larger than the noise' if is_heeded else ''}. "
        "If it is no real change, as with a new instrument, --shifts takes it out."
    ]
    if settings.covariates:
        sentences.append(
            "A covariate acts in proportion to its value, and alike throughout the record. Bands "
            "and intervals include the doubt about its effect."
        )
    if settings.uncertainty:
        sentences.append(
            f"Each value has an independent error, of the size given in {settings.uncertainty}, on "
            "top of the noise. A value counts the less, the larger that is."
        )
    if settings.transform:
        sentences.append(
            "The logarithm was smoothed, so the trend is the typical value, which lies below the "
            "mean. Rates and changes are in per cent."
        )
    return sentences


def _key(outline: Outline, name: str, term: Term, note: str) -> Iterator[Key]:
    level, units = outline.settings.level, outline.change_units
    if not term.series:
        yield Key(name, "unknown", f"{note} (the data do not determine it)")
    elif outline.size == 1:
        yield from estimate(
            name, np.array([term.value, term.lower, term.upper]), level, units, note
        )
    else:
        if term.series < outline.smoothed.sum():
            note += f", in {count(term.series, 'series', 'series')}"
        yield from typical(name, term.value, (term.upper - term.lower) / 2, level, units, note)
