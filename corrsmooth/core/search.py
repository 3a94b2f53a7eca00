"""Minimising a criterion over bandwidths: a geometric ladder, then bisection at its best rung."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from corrsmooth.core.jit import Array

Criterion = Callable[[float], float]

# Criteria are smooth in log h. Three rungs to a doubling find the right valley, and three
# bisections then place its floor within 1.5%, which moves the error by less than 0.1%.
RUNGS_PER_OCTAVE = 3
BISECTIONS = 3
# The narrowest window that holds a neighbour on each side, with most of its weight.
NARROWEST = 2.0
# Isolated samples leave a criterion's terms undefined. Up to this share of them is passed over,
# so that one stray sample cannot force a wide window.
UNDEFINED_SHARE = 0.05
# A fit that passes through its own sample makes a term 0/0, which rounding would give some value.
LEAST_BRACKET = 1e-6


@dataclass(frozen=True)
class Selection:
    """A chosen half-width, and the criterion that chose it: infinite where it is undefined."""

    half_width: float
    at_limit: bool
    candidates: Array
    criterion: Array


def ladder(lowest: float, highest: float, per_octave: float = RUNGS_PER_OCTAVE) -> Array:
    """Half-widths in even ratio, both ends included."""
    steps = max(1, round(per_octave * math.log2(highest / lowest)))
    return np.geomspace(lowest, highest, steps + 1)


def narrowest(degree: int, leave_out: int = 0) -> float:
    """The least half-width at which a fit of `degree` is determined without its middle."""
    return leave_out + NARROWEST + degree // 2


def minimise(criterion: Criterion, candidates: Array) -> Selection:
    """The half-width at which `criterion` is least. NaN never wins."""
    return refine(criterion, candidates, np.array([criterion(h) for h in candidates]))


def refine(criterion: Criterion, candidates: Array, scores: Array) -> Selection:
    """Close in on the least of `scores`, which `criterion` gave at `candidates`."""
    scores = np.where(np.isfinite(scores), scores, np.inf)
    if np.isinf(scores).all():
        raise ArithmeticError("the criterion is undefined at every bandwidth")
    rung = int(scores.argmin())
    best, least = float(candidates[rung]), scores[rung]
    ratio = candidates[1] / candidates[0]
    for _ in range(BISECTIONS):
        ratio = math.sqrt(ratio)
        for trial in (best / ratio, best * ratio):
            if candidates[0] < trial < candidates[-1] and (score := criterion(trial)) < least:
                best, least = trial, score
    return Selection(best, best in (candidates[0], candidates[-1]), candidates, scores)


def positive(bracket: Array) -> Array:
    """A criterion's divisor where it is clearly above zero, and NaN elsewhere."""
    return np.where(bracket > LEAST_BRACKET, bracket, np.nan)


def mean_defined(terms: Array) -> float:
    """The mean of a criterion's terms, or infinity if too many of them are undefined."""
    defined = terms[np.isfinite(terms)]
    return float(defined.mean()) if defined.size > (1 - UNDEFINED_SHARE) * terms.size else math.inf
