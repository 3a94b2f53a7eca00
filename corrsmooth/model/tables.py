"""What the posterior needs that does not depend on the block means, for one pattern of blocks.

The level and the straight line have flat priors, so models are judged on what a line leaves of the
means. For each noise there is the precision W of those contrasts. For each noise and trend there is
the covariance (FᵀWF + prior precision)⁻¹ of the coefficients of F, the columns and the bends.
"""

from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.linear import sweep
from corrsmooth.model import basis, noises
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import Pattern
from corrsmooth.model.trends import Family, family

CACHED_BYTES = 40 * 2**20


class Tables(NamedTuple):
    """Symmetric matrices are packed: the rows of the lower triangle, one after the other."""

    trends: Family
    sizes: np.ndarray  # (trends,) the coefficients that each has: the columns', then its bends'
    offsets: np.ndarray  # (trends + 1,) of each one's covariance
    line: Array  # (blocks, LINE) the constant and the line
    fit_line: Array  # (LINE, blocks) their weighted least squares
    line_of_functions: Array  # (LINE, coefficients) that fit to each of F
    line_covariance: Array  # (noises, LINE, LINE) of that fit to the noise
    contrasts: Array  # (noises, blocks + coefficients, blocks) W, and then FᵀW
    covariances: Array  # (noises, offsets[-1])
    log_determinant: Array  # (trends, noises) of the contrasts' covariance


@cached(LRUCache(CACHED_BYTES, lambda t: t.contrasts.nbytes + t.covariances.nbytes), lock=Lock())
def tables(pattern: Pattern) -> Tables:
    number, time, scale, error, in_line, columns = pattern.unpacked()
    reach = np.clip(np.minimum(time, pattern.length - time), 0, 0.5)
    functions = basis.means(time / pattern.length, reach / pattern.length, pattern.bends)
    line, others = functions[:, :LINE], np.hstack([columns, functions[:, LINE:]])
    weighted = line.T * in_line / (scale**2 * (1 + error))
    fit_line: np.ndarray = np.linalg.solve(weighted @ line, weighted)

    trends, count = family(pattern.bends, pattern.years, pattern.cutoff), len(noises.NOISES)
    sizes = columns.shape[1] + trends.bends
    offsets = np.r_[0, np.cumsum(sizes * (sizes + 1) // 2)]
    out = Tables(
        trends=trends,
        sizes=sizes,
        offsets=offsets,
        line=np.ascontiguousarray(line),
        fit_line=fit_line,
        line_of_functions=fit_line @ others,
        line_covariance=np.zeros((count, LINE, LINE)),
        contrasts=np.empty((count, pattern.blocks + others.shape[1], pattern.blocks)),
        covariances=np.empty((count, offsets[-1])),
        log_determinant=np.empty((sizes.size, count)),
    )
    lags = np.minimum(abs(number[:, None] - number), noises.LAGS).astype(np.uint16)
    _fill(noises.autocovariances(), lags, scale, error, others, pattern.length, out)
    return out


@jit
def _fill(
    autocovariances: Array,
    lags: np.ndarray,
    scale: Array,
    error: Array,
    others: Array,
    length: float,
    out: Tables,
) -> None:
    """Sweeping the noise's covariance, bordered by the line and F, leaves −W, FᵀW and −FᵀWF."""
    blocks, coefficients = others.shape
    first, trends = blocks + LINE, out.trends
    bordered, normal = np.empty((2, first + coefficients, first + coefficients))
    column, typical_error = np.empty(len(bordered)), blocks / (1 / (1 + error)).sum() - 1
    loudness = (scale * scale).mean()
    for noise in range(len(autocovariances)):
        bordered[:] = 0.0
        shared = 0.0  # the variance of the noise's mean, which no record shows
        for i in range(blocks):
            for j in range(blocks):
                covariance = autocovariances[noise, lags[i, j]]
                shared += covariance / blocks**2
                bordered[i, j] = scale[i] * scale[j] * (covariance + (error[i] if i == j else 0))
            for a in range(LINE):
                bordered[blocks + a, i], total = out.line[i, a], 0.0
                for j in range(blocks):
                    total += bordered[i, j] * out.fit_line[a, j]
                for b in range(LINE):
                    out.line_covariance[noise, a, b] += total * out.fit_line[b, i]
            for a in range(coefficients):
                bordered[first + a, i] = others[i, a]
        of_noise = sweep(bordered, len(bordered), 0, first, column)
        for j in range(blocks):
            for i in range(blocks):
                out.contrasts[noise, j, i] = -bordered[max(i, j), min(i, j)]
            for a in range(coefficients):
                out.contrasts[noise, blocks + a, j] = bordered[first + a, j]

        # White noise of this variance would give a bend's estimate the variance `unit`.
        unit = (autocovariances[noise, 0] - shared + typical_error) * loudness / length
        for t in range(out.sizes.size):
            size, columns = out.sizes[t], out.sizes[t] - trends.bends[t]
            for a in range(size):
                for b in range(a + 1):
                    normal[a, b] = -bordered[first + a, first + b]
                for b in range(columns, a + 1):
                    normal[a, b] += trends.precision[t, a - columns, b - columns] / unit
                normal[a, a] += 1.0 if a < columns else 0.0
            of_prior = trends.log_determinant[t] + trends.bends[t] * np.log(unit)
            out.log_determinant[t, noise] = (
                of_noise + of_prior + sweep(normal, size, 0, size, column)
            )
            packed = out.covariances[noise, out.offsets[t] :]
            for a in range(size):
                for b in range(a + 1):
                    packed[a * (a + 1) // 2 + b] = -normal[a, b]
