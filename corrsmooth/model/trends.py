"""The trends that a record may have, each a Gaussian prior over its bends.

A trend's curvature is a stationary random process times an envelope, integrated twice. So its ends
are free, and it is as likely to fall as to rise. Each envelope that favours the end of the record
comes with its mirror image. Sizes are relative to the noise's standard deviation.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from corrsmooth.core.jit import Array
from corrsmooth.model import basis
from corrsmooth.model.basis import GRID, LINE

ENVELOPES = {
    "even": np.ones(GRID.size),
    "late": math.sqrt(3) * GRID,
    "end": np.exp(6 * (GRID - 1)),
    "tip": np.exp(40 * (GRID - 1)),  # the last century of millennia, which needs further bends
}

# For a climate record: the share of the curvature's variance below a frequency, in radians a year.
# It forgets in 5 years and is rough, or changes smoothly over 25.
IN_YEARS: dict[str, Callable[[Array], Array]] = {
    "restless": lambda frequency: 2 / np.pi * np.arctan(5 * frequency),
    "steady": lambda frequency: special.erf(25 / 2 * frequency),
}
# For any record: the trend's spectrum over that of white noise, at a frequency x times its cut-off.
IN_SHARES: dict[str, Callable[[Array], Array]] = {
    "wavy": lambda x: 1 / (x**2 / 15 + x**14),
    "smooth": lambda x: x**-7.0,
    "kinked": lambda x: x**-4.0,
    "rough": lambda x: x**-2.3,
}
FREQUENCY_STEP, FURTHER_FREQUENCIES = 0.25, 32  # in half-cycles, and beyond the last bend's
# A bend whose prior variance is under this share of white noise's, or of the largest, is left out.
NEGLIGIBLE = 0.02
# A trend may spend this share of the bends as effective parameters. The rest show where it stops.
# It follows swings of up to the second share of them, in half-cycles, with little loss.
MOST_SPENT, MOST_FOLLOWED = 0.8, 0.65
# Trends are grouped in tiers, each of up to so many effective parameters and so many bends.
TIER_PARAMETERS, TIER_BENDS = (1.0, 2.5, 8.0), (6, 12, 26)
TIERS = len(TIER_BENDS) + 1


class Trend(NamedTuple):
    """The `size` of a kind IN_YEARS is its root-mean-square curvature, for each year squared. That
    of a kind IN_SHARES is its cut-off, in half-cycles in the record."""

    kind: str
    envelope: str = "even"
    size: float = 0.0

    def __str__(self) -> str:
        return f"{self.kind} {self.envelope} {self.size:g}" if self.size else self.kind


STRAIGHT = Trend("straight")
SIZES = {
    ("restless", "even"): (0.0007, 0.0017, 0.0037, 0.008),
    ("restless", "late"): (0.0007, 0.0017, 0.0037, 0.008),
    ("steady", "even"): (0.00045, 0.0011, 0.0025, 0.005, 0.011, 0.03, 0.1, 0.4),
    ("steady", "late"): (0.0011, 0.0025, 0.005),
    ("wavy", "even"): (1.4, 2, 2.9, 4.1, 5.8, 8.2, 11.5, 16, 22, 31, 44, 60),
    ("smooth", "even"): (3, 6, 12, 22, 44),
    ("rough", "even"): (3.5, 7, 14),
    ("kinked", "late"): (3, 6, 12),
    ("kinked", "end"): (5, 10, 20, 40, 80),
    ("kinked", "tip"): (45, 90, 180),
}
TRENDS = (STRAIGHT, *(Trend(*key, size) for key, sizes in SIZES.items() for size in sizes))
# With a timescale these kinds alone are tried, each with its cut-off there.
AT_TIMESCALE = ("wavy", "smooth")


class Family(NamedTuple):
    """The trends for one length of record, in order of their tiers."""

    trend: np.ndarray  # its place in TRENDS; 0 for all at a timescale, which are equally likely
    tier: np.ndarray
    bends: np.ndarray  # how many it uses
    parameters: Array  # how many of those it spends, in effect, under white noise
    precision: Array  # (trends, bends, bends), over that of white noise's coefficients
    log_determinant: Array  # of the covariance


class _Member(NamedTuple):
    tier: int
    bends: int
    parameters: float
    precision: Array
    log_determinant: float


@lru_cache(maxsize=128)
def family(bends: int, years: float, cutoff: float) -> Family:
    """For a climate record of so many `years`, or 0. A `cutoff` other than 0 is a timescale's."""
    listed = list(enumerate(TRENDS))
    if cutoff:
        size = min(cutoff, highest_cutoff(bends))
        listed = [(0, Trend(kind, size=size) if size > 1 else STRAIGHT) for kind in AT_TIMESCALE]
    places, members = [], []
    for place, trend in listed:
        if trend.kind in IN_YEARS and not years:
            continue
        if trend.envelope == "tip" and bends <= basis.USUAL_BENDS:
            continue
        member = _member(trend, bends, years if trend.kind in IN_YEARS else 0.0)
        if member.parameters > MOST_SPENT * bends and not cutoff:
            continue
        places.append(place)
        members.append(member)
        if trend.envelope != "even":
            sign = (-1.0) ** np.arange(bends)  # the bends are even and odd by turns
            places.append(place)
            members.append(member._replace(precision=sign[:, None] * member.precision * sign))
    order = np.argsort([member.tier for member in members], kind="stable")
    return Family(*(np.array(each)[order] for each in (places, *zip(*members, strict=True))))


def highest_cutoff(bends: int) -> float:
    """The most half-cycles in the record that so many bends can follow."""
    return MOST_FOLLOWED * bends


def tier_bends(bends: int) -> list[int]:
    """The most that a trend of each tier uses."""
    return [min(each, bends) for each in (*TIER_BENDS, bends)]


def covariance(trend: Trend, bends: int, years: float) -> Array:
    """Of the bends' coefficients, over the variance that white noise gives their estimates."""
    edges, loadings = _loadings(trend.envelope, basis.tabulated(bends))
    if trend.kind in IN_YEARS:
        variance = trend.size**2 * years**5 * np.diff(IN_YEARS[trend.kind](np.pi * edges / years))
    else:
        frequency = edges[1:] - FREQUENCY_STEP / 2
        ratio = IN_SHARES[trend.kind](np.maximum(frequency, 1) / trend.size)
        variance = ratio * (np.pi * np.maximum(frequency, 1)) ** 4 * FREQUENCY_STEP
    return _products(loadings[:bends] * np.tile(variance, 2), loadings[:bends])


@lru_cache(maxsize=1024)
def _member(trend: Trend, bends: int, years: float) -> _Member:
    precision = np.zeros((bends, bends))
    if trend == STRAIGHT:
        return _Member(0, 0, 0.0, precision, 0.0)
    prior = covariance(trend, bends, years)
    variances = np.diag(prior)
    used = max(np.flatnonzero(variances >= NEGLIGIBLE * min(variances.max(), 1))[-1] + 1, 2)
    prior = prior[:used, :used] + 1e-6 * np.diag(variances[:used])  # a smooth one is near singular
    precision[:used, :used] = np.linalg.inv(prior)
    parameters = used - np.trace(np.linalg.inv(np.eye(used) + prior))
    tier = max(np.searchsorted(TIER_PARAMETERS, parameters), np.searchsorted(TIER_BENDS, used))
    return _Member(int(tier), int(used), parameters, precision, np.linalg.slogdet(prior)[1])


@cache
def _loadings(envelope: str, bends: int) -> tuple[Array, Array]:
    """The edges of bins of frequency; and (bends, 2 · bins), the coefficients of the curves whose
    curvature is the envelope times each bin's cosine, or sine."""
    edges = np.arange(0, bends + FURTHER_FREQUENCIES, FREQUENCY_STEP)
    angles = np.pi * np.outer(GRID, edges[1:] - FREQUENCY_STEP / 2)
    # Integrating a bend twice, from the end, gives what each point's curvature adds to it.
    weighted = (basis.QUADRATURE[:, None] * basis.table(bends)[:, LINE:])[::-1]
    influence = (weighted.cumsum(axis=0).cumsum(axis=0) - weighted.cumsum(axis=0))[::-1]
    influence *= ENVELOPES[envelope][:, None] / basis.INTERVALS**2
    return edges, _products(influence.T, np.c_[np.cos(angles), np.sin(angles)].T)


def _products(left: Array, right: Array) -> Array:
    """`left @ right.T`, but rounded alike on any number of threads."""
    return np.vecdot(np.ascontiguousarray(left)[:, None], np.ascontiguousarray(right))
