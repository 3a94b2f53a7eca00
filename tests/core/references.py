"""Slow, obvious twins of the fast kernels, written from their formulas with dense weights."""

import numpy as np

KERNEL_POWERS = {"uniform": 0, "epanechnikov": 1, "biweight": 2, "triweight": 3}


def weights_at(time, valid, half_width, degree, kernel="epanechnikov", damping=0, derivative=0):
    """The weights that a local polynomial at `time` gives to each sample."""
    u = (np.arange(valid.size) - time) / half_width
    inside = valid & (np.abs(u) < 1)
    if not inside.any():
        return np.full(valid.size, np.nan)
    root = np.sqrt((1 - u[inside] ** 2) ** KERNEL_POWERS[kernel])
    terms = degree + 1 if damping else min(degree + 1, inside.sum())
    design = root[:, None] * np.vander(u[inside], terms, increasing=True)
    penalty = np.sqrt(damping * root @ root) * np.eye(terms)[-1]
    weights = np.zeros(valid.size)
    weights[inside] = np.linalg.pinv(np.vstack([design, penalty]))[derivative, :-1] * root
    return weights / half_width**derivative


def smoother_matrix(values, half_width, degree, times=None, **options):
    valid = ~np.isnan(values)
    times = range(values.size) if times is None else times
    return np.array([weights_at(t, valid, half_width, degree, **options) for t in times])


def local_polynomial(values, half_width, degree, **options):
    return smoother_matrix(values, half_width, degree, **options) @ np.nan_to_num(values)


def gappy(n, share=0.2, seed=0):
    """A wavy, noisy series with random gaps, but none at its ends."""
    rng = np.random.default_rng(seed)
    values = np.sin(7 * np.arange(n) / n) + rng.standard_normal(n)
    values[1:-1][rng.random(n - 2) < share] = np.nan
    return values


def waves(size, period, harmonics=6):
    angles = 2 * np.pi / period * np.outer(np.arange(size), np.arange(1, harmonics + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(size, -1)
