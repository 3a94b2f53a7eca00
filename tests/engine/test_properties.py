"""What must hold of the default on any series."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.inference import ar1
from corrsmooth import smooth
from corrsmooth.engine.result import SMOOTHED


@st.composite
def series(draw):
    n = draw(st.integers(40, 3000))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    values = np.sin(rng.uniform(1, 20) * np.arange(n) / n + rng.normal())
    values += rng.uniform(0.1, 2) * ar1(rng.uniform(-0.5, 0.9), 1, n, rng)[0]
    values[rng.random(n) < draw(st.sampled_from([0, 0.1, 0.5]))] = np.nan
    start = rng.integers(n)
    values[start : start + draw(st.sampled_from([0, n // 10, n // 3]))] = np.nan
    return values


@given(series(), st.floats(-1e3, 1e3), st.sampled_from([1e-150, -0.01, 7.0, 1e150]), st.booleans())
def test_shift_and_scale(values, shift, scale, robust):
    plain, moved = smooth(values, robust=robust), smooth((values + shift) * scale, robust=robust)
    assert_allclose(moved.bandwidth, plain.bandwidth, 1e-6)
    assert_allclose(moved.trend / scale - shift, plain.trend, 0, 1e-6)
    assert_allclose(moved.noise_sd / abs(scale), plain.noise_sd, 1e-6)


@given(series(), st.sampled_from(["none", 7]))
def test_time_reversal(values, season):
    values = values[:100]  # so that each block is one value, from either end
    forward = smooth(values, season=season, slope=True)
    backward = smooth(values[::-1], season=season, slope=True).isel(time=slice(None, None, -1))
    assert_allclose(backward.trend, forward.trend, 0, 1e-6)
    assert_allclose(backward.trend_upper, forward.trend_upper, 0, 1e-6)
    assert_allclose(backward.slope_lower, -forward.slope_upper, 0, 1e-6)


@given(series(), st.sampled_from(["none", 7]))
def test_time_reversal_in_wider_blocks(values, season):
    """The prior is symmetric. Blocks are counted from the start, so they may be cut otherwise."""
    forward = smooth(values, season=season)
    backward = smooth(values[::-1], season=season).isel(time=slice(None, None, -1))
    width = forward.trend_upper - forward.trend_lower
    assert (abs(backward.trend - forward.trend) / width).median() < 0.15


@given(series())
def test_float32_gives_what_its_values_give_as_float64(values):
    narrow = values.astype(np.float32)
    assert smooth(narrow).identical(smooth(narrow.astype(np.float64)))


@given(series(), st.sampled_from([None, 1, 2, 3]))
def test_a_polynomial_without_noise_comes_back(pattern, degree):
    curve = np.polyval([2, -3, 1, 5][: (degree or 1) + 1], np.linspace(-1, 1, pattern.size))
    valid = ~np.isnan(pattern)
    assert_allclose(smooth(curve + 0 * pattern, degree=degree).trend[valid], curve[valid], 0, 1e-7)


def awkward(kind, n, rng):
    t = np.arange(n)
    return {
        "noise": rng.standard_normal(n),
        "walk": np.cumsum(rng.standard_normal(n)),
        "alternating": (-1.0) ** t,
        "step": 1.0 * (t > n / 2),
        "parabola": t**2.0,
        "mostly zero": np.where(rng.random(n) < 0.1, rng.exponential(size=n), 0) + (t == 0),
        "cauchy": rng.standard_cauchy(n),
        "pure cycle": np.sin(2 * np.pi * t / 5),
    }[kind]


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore:the level seems to step")
@settings(max_examples=300)
@given(
    kind=st.sampled_from(
        ["noise", "walk", "alternating", "step", "parabola", "mostly zero", "cauchy", "pure cycle"]
    ),
    n=st.sampled_from([10, 11, 13, 30, 641, 1281, 5000]),
    kept=st.sampled_from(["all", "half", "ten", "two clusters", "one stray"]),
    options=st.sampled_from(
        [{}, {"robust": True}, {"season": 5}, {"band": "simultaneous"}, {"bandwidth": 1.2}]
    ),
    seed=st.integers(0, 20),
)
def test_awkward_series_get_a_curve_inside_its_band(kind, n, kept, options, seed):
    rng, t = np.random.default_rng(seed), np.arange(n)
    valid = {
        "all": t >= 0,
        "half": rng.permutation(n) < max(n // 2, 10),
        "ten": rng.permutation(n) < 10,
        "two clusters": (t < 6) | (t >= n - 6),
        "one stray": (t < max(n // 3, 10)) | (t == n - 1),
    }[kept]
    values = np.where(valid, awkward(kind, n, rng), np.nan)
    result = smooth(values, slope=True, **options)
    if np.nanmin(values) < np.nanmax(values):
        assert result.status.item() in SMOOTHED
        at_data = result.isel(time=valid)
        assert (at_data.trend_lower <= at_data.trend).all()
        assert (at_data.trend <= at_data.trend_upper).all()
        assert all(np.isfinite(value) for value in result.drop_dims("time").values())
