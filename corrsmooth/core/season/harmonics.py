"""A cycle's waves: cos and sin of each of its first few harmonics."""

import numpy as np

from corrsmooth.core.jit import Array, inlined, jit

# Six harmonics are all that monthly means have, so daily and monthly records get the same cycle.
HARMONICS = 6
WAVES = 2 * HARMONICS
ORDER = np.repeat(np.arange(1, HARMONICS + 1), 2)  # each wave's harmonic
# Waves are made for this many samples at a time, which fit the first-level cache.
RUN = 192


def phasor(turns: Array) -> Array:
    """(2, times): cos and sin of the first harmonic, at these shares of the period."""
    angles = 2 * np.pi * (turns % 1)
    return np.array([np.cos(angles), np.sin(angles)])


def waves_at(turns: Array) -> Array:
    """The waves at these shares of the period, a row each."""
    angles = 2 * np.pi * np.outer(turns, np.arange(1, HARMONICS + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(turns.size, WAVES)


def resolved(period: float) -> np.ndarray:
    """Which waves are shown by samples of which `period` make a cycle."""
    is_sine = np.arange(WAVES) % 2 == 1
    return 2 * ORDER <= period + np.where(is_sine, -1e-9, 1e-9)


def harmonic_curves(phasors: Array, coefficients: Array) -> Array:
    """(series, times), from (cycles, 2, times) and (series, cycles · WAVES)."""
    out = np.empty((len(coefficients), phasors.shape[2]))
    _fill_curves(phasors, np.ascontiguousarray(coefficients), out)
    return out


@inlined
def fill_waves(phasors: Array, start: int, size: int, out: Array) -> None:
    """Put each cycle's waves at `size` times into the rows of `out`."""
    for cycle in range(len(phasors)):
        cos, sin = phasors[cycle, 0, start:], phasors[cycle, 1, start:]
        first = cycle * WAVES
        for i in range(size):
            out[first, i] = cos[i]
            out[first + 1, i] = sin[i]
        for wave in range(first + 2, first + WAVES, 2):
            for i in range(size):
                out[wave, i] = out[wave - 2, i] * cos[i] - out[wave - 1, i] * sin[i]
            for i in range(size):
                out[wave + 1, i] = out[wave - 1, i] * cos[i] + out[wave - 2, i] * sin[i]


@jit
def _fill_curves(phasors: Array, coefficients: Array, out: Array) -> None:
    waves = np.empty((coefficients.shape[1], RUN))
    for start in range(0, out.shape[1], RUN):
        size = min(RUN, out.shape[1] - start)
        fill_waves(phasors, start, size, waves)
        for row in range(len(out)):
            run = out[row, start : start + size]
            for i in range(size):
                run[i] = 0.0
            for first in range(0, len(waves), WAVES):
                own, factors = waves[first : first + WAVES], coefficients[row, first:]
                for i in range(size):
                    total = 0.0
                    for wave in range(WAVES):
                        total += factors[wave] * own[wave, i]
                    run[i] += total
