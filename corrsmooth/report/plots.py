"""Figures of a result that stand alone: `--plot`, and the overview of a run."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.export import written_whole
from corrsmooth.report.fields import fields, rate_field
from corrsmooth.report.figures import canvas, standalone
from corrsmooth.report.ground import is_mapped
from corrsmooth.report.outline import Outline

if TYPE_CHECKING:
    from corrsmooth.report.figures.canvas import Figure

__all__ = ["overview_png", "plot", "save_series_plot"]


def plot(result: xr.Dataset, show: str | None = None) -> "Figure":
    """The figure that `--plot` saves, to adjust and save as you like.

    Parameters
    ----------
    result
        From `smooth()` or an opened store. The data are drawn too if it holds them as `observed`.
    show
        `"trend"` for the curves of up to four series, or twelve regions; or the variable to map,
        such as `"current_rate"`. By default a grid or a network gets a map of `linear_rate`.

    Returns
    -------
    matplotlib.figure.Figure
        Its first `axes` is the map, or the top panel. It is not pyplot's, so no window opens.

    Examples
    --------
    >>> import numpy as np, xarray as xr, corrsmooth
    >>> data = xr.DataArray(np.random.default_rng(0).standard_normal(100).cumsum(), dims="time")
    >>> figure = plot(corrsmooth.smooth(data).assign(observed=data))
    >>> _ = figure.axes[0].set(title="A random walk", ylim=(-10, 15))
    >>> figure.savefig("trend.pdf")
    """
    outline = Outline(result)
    found = fields(outline) if outline.size > 1 else []
    if show is None and is_mapped(outline) and (rate := rate_field(found)):
        return standalone.one_map(outline, rate)
    if show in (None, "trend"):
        return (standalone.one_series if outline.size == 1 else standalone.several_series)(outline)
    mapped = {each.variable: each for each in reversed(found)}
    if show not in mapped:
        choices = ", ".join(["trend", *reversed(mapped)])
        raise CorrsmoothError(f"this result has no map of {show}; show one of: {choices}")
    return standalone.one_map(outline, mapped[show])


def save_plot(result: xr.Dataset, path: str | Path) -> None:
    with written_whole(path) as draft:
        canvas.save(plot(result), draft)


def save_series_plot(result: xr.Dataset, observed: xr.DataArray, path: str | Path) -> None:
    """Save `plot(result, "trend")` with these data: one series, or a few of a grid's.

    Parameters
    ----------
    result
        From `smooth()` or an opened store.
    observed
        The data that were smoothed, at the result's times.
    path
        The file to write. Its ending, such as `.png` or `.pdf`, chooses the format.

    Examples
    --------
    >>> import numpy as np, xarray as xr, corrsmooth
    >>> data = xr.DataArray(np.random.default_rng(0).standard_normal(100).cumsum(), dims="time")
    >>> save_series_plot(corrsmooth.smooth(data), data, "trend.png")
    """
    attrs = {"long_name": observed.name} | observed.attrs
    canvas.save(plot(result.assign(observed=(observed.dims, observed.data, attrs)), "trend"), path)


def overview_png(result: xr.Dataset) -> bytes:
    """A small PNG of a result of any size: a typical series or the pooled mean, and a map."""
    return canvas.png(standalone.overview(Outline(result)))
