"""The weight of each cell in a mean."""

import numpy as np
import pytest
import xarray as xr

from corrsmooth.io.geography import cell_areas
from tests.io.helpers import grid, read, save

LAT = np.array([10.0, 40, 70])
SST = grid().assign_coords(lat=LAT)


def shares(data):
    areas = cell_areas(data.isel(time=0))
    return areas / areas.sum()


@pytest.mark.parametrize("unit", ["degrees_north", "degree_north", "degree_N", "degreesN"])
def test_every_spelling_of_a_latitude(tmp_path, unit):
    data = SST.rename(lat="j").assign_coords(j=("j", LAT, {"units": unit}))
    found = read(save(data, tmp_path / "a.nc"), select=("lat=0:50",))
    cosines = np.cos(np.radians(LAT[:2]))
    np.testing.assert_allclose(shares(found).sum(axis=1), cosines / cosines.sum())


def test_a_mesh_has_the_areas_that_it_states_or_none(tmp_path):
    data = grid(node=4).assign_coords(lat=("node", [0, 9, 70, 80]), lon=("node", [0, 5, 9, 40]))
    assert cell_areas(read(save(data, tmp_path / "a.nc")).isel(time=0)) is None
    data = data.assign_attrs(cell_measures="area: size")
    dataset = data.to_dataset().assign(size=("node", [1.0, 2, 3, 4]))
    np.testing.assert_allclose(shares(read(save(dataset, tmp_path / "b.nc"))), [0.1, 0.2, 0.3, 0.4])
    np.testing.assert_allclose(shares(dataset.set_coords("size").sst), [0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize("form", ["edges", "corners"])
def test_bounds_give_the_areas(tmp_path, form):
    south, west = np.array([[9, 11], [39.5, 40.5], [68, 72]]), np.c_[0:4, 1:5] - 0.4
    dataset = SST.to_dataset().assign(y=(("lat", "two"), south), x=(("lon", "two"), west))
    if form == "corners":
        y, x = xr.broadcast(dataset.y[:, [0, 0, 1, 1]], dataset.x[:, [0, 1, 1, 0]])
        dataset = xr.Dataset({"sst": SST, "y": y, "x": x}).stack(cell=("lat", "lon"))
        dataset = dataset.reset_index("cell").transpose(..., "two")
    dataset.lat.attrs["bounds"], dataset.lon.attrs["bounds"] = "y", "x"
    heights = np.diff(np.sin(np.radians(south))).repeat(4)
    found = read(save(dataset, tmp_path / "a.nc"))
    np.testing.assert_allclose(shares(found).ravel(), heights / heights.sum(), rtol=2e-3)


@pytest.mark.parametrize("hole", [-1, 0, np.nan, 1e20])
def test_holes_in_the_coordinates_change_no_other_area(hole):
    lon, lat = np.meshgrid(170 + np.arange(8) * 2.0, 40 + np.arange(7.0))
    is_sea = np.ones(lat.shape, bool)
    is_sea[1:3, 1:4] = False
    coords = {"lat": lat, "lon": (lon + 180) % 360 - 180}
    coords = {name: (("y", "x"), np.where(is_sea, x, hole)) for name, x in coords.items()}
    areas = cell_areas(xr.DataArray(lat, coords, ("y", "x")))
    np.testing.assert_allclose(areas, is_sea * np.cos(np.radians(lat)) * 2)


def test_two_bands_with_a_gap_between_them():
    lat = np.array([-41.0, -40, 40, 41])
    found = shares(grid(lat=4, lon=2).assign_coords(lat=lat))
    np.testing.assert_allclose(
        found[:, 0] / found[0, 0], np.cos(np.radians(lat)) / np.cos(np.radians(41))
    )


def test_zonal_means():
    cosines = np.cos(np.radians(LAT))
    np.testing.assert_allclose(shares(SST.mean("lon")), cosines / cosines.sum())
