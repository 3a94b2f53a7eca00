"""Regions, differences, periods, outlooks and draws, in the flow."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from corrsmooth import CorrsmoothError
from corrsmooth.pipeline.faults import GateBreached
from corrsmooth.pipeline.monitoring.summary import lines
from corrsmooth.pipeline.storage import layout
from corrsmooth.settings.job import Job, Schedule
from tests.engine.test_regions import feature
from tests.pipeline.helpers import never_opening, read, write, write_years
from tests.report.helpers import with_history

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.CorrsmoothWarning")
BOXES = {"west": {"lon": (140, 144)}, "south": {"lat": (-43, -42)}, "all": {}}
ANSWERS = {"rate_periods": "2001:2001,2003:2003", "ahead": "1Y", "draws": 7}


def assert_gives(output, wanted, rtol=1e-6):
    found = read(output)
    found = found if "observed" in wanted else found.drop_vars("observed")
    xr.testing.assert_allclose(found, wanted, rtol, rtol)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("out.zarr", ANSWERS),
        ("out.nc", ANSWERS | {"regions": BOXES, "minus": "all", "every": "1M"}),
        ("out.icechunk", ANSWERS | {"regions": BOXES, "pool": True, "shifts": "2002-06"}),
    ],
)
def test_the_flow_equals_the_library(run, archive, sea, tmp_path, name, settings):
    run(archive, output=tmp_path / name, tile_cells=4, report=True, max_failed_share=0, **settings)
    assert_gives(tmp_path / name, corrsmooth.smooth(sea, **settings), 1e-5)
    assert "outlook" in (tmp_path / f"{name.removesuffix('.zarr')}.report.html").read_text().lower()


def test_large_draws_are_cut_along_time(run, archive, sea, tmp_path):
    for name in ("out.icechunk", "out.nc"):
        run(archive, output=tmp_path / name, draws=150, store="trend")
        found = read(tmp_path / name).trend_draws
        assert found.nbytes > layout.LARGE_BYTES
        xr.testing.assert_allclose(found, corrsmooth.smooth(sea, draws=150).trend_draws)


def test_a_network_with_covariates_and_errors(run, tmp_path, out):
    data = with_history(station=5)[0].assign_coords(station=[*"abcde"])
    data.sst[:100, 1] = np.nan
    path, given = (
        write(data, tmp_path / "in.nc"),
        {"covariates": {"wind": data.wind}, "uncertainty": data.error},
    )
    for settings in (
        {"minus": "d", "statistic": "max"},
        {"regions": {"one": {"station": ["a", "b"]}}},
    ):
        run(path, var="sst", covariates="wind", uncertainty="error", tile_cells=2, **settings)
        assert_gives(out, corrsmooth.smooth(data.sst, **given, **settings))


def test_an_update_reads_no_old_file_and_follows_the_outlines(run, tmp_path, out, sea):
    folder, zones = tmp_path / "archive", tmp_path / "archive" / "zones.json"
    old = write_years(sea[:-100], folder)
    zones.write_text(json.dumps(feature("=bay", 139, -44, 145, -39)))
    first = run(folder, regions=str(zones), ahead="6M")
    assert "=bay" in (out.parent / "out.table.csv").read_text()
    assert dict(lines(first))["table"].endswith("out.table.csv")
    write(sea[-100:], folder / "new.nc")
    with never_opening(old):
        assert "level" in run(folder, regions=str(zones), ahead="6M")["changes"]
    assert run(folder, regions=str(zones), ahead="6M")["outcome"] == "unchanged"
    assert pd.read_csv(out.parent / "out.table.csv").region.tolist() == ["'=bay"]

    zones.write_text(json.dumps(feature("=bay", 145, -44, 151, -39)))
    assert "level" not in run(folder, regions=str(zones), ahead="6M")["changes"]
    assert_gives(out, corrsmooth.smooth(sea, regions=zones, ahead="6M"))
    zones.unlink()
    run(folder, hold_bandwidth=True)
    assert not (out.parent / "out.table.csv").exists()
    assert read(out).trend.shape == sea.shape and "outlook" not in read(out)
    shutil.rmtree(f"{out}.work")
    run(folder, regions=BOXES, hold_bandwidth=True)
    assert_gives(out, corrsmooth.smooth(sea, regions=BOXES))


def test_lost_cells_stop_an_update_of_regions(run, archive, sea):
    run(archive, regions=BOXES)
    write_years(sea.where(sea.lon < 149), archive)
    with pytest.raises(GateBreached, match="published values are now missing"):
        run(archive, regions=BOXES)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"regions": {"land": {"lat": (-40, -40)}}}, "no cell has a value in the region land"),
        ({"regions": BOXES, "minus": "north"}, "no such region"),
        ({"draws": 10_000}, "the limit is"),
    ],
)
def test_mistakes_publish_nothing(run, archive, out, settings, said):
    with pytest.raises(CorrsmoothError, match=said):
        run(archive, **settings)
    assert not out.exists()


def test_regions_keep_their_order_through_a_deployment(prefect_url):
    from prefect import get_client
    from prefect.deployments import run_deployment

    from corrsmooth.flows.schedule import _deployment

    job = Job.build(inputs="/in", output="/out.zarr", regions=BOXES, minus="all", **ANSWERS)
    deployment = _deployment("bulletin", job, Schedule(cron="0 0 29 2 *"), is_limited=True).apply()
    waiting = run_deployment(deployment, timeout=0)
    with get_client(sync_client=True) as client:  # the server is shared
        client.delete_flow_run(waiting.id)
        client.delete_deployment(deployment)
    assert Job.build(**waiting.parameters["job"]) == job
