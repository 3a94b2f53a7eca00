"""How likely each trend and each noise is before the data are seen.

`python -m benchmarks.calibration` learns the weights in prior.toml, and docs/accuracy.md says from
what. They are natural logarithms, and only their differences matter.
"""

import tomllib
from functools import cache
from importlib import resources
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.model.noises import NOISES
from corrsmooth.model.partition import FEWEST_YEARS, MOST_YEARS
from corrsmooth.model.trends import IN_SHARES, TRENDS

# Dates that span at least this many years make a series a climate record: it has seen the seasons
# come round.
CLIMATE_YEARS = 2
# Persistence is the variance from year to year, times 12, over that from month to month. It is 1
# for white noise, about 10 for a global mean, and over 30 for El Niño. The noises' weights are
# learned at these values, and interpolated.
PERSISTENCES = (1.5, 4.0, 10.0, 35.0)
# The columns of the two tables. A trend's are for any record and for a climate record. A noise's
# are for any record; for a climate record in blocks shorter than a year, and in longer ones; and
# for one in years whose months show each of PERSISTENCES.
TREND_COLUMNS, NOISE_COLUMNS = 2, 3 + len(PERSISTENCES)
IS_IN_SHARES = np.array([trend.kind in IN_SHARES for trend in TRENDS])
# A step can stand in for a bend, and loud noise can hide one, so a straight line then fits too
# easily. In such a climate record the trends IN_YEARS of more than this curvature are equally
# likely, with the first log weight, and the straighter ones get the second. These are not
# calibrated. At a lower curvature, `benchmarks.history` covers too few rates of a ramp with a
# shift. The first weight is about an ordinary trend's, and the second the least likely kind's.
BENT, IF_BENT, IF_STRAIGHTER = 0.006, -3.0, -9.0
WITH_HISTORY = np.array([IF_BENT if trend.size > BENT else IF_STRAIGHTER for trend in TRENDS])


class Learned(NamedTuple):
    """How common each noise is in an archive."""

    shares: Array
    witnesses: float  # the independent series that this rests on
    width: float  # of the blocks whose noises these are, in samples

    def suits(self, width: float) -> bool:
        """Whether blocks of that width have much the same noises."""
        return 1 / 1.5 <= width / self.width <= 1.5

    def mixed(self, fixed: Array) -> Array:
        """With the `fixed` weights, (series, noises), which count as one more witness."""
        return (self.witnesses * self.shares + fixed) / (self.witnesses + 1)


class Prior(NamedTuple):
    trends: Array  # (TRENDS, TREND_COLUMNS)
    noises: Array  # (NOISES, NOISE_COLUMNS)
    # What is added for the kinds IN_SHARES in a climate record, whose trends are of the kinds
    # IN_YEARS unless it is short or long: if it is short, and for each factor of e that it is long.
    if_short: float
    if_long: float
    learned: Learned | None = None

    @classmethod
    def from_text(cls, text: str) -> Self:
        stored = tomllib.loads(text)
        trends = np.array([stored["trends"][str(trend)] for trend in TRENDS])
        noises = np.array([stored["noises"][str(noise)] for noise in NOISES])
        return cls(trends, noises, stored["if_short"], stored["if_long"])

    def with_history(self) -> Self:
        """For a record with steps, or whose noise's level changes."""
        general, climate = self.trends.T
        return self._replace(trends=np.c_[general, np.where(IS_IN_SHARES, climate, WITH_HISTORY)])

    def of_trends(self, years: float) -> Array:
        """The log weight of each of TRENDS, in a climate record of so many `years`, or 0."""
        if not years:
            return self.trends[:, 0]
        shortness, longness = unusual_length(years)
        added = self.if_short * shortness + self.if_long * longness
        return self.trends[:, 1] + np.where(IS_IN_SHARES, added, 0)

    def of_noises(self, block_years: float, width: float, persistence: Array) -> Array:
        """(series, NOISES): the weights for blocks of `width` samples, which sum to one."""
        logs = (noise_columns(block_years, persistence)[:, None] * self.noises).sum(axis=2)
        weights = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
        return (
            self.learned.mixed(weights) if self.learned and self.learned.suits(width) else weights
        )


@cache
def default_prior() -> Prior:
    return Prior.from_text(resources.files(__package__).joinpath("prior.toml").read_text("utf-8"))


def unusual_length(years: float) -> tuple[float, float]:
    """How short a climate record is, from 0 to 1; and the log of how long it is."""
    return min(max((FEWEST_YEARS - years) / 4, 0), 1), max(float(np.log(years / MOST_YEARS)), 0)


def noise_columns(block_years: float, persistence: Array) -> Array:
    """(series, NOISE_COLUMNS): each column's share in each series' log weights.

    `block_years` is 0 but for a climate record, and a persistence that is unknown is NaN.
    """
    shares, known = np.zeros((persistence.size, NOISE_COLUMNS)), ~np.isnan(persistence)
    shares[~known, 0 if not block_years else 1 if block_years < 0.98 else 2] = 1
    place = np.interp(np.log(persistence[known]), np.log(PERSISTENCES), range(len(PERSISTENCES)))
    shares[known, 3:] = np.maximum(1 - abs(place[:, None] - np.arange(len(PERSISTENCES))), 0)
    return shares
