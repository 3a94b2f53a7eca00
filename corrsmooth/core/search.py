"""Minimising a criterion over bandwidths: a scan, a descent in each valley, then bisection."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.noise.autocovariance import NoiseStatistics

Criterion = Callable[[float], float]

# Criteria are smooth in log h. Three candidates to a doubling find the right valley, and three
# bisections then place its floor within 1.5%, which moves the error by less than 0.1%.
CANDIDATES_PER_OCTAVE = 3
BISECTIONS = 3
# The narrowest window that holds a neighbour on each side, with most of its weight.
NARROWEST = 2.0
# Isolated samples leave a criterion's terms undefined. Up to this share of them is passed over,
# so that one stray sample cannot force a wide window.
UNDEFINED_SHARE = 0.05
# A fit that passes through its own sample makes a term 0/0, which rounding would give some value.
LEAST_BRACKET = 1e-6
NO_CANDIDATES = np.empty(0)


class Selection(NamedTuple):
    """A chosen half-width, and the criterion that chose it: infinite where it is undefined."""

    half_width: float
    at_limit: bool = False
    candidates: Array = NO_CANDIDATES
    criterion: Array = NO_CANDIDATES
    noise: NoiseStatistics | None = None  # where selecting has revised the earlier estimate


def log_grid(lowest: float, highest: float, per_octave: float = CANDIDATES_PER_OCTAVE) -> Array:
    """Half-widths in even ratio, both ends included."""
    steps = max(1, round(per_octave * math.log2(highest / lowest)))
    return np.append(lowest * (highest / lowest) ** (np.arange(steps) / steps), highest)


def narrowest(degree: int, leave_out: int = 0) -> float:
    """The least half-width at which a fit of `degree` is determined without its middle."""
    return leave_out + NARROWEST + degree // 2


def minimise(
    criterion: Criterion,
    candidates: Array,
    stride: int = CANDIDATES_PER_OCTAVE,
    favoured: tuple[float, float] | None = None,
) -> Selection:
    """The half-width at which `criterion` is least. NaN never wins.

    Every `stride`th candidate is tried, and the others only in the valleys that those show.
    `favoured` is a half-width and a share: the valley in which that half-width lies wins, unless
    another's floor is below this share of its own.
    """
    scores = _Scores(criterion, candidates.tolist())
    scanned = [*range(0, candidates.size - 1, stride), candidates.size - 1]
    floors = []
    for place, index in enumerate(scanned):
        beside = scanned[max(place - 1, 0) : place + 2]
        if scores[index] <= min(scores[other] for other in beside):
            floors.append(scores.descend(index))
    for index in sorted(scanned, key=scores.__getitem__)[:2]:
        floors += range(max(index - stride + 1, 0), min(index + stride, candidates.size))
    index = min(floors, key=scores.__getitem__)
    if math.isinf(scores[index]):
        raise ArithmeticError("the criterion is undefined at every bandwidth")
    if favoured:
        start = int(np.searchsorted(candidates, favoured[0]))
        order = sorted(range(candidates.size), key=lambda other: abs(other - start))
        nearest = scores.descend(next(other for other in order if scores[other] < math.inf))
        index = index if scores[index] < favoured[1] * scores[nearest] else nearest
    best, tried = _bisect(scores, index), sorted(scores)
    at_limit = best in (candidates[0], candidates[-1])
    return Selection(best, at_limit, candidates[tried], np.array([scores[i] for i in tried]))


class _Scores(dict[int, float]):
    """The criterion at each candidate, worked out when first asked for."""

    def __init__(self, criterion: Criterion, candidates: list[float]) -> None:
        self.criterion, self.candidates = criterion, candidates

    def __missing__(self, index: int) -> float:
        self[index] = self.at(self.candidates[index])
        return self[index]

    def at(self, half_width: float) -> float:
        """Infinite where the criterion is undefined, or beyond the candidates."""
        if not self.candidates[0] <= half_width <= self.candidates[-1]:
            return math.inf
        score = float(self.criterion(half_width))
        return score if math.isfinite(score) else math.inf

    def descend(self, index: int) -> int:
        """The floor of the valley in which `index` lies."""
        while True:
            beside = range(max(index - 1, 0), min(index + 2, len(self.candidates)))
            lowest = min(beside, key=self.__getitem__)
            if self[lowest] >= self[index]:
                return index
            index = lowest


def _bisect(scores: _Scores, index: int) -> float:
    """Halve the step about the best so far. The side with the lower neighbour is tried first."""
    best, least = scores.candidates[index], scores[index]
    ratio = scores.candidates[1] / scores.candidates[0]
    sides = {side: scores.get(index + side, math.inf) for side in (-1, 1)}
    for _ in range(BISECTIONS):
        ratio = math.sqrt(ratio)
        for side in sorted(sides, key=sides.__getitem__):
            trial = best * ratio**side
            if (score := scores.at(trial)) < least:
                best, least, sides[-side] = trial, score, least
                break
            sides[side] = score
    return best


@jit
def positive(bracket: Array) -> Array:
    """A criterion's divisor where it is clearly above zero, and NaN elsewhere."""
    out = np.empty(bracket.size)
    for i in range(out.size):
        out[i] = bracket[i] if bracket[i] > LEAST_BRACKET else np.nan
    return out


@jit
def mean_square(values: Array, curve: Array, weights: Array | None = None) -> float:
    """The mean of weight · (value − curve)² over the valid values.

    It is infinite if too many of those terms are undefined.
    """
    total, valid, defined = 0.0, 0, 0
    for i in range(values.size):
        term = (values[i] - curve[i]) ** 2 * (1.0 if weights is None else weights[i])
        total += term if abs(term) < np.inf else 0.0
        valid, defined = valid + (values[i] == values[i]), defined + (abs(term) < np.inf)
    return total / defined if valid - defined <= max(UNDEFINED_SHARE * valid, 1) else np.inf
