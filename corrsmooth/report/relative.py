"""A result in logarithms, as people read it: its rates and changes in per cent."""

import numpy as np
import xarray as xr

from corrsmooth.engine.result import LOGARITHMIC, RATES
from corrsmooth.report.rates import rate_scale
from corrsmooth.report.timeline import Timeline
from corrsmooth.settings.smoothing import Settings

PER_CENT, LOGARITHMS = "%", "in natural logarithms"
RELATIVE = ("change", "trend_change", "shift_size", "effect")


def per_cent(logarithm: np.ndarray | float) -> np.ndarray:
    """The change that adds so much to a logarithm."""
    with np.errstate(over="ignore"):
        return 100 * np.expm1(logarithm)


def rate_in_per_cent(rate: np.ndarray, units: str, span: float) -> tuple[np.ndarray, str]:
    """With its units. Per cents compound, so it is first put over what suits the record's span."""
    scale, per = rate_scale(units, span)
    return per_cent(scale * rate), f"{PER_CENT}/{per.removeprefix('per ')}"


def as_shown(part: xr.Dataset, settings: Settings, timeline: Timeline) -> xr.Dataset:
    """Some of a result's variables, which are in memory."""
    if not settings.transform:
        return part
    shown = part.copy()
    for name, variable in part.data_vars.items():
        stem = str(name).removesuffix("_lower").removesuffix("_upper")
        values, units = variable.values, str(variable.attrs.get("units", "1"))
        if stem in RATES:
            values, units = rate_in_per_cent(values, units, timeline.rate_span)
        elif stem == "slope":  # per year at most
            values, units = rate_in_per_cent(values, units, min(timeline.rate_span, 1))
        elif stem in RELATIVE:
            values, units = per_cent(values), PER_CENT
        elif stem in LOGARITHMIC:
            units = LOGARITHMS
        else:
            continue
        shown[name] = (variable.dims, values, variable.attrs | {"units": units})
    return shown
