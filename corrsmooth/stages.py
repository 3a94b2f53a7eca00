"""The four stages, on one series. `smooth()` and the pipeline both call these, and so agree.

Each takes the state so far and returns it with what the stage found. A series that cannot be
smoothed carries a status, and passes through the later stages untouched.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from corrsmooth.methods import method_named
from corrsmooth.methods.base import State
from corrsmooth.outputs import write_curves, write_nothing
from corrsmooth.plan import Plan
from corrsmooth.record import Record
from corrsmooth.result import SMOOTHED, Status, allocate
from corrsmooth.settings.smoothing import CurveSettings, Settings

__all__ = ["Plan", "Record", "State", "autocorrelation", "bandwidth", "fit", "pilot"]

# Raise this with any change that alters results: stored work of other versions is then redone.
ALGORITHM_VERSION = 1
# The shared settings on which each stage depends, its forerunners' included.
DEPENDS_ON = {
    "pilot": ("season", "robust"),
    "autocorrelation": ("season", "robust"),
    "bandwidth": ("season", "robust", "bandwidth"),
    "fit": tuple(CurveSettings.model_fields),
}
# Series go through each stage in groups of about this many values: enough for the stage's code
# and tables to stay in the processor's cache, and few enough for the series to do so too.
GROUP_VALUES = 250_000
NUMERICAL_FAILURES = (ArithmeticError, np.linalg.LinAlgError)


def pilot(record: Record) -> State:
    """Take out the season, and make the method's first estimate of the curve."""
    settings = record.plan.settings
    method = method_named(settings.method)
    return _advance(record.prepare(), lambda state: method.pilot(record.series(state), settings))


def autocorrelation(record: Record, state: State) -> State:
    """Estimate the noise's dependence."""
    settings = record.plan.settings
    step = method_named(settings.method).autocorrelation
    return _advance(state, lambda state: step(record.series(state), state, settings))


def bandwidth(record: Record, state: State, held: float | None = None) -> State:
    """Select the half-width, unless the settings fix it or an earlier one is `held`."""
    plan = record.plan
    fixed = plan.half_width
    if fixed is None and held is not None and np.isfinite(held):
        fixed = held / plan.axis.step
    if fixed is not None:
        return state | {"half_width": fixed, "at_limit": False}
    step = method_named(plan.settings.method).bandwidth
    return _advance(state, lambda state: step(record.series(state), state, plan.settings))


def fit(record: Record, state: State, out: dict[str, np.ndarray], row: int) -> None:
    """Fit the curve, and write each variable that `out` has into its `row`."""

    def step(state: State) -> State:
        series, settings = record.series(state), record.plan.settings
        fitted = method_named(settings.method).fit(series, state, settings)
        write_curves(record, state, series, fitted, out, row)
        return {}

    state = _advance(state, step)
    if state["status"] not in SMOOTHED:
        write_nothing(state, out, row)


def smooth_rows(rows: np.ndarray, plan: Plan) -> dict[str, np.ndarray]:
    """All four stages on `rows`, (series, times)."""
    out = allocate(plan, len(rows))
    group = max(GROUP_VALUES // plan.axis.size, 1)
    for first in range(0, len(rows), group):
        records = [Record(plan, row.view) for row in rows[first : first + group]]
        states = [pilot(record) for record in records]
        for stage in (autocorrelation, bandwidth):
            states = list(map(stage, records, states))
        for row, (record, state) in enumerate(zip(records, states, strict=True), first):
            fit(record, state, out, row)
    return out


def settings_for(stage: str, settings: Settings) -> dict[str, Any]:
    """What the result of `stage` depends on, beside the data."""
    shared = {name: getattr(settings, name) for name in DEPENDS_ON[stage]}
    return {"algorithm": ALGORITHM_VERSION} | shared | settings.for_stage(stage)


def _advance(state: State, step: Callable[[State], State]) -> State:
    if state["status"] not in SMOOTHED:
        return state
    try:
        return state | step(state)
    except NUMERICAL_FAILURES:
        return state | {"status": int(Status.FAILED)}
