"""Confidence bands that allow for the noise's correlation and the fit's bias.

The band is centred on an all but undamped quadratic at the curve's own half-width, and has that
fit's variance. Beside a local linear curve, or at the ends of a damped one, this takes out the
leading bias at the price of width. The smaller bias that a quadratic keeps is met by a noise
spectrum that leans to the high side. The band is then stretched, where need be, to hold the curve.
"""

import math

import numpy as np
from scipy import special

from corrsmooth.core.coarse import Estimator, coarsen, fit_nodes, interpolate
from corrsmooth.core.jit import Array
from corrsmooth.core.noise import Spectrum

CENTRE = Estimator(degree=2, damping=2e-4)
SLOPE_CENTRE = Estimator(degree=3, damping=2e-5, derivative=1)
# A quadratic needs three samples. The centre's window is never too narrow to hold them.
NARROWEST = 2.0
# A band's edges need fewer nodes than the curve does.
RESOLUTION = 12
# Along the series the standardised error turns by this many radians for each parameter that the
# fit spends: √(∫K′² / ∫K²) / ∫K² of the equivalent kernel, for a value and for a slope.
TURNING = (2.2, 4.6)


def confidence_band(
    values: Array,
    half_width: float,
    noise: Spectrum,
    freedom: float,
    *,
    level: float,
    simultaneous: bool = False,
    slope: bool = False,
) -> tuple[Array, Array]:
    """The lower and upper edge at each sample, for a curve of this half-width."""
    reach = max(half_width, NARROWEST + slope)
    bins, nodes = coarsen(values, reach, RESOLUTION)
    estimator = SLOPE_CENTRE if slope else CENTRE
    centre, variance = fit_nodes(bins, nodes, reach, estimator)
    if simultaneous:
        of_value = fit_nodes(bins, nodes, reach, CENTRE).variance if slope else variance
        parameters = np.nansum(np.minimum(of_value, 1 / nodes[1])) * nodes[1] * noise.coverage
        critical = simultaneous_quantile(level, freedom, TURNING[slope] * parameters)
    else:
        critical = special.stdtrit(freedom, 0.5 + level / 2)
    margin = critical * np.sqrt(
        noise.variance_of(variance, reach, estimator.degree, estimator.derivative)
    )
    return interpolate(centre - margin, values.size), interpolate(centre + margin, values.size)


def simultaneous_quantile(level: float, freedom: float, length: float) -> float:
    """The c that a standardised smooth error stays within everywhere, by the tube formula.

    1 − level = P(|t| > c) + length/π · (1 + c²/ν)^(−ν/2)
    """
    c = special.stdtrit(freedom, 0.5 + level / 2)
    for _ in range(50):  # Newton's method; the tail is convex, so it climbs without overshooting
        base = 1 + c * c / freedom
        crossings = length / math.pi * base ** (-freedom / 2)
        excess = crossings + 2 * special.stdtr(freedom, -c) - (1 - level)
        density = base ** (-(freedom + 1) / 2) / (
            math.sqrt(freedom) * special.beta(0.5, freedom / 2)
        )
        step = excess / (crossings * c / base + 2 * density)
        c += step
        if step < 1e-10:
            break
    return c
