"""Networks through a run and its updates, and results whose reading has since been corrected."""

import json
import os
import re
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.cli import main
from corrsmooth.errors import CorrsmoothError
from tests.pipeline.helpers import assert_holds, read, write

MONTHS = pd.date_range("2001", periods=60, freq="MS")
LEVELS = np.random.default_rng(0).normal([[1], [9], [20]], size=(3, 60)).round(2)


def write_table(path, **columns):
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame(columns).to_csv(path, index=False)
    os.utime(path, (time.time() - 7200,) * 2)
    return path


def write_station(folder, number, rows=slice(None)):
    name = "abc"[number]
    write_table(folder / f"{name}.csv", date=MONTHS[rows], station=name, level=LEVELS[number, rows])


def as_of_the_second_reader(out):
    root = json.loads((out / "zarr.json").read_text())
    provenance = json.loads(root["attributes"]["corrsmooth_provenance"])
    provenance["source"]["reader"] = 2
    root["attributes"]["corrsmooth_provenance"] = json.dumps(provenance)
    (out / "zarr.json").write_text(json.dumps(root))


def test_a_network_may_gain_times_and_stations_but_not_lose_one(run, tmp_path, out):
    folder = tmp_path / "network"
    write_station(folder, 0, slice(50))
    write_station(folder, 2, slice(10, 55))
    assert run(folder)["result"]["series"] == 2
    write_station(folder, 0)
    write_station(folder, 1)
    assert "1 more station" in str(run(folder, hold_bandwidth=True)["notices"])
    levels = LEVELS.copy()
    levels[2, :10] = levels[2, 55:] = np.nan
    np.testing.assert_array_equal(read(out).observed.T, levels)
    assert read(out).station.values.tolist() == ["a", "b", "c"]
    (folder / "b.csv").unlink()
    with pytest.raises(CorrsmoothError, match="was station 3 and is now station 2"):
        run(folder)


def test_stations_that_were_averaged_are_parted(run, tmp_path, out):
    for number in range(3):
        write_station(tmp_path / "network", number)
    run(tmp_path / "network", station="none")
    as_of_the_second_reader(out)
    notices = str(run(tmp_path / "network", hold_bandwidth=True)["notices"])
    assert "grid was one series and is now station 3" in notices
    np.testing.assert_array_equal(read(out).observed.T, LEVELS)


def test_a_depth_gives_way_to_the_age(run, tmp_path, out):
    ages = np.arange(60) * 100.0
    core = write_table(tmp_path / "core.csv", depth=ages / 7, age_BP=ages, d18O=LEVELS[0] - ages)
    run(core, time="depth", var="d18O")
    as_of_the_second_reader(out)
    notices = str(run(core, var="d18O", hold_bandwidth=True, report=True)["notices"])
    assert "now end at 5900" in notices
    assert "failed" not in notices
    assert read(out).linear_rate == pytest.approx(1, abs=0.01)


def test_flagged_values_leave_an_older_result(run, tmp_path, out, sea):
    meanings = {"flag_values": [0, 1], "flag_meanings": "good bad"}
    flags = (sea > 15).astype("i1").assign_attrs(meanings)
    dataset = xr.Dataset({"sst": sea.assign_attrs(ancillary_variables="qc"), "qc": flags})
    path = write(dataset, tmp_path / "sst.nc")
    run(path, keep_flagged=True)
    as_of_the_second_reader(out)
    assert re.search("otherwise: .* values are now missing", str(run(path)["notices"]))
    assert_holds(out, sea.where(sea <= 15))


def test_run_gives_the_notices_of_smooth(run, tmp_path, capsys):
    visits = pd.date_range("1960-04-01", periods=60, freq="366D")
    path = write_table(tmp_path / "in.csv", date=visits, flag=["A", "B"] * 30, zinc=LEVELS[1])
    assert main(["smooth", str(path), "-o", str(tmp_path / "out.csv")]) == 0
    said = [line[6:] for line in capsys.readouterr().err.splitlines() if line.startswith("note: ")]
    assert len(said) == 2
    assert run(path)["notices"] == said
