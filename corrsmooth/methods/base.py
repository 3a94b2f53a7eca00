"""What a method is given, and what it gives back.

A method works on one series at a time, on an even grid, with every length counted in samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.settings.smoothing import Settings

# What the stages so far have found: numbers and short arrays, never anything as long as the
# series, since the pipeline stores it between stages. A stage returns only what it adds.
State = dict[str, Any]


class Series:
    """One series, read only if a stage asks for its values."""

    def __init__(self, size: int, load: Callable[[], Array], step: float = 1.0) -> None:
        self.size = size
        self.step = step  # of one sample, in the user's unit of time
        self._load = load

    @cached_property
    def n_valid(self) -> int:
        """How many of the values are not NaN."""
        return int(np.count_nonzero(self.values == self.values))

    @cached_property
    def values(self) -> Array:
        """Less the season, standardised, with NaN in gaps but never first or last. Read-only."""
        return self._load()


@dataclass(frozen=True)
class Fit:
    """A method's curve, and the local polynomial whose band stands for it."""

    trend: Array
    degree: int = 1
    kernel: str = "epanechnikov"
    local_half_width: Array | None = None
    # The method's own view of the noise, in the standardised series' units: any of noise_sd,
    # lag1_autocorrelation and long_run_variance. What is left out comes from the default model.
    noise: dict[str, float] = field(default_factory=dict)


class Method(Protocol):
    """The four stages. A module with these functions is a method."""

    def pilot(self, series: Series, settings: Settings) -> State:
        """A first estimate of the curve, good enough to expose the noise."""

    def autocorrelation(self, series: Series, state: State, settings: Settings) -> State:
        """The noise's dependence."""

    def bandwidth(self, series: Series, state: State, settings: Settings) -> State:
        """The selection: `half_width`, `at_limit`, and the `criterion` at each of `candidates`.

        Not called when the user fixes the bandwidth.
        """

    def fit(self, series: Series, state: State, settings: Settings) -> Fit:
        """The curve at `state["half_width"]`."""
