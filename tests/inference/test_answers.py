"""Slopes, rates and changes are those of the curve that is written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import corrsmooth
from benchmarks.hard_cases import dated
from benchmarks.history import smooth
from benchmarks.inference import ar1


def record(n, step):
    truth = 4 * np.linspace(0, 1, n) ** 3
    return dated(truth + ar1(0.4, 1, n, np.random.default_rng(0)), step)[0]


@pytest.mark.parametrize(("n", "step", "per_year"), [(120, "YS", 1), (600, "MS", 12)])
def test_they_agree_with_the_curve_and_the_rate_with_least_squares(n, step, per_year):
    data = record(n, step)
    result = smooth(data, slope=True, season="none")
    years, trend = np.arange(n) / per_year, result.trend.values
    assert_allclose(
        result.slope[1:-1], np.gradient(trend, years)[1:-1], 0, 0.01 * result.slope.max()
    )
    assert result.trend_change == pytest.approx(trend[-1] - trend[0])
    assert result.linear_rate == pytest.approx(np.polyfit(years, trend, 1)[0], rel=1e-3)
    assert result.linear_rate == pytest.approx(np.polyfit(years, data, 1)[0], rel=0.01)


def test_a_weak_rate_is_not_shrunk():
    data = dated(ar1(0.6, 30, 40, np.random.default_rng(0)), "YS")
    assert_allclose(smooth(data).linear_rate, np.polyfit(range(40), data.T, 1)[0], 0.01, 1e-4)


def test_gaps_do_not_tilt_the_rate_towards_the_times_observed():
    times = np.arange(400)
    curve = 30 * (times / 400) ** 4
    values = curve + 0.1 * np.random.default_rng(0).normal(size=400)
    values[(times < 200) & (times % 10 > 0)] = np.nan
    assert corrsmooth.smooth(values).linear_rate == pytest.approx(
        np.polyfit(times, curve, 1)[0], rel=0.01
    )
