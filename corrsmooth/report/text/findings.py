"""In plain words: what a result shows, and what was assumed to get it."""

from collections.abc import Iterator

import numpy as np

from corrsmooth.report.diagnosis import Examination
from corrsmooth.report.outline import Outline
from corrsmooth.report.rates import rate_scale
from corrsmooth.report.sample import Sample
from corrsmooth.report.text import history
from corrsmooth.report.text.headline import record_years
from corrsmooth.report.text.summary import skipped
from corrsmooth.report.text.words import (
    amount,
    digits_for,
    duration,
    interval,
    number,
    p_value,
    percent,
)

METHODS = {
    "auto": "one model of trend and noise together",
    "altman": "Altman's cross-validation, corrected for correlation",
    "brachmann": "Brachmann's penalty, corrected for correlation",
    "herrmann": "the plug-in rule of Herrmann, Gasser and Kneip",
    "hall": "the method of Hall, Lahiri and Polzehl for dependent data",
    "de-brabanter": "De Brabanter's cross-validation, which leaves out correlated neighbours",
    "cv": "ordinary leave-one-out cross-validation",
}


def found(outline: Outline, examination: Examination) -> list[str]:
    """The findings, the chief one first."""
    if not outline.smoothed.any():
        return [f"Nothing could be smoothed ({skipped(outline)})."]
    if outline.size > 1:
        return [*_found_in_mean(outline), *_found_in_grid(outline), *history.found(outline)]
    sample, size = examination.diagnoses[0].sample, 1 - outline.settings.level
    of_trend = (
        _rate(sample, size, record_years(outline)),
        _course(sample, size),
        _tests(sample, size),
        _pace(sample, size),
    )
    return [*filter(None, (*of_trend, *history.found(outline), _season(sample)))]


def assumed(outline: Outline, examination: Examination) -> list[str]:
    """What the findings rest on."""
    settings, level = outline.settings, f"{100 * outline.settings.level:g}%"
    cycle = examination.period and duration(examination.period, outline.timeline)
    shape = (
        "its shape and size may change slowly"
        if settings.evolving_season
        else "always the same shape and size"
    )
    sentences = [
        f"Each value is a smooth trend, plus {'a cycle, plus ' if cycle else ''}noise. The noise "
        "may be correlated over any length of time, but its correlation stays the same "
        "throughout, and its size changes only slowly.",
        *history.assumed(outline),
        f"The cycle has a period of {cycle}, and {shape}."
        if cycle
        else f"The values are {outline.figures}, each in the year in which it ends. "
        "A year that lacks part of that season counts as missing."
        if outline.figures
        else "No seasonal cycle was fitted; any that there is counts as trend or as noise.",
        f"The bandwidth was chosen {'for each series ' if outline.size > 1 else ''}by "
        f"{METHODS[settings.method]} (method {settings.method})."
        " Swings much shorter than the bandwidth count as noise."
        if settings.bandwidth is None
        else "The bandwidth was given, not chosen from the data.",
        f"The {level} band holds at all times at once."
        if settings.band == "simultaneous"
        else f"The {level} band holds at each time taken alone, so the true curve may well leave "
        "it somewhere; --band simultaneous holds the whole curve.",
    ]
    if settings.every is not None:
        sentences.append(
            f"The result holds means over {duration(outline.timeline.step, outline.timeline)}. The "
            "fit and the noise's statistics are those of the input's own time steps, so the "
            "residuals and the choice of bandwidth could not be checked here."
        )
    if settings.method != "auto":
        sentences.append("Bands and tests rest on the default method's model of the noise.")
    if settings.robust:
        spikes = int(np.nansum(outline.values("n_spikes")))
        sentences.append(f"Spikes are bad readings, and were set aside: {spikes:,} in all.")
    else:
        sentences.append("Every value is a true reading; --robust would ignore spikes.")
    sentences += [*_of_bulletin(outline), *_among_series(outline)]
    return sentences + [f"{said[0].upper()}{said[1:].rstrip('.')}." for said in examination.notices]


def _of_bulletin(outline: Outline) -> Iterator[str]:
    settings = outline.settings
    if settings.regions:
        yield (
            "Each series is the mean of a region's cells, by area where that is known. A cell that "
            "is missing is taken to follow the others, at its usual distance from them."
        )
    if settings.minus:
        relation = "ratio to" if settings.transform else "difference from"
        yield f"Each series is a {relation} {settings.minus}, so noise that the two share cancels."
    if settings.ahead:
        yield (
            "The outlook carries on the trend's last level and rate, and allows for bends as large "
            "as those just past. It is no forecast of the weather, or of policy."
        )


def _among_series(outline: Outline) -> list[str]:
    """What the series have to do with each other."""
    by_area = outline.areas is not None
    if not outline.settings.pool:
        weighted = "medians and shares are weighted by area" if by_area else "counts once"
        return [f"Each series was smoothed alone, and {weighted}."] if outline.size > 1 else []
    if outline.size == 1:  # which may have been cut from a larger result
        return [
            "The setting pool was on, so this result depends on any series that were smoothed with "
            "this one. With no others, it changes no curve."
        ]
    return [
        "The series were pooled: each is fitted with what all of them show of their noise and of "
        "their common trend. Adding or removing series changes the results of the others.",
        "Means, medians and shares are weighted by area."
        if by_area
        else "Each series counts once in means, medians and shares, however they are spread.",
    ]


def _found_in_mean(outline: Outline) -> list[str]:
    sentences, level = [], outline.settings.level
    if (mean := outline.mean) and np.isfinite(found := mean.with_interval("linear_rate")).all():
        scale, units = rate_scale(mean.units("linear_rate"), mean.timeline.rate_span)
        rate, lower, upper = scale * found
        subject = f"The {mean.place.lower()}"
        pace = amount(rate, units, True, digits_for(rate, lower, upper))
        pace += f" ({interval(rate, lower, upper, level)})"
        sentences.append(
            f"{subject} has a linear rate of {pace}, which cannot be told from zero."
            if lower <= 0 <= upper
            else f"{subject} {'rose' if rate > 0 else 'fell'}, at a linear rate of {pace}."
        )
    if outline.settings.pool:
        sentences.append(
            "The series were pooled, so each one's result depends on the others. The "
            f"{100 * level:g}% of a band or an interval then holds on average over the archive's "
            "series, and less for one that is somewhat unlike the rest."
        )
    return sentences


def _found_in_grid(outline: Outline) -> list[str]:
    change = outline.values("trend_change")
    sentences, whole = [], "the series" if outline.areas is None else "the area"
    if "trend_change" in outline:
        sentences.append(
            f"The trend ends higher than it began in {percent(outline.share(change > 0))} of "
            f"{whole}, and the median change from start to end is "
            f"{amount(outline.quantile(change), outline.change_units, signed=True)}."
        )
    if "significant_rate" in outline:
        rate, found = outline.values("linear_rate"), outline.values("significant_rate") == 1
        up, down = (percent(outline.share(found & sign)) for sign in (rate > 0, rate < 0))
        verdict = (
            f"The linear rate is clearly above zero in {up} of {whole}, and clearly below in {down}"
            if found.any()
            else "In no single series can the linear rate be told from zero"
        )
        false = 100 * (1 - outline.settings.level)
        # It leads, since curves may all end higher where no rise can be told from noise.
        sentences.insert(0, f"{verdict}, at a false discovery rate of {false:.3g}%.")
    if "significant_change" in outline:
        sentences.append(_significance(outline))
    return sentences


def _significance(outline: Outline) -> str:
    size = 1 - outline.settings.level
    passed = outline.values("significant_change") == 1
    alone = int(np.sum(~passed & (outline.values("p_change") < size)))
    rate = f"at a false discovery rate of {100 * size:.3g}%"
    if passed.any():
        share = f"{passed.sum():,} series ({percent(outline.share(passed))})"
        text = f"In {share} the change stands out from the noise, {rate}."
    else:
        text = f"In no series does the change stand out from the noise, {rate}."
    if alone:
        text += f" Tested one by one, {alone:,}{' more' if passed.any() else ''} would pass."
    return text if passed.all() else f"{text} A change that is unproven may still be real."


def _rate(sample: Sample, size: float, years: str) -> str:
    rate, p = sample.statistic("linear_rate"), sample.statistic("p_linear_rate")
    if np.isnan(rate + p):
        return ""
    scale, units = rate_scale(sample.units("linear_rate"), sample.timeline.rate_span)
    verdict = "can" if p < size else "cannot"
    return (
        f"The linear rate {years} is {amount(rate * scale, units, signed=True)}, which {verdict} "
        f"be told from zero ({p_value(p)})."
    )


def _course(sample: Sample, size: float) -> str:
    trend, show = sample.curve("trend"), sample.timeline.roughly
    known = np.flatnonzero(~np.isnan(trend))
    if not known.size:
        return ""
    first, last = known[[0, -1]]
    change = sample.difference(trend[last], trend[first])
    value, lower, upper = sample.with_interval("trend_change")
    if sample.settings.every and np.isfinite(value):  # means stop short of the curve's ends
        change = value
    by = amount(abs(change), sample.change_units)
    text = (
        f"The trend is {by} {'higher' if change >= 0 else 'lower'} in {show(last)} than in "
        f"{show(first)}, which cannot be told from zero "
        f"({interval(value, lower, upper, 1 - size)})."
        if lower <= 0 <= upper
        else f"The trend {'rose' if change >= 0 else 'fell'} by {by} "
        f"between {show(first)} and {show(last)}."
    )
    if np.ptp(trend[known]) > 1.5 * abs(trend[last] - trend[first]):
        swing = amount(
            sample.difference(trend[known].max(), trend[known].min()), sample.change_units
        )
        lowest, highest = show(int(np.nanargmin(trend))), show(int(np.nanargmax(trend)))
        text += f" It was lowest around {lowest}, and {swing} higher around {highest}."
    return text


def _tests(sample: Sample, size: float) -> str:
    change, nonlinear = sample.statistic("p_change"), sample.statistic("p_nonlinear")
    if np.isnan(change + nonlinear):
        return ""
    if change >= size > sample.statistic("p_linear_rate"):
        return f"The stricter test for a change of any shape falls short ({p_value(change)})."
    if change >= size:
        return (
            f"The noise alone could have made such a change ({p_value(change)}). "
            "That leaves a real change unproven; it does not rule one out."
        )
    shape = (
        "A straight line does not describe it"
        if nonlinear < size
        else "It could be a straight line"
    )
    return (
        f"It moves more than the noise can explain ({p_value(change)}). "
        f"{shape} ({p_value(nonlinear)})."
    )


def _pace(sample: Sample, size: float) -> str:
    """Said only of a proven change: a pointwise band leaves zero now and then by chance."""
    if "slope_lower" not in sample or "slope_upper" not in sample or "slope" not in sample:
        return ""
    clearance = np.fmax(sample.curve("slope_lower"), -sample.curve("slope_upper"))
    if sample.statistic("p_change") >= size or not (clearance > 0).any():
        return ""
    at = int(np.nanargmax(clearance))
    share = percent((clearance > 0).sum() / np.isfinite(clearance).sum())
    rate = amount(sample.curve("slope")[at], sample.units("slope"), signed=True)
    return (
        f"Its rate of change can be told from zero for {share} of the time, most clearly around "
        f"{sample.timeline.roughly(at)}, when it is {rate}."
    )


def _season(sample: Sample) -> str:
    if not sample.shows_season or not np.nan_to_num(cycle := sample.curve("seasonal")).any():
        return ""
    spans = f"The {'annual ' if sample.has_annual_cycle else ''}cycle spans"
    if (
        "seasonal_amplitude" in sample
        and np.isfinite(sizes := 2 * sample.curve("seasonal_amplitude")).any()
    ):
        first, last = (
            f"{number(size, 3)} {sample.units('seasonal')}".strip()
            for size in sizes[np.isfinite(sizes)][[0, -1]]
        )
        return f"{spans} {first} from trough to peak at the start, and {last} at the end."
    swing = amount(np.nanmax(cycle) - np.nanmin(cycle), sample.units("seasonal"))
    return f"{spans} {swing} from trough to peak."
