"""One series' shifts and effects, on the axes that they are given."""

from typing import TYPE_CHECKING, Any

import numpy as np

from corrsmooth.report.figures.canvas import (
    FONT_SIZE,
    INK,
    MUTED,
    PLAIN,
    PURPLE,
    VERMILION,
    label,
    short_label,
)
from corrsmooth.report.figures.time_axis import positions
from corrsmooth.report.sample import Sample
from corrsmooth.report.text.history import delay
from corrsmooth.report.text.words import amount, digits_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGEST_NAME = 24
# The sizes of shifts take turns on so many lines, so that neighbours do not overlap.
LINES, LINE_POINTS = 3, 13
ON_WHITE: dict[str, Any] = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8}


def mark_shifts(axes: "Axes", sample: Sample) -> None:
    """A line at each, with its size."""
    x = positions(sample.timeline)
    for number, shift in enumerate(each for each in sample.shifts if each.series):
        at, name = x[shift.place], "_" if number else "shift"
        axes.axvline(at, color=VERMILION, linewidth=1, linestyle="--", label=name)
        is_late = abs(at - x[0]) > 0.8 * abs(x[-1] - x[0])
        axes.annotate(
            short_label(amount(shift.value, sample.change_units, signed=True), LONGEST_NAME),
            (at, 1),
            (-3 if is_late else 3, -2 - LINE_POINTS * (number % LINES)),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="right" if is_late else "left",
            va="top",
            color=VERMILION,
            size=FONT_SIZE,
            bbox=ON_WHITE,
            in_layout=False,
            **PLAIN,
        )


def draw_effects(axes: "Axes", sample: Sample) -> None:
    """Each covariate's effect and its interval, against zero, under its name and its delay."""
    axes.axvline(0, color=MUTED, linewidth=0.8)
    for row, effect in enumerate(sample.effects):
        axes.plot([effect.lower, effect.upper], [row, row], color=PURPLE, linewidth=2.5)
        axes.plot(effect.value, row, "o", color=INK, markersize=5)
        digits = digits_for(effect.value, effect.lower, effect.upper)
        size = amount(effect.value, "", True, digits) if effect.series else "unknown"
        axes.annotate(
            f"{short_label(effect.name, LONGEST_NAME)}: {size}{delay(effect, sample.timeline)}",
            (0, row),
            (4, 6),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            color=INK,
            size=FONT_SIZE,
            bbox=ON_WHITE,
            in_layout=False,
            **PLAIN,
        )
    axes.set_ylim(len(sample.effects) - 0.6, -0.8)
    axes.set_yticks(np.empty(0))
    axes.locator_params(axis="x", nbins=5)
    label(axes, x=f"{sample.change_units} per unit of the covariate".strip())
