"""`corrsmooth smooth` and the files that it writes."""

import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from corrsmooth.cli import main
from corrsmooth.io.export import written_whole

MONTHS = pd.date_range("1650-01", periods=240, freq="MS", unit="us")
YEARS = 1650 + (np.arange(240) + 0.5) / 12
NOISE = np.random.default_rng(0).normal(0, 0.05, 240)
VALUES = (0.1 * (YEARS - 1650) + np.sin(2 * np.pi * YEARS) + NOISE).round(3)


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"year": YEARS.round(3), "temp (degC)": VALUES}).to_csv("in.csv", index=False)


def packed_grid(calendar="360_day"):
    times = xr.date_range("2300-01-01", periods=240, freq="MS", calendar=calendar, use_cftime=True)
    values = np.stack([VALUES, np.full(240, np.nan), 2 * VALUES])
    grid = xr.DataArray(values, {"lon": [-1.5, 0.0, 1.5], "t": times}, name="sst")
    packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768}
    grid.to_netcdf("grid.nc", encoding={"sst": packing})


def test_monthly_decimal_years_get_a_season_and_slopes_per_year(capsys):
    assert main(["smooth", "in.csv", "-o", "out.csv", "--slope"]) == 0
    out = pd.read_csv("out.csv")
    assert list(out)[:6] == ["time", "observed", "trend", "trend_lower", "trend_upper", "seasonal"]
    assert list(out.time[:2]) == ["1650-01-01", "1650-02-01"]
    np.testing.assert_allclose(out.observed, VALUES)
    np.testing.assert_allclose(out.trend, corrsmooth.smooth(pd.Series(VALUES, MONTHS)).trend)
    assert out.slope.median() == pytest.approx(0.1, abs=0.01)
    assert "240 values, 1650-01-01 to 1669-12-01" in capsys.readouterr().out


def test_stations_have_a_column_and_their_names_are_never_formulas():
    names = ["=1+1", "Kiel, pier"]
    pd.DataFrame(dict.fromkeys(names, VALUES), MONTHS).to_csv("wide.csv", index_label="date")
    assert main(["smooth", "wide.csv", "-o", "out.csv", "--var", "all"]) == 0
    stations = pd.read_csv("out.csv").station
    assert stations.value_counts().to_dict() == {"'=1+1": 240, "Kiel, pier": 240}


def test_a_grid_as_csv_leaves_out_land(capsys):
    packed_grid()
    assert main(["smooth", "grid.nc", "-o", "out.csv"]) == 0
    out = pd.read_csv("out.csv")
    assert out.time[0] == "2300-01-01"
    np.testing.assert_allclose(out.observed[out.lon == 1.5], 2 * VALUES, atol=1e-5)
    assert set(out.lon) == {-1.5, 1.5}
    assert "2 of 3 smoothed (the rest: no data)" in capsys.readouterr().out


def test_netcdf_keeps_the_calendar_but_not_the_packing():
    packed_grid()
    assert main(["smooth", "grid.nc", "-o", "out.nc"]) == 0
    with xr.open_dataset("out.nc", decode_times=xr.coders.CFDatetimeCoder(use_cftime=True)) as out:
        assert out.trend.dims == ("lon", "t")
        assert out.t.dt.calendar == "360_day"
        assert all("scale_factor" not in variable.encoding for variable in out.values())
        np.testing.assert_allclose(out.observed[0], VALUES, atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "refusal"),
    [
        (["-o", "in.csv"], "is an input"),
        (["-o", "link.csv"], "is an input"),
        (["-o", "out.zarr"], "must end in .csv or .nc"),
        (["-o", "absent/out.csv"], "there is no folder absent"),
        (["-o", "out.csv", "--plot", "out.txt"], "must end in .png"),
    ],
)
def test_the_output_is_checked_before_the_input_is_read(tmp_path, capsys, flags, refusal):
    (tmp_path / "in.csv").write_text("not a table")
    (tmp_path / "link.csv").symlink_to("in.csv")
    assert main(["smooth", "in.csv", *flags]) == 2
    assert refusal in capsys.readouterr().err
    assert (tmp_path / "in.csv").read_text() == "not a table"


@pytest.mark.parametrize(
    ("values", "reason"), [(VALUES[:3], "the longest has 3"), (np.ones(50), "never change")]
)
def test_a_series_that_cannot_be_smoothed_says_why(tmp_path, capsys, values, reason):
    pd.Series(values, MONTHS[: len(values)], name="temp").to_csv("in.csv", index_label="date")
    assert main(["smooth", "in.csv", "-o", "out.csv"]) == 2
    assert reason in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


def test_a_coordinate_may_not_be_called_observed(capsys):
    xr.DataArray([VALUES], {"observed": [1], "time": MONTHS}, name="sst").to_netcdf("grid.nc")
    assert main(["smooth", "grid.nc", "-o", "out.csv"]) == 2
    assert "needs the name observed" in capsys.readouterr().err


def test_a_name_in_an_error_cannot_steer_the_terminal(capsys):
    xr.Dataset({"a\x9b2J": ("time", VALUES), "b": ("time", VALUES)}).to_netcdf("grid.nc")
    assert main(["smooth", "grid.nc", "-o", "out.csv"]) == 2
    assert "(a 2J, b)" in capsys.readouterr().err


def test_the_bandwidth_is_said_in_the_calendars_own_years(capsys):
    packed_grid()
    assert main(["smooth", "grid.nc", "-o", "out.csv", "--bandwidth", "9Y"]) == 0
    assert "median 9 years each way" in capsys.readouterr().out


def test_the_plot(tmp_path):
    assert main(["smooth", "in.csv", "-o", "out.nc", "--plot", "out.png"]) == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    before = (tmp_path / "in.csv").read_text()
    with pytest.raises(OSError, match="full"), written_whole("in.csv") as draft:
        draft.write_text("half")
        raise OSError("the disk is full")
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


def test_neither_prefect_nor_matplotlib_is_imported():
    script = (
        "import sys; from corrsmooth.cli import main; main(['smooth', 'in.csv', '-o', 'out.csv']);"
        "print(sorted({'prefect', 'matplotlib', 'distributed'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("Wrote out.csv\n[]\n")


def test_a_name_with_a_carriage_return_stays_in_its_cell(tmp_path):
    names = ["a\r=1+1", "\r=2+2", "b\n@c", "d\u00a0e"]
    values = np.stack([VALUES + offset for offset in range(4)])
    coords = {"station": names, "time": np.arange(240)}
    xr.DataArray(values, coords, name="level").to_netcdf(tmp_path / "in.nc")
    assert main(["smooth", str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.csv")]) == 0
    rows = (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()[1:]
    assert [row.split(",")[-1] for row in rows[::240]] == ["a =1+1", "' =2+2", "b @c", "d\u00a0e"]


@pytest.mark.parametrize("room", [0, 20_000])
def test_a_netcdf_file_that_does_not_fit_says_so(tmp_path, room):
    xr.DataArray(VALUES, {"time": np.arange(240)}, name="level").to_netcdf(tmp_path / "in.nc")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "corrsmooth", "smooth", "in.nc", "-o", "out.nc"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1 and "the disk is full" in done.stderr
