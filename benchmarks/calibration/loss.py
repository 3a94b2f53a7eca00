"""From what a prior makes of each series to each suite's scores, and to one number."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.archives import ALPHA
from benchmarks.calibration.trial import Outcomes, Trial, on_ladder

# A miss or an alarm is counted by a logistic step of this width, so that the loss has a slope.
SOFT = 0.1
# The cost of the squared excess over a limit: of a log error, and of a share of the series.
OVER_ERROR, OVER_SHARE = 0.3, 100.0


class Scores(NamedTuple):
    """The means over each scenario's series."""

    series: np.ndarray
    error: np.ndarray  # over the oracle's
    band_score: np.ndarray  # the interval score, over the oracle's root-mean-square error
    rate_score: np.ndarray  # the interval score, over the textbook's
    coverage: np.ndarray
    trendless: np.ndarray
    false_alarms: np.ndarray


def scores(trial: Trial, outcomes: Outcomes, counted: np.ndarray, softness: float) -> Scores:
    """Of the `counted` series."""
    facts, misses = trial.facts, abs(outcomes.band_misses)
    band_margin, rate_margin = np.exp([outcomes.log_band_margin, outcomes.log_rate_margin])
    band_score = 2 * band_margin * (1 + np.maximum(misses - 1, 0).mean(axis=1) / ALPHA)
    rate_score = 2 * (rate_margin + np.maximum(facts.rate_error - rate_margin, 0) / ALPHA)
    alarms = special.expit((np.log(ALPHA) - outcomes.log_p_change) / (2 * softness))
    series = np.bincount(facts.scenario, counted)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(facts.scenario, counted * values) / np.maximum(series, 1)

    return Scores(
        series=series,
        error=mean(on_ladder(facts.curve_error, outcomes.log_half_width) / facts.oracle),
        band_score=mean(band_score / np.sqrt(facts.oracle)),
        rate_score=mean(rate_score / facts.textbook_score),
        coverage=mean(np.clip(0.5 + (1 - misses) / (2 * softness), 0, 1).mean(axis=1)),
        trendless=mean(facts.trendless),
        false_alarms=mean(alarms * facts.trendless),
    )


def loss(trial: Trial, outcomes: Outcomes, counted: np.ndarray) -> float:
    """The suites' weighted mean log scores, plus the cost of passing their limits."""
    found, total = scores(trial, outcomes, counted, SOFT), 0.0
    for number, aims in enumerate(trial.aims.values()):
        own = _of_suite(trial, found, number)
        if not own.series.size:
            continue
        log_scores = np.log([own.error, own.band_score, own.rate_score])
        total += log_scores.mean(axis=1) @ [aims.error, aims.band, aims.rate]
        total += OVER_ERROR * _squared_excess(log_scores[0] - np.log(aims.worst_error))
        total += OVER_SHARE * _squared_excess(aims.coverage - own.coverage.mean())
        total += OVER_SHARE * _squared_excess(aims.least_coverage - own.coverage)
        total += OVER_SHARE * _squared_excess(_false_alarms(own) - aims.false_alarms)
    return total


def summary(trial: Trial, outcomes: Outcomes) -> pd.DataFrame:
    """A row for each suite. Ratios are averaged geometrically."""
    found, rows = scores(trial, outcomes, np.ones(trial.facts.model.size), 1e-9), {}
    for number, (name, aims) in enumerate(trial.aims.items()):
        own = _of_suite(trial, found, number)
        rows[name] = {
            "error": np.exp(np.log(own.error).mean()),
            "worst": own.error.max(),
            "coverage": own.coverage.mean(),
            "least": own.coverage.min(),
            "rate score": np.exp(np.log(own.rate_score).mean()) if aims.rate else np.nan,
            "false alarms": _false_alarms(own) if own.trendless.any() else np.nan,
        }
    return pd.DataFrame(rows).T


def _of_suite(trial: Trial, found: Scores, number: int) -> Scores:
    own = (trial.suite_of == number) & (found.series > 0)
    return Scores(*(each[own] for each in found))


def _false_alarms(found: Scores) -> float:
    return found.series @ found.false_alarms / max(found.series @ found.trendless, 1)


def _squared_excess(excess: np.ndarray | float) -> float:
    return np.sum(np.maximum(excess, 0) ** 2)
