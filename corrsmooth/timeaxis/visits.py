"""Whether a few visits a year move through the seasons, so that the cycle passes for a trend."""

import numpy as np

# From start to end. A week of a mid-latitude spring is worth a century of warming.
LEAST_DRIFT = 7 / 365  # years
# The square of the drift over its standard error. Dates that only scatter seldom reach it.
CLEAR = 7


def drifts_through_year(years: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """For each row of `valid` (series, times), whether its time of year changes with the year.

    The time of year is a point on the unit circle, so that December lies beside January, and
    visits half a year apart cancel, as their cycles do.
    """
    phases = years[np.isfinite(years)] % 1
    if not phases.size or np.ptp(phases) < LEAST_DRIFT:  # as in any archive of yearly means
        return np.zeros(len(valid), bool)
    valid = valid & np.isfinite(years)
    years, count = np.nan_to_num(years), valid.sum(axis=1, keepdims=True)

    def centred(values: np.ndarray) -> np.ndarray:
        return valid * (values - (valid * values).sum(axis=1, keepdims=True) / count)

    time, season = centred(years), centred(np.exp(2j * np.pi * years))
    squares = (time**2).sum(axis=1)
    slope = np.abs((time * season).sum(axis=1)) / squares
    explained = slope**2 * squares
    scatter = ((np.abs(season) ** 2).sum(axis=1) - explained) / (count[:, 0] - 2)
    drift = slope * np.ptp(time, axis=1) / (2 * np.pi)
    return (drift >= LEAST_DRIFT) & (explained > CLEAR * scatter)
