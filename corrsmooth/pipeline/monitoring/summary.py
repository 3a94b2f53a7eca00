"""A result in a few numbers, and those in a few lines."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from corrsmooth.engine.plan import Plan
from corrsmooth.engine.result import Status
from corrsmooth.pipeline.monitoring.statistics import RunStatistics
from corrsmooth.pipeline.storage.provenance import MeanRate, RateSummary, Summary, Term
from corrsmooth.report import terms
from corrsmooth.report.outline import Outline
from corrsmooth.report.rates import rate_scale
from corrsmooth.report.relative import rate_in_per_cent
from corrsmooth.report.text import headline, history
from corrsmooth.report.text.rows import table_lines
from corrsmooth.report.text.updates import update_lines
from corrsmooth.report.text.words import digits_for, interval, number, percent, plain
from corrsmooth.settings.smoothing import Settings
from corrsmooth.text import printable
from corrsmooth.timeaxis.times import GREGORIAN_YEAR

QUANTILES = {"min": 0.0, "p10": 0.1, "median": 0.5, "p90": 0.9, "max": 1.0}
SKIPPED_AS = {
    "no_data": "with no data",
    "too_short": "too short",
    "constant": "constant",
    "failed": "failed",
}
YEARS_FROM = 730  # days, from which a bandwidth reads better in years
# Pooling is suggested for at least so many series, if this share of their rates may be zero.
ENOUGH_TO_POOL, MANY_UNRESOLVED = 20, 0.25


def summarise(outline: Outline, previous: np.ndarray | None) -> Summary:
    """From a result and the `previous` one's bandwidths. Quantiles are weighted as the report's."""
    status, bandwidth = outline.status.values, outline.field("bandwidth")
    counts = {each.name.lower(): int(np.count_nonzero(status == each)) for each in Status}
    with_data, done = status.size - counts["no_data"], int(outline.smoothed.sum())
    # The series that `minus` names differs from itself by nothing, which is no failure.
    expected = with_data - int(outline.is_reference.sum())
    return {
        "series": status.size,
        "smoothed": done,
        "status": counts,
        "failed_share": max(expected - done, 0) / max(expected, 1),
        "significant_change": int(outline.field("significant_change").sum()),
        "bandwidth_units": bandwidth.attrs.get("units", ""),
        "days_in_year": float(outline.timeline.days_in_year),
        "bandwidth": _quantiles(outline, outline.values("bandwidth")),
        "lag1_autocorrelation": _quantiles(outline, outline.values("lag1_autocorrelation")),
        "bandwidth_drift": None if previous is None else _drift(previous, bandwidth.values),
    }


def summarise_rate(outline: Outline, plan: Plan) -> RateSummary:
    rates = outline.result["linear_rate"]  # the outline's own are in per cent after a transform
    lower, upper = (outline.values(f"linear_rate_{edge}") for edge in ("lower", "upper"))
    summary: RateSummary = {
        "units": rates.attrs["units"],
        "span": (plan.axis.size - 1) / plan.rate_unit[1],
        "years": headline.record_years(outline),
        "quantiles": _quantiles(outline, rates.values[outline.smoothed]),
        "level": plan.settings.level,
        "margin": _quantiles(outline, (upper - lower) / 2).get("median"),
        "significant": int(outline.field("significant_rate").sum()),
    }
    if outline.areas is not None:
        summary["significant_area"] = outline.share(outline.values("significant_rate") == 1)
    return {**summary, "logarithmic": True} if plan.settings.transform else summary


def with_pooling(
    summary: Summary, regional: Mapping[str, np.ndarray], settings: Settings
) -> Summary:
    """Led by the mean's rate if the series were pooled; else with whether that would help."""
    if not settings.pool:
        count = summary["smoothed"]
        unresolved = count - summary["rate"]["significant"]
        helps = count >= ENOUGH_TO_POOL and unresolved >= MANY_UNRESOLVED * count
        return {**summary, "suggest_pool": helps and settings.method == "auto"}
    value, lower, upper = (
        float(regional[f"mean_linear_rate{edge}"]) for edge in ("", "_lower", "_upper")
    )
    if not math.isfinite(value + lower + upper):
        return summary
    return {"mean_rate": {"value": value, "lower": lower, "upper": upper}, **summary}


def with_headline(summary: Summary, outline: Outline) -> Summary:
    """With the present, the other answers that were asked for, and what the series are."""
    summary = summary.copy()
    summary["present"] = _labelled(headline.present(outline))
    summary["answers"] = _labelled(headline.asked_for(outline))
    if outline.settings.statistic:
        summary["figures"] = outline.figures
    elif outline.months:
        summary["months"] = outline.months
    if lines := table_lines(outline):
        summary["table"] = lines
    return summary


def _labelled(keys: Iterable[headline.Key]) -> list[list[str]]:
    """A median's "median" begins the text, and not the label."""
    pairs = []
    for name, value, note in keys:
        label = name.removeprefix("median ")
        pairs.append([label, printable(plain(f"{name.removesuffix(label)}{value} {note}"))])
    return pairs


def with_history(summary: Summary, outline: Outline) -> Summary:
    """With any shifts and effects, and with what `corrsmooth smooth` would say of the like."""
    summary = summary.copy()
    if outline.settings.shifts:
        summary["shifts"] = [_term(each, outline.change_units) for each in outline.shifts]
    if outline.settings.covariates:
        summary["effects"] = [_term(each, outline.change_units) for each in outline.effects]
    if remarks := [*_labelled(history.keys(outline)), *map(list, history.remarks(outline))]:
        summary["remarks"] = [[label, printable(plain(text))] for label, text in remarks]
    return summary


def skipped(summary: Summary) -> str:
    """The series that got no curve, by cause."""
    counts = summary["status"]
    return ", ".join(f"{counts[name]:,} {why}" for name, why in SKIPPED_AS.items() if counts[name])


def lines(statistics: RunStatistics) -> list[tuple[str, str]]:
    """The labelled lines with which a run ends."""
    summary, source = statistics["result"], statistics["source"]
    series = f"{summary['smoothed']:,} of {summary['series']:,} smoothed"
    if summary["smoothed"] < summary["series"]:
        series += f"; skipped {skipped(summary)}"
    span = f"{source['steps']:,} steps, {source['first_time']} to {source['last_time']}"
    scale, units = 1.0, summary["bandwidth_units"]
    if units == "days" and summary["bandwidth"].get("median", 0) >= YEARS_FROM:
        scale, units = 1 / summary.get("days_in_year", GREGORIAN_YEAR), "years"
    bandwidth = _spread(summary["bandwidth"], summary["smoothed"], scale, f" {units}")
    if at_limit := summary["status"]["bandwidth_at_limit"]:
        bandwidth += f"; {at_limit:,} at a limit"
    unchanged = " (up to date; nothing rewritten)" if statistics["outcome"] == "unchanged" else ""
    mean = summary.get("mean_rate") if summary["series"] > 1 else None
    remarks = [(label, text) for label, text in summary.get("remarks", [])]
    changes = update_lines(statistics["changes"]) if "changes" in statistics else ()
    labelled = [
        ("input", f"{source['variable']}, {span}"),
        *((label, plain(text)) for label, text in changes),
        *([("months", f"yearly means of {summary['months']}")] if "months" in summary else []),
        *([("statistic", summary["figures"])] if "figures" in summary else []),
        *((label, text) for label, text in summary.get("present", [])),
        *([("mean rate", _mean_rate(mean, summary["rate"]))] if mean else []),
        ("series", series),
        *([("rate", _rate(summary["rate"], summary["smoothed"]))] if "rate" in summary else []),
        *((label, text) for label, text in summary.get("answers", [])),
        *(remark for remark in remarks if remark[0] != "hint"),
        ("bandwidth", bandwidth),
        (
            "correlation",
            _spread(summary["lag1_autocorrelation"], summary["smoothed"], 1, " at lag 1"),
        ),
        ("result", statistics["output"] + unchanged),
        *([("report", statistics["report"])] if statistics.get("report") else []),
        *([("table", statistics["table"])] if "table" in statistics else []),
        *(remark for remark in remarks if remark[0] == "hint"),
        *([("hint", _pool_hint(summary))] if summary.get("suggest_pool") else []),
    ]
    return [(label, printable(text)) for label, text in labelled]


def stage_line(statistics: RunStatistics, stage: str) -> str:
    """What a stage that has just ended did, for the log."""
    counts, source = statistics["stages"][stage], statistics["source"]
    work = f"{counts.get('done', 0):,} done and {counts.get('reused', 0):,} reused"
    if stage == "publish":
        text = "; ".join(f"{label}: {text}" for label, text in lines(statistics)[1:])
    elif stage != "ingest":
        text = f"tiles: {work}"
    else:
        text = (
            f"{source['variable']}, {math.prod(source['sizes'].values()):,} series of "
            f"{source['steps']:,} steps up to {source['last_time']}; "
            f"{counts.get('files_read', 0):,} of {source['files']:,} files read"
        )
    return f"{stage} took {counts['seconds']:.1f} s. {text}"


def _mean_rate(mean: MeanRate, rate: RateSummary) -> str:
    (value, lower, upper), units = _as_shown([mean["value"], mean["lower"], mean["upper"]], rate)
    shown = number(value, digits_for(value, lower, upper), signed=True)
    return plain(f"{shown}{units}{_years(rate)} ({interval(value, lower, upper, rate['level'])})")


def _pool_hint(summary: Summary) -> str:
    unresolved = summary["smoothed"] - summary["rate"]["significant"]
    return (
        f"{unresolved:,} rates cannot be told from zero; --pool lets the series inform each other"
    )


def _rate(rate: RateSummary, count: int) -> str:
    quantiles, units = _as_shown(list(rate["quantiles"].values()), rate)
    text = _spread(
        dict(zip(rate["quantiles"], quantiles, strict=True)), count, 1, units + _years(rate)
    )
    if rate["margin"] is None:
        return text
    half = rate["margin"]
    if not rate.get("logarithmic"):  # else it is in per cent already
        [half], _ = _as_shown([half], rate)
    margin = f"±{_number(half)} at {100 * rate['level']:g}%"
    if count == 1:
        return f"{text}, {margin}"
    text += f"; typically {margin}; not zero in {rate['significant']:,}"
    share = rate.get("significant_area")
    return f"{text} ({percent(share)} of the area)" if share else text


def _years(rate: RateSummary) -> str:
    return f" {rate['years']}" if "years" in rate else ""


def _as_shown(rates: list[float], summary: RateSummary) -> tuple[list[float], str]:
    """With the words that follow such a number."""
    values, units = np.array(rates), summary["units"]
    span = summary.get("span", 10)  # an older result gave its rates per decade
    if summary.get("logarithmic"):
        values, units = rate_in_per_cent(values, units, span)
    scale, words = rate_scale(units, span)
    return (scale * values).tolist(), words if words.startswith("%") else f" {words}"


def _term(term: terms.Term, units: str) -> Term:
    value, lower, upper, lag = (
        each if math.isfinite(each) else None
        for each in (term.value, term.lower, term.upper, term.lag)
    )
    return Term(
        name=term.name,
        units=units,
        series=term.series,
        value=value,
        lower=lower,
        upper=upper,
        lag=lag,
    )


def _quantiles(outline: Outline, values: np.ndarray) -> dict[str, float]:
    known = np.isfinite(values).any()
    return {name: outline.quantile(values, share) for name, share in QUANTILES.items() if known}


def _drift(old: np.ndarray, new: np.ndarray) -> float | None:
    """The median factor between the two, less one; the same for halving as for doubling."""
    change = np.abs(np.log(new.ravel() / old.ravel()))
    change = change[np.isfinite(change)]
    return math.expm1(np.median(change)) if change.size else None


def _spread(quantiles: Mapping[str, float], count: int, scale: float, units: str) -> str:
    if not quantiles:
        return "unknown"
    low, median, high = (_number(quantiles[name] * scale) for name in ("p10", "median", "p90"))
    if count == 1 or low == high:
        return median + units
    return f"median {median}{units} (80% from {low} to {high})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
