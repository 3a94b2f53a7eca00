"""What a result records of itself in a few numbers, and the lines with which a run ends."""

import math

import numpy as np

from corrsmooth.engine.result import ENDS, Status
from corrsmooth.pipeline.monitoring.statistics import RunStatistics
from corrsmooth.pipeline.storage.provenance import RateSummary, Summary, Term
from corrsmooth.report import terms
from corrsmooth.report.outline import Outline
from corrsmooth.report.text import summary as words
from corrsmooth.report.text.summary import Coverage
from corrsmooth.report.text.updates import update_lines
from corrsmooth.report.text.words import plain
from corrsmooth.text import printable

QUANTILES = {"min": 0.0, "p10": 0.1, "median": 0.5, "p90": 0.9, "max": 1.0}
SKIPPED_AS = {
    "no_data": "with no data",
    "too_short": "too short",
    "constant": "constant",
    "failed": "failed",
}


def summarise(outline: Outline, coverage: Coverage, previous: np.ndarray | None) -> Summary:
    """From a result and the `previous` one's bandwidths. Quantiles are weighted as the report's."""
    status, bandwidth = outline.status.values, outline.field("bandwidth")
    counts = {each.name.lower(): int(np.count_nonzero(status == each)) for each in Status}
    with_data, done = status.size - counts["no_data"], int(outline.smoothed.sum())
    # The series that `minus` names differs from itself by nothing, which is no failure.
    expected = with_data - int(outline.is_reference.sum())
    worded = words.summarise(outline, coverage)
    summary: Summary = {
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
        "rate": _rate(outline),
        "lines": [*map(list, worded.lines())],
        "table": worded.table,
    }
    if outline.settings.shifts:
        summary["shifts"] = [_term(each, outline.change_units) for each in outline.shifts]
    if outline.settings.covariates:
        summary["effects"] = [_term(each, outline.change_units) for each in outline.effects]
    if outline.settings.pool:
        value, lower, upper = (float(outline.result[f"mean_linear_rate{end}"]) for end in ENDS)
        if math.isfinite(value + lower + upper):
            summary["mean_rate"] = {"value": value, "lower": lower, "upper": upper}
    return summary


def skipped(summary: Summary) -> str:
    """The series that got no curve, by cause."""
    counts = summary["status"]
    return ", ".join(f"{counts[name]:,} {why}" for name, why in SKIPPED_AS.items() if counts[name])


def lines(statistics: RunStatistics) -> list[tuple[str, str]]:
    """The labelled lines with which a run ends."""
    source, *found = ((label, text) for label, text in statistics["result"]["lines"])
    changes = update_lines(statistics["changes"]) if "changes" in statistics else ()
    unchanged = " (up to date; nothing rewritten)" if statistics["outcome"] == "unchanged" else ""
    labelled = [
        source,
        *((label, plain(text)) for label, text in changes),
        *found,
        ("result", statistics["output"] + unchanged),
        *([("report", statistics["report"])] if statistics.get("report") else []),
        *([("table", statistics["table"])] if "table" in statistics else []),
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


def _rate(outline: Outline) -> RateSummary:
    rates = outline.result["linear_rate"]  # the outline's own are in per cent after a transform
    lower, upper = (outline.values(f"linear_rate_{edge}") for edge in ("lower", "upper"))
    summary: RateSummary = {
        "units": rates.attrs["units"],
        "quantiles": _quantiles(outline, rates.values[outline.smoothed]),
        "level": outline.settings.level,
        "margin": _quantiles(outline, (upper - lower) / 2).get("median"),
        "significant": int(outline.field("significant_rate").sum()),
    }
    if outline.areas is not None:
        summary["significant_area"] = outline.share(outline.values("significant_rate") == 1)
    return {**summary, "logarithmic": True} if outline.settings.transform else summary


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
