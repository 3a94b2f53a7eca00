"""The figures that are shown without the page."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from corrsmooth.report.fields import fields, rate_field
from corrsmooth.report.figures import canvas, curves, history, maps
from corrsmooth.report.ground import Ground, is_mapped
from corrsmooth.report.outline import Outline
from corrsmooth.report.sample import Sample
from corrsmooth.report.text.headline import Field
from corrsmooth.report.text.words import duration
from corrsmooth.text import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH, PANEL_HEIGHT = 9.0, 2.5
MAP_WIDTH, MAP_PIXELS = 7.0, 1500  # a journal's page is about so many inches wide
LETTERS_AN_INCH = 15
EFFECTS_WIDTH, EFFECT_HEIGHT = 3.6, 0.45
# The overview travels inside a Markdown artifact, so it is kept to some tens of kilobytes.
OVERVIEW_SIZE, OVERVIEW_DPI, OVERVIEW_PIXELS = (8.0, 3.2), 90, 240


def overview(outline: Outline) -> "Figure":
    """The pooled mean or else a typical series, beside a map of a grid's rates."""
    rate = rate_field(fields(outline)) if is_mapped(outline) else None
    figure, panels = canvas.new_figure(OVERVIEW_SIZE, columns=2 if rate else 1)
    figure.set_dpi(OVERVIEW_DPI)
    sample = outline.mean or outline.sample(*next(iter(outline.picks.items())))
    curves.draw_trend(panels[-1], sample)
    canvas.label(panels[-1], title=canvas.short_label(sample.title or outline.subject, 40))
    if rate:
        ground = Ground.of(outline, OVERVIEW_PIXELS**2, OVERVIEW_PIXELS)
        maps.draw_map(panels[0], ground, outline, rate)
        canvas.label(panels[0], title=f"{rate.title}, {ground.layer}".strip(", "))
    return figure


def one_map(outline: Outline, field: Field) -> "Figure":
    ground = Ground.of(outline, MAP_PIXELS**2, MAP_PIXELS)
    width, height = maps.figure_size(ground, MAP_WIDTH)
    figure, [axes] = canvas.new_figure((width, height + 0.6))
    figure.set_layout_engine("compressed", h_pad=0.08)
    key = maps.draw_map(axes, ground, outline, field)
    canvas.label(axes, title=f"{outline.subject}\n{field.title}".strip())
    figure.supxlabel(
        textwrap.fill(printable(key), int(LETTERS_AN_INCH * width)),
        color=canvas.MUTED,
        size=canvas.FONT_SIZE - 1.5,
        **canvas.PLAIN,
    )
    return figure


def one_series(outline: Outline) -> "Figure":
    """The data, the trend, and any slope and effects, one above the other."""
    [sample] = outline.samples
    heading = ", ".join(filter(None, [outline.subject, sample.place])) or "Data"
    rows: list[tuple[Callable[..., None], str]] = []
    if "observed" in sample:
        rows.append((curves.draw_data, heading))
    if sample.smoothed or not rows:
        rows.append((curves.draw_trend, f"Trend, {_width(sample)}".strip(", ")))
    limits = len(rows) - 1  # the trend's, which an outlook lengthens
    if sample.smoothed and "slope" in sample:
        rows.append((partial(curves.draw_about_zero, name="slope"), "Rate of change"))
    heights = [PANEL_HEIGHT] * len(rows)
    if sample.effects:
        heights.append(EFFECT_HEIGHT * (1 + len(sample.effects)))
        rows.append((history.draw_effects, f"Effects, with {_intervals(outline)}"))
    figure, panels = canvas.new_figure(
        (WIDTH, 0.5 + sum(heights)), len(rows), height_ratios=heights
    )
    for axes, (draw, title) in zip(panels, rows, strict=True):
        draw(axes, sample)
        canvas.label(axes, title=title)
    for axes in panels[: len(rows) - bool(sample.effects)]:
        axes.set_xlim(panels[limits].get_xlim())
    _legend(panels[: limits + 1])
    return figure


def several_series(outline: Outline) -> "Figure":
    """The trends of a few of a grid's series, below that of any pooled mean."""
    samples = outline.samples
    shown = [outline.mean, *samples] if outline.mean else samples
    widths = [WIDTH, EFFECTS_WIDTH] if outline.effects else [WIDTH]
    size = (sum(widths), 0.7 + PANEL_HEIGHT * len(shown))
    figure, panels = canvas.new_figure(size, len(shown), len(widths), width_ratios=widths)
    trends = panels[:: len(widths)]
    for axes, sample in zip(trends, shown, strict=True):
        curves.draw_trend(axes, sample)
        canvas.label(axes, title=f"{sample.title}, {_width(sample)}".strip(", "))
    for axes, sample in zip(panels[1::2], shown, strict=True) if outline.effects else ():
        axes.set_visible(bool(sample.effects))
        history.draw_effects(axes, sample)
        canvas.label(axes, title=f"Effects, with {_intervals(outline)}")
    heading = f"{canvas.short_label(outline.subject)}: {len(samples)} of {outline.size:,} series"
    figure.suptitle(heading.removeprefix(": "), color=canvas.INK, **canvas.PLAIN)
    _legend(trends[-len(samples) :])
    return figure


def _legend(panels: list["Axes"]) -> None:
    """Of all that these show, but with one name for the dots."""
    handles: dict[str, Artist] = {}
    for axes in panels:
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True):
            is_dots = handle in axes.lines[:1] and axes.lines[0].get_marker() == "o"
            handles.setdefault("" if is_dots and name != "data" else name, handle)
    canvas.legend(panels[0], 3 if len(handles) > 4 else 4, handles=list(handles.values()))


def _intervals(outline: Outline) -> str:
    return f"{100 * outline.settings.level:g}% intervals"


def _width(sample: Sample) -> str:
    if not sample.smoothed or "bandwidth" not in sample:
        return ""
    weighted = ", weighted by uncertainty" if sample.settings.uncertainty else ""
    return f"bandwidth {duration(sample.statistic('bandwidth'), sample.timeline)}{weighted}"
