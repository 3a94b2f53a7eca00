"""Leave-one-out cross-validation: the naive baseline, which assumes independent noise.

Under positive correlation each sample's neighbours predict its noise as well as its trend, so the
narrowest windows score best and the curve all but interpolates.
"""

from dataclasses import asdict

from corrsmooth.core.crossvalidation import cross_validate
from corrsmooth.core.shapes import SHAPES
from corrsmooth.methods.base import Fit, Series, State
from corrsmooth.methods.common import polynomial, polynomial_fit
from corrsmooth.settings.smoothing import Settings


def pilot(series: Series, settings: Settings) -> State:
    """None is needed."""
    return {}


def autocorrelation(series: Series, state: State, settings: Settings) -> State:
    """None is assumed."""
    return {}


def bandwidth(series: Series, state: State, settings: Settings) -> State:
    """The half-width at which each sample is best predicted from the others."""
    degree, kernel = polynomial(settings)
    return asdict(cross_validate(series.values, SHAPES[kernel], degree, leave_out=0))


def fit(series: Series, state: State, settings: Settings) -> Fit:
    """The local polynomial."""
    return polynomial_fit(series, state, *polynomial(settings))
