"""The panels that show one series. Each draws on the axes that it is given."""

from typing import TYPE_CHECKING, Any

import numpy as np

from corrsmooth.report.averaging import Averaging
from corrsmooth.report.figures.canvas import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    PURPLE,
    VERMILION,
    label,
    log_ticks,
)
from corrsmooth.report.figures.history import mark_shifts
from corrsmooth.report.figures.time_axis import later_positions, mark_times, positions
from corrsmooth.report.sample import Sample
from corrsmooth.report.text.words import status_words
from corrsmooth.report.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A longer line is cut down to the extremes of this many runs, which looks the same.
MOST_RUNS = 2000
MOST_DOTS = 6000
# The data's line breaks where times are this many steps apart.
GAP_STEPS = 3
MONTHLY_STEP = 27
# With the transform log, a trend that spans this factor gets a logarithmic axis.
WIDE_RANGE = 5
COLOURS = {"slope": GREEN, "change": VERMILION, "seasonal_amplitude": INK}
MONTHS = "JFMAMJJASOND"


def draw_data(axes: "Axes", sample: Sample) -> None:
    """The observations as they were given, and the trend through them."""
    timeline = sample.timeline
    x, y = _broken(sample, sample.curve("observed"), GAP_STEPS * timeline.step)
    alone = np.isnan(np.r_[np.nan, y[:-1]]) & np.isnan(np.r_[y[1:], np.nan]) & ~np.isnan(y)
    axes.plot(*_extremes(x, y), color=FAINT, linewidth=0.6, label="data")
    _dots(axes, x[alone], y[alone], color=FAINT, markersize=2.5)
    if _taken_out(sample):
        fitted = sample.plus(sample.curve("trend"), sample.curve("explained"))
        line = _extremes(*_broken(sample, fitted, _reach(sample)))
        axes.plot(*line, color=PURPLE, linewidth=1, label=f"trend with {_taken_out(sample)}")
    _line(axes, sample, "trend", BLUE)
    mark_shifts(axes, sample)
    _finish(axes, sample, "trend")


def draw_trend(axes: "Axes", sample: Sample) -> None:
    """The trend and its band, among the data less all else that was fitted, averaged if many."""
    if "observed" in sample:
        x, y, name = _means(sample)
        _dots(axes, x, y, color=MUTED, markersize=3.5, alpha=0.7, label=name)
    _line(axes, sample, "trend", BLUE)
    _band(axes, sample, "trend", BLUE)
    mark_shifts(axes, sample)
    _finish(axes, sample, "trend")
    if sample.outlook_elapsed.size and sample.smoothed and sample.timeline.span:
        _outlook(axes, sample)
    trend = sample.curve("trend")
    if sample.settings.transform and np.fmax.reduce(trend) > WIDE_RANGE * np.fmin.reduce(trend):
        axes.set_yscale("log")
        log_ticks(axes.yaxis, *axes.get_ylim())


def draw_about_zero(axes: "Axes", sample: Sample, name: str) -> None:
    """The curve `slope`, `change` or `seasonal_amplitude` and its band, against zero."""
    axes.axhline(0, color=MUTED, linewidth=0.8)
    _line(axes, sample, name, COLOURS[name])
    _band(axes, sample, name, COLOURS[name])
    _finish(axes, sample, name)


def draw_anomaly(axes: "Axes", sample: Sample) -> None:
    """The anomalies, between lines at two of their standard deviations."""
    longest = GAP_STEPS * sample.timeline.step
    x, y = _broken(sample, sample.curve("anomaly"), longest)
    axes.plot(*_extremes(x, y), color=MUTED, linewidth=0.6, label="anomaly")
    if "anomaly_sd" in sample:
        x, y = _extremes(*_broken(sample, 2 * sample.curve("anomaly_sd"), longest))
        axes.plot(x, y, color=ORANGE, linewidth=0.6, label="± 2 standard deviations")
        axes.plot(x, -y, color=ORANGE, linewidth=0.6)
    _finish(axes, sample, "anomaly")


def draw_season(axes: "Axes", sample: Sample) -> None:
    """One period of the cycle, over the data less their trend."""
    timeline, period = sample.timeline, float(sample.data["seasonal"].attrs["period"])
    if sample.has_annual_cycle and timeline.dates is not None:
        phase, length = timeline.years_since_new_year() % 1 * 12, 12.0
        if timeline.step > MONTHLY_STEP:  # a month's value, wherever in the month it is stamped
            phase = np.floor(phase + 0.1) % 12 + 0.5
        axes.set_xticks(np.arange(12) + 0.5, list(MONTHS))
        axes.grid(False, axis="x")
    else:
        phase, length = timeline.elapsed % period, period
        label(axes, x=f"{timeline.units} into the period")
    if "observed" in sample:
        rest = sample.modelled(sample.observed_less("explained"))
        rest = rest - sample.modelled(sample.curve("trend"))
        size = 2.5 if rest.size > 1000 else 4
        _dots(axes, phase, rest, color=FAINT, markersize=size, alpha=0.7, label="data less trend")
    cycle = sample.curve("seasonal")
    known = np.flatnonzero(~np.isnan(cycle))
    one_period = known[timeline.elapsed[known] < timeline.elapsed[known[0]] + 0.999 * period]
    evolves = "seasonal_amplitude" in sample
    shown = one_period if evolves or one_period.size >= 0.9 * period / timeline.step else known
    last = known[timeline.elapsed[known] > timeline.elapsed[known[-1]] - 0.999 * period]
    cycles = {"first cycle": shown, "last cycle": last} if evolves else {"cycle": shown}
    for (name, rows), colour in zip(cycles.items(), (INK, VERMILION), strict=False):
        rows = rows[np.argsort(phase[rows])]
        axes.plot(*_extremes(phase[rows], cycle[rows]), color=colour, linewidth=1.8, label=name)
    axes.set_xlim(0, length)
    label(axes, y=sample.units("seasonal"))


def _finish(axes: "Axes", sample: Sample, name: str) -> None:
    mark_times(axes, sample.timeline)
    has_value = np.isfinite([sample.curve(x) for x in ("trend", "observed") if x in sample])
    if (known := np.flatnonzero(has_value.any(axis=0))).size > 1:  # empty rows take no room
        axes.set_xlim(*positions(sample.timeline)[known[[0, -1]]])
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 7))
    label(axes, y=sample.units(name))
    if not sample.smoothed:
        reason = f"no curve: {status_words(int(sample.statistic('status')))}"
        axes.text(0.5, 0.85, reason, transform=axes.transAxes, ha="center", color=MUTED)


def _line(axes: "Axes", sample: Sample, name: str, colour: str) -> None:
    line = _extremes(*_broken(sample, sample.curve(name), _reach(sample)))
    axes.plot(*line, color=colour, linewidth=1.8, label=name, zorder=3)


def _band(axes: "Axes", sample: Sample, name: str, colour: str) -> None:
    lower, upper = f"{name}_lower", f"{name}_upper"
    if lower not in sample or upper not in sample:
        return
    x, below = _broken(sample, sample.curve(lower), _reach(sample))
    _, above = _broken(sample, sample.curve(upper), _reach(sample))
    starts = _runs(x, below)
    edges = np.fmin.reduceat(below, starts), np.fmax.reduceat(above, starts)
    text = f"{100 * sample.data[lower].attrs.get('level', np.nan):g}% band".removeprefix("nan% ")
    axes.fill_between(x[starts], *edges, color=colour, alpha=0.2, linewidth=0, label=text)


def _outlook(axes: "Axes", sample: Sample) -> None:
    """It joins the trend's last point."""
    timeline = sample.timeline
    x = later_positions(timeline, np.r_[timeline.span, sample.outlook_elapsed])
    kept = _runs(x, x)

    def curve(end: str) -> np.ndarray:
        last = sample.curve(f"trend{end}")[-1] if f"trend{end}" in sample else np.nan
        return np.r_[last, sample.data[f"outlook{end}"]][kept]

    axes.plot(x[kept], curve(""), "--", color=BLUE, linewidth=1.4, label="outlook")
    if "outlook_lower" in sample and "outlook_upper" in sample:
        edges = curve("_lower"), curve("_upper")
        axes.fill_between(x[kept], *edges, color=BLUE, alpha=0.1, linewidth=0)
    axes.set_xlim(right=x[-1])


def _dots(axes: "Axes", x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if x.size > MOST_DOTS:  # at random, as every nth value could keep step with a cycle
        kept = np.random.default_rng(0).choice(x.size, MOST_DOTS, replace=False)
        x, y = x[kept], y[kept]
    axes.plot(x, y, "o", markeredgewidth=0, **style)


def _means(sample: Sample) -> tuple[np.ndarray, np.ndarray, str]:
    """The data less all else that was fitted, where they stand, and what to call them."""
    timeline, n_valid = sample.timeline, np.isfinite(sample.curve("observed")).sum()
    averaging = Averaging.of(timeline, sample.statistic("bandwidth"), n_valid)
    name, less = averaging.name, _taken_out(sample)
    if name == "data" and "seasonal" in sample:
        less = less or "season"
    name += f" less {less}" if less and sample.smoothed else ""
    means = averaging.means(sample.modelled(sample.observed_less("seasonal", "explained")))
    means = np.exp(means) if sample.settings.transform else means
    return positions(timeline)[averaging.middles], means, name


def _taken_out(sample: Sample) -> str:
    """What `explained` holds, in words; empty if it holds nothing."""
    parts = {"shifts": sample.shifts, "effects": sample.effects} if "explained" in sample else {}
    return " and ".join(name for name, terms in parts.items() if terms)


def reach(bandwidth: float, timeline: Timeline) -> float:
    """The longest gap that a curve bridges."""
    return float(np.fmax(bandwidth, GAP_STEPS * timeline.step))


def _reach(sample: Sample) -> float:
    return reach(sample.statistic("bandwidth"), sample.timeline)


def _broken(sample: Sample, values: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """A line with a NaN wherever the times jump, since no row stands there to hold one."""
    timeline = sample.timeline
    jumps = np.flatnonzero(np.diff(timeline.elapsed) > longest) + 1
    x = positions(timeline)
    return np.insert(x, jumps, x[jumps]), np.insert(values, jumps, np.nan)


def _runs(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Where each starts. A gap that is wide enough to see is a run of its own, and so stays."""
    starts = np.linspace(0, x.size - 1, min(x.size, MOST_RUNS)).round().astype(int)
    known = np.flatnonzero(~np.isnan(y))
    is_gap = (np.diff(known) > 1) & (abs(np.diff(x[known])) > np.ptp(x) / MOST_RUNS)
    before, after = known[:-1][is_gap], known[1:][is_gap]
    return np.unique(np.r_[starts, before, before + 1, after])


def _extremes(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if x.size <= 2 * MOST_RUNS:
        return x, y
    starts = _runs(x, y)
    low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
    falling = y[starts] > np.roll(y[starts], -1)
    pairs = np.where(falling, [high, low], [low, high])
    return np.repeat(x[starts], 2), pairs.T.ravel()
