"""One rule for undeclared missing-value codes, in tables and in grids."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from corrsmooth.io.archive import covariates
from corrsmooth.io.codes import KEPT_AT_ONE_END, SAMPLE, Extremes
from corrsmooth.io.grids import values as stored
from corrsmooth.settings.history import Source
from tests.io.helpers import grid, read, save, save_days

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.errors.CorrsmoothWarning")
RNG, ROWS = np.random.default_rng(0), np.arange(360)
MONTHS = pd.date_range("1990", periods=ROWS.size, freq="MS")
SEASON, NOISE = np.sin(ROWS * np.pi / 6), RNG.normal(size=ROWS.size)
SOME, LAST = ROWS % 17 == 3, ROWS >= 340


def both_ways(tmp_path, values):
    series = pd.Series(values, pd.Index(MONTHS, name="time"), name="level")
    series.to_csv(tmp_path / "a.csv")
    return read(tmp_path / "a.csv"), read(save(xr.DataArray(series), tmp_path / "a.nc"))


@pytest.mark.parametrize(
    ("values", "code", "where"),
    [
        (2 + SEASON + NOISE / 5, -200, SOME),
        (200 * np.exp(NOISE), -200, SOME),
        (50 + 20 * SEASON + NOISE, 655.35, SOME),
        (3 * SEASON + NOISE, -1000, SEASON < 0),
        (1013 + 8 * NOISE, 0, SOME),
        (2 + NOISE / 10, -1, ROWS < 120),
        (1.0 + ROWS % 4, -200, SOME),
        (np.where(ROWS == 9, 12_000, 900 * np.exp(NOISE / 2)), 9999, SOME),
        (10 + 4 * SEASON + NOISE / 3, 0, LAST),
        (0.7 + SEASON / 10 + NOISE / 50, 0, LAST[::-1]),
    ],
)
def test_a_value_that_repeats_far_outside_is_left_out(tmp_path, values, code, where):
    for found in both_ways(tmp_path, np.where(where, code, values.round(2))):
        np.testing.assert_array_equal(found, np.where(where, np.nan, values.round(2)))


REAL = {
    "rain": np.maximum(NOISE, 0) ** 2 * 9,
    "a dry season": np.where(SEASON < 0, 0, 200 + 30 * NOISE),
    "a sea that freezes": np.where(SEASON < 0.1, -1.8, 4 + NOISE / 2),
    "the same in kelvin": np.where(SEASON < 0.1, 271.35, 277 + NOISE / 2),
    "a sea that has begun to thaw": np.where(LAST, 0.8 + NOISE / 3, -1.8),
    "a shop's closed days": np.where(SOME, 0, 500 + 40 * NOISE),
    "lake ice": np.where(SEASON < 0, 0, 95 + NOISE),
    "closed pack ice": np.where(SEASON < 0, 100, 15 + 4 * NOISE),
    "on or off": 100.0 * (NOISE > 0),
    "counts": RNG.poisson(0.7, ROWS.size),
    "a cap": np.minimum(9000 + 2000 * NOISE, 10_000),
    "a lone spike": np.where(ROWS == 7, 500, NOISE),
}


@pytest.mark.parametrize("name", REAL)
def test_real_values_that_repeat_are_kept(tmp_path, name):
    for found in both_ways(tmp_path, REAL[name].round(2)):
        np.testing.assert_array_equal(found, REAL[name].round(2))


def test_the_files_of_an_archive_show_a_code_together(tmp_path):
    data = grid()
    data[::3, 2, 2] = -200
    save_days(data, tmp_path / "days")
    xr.testing.assert_identical(read(tmp_path / "days"), data.where(data != -200))
    series = pd.Series(np.where(MONTHS.year == 1995, -200, 9 + NOISE), MONTHS).rename_axis("date")
    for year, own in series.groupby(MONTHS.year):
        own.rename("level").to_csv(tmp_path / f"{year}.csv")
    np.testing.assert_array_equal(read(tmp_path / "*.csv"), series.where(series != -200))


def test_a_code_beyond_the_sample_is_found_as_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "SAMPLE_VALUES", 48)
    data = grid()
    data[8:, 0, 0] = -1000
    xr.testing.assert_identical(read(save(data, tmp_path / "a.nc")), data.where(data != -1000))


def test_zeros_do_not_pad_a_covariate(tmp_path):
    dose = np.where(LAST[::-1], 0, 50 + NOISE).round(2)
    pd.DataFrame({"date": MONTHS, "dose": dose}).to_csv(tmp_path / "a.csv", index=False)
    found = covariates._from_file(Source(str(tmp_path / "a.csv"), "dose"), None, anonymous=False)
    np.testing.assert_array_equal(found, dose)


@given(seed=st.integers(0, 1000), size=st.sampled_from([1, 30, 3 * SAMPLE]))
def test_extremes_are_the_ends_of_the_sorted_values(seed, size):
    values = 0.5 + np.random.default_rng(seed).normal(0, 40, size).round()
    distinct, counts = np.unique(values, return_counts=True)
    ends = sorted(
        {*range(distinct.size)[:KEPT_AT_ONE_END], *range(distinct.size)[-KEPT_AT_ONE_END:]}
    )
    expected = Extremes(tuple(distinct[ends]), tuple(counts[ends]), size=size)
    assert Extremes.of(np.append(values, [np.nan, np.inf])) == expected
    assert Extremes.merged(map(Extremes.of, np.array_split(values, 3))) == expected
