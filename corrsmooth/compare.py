"""Every method on one series: what each chose, and how long it took."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
import xarray as xr

from corrsmooth.core.search import Selection
from corrsmooth.engine import stages
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import Records
from corrsmooth.engine.result import SMOOTHED, Status, allocate
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import CorrsmoothError, collecting_notices, notice
from corrsmooth.settings.methods import MethodName, MethodSettings, takes
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis

METHODS: tuple[str, ...] = get_args(MethodName)
# Each method first runs on this much of the series, so that loading its code is not timed.
WARM_UP_STEPS = 100


@dataclass(frozen=True)
class Trial:
    """One method's outcome. Lengths are in the time axis' unit."""

    method: str
    status: Status = Status.FAILED
    refusal: str = ""
    seconds: float = 0.0
    result: Mapping[str, Any] = field(default_factory=dict)  # the result's variables
    candidates: np.ndarray = field(default_factory=lambda: np.empty(0))
    criterion: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def smoothed(self) -> bool:
        return self.status in SMOOTHED


def compare(series: xr.DataArray, options: Mapping[str, Any]) -> list[Trial]:
    """Try each method with those of `options` that it takes. One's refusal stops no other."""
    for name, value in options.items():
        _check(name, value)
    axis, row = TimeAxis.of(series, series.dims[0]), series.values
    axis.announce_repeats(row[None])
    trials = []
    for method in METHODS:
        own = {name: value for name, value in options.items() if _takes(method, name, value)}
        try:
            trials.append(_try(row, Plan.of(axis, Settings.build(method=method, **own))))
        except CorrsmoothError as error:
            trials.append(Trial(method, refusal=str(error)))
    if all(trial.refusal for trial in trials):
        raise CorrsmoothError(trials[0].refusal)
    return trials


def one_series(data: xr.DataArray, dim: Hashable, at: Mapping[str, str]) -> xr.DataArray:
    """The series nearest to the labels `at`; of several that are left, the fullest."""
    for name, label in at.items():
        if name == dim or name not in data.dims:
            others = ", ".join(str(other) for other in data.dims if other != dim) or "none"
            raise CorrsmoothError(
                f"--at cannot choose by {name}; the dimensions left are: {others}"
            )
        data = data.isel({name: _position(data[name], label)})
    counts = (abs(data) < np.inf).sum([dim])
    cell = dict(
        zip(counts.dims, np.unravel_index(counts.values.argmax(), counts.shape), strict=True)
    )
    if counts.size > 1:
        place = " ".join(f"--at {name}={data[name].values[i]}" for name, i in cell.items())
        notice(f"of {counts.size:,} series, the first of the fullest is compared: {place}")
    return data.isel(cell).compute()


def _position(coordinate: xr.DataArray, label: str) -> int:
    if coordinate.dtype.kind in "fiu":
        try:
            distance = np.abs(coordinate.values - float(label))
        except ValueError:
            distance = np.array(np.nan)
        if distance.min() <= np.abs(np.diff(coordinate.values.astype(float))).max(initial=1e-6):
            return int(distance.argmin())
        known = f"runs from {coordinate.values.min():g} to {coordinate.values.max():g}"
    else:
        labels = coordinate.values.astype(str).tolist()
        if label in labels:
            return labels.index(label)
        known = f"has {', '.join(labels[:8])}" + ", ..." * (len(labels) > 8)
    raise CorrsmoothError(f"there is no {coordinate.name} {label!r}; it {known}")


def _check(name: str, value: Any) -> None:
    """Raise the usual error for an option that is wrong whichever method takes it."""
    refusals = []
    for method in [method for method in METHODS if _takes(method, name, value)] or METHODS:
        try:
            Settings.build(method=method, **{name: value})
        except CorrsmoothError as error:
            refusals.append(error)
        else:
            return
    raise refusals[0]


def _takes(method: str, name: str, value: Any) -> bool:
    return name not in MethodSettings.model_fields or takes(method, name, value)


def _warm_up(row: np.ndarray, plan: Plan) -> None:
    first = np.flatnonzero(np.isfinite(row))[:WARM_UP_STEPS]
    stub = np.full(row.size, np.nan)
    stub[first] = row[first]
    with collecting_notices():
        stages.smooth_rows(stub[None], plan)


def _try(row: np.ndarray, plan: Plan) -> Trial:
    _warm_up(row, plan)
    start = time.perf_counter()
    records, out = Records(plan, row[None].view), allocate(plan, 1)
    state = stages.select(records)
    stages.fit(records, state, Writer(plan, out, np.arange(1)))
    [selection] = state.selection.each() if state.selection else [Selection(np.nan)]
    return Trial(
        plan.settings.method,
        Status(out["status"][0]),
        seconds=time.perf_counter() - start,
        result={name: values[0] for name, values in out.items()},
        candidates=selection.candidates * plan.axis.step,
        criterion=selection.criterion,
    )
