"""The panels that show how far a fit can be trusted."""

from typing import TYPE_CHECKING

import numpy as np

from corrsmooth.report.diagnosis import NoiseCheck
from corrsmooth.report.figures.canvas import BLUE, INK, MUTED, ORANGE, label, log_ticks
from corrsmooth.report.sample import Sample
from corrsmooth.report.text.words import time_unit
from corrsmooth.report.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A criterion that rises by this factor gets a logarithmic axis, or its valley would look flat.
STEEP = 10


def draw_autocorrelation(axes: "Axes", check: NoiseCheck, timeline: Timeline) -> None:
    """The residuals' autocorrelation, over the range that the noise model leads one to expect."""
    size, units = time_unit(check.block * check.found.size / 2, timeline)
    lags = np.arange(1, check.found.size + 1) * check.block / size
    low, high = np.quantile(check.drawn, [0.025, 0.975], axis=0)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.plot(lags, check.found, "o", color=INK, markersize=3.5, label="residuals", zorder=3)
    axes.plot(lags, check.expected, color=ORANGE, linewidth=1.8, label="model")
    axes.fill_between(lags, low, high, color=ORANGE, alpha=0.2, linewidth=0, label="95% range")
    axes.set_xlim(left=0)
    label(axes, x=f"lag ({units})", y="correlation")


def draw_criterion(
    axes: "Axes", candidates: np.ndarray, scores: np.ndarray, sample: Sample
) -> None:
    """The score of each half-width that was tried, and the one that was used."""
    chosen = sample.statistic("bandwidth")
    size, units = time_unit(chosen, sample.timeline)
    widths, scores = candidates / size, np.where(np.isfinite(scores), scores, np.nan)
    relative = np.nanmin(scores) > 0
    if relative:
        scores = scores / np.nanmin(scores)
    axes.plot(widths, scores, "o-", color=INK, markersize=3.5, linewidth=1, label="tried")
    axes.axvline(chosen / size, color=BLUE, linewidth=1.8, label="used")
    if relative and np.nanmax(scores) > STEEP:
        axes.set_yscale("log")
        log_ticks(axes.yaxis, *axes.get_ylim())
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_xscale("log")
    log_ticks(axes.xaxis, *axes.get_xlim())
    label(axes, x=f"bandwidth ({units})", y="score (best = 1)" if relative else "score")
