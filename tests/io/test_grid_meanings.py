"""Quality flags, directions, ages and forecasts in grids."""

import numpy as np
import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from tests.io.helpers import grib_bytes, grid, read, save, save_days

pytestmark = pytest.mark.filterwarnings("error::corrsmooth.errors.CorrsmoothWarning")
BAD = grid() > 16


def flagged(good, bad, **attrs):
    data = grid().assign_attrs(ancillary_variables="quality")
    flags = xr.where(BAD, bad, good).astype("i1").assign_attrs(attrs)
    return xr.Dataset({"sst": data, "quality": flags})


@pytest.mark.parametrize(
    ("good", "bad", "meanings", "attrs"),
    [
        (2, 4, "good_data probably_good_data bad_data", {"flag_values": [1, 2, 4]}),
        (0, 1, "passed_all_tests did_not_pass", {"flag_values": "0, 1"}),
        (5, 3, "daytime sensor_failure no_error", {"flag_masks": [1, 2, 4]}),
        (5, 9, "good suspect", {"flag_masks": [12, 12], "flag_values": [4, 8]}),
        (0, -128, "outside_valid_range", {"flag_masks": [128]}),
    ],
)
def test_values_that_are_flagged_as_bad_are_left_out(tmp_path, good, bad, meanings, attrs):
    dataset = flagged(good, bad, flag_meanings=meanings, **attrs)
    save(dataset.isel(time=slice(5)), tmp_path / "a.nc")
    save(dataset.isel(time=slice(5, None), lat=slice(None, None, -1)), tmp_path / "b.nc")
    with pytest.warns(CorrsmoothWarning) as notices:
        xr.testing.assert_equal(read(tmp_path), grid().where(~BAD))
    assert f"left out ({int(BAD.sum())}); --keep-flagged" in str(notices[0].message)
    xr.testing.assert_equal(read(tmp_path / "a.nc", keep_flagged=True), grid()[:5])
    with pytest.warns(CorrsmoothWarning, match="left out"):
        part = read(tmp_path / "a.nc", select="lat=1:")
    xr.testing.assert_equal(part, grid().where(~BAD)[:5, 1:])


@pytest.mark.parametrize("name", ["sst_QC", "sst_quality_control"])
def test_flags_may_be_tied_to_their_values_by_name_alone(tmp_path, name):
    dataset = flagged(1, 4, flag_values=[1, 4], flag_meanings="good bad").rename(quality=name)
    del dataset.sst.attrs["ancillary_variables"]
    with pytest.warns(CorrsmoothWarning, match="left out"):
        data = read(save(dataset, tmp_path / "a.nc"), var="sst")
    xr.testing.assert_equal(data, grid().where(~BAD))


def test_flags_that_mark_nothing_as_bad_get_no_notice(tmp_path):
    dataset = flagged(1, 2, flag_values=[1, 2, 4], flag_meanings="good interpolated bad")
    xr.testing.assert_equal(read(save(dataset, tmp_path / "a.nc")), grid())


@pytest.mark.parametrize("attrs", [{}, {"flag_values": [1, 4], "flag_meanings": "dry iced_over"}])
def test_flags_that_differ_and_are_not_understood_are_pointed_out(tmp_path, attrs):
    with pytest.warns(CorrsmoothWarning, match="quality flags the values of sst, but no flag_mean"):
        xr.testing.assert_equal(read(save(flagged(1, 4, **attrs), tmp_path / "a.nc")), grid())
    xr.testing.assert_equal(read(save(flagged(1, 1, **attrs), tmp_path / "b.nc")), grid())


@pytest.mark.parametrize(
    "attrs",
    [{"standard_name": "wind_from_direction", "units": "degree"}, {"units": "degrees_true"}],
)
def test_a_direction_that_crosses_north_is_refused(tmp_path, attrs):
    data = grid().assign_attrs(attrs)
    np.testing.assert_array_equal(read(save(data, tmp_path / "a.nc")), data)
    crossing = data.copy(data=(data - 15) % 360)
    save_days(crossing, tmp_path / "days")
    for path in (save(crossing, tmp_path / "a.nc"), tmp_path / "days"):
        with pytest.raises(CorrsmoothError, match=r"sst in .* wraps round"):
            read(path)


@pytest.mark.parametrize(
    ("dim", "name", "attrs"),
    [
        ("age", "age", {"units": "kyr BP"}),
        ("time", "time", {"units": "kyr", "long_name": "age before present"}),
        ("level", "ice_age", {"units": "kyr BP"}),
    ],
)
def test_ages_are_the_time_of_a_grid(tmp_path, dim, name, attrs):
    ages = 1500 + np.arange(12) / 4
    dataset = xr.Dataset({"dust": ((dim, "core"), np.ones((12, 2))), name: (dim, ages, attrs)})
    times = read(save(dataset, tmp_path / "a.nc"))[dim]
    np.testing.assert_array_equal(times, ages)
    assert times.units == "kyr BP"


def test_of_forecasts_in_separate_files_the_shortest_is_read(tmp_path):
    data = grid()
    for lead, steps in {48: slice(None), 6: slice(8), 24: slice(4, 10)}.items():
        (tmp_path / f"f{lead}.grib").write_bytes(grib_bytes(data[steps] + lead, lead=lead))
    with pytest.warns(CorrsmoothWarning, match="shortest forecast"):
        found = read(tmp_path)
    leads = np.repeat([6, 24, 48], [8, 2, 2])[:, None, None]
    np.testing.assert_allclose(found, data + leads, rtol=1e-6)
