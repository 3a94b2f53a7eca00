"""One file at a time: formats, packing, layouts and calendars."""

import gzip
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from corrsmooth.io.archive import describe, list_inputs, read_part, scan
from corrsmooth.io.archive.parts import Part
from corrsmooth.io.grids.boxes import read_cells
from corrsmooth.io.grids.formats import classic
from corrsmooth.io.grids.stored import Stored
from corrsmooth.settings.reading import Reading
from tests.io.helpers import FORMATS, PACKED, grid, raw_file, read, save

pytestmark = pytest.mark.filterwarnings("error::corrsmooth.errors.CorrsmoothWarning")

ENCODINGS = {
    "float32": {"dtype": "float32", "_FillValue": 1e20},
    "missing_value": {"_FillValue": None, "missing_value": -99.0},
    "packed": PACKED,
    "packed to float32": PACKED | {"scale_factor": np.float32(0.01), "add_offset": np.float32(15)},
    "scale alone": {"dtype": "int32", "scale_factor": np.float32(0.001), "_FillValue": -1},
    "unsigned bytes": {"dtype": "i1", "_Unsigned": "true", "scale_factor": 0.1, "_FillValue": -1},
}


def part_of(path, **reading):
    return scan(list_inputs([path])[0], Reading(**reading))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4", "zarr2", "zarr3"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_values_equal_xarrays(tmp_path, form, encoding):
    path = save(grid(), tmp_path / "data", form, encoding={"sst": ENCODINGS[encoding]})
    options = {"engine": "zarr", "consolidated": False} if "zarr" in form else {}
    expected = xr.load_dataset(path, **options).sst
    found = read(path)
    xr.testing.assert_identical(found, expected)
    assert found.dtype == expected.dtype
    block = read_part(part_of(path), Reading(), slice(2, 9), slice(1, 7))
    np.testing.assert_array_equal(block, expected.values.reshape(12, -1)[2:9, 1:7])


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("position", range(4))
def test_time_in_any_position_under_any_name(tmp_path, form, position):
    dims = ["depth", "zlev", "lon"]
    dims.insert(position, "when")
    data = grid(depth=2, zlev=1, lon=5).rename(time="when").transpose(*dims)
    xr.testing.assert_identical(read(save(data, tmp_path / "data", form)), data)


@pytest.mark.parametrize("others", [0, 2])
@pytest.mark.parametrize("longest_read", [8, 1 << 20])
def test_netcdf3_records_with_padding(tmp_path, monkeypatch, others, longest_read):
    monkeypatch.setattr(classic, "LONGEST_READ", longest_read)
    data = grid(lat=3, lon=5).drop_vars("time")
    dataset = xr.Dataset({"sst": data} | {f"v{n}": data + 1 for n in range(others)})
    options = {"unlimited_dims": ["time"], "encoding": dict.fromkeys(dataset, PACKED)}
    path = save(dataset, tmp_path / "a.nc", "NETCDF3_CLASSIC", **options)
    found = read_part(part_of(path, var="sst"), Reading(), slice(3, 12), slice(6, 9))
    np.testing.assert_array_equal(found, xr.load_dataset(path).sst.values.reshape(12, -1)[3:, 6:9])


@given(st.lists(st.integers(1, 6), min_size=1, max_size=4), st.data())
def test_a_run_of_cells_reads_little_more_than_itself(shape, draw):
    whole = np.arange(np.prod(shape)).reshape(shape)
    axis = draw.draw(st.integers(0, len(shape) - 1))
    flat = np.moveaxis(whole, axis, 0).reshape(shape[axis], -1)
    start = draw.draw(st.integers(0, flat.shape[1] - 1))
    stop = draw.draw(st.integers(start + 1, flat.shape[1]))
    touched = []

    def read_box(box):
        touched.append(whole[box].size)
        return whole[box]

    variable = Stored((), whole.shape, whole.dtype, None, dict, read_box)
    found = read_cells(variable, axis, range(shape[axis]), range(start, stop))
    np.testing.assert_array_equal(found, flat[:, start:stop])
    assert sum(touched) <= 1.25 * found.size


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4", "zarr2"])
def test_stations_with_names(tmp_path, form):
    data = grid(station=3).T.assign_coords(station=["Hobart", "Bicheno", "Río"])
    data = data.assign_coords(lat=("station", [1.0, 2, 3]))
    xr.testing.assert_equal(read(save(data, tmp_path / "data", form)), data)


def test_curvilinear_coordinates_bounds_and_projection_are_described(tmp_path):
    dataset = grid(y=3, x=4).drop_vars(["y", "x"]).to_dataset()
    dataset.coords["nav_lat"] = ("y", "x"), np.arange(12.0).reshape(3, 4), {"bounds": "corners"}
    dataset["corners"] = ("y", "x", "vertex"), np.ones((3, 4, 4))
    dataset["time_bnds"] = ("time", "nv"), np.stack([dataset.time, dataset.time], 1)
    dataset["area"] = ("y", "x"), np.ones((3, 4))
    dataset["crs"] = 0
    dataset.sst.attrs["grid_mapping"] = "crs"
    path = save(dataset, tmp_path / "a.nc")
    described = describe(part_of(path), Reading())
    assert set(described.coords) == {"nav_lat", "corners", "crs"}
    assert described.sst.sizes == {"time": 0, "y": 3, "x": 4}
    assert described.nav_lat.attrs == {"bounds": "corners"}
    np.testing.assert_array_equal(read(path).nav_lat, dataset.nav_lat)


def test_time_as_a_second_coordinate(tmp_path):
    data = grid(station=2).rename(time="obs").drop_vars("obs")
    data.coords["time"] = "obs", grid().time.values
    data.coords["opened"] = "station", grid().time.values[:2]
    found = read(save(data, tmp_path / "a.nc"), time="time")
    np.testing.assert_array_equal(found.obs, grid().time)
    xr.testing.assert_identical(read(tmp_path / "a.nc"), found)


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
@pytest.mark.parametrize("start", ["1500-01-01", "2290-01-01"])
def test_calendars_and_distant_dates(tmp_path, calendar, start):
    times = xr.date_range(start, periods=12, freq="30h", calendar=calendar, use_cftime=True)
    found = read(save(grid().assign_coords(time=times), tmp_path / "a.nc"))
    assert [str(time)[:19] for time in found.indexes["time"]] == [str(time) for time in times]


@pytest.mark.parametrize(
    ("units", "numbers", "expected"),
    [
        ("days since 1-1-1 00:00:0.0", [730486 + 1 / 24, 730487], ["2000-12-31T01", "2001-01-01"]),
        ("hours since 2001-01-01T00:00:00+02:00", [2, 3], ["2001-01-01T00", "2001-01-01T01"]),
        ("hours since 2001-1-1 0:0:0 -6:00", [2, 3], ["2001-01-01T08", "2001-01-01T09"]),
        ("hours since 2001-01-01 00:00 +1", [2, 3], ["2001-01-01T01", "2001-01-01T02"]),
        ("days since 2001/01/31", [0, 1], ["2001-01-31", "2001-02-01"]),
        ("days since 20010131", [0, 1], ["2001-01-31", "2001-02-01"]),
        ("months since 1960-01", [0, 13], ["1960-01-01", "1961-02-01"]),
        ("years since 1850-07-01", [0, 1], ["1850-07-01", "1851-07-01"]),
        ("day as %Y%m%d.%f", [20010131.5, 20010201.5], ["2001-01-31T12", "2001-02-01T12"]),
        ("nanoseconds since 1970-01-01", [0, 10**18], ["1970", "2001-09-09T01:46:40"]),
    ],
)
def test_time_units(tmp_path, units, numbers, expected):
    path = raw_file(tmp_path / "a.nc", np.zeros(2), time=numbers, time_attrs={"units": units})
    np.testing.assert_array_equal(read(path).time, np.array(expected, "M8[ns]"))


def test_dates_as_bare_digits_are_announced(tmp_path):
    path = raw_file(tmp_path / "a.nc", np.zeros(2), time=[200112, 200201], time_attrs={})
    with pytest.warns(CorrsmoothWarning, match="yyyymm"):
        np.testing.assert_array_equal(read(path).time, np.array(["2001-12", "2002-01"], "M8[ns]"))


def test_plain_numbers_keep_their_units(tmp_path):
    found = read(raw_file(tmp_path / "a.nc", np.zeros(3), time_attrs={"units": "ka"}))
    assert (found.time.values.tolist(), found.time.units) == ([0, 1, 2], "ka")


def test_geological_years_stay_numbers(tmp_path):
    units = {"units": "years since 1950-01-01"}
    found = read(raw_file(tmp_path / "a.nc", np.zeros(2), time=[0, -8e5], time_attrs=units))
    assert (found.time.values.tolist(), found.time.units) == ([-8e5, 0], "years after 1950-01-01")


@pytest.mark.parametrize("origin", ["launch", "01-01-2000", "31.12.1999"])
def test_senseless_time_units_are_named(tmp_path, origin):
    path = raw_file(tmp_path / "a.nc", np.zeros(3), time_attrs={"units": f"days since {origin}"})
    with pytest.raises(CorrsmoothError, match=rf"a\.nc.*days since {origin}.*year-month-day"):
        read(path)


@pytest.mark.parametrize(("code", "shown"), [(-999.9, "-999.9"), (1e20, "1e+20")])
def test_an_undeclared_code_is_left_out_with_a_notice(tmp_path, code, shown):
    data = grid().astype("f4")
    data[3, 2, 2] = code
    path = save(data, tmp_path / "a.nc")
    with pytest.warns(CorrsmoothWarning) as caught:
        assert np.isnan(read(path)[3, 2, 2])
    assert read(path, detect_missing=False)[3, 2, 2] == np.float32(code)
    assert f"{shown} in sst was taken as missing" in str(caught.pop(CorrsmoothWarning).message)
    with warnings.catch_warnings(action="error", category=CorrsmoothWarning):
        assert np.isnan(read(path, missing=(shown,))[3, 2, 2])


@pytest.mark.parametrize("limits", [np.array([0, 500], "i2"), np.array([0, 50], "f4")])
def test_valid_range_in_stored_or_real_units(tmp_path, limits):
    attrs = {"scale_factor": 0.1, "valid_range": limits}
    path = raw_file(tmp_path / "a.nc", np.array([-5, 100, 600], "i2"), attrs)
    with pytest.warns(CorrsmoothWarning, match="valid range"):
        np.testing.assert_array_equal(read(path), [np.nan, 10, np.nan])


@pytest.mark.parametrize("code", ["-9999", "-99.99"])
def test_the_missing_flag_in_stored_or_real_units(tmp_path, code):
    path = raw_file(tmp_path / "a.nc", np.array([-9999, -9998], "i2"), {"scale_factor": 0.01})
    np.testing.assert_allclose(read(path, missing=(code, "n/a")), [np.nan, -99.98])


def test_unwritten_values_and_codes_in_float32(tmp_path):
    path = raw_file(tmp_path / "a.nc", np.array([netCDF4.default_fillvals["f4"], -99.9, 1], "f4"))
    np.testing.assert_array_equal(read(path, missing=("-99.9",)), [np.nan, np.nan, 1])


def test_several_variables_are_listed_and_chosen_by_name_or_number(tmp_path):
    path = save(xr.Dataset({"sst": grid(), "ice": grid(seed=1)}), tmp_path / "a.nc")
    with pytest.raises(CorrsmoothError, match=r"\(sst, ice\); choose one with --var"):
        read(path)
    with pytest.raises(CorrsmoothError, match="no variable 'tas'; it has sst, ice"):
        read(path, var="tas")
    with pytest.raises(CorrsmoothError, match="is a coordinate"):
        read(path, var="time")
    assert read(path, var="2").name == read(path, var="ice").name == "ice"


def test_an_unclear_time_is_asked_for(tmp_path):
    path = save(grid().drop_vars("time").rename(time="k"), tmp_path / "a.nc")
    with pytest.raises(CorrsmoothError, match=r"\(k, lat, lon\).*--time"):
        read(path)
    with pytest.warns(CorrsmoothWarning, match="k has no coordinate"):
        assert "k" not in read(path, time="k").coords


def test_ragged_stations_are_not_mixed(tmp_path):
    dataset = grid().isel(lat=0, lon=0).to_dataset()
    dataset["row_size"] = "station", [6, 6], {"sample_dimension": "time"}
    with pytest.raises(CorrsmoothError, match="each station has its own times"):
        read(save(dataset, tmp_path / "a.nc"))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_gzip(tmp_path, form):
    packed = gzip.compress(save(grid(), tmp_path / "a.nc", form).read_bytes())
    (tmp_path / "b.nc.gz").write_bytes(packed)
    xr.testing.assert_identical(read(tmp_path / "b.nc.gz"), grid())


def test_a_part_knows_its_chunks_and_survives_json(tmp_path):
    part = part_of(save(grid(), tmp_path / "a.nc", encoding={"sst": {"chunksizes": (5, 2, 2)}}))
    again = Part.from_json(part.to_json())
    assert (again.chunks, again.chunk_steps, again.chunk_cells) == ((5, 2, 2), 5, 8)
    assert again.info == part.info and again.to_json() == part.to_json()


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_station_name_in_a_legacy_encoding_is_no_damage(tmp_path, form):
    data = grid(station=2).assign_coords(station=np.array([b"C\xe1diz", b"Kiel"]))
    found = read(save(data, tmp_path / "a.nc", form))
    assert found.station.values.tolist() == ["C\N{REPLACEMENT CHARACTER}diz", "Kiel"]
