"""How far a new result has moved the level and the rate that were last published."""

import numpy as np
import xarray as xr

from corrsmooth.report.outline import Outline
from corrsmooth.report.rates import rate_scale
from corrsmooth.report.sample import units_of
from corrsmooth.report.text.updates import Move, Update
from corrsmooth.timeaxis.times import show_time


def with_moves(
    update: Update, outline: Outline, old: xr.Dataset, levels: np.ndarray | None
) -> Update:
    """`levels` are the new trends at the `old` result's last time, if the new one has it."""
    update, new = update.copy(), outline.result
    if levels is not None:
        [dim] = set(old["trend"].dims) - set(old["status"].dims)
        last = old["trend"].isel({dim: -1})
        units = units_of(new["trend"])
        if move := _move(outline, levels.reshape(last.shape) - last.values, units):
            time = show_time(old[dim].values[-1])
            update["level"] = {**move, "time": time}
    if move := _rate_move(outline, old, "current_rate"):
        update["rate_now"] = move
    if move := _rate_move(outline, old, "linear_rate"):
        update["rate"] = move
    return update


def _rate_move(outline: Outline, old: xr.Dataset, name: str) -> Move | None:
    new = outline.result[name]
    if name not in old or old[name].attrs.get("units") != new.attrs["units"]:
        return None
    scale, words = rate_scale(units_of(new), outline.timeline.rate_span)
    return _move(outline, scale * (new.values - old[name].values), words)


def _move(outline: Outline, differences: np.ndarray, units: str) -> Move | None:
    differences = differences[outline.smoothed].astype(float)
    known = differences[np.isfinite(differences)]
    if not known.size:
        return None
    largest = float(known[np.abs(known).argmax()])
    return Move(
        series=known.size, median=outline.quantile(differences), largest=largest, units=units
    )
