"""Whether the times of readings move through a cycle, so that the cycle could pass for a trend."""

import numpy as np

# Of the period, from start to end. A week of a mid-latitude spring is worth a century of warming.
LEAST_DRIFT = 7 / 365
# The drift is sought as a polynomial of each degree up to the fourth. Its sum of squares must be so
# many times the scatter about it, which times that only scatter seldom reach.
CLEAR = np.array([7, 12, 16, 20])


def drifts_through_cycle(turns: np.ndarray) -> bool:
    """Whether the phase changes as the record goes on. `turns` are the times, in periods.

    A phase is a point on the unit circle, so that December lies beside January, and visits half a
    year apart cancel, as their cycles do.
    """
    turns = turns[np.isfinite(turns)]
    if turns.size < 2 * CLEAR.size or np.ptp((turns - turns[0] + 0.5) % 1) < LEAST_DRIFT:
        return False
    time = (turns - turns.mean()) / np.ptp(turns)
    polynomials, _ = np.linalg.qr(np.vander(time, CLEAR.size + 1, increasing=True))
    phases = np.exp(2j * np.pi * turns)
    parts = abs(phases @ polynomials) ** 2
    explained = parts[1:].cumsum()
    scatter = (turns.size - parts[0] - explained) / (turns.size - 2 - np.arange(CLEAR.size))
    drift = np.sqrt(12 * explained / turns.size) / (2 * np.pi)  # were it even
    return bool(((drift >= LEAST_DRIFT) & (explained > CLEAR * scatter)).any())
