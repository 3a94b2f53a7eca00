"""The blocks, the sums in them and the pilot, beside dense products."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from corrsmooth.core.groups import Spans
from corrsmooth.core.scaling import clean
from corrsmooth.engine.plan import Plan
from corrsmooth.model import blocks, pilot, weights
from corrsmooth.model.design import Cycle, Design, Observed
from corrsmooth.model.partition import Layout, Partitions
from corrsmooth.model.recording import cycles_of
from corrsmooth.model.sums import Differences, Means, Sums
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis
from tests.core.references import gappy, waves

SIZE, YEAR = 2000, 365.2425
EDGES = np.arange(-100, SIZE + 250, 250)
LAYOUT = Layout(250.0, np.arange(EDGES.size - 1), EDGES[:-1], EDGES[1:])
BLOCK = np.searchsorted(EDGES, np.arange(SIZE), "right") - 1
TIME = (np.arange(SIZE) - LAYOUT.middle[BLOCK]) / LAYOUT.width


@pytest.fixture
def table():
    return np.array([gappy(SIZE, share, seed) for seed, share in enumerate((0, 0.1, 0.8))])


def layout_of(times):
    data = xr.DataArray(np.ones(len(times)), {"time": times})
    design = Plan.of(TimeAxis.of(data, "time"), Settings.build(season="none")).design
    [batch] = design.partitions.batches(Spans.whole(data.values), np.array([len(times)]))
    return batch.blocks


@pytest.mark.parametrize(("step", "years", "months"), [("D", 40, 12), ("MS", 90, 12), ("D", 18, 3)])
def test_blocks_are_fixed_in_the_calendar(step, years, months):
    times = pd.date_range("1981-05-01", f"{1981 + years}-08-01", freq=step)
    whole, earlier = layout_of(times), layout_of(times[:-7])
    assert_array_equal(whole.start[: earlier.start.size], earlier.start)
    starts = times[whole.start[1:]]
    assert (starts.day == 1).all() and ((starts.month - 1) % months == 0).all()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("periods", "others"), [((), 0), ((YEAR,), 0), ((YEAR, 7.5), 2), ((), 1)])
def test_sums_are_weighted_products_of_the_terms(table, periods, others, weighted):
    rng = np.random.default_rng(0)
    covariates, given = rng.normal(size=(3, others, SIZE)), rng.random(table.shape)
    design = Design(Partitions(SIZE), tuple(map(Cycle, periods)), others)
    columns = design.columns(covariates, np.zeros((3, others), int), np.empty((3, 0)))
    sums = Sums.of(table, given if weighted else None, LAYOUT, columns)
    for row, values in enumerate(table):
        weight = (given[row] if weighted else 1) * ~np.isnan(values)
        cycles = (waves(SIZE, period) for period in periods)
        terms = np.column_stack([TIME**0, TIME, *cycles, *covariates[row], np.nan_to_num(values)])
        for b in LAYOUT.number:
            own, heed = terms[b == BLOCK], weight[b == BLOCK]
            assert_allclose(sums.products[row, b], own.T * heed @ own, 0, 1e-9)
            assert_allclose(sums.means[row, b], np.average(own, 0, heed), 0, 1e-10)
            assert sums.n_valid[row, b] == np.count_nonzero(heed)


def test_sums_times_multiples_of_the_terms(table):
    design = Design(Partitions(SIZE), (Cycle(YEAR),))
    columns = design.columns(np.empty((3, 0, SIZE)), np.empty((3, 0), int), np.empty((3, 0)))
    sums = Sums.of(table, None, LAYOUT, columns)
    multiples = np.random.default_rng(0).normal(size=sums.of_values.shape)
    assert_allclose(sums.times(multiples), (sums.products @ multiples[..., None])[..., 0], 0, 1e-9)


def test_means_in_blocks(table):
    given = np.random.default_rng(0).random(table.shape)
    found, squares = Means.of(table, given, LAYOUT), np.zeros(len(table))
    for row, b in np.ndindex(found.value.shape):
        own = (b == BLOCK) & ~np.isnan(table[row])
        heed, terms = given[row, own], np.array([TIME[own], table[row, own]])
        time, value = np.average(terms, 1, heed)
        variances = np.cov(terms, aweights=heed, ddof=0).diagonal()
        wanted = own.sum(), heed.sum(), time, variances[0], value
        assert_allclose([each[row, b] for each in found[:-1]], wanted, 0, 1e-10)
        squares[row] += heed.sum() * variances[1]
    assert_allclose(found.squares, squares)


def test_visits_differ_from_one_to_the_next():
    values = gappy(SIZE, 0.97)
    visits = np.flatnonzero(~np.isnan(values))
    found = Differences.of(values[None], None, None)
    assert_allclose(found.half_square, np.mean(np.diff(values[visits]) ** 2) / 2)
    assert_allclose(found.square_step, np.mean(np.diff(visits) ** 2))


def test_differences(table):
    found = Differences.of(table, None, None)
    assert_allclose(found.half_square, np.nanmean(np.diff(table) ** 2, axis=1) / 2)
    assert_allclose(found.white_variance, np.nanmean(np.diff(table, 2) ** 2, axis=1) / 6)


def test_the_pilots_normal_equations(table):
    design, heed = Design(Partitions(SIZE), (Cycle(YEAR),)), np.linspace(1, 2, LAYOUT.start.size)
    columns = design.columns(np.empty((3, 0, SIZE)), np.empty((3, 0), int), np.empty((3, 0)))
    levels, slopes = functions = pilot.trend_terms(LAYOUT, 3)
    sums = Sums.of(table, None, LAYOUT, columns)
    found = pilot._normal_equations(sums, np.tile(heed, (3, 1)), functions)
    for normal, values in zip(found, table, strict=True):
        trend = levels[BLOCK] + TIME[:, None] * slopes[BLOCK]
        terms = np.c_[trend, waves(SIZE, YEAR), np.nan_to_num(values)]
        assert_allclose(normal, terms.T * heed[BLOCK] * ~np.isnan(values) @ terms, 0, 1e-8)


def fitted_cycle(values):
    series, n_valid, _ = clean(values[None] / np.nanstd(values))
    design = Design(Partitions(values.size, YEAR), (Cycle(YEAR),))
    with np.errstate(all="ignore"):
        return cycles_of(design, Observed.plain(series, n_valid))[0] * np.nanstd(values)


def test_a_steep_trend_does_not_leak_into_the_cycle():
    t = np.linspace(0, 1, 7000)
    cycle = waves(t.size, YEAR) @ np.r_[2, 1, 0.5, np.zeros(9)]
    assert_allclose(fitted_cycle(cycle + 30 * t + 3 * np.sin(6 * t)), cycle, atol=0.01)


def test_an_unobserved_season_is_not_filled_with_wild_harmonics():
    cycle = 3 * waves(7000, YEAR)[:, 0]
    values = cycle + np.random.default_rng(0).standard_normal(cycle.size)
    values[np.arange(cycle.size) % YEAR > 200] = np.nan
    assert_allclose(fitted_cycle(values), cycle, atol=0.4)


def test_the_variances_of_block_means(table):
    sums, full = Means.of(table, None, LAYOUT), LAYOUT.width
    means, squares, n = sums.value, sums.squares, sums.n_valid
    stated = np.random.default_rng(0).uniform(0, 0.002, means.shape)
    found = blocks.variances(sums, LAYOUT, means, squares, stated)
    for row, values in enumerate(table):
        spreads = [TIME[(b == BLOCK) & ~np.isnan(values)].var() for b in LAYOUT.number]
        stretch = np.clip(np.sqrt(12 * full**2 * np.array(spreads) + 1), n[row], full)
        within, second = squares[row] / (n[row] - 1).sum(), np.diff(means[row], 2) ** 2 / 6
        least = blocks.LEAST_NOISE * (within / full + stated[row].min())
        noise = max(second.mean(), least)
        for _ in range(2):
            memory = max(noise * full / within - 1, 0) * n[row] / stretch
            sampling = within * (1 / n[row] - 1 / stretch) / (1 + memory)
            sampling += np.minimum(noise * (full / stretch - 1), within)
            sampling -= sampling.min()  # of under ten blocks, the best sampled tenth is one
            errors = np.convolve(sampling + stated[row], [1, 4, 1], "valid") / 6
            noise = max(np.average(second - errors, weights=(noise + errors) ** -2), least)
        assert found.noise[row] == pytest.approx(noise, rel=1e-4)
        assert_allclose(found.sampling[row], sampling, 1e-4, 1e-6)


def test_the_variance_beside_stated_errors(table):
    errors = np.random.default_rng(1).random(table.shape)
    typical = weights.typical_variance(table, errors)
    assert_allclose(typical, 1 / np.nanmean(1 / (1 + errors**2) + 0 * table, 1) - 1)
    expected = np.minimum(typical, 1)
    for _ in range(weights.ROUNDS):
        heed = (expected[:, None] + errors**2) ** -2 + 0 * table
        expected = np.nansum(heed * (table**2 - errors**2), 1) / np.nansum(heed, 1)
    assert_allclose(weights.noise_variance(table, errors, typical), expected)
