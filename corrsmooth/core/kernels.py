"""Kernels that are polynomials in u on [−1, 1], which is what makes a fit O(n)."""

import numpy as np

from corrsmooth.core.jit import Array

# Coefficients of 1, u, u², ...; each kernel integrates to one.
POLYNOMIAL_KERNELS: dict[str, Array] = {
    "uniform": np.array([0.5]),
    "epanechnikov": 3 / 4 * np.array([1.0, 0, -1]),
    "biweight": 15 / 16 * np.array([1.0, 0, -2, 0, 1]),
    "triweight": 35 / 32 * np.array([1.0, 0, -3, 0, 3, 0, -1]),
}
