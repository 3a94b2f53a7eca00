"""The result's variables for `ahead` and `draws`. They are the posterior's, whatever the method."""

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array
from corrsmooth.engine.holes import Holes
from corrsmooth.engine.result import ENDS
from corrsmooth.engine.terms import FittedBatch
from corrsmooth.engine.writer import Writer
from corrsmooth.errors import notice
from corrsmooth.inference.draws import Draws
from corrsmooth.inference.outlook import Outlook
from corrsmooth.inference.trend import Band
from corrsmooth.model import basis
from corrsmooth.model.design import step_columns
from corrsmooth.timeaxis.future import LONGEST_SHARE

VALUES_AT_ONCE = 1_000_000  # of one series' draws, at every sample


def write(batch: FittedBatch, holes: Holes, writer: Writer) -> None:
    """Those that the writer has room for."""
    plan, answers = batch.plan, batch.answers
    outlook = _Written(batch) if "outlook" in writer.out else None
    if outlook:
        for end, curves in zip(ENDS, outlook.model.band(), strict=True):
            writer.statistics({f"outlook{end}": outlook.at_times(curves)})
        if (writer.out["outlook"][writer.rows] == 0).any():
            notice("the outlook stops at zero, since data with no negative value count as amounts")
    if not plan.settings.draws or "trend_draws" not in writer.out:
        return
    count, ahead = plan.settings.draws, []
    for row, cell in enumerate(batch.cells.tolist()):
        draws = Draws.of(answers, row, count, seed=cell)
        out = writer.out["trend_draws"][writer.rows[row]]
        at_once = max(VALUES_AT_ONCE // plan.axis.size, 1)
        for first in range(0, count, at_once):
            some = slice(first, first + at_once)
            out[:, some] = _trends(batch, row, draws.trend[some], holes).T
        if outlook:
            tangent, departure = (each[row].T for each in outlook.model.functions)
            ahead.append(draws.trend @ tangent + draws.departure @ departure)
    if outlook:
        for draw, values in enumerate(np.swapaxes(ahead, 0, 1)):
            at_times = outlook.at_times(outlook.model.curves(values))
            writer.out["outlook_draws"][writer.rows, :, draw] = at_times


class _Written:
    """A batch's outlook as the result has it. A series that is short, or ends early, is carried on
    only for as long as its own length supports."""

    def __init__(self, batch: FittedBatch) -> None:
        future, spans = batch.plan.future, batch.answers.spans
        assert future is not None
        self._batch, self._places = batch, future.places[None]
        ahead = future.places - (spans.stop[:, None] - 1)
        rounding = max(future.places[-1] - (batch.plan.axis.size - 1) - future.length, 0)
        longest = LONGEST_SHARE * (spans.size + 1) + rounding + 1e-6
        self._is_known = ahead <= longest[:, None]
        self.model = Outlook(batch.answers, np.minimum(ahead[:, -1], longest))
        # An amount may fall below all that it has been, but not below zero.
        self._floor = np.minimum(batch.floor, 0)
        if not self._is_known.all():
            notice(
                "some series are too short, or end too early, for the whole outlook: it stops "
                "half a series' length after its last value"
            )

    def at_times(self, curves: Curves) -> Array:
        values = self._batch.in_data_units(curves.at(self._places), self._floor)
        return np.where(self._is_known, values, np.nan)


def _trends(batch: FittedBatch, row: int, coefficients: Array, holes: Holes) -> Array:
    """(draws, the result's times) of one series, written as its trend is."""
    plan, answers, count = batch.plan, batch.answers, len(coefficients)
    own = np.full(count, row)
    spans = Spans(
        np.empty((count, plan.axis.size)), answers.spans.start[own], answers.spans.stop[own]
    )
    at_nodes = coefficients @ answers.functions(basis.at_nodes(answers.bends)).T
    curves = Curves(at_nodes, *(ends[own] for ends in answers.residuals.trend[1:]))
    if answers.jump_times.size:
        [steps] = step_columns(answers.jump_times[[row]], np.arange(plan.axis.size))
        sizes = coefficients @ answers.of_jumps[row].T
        curves = Curves.of(curves.over(spans).table + sizes @ steps)
    out = np.empty((count, plan.result_steps))
    Writer(plan, {"trend": out}, np.arange(count)).band(
        "trend",
        Band(curves, curves, curves),
        spans,
        dict.fromkeys(range(count), holes[row]) if row in holes else {},
        batch.offset[own],
        batch.scale[own],
        batch.floor[own],
        bool(plan.settings.transform),
    )
    return out
