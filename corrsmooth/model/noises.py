"""The noises that block means may have. Lags and frequencies are those of the blocks."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from corrsmooth.core.jit import Array, jit

LAGS = 4096  # beyond which no noise is correlated
FREQUENCIES = np.pi * (np.arange(LAGS) + 0.5) / LAGS


class Noise(NamedTuple):
    """An autoregression, which may have long memory, or stand on a floor of white noise."""

    first: float = 0.0  # the partial autocorrelations at lags 1 and 2
    second: float = 0.0
    memory: float = 0.0  # d
    floor: float = 0.0  # the white noise's variance, over the autoregression's

    def spectrum(self) -> Array:
        """At FREQUENCIES. Its second differences have the variance of unit white noise's."""
        wave, difference = np.exp(1j * FREQUENCIES), 2 * np.sin(FREQUENCIES / 2)
        short = abs(1 - self.first * (1 - self.second) * wave - self.second * wave**2) ** -2
        spectrum = (short / short.mean() + self.floor) * difference ** (-2 * self.memory)
        return 6 * spectrum / np.mean(spectrum * difference**4)

    def __str__(self) -> str:
        return " ".join(f"{k}={v:g}" for k, v in self._asdict().items() if v) or "white"


# A negative second coefficient makes a peak, as El Niño has in yearly means. The noises stand in
# CLASSES of equal size, by how much slow noise they have.
NOISES = (
    Noise(-0.35),
    Noise(0.0, -0.5),
    Noise(0.0, -0.25),
    Noise(0.3, -0.5),
    Noise(),
    Noise(0.15),
    Noise(0.0, -0.25, 0.2),
    Noise(0.3, -0.25),
    #
    Noise(0.55, -0.5),
    Noise(0.3),
    Noise(memory=0.2),
    Noise(-0.35, memory=0.4),
    Noise(0.0, -0.25, 0.4),
    Noise(0.55, -0.25),
    Noise(0.5),
    Noise(0.3, -0.5, 0.4),
    #
    Noise(memory=0.4),
    Noise(0.4, memory=0.2),
    Noise(0.9, floor=1.0),
    Noise(0.7),
    Noise(0.8, -0.35),
    Noise(0.4, memory=0.4),
    Noise(0.85),
    Noise(0.96),
)
CLASSES = 3


@cache
def spectra() -> Array:
    """(noises, FREQUENCIES)."""
    return np.array([noise.spectrum() for noise in NOISES])


@cache
def autocovariances() -> Array:
    """(noises, LAGS + 1), of which the last is zero."""
    return np.pad(fft.dct(spectra()) / (2 * LAGS), ((0, 0), (0, 1)))


def mixed_precision(weights: Array, frequencies: Array) -> Array:
    """(series, frequencies): the sum of (series, noises) `weights`, each over its noise's spectrum.

    Frequencies are in radians to a block. A spectrum is level beyond the fastest.
    """
    places = np.minimum((frequencies * LAGS / np.pi).astype(np.int64), LAGS - 1)
    out = np.empty(places.shape)
    _fill_precisions(weights, _reciprocals(), places, out)
    return out


@cache
def _reciprocals() -> Array:
    return 1 / spectra().T.copy()


@jit
def _fill_precisions(weights: Array, reciprocals: Array, places: np.ndarray, out: Array) -> None:
    for row in range(len(out)):
        total = 0.0
        for i in range(out.shape[1]):
            if not i or places[row, i] != places[row, i - 1]:
                total = 0.0
                for noise in range(weights.shape[1]):
                    total += weights[row, noise] * reciprocals[places[row, i], noise]
            out[row, i] = total
