"""`pool=True`: what an archive's series tell each other, and what they must not."""

import dask
import numpy as np
import pytest
import xarray as xr

from benchmarks.hard_cases import dated
from benchmarks.inference import ar1
from corrsmooth import CorrsmoothError, CorrsmoothWarning, chunked, smooth
from corrsmooth.engine import stages
from corrsmooth.engine.result import Status
from corrsmooth.model.pooling import aligned

YEARS = np.arange(50.0)
RATE = 0.04  # about three standard errors of one cell's own estimate


def archive(seed, cells=60, rates=RATE, shared=0.3):
    """Yearly cells with a quickening rise, and AR(1) noise of which they share a part."""
    rng = np.random.default_rng(seed)
    truth = np.outer(rates * np.ones(cells), YEARS + 0.01 * (YEARS - YEARS.mean()) ** 2)
    own, common = ar1(0.3, cells, YEARS.size, rng), ar1(0.3, 1, YEARS.size, rng)
    return truth, dated(truth + (1 - shared**2) ** 0.5 * own + shared * common, "YS")


def holds(result, name, truth):
    return (result[f"{name}_lower"].values <= truth) & (truth <= result[f"{name}_upper"].values)


def width(result, name):
    return (result[f"{name}_upper"] - result[f"{name}_lower"]).mean().item()


def several(count, make, **settings):
    drawn = [make(seed) for seed in range(count)]
    return drawn[0][0], xr.concat([smooth(data, **settings) for _, data in drawn], "draw")


def test_every_estimate_gains_and_stays_true():
    settings = {"slope": True, "baseline": "1990:1999"}
    (truth, alone), (_, pooled) = (several(20, archive, pool=on, **settings) for on in (0, 1))
    truths = {
        "trend": truth,
        "slope": np.gradient(truth, axis=1),
        "change": truth - truth[:, :10].mean(axis=1, keepdims=True),
        "linear_rate": RATE,
        "trend_change": truth[:, -1] - truth[:, 0],
    }
    for name, value in truths.items():
        errors = [((each[name].values - value) ** 2).mean() for each in (alone, pooled)]
        assert errors[1] < 0.8 * errors[0], name
        assert width(pooled, name) < 0.8 * width(alone, name), name
        assert holds(pooled, name, value).mean() >= 0.9, name
    for test in ("p_change", "p_linear_rate"):
        assert (pooled[test] < 0.05).mean() > (alone[test] < 0.05).mean() + 0.1
    assert np.array_equal(pooled.p_linear_rate < 0.05, ~holds(pooled, "linear_rate", 0))


@pytest.mark.slow
def test_near_copies_count_as_one_witness():
    def copies(seed):
        rng = np.random.default_rng(seed)
        return 0, dated(ar1(0.95, 1, 480, rng) + 0.02 * rng.standard_normal((60, 480)), "MS")

    _, pooled = several(60, copies, pool=True)
    assert (pooled.p_change < 0.05).mean() <= 0.1
    assert (pooled.p_linear_rate < 0.05).mean() <= 0.1


def test_cooling_cells_among_warming_ones_keep_their_own_trend():
    rates = np.where(np.arange(60) < 4, -RATE, RATE)
    truth, pooled = several(25, lambda seed: archive(seed, rates=rates), pool=True)
    assert holds(pooled, "linear_rate", rates)[:, :4].mean() >= 0.8
    assert holds(pooled, "trend", truth)[:, :4].mean() >= 0.8


def test_a_cell_with_a_swing_of_its_own_keeps_it():
    truth, data = archive(0)
    swing = 6 * np.cos(2 * np.pi * YEARS / 40)
    data[7] += swing
    alone, pooled = (smooth(data, pool=on).trend[7] - truth[7] - swing for on in (False, True))
    assert (pooled**2).mean() < 1.2 * (alone**2).mean()


def test_the_mean_is_that_of_the_area_weighted_series():
    latitudes = np.arange(0.0, 90, 15)
    _, data = archive(0, rates=np.repeat(RATE * latitudes / 40, 10))
    coords = {"lat": latitudes, "lon": np.arange(10.0), "time": data.time}
    grid = xr.DataArray(data.values.reshape(6, 10, -1), coords)
    mean = grid.weighted(np.cos(np.radians(grid.lat))).mean(["lat", "lon"])
    expected = smooth(mean).assign(adjusted=mean)
    found = smooth(grid.transpose("lon", "time", "lat"), pool=True)
    for name in (name for name in found.data_vars if name.startswith("mean_")):
        np.testing.assert_allclose(found[name], expected[name.removeprefix("mean_")], 1e-7, 1e-9)
    assert found.mean_trend.dims == ("time",) and found.mean_linear_rate.dims == ()


def test_cells_that_come_and_go_do_not_bias_the_mean():
    """The warm cells, which also rise faster, begin late; and some cold ones end early."""
    late, offsets = np.arange(60) < 30, np.linspace(30, 0, 60)[:, None]
    rates = np.where(late, 3 * RATE, RATE)

    def network(seed):
        truth, data = archive(seed, rates=rates)
        data[late, :20] = data[45:, 35:] = np.nan
        return truth + offsets, data + offsets

    truth, pooled = several(20, network, pool=True)
    assert pooled.mean_linear_rate.mean() == pytest.approx(rates.mean(), rel=0.1)
    assert holds(pooled, "mean_linear_rate", rates.mean()).mean() >= 0.85
    assert holds(pooled, "mean_trend", truth.mean(axis=0)).mean() >= 0.85
    assert holds(pooled, "linear_rate", rates)[:, 30:45].mean() >= 0.88


def daily_network():
    """Unlike spans, gaps, and series that cannot be smoothed."""
    rng, days = np.random.default_rng(0), np.arange(2000)
    rows = 9 + days / 1500 + np.cos(days / 58.13) + ar1(0.7, 24, days.size, rng)
    rows[rng.random(rows.shape) < 0.05] = np.nan
    rows[1, :700] = rows[2, 1300:] = rows[3, 800:1500] = rows[4] = rows[5, 4:] = np.nan
    rows[6] = 2.0
    coords = {"time": xr.date_range("2000", periods=days.size)}
    return xr.DataArray(rows.reshape(4, 6, -1), coords, ["y", "x", "time"])


@pytest.mark.parametrize("settings", [{}, {"every": "1M", "slope": True}])
def test_no_result_depends_on_the_chunks_and_none_is_computed_early(settings, monkeypatch):
    monkeypatch.setattr(aligned, "SAMPLE_SIZE", 9)
    data = daily_network()
    expected = smooth(data, pool=True, **settings)
    monkeypatch.setattr(stages, "GROUP_SERIES", 2)
    monkeypatch.setattr(chunked, "MERGED_AT_ONCE", 3)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        lazy = smooth(data.chunk(y=1, x=4, time=500), pool=True, **settings)
    xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-9, atol=1e-11)
    assert np.array_equal(expected.trend.isnull(), smooth(data, **settings).trend.isnull())


@pytest.mark.parametrize("bad", [1e20, 1e308, -999.0])
def test_one_bad_series_harms_no_other(bad):
    truth, data = archive(0)
    data[0, 30] = bad
    pooled, alone = smooth(data, pool=True).isel(series=slice(1, None)), smooth(data[1:])
    assert (pooled.status == Status.OK).all()
    assert width(pooled, "linear_rate") < 0.8 * width(alone, "linear_rate")
    assert holds(pooled, "trend", truth[1:]).mean() >= 0.9


@pytest.mark.parametrize("factor", [1e-200, -1.0, 1e200])
def test_units_do_not_matter(factor):
    _, data = archive(0)
    usual, scaled = smooth(data, pool=True), smooth((data + 300) * factor, pool=True)
    np.testing.assert_allclose(scaled.trend / factor - 300, usual.trend, atol=1e-6)
    np.testing.assert_allclose(scaled.p_linear_rate, usual.p_linear_rate, 1e-5)
    np.testing.assert_allclose(scaled.mean_trend / factor - 300, usual.mean_trend, atol=1e-6)


def test_one_series_is_told_that_there_is_nothing_to_pool():
    data = archive(0)[1][0]
    with pytest.warns(CorrsmoothWarning, match="pool needs several series"):
        pooled = smooth(data, pool=True)
    xr.testing.assert_equal(pooled.trend_upper, smooth(data).trend_upper)
    np.testing.assert_allclose(pooled.mean_trend_upper, pooled.trend_upper)
    with pytest.warns(CorrsmoothWarning, match="pool needs several series"):
        assert smooth(data * np.nan, pool=True).mean_trend.isnull().all()


def test_another_method_is_told_that_it_cannot_pool():
    with pytest.raises(CorrsmoothError, match=r"hall .* cannot use pool"):
        smooth(archive(0)[1], pool=True, method="hall")


@pytest.mark.slow
def test_slow_noise_that_only_the_mean_shows_is_not_taken_for_change():
    def sharing(seed):
        rng = np.random.default_rng(seed)
        return 0, dated(0.25 * ar1(0.97, 1, 480, rng) + ar1(0.3, 40, 480, rng), "MS")

    _, pooled = several(40, sharing, pool=True)
    assert holds(pooled, "linear_rate", 0).mean() >= 0.9
    assert holds(pooled, "mean_linear_rate", 0).mean() >= 0.9
