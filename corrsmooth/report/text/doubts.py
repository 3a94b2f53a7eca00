"""In plain words: what looks doubtful in a result, and what to do about it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from corrsmooth.engine.result import Status
from corrsmooth.report.diagnosis import Examination
from corrsmooth.report.outline import MOST_VALUES_READ, Outline
from corrsmooth.report.text.history import swing
from corrsmooth.report.text.words import duration, number, percent
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.intervals import COUNT

# From here on, a tenfold record narrows a band by a factor under 1.8, in place of 3.2.
LONG_MEMORY = 0.25
MANY_GAPS = 0.2
# With under this share of all values present, a pooled mean is mostly inferred.
THIN_MEAN = 0.5
# Among many series, up to this share get an extreme estimate of their noise by chance alone.
BY_CHANCE = 0.05
# A standard deviation from fewer independent values is itself uncertain by more than 13%.
FEW_EFFECTIVE = 30
# An annual cycle's variance, over the noise's, that is worth pointing out. Noise alone gives a
# short record more than that, so the bar is also CHANCE_CYCLE over the number of years.
NOTABLE_CYCLE, CHANCE_CYCLE = 0.15, 1.5
# A change of the cycle that is worth pointing out, in standard deviations of the noise.
NOTABLE_CHANGE = 0.3


class Doubt(NamedTuple):
    heading: str
    text: str


def doubts(outline: Outline, examination: Examination) -> list[Doubt]:
    """The gravest first."""
    return [
        *_of_method(outline),
        *_of_history(outline, examination),
        *_of_season(outline, examination),
        *_of_samples(outline, examination),
        *_of_statistics(outline),
        *_of_gaps(outline, examination.axis),
    ]


def _of_method(outline: Outline) -> Iterator[Doubt]:
    if failed := int((outline.status == Status.FAILED).sum()):
        yield Doubt(
            "The method failed",
            f"Its arithmetic broke down on {failed:,} series, which got no curve. "
            "Try another --method, or give a --bandwidth.",
        )
    if outline.settings.method == "cv" and outline.settings.bandwidth is None:
        yield Doubt(
            "The method ignores correlation",
            "Ordinary cross-validation takes correlated noise for trend, and follows it. "
            "It is here for comparison; use the default method for conclusions.",
        )
    if where := _where(outline, outline.values("status") == Status.BANDWIDTH_AT_LIMIT):
        yield Doubt(
            "Bandwidth at a limit",
            f"{where} the best bandwidth was the narrowest or the widest that could be tried, so "
            "the curve may be following the noise, or missing a bend. Compare with a --bandwidth "
            "of your own.",
        )


def _of_history(outline: Outline, examination: Examination) -> Iterator[Doubt]:
    if stepping := [each.steps for each in examination.diagnoses if each.steps]:
        where = f"At {' and '.join(stepping[0])}"
        if outline.size > 1:
            where = f"In {len(stepping)} of the {len(examination.diagnoses)} series checked,"
        yield Doubt(
            "The level seems to step",
            f"{where} the trend jumps with the data. If that is no real change, as with a new "
            "sensor, smooth again with --shifts, which takes the time or auto.",
        )
    if text := swing(outline):
        yield Doubt("A swing counts as noise", f"{text[0].upper()}{text[1:]}.")


def _of_season(outline: Outline, examination: Examination) -> Iterator[Doubt]:
    timeline = outline.timeline
    if where := _where(outline, outline.values("status") == Status.SEASON_UNDETERMINED):
        yield Doubt(
            "Season undetermined",
            f"{where} too little of the cycle was observed to take it out. A series shorter than "
            "two cycles keeps it in its trend, and is not tested for change. One that is seen in "
            "only part of each cycle has the trend of that part.",
        )
    changes = [each.cycle_change for each in examination.diagnoses]
    if changing := sum(change > NOTABLE_CHANGE for change in changes):
        where = (
            f"In {changing} of the {len(changes)} series checked" if outline.size > 1 else "Here"
        )
        yield Doubt(
            "The cycle seems to change",
            f"{where} the fixed cycle is off in some years by up to {number(max(changes))} times "
            "the noise's standard deviation. Smooth again with --evolving-season.",
        )
    if examination.period or np.isnan(timeline.year):
        return
    share = max(diagnosis.cycle_share for diagnosis in examination.diagnoses)
    if share > max(NOTABLE_CYCLE, CHANCE_CYCLE / max(timeline.years, 1)):
        yield Doubt(
            "An annual cycle was left in",
            f"The data have one, with {number(share)} times the variance of the noise, and it "
            "went into the trend or the noise. Smooth again with --season auto.",
        )
    elif 0.25 < timeline.years < 3 and timeline.step < timeline.year / 3:
        yield Doubt(
            "Too short for an annual cycle",
            f"In {duration(timeline.span, timeline)} the seasons cannot be told from a trend, so "
            "the change shown here includes them.",
        )


def _of_samples(outline: Outline, examination: Examination) -> Iterator[Doubt]:
    checks = [each.noise for each in examination.diagnoses if each.noise]
    if unlike := sum(check.unlike for check in checks):
        where = (
            f"In {unlike} of the {len(checks)} series checked, the" if outline.size > 1 else "The"
        )
        yield Doubt(
            "Residuals unlike the model",
            f"{where} residuals are correlated in a way that the noise model does not expect. A "
            "further cycle, a changing season, jumps or too wide a bandwidth can do that. Treat "
            "the bands and p-values as rough.",
        )
    if not examination.diagnoses[0].reproduced:
        yield Doubt(
            "Not reproduced",
            "Smoothing the stored data again did not give the stored trend. The result was cut or "
            "edited, or made by another version, so some checks are left out of this page.",
        )


def _of_statistics(outline: Outline) -> Iterator[Doubt]:
    def typical(values: np.ndarray) -> str:
        return ("typically " if outline.size > 1 else "") + number(float(np.median(values)))

    memory = outline.values("memory_parameter")
    if where := _where(outline, long := memory >= LONG_MEMORY, BY_CHANCE):
        yield Doubt(
            "Long memory",
            f"{where} the noise wanders on every time scale (its memory parameter is "
            f"{typical(memory[long])}, where 0 is short memory and 0.5 the limit). Such noise "
            "looks like trend, so the bands are wide and less sure than usual.",
        )
    worth = outline.values("effective_sample_size")
    if where := _where(outline, few := worth < FEW_EFFECTIVE, BY_CHANCE):
        yield Doubt(
            "Few effective samples",
            f"{where} the record is worth fewer than {FEW_EFFECTIVE} independent values "
            f"({typical(worth[few])}). The noise is then poorly known, and a real change can "
            "easily go undetected.",
        )


def _of_gaps(outline: Outline, axis: TimeAxis) -> Iterator[Doubt]:
    """The time before a series begins, or after it ends, is no gap."""
    complete = _places(axis)
    if outline.settings.every is not None and COUNT in outline.result.coords:
        complete = int(outline.result[COUNT].sum())
    share = outline.values("n_valid") / complete
    if not (1 - share > MANY_GAPS).any():
        return
    if outline.mean and (filled := float(np.average(share, weights=outline.areas))) < THIN_MEAN:
        yield Doubt(
            "The mean rests on part of the series",
            f"On average only {percent(filled)} of them have a value at a time. The mean's rate is "
            "that of the whole record, and each series' is that of its own years, so they may "
            "differ widely. Choose a period that most series cover, with --select.",
        )
    name = "observed" if "observed" in outline.result else "trend"
    if outline.size > 1 and outline.result[name].size > MOST_VALUES_READ:
        samples = outline.samples
        share = np.array([each.statistic("n_valid") for each in samples]) / complete
        missing = 1 - share / [_spanned(each.data[name], outline, axis) for each in samples]
        gappy = missing > MANY_GAPS
        where = f"In {gappy.sum()} of the {gappy.size} series checked"
    else:
        values = outline.result[name].transpose(*outline.status.dims, ...)
        missing = 1 - share / _spanned(values, outline, axis)[outline.smoothed]
        where = _where(outline, gappy := missing > MANY_GAPS)
    if gappy.any():
        yield Doubt(
            "Many gaps",
            f"{where} much of the record is missing ({percent(float(np.median(missing[gappy])))}"
            f"{' is typical' if outline.size > 1 else ''}). If gaps depend on the value, as with "
            "cloud or ice, the trend is biased in a way that no band shows.",
        )


def _spanned(values: xr.DataArray, outline: Outline, axis: TimeAxis) -> np.ndarray:
    """The share of the record from each series' first value to its last. Time is the last axis."""
    timeline = outline.timeline
    present = np.isfinite(values.values)[..., timeline.rows]
    place = np.arange(timeline.rows.size) if axis.uneven else timeline.elapsed / timeline.step
    first, last = place[present.argmax(axis=-1)], place[::-1][present[..., ::-1].argmax(axis=-1)]
    return np.asarray((last - first + 1) / (place[-1] + 1))


def _places(axis: TimeAxis) -> int:
    """How many values a complete series has. Uneven times never fill the grid that they are on."""
    return axis.size if axis.index is None or not axis.uneven else np.unique(axis.index).size


def _where(outline: Outline, affected: np.ndarray, least: float = 0.0) -> str:
    """The opening of a sentence about the affected series; empty below a `least` share."""
    if not affected.any() or affected.mean() < least:
        return ""
    if outline.size == 1:
        return "Here"
    return f"In {affected.sum():,} of {affected.size:,} series ({percent(outline.share(affected))})"
