"""Records with a history: steps, shifts, covariates, uncertain values and noise that changes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks import history
from benchmarks.hard_cases import dated
from benchmarks.history import MONTHS, SHIFT_AT, TIME, covers, width
from benchmarks.inference import ar1
from corrsmooth import CorrsmoothWarning, smooth
from corrsmooth.engine import stages
from corrsmooth.engine.result import Status

AFTER = np.arange(MONTHS) >= SHIFT_AT
WHEN = str(dated(np.zeros((1, MONTHS)), "MS").time.values[SHIFT_AT])[:7]


def scores(case, rows=200):
    """On other draws than the benchmark's."""
    return history.score(case, seed=1, rows=rows)


def noise(rows=1, seed=2):
    return ar1(0.5, rows, MONTHS, np.random.default_rng(seed))


def test_a_plain_step_is_a_change_and_leaves_the_band_narrow():
    found = scores(history.plain_steps, rows=100)
    for size in (5, 30):
        assert found[f"{size}: found"] >= 0.95
        assert found[f"{size}: band covers"] >= 0.9
        assert found[f"{size}: width"] < 1.2


def test_a_step_is_pointed_out_and_stays_in_the_trend():
    with pytest.warns(CorrsmoothWarning, match=f"step at {WHEN}.*shifts"):
        result = smooth(dated(noise() + 10 * AFTER, "MS")[0])
    assert np.diff(result.trend)[SHIFT_AT - 1] == pytest.approx(10, abs=1)
    assert "shift_size" not in result


@pytest.mark.filterwarnings("error::corrsmooth.CorrsmoothWarning")
def test_neither_a_spike_nor_a_passing_episode_is_a_step():
    rows = noise(2)
    rows[0, SHIFT_AT] += 30
    rows[1, SHIFT_AT : SHIFT_AT + 12] += np.linspace(0, 8, 12)
    assert abs(np.diff(smooth(dated(rows, "MS")).trend)).max() < 0.5


def test_shifts_that_are_known_or_sought():
    found = scores(history.shifts)
    for name in ("size covered", "rate covered", "band covers", "sought: found"):
        assert found[name] >= 0.9, name
    assert found["size's width"] < 2.2
    assert found["sought where there is none"] <= 0.07


def test_the_trend_is_at_the_latest_level_and_the_parts_add_up():
    data = dated(0.1 * noise() + 5 * AFTER - 2 * (np.arange(MONTHS) >= 100), "MS")[0]
    result = smooth(data, shifts="auto")
    np.testing.assert_array_equal(result.shift_time[:2], data.time[[100, SHIFT_AT]])
    np.testing.assert_allclose(result.shift_size[:2], [-2, 5], atol=0.1)
    assert result.shift_size[2:].isnull().all()
    np.testing.assert_allclose(result.trend, 3, atol=0.15)
    assert (data - result.trend - result.seasonal - result.explained).std() < 0.11


def test_a_covariate_costs_next_to_nothing():
    found = scores(history.covariate)
    assert found["effect covered"] >= 0.9
    assert max(found["error"], found["rate's width"]) <= 1.25


def test_a_covariate_may_act_late():
    assert scores(history.lagged_covariate, rows=50)["lag found"] >= 0.9


def test_the_effect_is_mostly_that_on_slow_swings():
    """Fast jitter in an index, to which the record does not respond, dilutes an effect of one."""
    rng = np.random.default_rng(3)
    slow = ar1(0.95, 20, MONTHS, rng)
    index, data = slow + 0.5 * rng.standard_normal(slow.shape), slow + 0.3 * noise(20)
    result = smooth(dated(data, "MS"), covariates=xr.Dataset({"index": dated(index, "MS")}))
    by_least_squares = np.mean([np.polyfit(x, y, 1)[0] for x, y in zip(index, data, strict=True)])
    assert 0 < 1 - result.effect.mean() < (1 - by_least_squares) / 2


def test_a_covariate_that_is_a_trend_is_left_out_with_a_notice():
    data = dated(noise() + 2 * TIME, "MS")[0]
    table = pd.DataFrame({"line": np.arange(MONTHS)}, data.indexes["time"])
    with pytest.warns(CorrsmoothWarning, match="covariate line cannot be told from the trend"):
        result = smooth(data, covariates=table)
    assert result.effect.isnull().all()
    assert result.linear_rate == pytest.approx(smooth(data).linear_rate.item(), rel=0.02)


def test_noise_that_changes():
    found = scores(history.changing_noise)
    assert min(found["loud part covered"], found["quiet part covered"]) >= 0.88
    assert found["quiet band over error"] <= 6
    assert found["anomaly_sd, loud over quiet"] == pytest.approx(5, rel=0.2)


def test_uncertain_values_count_for_less():
    found = scores(history.uncertain_values)
    assert found["error over that without"] <= 0.4
    assert min(found["band covers"], found["rate covered"]) >= 0.9


def test_logarithms():
    assert min(scores(history.logarithm).values()) >= 0.9


def test_more_data_widen_no_interval():
    found = scores(history.denser_sampling, rows=80)
    assert max(value for name, value in found.items() if name.endswith("width")) <= 1.15


def test_summers_alone_are_covered_or_flagged():
    assert scores(history.summers_only, rows=120)["band covers, or status 6"] >= 0.9


def network(rows=96):
    """Positive series with gaps, unlike spans and all that a history can hold."""
    rng = np.random.default_rng(4)
    index, stated = ar1(0.9, 1, MONTHS, rng), rng.choice([0.01, 0.3], (rows, MONTHS))
    logs = 0.1 * noise(rows) + TIME + 0.2 * index - 0.5 * ~AFTER
    values = np.exp(logs + stated * rng.standard_normal(logs.shape))
    errors = dated(stated * values, "MS")
    values[rng.random(values.shape) < 0.1] = np.nan
    values[::3, :120] = np.nan
    table = xr.Dataset({"index": dated(index, "MS")[0]})
    settings = {"shifts": [WHEN], "covariates": table, "uncertainty": errors, "transform": "log"}
    return dated(values, "MS"), settings


@pytest.mark.parametrize("pool", [False, True])
def test_all_settings_together_on_gaps(pool):
    data, settings = network()
    result = history.smooth(data, pool=pool, **settings)
    truths = {"effect": 0.2, "shift_size": 0.5, "linear_rate": history.rate(TIME)}
    for name, truth in truths.items():
        assert covers(result, name, truth).mean() >= 0.8, name
        assert np.median(width(result, name)) < truth / 2, name
    assert covers(result, "trend", np.exp(TIME))[:, 125:-5].mean() >= 0.9


@pytest.mark.slow
def test_the_pooled_mean_includes_the_doubt_about_a_shift():
    draws = (dated(noise(6, seed) + TIME + 3 * AFTER, "MS") for seed in range(30))
    result = xr.concat([history.smooth(data, pool=True, shifts=[WHEN]) for data in draws], "draw")
    assert covers(result, "mean_linear_rate", history.rate(TIME)).mean() >= 0.9


def test_no_series_depends_on_the_others(monkeypatch):
    data, settings = network(7)
    data[1], data[2], data[4, 5:], data[5, 300] = np.nan, 2.0, np.nan, 1e300
    settings["shifts"] = "auto"
    together = history.smooth(data, **settings)
    assert (together.status[[0, 3, 6]] == Status.OK).all()
    assert together.status[2] == Status.CONSTANT
    monkeypatch.setattr(stages, "GROUP_SERIES", 1)
    xr.testing.assert_allclose(history.smooth(data, **settings), together, rtol=1e-7)


def test_a_shift_outside_a_series_own_span_has_no_size():
    data = dated(noise(2) + 3 * AFTER, "MS")
    data[1, : SHIFT_AT + 20] = np.nan
    result = history.smooth(data, shifts=[WHEN])
    assert result.shift_size.notnull().values.tolist() == [[True], [False]]
    assert (result.status == Status.OK).all()


def test_errors_that_exceed_the_scatter_leave_the_noise_s_figures():
    data = dated(0.2 * noise(), "MS")
    plain, weighted = smooth(data), smooth(data, uncertainty=1.0)
    np.testing.assert_allclose(weighted.noise_sd, plain.noise_sd, rtol=0.1)
    np.testing.assert_allclose(weighted.lag1_autocorrelation, plain.lag1_autocorrelation, atol=0.1)
