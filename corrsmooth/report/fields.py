"""The numbers that each series has, for a map or a table, and where they are significant."""

from collections.abc import Iterator

import numpy as np

from corrsmooth.report import terms
from corrsmooth.report.outline import Outline
from corrsmooth.report.text.headline import Field, headline_fields
from corrsmooth.report.text.summary import from_step_to_step
from corrsmooth.report.text.words import time_unit

TESTS = {
    "linear_rate": ("significant_rate", "the rate differs from zero"),
    "trend_change": ("significant_change", "the trend is not constant"),
}


def fields(outline: Outline) -> list[Field]:
    """The headline's, any shifts and effects, and those of the fit."""
    if not outline.smoothed.any():
        return []
    found = (*headline_fields(outline), *_of_history(outline), *_of_fit(outline))
    return [field for field in found if np.isfinite(field.values[0]).any()]


def rate_field(found: list[Field]) -> Field | None:
    """The linear rate; or the first that there is, for a result that lacks it."""
    return min(found, key=lambda field: field.variable != "linear_rate", default=None)


def significance(outline: Outline, field: Field) -> tuple[np.ndarray, str] | None:
    """Which of the series with a curve are significant, and in what sense."""
    level, (_, lower, upper) = 100 * outline.settings.level, field.values
    mask, meaning = TESTS.get(field.variable, ("", ""))
    if mask in outline:
        many = f"allowing for the many tests (false discovery rate {100 - level:.3g}%)"
        return outline.values(mask) == 1, f"{meaning}, {many}"
    if not field.signed or np.isnan(lower).all():
        return None
    return (lower > 0) | (upper < 0), f"the {level:g}% interval excludes zero, each taken alone"


def of_series(outline: Outline, values: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """From those of all series with a curve, along the last axis. The others get NaN."""
    has_curve = outline.smoothed.ravel()
    return np.where(has_curve[flat], values[..., has_curve.cumsum()[flat] - 1], np.nan)


def _of_history(outline: Outline) -> Iterator[Field]:
    statistics, units = outline.statistics, outline.change_units
    if outline.shifts:
        sizes = terms.across(statistics, "shift_size")
        total = np.nansum(sizes, axis=1)
        if outline.settings.transform:  # per cents compound
            total = 100 * (np.nanprod(1 + sizes / 100, axis=1) - 1)
        yield Field("shift_size", "shifts", "in all", _alone(total), units)
    for place, effect in enumerate(outline.effects):
        found = terms.with_interval(statistics, "effect")[:, :, place]
        yield Field("effect", "effect", f"of {effect.name}", found, units, "per unit")
        if np.isfinite(effect.lag):
            lags = terms.across(statistics, "lag")[:, place]
            yield _length(outline, "lag", "delay", f"of {effect.name}", lags)


def _of_fit(outline: Outline) -> Iterator[Field]:
    yield _length(outline, "bandwidth", "bandwidth", "", outline.values("bandwidth"))
    for variable, name, when in (
        ("lag1_autocorrelation", "correlation", from_step_to_step(outline)),
        ("memory_parameter", "memory", "of the noise (0 to 0.5)"),
    ):
        yield Field(variable, name, when, _alone(outline.values(variable)), "", signed=False)


def _length(outline: Outline, variable: str, name: str, when: str, values: np.ndarray) -> Field:
    typical = np.fmax(outline.quantile(values), outline.timeline.step)
    size, units = time_unit(typical, outline.timeline)
    return Field(variable, name, when, _alone(values / size), units, signed=False)


def _alone(values: np.ndarray) -> np.ndarray:
    """With no interval."""
    return values * np.array([1, np.nan, np.nan])[:, None]
