"""Which trends and noises there are, and how likely each is before the data are seen.

`python -m benchmarks.calibration` makes the numbers in KINDS, GENERAL and CLIMATE, and
docs/accuracy.md says from what. The other constants lay out the models, each for the reason beside
it. A default of 0, 1 or infinity switches its term off, and is not calibrated. Frequencies k count
half-cycles in the record.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from corrsmooth.core.jit import Array


class Kind(NamedTuple):
    """Trends that are r(k) times the noise, where 1/r = x^decay / height + x^cliff, x = k/k₀."""

    weight: float  # over the constant trend's, at k₀ = 1
    rise: float  # the weight goes as this power of the cut-off k₀, up to LEVELS_OFF
    cliff: float = 14.0  # how fast r falls beyond k₀; by default, a hundredfold in CUTOFF_RATIO
    height: float = math.inf  # below the cut-off, r levels off towards height / x^decay
    decay: float = 0.0
    # The prior variances of the line and the parabola, over r(1) and r(2). They make a record that
    # has risen far the likelier to be curved as well, and one that has not the likelier to be flat.
    line: float = 0.0
    parabola: float = 0.0


class Weights(NamedTuple):
    """Prior weights, over those of the constant trend and of white noise, and how they are used."""

    gentle: float  # of each noise that falls as an AR(1) does or to a floor, or that is blue
    steep: float  # of each AR(2), with a peak or without
    memory: float  # of each of MEMORIES, over that of none
    # The likelihood trusts frequencies up to this. Faster noise says little of the slow noise that
    # a smoother meets, and a model that misses its shape would blame the misfit on the trend.
    trusted: float
    # Slow noise and a wavy trend look alike. Following some noise costs the curve little, but makes
    # the band too narrow. So for the noise, a trend's weight is divided by its parameters to this
    # power.
    parsimony: float
    line: float = 0.0  # of the straight line. A climate record's is a limit of the broad kind.
    # Factors for the first of KINDS, and for the others.
    broad: float = 1.0
    wavy: float = 1.0
    # Factors for a trend that is faster than SLOW_YEARS, and for an AR(2) that is slower.
    fast_trend: float = 1.0
    slow_noise: float = 1.0
    walk: float = 1.0  # a factor for the slowest AR(1), which is all but a random walk


KINDS = (
    Kind(weight=0.059, rise=2.1, cliff=8.0, line=2.5, parabola=30.0),
    Kind(weight=0.042, rise=2.4, height=13.0, decay=2.1),
    Kind(weight=0.011, rise=4.2, height=37.0, decay=3.7),
    Kind(weight=0.0049, rise=1.2, cliff=2.3),
)
GENERAL = Weights(gentle=0.17, steep=0.079, memory=0.5, trusted=68.0, parsimony=2.5, line=2.6)
CLIMATE = Weights(
    gentle=0.004,
    steep=0.17,
    memory=0.17,
    trusted=38.0,
    parsimony=3.2,
    broad=3.1,
    wavy=0.032,
    fast_trend=0.013,
    slow_noise=370.0,
    walk=3.7,
)

# A trend keeps about as many parameters as its cut-off, and a bandwidth that is off by half of this
# step costs a few percent of error.
CUTOFF_RATIO = 1.4
# Beyond six cycles in the record, a wavier trend is no likelier.
LEVELS_OFF = 12
# A trend must leave most of the spectrum to the noise, or the two cannot be told apart.
HIGHEST_CUTOFF_SHARE = 0.25
# Two more trends are a constant, and a straight line of this prior variance over the noise's. It is
# so wide that any slope may be.
LINE_VARIANCE = 1e4

# Noise is white; or blue, as an AR(1) with this coefficient, midway in the negative ones; or flat
# up to a corner frequency, and falling beyond it.
BLUE = -0.5
# The corners run from under one cycle in the record to where the noise is all but white. A few
# dozen trusted coefficients cannot tell closer corners apart.
LOWEST_CORNER, CORNER_RATIO, HIGHEST_CORNER_SHARE = 1.47, 1.7, 0.8
# It falls as an AR(1) does, or as an AR(2) with one of these quality factors: the highest that
# makes no peak, and one whose peak is about an octave wide, as El Niño's is.
FLAT, PEAKED = math.sqrt(0.5), 1.5
# A slower AR(2) would be a trend by another name, and a faster one looks white where it counts.
SECOND_ORDER_CORNERS = (5, 130)
# The AR(2) with no peak may stand on a floor of white noise, an order of magnitude below it.
FLOOR = 0.1
# Any of these may have long memory d. With none, these span the stationary range, d < 1/2.
MEMORIES = (0.2, 0.4)
# The record's mean stands for all frequencies up to 1/2. The shapes above are taken at this one.
FREQUENCY_OF_MEAN = 0.2

# Dates that span at least this many years make a series a climate record: it has seen the seasons
# come round.
CLIMATE_YEARS = 2
# In a climate record a swing is slow if its period is longer than this, and so than El Niño's.
SLOW_YEARS = 8


class Prior(NamedTuple):
    """The prior for one record."""

    kinds: tuple[Kind, ...]
    weights: Weights
    trusted: float
    years: float = 0.0  # the span of a climate record; 0 for any other
    fastest: float = math.inf  # the highest frequency that the user allows the trend
    span: int = 0  # of the record, in samples
    learned: Any = None  # a `Learned`, where the record is one of a pooled archive


class Learned(NamedTuple):
    """How common each noise is in an archive: each of those for a record of its whole span."""

    shares: tuple[float, ...]
    witnesses: float  # the independent series that this rests on
    blocks: int
    prior: Prior

    def mixed(self, learned: Array, fixed: Array) -> Array:
        """Prior weights from these shares, beside which the `fixed` ones count as one witness."""
        return (self.witnesses * learned + fixed / fixed.sum()) / (self.witnesses + 1)


class Priors(NamedTuple):
    """All the calibrated numbers: the kinds of trend, and the weights for each kind of record."""

    kinds: tuple[Kind, ...] = KINDS
    general: Weights = GENERAL
    climate: Weights = CLIMATE
    learned: Learned | None = None

    def of(self, span: int, per_year: float | None, timescale: float = 0.0) -> Prior:
        """For a record of `span` samples, in which swings of under `timescale` are noise."""
        return self._fixed(span, per_year, timescale)._replace(span=span, learned=self.learned)

    def _fixed(self, span: int, per_year: float | None, timescale: float) -> Prior:
        years = span / per_year if per_year else 0.0
        fastest = 2 * span / timescale if timescale else math.inf
        if years < CLIMATE_YEARS:
            return Prior(self.kinds, self.general, self.general.trusted, fastest=fastest)
        if not timescale:
            return Prior(self.kinds, self.climate, self.climate.trusted, years)
        # A user who says where the noise ends allows for slower swings in the trend. The weights of
        # the wavy kinds go halfway back to the general ones, and the noise is judged beyond them.
        weights = self.climate._replace(wavy=math.sqrt(self.climate.wavy), fast_trend=1.0)
        return Prior(self.kinds, weights, max(weights.trusted, fastest), years, fastest)

    @property
    def noiseless(self) -> Prior:
        """For a record with next to no fast noise, all of whose frequencies count."""
        return Prior(self.kinds, self.general, trusted=math.inf)


DEFAULT_PRIORS = Priors()


class Trends(NamedTuple):
    """The constant, the line, then each kind at each cut-off."""

    ratio: Array  # (trends, bins) r
    line_variance: Array
    parabola_variance: Array
    log_prior: Array


class Noises(NamedTuple):
    """Each shape with each memory."""

    spectrum: Array  # (bins, noises) 1 at k = 1
    log_prior: Array


def trends(frequency: Array, m: int, prior: Prior) -> Trends:
    """At the bins' frequencies, for `m` block means."""
    weights = prior.weights
    cutoffs = _geometric(1, max(HIGHEST_CUTOFF_SHARE * m, 3), CUTOFF_RATIO)
    kinds = np.repeat(prior.kinds, cutoffs.size, axis=0)
    weight, rise, cliff, height, decay, line, parabola = kinds.T
    cutoff = np.tile(cutoffs, len(prior.kinds))
    x = np.maximum(frequency, 1)[:, None] / cutoff
    ratio = 1 / (x**decay / height + x**cliff)
    weight *= np.minimum(cutoff, LEVELS_OFF) ** rise
    weight *= np.where(np.arange(weight.size) < cutoffs.size, weights.broad, weights.wavy)
    weight *= weights.fast_trend + (1 - weights.fast_trend) * _slowness(cutoff, prior.years)
    line_variance = line * ratio[1]
    ratio[frequency > prior.fastest] = 0
    return Trends(
        np.vstack([np.zeros((2, frequency.size)), ratio.T]),
        np.r_[0, LINE_VARIANCE, line_variance],
        np.r_[0, 0, parabola * ratio[2]],
        np.r_[0, math.log(weights.line) if weights.line else -math.inf, np.log(weight)],
    )


def noises(frequency: Array, m: int, prior: Prior) -> Noises:
    """At the bins' frequencies, for `m` block means."""
    weights = prior.weights
    x = 2 * np.sin(np.pi / 2 * np.maximum(frequency, FREQUENCY_OF_MEAN) / m)
    blue = 1 / ((1 - BLUE) ** 2 + BLUE * x * x)
    shapes: list[tuple[Array, float | Array]] = [(np.ones(x.size), 1.0), (blue, weights.gentle)]
    for corner in _geometric(LOWEST_CORNER, HIGHEST_CORNER_SHARE * m, CORNER_RATIO):
        u2 = (x * m / (np.pi * corner)) ** 2
        walk = weights.walk if corner == LOWEST_CORNER else 1.0
        shapes.append((1 / (1 + u2), walk * weights.gentle))
        if not SECOND_ORDER_CORNERS[0] <= corner <= SECOND_ORDER_CORNERS[1]:
            continue
        flat, peaked = (1 / ((1 - u2) ** 2 + u2 / quality**2) for quality in (FLAT, PEAKED))
        factor = weights.slow_noise ** _slowness(corner, prior.years)
        shapes.append((flat, factor * weights.steep))
        shapes.append((flat + FLOOR, factor * weights.gentle))
        if not corner < prior.fastest < math.inf:  # no peak among the swings that may be trend
            shapes.append((peaked, weights.steep))
    short = np.array([shape for shape, _ in shapes])
    short_weight = np.array([weight for _, weight in shapes])
    d = np.array([0.0, *MEMORIES])
    memory = x ** (-2 * d[:, None])
    # Long memory has a pole at zero, so the mean takes its average over those frequencies.
    memory[:, 0] = (np.pi / (2 * m)) ** (-2 * d) / (1 - 2 * d)
    spectrum = np.vstack([short * each for each in memory])
    return Noises(
        np.ascontiguousarray(spectrum.T / spectrum[:, 1]),
        np.log(np.outer(np.where(d, weights.memory, 1), short_weight).ravel()),
    )


def _slowness(frequency: Array, years: float) -> Array:
    """From 1 for periods well over SLOW_YEARS to 0 for those well under, as a filter would pass."""
    return years**4 / (years**4 + (SLOW_YEARS * frequency / 2) ** 4)


def _geometric(first: float, most: float, ratio: float) -> Array:
    return first * ratio ** np.arange(int(math.log(most / first, ratio)) + 1)
