"""One of the user's series on its way to a method: trimmed, less its season, standardised."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.core.passes import clean, standardise
from corrsmooth.core.season import WAVES, fit_season, season_curve
from corrsmooth.core.spikes import find_spikes
from corrsmooth.errors import notice
from corrsmooth.methods.base import Series, State
from corrsmooth.plan import Plan
from corrsmooth.result import Status

# Fewer values cannot show a trend, a noise level and a correlation.
FEWEST_VALUES = 10
# Values that differ by less than this share of their size differ by rounding alone.
ROUNDING = 1e-15
# Beyond these, float64 underflows or overflows, as it does with the fill value -1.8e308.
LEAST_SPREAD, LARGEST_SUM = 1e-305, 1e306
# Spikes bend the cycle, and the cycle hides spikes, so each is found again without the other.
ROBUST_ROUNDS = 3
# An annual cycle that is left in is pointed out from this share of the variance on.
NOTABLE_CYCLE = 0.25


class Record:
    """A series and the plan for it. `load` is called at most once, when values are first needed."""

    def __init__(self, plan: Plan, load: Callable[[], np.ndarray]) -> None:
        self.plan = plan
        self._load = load
        self._values: Array | None = None
        self._season: Array | None = None

    def prepare(self) -> State:
        """Find the series' span, season, spikes and scale, or the status that rules it out."""
        values, start, stop, n_valid, spread = self._cleaned
        state: State = {"start": start, "stop": stop, "n_valid": n_valid, "status": int(Status.OK)}
        if n_valid < FEWEST_VALUES:
            return state | {"status": int(Status.TOO_SHORT if n_valid else Status.NO_DATA)}
        if spread <= ROUNDING * abs(values[0]):
            return state | {"status": int(Status.CONSTANT)}
        if spread < LEAST_SPREAD or (abs(float(values[0])) + spread) * n_valid > LARGEST_SUM:
            return state | {"status": int(Status.FAILED)}
        state |= self._season_and_spikes(values)
        self._values, offset, scale = self._standardised(state)
        if self.plan.year and not self.plan.period:
            _point_out_cycle(self._values, self.plan.year)
        return state | {"offset": offset, "scale": scale}

    def series(self, state: State) -> Series:
        """What a method sees."""

        def load() -> Array:
            if self._values is None:
                self._values = self._standardised(state)[0]
            return self._values

        return Series(state["stop"] - state["start"], state["n_valid"], load, self.plan.axis.step)

    def season(self, state: State) -> Array:
        """The fitted cycle over the series' span."""
        if self._season is None:
            self._season = self._cycle(state["season"], state["stop"] - state["start"])
        return self._season

    @cached_property
    def _cleaned(self) -> tuple[Array, int, int, int, float]:
        row = np.ascontiguousarray(self._load(), dtype=np.float64)
        return clean(self.plan.axis.to_grid(row))

    def _cycle(self, coefficients: Array, size: int) -> Array:
        period = self.plan.period
        return season_curve(coefficients, period, size) if period else np.zeros(size)

    def _fit_cycle(self, values: Array) -> Array:
        if self.plan.period and values.size >= self.plan.shortest_seasonal:
            return fit_season(values, self.plan.period)
        return np.zeros(WAVES)

    def _season_and_spikes(self, values: Array) -> State:
        coefficients = self._fit_cycle(values)
        if not self.plan.settings.robust:
            return {"season": coefficients}
        for _ in range(ROBUST_ROUNDS if self.plan.period else 1):
            spikes, replacements = find_spikes(values - self._cycle(coefficients, values.size))
            without = values.copy()
            without[spikes] = np.nan
            coefficients = self._fit_cycle(without)
        return {"season": coefficients, "spikes": spikes, "replacements": replacements}

    def _standardised(self, state: State) -> tuple[Array, float, float]:
        """Use up the cleaned values: they are changed in place."""
        values, _, _, n_valid, spread = self._cleaned
        if self.plan.period:
            values -= self.season(state)
        if "spikes" in state:
            values[state["spikes"]] = state["replacements"]
            spread = clean(values)[-1] or spread
        return values, *standardise(values, n_valid, spread)


def _point_out_cycle(standardised: Array, year: float) -> None:
    if np.sum(fit_season(standardised, year) ** 2) / 2 > NOTABLE_CYCLE:
        notice(
            "the data have an annual cycle, and with season none it goes into the trend or "
            "the noise; season auto would fit it"
        )
