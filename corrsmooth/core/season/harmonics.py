"""A cycle's harmonics, fitted by least squares jointly with a flexible trend.

The trend is a separate quadratic on each stretch of about three periods. That is supple enough
to keep any slow curve out of the cycle, and too stiff to take up the cycle itself. Each stretch's
quadratic is eliminated from the normal equations as soon as its sums are known.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, inlined, jit, step

# Six harmonics are all that monthly means have, so daily and monthly records get the same cycle.
HARMONICS = 6
PERIODS_PER_STRETCH = 3
# More stretches than this would cost time, and keep no more trend out of so short a cycle.
MOST_STRETCHES = 63
TREND_TERMS = 3
WAVES = 2 * HARMONICS
TERMS = TREND_TERMS + WAVES
# Least squares serves while the coefficients' mean variance stays within this factor of what evenly
# spread samples would give, and the cycle adds at most this share to the level's variance.
MOST_INFLATION, MOST_ADDED = 3.0, 0.5
SAMPLES_PER_WAVE = 2
# The waves are tabulated over this many samples, which fits the first-level cache, and rotated
# to each later run of samples.
RUN = 256


class Normal(NamedTuple):
    """The normal equations of the waves, with the trend eliminated."""

    normal: Array
    right: Array
    means: Array  # of each wave over the valid samples
    n_valid: int


def normal_equations(values: Array, period: float) -> Normal:
    """For cos and sin of 2π j t / period, j = 1 … HARMONICS, with t from 0."""
    edges, complete = _stretches(values.size, period)
    normal, right, totals = np.zeros((WAVES, WAVES)), np.zeros(WAVES), np.zeros(WAVES)
    n_valid = _add_stretches(values, period, _waves(period), edges, complete, normal, right, totals)
    return Normal(normal, right, totals / n_valid, n_valid)


def harmonic_curve(coefficients: Array, period: float, size: int) -> Array:
    """The sum of the waves at samples 0 … size − 1."""
    return _curve(coefficients, period, _waves(period), 0, size)


def changing_curve(times: Array, coefficients: Array, period: float) -> Array:
    """The same, with coefficients that go in straight lines between `times`, first to last."""
    return _changing_curve(times, coefficients, period, _waves(period))


def period_sums(values: Array, period: float, edges: np.ndarray) -> tuple[Array, Array]:
    """Between each two edges, Σ y · wave and the number of valid samples."""
    return _period_sums(values, period, _waves(period), edges)


def waves_at(turns: Array) -> Array:
    """The waves at these shares of the period, a row each."""
    angles = 2 * np.pi * np.outer(turns, np.arange(1, HARMONICS + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(turns.size, WAVES)


@lru_cache(maxsize=8)
def mean_squares(period: float) -> Array:
    """Of each wave: a half, but one for a cosine at half the sampling rate, and else zero."""
    shown = resolved(period).reshape(HARMONICS, 2)
    return (shown / np.maximum(shown.sum(axis=1, keepdims=True), 1)).ravel()


@lru_cache(maxsize=8)
def resolved(period: float) -> np.ndarray:
    """Which waves the sampling shows at all."""
    return np.abs(_waves(period)).max(axis=1) > 1e-6


@lru_cache(maxsize=8)
def _waves(period: float) -> Array:
    """The waves over one run, a row each. Those too fast for the sampling are zero."""
    harmonics = np.arange(1, HARMONICS + 1)[:, None]
    turns = np.exp(2j * np.pi / period * harmonics * np.arange(RUN))
    turns *= harmonics <= period / 2 + 1e-9
    return np.stack([turns.real, turns.imag], axis=1).reshape(WAVES, RUN)


@lru_cache(maxsize=64)
def _stretches(size: int, period: float) -> tuple[np.ndarray, Array]:
    """The stretches' edges, and the Gram matrix of each as it is without gaps."""
    count = min(max(int(size / (PERIODS_PER_STRETCH * period)), 1), MOST_STRETCHES)
    count -= 1 - count % 2  # an odd count rounds to the same edges from either end
    edges = np.rint(np.linspace(0, size, count + 1)).astype(np.int64)
    grams, waves = np.zeros((count, TERMS, TERMS)), _waves(period)
    for gram, start, stop in zip(grams, edges[:-1], edges[1:], strict=True):
        _add_products(np.zeros(stop - start), start, True, period, waves, gram)
    return edges, grams


@jit
def _add_stretches(
    values: Array,
    period: float,
    waves: Array,
    edges: np.ndarray,
    complete: Array,
    normal: Array,
    right: Array,
    totals: Array,
) -> int:
    """Add each stretch's part to the last three, and return the number of valid samples."""
    gram, sums = np.empty((TERMS, TERMS)), np.empty(TERMS)
    n_valid = 0
    for b in range(edges.size - 1):
        stretch = values[edges[b] : edges[b + 1]]
        valid = _project(stretch, edges[b], period, waves, sums)
        n_valid += valid
        # Visit whichever is fewer: the valid samples, or the missing ones to take away.
        sparse = 2 * valid < stretch.size
        gram[:] = 0.0
        if valid < stretch.size:
            _add_products(stretch, edges[b], sparse, period, waves, gram)
        if not sparse:
            for i in range(TERMS):
                for j in range(TERMS):
                    gram[i, j] = complete[b, i, j] - gram[i, j]
        for i in range(WAVES):
            totals[i] += gram[0, TREND_TERMS + i]
        _eliminate_trend(gram, sums, valid)
        for i in range(WAVES):
            right[i] += sums[TREND_TERMS + i]
            for j in range(WAVES):
                normal[i, j] += gram[TREND_TERMS + i, TREND_TERMS + j]
    return n_valid


@step
def _phases(time: int, period: float, out: Array) -> None:
    """cos and sin of each harmonic at `time`."""
    angle = 2 * math.pi * (time % period) / period
    out[0], out[1] = math.cos(angle), math.sin(angle)
    for w in range(2, WAVES, 2):
        out[w] = out[w - 2] * out[0] - out[w - 1] * out[1]
        out[w + 1] = out[w - 1] * out[0] + out[w - 2] * out[1]


@jit
def _project(stretch: Array, origin: int, period: float, waves: Array, sums: Array) -> int:
    """Put Σ y · term in `sums`, and return the number of valid samples."""
    sums[:] = 0.0
    phase, y = np.empty(WAVES), np.empty(RUN)
    middle, unit = 0.5 * (stretch.size - 1), 2 / stretch.size
    valid = 0
    for start in range(0, stretch.size, RUN):
        run = stretch[start : start + RUN]
        level = line = parabola = 0.0
        for i in range(run.size):
            valid += run[i] == run[i]
            y[i] = run[i] if run[i] == run[i] else 0.0
            u = (np.int32(i) + (start - middle)) * unit
            level, line, parabola = level + y[i], line + y[i] * u, parabola + y[i] * u * u
        sums[0], sums[1], sums[2] = sums[0] + level, sums[1] + line, sums[2] + parabola
        _phases(origin + start, period, phase)
        for w in range(0, WAVES, 2):
            c = s = 0.0
            for i in range(run.size):
                c, s = c + y[i] * waves[w, i], s + y[i] * waves[w + 1, i]
            sums[TREND_TERMS + w] += c * phase[w] - s * phase[w + 1]
            sums[TREND_TERMS + w + 1] += s * phase[w] + c * phase[w + 1]
    return valid


@jit
def _add_products(
    stretch: Array, origin: int, of_valid: bool, period: float, waves: Array, gram: Array
) -> None:
    """Add Σ term · term, over the valid or over the missing samples, to `gram`."""
    phase, terms, chosen = np.empty(WAVES), np.empty((TERMS, RUN)), np.empty(RUN, np.uint32)
    middle, unit = 0.5 * (stretch.size - 1), 2 / stretch.size
    held = np.int64(0)  # a plain 0 would have `_add_outer` compiled twice
    for start in range(0, stretch.size, RUN):
        run = stretch[start : start + RUN]
        count = 0
        for i in range(run.size):
            chosen[count] = i
            count += (run[i] == run[i]) == of_valid
        if held + count > RUN:
            _add_outer(terms, held, gram)
            held = np.int64(0)
        _phases(origin + start, period, phase)
        for k in range(count):
            at, column = chosen[k], np.uint32(held + k)
            u = (at + (start - middle)) * unit
            terms[0, column], terms[1, column], terms[2, column] = 1.0, u, u * u
            for w in range(0, WAVES, 2):
                c, s = waves[w, at], waves[w + 1, at]
                terms[TREND_TERMS + w, column] = c * phase[w] - s * phase[w + 1]
                terms[TREND_TERMS + w + 1, column] = s * phase[w] + c * phase[w + 1]
        held += count
    _add_outer(terms, held, gram)


@jit
def _add_outer(terms: Array, count: np.int64, gram: Array) -> None:
    for i in range(TERMS):
        for j in range(i + 1):
            total = 0.0
            for k in range(count):
                total += terms[i, k] * terms[j, k]
            gram[i, j] += total
            gram[j, i] = gram[i, j]


@inlined
def _eliminate_trend(gram: Array, sums: Array, valid: int) -> None:
    for i in range(min(TREND_TERMS, valid)):
        if gram[i, i] <= 1e-12 * valid:  # the samples are too close together to show this term
            return
        for j in range(i + 1, TERMS):
            factor = gram[j, i] / gram[i, i]
            sums[j] -= factor * sums[i]
            for k in range(i + 1, TERMS):
                gram[j, k] -= factor * gram[i, k]


@jit
def least_squares(
    normal: Array, right: Array, means: Array, n_valid: int, shown: np.ndarray
) -> tuple[Array, bool]:
    """The coefficients of the waves that are `shown`, and whether the samples determine them well.

    The waves are made orthonormal one by one, so each only adds to the solution and its variance.
    """
    basis, solution = np.zeros((WAVES, WAVES)), np.zeros(WAVES)
    variance = added = 0.0
    waves = 0
    for i in range(WAVES):
        if not shown[i]:
            continue
        waves += 1
        new = basis[i]
        new[i], norm = 1.0, normal[i, i]
        for j in range(i):
            overlap = 0.0
            for k in range(j + 1):
                overlap += normal[i, k] * basis[j, k]
            norm -= overlap * overlap
            for k in range(j + 1):
                new[k] -= overlap * basis[j, k]
        if norm < 1e-9 * n_valid:
            return solution, False
        along = seen = 0.0
        for k in range(i + 1):
            new[k] /= math.sqrt(norm)
            along, seen = along + new[k] * right[k], seen + new[k] * means[k]
            variance += new[k] * new[k]
        added += seen * seen
        for k in range(i + 1):
            solution[k] += along * new[k]
    return solution, (
        variance * n_valid / 2 <= MOST_INFLATION * waves
        and added * n_valid <= MOST_ADDED
        and SAMPLES_PER_WAVE * waves <= n_valid
    )


@jit
def _period_sums(
    values: Array, period: float, waves: Array, edges: np.ndarray
) -> tuple[Array, Array]:
    sums, counts = np.empty((edges.size - 1, TERMS)), np.empty(edges.size - 1)
    for b in range(counts.size):
        counts[b] = _project(values[edges[b] : edges[b + 1]], edges[b], period, waves, sums[b])
    return sums[:, TREND_TERMS:], counts


@jit
def _curve(coefficients: Array, period: float, waves: Array, origin: int, size: int) -> Array:
    out, phase, turned = np.empty(size), np.empty(WAVES), np.empty(WAVES)
    for start in range(0, size, RUN):
        _phases(origin + start, period, phase)
        for w in range(0, WAVES, 2):
            c, s = coefficients[w], coefficients[w + 1]
            turned[w] = c * phase[w] + s * phase[w + 1]
            turned[w + 1] = s * phase[w] - c * phase[w + 1]
        run = out[start : start + RUN]
        for i in range(run.size):
            total = 0.0
            for w in range(WAVES):
                total += turned[w] * waves[w, i]
            run[i] = total
    return out


@jit
def _changing_curve(times: Array, coefficients: Array, period: float, waves: Array) -> Array:
    out, stop = np.empty(int(times[-1]) + 1), 0
    for j in range(times.size - 1):
        start, stop = stop, int(times[j + 1]) + 1
        before = _curve(coefficients[j], period, waves, start, stop - start)
        after = _curve(coefficients[j + 1], period, waves, start, stop - start)
        piece, past, length = out[start:stop], start - times[j], times[j + 1] - times[j]
        for i in range(piece.size):
            piece[i] = before[i] + (np.int32(i) + past) / length * (after[i] - before[i])
    return out
