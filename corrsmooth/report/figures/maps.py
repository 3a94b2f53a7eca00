"""Maps of one statistic for each series: on a grid of any kind, at stations, or simply in a row."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from corrsmooth.engine.result import MASKS, Status
from corrsmooth.io.geography import geographic
from corrsmooth.report.figures import canvas, coastlines
from corrsmooth.report.figures.canvas import (
    BLUE,
    FAINT,
    FONT_SIZE,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    PLAIN,
)
from corrsmooth.report.outline import Outline, units_of
from corrsmooth.report.places import degrees, place_name
from corrsmooth.report.rates import rate_scale
from corrsmooth.report.text.words import status_words, time_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A map has about this many pixels a side; a finer grid shows every nth cell.
MOST_CELLS_A_SIDE = 480
MOST_POINTS = 20_000
# The share of values at each end that the colour scale leaves out, lest a few cells wash it out.
CLIPPED = 0.02
# Neighbours further apart than this many degrees lie across a seam or a pole of the grid.
SEAM = 60
BLANK = "#d9dde2"
STATUS_COLOURS = {
    Status.OK: "#9fd3c2",
    Status.NO_DATA: BLANK,
    Status.TOO_SHORT: canvas.PURPLE,
    Status.CONSTANT: MUTED,
    Status.BANDWIDTH_AT_LIMIT: ORANGE,
    Status.FAILED: canvas.VERMILION,
    Status.SEASON_UNDETERMINED: canvas.BLUE,
}
SAMPLE_LETTERS = "ABCDEFGHIJKL"


@dataclass(frozen=True)
class Ground:
    """The series that a map shows, and where. `x` and `y` are shaped like `flat`."""

    flat: np.ndarray  # their places in the flattened grid: rows and columns, or a list
    x: np.ndarray
    y: np.ndarray | None  # None where the series have no position: height then shows the value
    labels: tuple[str, str] | None  # of the axes; None for longitude and latitude
    layer: str = ""  # which part of the further dimensions this is
    stride: int = 1

    @classmethod
    def of(cls, outline: Outline) -> "Ground":
        """The map's two dimensions, at the layer of the others that has the most curves."""
        status = outline.status
        flat = status.copy(data=np.arange(status.size).reshape(status.shape))
        dims = _map_dims(status)
        curves = status.copy(data=outline.smoothed).sum(dims)
        best = np.unravel_index(int(curves.values.argmax()), curves.shape)
        layer = dict(zip(curves.dims, map(int, best), strict=True))
        most = MOST_CELLS_A_SIDE if len(dims) == 2 else MOST_POINTS
        stride = math.ceil(max(status.sizes[dim] for dim in dims) / most)
        flat = flat.isel(layer | dict.fromkeys(dims, slice(None, None, stride))).transpose(*dims)
        name = place_name(status, layer) if curves.size > 1 else ""
        return cls(*(_on_globe(flat) or _on_plane(flat, stride)), name, stride)

    @property
    def shape(self) -> float:
        """Height over width, within what a page can show."""
        if self.y is None or self.labels:
            return 0.6
        return float(np.clip(self._stretch * np.ptp(self.y) / (np.ptp(self.x) or 1), 0.45, 0.95))

    @property
    def _stretch(self) -> float:
        """How much longer a degree of latitude is than one of longitude."""
        assert self.y is not None
        return 1 / max(math.cos(math.radians((self.y.min() + self.y.max()) / 2)), 0.3)

    def paint(self, axes: "Axes", field: np.ndarray, **colours: Any) -> Any:
        """Colour each series by its value in `field`, which is the whole grid's."""
        values = np.ravel(field)[self.flat]
        if self.y is not None and values.ndim == 2:
            axes.grid(False)
            corners = _corners(self.x), _corners(self.y)
            painted: Any = axes.pcolormesh(*corners, values, rasterized=True, **colours)
        else:
            size = float(np.clip(6000 / values.size, 3, 70))
            colours |= {"edgecolors": FAINT, "linewidths": size / 100, "plotnonfinite": True}
            y = values if self.y is None else self.y
            painted = axes.scatter(self.x, y, size, values, zorder=2, **colours)
        self._dress(axes)
        return painted

    def mark(self, axes: "Axes", places: Sequence[int], field: np.ndarray) -> None:
        """Letter the samples that lie in this layer, at the nearest cell that is shown."""
        shape, heights = field.shape, field.ravel()[self.flat] if self.y is None else self.y
        shown = np.array(np.unravel_index(self.flat.ravel(), shape))
        varies = np.ptp(shown, axis=1) > 0
        for letter, flat in zip(SAMPLE_LETTERS, places, strict=False):
            apart = np.abs(shown - np.array(np.unravel_index(flat, shape))[:, None])
            if not apart[~varies].any():
                at = apart.sum(axis=0).argmin()
                x, y = self.x.flat[at], heights.flat[at]
                circle = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": INK, "lw": 0.6}
                beside = (0, 0) if self.flat.ndim == 2 else (9, 9)
                style: dict[str, Any] = {"size": 8, "ha": "center", "va": "center", "bbox": circle}
                axes.annotate(letter, (x, y), beside, textcoords="offset points", **style)

    def _dress(self, axes: "Axes") -> None:
        if self.labels:
            canvas.label(axes, x=self.labels[0], y=self.labels[1])
            return
        axes.locator_params(nbins=5, steps=[1, 2, 3, 6, 9, 10])
        axes.xaxis.set_major_formatter(lambda angle, _: degrees(angle, "longitude"))
        axes.yaxis.set_major_formatter(lambda angle, _: degrees(angle, "latitude"))
        if self.flat.ndim == 1:
            axes.margins(0.08)
        elif self.y is not None and 0.2 < np.ptp(self.y) / (np.ptp(self.x) or 1) < 3:
            axes.set_aspect(self._stretch)
        axes.set_ylim(*np.clip(axes.get_ylim(), -90, 90))
        coastlines.draw(axes)


Placed = tuple[np.ndarray, np.ndarray, np.ndarray | None, tuple[str, str] | None]


def _map_dims(status: xr.DataArray) -> list[Hashable]:
    """Those of latitude and longitude, unless the grid is a section; else the last two."""
    varying = [dim for dim in status.dims if status.sizes[dim] > 1]
    lon, lat = geographic(status, "longitude"), geographic(status, "latitude")
    if lon is None or lat is None or min(lon.size, lat.size) == 1:
        return varying[-2:]
    return [dim for dim in dict.fromkeys(lat.dims + lon.dims) if dim in varying][-2:]


def _on_globe(flat: xr.DataArray) -> Placed | None:
    """By longitude and latitude, unless they are absent or a mesh on them would tear."""
    lon, lat = geographic(flat, "longitude"), geographic(flat, "latitude")
    if lon is None or lat is None or min(lon.size, lat.size) == 1:
        return None
    places = flat.values
    x, y = (each.variable.set_dims(dict(flat.sizes)).values.astype(float) for each in (lon, lat))
    known = np.isfinite(x) & (np.abs(y) <= 90)
    if flat.ndim == 1:
        return (places[known], _together(x[known]), y[known], None) if known.any() else None
    if not known.all():
        return None
    if lon.ndim == lat.ndim == 1:
        x = _together(x)
        order = np.ix_(y[:, 0].argsort(), x[0].argsort())
        return places[order], x[order], y[order], None
    x = np.unwrap(x, period=360, axis=1)
    x += (np.unwrap(x[:, 0], period=360) - x[:, 0])[:, None]
    torn = max(np.abs(np.diff(x, axis=axis)).max(initial=0) for axis in (0, 1)) > SEAM
    return None if torn else (places, x, y, None)


def _together(longitudes: np.ndarray) -> np.ndarray:
    """Shifted by whole turns, so that a region across 0° or 180° stays in one piece."""
    options = (longitudes, longitudes % 360, (longitudes + 180) % 360 - 180)
    return min(options, key=lambda option: round(np.ptp(option) / 10))


def _on_plane(flat: xr.DataArray, stride: int) -> Placed:
    """By each dimension's own coordinate, or else by index."""
    positions, labels = zip(*(_along(flat, dim, stride) for dim in flat.dims), strict=True)
    if flat.ndim == 1:
        return flat.values, positions[0], None, (labels[0], "")
    x, y = np.meshgrid(positions[1], positions[0])
    return flat.values, x, y, (labels[1], labels[0])


def _along(flat: xr.DataArray, dim: Hashable, stride: int) -> tuple[np.ndarray, str]:
    if dim in flat.coords and flat[dim].dtype.kind in "fiu":
        values, units = flat[dim].values.astype(float), flat[dim].attrs.get("units")
        if (np.diff(values) > 0).all() or (np.diff(values) < 0).all():
            return values, f"{dim} ({units})" if units else str(dim)
    return np.arange(flat.sizes[dim]) * float(stride), f"{dim} (index)"


def _corners(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[:-1, 1:] + padded[1:, :-1] + padded[:-1, :-1]) / 4


def draw_change(axes: "Axes", ground: Ground, outline: Outline, lettered: bool = True) -> None:
    """The trend's end less its start, on a scale that is white at zero."""
    reach = _limits(np.abs(outline.values("trend_change")))[1] or 1.0
    field = outline.field("trend_change").values
    _scale(axes, ground, field, "RdBu_r", (-reach, reach), outline.change_units)
    if lettered:
        ground.mark(axes, list(outline.picks), field)


def draw_rate(axes: "Axes", ground: Ground, outline: Outline) -> None:
    """On a scale that is white at zero."""
    scale, units = rate_scale(units_of(outline.field("linear_rate")), outline.timeline.rate_span)
    reach = _limits(np.abs(scale * outline.values("linear_rate")))[1] or 1.0
    _scale(
        axes, ground, scale * outline.field("linear_rate").values, "RdBu_r", (-reach, reach), units
    )


def draw_term(axes: "Axes", ground: Ground, outline: Outline, field: xr.DataArray) -> None:
    """An effect, or the size of shifts, on a scale that is white at zero."""
    values = field.transpose(*outline.status.dims).values
    reach = _limits(np.abs(values[values != 0]))[1] or 1.0
    _scale(axes, ground, values, "RdBu_r", (-reach, reach), outline.change_units)


def draw_bandwidth(axes: "Axes", ground: Ground, outline: Outline) -> None:
    """On a logarithmic scale, since bandwidths differ by factors."""
    widths = outline.values("bandwidth")
    size, units = time_unit(float(np.median(widths)), outline.timeline)
    low, high = _limits(widths / size)
    limits = (low, high) if high > 1.01 * low else (low / 2, high * 2)
    _scale(axes, ground, outline.field("bandwidth").values / size, "viridis", limits, units, "log")


def draw_correlation(axes: "Axes", ground: Ground, outline: Outline) -> None:
    limits = _limits(outline.values("lag1_autocorrelation"))
    _scale(axes, ground, outline.field("lag1_autocorrelation").values, "magma_r", limits, "")


def draw_memory(axes: "Axes", ground: Ground, outline: Outline) -> None:
    """On the parameter's whole range, so that short memory never looks dark."""
    _scale(axes, ground, outline.field("memory_parameter").values, "YlOrBr", (0, 0.5), "")


def draw_significance(
    axes: "Axes",
    ground: Ground,
    outline: Outline,
    mask: str = "significant_change",
    direction: str = "trend_change",
) -> None:
    """Where a test found a change, and which way it went."""
    found = outline.field(mask).values == 1
    change = outline.field(direction).values
    alone = outline.field(MASKS[mask][0]).values < 1 - outline.settings.level
    classes = {
        ("no curve", BLANK): ~outline.smoothed,
        ("significant, rose", canvas.VERMILION): found & (change > 0),
        ("significant, fell", BLUE): found & (change < 0),
        ("significant", GREEN): found,
        ("only if tested alone", "#e9cf94"): alone,
        ("not significant", "#f8f4ea"): outline.smoothed,
    }
    kinds = np.select(list(classes.values()), range(len(classes)))
    _classes(axes, ground, kinds, list(classes))


def draw_status(axes: "Axes", ground: Ground, outline: Outline) -> None:
    classes = [(status_words(status), STATUS_COLOURS.get(status, INK)) for status in Status]
    _classes(axes, ground, outline.status.values, classes)


def _limits(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [CLIPPED, 1 - CLIPPED]) if finite.size else (0, 1)
    return float(low), float(high)


def _scale(
    axes: "Axes",
    ground: Ground,
    field: np.ndarray,
    colours: str,
    limits: tuple[float, float],
    units: str,
    norm: str = "linear",
) -> None:
    from matplotlib import colormaps, ticker

    low, high = limits
    palette = colormaps[colours].with_extremes(bad=BLANK)
    painted = ground.paint(axes, field, cmap=palette, norm=norm, vmin=low, vmax=high)
    if ground.y is None:
        canvas.label(axes, y=units)
        return
    ends = ("neither", "min", "max", "both")[(field < low).any() + 2 * (field > high).any()]
    bar = axes.figure.colorbar(painted, location="bottom", aspect=40, shrink=0.85, extend=ends)
    bar.outline.set_visible(False)
    bar.ax.tick_params(color=FAINT, labelcolor=MUTED, labelsize=FONT_SIZE)
    bar.set_label(canvas.short_label(units), color=MUTED, size=FONT_SIZE, **PLAIN)
    if norm == "log":
        canvas.log_ticks(bar.ax.xaxis, low, high)
    else:
        bar.locator = ticker.MaxNLocator(5)


def _classes(
    axes: "Axes", ground: Ground, kinds: np.ndarray, classes: list[tuple[str, str]]
) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    palette = ListedColormap([colour for _, colour in classes])
    ground.paint(axes, kinds, cmap=palette, vmin=-0.5, vmax=len(classes) - 0.5)
    if ground.y is None:
        axes.set_yticks([])
    counts = np.bincount(np.ravel(kinds).astype(int), minlength=len(classes))
    handles = [
        Patch(facecolor=colour, edgecolor=FAINT, linewidth=0.5, label=f"{name} ({n:,})")
        for (name, colour), n in zip(classes, counts, strict=False)
        if n
    ]
    canvas.legend(axes, 2, handles=handles)
