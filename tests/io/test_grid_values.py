"""Flags, valid ranges, versions, groups, and grids that differ only in how they are stored."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from corrsmooth.io.archive import (
    assemble,
    list_inputs,
    read_slab,
    scan,
)
from corrsmooth.settings.reading import Reading
from tests.io.helpers import PACKED, grid, raw_file, read, save

pytestmark = pytest.mark.filterwarnings("error::corrsmooth.errors.CorrsmoothWarning")


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("u1", {"flag_values": np.array([251, 254], "u1")}),
        ("i2", {"flag_values": "251, 254"}),
        ("i2", {"flag_values": np.array([2.51, 2.54], "f4")}),
        ("i1", {"flag_values": np.array([-5, -2], "i1"), "_Unsigned": "true"}),
    ],
)
def test_declared_flags_are_missing(tmp_path, dtype, attrs):
    stored = np.array([251, 60, 254, 0]).astype(dtype)
    path = raw_file(
        tmp_path / "a.nc", stored, attrs | {"scale_factor": 0.01, "flag_meanings": "pole land"}
    )
    with pytest.warns(
        CorrsmoothWarning, match=r"flag_values of v \(.*pole land\) count as missing"
    ):
        np.testing.assert_allclose(read(path), [np.nan, 0.6, np.nan, 0])


def test_categories_are_data(tmp_path):
    path = raw_file(tmp_path / "a.nc", np.array([0, 1, 1], "i1"), {"flag_values": np.int8([0, 1])})
    assert read(path).values.tolist() == [0, 1, 1]


@pytest.mark.parametrize("dtype", ["i2", "i4"])
@pytest.mark.parametrize("stored", [[1500, 1600, 9000], [*range(-100, 3000, 20), 9000]])
def test_an_integer_range_in_unpacked_units(tmp_path, dtype, stored):
    attrs = {"scale_factor": 0.01, "valid_range": np.array([-3, 45], dtype)}
    with pytest.warns(CorrsmoothWarning) as notes:
        found = read(raw_file(tmp_path / "a.nc", np.array(stored, "i2"), attrs))
    assert "applied unpacked" in str(notes.pop(CorrsmoothWarning).message)
    np.testing.assert_allclose(found, [*np.divide(stored[:-1], 100), np.nan])


@pytest.mark.parametrize("dtype", ["u1", "i4"])
def test_a_file_of_land_codes_keeps_its_packed_range(tmp_path, dtype):
    attrs = {"scale_factor": 0.01, "valid_range": np.array([0, 100], dtype)}
    with pytest.warns(CorrsmoothWarning, match="outside"):
        assert read(raw_file(tmp_path / "a.nc", np.array([253, 254], "u1"), attrs)).isnull().all()


def test_a_code_in_a_single_map_is_judged_by_the_other_cells(tmp_path):
    data = 995 + grid(3, lat=5, lon=5) / 2
    data[1, 2, 2], data[2, 2, 2] = 1013, -999
    data[0, 2, 2] = 999
    with pytest.warns(CorrsmoothWarning, match="-999 in sst was taken as missing"):
        archive = assemble([scan(*list_inputs([save(data, tmp_path / "a.nc")]), Reading())])
    assert (
        read_slab(archive, Reading(), slice(0, 1)).max(where=np.arange(25) == 12, initial=0) == 999
    )
    assert np.isnan(read_slab(archive, Reading(), slice(2, 3))[0, 12])


@pytest.mark.parametrize("encoding", [{}, PACKED])
@pytest.mark.parametrize("labels", [[5, 1], ["0005", "0001"]])
def test_versions_are_joined_and_the_final_one_counts(tmp_path, encoding, labels):
    data = grid().round(2)
    final, early = data[:8], data[5:10].copy()
    early[:3] += 1
    both = xr.concat([early, final], pd.Index(labels, name="expver"), join="outer")
    save(both.transpose("time", ...), tmp_path / "a.nc", encoding={"sst": encoding})
    save(data[10:], tmp_path / "b.nc")
    with pytest.warns(CorrsmoothWarning, match="joined over expver"):
        xr.testing.assert_allclose(read(tmp_path), data)


@pytest.fixture(params=["a.nc", "a.zarr"])
def grouped(request, tmp_path):
    data = grid()
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(coords=data.coords),
            "/day/ocean": data.to_dataset(),
            "/night": xr.Dataset({"sst": data - 1, "ice": data * 0}),
        }
    )
    path = tmp_path / request.param
    tree.to_netcdf(path) if path.suffix == ".nc" else tree.to_zarr(path, consolidated=False)
    return path


def test_a_variable_in_a_group_has_the_coordinates_above_it(grouped):
    for var in ("day/ocean/sst", "/day/ocean/sst", "ocean/sst"):
        xr.testing.assert_identical(read(grouped, var=var), grid())
    xr.testing.assert_equal(read(grouped, var="night/sst"), grid() - 1)
    assert read(grouped, var="ice").name == "ice"


@pytest.mark.parametrize("var", [None, "sst", "day/sst"])
def test_the_variables_of_groups_are_listed(grouped, var):
    with pytest.raises(CorrsmoothError, match=r"(?=.*day/ocean/sst)(?=.*night/sst)"):
        read(grouped, var=var)


def test_coordinates_one_float32_step_apart_are_one_grid(tmp_path):
    data = grid().assign_coords(lat=np.float32([-41.25, -41, 0]))
    save(data[:6], tmp_path / "a.nc")
    save(
        data[6:].assign_coords(lat=np.nextafter(data.lat.values, np.float32(90))), tmp_path / "b.nc"
    )
    with pytest.warns(CorrsmoothWarning, match="lat differs between files by rounding"):
        xr.testing.assert_identical(read(tmp_path), data)


def test_a_file_that_runs_the_other_way_is_turned(tmp_path):
    data = grid(lat=5, lon=4)
    data.coords["height"] = data[0].drop_vars("time").fillna(0).variable
    save(data[:6], tmp_path / "b.nc")
    save(data[6:, ::-1], tmp_path / "a.nc")
    with pytest.warns(CorrsmoothWarning, match="lat runs the other way"):
        xr.testing.assert_equal(read(tmp_path), data)
        archive = assemble([scan(info, Reading()) for info in list_inputs([tmp_path])])
    found = read_slab(archive, Reading(), slice(4, 9), slice(2, 7))
    np.testing.assert_array_equal(found, data.values.reshape(12, -1)[4:9, 2:7])


@pytest.mark.parametrize("change", ["exchanged", "renumbered"])
def test_other_stations_are_no_rounding(tmp_path, change):
    ids = 9_000_000.0 + np.arange(300)
    data = grid(station=300).assign_coords(station=ids)
    other = ids[[1, 0, *range(2, 300)]] if change == "exchanged" else ids + (ids == ids[-1])
    save(data[:6], tmp_path / "a.nc")
    save(data[6:].assign_coords(station=other), tmp_path / "b.nc")
    with pytest.raises(CorrsmoothError, match="other station values"):
        read(tmp_path)
