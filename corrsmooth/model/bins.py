"""DCT coefficients pooled into bins of frequency. Coefficient k has k half-cycles in the record."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from corrsmooth.core.jit import Array

# A bin is this share of its frequency wide. The slowest 14 coefficients each have their own.
GROWTH = 0.15


class FrequencyBins(NamedTuple):
    """The bins for m coefficients. Bin 0 is the mean alone."""

    bin_of: np.ndarray  # (m,) the bin of each coefficient
    frequency: Array  # the mean k of each bin
    size: Array
    polynomials: Array  # (2, m) transforms of the orthonormal line and parabola
    polynomial_power: Array  # (2, bins)
    starts: np.ndarray  # the first coefficient of each bin

    def sums(self, values: Array) -> Array:
        """Over each bin, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)


@lru_cache(maxsize=256)
def frequency_bins(m: int) -> FrequencyBins:
    edges = [0]
    while edges[-1] < m:
        edges.append(min(edges[-1] + max(int(GROWTH * edges[-1]), 1), m))
    starts, size = np.array(edges[:-1]), np.diff(edges)
    line = np.linspace(-1, 1, m)
    both = np.array([line, line**2 - np.mean(line**2)])
    polynomials = fft.dct(both / np.linalg.norm(both, axis=1, keepdims=True), norm="ortho")
    return FrequencyBins(
        np.repeat(np.arange(size.size), size),
        starts + (size - 1) / 2,
        size.astype(float),
        polynomials,
        np.add.reduceat(polynomials**2, starts, axis=1),
        starts,
    )
