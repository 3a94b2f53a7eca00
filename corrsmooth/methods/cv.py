"""Leave-one-out cross-validation: the naive baseline, which assumes independent noise.

Under positive correlation each sample's neighbours predict its noise as well as its trend, so the
narrowest windows score best and the curve all but interpolates.
"""

from dataclasses import asdict

from corrsmooth.core.crossvalidation import cross_validate
from corrsmooth.core.polynomial import local_polynomial
from corrsmooth.core.shapes import SHAPES
from corrsmooth.methods.base import Fit, Series, State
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
    degree, kernel = polynomial(settings)
    return Fit(local_polynomial(series.values, state["half_width"], degree, kernel), degree, kernel)


def polynomial(settings: Settings) -> tuple[int, str]:
    """The degree and the kernel: local linear and Epanechnikov unless the user says otherwise."""
    return 1 if settings.degree is None else settings.degree, settings.kernel or "epanechnikov"
