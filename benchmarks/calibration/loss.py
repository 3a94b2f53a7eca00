"""From what a prior makes of each series to each suite's scores, and to one number."""

import autograd.numpy as anp
import numpy as np
import pandas as pd
from autograd.scipy.special import erf, expit
from autograd.tracer import getval
from scipy import sparse, special

from benchmarks.archives import ALPHA
from benchmarks.calibration.trial import (
    BAND,
    BEND,
    CURVE,
    ERRORS,
    LEVEL,
    LINEAR_RATE,
    RATE,
    SQUARES,
    TIME_WEIGHTS,
    Trial,
)
from corrsmooth.inference.trend import RATE_SHARE

# A miss or an alarm is counted by a logistic step of this width, so that the loss has a slope.
SOFT = 0.05
OVER_LIMIT = 100.0  # the cost of the squared excess over a limit
HALVINGS = 10


def outcomes(trial: Trial, components: np.ndarray, softness: float) -> dict[str, np.ndarray]:
    """For each series. The components are taken to be Gaussian, and as wide as Student's t."""
    facts, total = trial.facts, anp.sum(components[:, :, 0], axis=1)
    mass = components[:, :, :1] + 1e-9 * total[:, None, None]
    weight, errors = mass / total[:, None, None], components[:, :, ERRORS] / mass
    variances = anp.maximum(components[:, :, SQUARES] / mass - errors**2, 1e-20)
    stretch = special.stdtrit(facts.dof, 1 - ALPHA / 2) / special.ndtri(1 - ALPHA / 2)
    deviations = stretch[:, None, None] * anp.sqrt(variances)
    lower, upper = (_quantile(weight, errors, deviations, p) for p in (ALPHA / 2, 1 - ALPHA / 2))
    margin = (upper - lower) / 2
    miss = anp.abs(upper + lower) / 2 / margin - 1
    holds = expit(-miss / softness)
    score = 2 * margin * (1 + softness * anp.logaddexp(0, miss / softness) / ALPHA)
    below_zero = _cdf(weight, errors, deviations, -facts.truths)
    log_p = anp.log(2 * anp.minimum(below_zero, 1 - below_zero + 1e-8) + 1e-8)

    def is_found(function: int, share: float = 1.0) -> np.ndarray:
        return expit((np.log(share * ALPHA) - log_p[:, function]) / (4 * softness))

    is_bent = is_found(BEND, 1 - RATE_SHARE)
    error = anp.sum(weight * errors, axis=1)
    return {
        "error": (anp.sum(components[:, :, CURVE], axis=1) / total[:, None]) ** 2 @ TIME_WEIGHTS,
        "band score": anp.mean(score[:, BAND], axis=1),
        "linear rate score": score[:, LINEAR_RATE],
        "level error": error[:, LEVEL] ** 2,
        "level score": score[:, LEVEL],
        "rate error": error[:, RATE] ** 2,
        "rate score": score[:, RATE],
        "coverage": anp.mean(holds[:, BAND], axis=1),
        "level coverage": holds[:, LEVEL],
        "rate coverage": holds[:, RATE],
        "rates found": is_found(RATE),
        "false alarms": facts.trendless
        * (1 - (1 - is_found(LINEAR_RATE, RATE_SHARE)) * (1 - is_bent)),
        "surprise": -anp.log(total),
    }


def scores(trial: Trial, found: dict, counted: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
    """For each suite, each scenario's means over its `counted` series; errors and interval scores
    over their yardsticks. False alarms are also given for the whole suite's trendless series."""
    facts, sticks = trial.facts, trial.yardsticks
    members = sparse.csr_array((counted * 1.0, (facts.scenario, np.arange(counted.size))))
    members.resize(trial.suite_of.size, counted.size)
    series, trendless = members.sum(axis=1), members @ facts.trendless
    averaging = (members.toarray() / np.maximum(series, 1)[:, None]).T
    means = dict(zip(found, anp.stack(list(found.values())) @ averaging, strict=True))
    yardsticks = {"error": sticks.oracle, "band score": sticks.oracle**0.5}
    yardsticks["linear rate score"] = sticks.textbook
    yardsticks |= {name.replace("_", " "): getattr(sticks, name) for name in sticks._fields[2:]}
    means |= {name: means[name] / yardstick for name, yardstick in yardsticks.items()}
    by_suite = {}
    for number, suite in enumerate(trial.aims):
        if (own := np.flatnonzero((trial.suite_of == number) & (series > 0))).size:
            by_suite[suite] = {name: values[own] for name, values in means.items()}
            alarms = by_suite[suite]["each false alarms"] = means["false alarms"][own]
            by_suite[suite]["false alarms"] = alarms @ series[own] / max(trendless[own].sum(), 1)
    return by_suite


def loss(trial: Trial, components: np.ndarray, counted: np.ndarray) -> float:
    """The suites' weighted mean log scores and surprise, plus the cost of passing their limits."""
    total = 0.0
    for suite, own in scores(trial, outcomes(trial, components, SOFT), counted).items():
        aims = trial.aims[suite]
        total += sum(weight * anp.mean(anp.log(own[name])) for name, weight in aims.weights.items())
        total += aims.evidence * anp.mean(own["surprise"])
        for side, limits in ((-1, aims.at_least), (1, aims.at_most)):
            for name, limit in (limits or {}).items():
                figure = own.get(name, own[name.removeprefix("each ")])
                figure = figure if name.startswith("each") else anp.mean(figure)
                total += OVER_LIMIT * anp.mean(anp.maximum(side * (figure - limit), 0) ** 2)
    return total


def summary(trial: Trial, components: np.ndarray) -> pd.DataFrame:
    """A row for each suite, with what is asked of it. Ratios are averaged geometrically."""
    everyone, rows = np.ones(len(components), bool), {}
    for suite, own in scores(trial, outcomes(trial, components, 1e-6), everyone).items():
        aims = trial.aims[suite]
        limited = (
            name.removeprefix("each ") for name in {**(aims.at_least or {}), **(aims.at_most or {})}
        )
        rows[suite] = {name: np.exp(np.log(own[name]).mean()) for name in aims.weights}
        rows[suite] |= {name: np.mean(own[name]) for name in ("coverage", *limited)}
        if "error" in aims.weights:
            rows[suite]["worst error"] = own["error"].max()
    return pd.DataFrame(rows).T


def _cdf(weight: np.ndarray, mean: np.ndarray, deviation: np.ndarray, at: np.ndarray) -> np.ndarray:
    return anp.sum(weight * (1 + erf((at[:, None] - mean) / deviation / 2**0.5)), axis=1) / 2


def _quantile(weight: np.ndarray, mean: np.ndarray, deviation: np.ndarray, p: float) -> np.ndarray:
    """By halving, and then one of Newton's steps, which carries the derivative."""
    w, m, d = map(getval, (weight, mean, deviation))
    centre = (w * m).sum(axis=1)
    spread = np.sqrt((w * (d * d + (m - centre[:, None]) ** 2)).sum(axis=1))
    at, step = centre + 2 * np.sign(p - 0.5) * spread, 1.5 * spread
    for _ in range(HALVINGS):
        at, step = at + step * np.sign(p - _cdf(w, m, d, at)), step / 2
    density = (w * np.exp(-(((at[:, None] - m) / d) ** 2) / 2) / d).sum(axis=1) / (2 * np.pi) ** 0.5
    return at + (p - _cdf(weight, mean, deviation, at)) / np.maximum(density, 0.003 / spread)
