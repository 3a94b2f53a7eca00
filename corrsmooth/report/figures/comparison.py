"""The picture of `corrsmooth compare`: each method's curve, beside the criterion that chose it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from corrsmooth.report.figures import canvas, checks, curves
from corrsmooth.report.sample import Sample
from corrsmooth.report.text.words import duration, time_unit
from corrsmooth.report.timeline import Timeline
from corrsmooth.settings.smoothing import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from corrsmooth.compare import Trial

WIDTH, ROW_HEIGHT = 11.0, 1.9
COLUMN_WIDTHS = (2.4, 1)
MARGIN = 1.3  # of the bandwidth axis, as a factor


def save_comparison(trials: Sequence["Trial"], series: xr.DataArray, path: str | Path) -> None:
    """One row for each method that gave a curve. The rows line up, so that they can be compared."""
    shown = [trial for trial in trials if trial.smoothed]
    timeline = Timeline(series, series.dims[0])
    size = (WIDTH, 0.8 + ROW_HEIGHT * len(shown))
    figure, panels = canvas.new_figure(size, len(shown), 2, width_ratios=COLUMN_WIDTHS)
    tried = np.concatenate([trial.candidates for trial in shown])
    for trial, left, right in zip(shown, panels[::2], panels[1::2], strict=True):
        sample = _sample(trial, series, timeline)
        curves.draw_trend(left, sample)
        width = duration(sample.statistic("bandwidth"), timeline)
        canvas.label(left, title=f"{trial.method}: bandwidth {width}")
        if np.isfinite(trial.criterion).any():
            checks.draw_criterion(right, trial.candidates, trial.criterion, sample)
            unit, _ = time_unit(sample.statistic("bandwidth"), timeline)
            right.set_xlim(tried.min() / MARGIN / unit, tried.max() * MARGIN / unit)
            canvas.log_ticks(right.xaxis, *right.get_xlim())
    # The naive curve swings as widely as the data, and would flatten the rest.
    _share_range([axes for t, axes in zip(shown, panels[::2], strict=True) if t.method != "cv"])
    canvas.label(panels[1], title="selection criterion")
    subject = str(series.attrs.get("long_name") or series.name or "")
    figure.suptitle(canvas.short_label(subject), color=canvas.INK, **canvas.PLAIN)
    handles = [handle for axes in panels[:2] for handle in axes.get_legend_handles_labels()[0]]
    handles[0].set_label("data less any season, averaged where dense")
    canvas.legend(panels[0], columns=len(handles), handles=handles)
    canvas.save(figure, path)


def _share_range(panels: list["Axes"]) -> None:
    limits = [axes.get_ylim() for axes in panels]
    for axes in panels:
        axes.set_ylim(np.min(limits), np.max(limits))


def _sample(trial: "Trial", series: xr.DataArray, timeline: Timeline) -> Sample:
    """Without the band: it comes from one noise model for all, and the curves are the point."""
    data = xr.Dataset({"observed": series.variable})
    for name in ("trend", "seasonal", "bandwidth", "status"):
        if name in trial.result:
            values = trial.result[name]
            data[name] = (
                series.dims[: values.ndim],
                values,
                {"units": series.attrs.get("units", "")},
            )
    return Sample(data, timeline, Settings.build())
