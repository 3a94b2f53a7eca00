"""A map of one number for each series, and the colours that fit it."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrsmooth.report.fields import of_series, significance
from corrsmooth.report.figures import canvas, coastlines
from corrsmooth.report.figures.canvas import FAINT, FONT_SIZE, INK, MUTED, PLAIN
from corrsmooth.report.ground import Ground
from corrsmooth.report.outline import MOST_ROWS, Outline
from corrsmooth.report.places import degrees
from corrsmooth.report.text.headline import Field
from corrsmooth.report.text.rows import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of values at each end that the colour scale leaves out, lest a few cells wash it out.
CLIPPED = 0.02
OTHER_SIGN = 0.25  # the least reach of the shorter side of a scale, over that of the longer
SHADES = 64
MARGINS, TALLEST = (0.8, 1.3), 0.9
BLANK = "#d9dde2"


class Scale(NamedTuple):
    """Colours in even steps between two values."""

    colours: list[str]
    low: float
    high: float

    @classmethod
    def of(cls, field: Field, shown: np.ndarray) -> "Scale":
        """For the values that are `shown`. Rises are warm and falls cool, with white between."""
        from matplotlib import colormaps, colors

        values = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
        low, high = map(float, np.quantile(values, [CLIPPED, 1 - CLIPPED], method="nearest"))
        if high - low <= 1e-6 * abs(high):
            low, high = low - (abs(low) or 2) / 2, high + (abs(high) or 2) / 2
        name, ends = "viridis", (0.0, 1.0)
        if field.variable == "memory_parameter":  # so that short memory never looks dark
            name, low, high = "YlOrBr", 0, 0.5
        elif field.signed and values.min() < 0 < values.max():
            # A few values of the other sign still get its colour.
            least = OTHER_SIGN * max(-low, high)
            low, high = min(low, max(values.min(), -least)), max(high, min(values.max(), least))
            reach = 2 * max(-low, high) / 0.85  # the darkest shades would hide the stippling
            name, ends = "RdBu_r", (0.5 + low / reach, 0.5 + high / reach)
        elif field.signed:
            name, ends = ("YlOrRd", (0.05, 0.85)) if low >= 0 else ("YlGnBu", (0.75, 0.05))
        return cls(
            [*map(colors.to_hex, colormaps[name](np.linspace(*ends, SHADES)))],
            float(low),
            float(high),
        )


def figure_size(ground: Ground, width: float) -> tuple[float, float]:
    """In inches, with room for the axes' labels and the colour bar. A tall map is narrower."""
    across = (width - MARGINS[0]) * min(1, TALLEST / ground.shape)
    return max(across + MARGINS[0], 0.7 * width), across * ground.shape + MARGINS[1]


def point_size(count: int) -> float:
    """The diameter of each of so many stations, in points."""
    return float(np.sqrt(np.clip(12_000 / count, 4, 70)))


def draw_map(axes: "Axes", ground: Ground, outline: Outline, field: Field) -> str:
    """With significant cells stippled, and such stations ringed. Returns the key to those marks."""
    from matplotlib.colors import ListedColormap

    values = of_series(outline, field.values[0], ground.flat)
    scale = Scale.of(field, values[np.isfinite(ground.x)])
    palette = ListedColormap(scale.colours).with_extremes(bad=BLANK)
    colours: dict[str, Any] = {"cmap": palette, "vmin": scale.low, "vmax": scale.high}
    found, meaning = significance(outline, field) or (0 * field.values[0], "")
    marked = of_series(outline, found, ground.flat) == 1
    if ground.raster:
        image, (x, y, series) = np.r_[values, np.nan][ground.raster.series], ground.stipples()
        placed: dict[str, Any] = {"extent": ground.box, "origin": "lower", "aspect": "auto"}
        painted: Any = axes.imshow(image, interpolation="nearest", **placed, **colours)
        dots = x[marked[series]], y[marked[series]]
        axes.plot(*dots, "o", color=INK, markersize=1.1, markeredgewidth=0, label="_stipples")
        axes.grid(False)
    else:
        size, y = point_size(values.size), values if ground.y is None else ground.y
        colours |= {"edgecolors": np.where(marked, INK, FAINT), "linewidths": size / 9}
        painted = axes.scatter(ground.x, y, size**2, values, plotnonfinite=True, **colours)
        painted.set_zorder(2)
    _dress(axes, ground)
    if ground.y is not None:
        _add_colour_bar(axes, painted, values, field.units)
    else:
        canvas.label(axes, y=field.units)
    if ground.y is None and outline.size <= MOST_ROWS:
        names = [canvas.short_label(name_of(outline, flat), 20) for flat in ground.flat]
        axes.set_xticks(ground.x, names, rotation=90, **PLAIN)
        axes.set_xlabel("")
    mark = "Dots" if ground.raster else "Dark rings"
    key = meaning and f"{mark}{'' if marked.any() else ' (none here)'}: {meaning}."
    return f"{key} {left_out(ground)}".strip()


def left_out(ground: Ground) -> str:
    """What the map does not show, in sentences."""
    along = " along each axis" if ground.raster else ""
    sentences = {
        f"The map shows one layer: {ground.layer}.": ground.layer,
        f"The map is thinned to one series in {ground.stride}{along}.": ground.stride > 1,
        f"The map lacks {ground.unplaced:,} series with no position.": ground.unplaced,
    }
    return " ".join(sentence for sentence, is_so in sentences.items() if is_so)


def _dress(axes: "Axes", ground: Ground) -> None:
    axes.set_aspect(ground.stretch or "auto")
    if ground.labels:
        canvas.label(axes, x=ground.labels[0], y=ground.labels[1])
        return
    left, right, bottom, top = ground.box
    axes.set(xlim=(left, right), ylim=(max(bottom, -90), min(top, 90)))
    axes.locator_params(nbins=6 if ground.shape < 1 else 4, steps=[1, 2, 3, 6, 9, 10])
    axes.xaxis.set_major_formatter(lambda angle, _: degrees(angle, "longitude"))
    axes.yaxis.set_major_formatter(lambda angle, _: degrees(angle, "latitude"))
    coast = coastlines.within(ground.box).T
    axes.plot(*coast, color=INK, linewidth=0.4, alpha=0.8, zorder=1.5, label="_coast")


def _add_colour_bar(axes: "Axes", painted: Any, values: np.ndarray, units: str) -> None:
    low, high = painted.get_clim()
    ends = ("neither", "min", "max", "both")[(values < low).any() + 2 * (values > high).any()]
    bar = axes.figure.colorbar(painted, location="bottom", aspect=40, shrink=0.85, extend=ends)
    bar.outline.set_visible(False)
    bar.ax.tick_params(color=FAINT, labelcolor=MUTED, labelsize=FONT_SIZE)
    bar.ax.locator_params(nbins=6)
    bar.set_label(canvas.short_label(units), color=MUTED, size=FONT_SIZE, **PLAIN)
