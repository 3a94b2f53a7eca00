"""Trend and noise at once: the mean of all models, weighted by one posterior.

A noise estimate depends on the pilot, and the right pilot on the noise. Weighing all pairs settles
both without iteration, and averaging keeps the doubt that remains.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.groups import alike, gather, take, times_table
from corrsmooth.core.jit import Array
from corrsmooth.model.bins import FrequencyBins, frequency_bins
from corrsmooth.model.grid import ModelGrid, model_grid
from corrsmooth.model.likelihood import PairWeights, departures, weigh
from corrsmooth.model.prior import Prior
from corrsmooth.model.transform import Transform

# Where coefficients count little in the likelihood, the models need not fit. The spectrum there is
# the periodogram's, against which the models count as this many coefficients times their weight.
MODEL_WORTH = 20.0
LEAST_DOF = 3.0


class Spectra(NamedTuple):
    """(series, bins): the variance of the noise's coefficients in each bin."""

    median: Array  # which bands, intervals and tests take
    typical: Array  # the harmonic mean, which a few red models cannot swamp
    periodogram: Array  # the power in each bin, less only that of the line and the parabola
    leftover: Array  # the noise's share of the variance of trend and noise together


class Posterior(NamedTuple):
    """What the average of all models says of each series."""

    pilot: Array  # (series, blocks) the trend's DCT
    parameters: Array  # the pilot's effective number
    error: Array  # the squared error that it expects, summed over the blocks
    dof: Array  # the degrees of freedom of the spectrum's slow end
    spectra: Spectra


class Model(NamedTuple):
    """A group's transforms, and their posterior."""

    transform: Transform
    posterior: Posterior

    @classmethod
    def of(cls, transform: Transform, prior_for: Callable[[int], Prior]) -> Self:
        """Weigh all models for each series, under the prior for its span in samples."""
        layouts = alike(zip(transform.blocks.tolist(), transform.block_width.tolist(), strict=True))
        parts = [
            posterior(take(transform.coefficients, rows)[:, :blocks], prior_for(blocks * width))
            for (blocks, width), rows in layouts.items()
        ]
        return cls(transform, gather(transform.blocks.size, list(layouts.values()), parts))

    def by_length(self) -> Iterator[tuple[np.ndarray, "Model"]]:
        """The rows of the series that have as many blocks, and their model without padding."""
        for blocks, rows in alike(self.transform.blocks.tolist()).items():
            transform, own = take(self, rows)
            bins = frequency_bins(blocks).size.size
            spectra = Spectra(*(np.ascontiguousarray(each[:, :bins]) for each in own.spectra))
            transform = transform._replace(coefficients=transform.coefficients[:, :blocks])
            yield rows, Model(transform, own._replace(pilot=own.pilot[:, :blocks], spectra=spectra))


def posterior(coefficients: Array, prior: Prior) -> Posterior:
    """From (series, blocks): the DCT of standardised block means."""
    blocks = coefficients.shape[1]
    bins, grid = frequency_bins(blocks), model_grid(blocks, prior)
    data = departures(coefficients, bins)
    weights = weigh(data, bins, grid)
    # A model counts towards the pilot inversely to the error that it expects. That makes the least
    # error relative to the best that could be had, on smooth and on noisy records alike.
    accuracy = weights.accuracy.sum(axis=1)
    shares = weights.accuracy / accuracy[:, None]

    def left_over(factor: Array | float) -> Array:
        """At each coefficient, the mean over the trends of `factor` times the share left."""
        return times_table(shares * factor, grid.leftover).take(bins.bin_of, axis=1)

    pilot = coefficients - left_over(1.0) * data.coefficients
    pilot += left_over(weights.line) * bins.polynomials[0]
    pilot += left_over(weights.parabola) * bins.polynomials[1]
    spectra = _spectra(weights, bins, grid)
    # The slow end of a red spectrum is as unsure as the record's independent values are few.
    independent = times_table(spectra.typical[:, 1:], bins.size[1:]) / spectra.typical[:, 2]
    return Posterior(
        pilot=pilot,
        parameters=times_table(shares, grid.parameters),
        error=weights.trend.sum(axis=1) / accuracy,
        dof=np.maximum(1 / (1 / grid.dof + 1 / independent), LEAST_DOF),
        spectra=spectra,
    )


def _spectra(weights: PairWeights, bins: FrequencyBins, grid: ModelGrid) -> Spectra:
    """The median is that of a lognormal S, which is √(E S / E S⁻¹)."""
    total = weights.trend.sum(axis=1, keepdims=True)
    parsimonious = times_table(weights.trend, grid.parsimony)[:, None]
    mean = times_table(weights.parsimonious_level, grid.spectrum.T) / parsimonious
    harmonic_mean = parsimonious / times_table(weights.parsimonious_precision, grid.precision.T)
    trust = np.append(1.0, grid.weight[1:] / grid.weight[1])
    observed = (1 - trust) * weights.periodogram / total

    def with_periodogram(modelled: Array) -> Array:
        worth = MODEL_WORTH * trust
        return (worth * modelled + observed) / (worth + (1 - trust) * bins.size)

    leftover = times_table(weights.trend, grid.leftover)
    return Spectra(
        median=with_periodogram(np.sqrt(mean * harmonic_mean)),
        typical=with_periodogram(total / times_table(weights.precision, grid.precision.T)),
        periodogram=weights.periodogram / leftover,
        leftover=leftover / total,
    )
