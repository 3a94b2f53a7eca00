import numpy as np
import pytest

from corrsmooth.cli import main
from corrsmooth.io.archive import profiling
from tests.io.helpers import PACKED, grid, save


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        assert main(["inspect", *map(str, arguments)]) == 0
        lines = {}
        for line in capsys.readouterr().out.splitlines():
            lines[line[:10].strip()] = lines.get(line[:10].strip(), "") + line[10:]
        return lines

    return run


def test_an_archive(inspect, tmp_path):
    data = grid(1200).drop_isel(time=[7, 8])
    save(data[:700], tmp_path / "a.nc", encoding={"sst": PACKED})
    save(data[699:] + 1, tmp_path / "b.nc")
    lines = inspect(tmp_path, "--workers", "1")
    assert lines["read as"] == "NetCDF, packed int16"
    assert lines["variable"] == "sst (degC)"
    assert lines["series"] == "12 (lat 3 × lon 4)"
    assert lines["time"] == "time, 1,198 steps, 2001-01-01 to 2004-04-14"
    assert lines["step"] == "1 day, 2 of 1,200 steps absent, 1 time repeated"
    assert lines["missing"] == "1,198 of 14,376 values (8.3%); 1 series with no data at all"
    assert lines["season"] == "a cycle of 1 year"
    assert "b.nc replaces a.nc" in lines["assumed"]
    assert "1 worker" in lines["memory"] and "working copy" in lines["disk"]
    assert lines["verdict"] == "can be smoothed: 11 series"


def test_a_large_archive_is_sampled(inspect, tmp_path, monkeypatch):
    monkeypatch.setattr(profiling, "WHOLE_VALUES", 1000)
    monkeypatch.setattr(profiling, "PROBE_VALUES", 100)
    data = grid(100, lat=20, lon=20)
    lines = inspect(save(data.where(data.lat > 5), tmp_path / "a.nc"))
    share, _, size = lines["missing"].removeprefix("about ").partition("%, in a sample of ")
    assert float(share) == pytest.approx(25, abs=7)
    assert int(size.split()[0].replace(",", "")) < data.size / 10


@pytest.mark.parametrize(
    ("data", "flags", "words"),
    [
        (grid(1), [], "only one time step"),
        (grid() * np.nan, [], "every value is missing"),
        (grid(5), [], "the longest has 5"),
        (grid() * 0, [], "never change"),
        (grid().rename(lat="status"), [], "needs the name status"),
        (grid(), ["--bandwidth", "6h"], "reaches no neighbour"),
    ],
)
def test_what_cannot_be_smoothed_says_why(inspect, tmp_path, data, flags, words):
    verdict = inspect(save(data, tmp_path / "a.nc"), *flags)["verdict"]
    assert verdict.startswith("cannot be smoothed") and words in verdict


def test_an_undeclared_code_is_pointed_out(inspect, tmp_path):
    assert (
        "-999 in sst was taken as missing"
        in inspect(save(grid().fillna(-999), tmp_path / "a.nc"))["assumed"]
    )


def test_a_table(inspect, tmp_path):
    rows = "".join(f"2001-{month:02}-01,{month**2}\n" for month in range(1, 13))
    (tmp_path / "a.csv").write_text(f"date,level\n{rows}")
    lines = inspect(tmp_path / "a.csv")
    assert (lines["step"], lines["range"]) == ("1 month", "1 to 144")


def test_a_files_text_cannot_steer_the_terminal(inspect, tmp_path):
    lines = inspect(save(grid().assign_attrs(units="\x1b[2J[red]"), tmp_path / "a.nc"))
    assert lines["variable"] == r"sst (\x1b[2J[red])"


def test_a_unit_in_a_columns_name_is_shown_once(inspect, tmp_path):
    rows = "".join(f"{1950 + i},{i % 7}\n" for i in range(20))
    (tmp_path / "a.csv").write_text("year,SST (degC)\n" + rows)
    assert inspect(tmp_path / "a.csv")["variable"] == "SST (degC)"
