"""GRIB, zips and dated maps through a run and an update, and results of the first reader."""

import json
import os
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth import CorrsmoothError
from tests.io.helpers import grib_bytes, grid
from tests.pipeline.helpers import assert_holds, read, write

pytestmark = pytest.mark.slow


def settle(path):
    os.utime(path, (time.time() - 7200,) * 2)


def test_monthly_grib_files(run, tmp_path, out):
    data, folder = grid(120), tmp_path / "grib"
    folder.mkdir()
    for month, days in data.groupby("time.month"):
        (folder / f"{month}.grib").write_bytes(grib_bytes(days))
        settle(folder / f"{month}.grib")
        if month >= 3:
            assert run(folder)["stages"]["ingest"]["files_read"] == (3 if month == 3 else 1)
    result = read(out)
    np.testing.assert_array_equal(result.time, data.time)
    np.testing.assert_allclose(result.observed, data, rtol=1e-6)
    assert result.trend.count() == data.count()


def test_daily_maps_dated_by_name_with_an_undeclared_code(run, tmp_path, out, sea):
    data = sea[:40].copy()
    data[39, 2, 2] = -999
    for day, values in enumerate(data, 1):
        write(
            values.drop_vars("time"),
            tmp_path / f"maps/sst_{pd.Timestamp(values.time.values):%Y%m%d}.nc",
        )
        if day == 39:
            assert "missing" not in str(run(tmp_path / "maps")["notices"])
    statistics = run(tmp_path / "maps")
    assert "-999 in sst was taken as missing" in str(statistics["notices"])
    assert statistics["stages"]["ingest"]["files_read"] == 1
    assert_holds(out, data.where(data != -999))


def test_members_of_a_zip_keep_their_steps_through_an_update(run, tmp_path, out, sea):
    (folder := tmp_path / "zips").mkdir()
    with zipfile.ZipFile(folder / "a.nc", "w") as archive:
        archive.writestr("1.nc", sea[10:30].to_netcdf())
        archive.writestr("2.nc", sea[30:50, ::-1].to_netcdf())
    settle(folder / "a.nc")
    run(folder)
    write(sea[50:60], folder / "b.nc")
    run(folder)
    assert_holds(out, sea[10:60])


def as_of_the_first_reader(out):
    root = json.loads((out / "zarr.json").read_text())
    provenance = json.loads(root["attributes"]["corrsmooth_provenance"])
    del provenance["source"]["reader"]
    root["attributes"]["corrsmooth_provenance"] = json.dumps(provenance)
    (out / "zarr.json").write_text(json.dumps(root))


def write_means(data, folder, misread):
    """Daily means in two versions, stamped at their end. `misread` hides both facts."""
    for start in range(0, len(data), 20):
        days = data[start : start + 20]
        ends = days.time.values + np.timedelta64(1, "D")
        versions = xr.concat(
            [days, days * np.nan], pd.Index([1, 5], name="version" if misread else "expver")
        )
        dataset = versions.assign_coords(time=ends).to_dataset()
        if not misread:
            dataset.coords["time_bnds"] = ("time", "two"), np.column_stack([days.time, ends])
        write(dataset, folder / f"{start}.nc")


def test_a_corrected_reading_updates_an_older_result_but_hides_no_loss(run, tmp_path, out, sea):
    folder = tmp_path / "means"
    write_means(sea[:60], folder, misread=True)
    run(folder)
    write_means(sea[:80], folder, misread=False)
    with pytest.raises(CorrsmoothError, match="its grid was version 2"):
        run(folder)
    as_of_the_first_reader(out)
    aside = (folder / "20.nc").rename(tmp_path / "aside.nc")
    with pytest.raises(CorrsmoothError, match="it shrank"):
        run(folder)
    aside.rename(folder / "20.nc")
    notices = str(run(folder, hold_bandwidth=True)["notices"])
    assert "was version 2 × lat 4 × lon 6 and is now lat 4 × lon 6" in notices
    assert "began at 2001-01-02 and now begin at 2001-01-01 12:00:00" in notices
    assert_holds(out, sea[:80].assign_coords(time=sea.time[:80] + np.timedelta64(12, "h")))


def test_a_file_fetched_again_with_rounded_coordinates_still_fits(run, tmp_path, out, sea):
    data = sea[:30].assign_coords(lat=np.float32([0.1, 0.2, 0.3, 0.4]))
    run(write(data[:20], tmp_path / "sst.nc"))
    data = data.assign_coords(lat=np.nextafter(data.lat.values, np.float32(1)))
    run(write(data, tmp_path / "sst.nc"))
    assert_holds(out, data)
