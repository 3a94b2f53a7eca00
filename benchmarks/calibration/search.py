"""The search for the prior of least loss, in the logarithms of its numbers.

Trying a prior is dear, and scoring its outcomes is cheap. So each round takes the slope of every
series' outcomes in every number, and minimises the true loss of those linearised outcomes within a
trust region, as the Gauss–Newton method does.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import optimize

from benchmarks.calibration.loss import loss
from benchmarks.calibration.trial import Outcomes, Trial
from corrsmooth.model.prior import Priors

# Exponents and the like act this many times as strongly as weights, and move that much less.
STRONG = {"decay": 5, "cliff": 4, "rise": 5, "trusted": 6, "parsimony": 3}
DIFFERENCE = 0.4  # wide, to step over the small jumps that whole numbers of nodes make
# The cost of a number's squared distance from its start. It holds those of which the data say
# little, and which would else follow a few series.
ANCHOR = 3e-4
# The costs of a step's squared length that are tried in turn, until the true loss falls.
DAMPINGS = (7e-4, 4e-3, 3e-2)


def numbers(value: Any, name: str = "") -> Iterator[tuple[str, float]]:
    """The tuned numbers in nested tuples, by name. A field that has its default is not tuned."""
    if not isinstance(value, tuple):
        yield name.lstrip("."), value
        return
    for field, part in zip(getattr(value, "_fields", range(len(value))), value, strict=True):
        if isinstance(part, tuple) or part != getattr(value, "_field_defaults", {}).get(field):
            yield from numbers(part, f"{name}.{field}")


def with_numbers(value: Any, new: dict[str, float], name: str = "") -> Any:
    """The nested tuples, with the named numbers replaced."""
    if not isinstance(value, tuple):
        return new.get(name.lstrip("."), value)
    fields = zip(getattr(value, "_fields", range(len(value))), value, strict=True)
    parts = (with_numbers(part, new, f"{name}.{field}") for field, part in fields)
    return getattr(value, "_make", tuple)(parts)


class Search(NamedTuple):
    """A place is a vector of scaled logarithms, which is zero at the `start`."""

    trial: Trial
    start: Priors
    counted: np.ndarray  # which series are in the loss

    @classmethod
    def of(cls, trial: Trial, start: Priors) -> Self:
        return cls(trial, start, np.ones(trial.facts.model.size, bool))

    @property
    def origin(self) -> np.ndarray:
        return np.zeros(len(dict(numbers(self.start))))

    def priors(self, place: np.ndarray, digits: int = 12) -> Priors:
        new = {}
        for (name, first), offset in zip(numbers(self.start), place, strict=True):
            value = first * np.exp(offset / STRONG.get(name.rpartition(".")[2], 1))
            new[name] = float(f"{value:.{digits}g}")
        return with_numbers(self.start, new)

    def outcomes(self, place: np.ndarray) -> np.ndarray:
        """As one table, with a row for each field and time."""
        return np.vstack([each.T for each in self.trial.outcomes(self.priors(place))])

    def loss(self, place: np.ndarray, outcomes: np.ndarray) -> float:
        unpacked = Outcomes(*outcomes[:4], outcomes[4:].T)
        return loss(self.trial, unpacked, self.counted) + ANCHOR * place @ place

    def slopes(self, place: np.ndarray, sign: int = 1) -> np.ndarray:
        """(numbers, fields, series), by a difference to the side of that `sign`."""
        here, difference = self.outcomes(place), sign * DIFFERENCE
        moved = [self.outcomes(place + step) for step in difference * np.eye(place.size)]
        return (np.array(moved) - here) / difference

    def improve(self, place: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, float]:
        """A place that is no worse, and its loss."""
        here = self.outcomes(place)
        before = self.loss(place, here)
        for damping in DAMPINGS:
            there = place + self._step(place, here, slopes, damping)
            if (after := self.loss(there, self.outcomes(there))) < before:
                return there, after
        return place, before

    def _step(
        self, place: np.ndarray, here: np.ndarray, slopes: np.ndarray, damping: float
    ) -> np.ndarray:
        def linearised(step: np.ndarray) -> tuple[float, np.ndarray]:
            outcomes, tiny = here + np.tensordot(step, slopes, 1), 1e-5
            value = self.loss(place, outcomes)
            nudged = np.array([self.loss(place, outcomes + tiny * each) for each in slopes])
            value_and_anchor = value + ANCHOR * step @ (2 * place + step)
            gradient = (nudged - value) / tiny + 2 * ANCHOR * (place + step)
            return value_and_anchor + damping * step @ step, gradient + 2 * damping * step

        options = {"maxiter": 20, "maxfun": 25}
        return optimize.minimize(
            linearised, 0 * place, jac=True, method="L-BFGS-B", options=options
        ).x
