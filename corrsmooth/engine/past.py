"""From a group's history to what its estimates need of it, and to the result's variables."""

import numpy as np

from corrsmooth.core.groups import take
from corrsmooth.core.jit import Array
from corrsmooth.engine.history import History, combined
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import Preparation, Records
from corrsmooth.errors import notice
from corrsmooth.inference.bands import pointwise_quantile
from corrsmooth.inference.past import Doubt, Past


def taken_out(plan: Plan) -> int:
    """How many columns are no part of the trend. The rest are steps that the user did not seek."""
    return len(plan.covariates) + plan.shift_count


def past_of(records: Records, preparation: Preparation, rows: np.ndarray, weights: Array) -> Past:
    """For the series at `rows`, in their standardised units."""
    assert preparation.history
    history, scale = take(preparation.history, rows), preparation.scale[rows]
    series, columns = (
        take(records.prepared(preparation).series, rows),
        records.columns(preparation, rows),
    )
    to_scale, out = (history.unit / scale)[:, None], taken_out(records.plan)
    doubts = []
    for part, in_trend in ((slice(out), False), (slice(out, None), True)):
        for sizes in _root(history.covariance[:, part, part]):
            table = combined(columns[part], sizes * to_scale, weights.shape)
            doubts.append(Doubt(series._replace(table=table), in_trend))
    past = Past(weights, records.errors(rows, scale), doubts)
    if not (sizes := history.coefficients[:, out:]).any():
        return past
    jumps = series._replace(table=combined(columns[out:], sizes * to_scale, weights.shape))
    _point_out_jumps(history, records.plan, preparation.size.size)
    return past._replace(jumps=jumps, p_jumps=np.where(sizes.any(axis=1), history.p_shift, 1))


def explained(records: Records, preparation: Preparation, rows: np.ndarray) -> Array:
    """(rows, grid): what the covariates and the shifts add, in the data's units."""
    assert preparation.history
    history, out = take(preparation.history, rows), taken_out(records.plan)
    sizes = history.coefficients[:, :out] * history.unit[:, None]
    return combined(
        records.columns(preparation, rows)[:out], sizes, (rows.size, records.plan.axis.size)
    )


def coefficients(history: History, plan: Plan) -> dict[str, Array]:
    """The effects, and the shifts in order of time. Those that are undetermined are NaN."""
    covariates, out = len(plan.covariates), taken_out(plan)
    errors = np.sqrt(np.diagonal(history.covariance, axis1=1, axis2=2)[:, :out])
    sizes = np.where(errors > 0, history.coefficients[:, :out], np.nan)
    margins = pointwise_quantile(plan.settings.level, history.dof)[:, None] * errors
    times = history.shifts[:, : plan.shift_count]
    order = np.argsort(times, axis=1)
    found = {"shift_time": np.sort(times, axis=1), "lag": history.lags * plan.axis.step}
    for edge, side in (("", 0), ("_lower", -1), ("_upper", 1)):
        values = (sizes + side * margins) * history.unit[:, None]
        found[f"effect{edge}"] = values[:, :covariates]
        found[f"shift_size{edge}"] = np.take_along_axis(values[:, covariates:], order, 1)
    return found


def _root(covariance: Array) -> list[Array]:
    """The columns of each series' Cholesky factor, but none that is zero for all series."""
    rest, columns = covariance.copy(), []
    for j in range(covariance.shape[1]):
        if (positive := rest[:, [j], j] > 0).any():
            columns.append(np.where(positive, rest[:, j] / np.sqrt(rest[:, [j], j]), 0))
            rest -= columns[-1][:, :, None] * columns[-1][:, None]
    return columns


def _point_out_jumps(history: History, plan: Plan, series: int) -> None:
    where = "in some series"
    if series == 1:
        times = np.sort(history.shifts[0, plan.shift_count :])
        where = "at " + " and ".join(plan.show(int(time)) for time in times[~np.isnan(times)])
    notice(
        f"the level seems to step {where}, and the trend jumps with it; if that is no real change, "
        "as with a new sensor, take it out with shifts, which takes the time or auto"
    )
