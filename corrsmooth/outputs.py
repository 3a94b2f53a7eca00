"""From a method's curve to the result's variables: bands, slope, noise figures and tests.

Uncertainty always rests on the default method's noise model. Some methods estimate too little of
the noise to give a band, and `cv` would give one that is far too narrow.
"""

import math

import numpy as np

from corrsmooth.core.bands import confidence_band
from corrsmooth.core.coarse import Estimator, coarse_curve
from corrsmooth.core.gaps import long_gaps
from corrsmooth.core.jit import Array
from corrsmooth.core.kernels import epanechnikov_equivalent
from corrsmooth.core.ladder import ladder_for
from corrsmooth.core.noise import Spectrum, noise_figures
from corrsmooth.core.significance import change_p_values
from corrsmooth.io.rows import RowWriter
from corrsmooth.methods import auto
from corrsmooth.methods.base import Fit, Series, State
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
    model, trend = _default_model(series, state, fit, settings)
    ladder, blocks = ladder_for(model["cosines"].size), (model["block_width"], model["coverage"])
    neutral = Spectrum(ladder, model["spectrum"], *blocks)
    noise = noise_figures(neutral, series.values, trend, model["half_width"])
    reach = state["half_width"] * epanechnikov_equivalent(fit.kernel)
    holes = long_gaps(series.values, min(state["half_width"], BRIDGED_SHARE * series.size))
    writer = RowWriter(plan.axis, slice(state["start"], state["stop"]), holes.tolist(), out, row)

    def band(slope: bool) -> tuple[Array, Array]:
        return confidence_band(
            series.values,
            reach,
            Spectrum(ladder, model["band_spectrum"], *blocks, noise.variance),
            model["band_freedom"],
            level=settings.level,
            simultaneous=settings.band == "simultaneous",
            slope=slope,
        )

    writer.band(
        ("trend", "trend_lower", "trend_upper"),
        fit.trend,
        *band(slope=False),
        state["offset"],
        scale,
    )
    if settings.slope:
        supported = writer.blanked(fit.trend.copy())
        slope = coarse_curve(supported, max(SLOPE_SPAN * reach, 2.0), SLOPE)
        writer.band(
            ("slope", "slope_lower", "slope_upper"),
            slope,
            *band(slope=True),
            0.0,
            scale * plan.rate_unit[1],
        )
    if plan.period:
        writer.curve("seasonal", record.season(state))
    if fit.local_half_width is not None:
        writer.curve("local_bandwidth", fit.local_half_width * plan.axis.step)

    deviation = fit.noise.get("noise_sd", math.sqrt(noise.variance))
    long_run = fit.noise.get("long_run_variance", noise.long_run_variance)
    per_value = fit.noise.get("long_run_variance") or noise.per_value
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
        "status": int(Status.BANDWIDTH_AT_LIMIT if state["at_limit"] else Status.OK),
    }
    for name, figure in figures.items():
        if name in out:
            out[name][row] = figure


def write_nothing(state: State, out: dict[str, np.ndarray], row: int) -> None:
    """Write NaN, and the status that says why."""
    for name, array in out.items():
        array[row] = np.nan if array.dtype.kind == "f" else state.get(name, 0)


def _default_model(
    series: Series, state: State, fit: Fit, settings: Settings
) -> tuple[State, Array]:
    """The default method's state and curve, reusing the run's own where they are the same."""
    if settings.method != "auto":
        state = auto.pilot(series, DEFAULTS)
        state |= auto.autocorrelation(series, state, DEFAULTS)
    if "candidates" not in state or settings.degree is not None or settings.kernel:
        state = state | auto.bandwidth(series, state, DEFAULTS)
        fit = auto.fit(series, state, DEFAULTS)
    return state, fit.trend
