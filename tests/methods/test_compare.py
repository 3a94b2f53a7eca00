"""`corrsmooth compare`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth import smooth
from corrsmooth.cli import main
from corrsmooth.compare import METHODS
from tests.methods.helpers import series

VALUES = series(200, phi=0.6)
DAYS = pd.date_range("2001-01-01", periods=200, name="time")


@pytest.fixture
def table(tmp_path):
    pd.Series(VALUES, DAYS, name="cost $a_$b").to_csv(tmp_path / "in.csv")
    return str(tmp_path / "in.csv")


@pytest.fixture
def grid(tmp_path):
    values = np.c_[np.full(200, np.nan), series(200, phi=0.1), VALUES]
    xr.DataArray(values, {"time": DAYS, "lat": [10, 20, 30]}, name="v").to_netcdf(tmp_path / "g.nc")
    return str(tmp_path / "g.nc")


def rows(capsys):
    lines = (line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    return {name: rest for name, rest in lines if name in METHODS}


def bandwidth(row):
    return pytest.approx(float(row.split()[0]), rel=1e-4)


def test_each_method_has_the_row_that_smooth_would_give(table, tmp_path, capsys):
    assert main(["compare", table, "--plot", str(tmp_path / "out.png")]) == 0
    found = rows(capsys)
    for method in METHODS:
        assert float(smooth(VALUES, method=method).bandwidth) == bandwidth(found[method])
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_methods_that_take_them(table, capsys):
    assert main(["compare", table, "--max-lag", "0"]) == 0
    naive = smooth(VALUES, method="herrmann", max_lag=0)
    assert float(naive.bandwidth) == bandwidth(rows(capsys)["herrmann"])


def test_one_refusal_does_not_stop_the_table(tmp_path, capsys):
    pd.Series(series(1001), name="v").to_csv(tmp_path / "long.csv", index_label="time")
    assert main(["compare", str(tmp_path / "long.csv"), "--estimator", "svr"]) == 0
    found = rows(capsys)
    assert "up to 1,000 steps" in found.pop("de-brabanter")
    assert len([float(row.split()[0]) for row in found.values()]) == 6


def test_a_series_is_chosen_from_a_grid(grid, capsys):
    assert main(["compare", grid]) == 0
    assert "--at lat=20" in capsys.readouterr().err
    assert main(["compare", grid, "--at", "lat=28"]) == 0
    assert float(smooth(VALUES, method="hall").bandwidth) == bandwidth(rows(capsys)["hall"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--at", "lat=10"], "cannot be smoothed: no data"),
        (["--at", "lat=99"], "runs from 10 to 30"),
        (["--at", "lon=1"], "the dimensions left are: lat"),
        (["--at", "20"], "give DIM=LABEL"),
        (["--kernel", "round"], "kernel cannot be 'round'"),
        (["--penalty", "bic"], "penalty cannot be 'bic'"),
        (["--plot", "out.csv"], "must end in .png"),
    ],
)
def test_mistakes_are_named(grid, capsys, flags, message):
    assert main(["compare", grid, *flags]) == 2
    assert message in capsys.readouterr().err
