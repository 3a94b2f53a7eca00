"""Trying a prior on all the series, in well under a second.

The posterior, the bandwidth and the tests are the library's own. What does not depend on the prior
is worked out once: each series' transform, and its fits at a ladder of half-widths.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from benchmarks import archives
from benchmarks.calibration.suites import Scenario, Suite
from corrsmooth.core.groups import Spans, alike, gather
from corrsmooth.core.selection.matching import nearest_fits
from corrsmooth.core.smoothers.coarse import coarse_curves, coarsen
from corrsmooth.core.smoothers.nodes import Nodes, fit_nodes
from corrsmooth.inference.bands import CENTRE, RESOLUTION, pointwise_quantile
from corrsmooth.inference.significance import change_p_values, rate_p_values
from corrsmooth.inference.spectrum import Spectrum, fit_variances
from corrsmooth.methods.auto import DAMPED_QUADRATIC
from corrsmooth.model.posterior import posterior
from corrsmooth.model.prior import Prior, Priors
from corrsmooth.model.transform import Transform

LADDER = np.linspace(np.log(0.005), 0, 40)  # log half-widths, over the record's length
BAND_TIMES = (np.arange(7) + 0.5) / 7  # where the band is judged, as shares of the record
LEAST_P = 1e-5


class Outcomes(NamedTuple):
    """What a prior makes of each series, in terms that are nearly linear in its logarithms."""

    log_half_width: np.ndarray  # over the record's length
    log_rate_margin: np.ndarray
    log_band_margin: np.ndarray  # its mean over time
    log_p_change: np.ndarray
    band_misses: np.ndarray  # (series, times) the error of the band's centre, over its margin


class Batch(NamedTuple):
    """Series of one length and time step."""

    size: int
    per_year: int | None
    transform: Transform
    rate: np.ndarray  # the least-squares slope
    centre_error: np.ndarray  # (series, ladder, times)
    centre_squares: np.ndarray  # the same, of the centre's weights

    @classmethod
    def of(cls, rows: np.ndarray, truths: np.ndarray, per_year: int | None) -> Self:
        count, n = rows.shape
        series, times = Spans.whole(rows), np.round(BAND_TIMES * (n - 1))
        nodes = Nodes(np.tile(times, (count, 1)), np.full(count, times.size))
        fits = [
            fit_nodes(coarsen(series, each, RESOLUTION)[0], nodes, each, CENTRE, True)
            for each in _half_widths(count, n)
        ]
        centres, squares = np.array(fits).transpose(1, 2, 0, 3)
        errors = centres - truths[:, None, times.astype(int)]
        transform = Transform.of(series, series.size)
        return cls(n, per_year, transform, archives.slopes(rows), errors, squares)

    def prior(self, priors: Priors) -> Prior:
        span = self.transform.blocks[0] * self.transform.block_width[0]
        return priors.of(int(span), self.per_year)

    def outcomes(self, prior: Prior) -> Outcomes:
        coefficients, blocks, width, coverage = self.transform
        pilot, parameters, error, dof, spectra = posterior(coefficients, prior)
        means, pilots = fft.idct([coefficients, pilot], norm="ortho")
        matches = nearest_fits(means, pilots, parameters, error / blocks, DAMPED_QUADRATIC)
        half_width = matches.half_width * width
        log_share = np.log(half_width / self.size)

        noise = Spectrum(spectra.median, blocks, width, coverage, spectra.median[:, -1])
        critical = pointwise_quantile(1 - archives.ALPHA, dof)
        squares = on_ladder(self.centre_squares, log_share)
        margin = critical[:, None] * np.sqrt(fit_variances(noise, squares, half_width, 0))
        rate_sd = np.sqrt(noise.level_of_line() * 12 / (self.size**3 - self.size))
        p_rate = rate_p_values(self.rate / rate_sd, dof)
        p_change, _ = change_p_values(coefficients, spectra.median, dof, p_rate)
        return Outcomes(
            log_half_width=log_share,
            log_rate_margin=np.log(critical * rate_sd),
            log_band_margin=np.log(margin.mean(axis=1)),
            log_p_change=np.log(p_change + LEAST_P),
            band_misses=on_ladder(self.centre_error, log_share) / margin,
        )


class Facts(NamedTuple):
    """What each series is scored by."""

    scenario: np.ndarray
    model: np.ndarray
    trendless: np.ndarray
    oracle: np.ndarray  # its scenario's mean squared error
    curve_error: np.ndarray  # (series, ladder) the mean squared error
    rate_error: np.ndarray
    textbook_score: np.ndarray  # its scenario's mean interval score; 1 without dates

    @classmethod
    def of(cls, number: int, scenario: Scenario) -> Self:
        truth, rows, per_year, oracle, model = scenario
        count, n = rows.shape
        curves = (
            coarse_curves(Spans.whole(rows), each, DAMPED_QUADRATIC).table
            for each in _half_widths(count, n)
        )
        errors = np.transpose([np.mean((curve - truth) ** 2, axis=1) for curve in curves])
        rate, textbook = archives.slopes(truth), 1.0
        if per_year:
            interval = archives.textbook_interval(rows[:, n % per_year :], per_year) / per_year
            textbook = archives.interval_scores(interval, rate).mean()
        return cls(
            scenario=np.full(count, number),
            model=np.full(count, model),
            trendless=np.full(count, not truth.any()),
            oracle=np.full(count, oracle),
            curve_error=errors,
            rate_error=abs(archives.slopes(rows) - rate),
            textbook_score=np.full(count, textbook),
        )


class Trial:
    """All suites' series, ready for any prior."""

    def __init__(self, suites: list[Suite]) -> None:
        scenarios = [each for suite in suites for each in suite.scenarios]
        self.aims = {suite.name: suite.aims for suite in suites}
        self.suite_of = np.repeat(range(len(suites)), [len(suite.scenarios) for suite in suites])
        facts = [Facts.of(*numbered) for numbered in enumerate(scenarios)]
        self.facts = Facts(*map(np.concatenate, zip(*facts, strict=True)))
        self.batches, self.places = [], []
        layouts = alike((each.rows.shape[1], each.per_year) for each in scenarios)
        for (_, per_year), numbers in layouts.items():
            pairs = [np.broadcast_arrays(scenarios[i].rows, scenarios[i].truth) for i in numbers]
            self.batches.append(Batch.of(*np.concatenate(pairs, axis=1), per_year))
            self.places.append(np.flatnonzero(np.isin(self.facts.scenario, numbers)))
        self._known: dict[tuple[int, Prior], Outcomes] = {}

    def outcomes(self, priors: Priors) -> Outcomes:
        """Batches whose prior is that of the last call are not tried again."""
        keys = [(i, batch.prior(priors)) for i, batch in enumerate(self.batches)]
        self._known = {
            (i, prior): self._known.get((i, prior)) or self.batches[i].outcomes(prior)
            for i, prior in keys
        }
        return gather(self.facts.scenario.size, self.places, list(self._known.values()))


def on_ladder(table: np.ndarray, log_half_width: np.ndarray) -> np.ndarray:
    """Each series' entry, interpolated along the table's second axis."""
    place = np.clip((log_half_width - LADDER[0]) / (LADDER[1] - LADDER[0]), 0, LADDER.size - 1.001)
    rows, below = np.arange(place.size), place.astype(int)
    return (table[rows, below].T * (below + 1 - place) + table[rows, below + 1].T * (place % 1)).T


def _half_widths(count: int, n: int) -> np.ndarray:
    """(ladder, series), each wide enough for a quadratic."""
    return np.outer(np.maximum(n * np.exp(LADDER), 2), np.ones(count))
