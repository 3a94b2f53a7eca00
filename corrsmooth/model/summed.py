"""What the model needs of some series, from each year's sums in place of their values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.season.harmonics import HARMONICS, WAVES
from corrsmooth.model.annual import Annual, Months, Years
from corrsmooth.model.partition import Layout
from corrsmooth.model.sums import (
    ONE,
    TIME,
    VALUE,
    Differences,
    Means,
    Sums,
    design_sums,
)


@dataclass(frozen=True)
class Summed:
    """Some series as their sums, in standardised units."""

    years: Years
    annual: Annual
    offset: Array
    scale: Array

    def in_blocks(self, layout: Layout) -> Sums:
        """Of calendar years, in each of which all the series have a value."""
        years, (months, moments) = self.years, self.annual
        own = np.searchsorted(years.edges[:, 0], layout.start)
        is_valid = np.ones((1, years.size), bool) if self._is_valid is None else self._is_valid
        of_design = design_sums(is_valid, layout, years.columns)
        products, total = moments.products.take(own, axis=1), months.total.sum(axis=2)[:, own]
        sums = np.empty((*total.shape, of_design.shape[2] + 1))
        sums[:, :, ONE], sums[:, :, TIME] = total, products[:, :, 0] / layout.width
        sums[:, :, 2:VALUE] = (products[:, :, 1:].view(complex) * years.turns[own]).view(float)
        rise, count = self._rise[:, own], of_design[:, :, ONE, ONE]
        sums[:, :, :VALUE] += rise[:, :, None] * of_design[:, :, ONE]
        sums[:, :, VALUE] = moments.squares[:, own, 0] + rise * (2 * total + count * rise)
        sums[:, :, VALUE] /= self.scale[:, None]
        sums /= self.scale[:, None, None]
        return Sums.joined(of_design, sums, count + np.zeros(total.shape))

    def in_months(self, layout: Layout, coefficients: Array, constant: Array) -> Means:
        """Of the values less the cycles and a `constant`, with no squares."""
        years, months = self.years, self.annual.months
        first = int(np.searchsorted(years.months.start, layout.start[0]))
        out = Means(*np.zeros((5, len(constant), layout.start.size)), np.zeros(len(constant)))  # type: ignore[call-arg]
        is_valid = np.empty((0, 0), bool) if self._is_valid is None else self._is_valid
        rise = self._rise - (constant * self.scale)[:, None]
        cycles = np.ascontiguousarray(coefficients), years.columns.phasors, years.complete_months
        _fill_months(months, rise, self.scale, is_valid, *cycles, layout, first, out)
        return out

    def differences(self, whole: Sums, coefficients: Array) -> tuple[Differences, Array]:
        """Of the values less the cycles; and the cycles' greater share in the values' own.

        A cycle's differences are slow, and the noise's fast, so their products add up to nothing.
        """
        moments, periods = self.annual.moments, np.array(self.years.periods)
        gains = 2j * np.sin(np.pi * np.arange(1, HARMONICS + 1) / periods[:, None]).ravel()
        cycles = np.ascontiguousarray(coefficients).view(complex)
        of_waves = whole.of_design[:, 0, 2:, 2:]
        changes = np.stack([cycles * gains, cycles * gains**2], axis=1).view(float)
        own = np.vecdot(changes @ of_waves, changes) / whole.n_valid
        squares = moments.squares[:, :, 1:].sum(axis=1) / moments.pairs.sum(axis=1)
        squares /= self.scale[:, None] ** 2
        first, second = (squares - own).T
        ones = np.ones(first.size)
        return Differences(first / 2, second / 6, ones, ones), (own / squares).max(axis=1)

    @cached_property
    def _rise(self) -> Array:
        """(series, years): the origins, from the offset."""
        return self.annual.months.origin - self.offset[:, None]

    @cached_property
    def _is_valid(self) -> np.ndarray | None:
        """(series, grid), or None if all are."""
        months = self.annual.months
        is_complete = months.n_valid.sum() == len(months.n_valid) * self.years.size
        return None if is_complete else self.years.is_valid(months)


@jit
def _fill_months(
    months: Months,
    rises: Array,
    scales: Array,
    is_valid: np.ndarray,
    coefficients: Array,
    phasors: Array,
    complete: Array,
    layout: Layout,
    first: int,
    out: Means,
) -> None:
    """A month has the sums of a complete one, less the terms at its gaps."""
    gaps, width = np.empty(int(complete[0].max()) + 1, np.uint32), layout.width
    in_complete = np.empty(complete.shape[1])
    for row in range(len(scales)):
        own, in_complete[:] = coefficients[row], 0.0
        for wave in range(own.size):
            for i in range(in_complete.size):
                in_complete[i] += own[wave] * complete[3 + wave, i]
        for b in range(layout.start.size):
            place = np.uint64(first + b)
            year, month = divmod(place, np.uint64(12))
            count = months.n_valid[row, year, month]
            if not count:
                continue
            time, time2 = complete[1, place], complete[2, place]
            cycles, found = in_complete[place], 0
            if count < complete[0, place]:
                start, stop = max(layout.start[b], 0), min(layout.stop[b], phasors.shape[2])
                for i in range(np.uint64(start), np.uint64(stop)):
                    gaps[np.uint64(found)] = i
                    found += not is_valid[row, i]
            for gap in range(found):
                i = gaps[gap]
                t = i - (layout.start[b] + layout.stop[b] - 1) / 2
                time, time2 = time - t, time2 - t * t
                for cycle in range(len(phasors)):
                    cos, sin, real, imaginary = phasors[cycle, 0, i], phasors[cycle, 1, i], 0.0, 0.0
                    for j in range(HARMONICS):  # by Horner's rule
                        k = np.uint64((cycle + 1) * WAVES - 2 - 2 * j)
                        real, imaginary = real + own[k], imaginary - own[k + np.uint64(1)]
                        real, imaginary = real * cos - imaginary * sin, real * sin + imaginary * cos
                    cycles -= real
            unit = 1 / count
            out.n_valid[row, b] = out.weight[row, b] = count
            out.time[row, b] = unit * time / width
            out.time_variance[row, b] = max(unit * time2 - (unit * time) ** 2, 0) / width**2
            mean = (unit * months.total[row, year, month] + rises[row, year]) / scales[row]
            out.value[row, b] = mean - unit * cycles
