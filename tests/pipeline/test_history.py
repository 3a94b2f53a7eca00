"""Shifts, covariates, lags, uncertainty and transform in the flow."""

import warnings

import numpy as np
import pytest
import xarray as xr

import corrsmooth
from corrsmooth import CorrsmoothError
from corrsmooth.cli import main
from corrsmooth.pipeline.monitoring.summary import lines
from tests.pipeline.helpers import (
    assert_holds,
    assert_same,
    last_statistics,
    never_opening,
    read,
    write,
)
from tests.report.helpers import Page, with_history
from tests.report.test_history import ice_ages

SETTINGS = {"shifts": "auto", "lags": "6M", "transform": "log"}


class Inputs:
    """A grid with land and gaps in files of ten years, and an index in a file among them."""

    def __init__(self, folder):
        data, self.enso = with_history(lat=3, lon=4)
        self.data = data.assign_coords(lat=[0.0, 1, 2], lon=[0.0, 1, 2, 3])
        self.data["sst"][:, 0] = np.nan
        self.data["sst"][:100, 1, 1] = np.nan
        self.data["error"][:, 2, 2] = np.nan
        self.folder, self.index = folder, write(self.enso, folder / "index.nc")
        self.files = [self.write(decade) for decade in range(3)]
        self.flags = {"covariates": [f"{self.index}:enso", "wind"], "uncertainty": "error"}

    def write(self, decade):
        steps = slice(120 * decade, 120 * (decade + 1))
        return write(self.data.isel(time=steps), self.folder / f"{decade}.nc")

    @property
    def arrays(self):
        covariates = {"enso": self.enso, "wind": self.data.wind}
        return {"covariates": covariates, "uncertainty": self.data.error}


@pytest.fixture
def inputs(tmp_path):
    return Inputs(tmp_path / "archive")


@pytest.mark.parametrize("name", ["out.zarr", "out.icechunk", "out.nc"])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"pool": True, "every": "1Y", "shifts": "1995-03,2005-01"},
        {"months": "12,1,2", "lags": "2Y", "shifts": "2005", "transform": None},
    ],
)
def test_a_run_gives_what_smooth_gives(run, inputs, tmp_path, name, more):
    output, settings = tmp_path / name, SETTINGS | more
    statistics = run(inputs.folder, output=output, report=True, **inputs.flags, **settings)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", corrsmooth.CorrsmoothWarning)
        wanted = corrsmooth.smooth(inputs.data.sst, **inputs.arrays, **settings)
    found = read(output).drop_vars("observed")
    xr.testing.assert_equal(found.shift_time, wanted.shift_time)
    assert_same(found.drop_vars("shift_time"), wanted.drop_vars("shift_time"))
    assert set(statistics["notices"]) == {str(each.message) for each in raised}
    assert "per unit of wind" in Page((tmp_path / statistics["report"]).read_text("utf-8")).text


def test_the_summary_is_that_of_smooth(run, tmp_path, out, capsys):
    data, enso = with_history()
    data.assign(enso=enso).to_dataframe().to_csv(table := tmp_path / "pier.csv")
    settings = SETTINGS | {"uncertainty": "error", "var": "sst"}
    said = lines(run(table, covariates="enso", **settings))
    flags = [f"--{name}={value}" for name, value in settings.items()]
    assert main(["smooth", str(table), "-o", f"{table}.nc", "--covariate=enso", *flags]) == 0
    printed = capsys.readouterr().out
    for label in ("shift", "effect", "weights", "transform"):
        assert dict(said)[label] in printed
    result, summary = read(out), last_statistics(out)["result"]
    rate = 100 * np.expm1(10 * result.linear_rate.item())
    assert dict(said)["rate"].startswith(f"{rate:+.1f}% per decade from 1990 to 2019 (95%: ")
    [shift], [effect] = summary["shifts"], summary["effects"]
    assert (shift["name"], shift["units"], effect["name"]) == ("2005-01", "%", "enso")
    assert shift["lower"] == pytest.approx(100 * np.expm1(result.shift_size_lower[0].item()))
    assert effect["lag"] == pytest.approx(result.lag.item())


def test_a_changed_covariate_is_an_update_that_opens_no_other_file(run, inputs, out):
    settings = inputs.flags | SETTINGS
    run(inputs.folder, **settings)
    with never_opening(inputs.files):
        assert run(inputs.folder, **settings)["outcome"] == "unchanged"
        inputs.enso[100:200] *= 2
        write(inputs.enso, inputs.index, age=3600)
        statistics = run(inputs.folder, **settings)
    assert statistics["outcome"] == "published" and not statistics["stages"]["ingest"]["done"]
    assert_holds(out, inputs.data.sst, **inputs.arrays, **SETTINGS)


def test_a_new_file_is_read_alone_and_bandwidths_are_held(run, inputs, out):
    settings = inputs.flags | SETTINGS
    inputs.files.pop().unlink()
    run(inputs.folder, **settings)
    before = read(out)
    with never_opening(inputs.files):
        inputs.write(2)
        statistics = run(inputs.folder, hold_bandwidth=True, **settings)
    assert statistics["stages"]["ingest"]["files_read"] == 1
    after = read(out)
    np.testing.assert_allclose(after.bandwidth, before.bandwidth)
    assert after.sizes["time"] == 360 and after.effect[1:].notnull().all()
    run(inputs.folder, **settings)
    assert_holds(out, inputs.data.sst, **inputs.arrays, **SETTINGS)


@pytest.mark.parametrize("name", ["out.zarr", "out.icechunk", "out.nc"])
def test_a_store_gains_them_and_loses_them(run, inputs, tmp_path, name):
    output, sst = tmp_path / name, inputs.data.sst
    run(inputs.folder / "?.nc", output=output, var="sst")
    statistics = run(inputs.folder, output=output, hold_bandwidth=True, **inputs.flags, **SETTINGS)
    assert any("selected anew" in notice for notice in statistics["notices"])
    assert_holds(output, sst, **inputs.arrays, **SETTINGS)
    run(inputs.folder / "?.nc", output=output, var="sst")
    assert_holds(output, sst)
    assert not list(tmp_path.glob("*.work/**/layers/*"))


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
@pytest.mark.parametrize("times", ["360_day", "numbers", "none"])
def test_shifts_in_other_kinds_of_time(run, tmp_path, name, times):
    data = with_history(station=2)[0].sst.drop_vars("time")
    data[:180, 0] += 4
    if times == "360_day":
        data["time"] = xr.date_range("1990", periods=360, freq="MS", calendar=times)
    elif times == "numbers":
        data["time"] = 1000 + 2 * np.arange(360)
    output = tmp_path / name
    statistics = run(write(data, tmp_path / "in.nc"), output=output, shifts="auto", report=True)
    when = {"360_day": "2005-01", "numbers": "1360", "none": "180"}[times]
    assert str(read(output).shift_time.values[0, 0]).startswith(when)
    assert when in [shift["name"] for shift in statistics["result"]["shifts"]]
    assert "report" in statistics


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("sst", 0, "and 24 of 2,675 are not"),
        ("error", -1, "and 24 are negative"),
        ("wind", None, "the covariate wind is constant in every series"),
        ("enso", None, "the covariate enso does not span the record"),
    ],
)
def test_bad_values_are_refused_in_the_words_of_smooth(run, inputs, out, name, value, message):
    if name == "enso":
        inputs.enso = inputs.enso[:-50]
        write(inputs.enso, inputs.index)
    elif name == "wind":
        inputs.data[name][:] = 1
    else:
        inputs.data[name][200:203, 1:] = value
    for decade in range(3):
        inputs.write(decade)
    with pytest.raises(CorrsmoothError, match=message) as by_run:
        run(inputs.folder, tile_cells=2, detect_missing=False, **inputs.flags, **SETTINGS)
    with pytest.raises(CorrsmoothError) as by_smooth:
        corrsmooth.smooth(inputs.data.sst, **inputs.arrays, **SETTINGS)
    assert str(by_run.value) == str(by_smooth.value) and not out.exists()


def test_a_swing_is_in_the_summary_of_every_run(run, tmp_path):
    core = write(ice_ages(size=2400).rename("co2"), tmp_path / "core.nc")
    for _ in range(2):
        assert "--timescale" in dict(lines(run(core)))["hint"]
    assert "hint" not in dict(lines(run(core, timescale=30_000)))


def test_the_command_with_a_toml_file(command, prefect_url, inputs, tmp_path, out):
    (config := inputs.folder / "job.toml").write_text(
        'inputs = "."\noutput = "../out.zarr"\ncovariates = ["index.nc:enso", "wind"]\n'
        'shifts = "auto"\nlags = "6M"\nuncertainty = "error"\nworkers = 1\n'
    )
    arguments = ("run", "--config", config, "--transform", "log")
    program = command(*arguments, env={"PREFECT_API_URL": prefect_url})
    assert program.finish() == 0, program.output
    assert "% per unit of enso, after 3 months" in program.output
    assert_holds(out, inputs.data.sst, **inputs.arrays, **SETTINGS)
