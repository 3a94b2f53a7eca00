"""The search for the prior of least loss.

A trend's log weight is a sum of parts, for its kind and envelope and for itself; and a noise's, for
all climate records and for its column. Each part is drawn towards zero, so that a model of which
the series say little takes after its like.
"""

import autograd.numpy as anp
import numpy as np
from autograd import value_and_grad
from autograd.misc import flatten
from scipy import optimize

from benchmarks.calibration.loss import loss
from benchmarks.calibration.trial import Trial
from corrsmooth.model.noises import NOISES
from corrsmooth.model.prior import IS_IN_SHARES, NOISE_COLUMNS, TREND_COLUMNS, Prior
from corrsmooth.model.trends import IN_YEARS, SIZES, TRENDS

RIDGE = 1e-3
# In a climate record, the kinds IN_SHARES start from this log weight.
UNUSUAL = -4.0
# The ensembles' truths are smoothed means, and real records bend more than those do. So this share
# of a climate record's prior is spread evenly over the trends IN_YEARS up to that curvature.
EVEN_SHARE, EVEN_UP_TO = 0.4, 0.008

KINDS = np.array([[trend[:2] == key for key in SIZES] for trend in TRENDS], float)
COPIES = np.array([1 if trend.envelope == "even" else 2 for trend in TRENDS])  # with its mirror
IS_EVENED = np.array([each.kind in IN_YEARS and each.size <= EVEN_UP_TO for each in TRENDS])
IS_CLIMATE = np.arange(NOISE_COLUMNS) > 0
START, unflatten = flatten(
    {
        "kinds": np.zeros((len(SIZES), TREND_COLUMNS)),
        "trends": np.zeros((len(TRENDS), TREND_COLUMNS)),
        "climate": np.zeros((len(NOISES), 1)),
        "noises": np.zeros((len(NOISES), NOISE_COLUMNS)),
        "lengths": np.zeros(2),
    }
)


def prior_at(place: np.ndarray) -> Prior:
    parts = unflatten(place)
    general, climate = (KINDS @ parts["kinds"] + parts["trends"]).T
    learned, even = anp.exp(climate + UNUSUAL * IS_IN_SHARES), IS_EVENED / (COPIES @ IS_EVENED)
    climate = anp.log((1 - EVEN_SHARE) * learned / (COPIES @ learned) + EVEN_SHARE * even)
    noises = parts["noises"] + parts["climate"] * IS_CLIMATE
    return Prior(anp.stack([general, climate], axis=1), noises, *parts["lengths"])


def calibrate(trial: Trial, counted: np.ndarray, rounds: int) -> Prior:
    """From the `counted` series, by the L-BFGS method."""

    def objective(place: np.ndarray) -> float:
        return loss(trial, trial.components(prior_at(place)), counted) + RIDGE * place @ place

    options = {"maxiter": rounds, "maxcor": 30}
    found = optimize.minimize(
        value_and_grad(objective), START, jac=True, method="L-BFGS-B", options=options
    )
    return prior_at(found.x)
