"""Pictures of a result that stand alone: `smooth --plot`, and the overview of a run."""

from pathlib import Path

import xarray as xr

from corrsmooth.report.figures import canvas, standalone
from corrsmooth.report.outline import Outline

__all__ = ["overview_png", "save_series_plot"]


def save_series_plot(result: xr.Dataset, observed: xr.DataArray, path: str | Path) -> None:
    """Save the picture that `corrsmooth smooth --plot` draws: one series, or a few of a grid's.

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
    outline = Outline(result.assign(observed=(observed.dims, observed.data, attrs)))
    draw = standalone.one_series if outline.size == 1 else standalone.several_series
    canvas.save(draw(outline), path)


def overview_png(result: xr.Dataset) -> bytes:
    """A small PNG of a result of any size: a typical series or the pooled mean, and a map."""
    return canvas.png(standalone.overview(Outline(result)))
