"""What a method is given, and what it gives back.

A method works on one series at a time, on an even grid, with every length counted in samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from corrsmooth.core.jit import Array
from corrsmooth.settings.smoothing import Settings

# What the stages so far have found: numbers and short arrays, never anything as long as the
# series, since the pipeline stores it between stages. A stage returns only what it adds.
State = dict[str, Any]


class Series(NamedTuple):
    """One series, read only if a stage asks for its values."""

    size: int
    n_valid: int
    load: Callable[[], Array]  # keeps what it has loaded
    step: float = 1.0  # of one sample, in the user's unit of time

    @property
    def values(self) -> Array:
        """Less the season, standardised, with NaN in gaps but never first or last. Read-only."""
        return self.load()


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
