"""Finding readings that lie far from their neighbours."""

import math

import numpy as np
from scipy import ndimage

from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.coarse import coarse_curve
from corrsmooth.core.smoothers.nodes import Estimator

# A running median over this many valid samples ignores runs of up to half as many bad readings.
MEDIAN_WINDOW = 21
BASELINE = Estimator(degree=2, damping=0.002)
# In standard deviations of the departures. Gaussian noise passes it once in 16,000 samples.
THRESHOLD = 4.0
# The scale is read from this quantile of |departure|, not the median, so that it is not zero for
# coarsely rounded data. A standard normal's is SCALE_AT_QUANTILE.
QUANTILE, SCALE_AT_QUANTILE = 0.75, 1.1503
ROUNDS = 3
# Skewness is Tukey's g, from the quantiles this many standard deviations out: 0 for Gaussian noise
# and σ for a lognormal. An estimate from n values has the standard error SKEW_ERROR / √n.
TAIL, TAIL_DEVIATIONS = 0.1, 1.2816
LEAST_SKEW, MOST_SKEW, SKEW_ERROR = 0.1, 1.5, 1.8
# The long tail is measured about a running median of this share of the series, as correlated noise
# would carry a short one along.
WIDE_SHARE = 0.1
# A period is cut into this many parts, whose scales count as different where the largest is this
# many times the middle one, and beyond what chance gives. No scale counts as less than LEAST_SCALE.
PHASES, UNEVEN, SCALE_ERROR, LEAST_SCALE = 12, 1.3, 3.0, 0.05


def is_mostly_one_value(values: Array) -> bool:
    """As rain is in a dry place. Such a series has no scale by which to call the rest spikes."""
    valid = values[values == values]
    return bool(np.count_nonzero(valid == np.median(valid)) >= QUANTILE * valid.size)


def find_seasonal_spikes(values: Array, period: float) -> tuple[np.ndarray, Array]:
    """Those of the spikes that are far out for their time of year too, as a flood is not."""
    positions, replacements = find_spikes(values)
    if not positions.size:
        return positions, replacements
    valid = np.flatnonzero(values == values)
    parts = min(PHASES, int(period))
    phase = ((valid + 0.5) % period * parts / period).astype(int)
    departures = values[valid] - _wide_median(values[valid], MEDIAN_WINDOW)
    groups = [phase == each for each in np.unique(phase)]
    for group in groups:
        departures[group] -= np.median(departures[group])
    scales = np.array([np.quantile(np.abs(departures[group]), QUANTILE) for group in groups])
    chance = SCALE_ERROR * math.sqrt(len(groups) / valid.size)
    if scales.max() <= (UNEVEN + chance) * np.median(scales):
        return positions, replacements
    evened = values.copy()
    for group, scale in zip(groups, scales, strict=True):
        evened[valid[group]] = departures[group] / max(scale, LEAST_SCALE * scales.max())
    both = np.isin(positions, find_spikes(evened)[0])
    return positions[both], replacements[both]


def find_spikes(values: Array) -> tuple[np.ndarray, Array]:
    """The positions of the spikes, and what their neighbours suggest in their place."""
    valid = np.flatnonzero(values == values)
    window = max(min(MEDIAN_WINDOW, valid.size // 6), 5) | 1
    kept = values.copy()
    kept[valid] = ndimage.median_filter(values[valid], window, mode="mirror")
    in_tail = _within_long_tail(values[valid], kept[valid], window)
    for _ in range(ROUNDS):  # a median clips true peaks and ends; each round readmits more of them
        baseline = coarse_curve(kept, float(window), BASELINE)[valid]
        departures = np.abs(values[valid] - baseline)
        scale = np.quantile(departures, QUANTILE) / SCALE_AT_QUANTILE
        spike = (departures > THRESHOLD * scale) & ~in_tail
        if not scale > 1e-12 * np.abs(baseline).max():  # mostly one value: nothing to compare with
            spike[:] = False
        kept[valid] = np.where(spike, baseline, values[valid])
    return valid[spike], baseline[spike]


def _within_long_tail(values: Array, median: Array, window: int) -> np.ndarray:
    """Which values are far out, but only as far as skewed noise such as rain or runoff goes."""
    skew, _ = _skew_and_scale(values - median)
    if abs(skew) < LEAST_SKEW + 2 * SKEW_ERROR / math.sqrt(values.size):
        return np.zeros(values.size, bool)
    outward = math.copysign(1, skew) * (values - _wide_median(values, window))
    wide_skew, scale = _skew_and_scale(outward)
    skew = max(abs(skew), wide_skew)
    reach = scale * math.expm1(skew * THRESHOLD) / math.expm1(skew * TAIL_DEVIATIONS)
    return np.abs(outward - reach / 2) <= reach / 2 + scale


def _wide_median(values: Array, least: int) -> Array:
    window = max(int(WIDE_SHARE * values.size) | 1, least)
    return ndimage.median_filter(values, window, mode="mirror")


def _skew_and_scale(departures: Array) -> tuple[float, float]:
    """Tukey's g, and the distance from the median to the upper quantile."""
    low, middle, high = np.quantile(departures, [TAIL, 0.5, 1 - TAIL])
    if high == low:
        return 0.0, 0.0
    floor = math.exp(-MOST_SKEW * TAIL_DEVIATIONS) * max(high - middle, middle - low)
    ratio = max(high - middle, floor) / max(middle - low, floor)
    return math.log(ratio) / TAIL_DEVIATIONS, high - middle
