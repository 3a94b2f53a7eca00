"""What a method is given, and what it gives back.

Series lie on an even grid, and every length is counted in samples. The engine hands a method a
group of series. A paper's method is written for one, and `OneByOne` takes it through the group.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from corrsmooth.core.groups import Batches, Spans, objects
from corrsmooth.core.jit import Array
from corrsmooth.core.noise.autocovariance import NoiseStatistics
from corrsmooth.core.search import Selection
from corrsmooth.settings.smoothing import Settings

# Each method has its own type for what its first two stages find. The pipeline stores these between
# stages, so they are named tuples of numbers and short arrays, never as long as the series.
Pilot = TypeVar("Pilot")
Noise = TypeVar("Noise")


class Series(NamedTuple):
    """One series, read only if a stage asks for its values."""

    size: int
    n_valid: int
    load: Callable[[], Array]
    step: float = 1.0  # of one sample, in the user's unit of time

    @property
    def values(self) -> Array:
        """Less the season, standardised, with NaN in gaps but never first or last. Read-only."""
        return self.load()


@dataclass(frozen=True)
class Group:
    """Several such series, and what they share."""

    size: np.ndarray
    n_valid: np.ndarray
    load: Callable[[], Spans]  # keeps what it has loaded
    step: float
    # Only `auto` heeds these: the `Record` and the `Posterior` of each batch, and the weights that
    # stated errors give the values.
    records: Batches
    posteriors: Callable[[], Batches]
    weights: Callable[[], Array | None]

    def __iter__(self) -> Iterator[Series]:
        for row, (size, n_valid) in enumerate(zip(self.size, self.n_valid, strict=True)):
            yield Series(int(size), int(n_valid), partial(self._values, row), self.step)

    def _values(self, row: int) -> Array:
        return self.load().row(row)


class Fit(NamedTuple):
    """A method's curve, and the local polynomial whose band stands for it."""

    trend: Array
    degree: int = 1
    kernel: str = "epanechnikov"
    local_half_width: Array | None = None
    noise: NoiseStatistics = NoiseStatistics()  # what is left out comes from the default model


class Selections(NamedTuple):
    """The `Selection` of each series of a group."""

    half_width: Array
    at_limit: np.ndarray
    candidates: np.ndarray  # a row for each series
    criterion: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, each: Sequence[Selection]) -> Self:
        half_widths, at_limit, *others = zip(*each, strict=True)
        return cls(np.array(half_widths, float), np.array(at_limit, bool), *map(objects, others))

    @property
    def searched(self) -> bool:
        """False if any half-width was given."""
        return all(len(own) for own in self.candidates)

    def each(self) -> Iterator[Selection]:
        return map(Selection, self.half_width.tolist(), self.at_limit.tolist(), *self[2:])


class Fits(NamedTuple):
    """The `Fit` of each series of a group."""

    trend: Spans
    kernel: str
    local_half_width: Spans | None = None
    noise: tuple[Any, Any, Any] = (np.nan,) * 3  # `NoiseStatistics`, with NaN for what is left out


class Method(Protocol[Pilot, Noise]):
    """The four stages, on a group. What the first two find are named arrays (`core/groups.py`)."""

    def pilot(self, group: Group, settings: Settings) -> Pilot: ...

    def autocorrelation(self, group: Group, pilot: Pilot, settings: Settings) -> Noise: ...

    def bandwidth(self, group: Group, noise: Noise, settings: Settings) -> Selections: ...

    def fit(self, group: Group, noise: Noise, chosen: Selections, settings: Settings) -> Fits: ...


class SeriesMethod(Protocol[Pilot, Noise]):
    """The four stages, on one series. A module with these functions is a method.

    It may also have `check(size, settings)`, to refuse settings before any series is read.
    """

    def pilot(self, series: Series, settings: Settings) -> Pilot:
        """A first estimate of the curve, good enough to expose the noise."""

    def autocorrelation(self, series: Series, pilot: Pilot, settings: Settings) -> Noise:
        """The noise's dependence, and whatever else the later stages need of the pilot."""

    def bandwidth(self, series: Series, noise: Noise, settings: Settings) -> Selection:
        """The choice of half-width. Not called when the user fixes it."""

    def fit(self, series: Series, noise: Noise, selection: Selection, settings: Settings) -> Fit:
        """The curve at the selected half-width."""


@dataclass(frozen=True)
class OneByOne:
    """A `SeriesMethod` as a `Method`."""

    method: SeriesMethod[Any, Any]

    def check(self, size: int, settings: Settings) -> None:
        if check := getattr(self.method, "check", None):
            check(size, settings)

    def pilot(self, group: Group, settings: Settings) -> np.ndarray:
        return objects([self.method.pilot(series, settings) for series in group])

    def autocorrelation(self, group: Group, pilot: np.ndarray, settings: Settings) -> np.ndarray:
        return objects([*map(self.method.autocorrelation, group, pilot, repeat(settings))])

    def bandwidth(self, group: Group, noise: np.ndarray, settings: Settings) -> Selections:
        return Selections.of([*map(self.method.bandwidth, group, noise, repeat(settings))])

    def fit(self, group: Group, noise: np.ndarray, chosen: Selections, settings: Settings) -> Fits:
        fits = [*map(self.method.fit, group, noise, chosen.each(), repeat(settings))]
        local = [fit.local_half_width for fit in fits if fit.local_half_width is not None]
        return Fits(
            trend=group.load().like(fit.trend for fit in fits),
            kernel=fits[0].kernel,
            local_half_width=group.load().like(local) if local else None,
            noise=tuple(np.array([fit.noise for fit in fits], float).T),
        )
