"""A batch of series as the posterior sees them: block means, and what is known of their errors.

    mean = trend + columns × coefficients + scale × (noise + error)

Times, scales and errors are rounded, by less than would move a result noticeably. Series that
differ only in a few gaps then have one *pattern*, and share the posterior's tables.
"""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import alike
from corrsmooth.core.jit import Array, inlined, jit
from corrsmooth.model.partition import Layout
from corrsmooth.model.prior import CLIMATE_YEARS
from corrsmooth.model.sums import Means, Sums

TIME_STEPS = 4  # to a block
# Variances are rounded to powers of this, and to the usual one if they are under this times that.
VARIANCE_RATIO = 1.4
# Scattered gaps move a block's time, and add to its variance. But at the ends of the record, they
# are ignored up to this share of a block and this multiple of the noise's variance.
NEAR_TIME, NEAR_ERROR = 0.3, 1.0
# What gaps and weights do to a column's means is left to the pilot, up to this share of their
# spread.
NEAR_COLUMN = 0.1
SPAN_RATIO = 1.03  # the same for the record's length, as the trends' priors take it
# The noise is taken to have at least this share of the variance that the values' errors give a
# block's mean, or a block with no error would outweigh all others.
LEAST_NOISE = 0.1
ROUNDING = 1e-14  # the variance that rounding leaves in sums of standardised values
# Of the blocks, this share are taken to be as well sampled as the series ever is.
BEST_SAMPLED = 0.1
RANK_HALVINGS = 20


class Resolution(NamedTuple):
    """What the series of a batch share."""

    width: float  # of a block, in samples
    bends: int
    per_year: float | None
    timescale: float  # in samples, or 0


class Blocks(NamedTuple):
    """Each table is (series, blocks). Variances are in multiples of the noise's."""

    resolution: Resolution
    mean: Array  # less the design's part, as far as that is known beforehand
    number: np.ndarray  # which counts empty blocks too
    time: Array  # in blocks, from the start of the span
    scale: Array
    error: Array  # its variance
    in_line: np.ndarray  # False for strays, which have no say in the straight line
    columns: Array  # (series, blocks, columns), whose coefficients have the noise's variance
    start: Array  # of the span, in samples of the grid
    length: Array  # of the span, in blocks
    least_variance: Array  # that the noise must have, for stated errors to be taken at their word
    persistence: Array  # as `prior.py` defines it; NaN if it is unknown
    has_steps: bool

    @property
    def stop(self) -> Array:
        return self.start + self.length * self.resolution.width

    @property
    def places(self) -> Array:
        """The times, in samples of the grid."""
        return self.start[:, None] + self.time * self.resolution.width

    @property
    def precision(self) -> Array:
        return 1 / (self.scale**2 * (1 + self.error))

    def shares(self, places: Array) -> Array:
        """(series, places) in samples of the grid, as shares of each span."""
        return (places - self.start[:, None]) / (self.stop - self.start)[:, None]

    def patterns(self) -> dict["Pattern", np.ndarray]:
        """The rows that have each."""
        width, bends, per_year, timescale = self.resolution
        tables = (self.number, self.time, self.scale, self.error, self.in_line)
        numbers = np.concatenate([np.stack(tables, axis=2), self.columns], axis=2)
        patterns = {}
        keys = zip(self.length.tolist(), map(np.ndarray.tobytes, numbers), strict=True)
        for (length, own), rows in alike(keys).items():
            years = length * width / per_year if per_year else 0.0
            years = float(rounded(years, SPAN_RATIO)) if years >= 0.99 * CLIMATE_YEARS else 0.0
            cutoff = float(rounded(2 * length * width / timescale, SPAN_RATIO)) if timescale else 0
            patterns[Pattern(own, self.mean.shape[1], length, bends, years, cutoff)] = rows
        return patterns


class Pattern(NamedTuple):
    """All that the posterior's tables depend on."""

    numbers: bytes  # for each block: number, time, scale, error, in_line and the columns
    blocks: int
    length: float
    bends: int
    years: float  # of a climate record; 0 for any other
    cutoff: float  # the half-cycles of a timescale in the span, or 0

    def unpacked(self) -> tuple[Array, ...]:
        table = np.frombuffer(self.numbers).reshape(self.blocks, -1)
        return *(column.copy() for column in table.T[:5]), table[:, 5:]


class Variances(NamedTuple):
    """Of block means, in the series' units."""

    noise: Array  # (series,) as their second differences show it, where they are best sampled
    sampling: Array  # (series, blocks) what fewer values than there add
    stated: Array  # (series, blocks) what the values' stated errors add

    @property
    def relative(self) -> Array:
        """The errors' variance over the noise's."""
        return (self.sampling + self.stated) / self.noise[:, None]

    def rounded(self) -> Array:
        """The same, as a pattern has it."""
        sampling = self.sampling / self.noise[:, None]
        total = (
            1
            + np.where(is_near(sampling, NEAR_ERROR), 0, sampling)
            + self.stated / self.noise[:, None]
        )
        return np.where(total < VARIANCE_RATIO, 0, rounded(total, VARIANCE_RATIO) - 1)


def variances(
    sums: Sums | Means, layout: Layout, means: Array, squares: Array, stated: Array
) -> Variances:
    """From `means` and each series' `squares` about them, in which little trend or design is left.

    A block's values cover a stretch of it. Their mean errs as a sample of that stretch, and the
    stretch's as a part of the block, in which the noise is taken to be as white as it can be.
    """
    stretch = np.sqrt(12 * layout.width**2 * sums.time_variance + 1)
    out = Variances(np.empty(len(means)), np.empty(means.shape), stated)
    full = (layout.stop - layout.start).astype(float)
    _fill_variances(sums.n_valid, stretch, full, layout.width, means, squares, out)
    return out


def stated_variance(sums: Sums | Means, noise_variance: Array) -> Array:
    """What stated errors add to each block's mean, beside so much noise in each value."""
    return noise_variance[:, None] * np.fmax(1 / sums.weight - 1 / sums.n_valid, 0)


def rounded(values: Array | float, ratio: float) -> Array:
    """To the nearest power of `ratio`."""
    return ratio ** np.rint(np.log(values) / np.log(ratio))


def rounded_times(blocks: Array) -> Array:
    """The offset keeps a tie from being broken by rounding error."""
    return np.rint(TIME_STEPS * blocks + 1e-3) / TIME_STEPS


def is_near(departures: Array, limit: float) -> np.ndarray:
    """(series, blocks): whether each is under the limit. The first and last never count."""
    near = abs(departures) < limit
    near[:, [0, -1]] = False
    return near


@jit
def _fill_variances(
    counts: Array,
    stretches: Array,
    full: Array,
    width: float,
    means: Array,
    squares: Array,
    out: Variances,
) -> None:
    second = np.empty(full.size - 2)
    for row in range(len(counts)):
        count, sampling, stated = counts[row], out.sampling[row], out.stated[row]
        filled, dof, least_stated, is_complete = 0, 0.0, np.inf, True
        for b in range(count.size):
            filled += count[b] > 0
            dof += max(count[b] - 1, 0)
            least_stated = min(least_stated, stated[b] if count[b] else np.inf)
            is_complete &= count[b] == full[b]
        within = squares[row] / max(dof, 1) + ROUNDING
        least = LEAST_NOISE * (within / width + least_stated)
        total = known = 0.0
        for b in range(second.size):
            is_known = count[b] * count[b + 1] * count[b + 2] > 0
            difference = means[row, b] - 2 * means[row, b + 1] + means[row, b + 2]
            second[b] = difference * difference / 6 if is_known else -1.0
            total += max(second[b], 0)
            known += is_known
        noise, sampling[:] = max(total / max(known, 1), least), 0.0
        for _ in range(2):
            if not is_complete:
                _fill_sampling(count, stretches[row], full, noise, within, width, sampling)
                best = _smallest(sampling, int(BEST_SAMPLED * filled) + 1)
                for b in range(count.size):
                    sampling[b] = max(sampling[b] - best, 0) if count[b] else 0.0
            total = known = 0.0
            for b in range(second.size):
                errors = sampling[b] + stated[b] + 4 * (sampling[b + 1] + stated[b + 1])
                errors = (errors + sampling[b + 2] + stated[b + 2]) / 6
                heed = 1 / (1 + errors / noise) ** 2 if second[b] >= 0 else 0.0
                total += heed * (second[b] - errors)
                known += heed
            noise = max(total / known, least) if known else least
        out.noise[row] = noise


@inlined
def _fill_sampling(
    count: Array,
    stretches: Array,
    full: Array,
    noise: float,
    within: float,
    width: float,
    out: Array,
) -> None:
    for b in range(count.size):
        stretch = min(max(stretches[b], count[b]), full[b])
        # Evenly spaced values of persistent noise err less than scattered ones. This lies midway.
        memory = max(noise * width / within - 1, 0) * count[b] / stretch
        of_sample = within * (1 / count[b] - 1 / stretch) / (1 + memory)
        of_stretch = min(noise * (full[b] / stretch - 1), within)
        out[b] = of_sample + of_stretch if count[b] else np.inf


@inlined
def _smallest(values: Array, rank: int) -> float:
    """The finite value of that rank, nearly, by halving the range: numba's sorts compile slowly."""
    low, high = 0.0, 0.0
    for value in values:
        high = max(high, value if value < np.inf else 0.0)
    for _ in range(RANK_HALVINGS):
        middle, below = (low + high) / 2, 0
        for i in range(values.size):
            below += values[i] <= middle
        low, high = (low, middle) if below >= rank else (middle, high)
    return high
