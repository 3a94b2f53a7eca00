"""A cycle's waves: cos and sin of each of its first few harmonics."""

import numpy as np

from corrsmooth.core.jit import Array, inlined, jit

# Six harmonics are all that monthly means have, so daily and monthly records get the same cycle.
HARMONICS = 6
WAVES = 2 * HARMONICS
ORDER = np.repeat(np.arange(1, HARMONICS + 1), 2)  # each wave's harmonic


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
    return period + np.where(is_sine, -1e-9, 1e-9) >= 2 * ORDER


def harmonic_curves(phasors: Array, coefficients: Array, onto: Array | None = None) -> Array:
    """(series, times), from (cycles, 2, times) and (series, cycles · WAVES); added `onto` these."""
    out = np.empty((len(coefficients), phasors.shape[2]))
    onto = np.zeros((1, out.shape[1])) if onto is None else onto
    if not len(phasors):
        out[:] = onto
    _fill_curves(phasors, np.ascontiguousarray(coefficients), onto, out)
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
def _fill_curves(phasors: Array, coefficients: Array, onto: Array, out: Array) -> None:
    """By Horner's rule in the first harmonic's complex phasor."""
    for row in range(len(out)):
        curve = out[row]
        for cycle in range(len(phasors)):
            cos, sin, own = phasors[cycle, 0], phasors[cycle, 1], coefficients[row, cycle * WAVES :]
            base = curve.copy() if cycle else onto[min(row, len(onto) - 1)]
            of_cos = own[10], own[8], own[6], own[4], own[2], own[0]
            of_sin = own[11], own[9], own[7], own[5], own[3], own[1]
            for i in range(curve.size):
                real = imaginary = 0.0
                for j in range(HARMONICS):
                    real, imaginary = real + of_cos[j], imaginary - of_sin[j]
                    real, imaginary = (
                        real * cos[i] - imaginary * sin[i],
                        real * sin[i] + imaginary * cos[i],
                    )
                curve[i] = base[i] + real
