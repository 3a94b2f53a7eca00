"""The default method: one likelihood for trend and noise, then the fit nearest to its pilot.

1. Pilot: block means, and their cosine transform, in which each pilot of a ladder is a gain.
2. Autocorrelation: average all pilots and noise models, weighted by their joint likelihood.
3. Bandwidth: the half-width whose fit lies closest to the averaged pilot.
4. Fit: a local quadratic whose curvature is damped.
"""

from dataclasses import replace

import numpy as np
from scipy import fftpack  # the same transforms as scipy.fft, with a third of the cost to call

from corrsmooth.core.averaging import average_models
from corrsmooth.core.blocks import MOST_BLOCKS, reduce_to_blocks
from corrsmooth.core.coarse import Estimator, coarse_curve
from corrsmooth.core.matching import NARROWEST, RATIO, nearest_fit
from corrsmooth.core.polynomial import local_polynomial
from corrsmooth.methods.base import Fit, Series, State
from corrsmooth.settings.smoothing import Settings

# In a full window u² has a variance of 0.046, so this damping keeps 96% of the curvature, and
# with it a quadratic's small bias. In the half window at an end, where a quadratic is erratic,
# it keeps 60%, and as the half-width nears the record's length the curve becomes a straight line.
DAMPED_QUADRATIC = Estimator(degree=2, damping=0.002)
# The blocks are too long to show where the trend ends and the noise begins if the pilot takes up
# more than the share CROWDED of their spectrum, or if what it leaves still spans more than the
# factor STEEP. They are then cut FINER.
CROWDED = 0.125
STEEP = 200
FINER = 4
# Past this many blocks they are not cut again: a random walk is steep at every length.
FINEST = 3000


def pilot(series: Series, settings: Settings, most_blocks: int = MOST_BLOCKS) -> State:
    """The cosine transform of the block means."""
    means, width, coverage = reduce_to_blocks(series.values, series.n_valid, most_blocks)
    return {"cosines": fftpack.dct(means, norm="ortho"), "block_width": width, "coverage": coverage}


def autocorrelation(series: Series, state: State, settings: Settings) -> State:
    """The noise's spectrum and the pilot, each averaged over all models."""
    blocks = state["cosines"].size
    average = average_models(state["cosines"])
    noise = average.spectrum[1:].tolist()
    unresolved = average.parameters > CROWDED * blocks or max(noise) > STEEP * min(noise)
    if unresolved and state["block_width"] > 1 and blocks <= FINEST:
        finer = pilot(series, settings, FINER * blocks)
        if finer["block_width"] < state["block_width"]:
            return finer | autocorrelation(series, finer, settings)
    return average._asdict()


def bandwidth(series: Series, state: State, settings: Settings) -> State:
    """The half-width at which the fit is closest to the pilot."""
    means, target = fftpack.idct(np.array([state["cosines"], state["pilot"]]), norm="ortho")
    best, candidates, distances = nearest_fit(
        means, target, state["parameters"], estimator(settings)
    )
    width = state["block_width"]
    return {
        "half_width": best * width,
        "at_limit": bool(best <= candidates[0] < RATIO * NARROWEST),
        "candidates": candidates * width,
        "criterion": distances,
    }


def fit(series: Series, state: State, settings: Settings) -> Fit:
    """The damped quadratic on a coarse grid, or the exact polynomial of the degree asked for."""
    chosen = estimator(settings)
    if chosen.damping:
        trend = coarse_curve(series.values, state["half_width"], chosen)
    else:
        trend = local_polynomial(series.values, state["half_width"], chosen.degree, chosen.kernel)
    return Fit(trend, chosen.degree, chosen.kernel)


def estimator(settings: Settings) -> Estimator:
    """The damped quadratic, unless the user names a degree."""
    chosen = DAMPED_QUADRATIC if settings.degree is None else Estimator(settings.degree)
    return replace(chosen, kernel=settings.kernel) if settings.kernel else chosen
