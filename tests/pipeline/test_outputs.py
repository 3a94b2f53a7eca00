"""The icechunk and NetCDF outputs, and what any output's reader may rely on."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from corrsmooth import CorrsmoothError
from corrsmooth.cli import main
from corrsmooth.pipeline.faults import GateBreached
from corrsmooth.pipeline.storage import layout
from corrsmooth.pipeline.storage.outputs import icechunk_repository
from corrsmooth.pipeline.storage.tiling import Tiling
from tests.pipeline.helpers import (
    assert_holds,
    cf_faults,
    opened,
    read,
    repository,
    simulate,
    snapshot,
    write,
)

REJECTED = {"bandwidth": 3, "max_bandwidth_drift": 0}


@pytest.fixture
def update(run, tmp_path, sea):
    """Run on the first `days` of `sea`."""
    return lambda days, **settings: run(write(sea[:days], tmp_path / "in.nc"), **settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.zarr", "out.icechunk", "out.nc"])
def test_a_run_and_an_update(command, tmp_path, sea, name):
    """With nothing set up. `make test-minimums` runs this on the oldest versions allowed."""
    for days in (1190, 1200):
        write(sea[:days], tmp_path / "in.nc")
        gates = ("--max-bandwidth-drift", 1, "--workers", 1)
        program = command("run", "in.nc", "-o", name, *gates, env={"PREFECT_HOME": str(tmp_path)})
        assert program.finish() == 0, program.output
        assert program.output.splitlines()[-1].startswith("report"), program.output
        assert "note:" not in program.output and "Warning" not in program.output
        assert_holds(tmp_path / name, sea[:days])


@pytest.mark.slow
def test_a_handle_on_icechunk_keeps_its_version(update, tmp_path, sea):
    out = tmp_path / "out.icechunk"
    update(100, output=out, slope=True)
    first, handle = read(out), opened(out)
    update(110, output=out)
    before = snapshot(out)
    with pytest.raises(GateBreached):
        update(120, output=out, **REJECTED)
    assert snapshot(out) == before
    update(120, output=out, hold_bandwidth=True)
    assert update(120, output=out, hold_bandwidth=True)["outcome"] == "published"  # a new file
    xr.testing.assert_identical(handle.load(), first)
    assert "slope" not in read(out)

    def versions():
        history = list(repository(out).ancestry(branch="main"))[:-1]
        stores = [repository(out).readonly_session(snapshot_id=each.id).store for each in history]
        return [read(store, consolidated=False).sizes["time"] for store in stores]

    assert versions() == [120, 120, 110, 100]
    size, expired = len(snapshot(out / "chunks")), opened(out)
    update(130, output=out)
    update(140, output=out, keep_versions=2)
    assert versions() == [140, 130]
    assert len(snapshot(out / "chunks")) < size
    assert_holds(out, sea[:140])
    with pytest.raises(Exception, match=r"not found|No such file"):
        expired.load()


@pytest.mark.slow
def test_large_curves_reach_icechunk_with_no_draft(update, tmp_path, sea, sabotage, monkeypatch):
    out = tmp_path / "out.icechunk"
    monkeypatch.setattr(icechunk_repository, "LARGE_BYTES", 0)
    sabotage.arm("/draft/trend/", "error", times=1000)
    update(1100, output=out)
    before = snapshot(out)
    with pytest.raises(GateBreached):
        update(1200, output=out, **REJECTED)
    assert snapshot(out) == before
    assert Path(update(1200, output=out, report=True)["report"]).is_file()
    assert not sabotage.strikes()
    assert_holds(out, sea)
    assert update(1200, output=out, level=0.9, pool=True)["outcome"] == "published"
    assert_holds(out, sea, level=0.9, pool=True)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["one series", "time last"])
def test_netcdf_of_other_shapes(run, tmp_path, sea, shape):
    data = sea[:, 2, 2] if shape == "one series" else sea.transpose("lon", "lat", "time")
    run(write(data, tmp_path / "in.nc"), output=tmp_path / "out.nc", tile_cells=3)
    assert_holds(tmp_path / "out.nc", data)


@pytest.mark.slow
def test_a_rejected_update_never_reaches_a_zarr_stores_old_names(update, out):
    update(100)
    first, handle = read(out), opened(out)
    update(101, keep_previous=True)
    with pytest.raises(GateBreached):
        update(102, keep_previous=True, **REJECTED)
    xr.testing.assert_identical(handle.load(), first)


def test_netcdf_is_real_and_follows_cf(run, tmp_path, sea):
    out, packing = tmp_path / "out.nc", {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}
    data = sea.astype(float).to_dataset().assign_attrs(license="CC BY 4.0", institution="A lab")
    data["sst"].encoding = packing
    source = write(data, tmp_path / "in.nc")
    run(source, output=out, slope=True, robust=True)
    assert out.read_bytes().startswith(b"\x89HDF")
    assert_holds(out, xr.load_dataarray(source), dtype="float32", slope=True, robust=True)
    assert read(out)["trend"].dtype == np.float32
    assert main(["smooth", str(source), "-o", str(tmp_path / "quick.nc"), "--slope"]) == 0
    for path in (out, tmp_path / "quick.nc"):
        assert cf_faults(path) == []
        assert read(path).attrs.items() >= data.attrs.items()

    before = snapshot(tmp_path)[out]
    assert run(source, output=out, slope=True, robust=True)["outcome"] == "unchanged"
    with pytest.raises(GateBreached):
        run(source, output=out, **REJECTED)
    assert snapshot(tmp_path)[out] == before

    read(out).isel(time=slice(9)).to_netcdf(tmp_path / "mine.nc")
    for name in ("mine.nc", "quick.nc", "in.nc"):
        with pytest.raises(CorrsmoothError, match="left alone"):
            run(source, output=tmp_path / name, replace=True)


def test_a_repository_of_somebody_elses_is_left_alone(run, archive, tmp_path):
    from corrsmooth.io.repositories import import_icechunk, storage_at

    out = tmp_path / "theirs.icechunk"
    session = import_icechunk().Repository.create(storage_at(str(out))).writable_session("main")
    simulate(days=9).to_zarr(session.store, consolidated=False)
    session.commit("mine")
    (tmp_path / "folder.icechunk" / "refs").mkdir(parents=True)
    before = snapshot(tmp_path)
    for output in (out, tmp_path / "folder.icechunk"):
        with pytest.raises(CorrsmoothError, match="left alone"):
            run(archive, output=output, replace=True)
    with pytest.raises(CorrsmoothError, match="keep_versions is for"):
        run(archive, keep_versions=3)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("time_axis", [0, 1, 2])
def test_chunks_along_time_tile_the_variable(monkeypatch, time_axis):
    monkeypatch.setattr(layout, "LARGE_BYTES", 0)
    tiling, rows = Tiling((2, 3), (2, 3), 1, 1), np.arange(6 * 95, dtype="f4").reshape(6, 95)
    curves = layout.CurveLayout(tiling, 95, time_axis, rows.dtype, unpacked=False)
    places, chunks = zip(*curves.split(0, rows), strict=True)
    assert [place[time_axis] for place in places] == list(range(10))
    whole = np.moveaxis(np.concatenate(chunks, time_axis), time_axis, -1).reshape(6, -1)
    np.testing.assert_array_equal(whole[:, :95], rows)
    assert np.isnan(whole[:, 95:]).all()
