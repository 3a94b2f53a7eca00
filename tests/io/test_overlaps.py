"""Different values for one time are never silently one series."""

import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from tests.io.helpers import grid, read, save

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.errors.CorrsmoothWarning")
SST = grid(40)


def with_attrs(data, **attrs):
    return data.to_dataset().assign_attrs(attrs)


@pytest.mark.parametrize(
    ("old", "new"),
    [("b_preliminary", "b"), ("nrt/b", "my/b"), ("b", "a_revised"), ("a_v1.9", "a_v1.10")],
)
@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_a_name_shows_which_file_is_the_newer(tmp_path, old, new, suffix):
    data = SST if suffix == ".nc" else SST[:, 0, 0].drop_vars(["lat", "lon"])
    for name, own in {"first": data[:37], old: data[37:] + 1, new: data[37:]}.items():
        (path := tmp_path / f"{name}{suffix}").parent.mkdir(exist_ok=True)
        save(own, path) if suffix == ".nc" else own.to_series().to_csv(path)
    with pytest.warns(CorrsmoothWarning, match="the newer file is read"):
        np.testing.assert_array_equal(read(tmp_path), data)


@pytest.mark.parametrize("clue", ["date_created", "download", "none"])
def test_a_revision_within_a_record(tmp_path, clue):
    for name, own, day in (("a", SST[9:12] + 1, 2), ("b", SST, 1)):
        attrs = {"date_created": f"2020-01-0{day}"} if clue == "date_created" else {}
        path = save(with_attrs(own, **attrs), tmp_path / f"{name}.nc")
        os.utime(path, (0, 86_400 * day * (clue == "download")))
    if clue == "none":
        with pytest.raises(CorrsmoothError, match="nothing shows which is the newer"):
            read(tmp_path)
    else:
        np.testing.assert_array_equal(
            read(tmp_path)[8:13], SST[8:13] + np.c_[[0, 1, 1, 1, 0]][..., None]
        )


def test_two_runs_are_not_told_apart_by_their_age(tmp_path):
    for day in (1, 2):
        save(with_attrs(SST + day, date_created=f"2020-01-0{day}"), tmp_path / f"{day}.nc")
    with pytest.raises(CorrsmoothError, match="--average-repeats"):
        read(tmp_path)
    np.testing.assert_allclose(read(tmp_path, average_repeats=True), SST + 1.5)


def test_a_scenario_may_follow_its_past_but_not_another_model_or_scenario(tmp_path):
    save(with_attrs(SST[:21], experiment_id="past", source_id="A"), tmp_path / "a.nc")
    save(with_attrs(SST[20:], experiment_id="low", source_id="B"), tmp_path / "b.nc")
    with pytest.raises(CorrsmoothError, match="the model 'B', not 'A'"):
        read(tmp_path)
    save(with_attrs(SST[20:], experiment_id="low", source_id="A"), tmp_path / "b.nc")
    xr.testing.assert_identical(read(tmp_path), SST)
    save(with_attrs(SST[35:] + 1, experiment_id="high", source_id="A"), tmp_path / "c.nc")
    with pytest.raises(CorrsmoothError, match="experiments 'low' and 'high'"):
        read(tmp_path)


def test_files_with_unrelated_times_are_refused(tmp_path):
    save(SST, tmp_path / "daily.nc")
    save(
        SST[::7].assign_coords(time=SST.time[::7] + np.timedelta64(12, "h")), tmp_path / "weekly.nc"
    )
    with pytest.raises(CorrsmoothError, match="unrelated steps"):
        read(tmp_path)


def test_runs_that_are_stacked_along_time_are_refused(tmp_path):
    with pytest.raises(CorrsmoothError, match="different values for one time throughout"):
        read(save(xr.concat([SST, SST + 3], "time"), tmp_path / "a.nc"))


def test_a_climatology_in_several_files_is_refused(tmp_path):
    average = SST.assign_attrs(cell_methods="time: mean over years")
    save(average[:20], tmp_path / "a.nc")
    save(average[20:], tmp_path / "b.nc")
    with pytest.raises(CorrsmoothError, match="is a climatology"):
        read(tmp_path)


def test_a_climatology_is_not_data(tmp_path):
    average = SST.assign_coords(time=pd.date_range("1800", periods=40))
    path = save(average.assign_attrs(cell_methods="time: mean over years"), tmp_path / "a.nc")
    with pytest.raises(CorrsmoothError, match="is a climatology"):
        read(path)
    save(SST, tmp_path / "b.nc")
    xr.testing.assert_identical(read(tmp_path), SST)
