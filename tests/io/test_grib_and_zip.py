"""GRIB files, and zips of grids."""

import bz2
import gzip
import sys
import zipfile

import numpy as np
import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from corrsmooth.io.archive import assemble, list_inputs, scan
from corrsmooth.io.archive.parts import Part
from corrsmooth.io.grids.formats import grib, zipped
from corrsmooth.io.inputs import UnreadableFile
from corrsmooth.settings.reading import Reading
from tests.io.helpers import grib_bytes, grid, read

pytestmark = pytest.mark.filterwarnings("error::corrsmooth.errors.CorrsmoothWarning")


def written(path, content):
    path.write_bytes(content)
    return path


def assert_close(found, expected):
    xr.testing.assert_allclose(
        found.reset_coords(drop=True), expected.rename(lat="latitude", lon="longitude")
    )


@pytest.mark.parametrize("sample", ["regular_ll_sfc_grib1", "regular_ll_sfc_grib2"])
def test_grib_files_of_one_step_and_of_many_make_one_record(tmp_path, monkeypatch, sample):
    monkeypatch.setattr(grib, "DECODED_VALUES", 30)
    data = grid()
    written(tmp_path / "a.grib", grib_bytes(data[:1], sample))
    written(tmp_path / "b.grb2.gz", gzip.compress(grib_bytes(data[1:4], sample)))
    written(
        tmp_path / "c.grb", b"HEADING\r\n" + grib_bytes(data[:3:-1], sample, lead=6) + bytes(50)
    )
    found = read(tmp_path)
    assert_close(found, data)
    assert found.units == "K"
    assert len(list(tmp_path.iterdir())) == 3  # no index was written


def test_grib_variables_keep_their_own_times(tmp_path):
    rain = grid(seed=1).assign_coords(time=grid().time + np.timedelta64(6, "h"))
    path = written(
        tmp_path / "download", grib_bytes(grid()) + grib_bytes(rain, lead=12, paramId=228)
    )
    with pytest.raises(CorrsmoothError, match=r"\(sst, tp\); choose one with --var"):
        read(path)
    assert_close(read(path, var="tp"), rain)


def test_grib_levels_are_series_and_kinds_of_level_are_variables(tmp_path):
    fields = [
        grib_bytes(grid() + level, "regular_ll_pl_grib2", paramId=130, level=level)
        for level in (500, 850)
    ]
    fields.append(
        grib_bytes(grid(), "regular_ll_pl_grib2", paramId=130, typeOfLevel="hybrid", level=1)
    )
    path = written(tmp_path / "a.grib", b"".join(fields))
    with pytest.raises(CorrsmoothError, match=r"\(isobaricInhPa/t, hybrid/t\)"):
        read(path, var="t")
    assert_close(read(path, var="isobaricInhPa/t").sel(isobaricInhPa=500), grid() + 500)


@pytest.mark.parametrize("first_repeated", [3, 4])
@pytest.mark.parametrize("shares_bitmap", [False, True])
def test_every_field_of_a_grib_message_is_read(tmp_path, first_repeated, shares_bitmap):
    import eccodes

    data, content = grid()[:4].fillna(1), b""
    data[:, 0, 1] = np.nan
    for day in range(4):
        one = grib_bytes(data[[day]], "regular_ll_sfc_grib2", lead=24 * day)
        handle = eccodes.codes_new_from_message(one)
        start, bitmap, values = (
            eccodes.codes_get(handle, f"offsetSection{each}") for each in (first_repeated, 6, 7)
        )
        if day and shares_bitmap:
            one = one[:bitmap] + b"\0\0\0\6\6\xfe" + one[values:]
        content += one[start if day else 0 : -4]
    content = content[:8] + (len(content) + 4).to_bytes(8) + content[16:] + b"7777"
    assert_close(read(written(tmp_path / "a.grib2", b"HEADING" + content)), data)


def test_of_overlapping_forecasts_the_shortest_is_read(tmp_path):
    content = b"".join(grib_bytes(grid() + lead, lead=lead) for lead in (24, 0, 48))
    with pytest.warns(CorrsmoothWarning, match="shortest forecast"):
        assert_close(read(written(tmp_path / "a.grib", content)), grid())


def test_a_grib_mean_stands_within_its_period(tmp_path):
    content = grib_bytes(grid(), "regular_ll_sfc_grib2", 24, stepType="avg", stepRange="0-24")
    with pytest.warns(CorrsmoothWarning, match="end of each period"):
        found = read(written(tmp_path / "a.grib", content))
    np.testing.assert_array_equal(found.time, grid().time - np.timedelta64(12, "h"))


@pytest.mark.parametrize("kept", [4, 60, -1, -30, -100])
def test_a_truncated_grib_file_is_named(tmp_path, kept):
    with pytest.raises(UnreadableFile, match=r"a\.grib is cut short"):
        read(written(tmp_path / "a.grib", grib_bytes(grid())[:kept]))


def test_without_cfgrib_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    with pytest.raises(CorrsmoothError, match="grib extra"):
        read(written(tmp_path / "a.nc", b"GRIB"))


def zip_of(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            is_grid = isinstance(content, xr.DataArray)
            archive.writestr(
                name, bytes(content.to_netcdf(engine="netcdf4")) if is_grid else content
            )
    return path


@pytest.mark.parametrize("name", ["a.nc", "a.zip", "a.grib", "download"])
def test_a_zip_is_read_like_a_folder_whatever_its_name(tmp_path, name):
    members = {
        "b": grid()[5:],
        "old/a.nc": grid()[:5],
        "rain.nc": grid().rename("tp"),
        "notes.txt": "Simulated.",
    }
    path = zip_of(tmp_path / name, members)
    with pytest.raises(CorrsmoothError, match=r"\(sst, tp\); choose one with --var"):
        read(path)
    xr.testing.assert_identical(read(path, var="sst"), grid())
    part = scan(*list_inputs([path]), Reading(var="sst"))
    assert assemble([Part.from_json(part.to_json())]).steps == 12


def test_a_folder_of_zipped_grib(tmp_path):
    for start in (0, 6):
        zip_of(tmp_path / f"{start}.zip", {"data.grib": grib_bytes(grid()[start : start + 6])})
    assert_close(read(tmp_path), grid())


def test_no_member_is_written_anywhere(tmp_path, monkeypatch):
    (inner := tmp_path / "a/b").mkdir(parents=True)
    monkeypatch.chdir(inner)
    path = zip_of(inner / "a.zip", {"../up.nc": grid()[:6], f"{tmp_path}/root.nc": grid()[6:]})
    xr.testing.assert_identical(read(path), grid())
    assert [each for each in tmp_path.rglob("*") if each.is_file()] == [path]


def test_a_zip_past_the_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    path = zip_of(tmp_path / "a.nc", {"a.nc": grid(), "padding": bytes(100_000)})
    monkeypatch.setattr(zipped, "MAX_BYTES", 100_000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(CorrsmoothError, match="past the limit of 100,000; unpack it"):
        read(path)


def test_zips_that_cannot_be_read_say_why(tmp_path):
    with pytest.raises(CorrsmoothError, match="no NetCDF or GRIB file"):
        read(zip_of(tmp_path / "a.nc", {"a.txt": "Simulated."}))
    with pytest.raises(CorrsmoothError, match="compression other than deflate"):
        read(zip_of(tmp_path / "a.zip", {"a.nc": grid()}, zipfile.ZIP_BZIP2))
    whole = zip_of(tmp_path / "a.nc", {"a.nc": grid()}).read_bytes()
    with pytest.raises(UnreadableFile, match="cut short"):
        read(written(tmp_path / "a.nc", whole[:-40]))


def test_grib_in_bzip2(tmp_path):
    packed = bz2.compress(grib_bytes(grid()))
    assert_close(read(written(tmp_path / "maps.grib2.bz2", packed)), grid())
    with pytest.raises(CorrsmoothError, match="cut short or damaged"):
        read(written(tmp_path / "bad.grib2.bz2", packed[:20] + packed[30:]))
