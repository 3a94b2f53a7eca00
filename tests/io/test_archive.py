"""Several files as one record, and files that are damaged or do not belong."""

import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning
from corrsmooth.io import archive as archive_module
from corrsmooth.io.archive import assemble, list_inputs, read_slab, scan
from corrsmooth.io.grids.formats import hdf5
from corrsmooth.io.inputs import UnreadableFile
from corrsmooth.settings.reading import Reading
from tests.io.helpers import PACKED, grid, read, save, save_days

pytestmark = pytest.mark.filterwarnings("error::corrsmooth.errors.CorrsmoothWarning")


def archive_of(*inputs):
    return assemble([scan(info, Reading()) for info in list_inputs(inputs)])


def test_daily_files_in_any_order_with_days_absent(tmp_path):
    data = grid().drop_isel(time=[3, 4])
    paths = save_days(data, tmp_path)
    for inputs in ([tmp_path], [tmp_path / "day*.nc"], [*paths, tmp_path]):
        xr.testing.assert_identical(read(*inputs), data)


def test_time_as_a_scalar_coordinate(tmp_path):
    for step in range(4):
        save(grid(4).isel(time=step), tmp_path / f"{step}.nc")
    xr.testing.assert_identical(read(tmp_path), grid(4))


def test_files_differ_in_format_packing_time_units_and_spelling(tmp_path):
    data = grid().round(2)
    hours = {"units": "hours since 1900-01-01", "calendar": "gregorian", "dtype": "f8"}
    save(data[:4], tmp_path / "c.nc", "NETCDF3_CLASSIC", encoding={"sst": PACKED, "time": hours})
    finer = PACKED | {"scale_factor": 0.001, "add_offset": 10.0, "_FillValue": 32767}
    save(data[4:8].assign_attrs(units="Celsius"), tmp_path / "b.nc", encoding={"sst": finer})
    single = {"sst": {"dtype": "f4"}, "lat": {"dtype": "f4"}}
    save(data[8:].transpose(..., "time"), tmp_path / "a.zarr", "zarr3", encoding=single)
    xr.testing.assert_allclose(read(tmp_path), data, atol=1e-6, rtol=0)


def test_equal_overlaps_collapse_in_silence(tmp_path):
    for name, steps in {"a": slice(0, 8), "b": slice(5, 12), "c": slice(6, 7)}.items():
        save(grid()[steps], tmp_path / f"{name}.nc")
    xr.testing.assert_identical(read(tmp_path), grid())


def test_differing_overlaps_are_averaged_only_if_asked(tmp_path):
    later, expected = grid()[5:] + 0, grid()
    later[0] += 2
    later[1] = np.nan
    expected[5] += 1
    save(grid()[:7], tmp_path / "a.nc")
    save(later, tmp_path / "b.nc")
    with pytest.warns(CorrsmoothWarning, match=r"b\.nc replaces a\.nc"):
        xr.testing.assert_identical(read(tmp_path), xr.concat([grid()[:5], later], "time"))
    with pytest.warns(CorrsmoothWarning, match=r"averaged.*2001-01-06 in a\.nc and b\.nc"):
        xr.testing.assert_allclose(read(tmp_path, average_repeats=True), expected)


def test_files_of_the_same_period_are_refused(tmp_path):
    for seed in range(2):
        save(grid(seed=seed), tmp_path / f"{seed}.nc")
    with pytest.raises(
        CorrsmoothError, match=r"different values for 2001-01-01.*--average-repeats"
    ):
        read(tmp_path)


def test_any_block_of_shuffled_and_repeated_steps(tmp_path, monkeypatch):
    monkeypatch.setattr(archive_module, "READ_VALUES", 20)
    rng, data = np.random.default_rng(0), grid(30)
    for number, steps in enumerate(np.split(rng.permutation(np.arange(45) % 30), 3)):
        save(data[steps], tmp_path / f"{number}.nc")
    archive = archive_of(tmp_path)
    for _ in range(10):
        steps, cells = (slice(*sorted(rng.choice(n, 2, replace=False))) for n in (31, 13))
        expected = data.values.reshape(30, -1)[steps, cells]
        np.testing.assert_array_equal(read_slab(archive, Reading(), steps, cells), expected)


def test_threads_may_read_at_once(tmp_path):
    save_days(grid(), tmp_path)
    archive = archive_of(tmp_path)
    with ThreadPoolExecutor(4) as pool:
        for block in pool.map(lambda _: read_slab(archive, Reading()), range(8)):
            np.testing.assert_array_equal(block, grid().values.reshape(12, -1))


MISFITS = {
    "lat values": lambda data: data.assign_coords(lat=data.lat + 0.01),
    r"grid \(lat 2 × lon 4\), not \(lat 3 × lon 4\)": lambda data: data[:, :2],
    "units 'K', not 'degC'": lambda data: data.assign_attrs(units="K"),
    "calendar noleap": lambda data: data.convert_calendar("noleap"),
    "variable tas": lambda data: data.rename("tas"),
    "depth values": lambda data: data.assign_coords(depth=10.0),
    "no time coordinate": lambda data: data.drop_vars("time"),
}


@pytest.mark.parametrize("words", MISFITS)
def test_the_file_that_does_not_fit_is_named(tmp_path, words):
    data = grid(4).assign_coords(depth=0.0)
    save_days(data[1:], tmp_path)
    save(MISFITS[words](data[:1]), tmp_path / "a_misfit.nc")
    with pytest.raises(CorrsmoothError, match=rf"^\S*a_misfit\.nc .*{words}"):
        read(tmp_path)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("kept", [0, 3, 60, -600, -4])
def test_a_truncated_file_is_named(tmp_path, form, unlimited, kept):
    path = save(grid(), tmp_path / "cut.nc", form, unlimited_dims=unlimited)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(UnreadableFile, match=r"cut\.nc is cut short") as caught:
        archive_of(path)
    assert str(caught.value).startswith(str(path))


def test_damaged_chunks_are_named(tmp_path):
    path = save(grid(400), tmp_path / "a.nc", encoding={"sst": {"zlib": True}})
    data = path.read_bytes()
    path.write_bytes(data[:20_000] + bytes(500) + data[20_500:])
    store = save(grid(), tmp_path / "b.zarr", "zarr3")
    (store / "sst/c/0/0/0").write_bytes(b"junk")
    for damaged in (path, store):
        with pytest.raises(UnreadableFile, match=damaged.name):
            read(damaged)


def test_a_file_rewritten_after_its_scan_is_not_misread(tmp_path):
    archive = archive_of(save(grid(), tmp_path / "a.nc"))
    save(grid(8), tmp_path / "a.nc")
    with pytest.raises(UnreadableFile, match="changed"):
        read_slab(archive, Reading())


def test_a_disk_fault_stays_an_oserror(tmp_path, monkeypatch):
    def failing(*_):
        raise OSError(errno.EIO, "Input/output error")

    path = save(grid(), tmp_path / "a.nc")
    monkeypatch.setattr(hdf5, "_open_dataset", failing)
    with pytest.raises(OSError, match="Input/output"):
        read(path)


def test_one_time_step_is_refused(tmp_path):
    with pytest.raises(CorrsmoothError, match=r"only one time step \(2001-01-01\).*whole folder"):
        read(save(grid(1), tmp_path / "a.nc"))


def test_a_huge_grid_is_scanned_but_not_loaded(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for dim, length in {"time": 10_000, "y": 20_000, "x": 20_000}.items():
            file.createDimension(dim, length)
            file.createVariable(dim, "f8", dim)[:] = np.arange(length)
        file.createVariable("v", "f4", ("time", "y", "x"), chunksizes=(1, 100, 100))
    assert archive_of(tmp_path).cells == 400_000_000
    with pytest.raises(CorrsmoothError, match="corrsmooth run"):
        read(tmp_path)


def test_tables_of_stations_join_along_time(tmp_path):
    data = grid(station=3).fillna(1).round(3).assign_coords(station=["north", "south", "east"])
    rows = data.to_dataframe().reset_index()
    rows[18:].to_csv(tmp_path / "a.csv", index=False)
    rows[:21].to_csv(tmp_path / "b.csv", index=False)
    (tmp_path / "README.txt").write_text("Simulated.")
    with pytest.warns(CorrsmoothWarning, match="stations") as notices:
        found = read(tmp_path, var="sst")
    assert len(notices) == 1
    xr.testing.assert_allclose(found.sel(station=data.station), data)


def test_a_folder_gives_its_data_and_nothing_else(tmp_path):
    wanted = [save(grid(), tmp_path / name) for name in ("2001/a.nc", "b [copy].nc")]
    for name in ("._b.nc", "c.nc.part", "sums.txt", "w/corrsmooth-work.json", "w/d.nc"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    result = grid().to_dataset().assign_attrs(corrsmooth_format_version=1)
    save(result, tmp_path / "out.zarr", "zarr3")
    (tmp_path / "2001/loop").symlink_to(tmp_path)
    for inputs in ([tmp_path], [tmp_path / "*"], wanted):
        assert [info.path for info in list_inputs(inputs)] == list(map(str, wanted))


@pytest.mark.parametrize(
    ("name", "words"),
    [("a.nc", "no file or folder"), ("*.nc", "no file matches"), ("", "holds no")],
)
def test_nothing_to_read(tmp_path, name, words):
    with pytest.raises(CorrsmoothError, match=words):
        list_inputs([tmp_path / name])


def test_a_stores_version_follows_its_chunks(tmp_path):
    store = save(grid(), tmp_path / "a.zarr", "zarr3")
    before = list_inputs([store])
    assert list_inputs([store]) == before
    (store / "sst/c/0/0/0").write_bytes(b"revised")
    assert list_inputs([store])[0].version != before[0].version


def test_listing_imports_no_heavy_library(tmp_path):
    save(grid(), tmp_path / "a.nc")
    code = (
        "import sys; from corrsmooth.io.listing import list_inputs; list_inputs(sys.argv[1:]); "
        "sys.exit(bool({'numpy', 'xarray', 'fsspec'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == 0


def test_real_grids_equal_xarrays(real_data):
    for path in sorted((real_data / "grids").glob("*.nc")):
        if path.name != "reduced.nc":
            found = read(path)
            expected = xr.load_dataset(path)[found.name]
            np.testing.assert_array_equal(found, expected)
            np.testing.assert_array_equal(found.time, expected.time)
    with pytest.warns(CorrsmoothWarning, match="the newer file is read"):
        archive = read(real_data / "grids/hadgem2_360day_multifile")
    assert archive.sizes["time"] == 294 * 12 + 1
