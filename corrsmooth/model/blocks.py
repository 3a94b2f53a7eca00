"""A batch of series as the posterior sees them: block means, and what is known of their errors.

    mean = trend + columns × coefficients + scale × (noise + error)

Times, scales and errors are rounded, by less than would move a result noticeably. Series that
differ only in a few gaps then have one *pattern*, and share the posterior's tables.
"""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import alike
from corrsmooth.core.jit import Array
from corrsmooth.model.partition import Layout
from corrsmooth.model.prior import CLIMATE_YEARS
from corrsmooth.model.sums import TIME, Sums

TIME_STEPS = 4  # to a block
# Variances are rounded to powers of the first, but one of under the second times the usual is that.
VARIANCE_RATIO, AS_USUAL = 1.25, 1.4
SPAN_RATIO = 1.03  # the same for the record's length, as the trends' priors take it
# The noise is taken to have at least this share of the variance that the values' errors give a
# block's mean, or a block with no error would outweigh all others.
LEAST_NOISE = 0.1
ROUNDING = 1e-14  # the variance that rounding leaves in sums of standardised values
# Of the blocks, this share are taken to be as well sampled as the series ever is.
BEST_SAMPLED = 0.1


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
    index: np.ndarray  # which counts empty blocks too
    time: Array  # in blocks, from the start of the span
    scale: Array
    error: Array  # its variance
    in_line: np.ndarray  # False for strays, which have no say in the straight line
    columns: Array  # (series, blocks, columns), whose coefficients have the noise's variance
    start: Array  # of the span, in samples of the grid
    length: Array  # of the span, in blocks
    least_variance: Array  # that the noise must have, for stated errors to be taken at their word
    persistence: Array  # as `prior.py` defines it; NaN if it is unknown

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
        tables = (self.index, self.time, self.scale, self.error, self.in_line)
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

    numbers: bytes  # for each block: index, time, scale, error, in_line and the columns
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


def variances(
    sums: Sums, layout: Layout, means: Array, squares: Array, stated: Array
) -> Variances:
    """From `means` and the `squares` about them, in which little trend or design is left.

    A block's values cover a stretch of it. Their mean errs as a sample of that stretch, and the
    stretch's as a part of the block, in which the noise is taken to be as white as it can be.
    """
    count, full, is_filled = sums.count, layout.stop - layout.start, sums.count > 0
    within = squares.sum(axis=1) / np.maximum((count - is_filled).sum(axis=1), 1) + ROUNDING
    stretch = np.sqrt(12 * sums.squares(TIME) / sums.weight * layout.width**2 + 1)
    stretch = np.clip(stretch, count, full)
    second = np.diff(np.where(is_filled, means, np.nan), 2) ** 2 / 6
    is_known, second = ~np.isnan(second), np.nan_to_num(second)
    typical = np.where(is_filled, stated, np.inf).min(axis=1)
    least = LEAST_NOISE * (within / layout.width + typical)
    noise = np.maximum(second.sum(axis=1) / np.maximum(is_known.sum(axis=1), 1), least)
    best = (BEST_SAMPLED * is_filled.sum(axis=1, keepdims=True)).astype(np.int64)
    for _ in range(2):
        sampling = np.minimum(noise[:, None] * (full / stretch - 1), within[:, None])
        sampling += within[:, None] * (1 / count - 1 / stretch)
        sampling = np.fmax(sampling - np.take_along_axis(np.sort(sampling), best, 1), 0)
        errors = sampling + np.where(is_filled, stated, 0)
        errors = (errors[:, :-2] + 4 * errors[:, 1:-1] + errors[:, 2:]) / 6
        heed = is_known / (1 + errors / noise[:, None]) ** 2
        noise = np.fmax((heed * (second - errors)).sum(axis=1) / heed.sum(axis=1), least)
    return Variances(noise, sampling, stated)


def stated_variance(sums: Sums, noise_variance: Array) -> Array:
    """What stated errors add to each block's mean, beside so much noise in each value."""
    return noise_variance[:, None] * np.fmax(1 / sums.weight - 1 / sums.count, 0)


def rounded(values: Array | float, ratio: float) -> Array:
    """To the nearest power of `ratio`."""
    return ratio ** np.rint(np.log(values) / np.log(ratio))


def rounded_times(blocks: Array) -> Array:
    """The offset keeps a tie from being broken by rounding error."""
    return np.rint(TIME_STEPS * blocks + 1e-3) / TIME_STEPS


def rounded_errors(relative: Array) -> Array:
    return np.where(1 + relative < AS_USUAL, 0, rounded(1 + relative, VARIANCE_RATIO) - 1)
