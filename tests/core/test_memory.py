import numpy as np
import pytest
from scipy import fft, linalg

from benchmarks.inference import ar1
from corrsmooth.core.noise.memory import (
    MEMORIES,
    ORDER_COST,
    PRIOR,
    frequency_bins,
    memory_parameters,
)


@pytest.mark.parametrize("phi", [0.0, 0.4, 0.9])
def test_equals_autoregressions_solved_one_by_one(phi):
    m, bins = 200, frequency_bins(200)
    power = fft.dct(ar1(phi, 1, m, np.random.default_rng(0))[0], norm="ortho") ** 2
    pooled = np.bincount(bins.bin_of, power)
    level, k = (pooled / bins.size)[bins.bin_of][1:], np.arange(1, m)
    hidden, following = k < 7, (k >= 7) & (k < 16)
    level[hidden] = level[following].mean()
    weights = np.zeros(MEMORIES.size)
    for i, d in enumerate(MEMORIES):
        turns = bins.frequency[bins.bin_of][1:] / (2 * m)
        aliases = np.abs(turns + np.arange(-20000, 20000)[:, None]) ** (-2 - 2 * d)
        shape = np.sin(np.pi * turns) ** 2 * aliases.sum(axis=0)
        shape[hidden] = level[following].sum() / (level / shape)[following].sum()
        covariance = np.cos(np.outer(range(5), np.pi * k / m)) @ (level / shape) / m
        for p in range(5):
            taps = (
                linalg.solve_toeplitz(covariance[:p], covariance[1 : p + 1]) if p else np.empty(0)
            )
            variance = covariance[0] - taps @ covariance[1 : p + 1]
            score = (m - 1) * np.log(variance) + np.log(shape).sum() + ORDER_COST * p
            weights[i] += PRIOR[i] * np.exp(-score / 2)
    assert memory_parameters(pooled[None], m, np.array([4.0]))[0] == pytest.approx(
        np.average(MEMORIES, weights=weights), rel=1e-3
    )
