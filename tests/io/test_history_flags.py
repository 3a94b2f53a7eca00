"""Shifts, covariates, lags, uncertainty and transform, as flags and TOML keys name them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from corrsmooth import CorrsmoothError
from corrsmooth.cli import main
from corrsmooth.settings.history import Source
from corrsmooth.settings.job import Job, read_config
from tests.pipeline.helpers import cf_faults, read
from tests.report.helpers import smoothed, with_history

ALL = [
    *("--covariate", "indices.csv:enso", "--covariate", "wind", "--lags", "6M"),
    *("--uncertainty", "error", "--shifts", "2005-01", "--transform", "log"),
]
COMPARED = ["trend_lower", "explained", "shift_size", "effect_upper", "lag", "linear_rate"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """With one station's `pier.csv`, and `indices.csv`."""
    monkeypatch.chdir(tmp_path)
    data, enso = with_history()
    data.to_dataframe().to_csv("pier.csv")
    enso.to_dataframe().assign(flat=1.0).to_csv("indices.csv")


def by_the_library(data, enso, **settings):
    extras = {"covariates": {"enso": enso, "wind": data.wind}, "uncertainty": data.error}
    return smoothed(data.sst, shifts="2005-01", lags="6M", transform="log", **extras | settings)


def assert_alike(found, wanted):
    for name in COMPARED:
        values = found[name].transpose(*wanted[name].dims)
        np.testing.assert_allclose(values, wanted[name], rtol=1e-6, atol=1e-9, err_msg=name)
    assert found.covariate.values.tolist() == ["enso", "wind"]
    np.testing.assert_array_equal(found.shift_time, wanted.shift_time)


def test_a_table_gives_what_the_library_gives():
    wanted = by_the_library(*with_history())
    assert main(["smooth", "pier.csv", "-o", "out.nc", *ALL]) == 0
    assert_alike(read("out.nc"), wanted)
    assert main(["smooth", "pier.csv", "-o", "out.csv", *ALL]) == 0
    np.testing.assert_allclose(pd.read_csv("out.csv").explained, wanted.explained, atol=1e-9)


def test_a_long_table_whose_stations_have_other_rows():
    data, enso = with_history(station=3)
    data = data.assign_coords(station=["a", "b", "c"])
    data = data.where((data.station != "b") | (data.time.dt.year > 1997))
    data.to_dataframe(["station", "time"]).dropna(how="all").to_csv("network.csv")
    assert main(["smooth", "network.csv", "-o", "out.nc", "--pool", *ALL]) == 0
    assert_alike(read("out.nc"), by_the_library(data, enso, pool=True))


@pytest.mark.parametrize(("name", "value"), [("every", "1Y"), ("months", "6,7,8")])
def test_a_grid_in_two_files_beside_the_covariates_file(name, value):
    data, enso = with_history(lat=2, lon=2)
    data["sst"][:, 0, 0] = np.nan
    Path("archive").mkdir()
    data.isel(time=slice(200)).to_netcdf("archive/early.nc")
    data.isel(time=slice(200, None)).to_netcdf("archive/late.nc")
    enso.to_netcdf("archive/enso.nc")
    flags = ["--covariate", "archive/enso.nc:enso", *ALL[2:], f"--{name}", value, "--lags", "2Y"]
    assert main(["smooth", "archive", "-o", "out.nc", *flags]) == 0
    extras = {"covariates": {"enso": enso, "wind": data.wind}, "uncertainty": data.error}
    wanted = corrsmooth.smooth(
        data.sst, shifts="2005-01", lags="2Y", transform="log", **extras, **{name: value}
    )
    assert_alike(read("out.nc"), wanted)


@pytest.mark.slow
def test_the_netcdf_file_follows_cf():
    with_history()[0].to_netcdf("in.nc")
    flags = ["--covariate", "wind", "--uncertainty", "error", "--shifts", "auto"]
    assert main(["smooth", "in.nc", "-o", "out.nc", *flags]) == 0
    assert not cf_faults("out.nc")


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_shifts_that_were_found_keep_their_dates_in_a_file(calendar, capsys):
    data = with_history()[0].sst + 3 * (np.arange(360) < 180)
    times = xr.date_range("1990", periods=360, freq="MS", calendar=calendar)
    data.assign_coords(time=times).to_netcdf("in.nc")
    assert main(["smooth", "in.nc", "-o", "out.nc", "--shifts", "auto"]) == 0
    assert capsys.readouterr().out.count(" at 2005-01 (95%: ") == 1
    assert str(read("out.nc").shift_time.values[0]).startswith("2005-01-01")
    assert np.isnan(xr.load_dataset("out.nc", decode_times=False).shift_time[1:]).all()


def test_columns_by_number_get_their_names_and_shifts_may_be_repeated(capsys):
    flags = ["--covariate", "3", "--covariate", "indices.csv:2", "--uncertainty", "4"]
    flags += ["--shifts", "2005,1995", "--shifts", "2010-06"]
    assert main(["smooth", "pier.csv", "-o", "out.nc", *flags]) == 0
    assert "standard errors in error" in capsys.readouterr().out
    result = read("out.nc")
    assert result.covariate.values.tolist() == ["wind", "enso"]
    assert result.shift_time.dt.year.values.tolist() == [1995, 2005, 2010]


def test_inspect_names_them(capsys):
    assert main(["inspect", "pier.csv", *ALL]) == 0
    said = capsys.readouterr().out.splitlines()
    assert {"shifts    2005-01-01", "covariate enso", "covariate wind"} <= set(said)
    assert "verdict   can be smoothed" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--covariate gust", "no column 'gust' for --covariate"),
        ("--uncertainty sst", "sst cannot be both the values and"),
        ("--uncertainty wind", "are negative"),
        ("--covariate absent.csv:enso", "no file or folder absent.csv"),
        ("--covariate indices.csv", "add :NAME"),
        ("--covariate indices.csv:", "(enso, flat); choose one with --covariate FILE:NAME\n"),
        ("--covariate indices.csv:flat", "the covariate flat is constant"),
        ("--covariate short.csv:enso", "the covariate enso does not span the record"),
        ("--covariate wind --covariate 3", "two covariates are named wind"),
        ("--covariate wind,error", "repeat --covariate"),
        ("--covariate indices.csv:enso -o indices.csv", "indices.csv is an input"),
        ("--lags 6M", "lags delays the covariates, and none is given"),
        ("--shifts 1950", "the shift 1950 needs times before and after it"),
        ("--shifts auto --shifts 2005", "or auto alone"),
        ("--var wind --transform log", "transform log needs values above zero, and 1"),
        ("--uncertainty error --method cv", "cannot use uncertainty"),
    ],
)
def test_mistakes(flags, message, capsys):
    pd.read_csv("indices.csv")[:200].to_csv("short.csv", index=False)
    assert main(["smooth", "pier.csv", "-o", "out.csv", "--var", "sst", *flags.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("chunks", [{"time": 100}, {"station": 2}])
def test_lazy_input_is_pooled_like_any_other(chunks):
    data, enso = with_history(station=4)
    wanted = by_the_library(data, enso, pool=True)
    assert_alike(by_the_library(data.chunk(chunks), enso, pool=True).compute(), wanted)


def test_lazy_input_is_refused_when_it_is_computed_and_other_input_at_once():
    data = with_history(station=4)[0]
    data["sst"][:3] = 0
    with pytest.raises(CorrsmoothError, match="and 12 of 1,380 are not"):
        corrsmooth.smooth(data.sst, transform="log")
    lazy = corrsmooth.smooth(data.sst.chunk(station=2), transform="log", pool=True)
    for name in ("trend", "mean_trend"):
        with pytest.raises(CorrsmoothError, match="at least 6 are not"):
            lazy[name].compute()
    with pytest.raises(CorrsmoothError, match="the uncertainty has no values"):
        corrsmooth.smooth(data.sst, uncertainty=data.error * np.nan)


@pytest.mark.parametrize(
    ("given", "file", "name"),
    [
        ("enso", "", "enso"),
        (":a:b", "", "a:b"),
        ("a:b/in.csv:enso", "a:b/in.csv", "enso"),
        (r"C:\in.csv:enso", r"C:\in.csv", "enso"),
        ("s3://bucket/in.csv", "s3://bucket/in.csv", ""),
        ("s3://bucket/in.csv:enso", "s3://bucket/in.csv", "enso"),
    ],
)
def test_where_a_covariates_file_ends(given, file, name):
    assert Source.of(given) == (file, name)


@pytest.mark.parametrize("key", ["covariate", "covariates"])
def test_toml_counts_a_covariates_file_from_its_own_folder(tmp_path, key):
    Path("jobs").mkdir()
    Path("jobs/a.toml").write_text(
        f'inputs = "in.csv"\noutput = "out.zarr"\n{key} = ["i.csv:enso", "one.csv:", 3]\n'
        'shifts = [2005-01-01, 1998]\nlags = "6M"\nuncertainty = 4\ntransform = "log"\n'
    )
    job = Job.build(**read_config("jobs/a.toml")["a"]).anchored(Path("/elsewhere"))
    files = [str(tmp_path / "jobs" / name) for name in ("i.csv", "one.csv")]
    assert job.sources == [(files[0], "enso"), (files[1], ""), ("", "3")]
    assert (job.shifts, job.layer_names) == (("2005-01-01", "1998"), ("4", "3"))
    assert Job.model_validate_json(job.model_dump_json()) == job


def test_a_covariates_address_may_hold_no_secret():
    with pytest.raises(CorrsmoothError, match="holds credentials"):
        Job.build(inputs="in.csv", output="out.zarr", covariates="s3://me:word@bucket/i.csv:enso")


@pytest.mark.parametrize("select", [[], ["--select", "station=b"]])
def test_each_file_of_a_network_has_its_own_covariate_and_uncertainty(select):
    data, _ = with_history(station=2)
    data["error"][:] = [0.1, 0.4]  # alike in most rows, the files would pass for one series
    data["wind"][:300, 1] = data["wind"][:300, 0]
    Path("network").mkdir()
    for place, name in enumerate("ab"):
        data.isel(station=place, drop=True).to_dataframe().to_csv(f"network/{name}.csv")
    flags = ["--covariate", "wind", "--uncertainty", "error", *select]
    assert main(["smooth", "network", "-o", "out.nc", *flags]) == 0
    own = data.isel(station=1)
    wanted = smoothed(own.sst, covariates=own.wind, uncertainty=own.error)
    for name in ("trend_lower", "effect_upper"):
        np.testing.assert_allclose(read("out.nc")[name].sel(station="b"), wanted[name], rtol=1e-6)


def test_flags_of_a_covariate_are_its_own(capsys):
    data, _ = with_history()
    states = {"flag_values": [0, 1], "flag_meanings": "good bad"}
    data["wind_qc"] = ("time", np.arange(360) % 40 == 9, states)
    data["wind_qc"] = data.wind_qc.astype("i1")
    data.to_netcdf("pier.nc")
    data.to_dataframe().to_csv("pier.csv")
    for name in ("pier.nc", "pier.csv"):
        assert main(["smooth", name, "-o", "out.nc", "--var", "sst", "--covariate", "wind"]) == 0
    said = capsys.readouterr().err
    assert "values of wind that wind_qc marks as bad are left out (9)" in said
    assert "flags the values of wind" in said and "values of sst" not in said


@pytest.mark.parametrize(("name", "scale", "offset"), [("age (ka)", 1e3, 0), ("age_b2k", 1, 50)])
def test_a_covariate_is_put_on_the_ages_of_the_data(name, scale, offset):
    ages, (cause, noise) = 50.0 * np.arange(100), np.random.default_rng(0).normal(size=(2, 100))
    pd.DataFrame({"age_BP": ages, "dust": 2 * cause + noise / 10}).to_csv("core.csv", index=False)
    pd.DataFrame({name: (ages + offset) / scale, "sun": cause}).to_csv("sun.csv", index=False)
    assert main(["smooth", "core.csv", "-o", "out.nc", "--covariate", "sun.csv:sun"]) == 0
    assert read("out.nc").effect.item() == pytest.approx(2, abs=0.05)
