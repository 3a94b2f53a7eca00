"""Small symmetric systems of equations, by the sweep operator.

Sweeping the first k pivots of [[A, B], [Bᵀ, C]] leaves [[−A⁻¹, A⁻¹B], [BᵀA⁻¹, C − BᵀA⁻¹B]]: an
inverse, a solution and what remains to be explained, all at once.
"""

import math

import numpy as np

from corrsmooth.core.jit import Array, jit


def swept(matrices: Array, start: int, stop: int) -> Array:
    """A copy of (series, size, size), with the pivots from `start` to `stop` swept."""
    out = np.array(matrices, np.float64, order="C")
    _sweep_each(out, start, stop)
    return out


def diagonals(matrices: Array) -> Array:
    """A view of them, which may be written to."""
    return np.einsum("...ii->...i", matrices)


@jit
def sweep(matrix: Array, size: int, start: int, stop: int, column: Array) -> float:
    """Within the lower triangle of the first `size` rows. Returns log |det| of the pivots' block.

    `column` is room to work in.
    """
    log_determinant, product = 0.0, 1.0
    for k in range(start, stop):
        for i in range(size):
            column[i] = matrix[max(i, k), min(i, k)]
        reciprocal = 1 / column[k]
        product *= abs(column[k])
        if not 1e-100 < product < 1e100:  # a logarithm for each pivot would be most of the work
            log_determinant, product = log_determinant + math.log(product), 1.0
        for i in range(np.uint64(size)):
            factor = column[i] * reciprocal
            for j in range(i + np.uint64(1)):
                matrix[i, j] -= factor * column[j]
        for i in range(size):
            matrix[max(i, k), min(i, k)] = column[i] * reciprocal
        matrix[k, k] = -reciprocal
    return log_determinant + math.log(product)


@jit
def _sweep_each(matrices: Array, start: int, stop: int) -> None:
    size = matrices.shape[1]
    column = np.empty(size)
    for matrix in matrices:
        sweep(matrix, size, start, stop, column)
        for i in range(size):
            for j in range(i):
                matrix[j, i] = matrix[i, j]
