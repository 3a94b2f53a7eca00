"""From a method's curve to the result's variables: bands, slope, noise figures and tests.

Uncertainty always rests on the default method's noise model. Some methods estimate too little of
the noise to give a band, and `cv` would give one that is far too narrow.
"""

import math
from dataclasses import replace

import numpy as np

from corrsmooth.core.bands import confidence_band
from corrsmooth.core.coarse import Estimator, coarse_curve
from corrsmooth.core.gaps import long_gaps
from corrsmooth.core.jit import Array
from corrsmooth.core.kernels import epanechnikov_equivalent
from corrsmooth.core.noise import Noise, residual_moments
from corrsmooth.core.passes import write_band
from corrsmooth.core.significance import change_p_values
from corrsmooth.methods import auto
from corrsmooth.methods.base import Fit, Series, State
from corrsmooth.plan import Plan
from corrsmooth.record import Record
from corrsmooth.result import Status
from corrsmooth.settings.smoothing import Settings

DEFAULTS = Settings.build()
# The curve bridges a gap of up to one half-width, but never more than this share of the series.
BRIDGED_SHARE = 0.25
# The slope is that of the curve itself, by a line over this share of the half-width, which evens
# out the small kinks that samples make as they enter the window.
SLOPE_SPAN = 1 / 6
SLOPE = Estimator(degree=1, derivative=1)


def write_curves(
    record: Record, state: State, series: Series, fit: Fit, out: dict[str, np.ndarray], row: int
) -> None:
    """Write the variables of a series that has a curve."""
    plan, scale = record.plan, state["scale"]
    settings = plan.settings
    model, noise = _noise_model(series, state, fit, settings)
    reach = state["half_width"] * epanechnikov_equivalent(fit.kernel)
    holes = long_gaps(series.values, min(state["half_width"], BRIDGED_SHARE * series.size))
    writer = _Writer(plan, state, holes, out, row)

    def band(slope: bool) -> tuple[Array, Array]:
        return confidence_band(
            series.values,
            reach,
            replace(noise, spectrum=model["band_spectrum"]),
            model["band_freedom"],
            level=settings.level,
            simultaneous=settings.band == "simultaneous",
            slope=slope,
        )

    writer.band("trend", fit.trend, *band(slope=False), state["offset"], scale)
    if settings.slope:
        supported = writer.blanked(fit.trend.copy())
        slope = coarse_curve(supported, max(SLOPE_SPAN * reach, 2.0), SLOPE)
        writer.band("slope", slope, *band(slope=True), 0.0, scale * plan.rate_unit[1])
    if plan.period:
        writer.curve("seasonal", record.season(state))
    if fit.local_half_width is not None:
        writer.curve("local_bandwidth", fit.local_half_width * plan.axis.step)

    deviation = fit.noise.get("noise_sd", math.sqrt(noise.variance))
    long_run = fit.noise.get("long_run_variance", noise.long_run_variance)
    # With gaps, a valid value is worth more than one of the complete series.
    per_value = fit.noise.get("long_run_variance") or noise.fit_level
    p_change, p_nonlinear = change_p_values(
        model["cosines"], model["null_spectrum"], model["null_freedom"]
    )
    figures = {
        "bandwidth": state["half_width"] * plan.axis.step,
        "trend_change": (fit.trend[-1] - fit.trend[0]) * scale,
        "noise_sd": deviation * scale,
        "lag1_autocorrelation": fit.noise.get("lag1_autocorrelation", noise.lag1),
        "long_run_variance": long_run * scale * scale,
        "effective_sample_size": state["n_valid"] * deviation**2 / per_value,
        "memory_parameter": model["memory"],
        "p_change": p_change,
        "p_nonlinear": p_nonlinear,
        "n_valid": state["n_valid"],
        "n_spikes": len(state.get("spikes", ())),
        "status": Status.BANDWIDTH_AT_LIMIT if state["at_limit"] else Status.OK,
    }
    for name in figures.keys() & out.keys():
        out[name][row] = figures[name]


def write_nothing(state: State, out: dict[str, np.ndarray], row: int) -> None:
    """Write NaN, and the status that says why."""
    for name, array in out.items():
        array[row] = np.nan if array.dtype.kind == "f" else state.get(name, 0)


def _noise_model(series: Series, state: State, fit: Fit, settings: Settings) -> tuple[State, Noise]:
    """The default method's state and noise, reusing the run's own where that is the same."""
    trend = fit.trend
    if settings.method != "auto":
        state = auto.pilot(series, DEFAULTS)
        state |= auto.autocorrelation(series, state, DEFAULTS)
    if "candidates" not in state or settings.degree is not None or settings.kernel:
        state = state | auto.bandwidth(series, state, DEFAULTS)
        trend = auto.fit(series, state, DEFAULTS).trend
    return state, Noise(
        state["cosines"].size,
        state["block_width"],
        state["coverage"],
        state["spectrum"],
        *residual_moments(series.values, trend),
        fit_half_width=state["half_width"],
    )


class _Writer:
    """Puts curves over a series' span into a row of the result, on the user's own times."""

    def __init__(
        self, plan: Plan, state: State, holes: np.ndarray, out: dict[str, np.ndarray], row: int
    ) -> None:
        self.axis, self.out, self.row = plan.axis, out, row
        self.span = slice(state["start"], state["stop"])
        self.holes = holes

    def band(
        self, name: str, curve: Array, lower: Array, upper: Array, offset: float, scale: float
    ) -> None:
        """Write a curve and its band in the data's units, with NaN in the long gaps."""
        names = (name, f"{name}_lower", f"{name}_upper")
        grids = [self._grid(name) for name in names]
        spans = [grid[self.span] for grid in grids]
        write_band(curve, lower, upper, offset, scale, *spans)
        for name, grid, span in zip(names, grids, spans, strict=True):
            self.blanked(span)
            self._deliver(name, grid)

    def curve(self, name: str, values: Array) -> None:
        """Write values as they are."""
        grid = self._grid(name)
        grid[self.span] = values
        self._deliver(name, grid)

    def blanked(self, span: Array) -> Array:
        """Put NaN in the long gaps."""
        for start, stop in self.holes:
            span[start:stop] = np.nan
        return span

    def _in_place(self, name: str) -> bool:
        array = self.out.get(name)
        fits = array is not None and array.dtype == np.float64 and array.flags.c_contiguous
        return fits and self.axis.identity

    def _grid(self, name: str) -> Array:
        """Where to put a curve on the even grid: the result's own row, if that is possible."""
        grid = self.out[name][self.row] if self._in_place(name) else np.empty(self.axis.size)
        grid[: self.span.start] = grid[self.span.stop :] = np.nan
        return grid

    def _deliver(self, name: str, grid: Array) -> None:
        if name in self.out and not self._in_place(name):
            self.out[name][self.row] = self.axis.from_grid(grid)
