"""Scenarios unlike the accuracy suite's, so that a change is not kept for suiting those alone.

Rough and featureless curves, harsher noise, and other lengths and noise levels.
"""

from collections.abc import Iterator

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.scenarios import REPLICATES, Curve, arma, long_memory

CURVES: dict[str, Curve] = {
    "line": lambda t: t,
    "kink": lambda t: np.maximum(t - 0.6, 0),
    "tent": lambda t: np.abs(t - 0.35),
    "chirp": lambda t: np.sin(2 * np.pi * (0.5 * t + 2.5 * t**2)),
    "shift": lambda t: (t > 0.45) + 0.5 * t,
    "takeoff": lambda t: np.exp(4 * t),
    "twin": lambda t: np.exp(-60 * (t - 0.25) ** 2) + 0.6 * np.exp(-200 * (t - 0.7) ** 2),
    "waves": lambda t: t + 0.5 * np.cos(9.3 * np.pi * t + 1),
}
# Each noise is a sum of independent filtered shocks: (impulse response, share of the variance).
NOISES = {
    "white": [(arma([1], [1]), 1.0)],
    "heavy-tailed": [(arma([1], [1, -0.4]), 1.0)],
    "ar1(0.7)": [(arma([1], [1, -0.7]), 1.0)],
    "ar1(0.95)": [(arma([1], [1, -0.95]), 1.0)],
    "two-scale": [(arma([1], [1, -0.3]), 0.7), (arma([1], [1, -0.93]), 0.3)],
    "fd(0.35)": [(long_memory(0.35), 1.0)],
}
SIZES_AND_SIGNALS = ((120, 3.0), (600, 1.0), (1000, 6.0), (6000, 0.7))
HEAVY_TAIL_DEGREES = 3


def draw_noise(name: str, rows: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of unit-variance noise."""
    noise = np.zeros((rows, n))
    for response, share in NOISES[name]:
        shape = (rows, n + len(response) - 1)
        if name == "heavy-tailed":
            shocks = rng.standard_t(HEAVY_TAIL_DEGREES, shape)
            shocks *= np.sqrt(1 - 2 / HEAVY_TAIL_DEGREES)
        else:
            shocks = rng.standard_normal(shape)
        unit = response / np.linalg.norm(response)
        noise += np.sqrt(share) * fftconvolve(shocks, unit[None], "valid", axes=1)
    return noise


def further_scenarios(seed: int = 0) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield (name, true curve, observations with one replicate per row)."""
    for n, signal in SIZES_AND_SIGNALS:
        t = (np.arange(n) + 0.5) / n
        for i, (curve_name, curve) in enumerate(CURVES.items()):
            truth = curve(t) / curve(t).std() * signal
            for j, noise_name in enumerate(NOISES):
                rng = np.random.default_rng([seed, n, i, j, 1])
                noise = draw_noise(noise_name, REPLICATES, n, rng)
                yield f"{curve_name}/{noise_name}/{n}", truth, truth + noise
