"""Finding a strong, slow swing that the fit left in the noise, as it does the ice ages."""

import numpy as np
from scipy import fft

from corrsmooth.report.outline import Outline
from corrsmooth.report.sample import Sample

MOST_BLOCKS = 1024
# A swing takes at least so many years and steps, and comes round so often in the record.
SHORTEST_YEARS, SHORTEST_STEPS, FEWEST_CYCLES = 2, 6, 3.5
# It is strong if one octave holds this share of the residuals' variance. That of El Niño holds 0.4
# to 0.65 of an index's, and that of the solar cycle 0.72 of the yearly sunspots'.
REGULAR = 0.67
# A less regular one, such as a sawtooth, needs this share, and next to no fast noise: nearly all of
# the variance at periods of over so many years and steps.
IRREGULAR, NEARLY_ALL, SLOW_YEARS, SLOW_STEPS = 0.4, 0.9, 8, 10
# Beside a trend whose standard deviation is so many times the residuals', no swing matters.
DWARFING = 2


def period_of_swing(outline: Outline) -> float | None:
    """In the result's units of time, if most of the sample series have such a swing.

    None too if the user has said what is noise, or if the result does not hold the data.
    """
    settings = outline.settings
    if settings.method != "auto" or settings.timescale or settings.bandwidth:
        return None
    if not outline.smoothed.any() or not outline.holds_residuals:
        return None
    periods = [period for sample in outline.samples if (period := _period(sample))]
    return float(np.median(periods)) if 2 * len(periods) > len(outline.samples) else None


def _period(sample: Sample) -> float | None:
    timeline, trend = sample.timeline, sample.modelled(sample.curve("trend"))
    residuals = sample.modelled(sample.observed_less("seasonal", "explained")) - trend
    if (known := np.flatnonzero(np.isfinite(residuals))).size < FEWEST_CYCLES * SHORTEST_STEPS:
        return None
    variance = residuals[known].var()
    if sample.settings.every:  # whose means have lost the fast noise
        variance = np.fmax(variance, sample.statistic("noise_sd") ** 2)
    if not DWARFING**2 * variance > trend[known].var():
        return None
    times = timeline.elapsed[known] - timeline.elapsed[known[0]] + timeline.step / 2
    span = times[-1] + timeline.step / 2
    shares = _powers(times / span, residuals[known]) / variance
    up_to, year = np.cumsum(shares), np.nan_to_num(timeline.year)

    def half_cycles(years: float, steps: float) -> float:
        return 2 * span / max(years * year, steps * span / known.size)

    # Each octave by its first coefficient, which makes so many half-cycles in the record.
    fastest = min(half_cycles(SHORTEST_YEARS, SHORTEST_STEPS), shares.size / 2)
    if not (firsts := np.arange(2, int(fastest / np.sqrt(2)) + 1)).size:
        return None
    octaves = up_to[2 * firsts] - up_to[firsts - 1]
    first = firsts[octaves.argmax()]
    octave = np.arange(first, 2 * first + 1)
    cycles = np.average(octave, weights=shares[octave] ** 2) / 2  # near its peak
    slow = up_to[min(int(half_cycles(SLOW_YEARS, SLOW_STEPS)), shares.size - 1)]
    is_strong = octaves.max() > (IRREGULAR if slow > NEARLY_ALL else REGULAR)
    return float(span / cycles) if is_strong and cycles >= FEWEST_CYCLES else None


def _powers(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The variance in each cosine of the block means, for values at `places` between 0 and 1."""
    blocks = min(values.size, MOST_BLOCKS)
    block = (places * blocks).astype(int)
    filled = np.flatnonzero(counts := np.bincount(block))
    means = np.bincount(block, values)[filled] / counts[filled]
    bridged = np.interp(np.arange(blocks), filled, means)
    return fft.dct(bridged - bridged.mean(), norm="ortho") ** 2 / blocks
