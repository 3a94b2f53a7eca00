"""Grids as the big products write them: their flags, types, dates and changes between files."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from tests.io.helpers import grib_bytes, grid, raw_file, read, save

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.errors.CorrsmoothWarning")
SST = grid()
LEVELS = SST.copy(data=np.arange(SST.size).reshape(SST.shape) % 6).astype("i1").drop_attrs()
MONTHS = pd.date_range("2001", periods=12, freq="MS", unit="ns")
GOOD_OR_BAD = {"flag_values": [0, 1], "flag_meanings": "good bad"}


@pytest.mark.parametrize(("least", "kept"), [(None, 2), (0, 0), (4, 4)])
def test_the_least_ghrsst_level(tmp_path, least, kept):
    dataset = xr.Dataset({"sst": SST, "wind_speed": SST, "quality_level": LEVELS})
    path = save(dataset, tmp_path / "a.nc")
    np.testing.assert_array_equal(
        read(path, var="sst", min_quality=least), SST.where(kept <= LEVELS)
    )
    np.testing.assert_array_equal(read(path, var="wind_speed"), SST)
    with pytest.raises(CorrsmoothError, match="no quality_level for --min-quality"):
        read(save(SST, tmp_path / "b.nc"), min_quality=4)


@pytest.mark.parametrize(
    ("name", "attrs", "is_its_own"),
    [
        ("qual_sst", {}, True),
        ("quality_flag", GOOD_OR_BAD, True),
        ("SST_QC", GOOD_OR_BAD, True),
        ("salt_qc", GOOD_OR_BAD, False),
        ("sst_adjusted_qc", GOOD_OR_BAD, False),
    ],
)
def test_flags_that_nothing_links(tmp_path, name, attrs, is_its_own):
    flags = ((LEVELS > 3) * (1 if attrs else 3)).astype("i1").assign_attrs(attrs)
    path = save(xr.Dataset({"sst": SST, "salt": SST, name: flags}), tmp_path / "a.nc")
    np.testing.assert_array_equal(
        read(path, var="sst"), SST.where((LEVELS <= 3) | (not is_its_own))
    )


def test_flags_of_a_numbered_sensor_are_no_others(tmp_path):
    flags = (LEVELS > 3).astype("i1").assign_attrs(GOOD_OR_BAD)
    path = save(xr.Dataset({"temp1": SST, "temp2": SST, "temp2_qc": flags}), tmp_path / "a.nc")
    np.testing.assert_array_equal(read(path, var="temp1"), SST)
    np.testing.assert_array_equal(read(path, var="temp2"), SST.where(LEVELS <= 3))


@pytest.mark.parametrize("name", ["mask", "sea_ice_fraction"])
def test_values_under_ice_are_counted(tmp_path, name):
    meanings = {"flag_masks": [1, 8], "flag_meanings": "open_sea sea_ice"}
    ice = (1 + 8 * (LEVELS > 3)).assign_attrs(meanings) if name == "mask" else (LEVELS > 3) * 0.9
    path = save(xr.Dataset({"sst": SST, name: ice}), tmp_path / "a.nc")
    with pytest.warns(
        CorrsmoothWarning, match=rf"under ice \({int(SST.where(LEVELS > 3).count())}\)"
    ):
        np.testing.assert_array_equal(read(path, var="sst"), SST)


@pytest.mark.parametrize(
    ("stored", "attrs", "values"),
    [
        (np.int8([100, -100, -2]), {"valid_range": np.int8([0, -2])}, [100, 156, 254]),
        (np.int8([100, -100, -1]), {"valid_range": np.int16([0, 254])}, [100, 156, np.nan]),
        (np.int8([-100, -50, -3]), {"valid_range": np.int8([-120, -2])}, [-100, -50, -3]),
        (np.uint8([1, 255, 250]), {"_Unsigned": "false"}, [1, -1, -6]),
    ],
)
def test_bytes_have_the_sign_that_their_attributes_say(tmp_path, stored, attrs, values):
    np.testing.assert_array_equal(read(raw_file(tmp_path / "a.nc", stored, attrs)), values)


@pytest.mark.parametrize(("offset", "units", "absent"), [(20.0, "K", np.nan), (0.0, "mm", 0)])
def test_absent_chunks_of_packed_integers(tmp_path, offset, units, absent):
    data = SST.round(2).assign_attrs(units=units)
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": offset, "_FillValue": -32768}
    path = save(
        data, tmp_path / "a.zarr", "zarr3", encoding={"sst": packing | {"chunks": (4, 3, 4)}}
    )
    (path / "sst/c/1/0/0").unlink()
    data[4:8] = absent
    np.testing.assert_allclose(read(path, detect_missing=False), data)


def test_the_utc_calendar(tmp_path):
    attrs = {"units": "days since 2001-01-01", "calendar": "utc"}
    found = read(raw_file(tmp_path / "a.nc", np.arange(12.0), time_attrs=attrs))
    np.testing.assert_array_equal(found.time, SST.time)


@pytest.mark.parametrize("name", ["night.20010101_20010131.nc", "night.nc"])
def test_a_night_composite_stands_in_its_month(tmp_path, name):
    cover = {
        "time_coverage_start": "2000-12-31T13:10:01Z",
        "time_coverage_end": "2001-01-31T14:55Z",
    }
    save(SST[0].drop_vars("time").to_dataset().assign_attrs(cover), tmp_path / name)
    save(SST[1].drop_vars("time"), tmp_path / "night.20010201.nc")
    np.testing.assert_array_equal(read(tmp_path).time, MONTHS[:2])


@pytest.mark.parametrize("kind", ["accum", "max"])
def test_a_grib_statistic_stands_in_its_period(tmp_path, kind):
    keys = {"productDefinitionTemplateNumber": 8, "stepType": kind, "stepRange": "0-24"}
    (tmp_path / "a.grib2").write_bytes(grib_bytes(SST, "regular_ll_sfc_grib2", **keys))
    np.testing.assert_array_equal(read(tmp_path).time, SST.time + np.timedelta64(12, "h"))


def test_monthly_files_may_change_their_calendar(tmp_path):
    for month in range(6):
        attrs = {
            "units": f"days since {MONTHS[month]}",
            "calendar": ["360_day", "standard"][month // 3],
        }
        raw_file(tmp_path / f"{month}.nc", np.array([month + 0.5]), time_attrs=attrs)
    np.testing.assert_array_equal(read(tmp_path).time, MONTHS[:6])


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_rounded_and_renumbered_coordinates_name_the_same_cells(tmp_path, order):
    data = grid(lat=3, lon=8).assign_coords(lat=np.arange(3) / 1.7, lon=np.arange(8) * 45.0)
    data = data[..., order]
    later = data[6:].assign_coords(lat=data.lat.round(3), lon=(data.lon + 200) % 360 - 200)
    save(data[:6], tmp_path / "a.nc")
    save(later.sortby("lon"), tmp_path / "b.nc")
    xr.testing.assert_identical(read(tmp_path), data)


def test_a_variable_under_two_names(tmp_path):
    save(SST[:6].rename("old"), tmp_path / "a.nc")
    save(SST[6:], tmp_path / "b.nc")
    with pytest.raises(CorrsmoothError, match=r"--var 'old\|sst'"):
        read(tmp_path)
    xr.testing.assert_identical(read(tmp_path, var="sst|old"), SST)


def test_rows_that_name_their_station_are_a_table(tmp_path):
    rows = {
        "buoy": ("row", np.repeat(["a", "b"], 12), {"cf_role": "timeseries_id"}),
        "time": ("row", np.tile(SST.time, 2)),
        "sst": ("row", SST.values[:, 0, 2:].T.ravel(), SST.attrs),
    }
    found = read(save(xr.Dataset(rows), tmp_path / "a.nc"))
    np.testing.assert_array_equal(found, SST[:, 0, 2:])
    assert (found.station.values.tolist(), found.units) == (["a", "b"], "degC")


def test_yearly_tables_with_an_empty_year_and_a_renamed_column(tmp_path):
    days = pd.date_range("2001", "2003-12-31", freq="9D")
    series = pd.Series(np.where(days.year == 2002, np.nan, 1000 + days.day), days).rename_axis(
        "date"
    )
    for year, own in series.groupby(days.year):
        own.rename("BAR" if year < 2003 else "PRES").to_csv(tmp_path / f"{year}.csv")
    with pytest.warns(CorrsmoothWarning, match=r"1 file\(s\) have no values.*2002"):
        np.testing.assert_array_equal(read(tmp_path, var="PRES|BAR"), series)


def test_a_zip_with_files_about_its_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Metadata.txt", "id;height;column\n7;50;TMK")
        archive.writestr("rain.csv", "year,RSK\n2001,5\n2002,6")
        archive.writestr("air.csv", "year,TMK\n2001,1.5\n2002,2.5")
    assert read(tmp_path / "a.zip", var="TMK").values.tolist() == [1.5, 2.5]
    with pytest.raises(CorrsmoothError, match="zip archive of 2 files"):
        read(tmp_path / "a.zip")


def test_levels_that_are_given_as_masks(tmp_path):
    attrs = {"flag_masks": np.arange(5), "flag_meanings": "BEST GOOD QUESTIONABLE BAD NOTPROCESSED"}
    dataset = xr.Dataset({"sst": SST, "qual_sst": (LEVELS % 5).assign_attrs(attrs)})
    np.testing.assert_array_equal(read(save(dataset, tmp_path / "a.nc")), SST.where(LEVELS % 5 < 2))
