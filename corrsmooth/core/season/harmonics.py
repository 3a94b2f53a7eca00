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


def harmonic_curves(phasors: Array, coefficients: Array) -> Array:
    """(series, times), from (cycles, 2, times) and (series, cycles · WAVES)."""
    count = len(coefficients)
    out = np.empty((count, phasors.shape[2]))
    fill_harmonics(phasors, coefficients, np.zeros(count), out, np.arange(count))
    return out


def fill_harmonics(
    phasors: Array, coefficients: Array, constant: Array, out: np.ndarray, rows: np.ndarray
) -> None:
    """The same and each series' `constant`, into these `rows` of `out`."""
    _fill_curves(phasors, np.ascontiguousarray(coefficients), constant, rows, out)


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
def _fill_curves(
    phasors: Array, coefficients: Array, constants: Array, rows: np.ndarray, out: np.ndarray
) -> None:
    """By Horner's rule in the first harmonic's complex phasor."""
    curve = np.empty(out.shape[1])
    for row in range(rows.size):
        curve[:] = constants[row]
        for cycle in range(len(phasors)):
            cos, sin, own = phasors[cycle, 0], phasors[cycle, 1], coefficients[row, cycle * WAVES :]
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
                curve[i] += real
        written = out[rows[row]]
        for i in range(curve.size):
            written[i] = curve[i]
