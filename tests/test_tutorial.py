"""The code of the tutorial and of how-to pages is run, and must print what the pages show."""

import doctest
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.inference import ar1
from tests.pipeline.helpers import read, write

DOCS = Path(__file__).parents[1] / "docs"
# A block of Python may be followed by a block of text, which is its output.
BLOCK = re.compile(
    r"^```(python|console|toml)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S
)


def command_output(line, prefect_home):
    program, *arguments = shlex.split(line.removeprefix("$ "))
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    done = subprocess.run(
        [sys.executable, "-m", program, *arguments],
        env=env | {"PREFECT_HOME": str(prefect_home)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return re.sub(r"^corrsmooth is compiling .*\n", "", done.stdout, flags=re.M)


def blocks(page):
    return BLOCK.findall((DOCS / f"{page}.md").read_text("utf-8"))


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Run a page's blocks in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")

    def follow(blocks):
        session = {}
        for language, code, shown in blocks:
            if language == "toml":
                Path("bulletin.toml").write_text(code)
                continue
            if language == "python":
                exec(code, session)
                printed = capsys.readouterr().out
            else:
                code, shown = code.split("\n", 1)
                printed = command_output(code, tmp_path / "prefect")
            matches = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
            assert matches, f"{code}\nprinted\n{printed}\nbut the page shows\n{shown}"

    return follow


@pytest.mark.slow
def test_the_tutorial_works_as_printed(follow):
    follow(blocks("tutorial"))
    for name in ("trend.png", "warming.png", "trend.report.html", "model.report.html"):
        assert Path(name).stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("trend-map", "trend-map.png"),
        ("sensor-change", "trend.csv"),
        ("el-nino", "trend.nc"),
        ("concentrations", "trend.nc"),
    ],
)
def test_a_how_to_page_works_as_printed(follow, page, written):
    if page == "el-nino":  # which starts from the tutorial's file
        follow(blocks("tutorial")[:1])
    follow(blocks(f"how-to/{page}"))
    assert Path(written).stat().st_size > 10_000


@pytest.mark.slow
def test_the_readme_shows_what_the_demos_archive_gives(follow):
    runpy.run_path(DOCS.parent / "examples" / "records.py")["pacific"]().to_netcdf("pacific.nc")
    follow(blocks("../README")[:1])
    assert Path("pacific.report.html").exists()


@pytest.mark.slow
def test_thresholds_are_found_as_printed(follow):
    follow(blocks("how-to/thresholds"))


@pytest.mark.slow
def test_one_file_and_one_command_make_a_bulletin(follow, real_data):
    Path("oisst_tasmania.nc").symlink_to(real_data / "grids" / "oisst_tasmania_1982_2016.nc")
    follow(blocks("how-to/bulletin"))
    assert len(pd.read_csv("bulletin.table.csv")) == 5 and Path("bulletin.report.html").exists()


@pytest.mark.slow
def test_an_ensemble_is_compared_as_printed(follow, real_data, ensembles):
    runs = xr.load_dataarray(ensembles / "global_mpi_ssp245.nc").rename(step="year")
    runs.assign_coords(year=runs.first_year + runs.year).to_netcdf("ensemble.nc")
    [record] = (real_data / "records").glob("HadCRUT*")
    observed = pd.read_csv(record, index_col=0).iloc[:, 0].rename("anomaly").rename_axis("year")
    observed.to_xarray().to_netcdf("observed.nc")
    follow(blocks("how-to/ensemble"))


@pytest.fixture
def on_own_data(tmp_path, monkeypatch):
    """Run the code of a page that shows no output, on twelve years of days up to today."""
    monkeypatch.chdir(tmp_path)
    time = pd.date_range(end=pd.Timestamp.now().normalize(), periods=4383)
    values = 15 + np.sin(time.dayofyear.values / 58.1) + ar1(0.9, 2, 4383, np.random.default_rng(0))
    sst = xr.DataArray(values, {"time": time}, ("station", "time"), "sst", {"units": "degC"})

    def on_own_data(page, path):
        write(sst, path)
        text, session = (DOCS / f"how-to/{page}.md").read_text("utf-8"), {}
        for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
            if language == "python":
                exec(code, session)
            elif language == "toml":
                Path("daily.toml").write_text(code)
            else:
                for line in re.findall(r"^corrsmooth run .*", code, re.M):
                    command_output(line, tmp_path / "prefect")
        return session

    return on_own_data


@pytest.mark.slow
def test_the_daily_product_is_published(on_own_data):
    on_own_data("daily-product", "incoming/sst.nc")
    assert read("sst.icechunk").trend.notnull().sum("time").min() >= 144


@pytest.mark.slow
def test_heatwaves_are_counted(on_own_data):
    assert on_own_data("heatwaves", "sst.nc")["spells"].sum() > 12


@pytest.mark.slow
def test_what_stands_in_for_other_tools_runs(on_own_data):
    assert {"trend", "seasonal", "anomaly"} <= set(on_own_data("other-tools", "sst.nc")["result"])
    assert read("rates.nc").linear_rate.notnull().all()
