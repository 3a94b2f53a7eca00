"""A series gets the same result in any group, whatever becomes of the others."""

import itertools

import numpy as np
import pytest
import xarray as xr

from benchmarks.papers.common import ar1, design
from corrsmooth import smooth
from corrsmooth.engine import stages
from corrsmooth.engine.result import Status
from corrsmooth.methods import auto, cv


def mixed_rows(n):
    """Usual series among others: gappy, short, empty, constant, huge, and all but free of noise."""
    t = design(n)
    rows = 280 + t**2 + np.sin(np.arange(n) * np.pi / 6) + ar1(11, n, 0.6)
    rows[1, 5], rows[3], rows[4], rows[6, 0], rows[9, 3] = np.nan, np.nan, 2.0, np.inf, 1e308
    rows[7] = np.sin(40 * t) + 1e-9 * rows[7]
    rows[8, : n // 7], rows[10, n // 3 : 2 * n // 3] = np.nan, np.nan
    return rows


@pytest.mark.filterwarnings("ignore:the data have an annual cycle")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"robust": True, "level": 0.8, "degree": 1},
        {"season": "none", "every": "2Y", "anomaly": True},
        {"slope": True, "band": "simultaneous", "baseline": "1851:1854"},
    ],
)
@pytest.mark.parametrize(("n", "step"), [(12, "YS"), (165, "YS"), (600, "MS"), (3001, "D")])
def test_a_group_gives_what_each_series_gives_alone(n, step, options, monkeypatch):
    times = xr.date_range("1850", periods=n, freq=step)
    data = xr.DataArray(mixed_rows(n), {"time": times}, ["x", "time"])
    together = smooth(data, **options)
    monkeypatch.setattr(stages, "GROUP_SERIES", 1)
    xr.testing.assert_allclose(together, smooth(data, **options), rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("stage", ["pilot", "autocorrelation", "bandwidth", "fit"])
def test_a_series_whose_arithmetic_breaks_down_harms_no_other(stage, monkeypatch):
    rows = ar1(4, 80, 0.5)
    rows[2, -1] = np.nan
    expected, usual = smooth(rows, method="cv"), getattr(cv, stage)

    def failing(series, *more):
        if series.size < 80:
            raise ArithmeticError
        return usual(series, *more)

    monkeypatch.setattr(cv, stage, failing)
    found = smooth(rows, method="cv")
    assert found.status[2] == Status.FAILED and found.trend[2].isnull().all()
    others = {found.status.dims[0]: [0, 1, 3]}
    xr.testing.assert_equal(found.trend.isel(others), expected.trend.isel(others))


def test_a_failure_after_the_pilot_harms_no_other_series(monkeypatch):
    noise = np.random.default_rng(0).standard_normal((5, 300))
    data = xr.DataArray(noise + np.arange(300) / 100, dims=("series", "time"))
    wanted, split, calls = smooth(data), auto.autocorrelation, itertools.count()

    def failing(*arguments):
        if next(calls) in (0, 2):  # the whole group, and then the second that is tried alone
            raise ArithmeticError
        return split(*arguments)

    monkeypatch.setattr(auto, "autocorrelation", failing)
    found = smooth(data)
    sound = found.status.values != Status.FAILED
    assert sound.sum() == 4
    xr.testing.assert_identical(found.isel(series=sound), wanted.isel(series=sound))
