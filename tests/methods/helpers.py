"""Test series, and the dense weights from which the papers' formulas are transcribed."""

from collections import namedtuple

import numpy as np

from benchmarks.papers.common import ar1, design
from corrsmooth.methods import method_named
from corrsmooth.methods.base import Series
from corrsmooth.settings.smoothing import Settings

PAPERS = ("altman", "brachmann", "herrmann", "hall", "de-brabanter")
State = namedtuple("State", "pilot noise selection")


def wave(n):
    return 2 * np.sin(3 * np.pi * design(n))


def series(n=120, phi=0.5, missing=0.0):
    """A wave in AR(1) noise. Samples are missing at random, but never the first or the last."""
    values = wave(n) + ar1(1, n, phi)[0]
    values[1:-1][np.random.default_rng(n).random(n - 2) < missing] = np.nan
    return values


def run_stages(values, count=4, **options):
    """The state after a method's first `count` stages, and its fit if that is among them."""
    settings = Settings.build(**options)
    given = Series(values.size, int(np.isfinite(values).sum()), lambda: values)
    method = method_named(settings.method).method
    pilot = method.pilot(given, settings) if count > 0 else None
    noise = method.autocorrelation(given, pilot, settings) if count > 1 else None
    selection = method.bandwidth(given, noise, settings) if count > 2 else None
    fit = method.fit(given, noise, selection, settings) if count > 3 else None
    return State(pilot, noise, selection), fit


def epanechnikov(u):
    return 0.75 * (1 - u * u) * (np.abs(u) < 1)


def triweight(u):
    return 35 / 32 * (1 - u * u) ** 3 * (np.abs(u) < 1)


def dense_weights(values, kernel, half_width, degree, leave_out=None, derivative=0, times=None):
    """w[i, j] of the local polynomial, one weighted least-squares problem a row."""
    n = values.size
    times = range(n) if times is None else times
    weights = np.zeros((len(times), n))
    for row, i in enumerate(times):
        offset = np.arange(n) - i
        weight = kernel(offset / half_width) * ~np.isnan(values)
        if leave_out is not None:
            weight[np.abs(offset) <= leave_out] = 0
        powers = np.vander(offset / half_width, degree + 1, increasing=True)
        weights[row] = np.linalg.solve(powers.T * weight @ powers, powers.T * weight)[derivative]
    return weights * np.prod(np.arange(1, derivative + 1)) / half_width**derivative


def dense_residuals(values, weights):
    return values - weights @ np.nan_to_num(values)
