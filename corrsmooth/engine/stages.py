"""The stages, each on a group of series. `smooth()` and the pipeline both call these, and so agree.

`settings/stages.py` lists them. Each stage before the fit takes the state so far, and returns the
named arrays that it adds. A series that cannot be smoothed carries a status, and is passed over.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from corrsmooth.core.groups import gather, take
from corrsmooth.core.jit import Array
from corrsmooth.core.search import Selection
from corrsmooth.engine import fitting
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import Records
from corrsmooth.engine.result import Status, allocate
from corrsmooth.engine.writer import Writer
from corrsmooth.methods import auto, method_named
from corrsmooth.methods.base import Group, Selections
from corrsmooth.settings.stages import BEFORE_FIT

# Raise this with any change that alters results: stored work of other versions is then redone.
ALGORITHM_VERSION = 8
# A group has about this many values, and at most so many series: enough for the interpreter's
# share of the work to be small, and few enough for a worker's memory. The pipeline stores states by
# group, so a change here needs a new ALGORITHM_VERSION too.
GROUP_VALUES, GROUP_SERIES = 1_000_000, 256
VALUES_IN_MEMORY = 2_000_000  # of a group in `smooth()`, which holds the whole result anyway
SUMMED_VALUES = 4_000_000  # where sums stand in for most series' values
NUMERICAL_FAILURES = (ArithmeticError, np.linalg.LinAlgError)

Added = dict[str, Any]  # fields of the state


class State(NamedTuple):
    """What is known of a group between stages, as named arrays (`core/groups.py`)."""

    held: Array | None = None  # bandwidths to keep, in the axis' unit; NaN where there is none
    status: Any = None  # OK while a series can be smoothed
    preparation: Any = None  # a `Preparation`
    aligned: Any = None  # the `Aligned` block means, for pooling
    evidence: Any = None  # what the archive says of each series, if it is pooled
    pilot: Any = None  # this and the next are of the method's own types, which only it reads
    noise: Any = None
    selection: Any = None  # `Selections`


def pilot(records: Records, state: State) -> Added:
    """Sum the values and fit the design, and make the method's first estimate of each curve."""
    settings = records.plan.settings
    status, preparation = _on_usable(records.status(), records.prepare)

    def step(rows: np.ndarray) -> Any:
        return method_named(settings.method).pilot(records.group(preparation, rows), settings)

    status, pilots = _on_usable(status, step)
    aligned = records.aligned(preparation, status) if settings.pool else None
    return {"status": status, "preparation": preparation, "aligned": aligned, "pilot": pilots}


def autocorrelation(records: Records, state: State) -> Added:
    """Estimate the noise's dependence."""
    settings = records.plan.settings
    if records.plan.common:
        compare = partial(records.evidence, state.preparation, state.aligned)
        status, evidence = _on_usable(state.status, compare)
        state = state._replace(status=status, evidence=evidence)

    def step(rows: np.ndarray) -> Any:
        group, pilots = _group(records, state, rows), take(state.pilot, rows)
        return method_named(settings.method).autocorrelation(group, pilots, settings)

    status, noise = _on_usable(state.status, step)
    return {"status": status, "evidence": state.evidence, "noise": noise}


def bandwidth(records: Records, state: State) -> Added:
    """Select the half-widths, but not those that the settings fix or that are held."""
    plan, settings = records.plan, records.plan.settings
    given = np.full(state.status.size, plan.half_width or np.nan)
    if state.held is not None and not plan.half_width:
        given = state.held / plan.axis.step

    def step(rows: np.ndarray) -> Selections:
        if np.isfinite(given[rows]).all():
            return Selections.of([Selection(half_width) for half_width in given[rows]])
        group, noise = _group(records, state, rows), take(state.noise, rows)
        return method_named(settings.method).bandwidth(group, noise, settings)

    status, selection = _on_usable(state.status, step, apart=np.isfinite(given))
    return {"status": status, "selection": selection}


def fit(records: Records, state: State, writer: Writer) -> None:
    """Fit the curves, and write the result's variables."""
    settings, usable = records.plan.settings, np.flatnonzero(state.status == Status.OK)
    is_local = np.ones(state.status.size, bool)
    if settings.wants_posterior and usable.size:
        half_width = state.selection.half_width[usable]
        is_local[usable] = auto.is_too_narrow(_group(records, state, usable), half_width)

    def step(rows: np.ndarray) -> None:
        group, noise, chosen = (
            _group(records, state, rows),
            *take((state.noise, state.selection), rows),
        )
        local = bool(is_local[rows[0]])
        fitting.write_smoothed(
            records, state.preparation, rows, group, noise, chosen, local, writer
        )

    status, _ = _on_usable(state.status, step, apart=is_local)
    if (status != Status.OK).any():
        fitting.write_unsmoothed(records, status, writer)


STEPS = {step.__name__: step for step in (pilot, autocorrelation, bandwidth)}


def advance(stage: str, records: Records, state: State) -> Added:
    """Run the stage of that name, which is one before the fit."""
    with np.errstate(all="ignore"):  # padding and ruled-out series are NaN
        return STEPS[stage](records, state)


def select(records: Records, held: Array | None = None) -> State:
    """All stages before the fit."""
    state = State(held)
    for stage in BEFORE_FIT:
        state = state._replace(**advance(stage, records, state))
    return state


def groups(plan: Plan, series: int, values: int = GROUP_VALUES) -> list[slice]:
    """So many series, cut into groups of about so many values."""
    length = int(plan.yearly.counts.sum()) if plan.yearly else plan.axis.length
    values = max(values, SUMMED_VALUES) if plan.years else values
    size = min(max(values // max(plan.axis.size, length), 1), GROUP_SERIES)
    return [slice(first, min(first + size, series)) for first in range(0, series, size)]


def smooth_rows(
    rows: np.ndarray, plan: Plan, cells: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """All stages on `rows`, (series, times), which are those `cells` of the flattened result."""
    out, numbers = allocate(plan, len(rows)), np.arange(len(rows))
    for group in groups(plan, len(rows), VALUES_IN_MEMORY):
        records = Records(plan, rows[group].view, (numbers if cells is None else cells)[group])
        writer = Writer(plan, out, numbers[group])
        fit(records, select(records), writer)
        if "observed" in out:
            writer.at_own_times("observed", records.observed)
    return out


def _group(records: Records, state: State, rows: np.ndarray) -> Group:
    return records.group(state.preparation, rows, state.evidence)


@np.errstate(all="ignore")
def _on_usable(
    status: np.ndarray, step: Callable[[np.ndarray], Any], apart: np.ndarray | None = None
) -> tuple[np.ndarray, Any]:
    """Take the rows of the usable series through `step`; separately, those that are set `apart`.

    Returns the new statuses, and what it found. If its arithmetic breaks down, the series are tried
    one at a time, so that a bad one harms no other.
    """
    status, usable = status.copy(), status == Status.OK
    kinds = [usable] if apart is None else [usable & apart, usable & ~apart]
    waiting = list(map(np.flatnonzero, kinds))
    places, parts = [], []
    while waiting:
        if not (rows := waiting.pop()).size:
            continue
        try:
            parts.append(step(rows))
            places.append(rows)
        except NUMERICAL_FAILURES:
            if rows.size > 1:
                waiting += list(rows[:, None])
            else:
                status[rows] = Status.FAILED
    return status, gather(status.size, places, parts) if parts and parts[0] is not None else None
