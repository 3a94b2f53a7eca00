"""A group's curves with their uncertainty, in the standardised series' units.

Uncertainty always rests on the posterior over trend and noise, whichever method made the curves.
Some methods estimate too little of the noise to give a band, and `cv` would give one that is far
too narrow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from corrsmooth.core.gaps import long_gaps, without_strays
from corrsmooth.core.groups import Spans, take
from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.coarse import ROUGHLY, coarse_curves
from corrsmooth.core.smoothers.nodes import Estimator
from corrsmooth.core.smoothers.polynomial_kernels import epanechnikov_equivalent
from corrsmooth.inference import changes
from corrsmooth.inference.bands import (
    TURNING,
    Band,
    CentreFit,
    Unbiased,
    pointwise_quantile,
    simultaneous_quantile,
)
from corrsmooth.inference.memory import memory_parameters
from corrsmooth.inference.past import Past
from corrsmooth.inference.pooled import Pattern, pooled_patterns, revised
from corrsmooth.inference.significance import change_p_values, rate_p_values
from corrsmooth.inference.spectrum import ModelStatistics, Spectrum, noise_statistics
from corrsmooth.methods.base import Fits
from corrsmooth.model.pooling.aligned import Aligned
from corrsmooth.model.pooling.trends import Common
from corrsmooth.model.posterior import Model
from corrsmooth.settings.smoothing import Settings

# The curve bridges a gap of up to one half-width, but never more than this share of the series.
BRIDGED_SHARE = 0.25
# A baseline needs a curve over this share of it, and this share of the series' usual data.
BASELINE_COVERED, BASELINE_OBSERVED = 0.9, 0.5
# The slope is that of the curve itself, by a line over this share of the half-width, which evens
# out the small kinks that samples make as they enter the window.
SLOPE_SPAN = 1 / 6
SLOPE = Estimator(degree=1, derivative=1)

# By the series' row, the start and stop within its span of each gap that its curve does not bridge.
Holes = dict[int, list[list[int]]]
NO_PAST = Past()


def find_holes(series: Spans, n_valid: np.ndarray, half_width: Array | float = np.inf) -> Holes:
    longest = np.minimum(half_width, BRIDGED_SHARE * series.size)
    rows = np.flatnonzero(series.size - n_valid > longest).tolist()
    gaps = {row: long_gaps(series.row(row), longest[row]).tolist() for row in rows}
    return {row: own for row, own in gaps.items() if own}


def without_holes(curves: Spans, holes: Holes) -> Spans:
    """The curves, with NaN in the holes."""
    curves = curves.copy() if holes else curves
    for row, own in holes.items():
        for start, stop in own:
            curves.row(row)[start:stop] = np.nan
    return curves


@dataclass(frozen=True)
class Estimate:
    """The curves, and the noise model by which they are judged."""

    series: Spans
    n_valid: np.ndarray
    half_width: Array
    fit: Fits
    model: Model
    # The default method's own, whose residuals give the noise's variance.
    default_half_width: Array
    default_trend: Spans
    settings: Settings
    patterns: Sequence[Pattern] = ()  # where an archive informs the series
    past: Past = NO_PAST

    def pooled(self, common: Common, aligned: Aligned, scale: Array) -> Self:
        """This estimate, informed by what the archive's trends have in common."""
        trend = self.fit.trend
        patterns = pooled_patterns(common, aligned, scale, trend, self._spectrum)
        table = sum((each.added[:, None] * each.curves.table for each in patterns), trend.table)
        fit = self.fit._replace(trend=trend._replace(table=table))
        return replace(self, fit=fit, patterns=patterns)

    @cached_property
    def holes(self) -> Holes:
        return find_holes(self.series, self.n_valid, self.half_width)

    @cached_property
    def noise(self) -> ModelStatistics:
        """What is reported of the noise. The method's own estimates come first."""
        modelled, (sd, lag1, long_run) = self._modelled_noise, self.fit.noise
        return ModelStatistics(
            variance=np.where(np.isnan(sd), modelled.variance, sd**2),
            lag1=np.where(np.isnan(lag1), modelled.lag1, lag1),
            long_run_variance=np.where(np.isnan(long_run), modelled.long_run_variance, long_run),
            per_value=np.where(abs(long_run) > 0, long_run, modelled.per_value),
        )

    @cached_property
    def trend(self) -> Spans:
        """The curve, with its jumps."""
        return self._with_jumps(self.fit.trend)

    def band(self, level_variance: Array) -> Band:
        """Of the curve, whose level is further unsure by so much."""
        noise = self._spectrum
        of_mean = noise.values[:, :1] / noise.blocks[:, None]  # which no archive can lessen
        centre, variance = self._informed(lambda fit: fit.values(noise), self._at_nodes, of_mean)
        band = self._band(Unbiased(centre, variance + level_variance[:, None]))
        return band.plus(self.past.jumps) if self.past.jumps else band

    def slope(self) -> tuple[Spans, Band]:
        """The curve's slope for each sample, and its band."""
        half_width = np.maximum(SLOPE_SPAN * self._centre.half_width, 2.0)
        slope = coarse_curves(self._supported, half_width, SLOPE, resolution=ROUGHLY)
        at_nodes = self._informed(lambda fit: fit.slopes(self._spectrum), self._slope_at_nodes)
        return slope, self._band(at_nodes, derivative=1)

    def change(self, start: int, stop: int) -> tuple[Spans, Band]:
        """The curve less its mean over a baseline on the grid, and the band of that difference.

        Both are NaN for a series that has too little data in the baseline.
        """
        rows, noise = range(self.n_valid.size), self._spectrum
        baselines = {row: own for row in rows if (own := self._baseline(row, start, stop)).size}

        def mean(curves: Spans) -> Array:
            means = [curves.row(i)[baselines[i]].mean() if i in baselines else np.nan for i in rows]
            return np.array(means)[:, None]

        def estimate(fit: CentreFit) -> Unbiased:
            at_nodes = Unbiased(*np.full((2, *fit.nodes.time.shape), np.nan))
            for row, baseline in baselines.items():
                alone = np.array([row])
                own = changes.since_baseline(take(fit, alone), take(noise, alone), baseline)
                for table, values in zip(at_nodes, own, strict=True):
                    table[row, : values.size] = values
            return at_nodes

        trend = self._with_jumps(self._supported)
        band = self._band(self._informed(estimate, lambda own: self._at_nodes(own) - mean(own)))
        if jumps := self.past.jumps:
            band = band.plus(jumps._replace(table=jumps.table - mean(jumps)))
        return trend._replace(table=trend.table - mean(trend)), band

    def statistics(self, scale: Array, per_unit: float) -> dict[str, Array]:
        """The result's variables, for series that were divided by `scale`.

        Rates are for `per_unit` samples. The change's interval is stretched to hold the curve's.
        """
        trend, dof, noise = self._bridged(), self.model.posterior.dof, self.noise
        critical = pointwise_quantile(self.settings.level, dof)
        rate = self._rate(trend)
        rate_margin = critical * np.sqrt(rate.variance)
        change = _end_to_end(self._with_jumps(trend))[:, 0]
        ends = _column(
            self._informed(
                lambda fit: _as_columns(changes.end_to_end(fit, self._spectrum)), _end_to_end
            )
        )
        if jumps := self.past.jumps:
            ends = ends._replace(centre=ends.centre + _end_to_end(jumps)[:, 0])
        change_margin = critical * np.sqrt(ends.variance)
        p_rate = rate_p_values(rate.centre / np.sqrt(rate.variance), dof)
        return {
            "linear_rate": rate.centre * scale * per_unit,
            "linear_rate_lower": (rate.centre - rate_margin) * scale * per_unit,
            "linear_rate_upper": (rate.centre + rate_margin) * scale * per_unit,
            "p_linear_rate": p_rate,
            "trend_change": change * scale,
            "trend_change_lower": np.minimum(ends.centre - change_margin, change) * scale,
            "trend_change_upper": np.maximum(ends.centre + change_margin, change) * scale,
            "noise_sd": np.sqrt(noise.variance) * scale,
            "lag1_autocorrelation": noise.lag1,
            "long_run_variance": noise.long_run_variance * scale * scale,
            "effective_sample_size": self.n_valid * noise.variance / noise.per_value,
        } | self._of_transforms(p_rate)

    def _rate(self, trend: Spans) -> Unbiased:
        noise, past = self._spectrum, self.past
        if past.weights is None:
            has_holes = np.isin(np.arange(self.n_valid.size), list(self.holes))
            rate = changes.linear_rate(self._without_strays(), trend, noise, has_holes)
        else:
            rate = changes.weighted_rate(trend, self._centre, noise)
        if self.patterns:
            slope = np.diff(self.patterns[0].curves.table[:, :2])
            rate = _column(revised(_as_columns(rate), [(self.patterns[0], slope, slope)]))
        removed = (changes.slope_of(each.curves) ** 2 for each in past.doubts if not each.in_trend)
        centre = rate.centre + changes.slope_of(past.jumps) if past.jumps else rate.centre
        return Unbiased(centre, sum(removed, rate.variance))

    def _with_jumps(self, curves: Spans) -> Spans:
        jumps = self.past.jumps
        return curves._replace(table=curves.table + jumps.table) if jumps else curves

    def _of_transforms(self, p_rate: Array) -> dict[str, Array]:
        """The statistics that rest on the cosine coefficients."""
        memory, p_change, p_nonlinear = np.empty((3, self.n_valid.size))
        for rows, (transform, posterior) in self.model.by_length():
            coefficients, spectra = transform.coefficients, posterior.spectra
            blocks = coefficients.shape[1]
            memory[rows] = memory_parameters(spectra.periodogram, blocks, posterior.parameters)
            tests = change_p_values(coefficients, spectra.median, posterior.dof, p_rate[rows])
            p_change[rows], p_nonlinear[rows] = tests
        p_change, p_nonlinear = (np.minimum(p, self.past.p_jumps) for p in (p_change, p_nonlinear))
        return {"memory_parameter": memory, "p_change": p_change, "p_nonlinear": p_nonlinear}

    @cached_property
    def _modelled_noise(self) -> ModelStatistics:
        unknown = np.full(self.n_valid.size, np.nan)
        typical = self._as_spectrum(self.model.posterior.spectra.typical, unknown)
        series, errors = self.past.telling(self.series)
        return noise_statistics(
            typical, series, self.default_trend, self.default_half_width, errors
        )

    @cached_property
    def _spectrum(self) -> Spectrum:
        """The noise, as bands and intervals take it."""
        return self._as_spectrum(self.model.posterior.spectra.median, self._modelled_noise.variance)

    def _as_spectrum(self, values: Array, variance: Array) -> Spectrum:
        _, blocks, width, coverage = self.model.transform
        values = np.maximum(values, (self.past.least_level() / (width * coverage))[:, None])
        return Spectrum(values, blocks, width, coverage, variance)

    @cached_property
    def _centre(self) -> CentreFit:
        half_width = self.half_width * epanechnikov_equivalent(self.fit.kernel)
        return CentreFit.of(self.series, half_width, self.past.weights)

    @cached_property
    def _further_fits(self) -> list[CentreFit]:
        """The centre's fit to each pattern and each doubt, with the series' gaps and weights."""
        curves = [each.curves for each in self.patterns]
        curves += [each.curves for each in self.past.doubts]
        if self.past.weights is None and (self.n_valid < self.series.table.shape[1]).any():
            curves = [each._replace(table=each.table + 0 * self.series.table) for each in curves]
        return [CentreFit.of(each, self._centre.half_width, self.past.weights) for each in curves]

    def _informed(
        self,
        estimate: Callable[[CentreFit], Unbiased],
        true: Callable[[Spans], Array],
        least_variance: Array | float = 0.0,
    ) -> Unbiased:
        """An `estimate` of some `true` property of a curve, with what the archive adds to it, and
        the doubt about the design."""
        estimated = iter([estimate(fit).centre for fit in self._further_fits])
        patterns = [(each, next(estimated), true(each.curves)) for each in self.patterns]
        centre, variance = revised(estimate(self._centre), patterns, least_variance)
        for curves, in_trend in self.past.doubts:
            variance += (next(estimated) - (true(curves) if in_trend else 0)) ** 2
        return Unbiased(centre, variance)

    def _at_nodes(self, curves: Spans) -> Array:
        return changes.at_times(curves, self._centre.nodes.time)

    def _slope_at_nodes(self, curves: Spans) -> Array:
        return changes.at_times(curves, self._centre.nodes.time, further=1) - self._at_nodes(curves)

    def _band(self, fit: Unbiased, derivative: int = 0) -> Band:
        dof, level = self.model.posterior.dof, self.settings.level
        if self.settings.band == "simultaneous":
            lengths = TURNING[derivative] * self._centre.parameters(self._spectrum.coverage)
            critical = np.vectorize(simultaneous_quantile)(level, dof, lengths)
        else:
            critical = pointwise_quantile(level, dof)
        return Band.around(fit, critical, self._centre.nodes)

    @cached_property
    def _supported(self) -> Spans:
        return without_holes(self.fit.trend, self.holes)

    def _bridged(self) -> Spans:
        """The curves, with straight lines wherever they are unknown."""
        curves = self._supported
        for row in np.flatnonzero(self.n_valid < curves.size):
            if np.isnan(curves.row(row).sum()):
                curves = curves.copy() if curves is self._supported else curves
                trend = curves.row(row)
                known = np.flatnonzero(~np.isnan(trend))
                trend[:] = np.interp(np.arange(trend.size), known, trend[known])
        return curves

    def _without_strays(self) -> Spans:
        table, start, stop = self.series.table, self.series.start.copy(), self.series.stop.copy()
        for row in np.flatnonzero(self.n_valid < self.series.size):
            span = without_strays(self.series.row(row), self.n_valid[row])
            start[row], stop[row] = start[row] + span.start, start[row] + span.stop
        return Spans(table, start, stop)

    def _baseline(self, row: int, start: int, stop: int) -> np.ndarray:
        """The samples of a series that have a curve in the baseline; none if they are too few."""
        values, first = self.series.row(row), self.series.start[row]
        samples = np.arange(max(start - first, 0), min(stop - first, values.size))
        if holes := self.holes.get(row, []):
            samples = samples[~np.isnan(self._supported.row(row)[samples])]
        with_curve = values.size - sum(after - begin for begin, after in holes)
        usual = (stop - start) * self.n_valid[row] / with_curve
        observed = np.count_nonzero(~np.isnan(values[samples]))
        covered = samples.size >= BASELINE_COVERED * (stop - start)
        return samples if covered and observed >= BASELINE_OBSERVED * usual else samples[:0]


def _end_to_end(curves: Spans) -> Array:
    first, last = np.take_along_axis(curves.table, np.c_[curves.start, curves.stop - 1], 1).T
    return (last - first)[:, None]


def _as_columns(each: Unbiased) -> Unbiased:
    return Unbiased(each.centre[:, None], each.variance[:, None])


def _column(each: Unbiased) -> Unbiased:
    return Unbiased(each.centre[:, 0], each.variance[:, 0])
