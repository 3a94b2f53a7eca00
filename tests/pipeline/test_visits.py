"""A network whose stations are each visited at their own days and hours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.flow.inputs import VISITS, visits
from corrsmooth.cli import main
from corrsmooth.io.tables.sparse import SparseTable
from tests.pipeline.helpers import read, snapshot

STATIONS = 110


@pytest.mark.parametrize("key", [np.s_[:, :], np.s_[2:9:3, 1], np.s_[4, ::-1], np.s_[[7, 0], 1:]])
def test_a_sparse_table_reads_as_a_dense_one(key):
    dense = np.random.default_rng(0).random((12, 5))
    dense[dense > 0.4] = np.nan
    places = np.nonzero(~np.isnan(dense))
    sparse = SparseTable(*places, dense[places], dense.shape).lazily()
    np.testing.assert_array_equal(xr.DataArray(sparse)[key], dense[key])


@pytest.mark.slow
@pytest.mark.parametrize("a_file_each", [False, True])
def test_the_result_is_as_small_as_the_rows(run, tmp_path, out, a_file_each):
    network = visits(tmp_path / "network", STATIONS, a_file_each)
    statistics = run(network, tile_cells=None)
    assert any("means over intervals of 1M" in notice for notice in statistics["notices"])
    result = read(out)
    assert result["trend"].shape == (VISITS, STATIONS)
    assert sum(len(content) for _, content in snapshot(out).values()) < 1e6
    rows = pd.concat(map(pd.read_csv, sorted(network.iterdir())))
    np.testing.assert_allclose(result["observed"].T.values.ravel(), rows["temp"], 1e-6)
    assert 0.7 < result["lag1_autocorrelation"].median() < 0.85  # 0.8 from visit to visit


def test_the_quick_command_takes_the_same_interval(tmp_path, capsys):
    network = visits(tmp_path / "network", STATIONS)
    assert main(["smooth", str(network / "visits.csv"), "-o", str(tmp_path / "out.nc")]) == 0
    assert "means over intervals of 1M" in capsys.readouterr().err
    assert read(tmp_path / "out.nc")["trend"].shape == (VISITS, STATIONS)
