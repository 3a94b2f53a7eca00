"""The data of the page's map and chart, which `explorer.js` draws."""

import base64
from typing import Any

import numpy as np
import xarray as xr
from isal import igzip
from pydantic_core import to_json

from corrsmooth.engine.result import OUTLOOK, Status
from corrsmooth.io.export import series_labels, time_texts
from corrsmooth.report.excerpts import TRENDS, Excerpts, spread
from corrsmooth.report.fields import of_series, significance
from corrsmooth.report.figures import canvas, coastlines, maps, time_axis
from corrsmooth.report.figures.curves import reach
from corrsmooth.report.ground import Ground
from corrsmooth.report.outline import Outline
from corrsmooth.report.places import place_names
from corrsmooth.report.text.headline import Field
from corrsmooth.report.text.history import shifts_in_words
from corrsmooth.report.text.words import status_words

# A map has up to so many numbers, of about four bytes each. With the curves they take up to so many
# bytes, and so with the scripts and the pictures under 10 MB.
MOST_MAP_VALUES, MOST_BYTES = 1_100_000, 7_500_000
PIXELS = 720  # across a grid that is not even
# Beside its fields' numbers, a series' name, coordinates and position count as so many.
PLACE_VALUES = 8
# Numbers are rounded to so many significant digits, but finely enough for their intervals.
DIGITS, MARGIN_DIGITS = 5, 3
# Curves are rounded to this share of their range, or of so many widths of their band if that is
# less; and up to so many numbers, far more finely.
CURVE_ROUNDING, BAND_WIDTHS, FEW_VALUES, FINE_ROUNDING = 1e-3, 20, 400_000, 1e-6
SERIES = "shown series"  # a dimension
STATUS_COLOURS = {
    Status.OK: "#9fd3c2",
    Status.NO_DATA: maps.BLANK,
    Status.TOO_SHORT: canvas.PURPLE,
    Status.CONSTANT: canvas.MUTED,
    Status.BANDWIDTH_AT_LIMIT: canvas.ORANGE,
    Status.FAILED: canvas.VERMILION,
    Status.SEASON_UNDETERMINED: canvas.BLUE,
}


def ground_for(outline: Outline, fields: list[Field], held: Excerpts | None) -> Ground:
    numbers = sum(int(np.isfinite(each.values).any(axis=1).sum()) for each in fields)
    most = MOST_MAP_VALUES // (PLACE_VALUES + numbers)
    return Ground.of(outline, most, PIXELS, held.flat if held else None)


def packed(
    outline: Outline, ground: Ground, fields: list[Field], held: Excerpts, is_mapped: bool
) -> tuple[str, int]:
    """Compressed JSON in base 64, in which no text can be taken for markup; and of how many
    series it holds the curves."""
    content = {
        "series": _series(outline, ground.flat),
        "fields": [_field(outline, ground, each) for each in fields],
        "status": _status(outline.status.values.ravel()[ground.flat]),
        "map": _map(ground) if is_mapped else None,
    }
    while True:
        content["chart"] = _chart(outline, ground, held)
        text = to_json(content, inf_nan_mode="null", fallback=lambda array: array.tolist())
        data = base64.b64encode(igzip.compress(text, 2, mtime=0)).decode()
        if len(data) <= MOST_BYTES or held.flat.size == 1:
            return data, held.flat.size
        cells = np.column_stack(np.unravel_index(held.flat, outline.status.shape))
        held = held.only(spread(cells, max(int(held.flat.size * 0.8 * MOST_BYTES / len(data)), 1)))


def _series(outline: Outline, flat: np.ndarray) -> dict[str, Any]:
    """What they are called; and their coordinates and shifts, as columns of a table."""
    status = outline.status
    if not status.dims:
        return {"names": [_encodable(outline.subject)], "labels": {}, "shifts": None}
    cells = dict(zip(status.dims, np.unravel_index(flat, status.shape), strict=True))
    indexed = status.assign_coords({dim: status[dim] for dim in status.dims})
    points = indexed.isel({dim: xr.Variable(SERIES, each) for dim, each in cells.items()})
    labels: dict[str, Any] = series_labels(points, taken=set())
    del labels[SERIES]
    for name, values in labels.items():
        texts = values.dtype.kind not in "fiu"
        labels[name] = [*map(_encodable, values)] if texts else _rounded(values, 100, digits=7)
    names = [*map(_encodable, place_names(status, cells))]
    shifts = shifts_in_words(outline)[flat] if outline.shifts else None
    return {"names": names, "labels": labels, "shifts": shifts}


def _field(outline: Outline, ground: Ground, field: Field) -> dict[str, Any]:
    values = of_series(outline, field.values, ground.flat)
    value, lower, upper = _rounded(values, (values[2] - values[1]) / 2)
    found: dict[str, Any] = {"variable": field.variable, "title": _encodable(field.title)}
    found |= {"units": _encodable(field.units)}
    found |= {"signed": field.signed, "value": value}
    if np.isfinite(lower).any():
        found |= {"lower": lower, "upper": upper}
    if tested := significance(outline, field):
        marks = of_series(outline, tested[0], ground.flat)
        found |= {"significant": marks, "test": tested[1]}
    return found | maps.Scale.of(field, values[0, np.isfinite(ground.x)])._asdict()


def _status(codes: np.ndarray) -> dict[str, Any]:
    """As one more field, whose values count the statuses that occur."""
    kinds, value = np.unique(codes, return_inverse=True)
    scale = maps.Scale([STATUS_COLOURS.get(x, canvas.INK) for x in kinds], -0.5, kinds.size - 0.5)
    words = [*map(status_words, kinds)]
    return {"title": "Status", "units": "", "value": value, "words": words} | scale._asdict()


def _chart(outline: Outline, ground: Ground, held: Excerpts) -> dict[str, Any]:
    timeline, rows, flat = outline.timeline, held.cut.rows, ground.flat
    x = time_axis.positions(timeline)[rows]
    times = timeline.numbers[rows] if timeline.dates is None else timeline.dates[rows]
    texts = time_texts(times).tolist()
    if held.cut.later.size:
        ahead = outline.result[OUTLOOK].values[held.cut.later]
        x = np.r_[x, time_axis.later_positions(timeline, timeline.elapsed_at(ahead))]
        texts += time_texts(ahead).tolist()
    # No curve is drawn across a gap in the times that is longer than it can bridge.
    longest = reach(outline.quantile(outline.values("bandwidth")), timeline)
    gaps = np.flatnonzero(np.diff(timeline.elapsed) > longest) + 1
    decimals = _decimals(held)
    return {
        "series": flat.searchsorted(held.flat),
        "first": flat.searchsorted(_typical(outline, held.flat, flat[np.isfinite(ground.x)])),
        "curves": {name: _steps(name, values, decimals) for name, values in held.curves.items()},
        "decimals": decimals,
        "x": _rounded(x, np.diff(np.unique(x)).min(initial=1)),
        "times": texts,
        "breaks": rows.searchsorted(gaps),
        "dated": time_axis.counts_days(timeline),
        "backwards": bool(x[-1] < x[0]),
        "units": _encodable(outline.units),
    }


def _decimals(held: Excerpts) -> np.ndarray:
    """To which each series' curves are rounded."""
    curves = np.hstack([*held.curves.values()])
    top, bottom = np.fmax.reduce(curves, axis=1), np.fmin.reduce(curves, axis=1)
    size = np.where(top > bottom, top - bottom, abs(top))
    if {"trend_lower", "trend_upper"} <= held.curves.keys():
        band = held.curves["trend_upper"] - held.curves["trend_lower"]
        size = np.fmin(size, BAND_WIDTHS * np.fmin.reduce(np.where(band > 0, band, np.nan), axis=1))
    unit = size * (FINE_ROUNDING if curves.size <= FEW_VALUES else CURVE_ROUNDING)
    unit = np.fmax(unit, 1e-14 * np.fmax(top, -bottom))  # so that whole numbers stay exact
    return -np.floor(np.log10(np.where(unit > 0, unit, 1))).astype(int)


def _steps(name: str, curves: np.ndarray, decimals: np.ndarray) -> dict[str, Any]:
    """Differences of the known values, in units of the last decimal, since those compress well.
    A smooth curve's are taken twice."""
    is_known, times = np.isfinite(curves), 2 if name in TRENDS else 1
    steps = np.rint(np.where(is_known, curves, 0) * 10.0 ** decimals[:, None]).astype(np.int64)
    last = np.maximum.accumulate(np.where(is_known, np.arange(curves.shape[1]), 0), axis=1)
    for _ in range(times):
        steps = np.diff(np.take_along_axis(steps, last, axis=1), axis=1, prepend=0)
    steps = steps if is_known.all() else np.where(is_known, steps, np.array(None))
    return {"steps": steps, "times": times}


def _typical(outline: Outline, held: np.ndarray, on_map: np.ndarray) -> int:
    """The series that is shown first: the sample that the page examines, or one like it."""
    change, sample = outline.field("trend_change").values.ravel(), next(iter(outline.picks))
    apart = abs(change[held] - change[sample])
    ranks = (apart, held != sample, ~outline.smoothed.ravel()[held], ~np.isin(held, on_map))
    return int(held[np.lexsort(ranks)[0]])


def _map(ground: Ground) -> dict[str, Any]:
    found: dict[str, Any] = {"size": 1.3 * maps.point_size(ground.flat.size)}
    for name, values in (("x", ground.x), ("y", ground.y)):
        if values is not None:
            found[name] = _rounded(values, (np.nanmax(values) - np.nanmin(values)) / 100)
    if ground.y is not None:
        found |= {"box": ground.box, "stretch": ground.stretch}
    if not ground.labels:
        found["coast"] = _rounded(coastlines.within(ground.box).T)
    if raster := ground.raster:
        found |= {"pixels": raster.series, "stipples": [*map(_rounded, ground.stipples())]}
    return found


def _rounded(values: np.ndarray, margin: Any = np.nan, digits: int = DIGITS) -> np.ndarray:
    """So that they are short as text."""
    if values.dtype.kind != "f":
        return values
    with np.errstate(all="ignore"):
        values, margin = values.astype(float), np.where(margin > 0, margin, np.nan)
        unit = np.fmin(abs(values) / 10 ** (digits - 1), margin / 10 ** (MARGIN_DIGITS - 1))
        scale = 10 ** -np.floor(np.log10(unit))
        rounded = np.rint(values * scale) / scale
    return np.where(np.isfinite(rounded), rounded, values)


def _encodable(text: Any) -> str:
    """A file's name may not be valid Unicode."""
    return str(text).encode(errors="replace").decode()
