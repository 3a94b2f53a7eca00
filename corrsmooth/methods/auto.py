"""The default method: one posterior for trend and noise, then the fit nearest to its pilot.

1. Pilot: block means, and their DCT, in which each model's pilot is a gain.
2. Autocorrelation: average all pairs of a trend and a noise, weighted by their posterior.
3. Bandwidth: the half-width whose fit expects the least error, which is the nearest to the pilot.
4. Fit: a local quadratic whose curvature is damped.
"""

import numpy as np
from scipy import fft

from corrsmooth.core.groups import gather, objects, take
from corrsmooth.core.selection.matching import NARROWEST, RATIO, nearest_fits
from corrsmooth.core.smoothers.coarse import coarse_curves
from corrsmooth.core.smoothers.nodes import Estimator
from corrsmooth.core.smoothers.polynomial_kernels import KERNEL_POWERS
from corrsmooth.core.smoothers.running import local_polynomial
from corrsmooth.methods.base import Fits, Group, Selections
from corrsmooth.model.posterior import Model
from corrsmooth.model.transform import MOST_BLOCKS, Transform
from corrsmooth.settings.smoothing import Settings

# In a full window u² has a variance of 0.046, so this damping keeps 96% of the curvature, and
# with it a quadratic's small bias. In the half window at an end, where a quadratic is erratic,
# it keeps 60%, and as the half-width nears the record's length the curve becomes a straight line.
DAMPED_QUADRATIC = Estimator(degree=2, damping=0.002)
# A spectrum that falls by more than this factor has next to no fast noise, so whatever stands above
# its floor may be trend, however fast. It is then modelled again, all of it, on FINER blocks.
STEEP = 1e6
FINER = 4
# The half-width at which a fit of each degree keeps half of a swing, over the swing's period.
HALF_GAIN = (0.4, 0.4, 0.7, 0.7)


def pilot(group: Group, settings: Settings) -> Transform:
    """The cosine transform of the block means."""
    return Transform.of(group.load(), group.n_valid, group.weights())


def autocorrelation(group: Group, pilot: Transform, settings: Settings) -> Model:
    """The noise's spectrum and the pilot, each averaged over all models."""
    timescale = _timescale(group, settings)
    model = Model.of(pilot, lambda span: group.priors.of(span, group.per_year, timescale))
    spectrum = model.posterior.spectra.typical[:, 1:]
    is_steep = np.fmax.reduce(spectrum, axis=1) > STEEP * np.fmin.reduce(spectrum, axis=1)
    if timescale or not is_steep.any():
        return model
    steep, others = np.flatnonzero(is_steep), np.flatnonzero(~is_steep)
    series, weights = take(group.load(), steep), take(group.weights(), steep)
    finer = Transform.of(series, group.n_valid[steep], weights, FINER * MOST_BLOCKS)
    remodelled = Model.of(finer, lambda span: group.priors.noiseless)
    return gather(is_steep.size, [steep, others], [remodelled, take(model, others)])


def bandwidth(group: Group, noise: Model, settings: Settings) -> Selections:
    """The half-width at which the fit is closest to the pilot, but too wide to follow noise."""
    chosen, places, matches = estimator(settings), [], []
    for rows, (transform, posterior) in noise.by_length():
        means = fft.idct(transform.coefficients, norm="ortho")
        pilots = fft.idct(posterior.pilot, norm="ortho")
        errors = posterior.error / transform.blocks
        places.append(rows)
        matches.append(nearest_fits(means, pilots, posterior.parameters, errors, chosen))
    best, candidates, risks = gather(group.size.size, places, matches)
    block = noise.transform.block_width
    least = np.minimum(HALF_GAIN[chosen.degree] * _timescale(group, settings), group.size)
    half_width = np.maximum(best * block, least)
    at_limit = half_width < RATIO**0.5 * NARROWEST * block
    tried, unrevised = objects(candidates * block[:, None]), objects([None] * block.size)
    return Selections(half_width, at_limit, tried, objects(risks), unrevised)


def fit(group: Group, noise: Model, chosen: Selections, settings: Settings) -> Fits:
    """The damped quadratic on a coarse grid, or the exact polynomial of the degree asked for."""
    kernel, weights = settings.kernel or "epanechnikov", group.weights()
    if settings.degree is None or weights:
        table = weights.table if weights else None
        return Fits(
            coarse_curves(group.load(), chosen.half_width, estimator(settings), table), kernel
        )
    trends = (
        local_polynomial(series.values, half_width, settings.degree, kernel)
        for series, half_width in zip(group, chosen.half_width.tolist(), strict=True)
    )
    return Fits(group.load().like(trends), kernel)


def estimator(settings: Settings) -> Estimator:
    """The damped quadratic, unless the user names a degree."""
    chosen = DAMPED_QUADRATIC if settings.degree is None else Estimator(settings.degree)
    return chosen._replace(power=KERNEL_POWERS[settings.kernel]) if settings.kernel else chosen


def _timescale(group: Group, settings: Settings) -> float:
    """In samples; zero if none is given."""
    return float(settings.timescale or 0) / group.step
