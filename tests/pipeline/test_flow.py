"""The flow gives `smooth()`'s result, and does no work twice."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth import CorrsmoothError, smooth
from corrsmooth.pipeline.monitoring.summary import lines
from corrsmooth.report.outline import Outline
from corrsmooth.report.text.summary import summarise
from tests.pipeline.helpers import (
    assert_holds,
    assert_same,
    expected,
    in_use,
    read,
    simulate,
    snapshot,
    wait_for,
    write,
)
from tests.test_docstrings import run_examples

STAGES = ("pilot", "autocorrelation", "bandwidth", "fit")


def redone(statistics):
    return [stage for stage in ("ingest", *STAGES) if statistics["stages"][stage]["done"]]


@pytest.mark.smoke
def test_the_store_holds_what_smooth_gives(run, archive, out, sea):
    statistics = run(archive, slope=True)

    assert_holds(out, sea, slope=True)
    store, wanted = read(out), expected(sea, slope=True)
    for name in {*wanted.variables} - {"observed"}:
        named = {"lat": "latitude", "lon": "longitude", "time": "time"}
        added = {"standard_name": named[name]} if name in named else {}
        added |= {"axis": "T", "long_name": "time"} if name == "time" else {}
        np.testing.assert_equal(store[name].attrs, wanted[name].attrs | added, name)
        assert store[name].dtype == wanted[name].dtype or name == "time", name
    assert store.attrs["history"].startswith(wanted.attrs.pop("history") + " at 20")
    assert store.attrs.items() >= wanted.attrs.items()
    assert store.attrs["corrsmooth_format_version"] == 2
    assert str(archive) in store.attrs["history"]
    assert json.loads(store.attrs["corrsmooth_provenance"])["source"]["files"] == 4
    assert statistics["result"]["smoothed"] == 18
    assert statistics["result"]["status"]["no_data"] == 6
    assert not list((out / "trend").glob("c.0.0.*")), "a tile of land takes no room"


@pytest.mark.parametrize("order", [("lat", "time", "lon"), ("lon", "lat", "time")])
def test_dimension_order_and_ragged_tiles(run, tmp_path, out, order):
    data = simulate(days=300, shape=(3, 7), dtype="float64").transpose(*order)
    run(write(data, tmp_path / "in.nc"), tile_cells=6)
    assert_holds(out, data)


def test_stations_in_a_zarr_store_with_another_calendar(run, tmp_path, out):
    values = simulate(days=200, shape=(2, 3), dtype="float64").values[:, 1]
    time = xr.date_range("2090-01-01", periods=200, freq="MS", calendar="360_day")
    coords = {"time": time, "station": np.array(["Hobart", "Île", "<b>"], object)}
    data = xr.DataArray(values, coords, name="tas").assign_coords(height=2.0)
    data.to_zarr(tmp_path / "in.zarr", consolidated=False)
    run(tmp_path / "in.zarr")
    assert_holds(out, data)


def test_one_series_in_a_table(run, tmp_path, out, sea):
    series = sea[:400, 2, 2].drop_vars(["lat", "lon"]).astype(float).round(3)
    series = series.drop_isel(time=[5, 6, 90])
    series.to_pandas().to_csv(tmp_path / "in.csv")
    run(tmp_path / "in.csv")
    assert_holds(out, series)


def test_a_changed_setting_redoes_only_its_stages(run, archive, out, sea):
    assert redone(run(archive)) == ["ingest", *STAGES]
    assert redone(run(archive, level=0.8)) == ["fit"]
    assert_holds(out, sea, level=0.8)
    assert redone(run(archive, bandwidth="90D")) == ["bandwidth", "fit"]
    statistics = run(archive, season="none")
    assert redone(statistics) == list(STAGES)
    assert_holds(out, sea, season="none")
    assert in_use(out / "seasonal") == {out / "seasonal" / "zarr.json"}
    assert sum("annual cycle" in notice for notice in statistics["notices"]) == 1


def test_a_stage_that_fails_once_is_retried_without_redoing_tiles(run, archive, out, sea, sabotage):
    sabotage.arm(r"checkpoints/bandwidth-\w+/2$", "error")
    statistics = run(archive)

    assert sabotage.strikes() == 1
    assert statistics["stages"]["bandwidth"] | {"seconds": 0} == {
        "seconds": 0,
        "attempts": 2,
        "done": 1,
        "reused": 3,
    }
    records = sabotage.touched("/checkpoints/")
    assert len(records) == len(set(records)) == 4 * len(STAGES)
    assert_holds(out, sea)


def test_chosen_variables(run, archive, out, sea):
    run(archive, store=["seasonal"])
    left_out = ["observed", "trend_lower", "trend_upper"]
    assert_same(read(out), expected(sea).drop_vars(left_out))
    with pytest.raises(CorrsmoothError, match="only with --slope"):
        run(archive, store=["slope"])


def test_the_output_may_lie_among_the_input(run, archive, sea):
    run(archive, output=archive / "out.zarr")
    before = snapshot(archive / "out.zarr")
    assert run(archive / "*", output=archive / "out.zarr")["outcome"] == "unchanged"
    assert snapshot(archive / "out.zarr") == before
    assert_holds(archive / "out.zarr", sea)


def test_a_netcdf_output_may_lie_among_tables(run, tmp_path, sea):
    (tmp_path / "in").mkdir()
    sea[:50, 2, 2].to_pandas().to_csv(tmp_path / "in" / "buoy.csv")
    outcomes = [run(tmp_path / "in", output=tmp_path / "in" / "out.nc")["outcome"] for _ in "12"]
    assert outcomes == ["published", "unchanged"]


@pytest.mark.parametrize("calendar", ["standard", pytest.param("noleap", marks=pytest.mark.slow)])
def test_means_over_intervals_and_their_update(run, tmp_path, out, sea, calendar):
    data = sea.assign_coords(time=xr.date_range("2001", periods=len(sea), calendar=calendar))
    run(write(data[:-3], tmp_path / "in.nc"), every="1M")
    statistics = run(write(data, tmp_path / "in.nc"), every="1M", report=True)
    assert "report" in statistics
    wanted = smooth(data, every="1M")
    wanted["observed"] = data.astype(float).resample(time="MS").mean().variable
    curves = {name: v.astype("f4") for name, v in wanted.items() if "time" in v.dims}
    assert_same(read(out), wanted.assign(curves))
    with pytest.raises(CorrsmoothError, match=r"2 of .* are gone, from 2001-02-01"):
        run(write(data.drop_isel(time=[40, 900]), tmp_path / "in.nc"), every="1M")


@pytest.mark.parametrize("times", ["standard", "360_day", "rounded years"])
def test_one_season_and_its_update(run, tmp_path, out, sea, times):
    time = (1980 + np.arange(183) / 12).round(3)
    settings = {"months": [12, 1, 2], "hold_bandwidth": True, "date_format": "number"}
    if times != "rounded years":
        time = xr.date_range("1980", periods=183, freq="MS", calendar=times)
        del settings["date_format"]
    data = sea[:183].assign_coords(time=time)
    run(write(data[:-2], tmp_path / "in.nc"), **settings)
    before = read(out)
    statistics = run(write(data, tmp_path / "in.nc"), report=True, **settings)
    assert "yearly means of December to February, " in dict(lines(statistics))["input"]
    assert "report" in statistics
    assert (before.sizes["time"], read(out).sizes["time"]) == (14, 15)
    np.testing.assert_array_equal(read(out).bandwidth, before.bandwidth)
    run(tmp_path / "in.nc", **settings | {"months": 2})
    np.testing.assert_array_equal(read(out).observed, data[1::12])
    np.testing.assert_allclose(read(out).trend, smooth(data, months=2).trend, rtol=1e-6)
    with pytest.raises(CorrsmoothError, match="it shrank"):
        run(write(data[:-2], tmp_path / "in.nc"), **settings)


def test_the_numbers_that_people_publish(run, archive, out, sea):
    settings = {"baseline": ["2001", "2002"], "evolving_season": True, "anomaly": True}
    statistics = run(archive, report=True, season="1Y,7D", timescale="1Y", **settings)
    assert_holds(out, sea, season="1Y,7D", timescale="1Y", **settings)
    assert "report" in statistics
    outline = Outline(read(out))
    median = outline.quantile(outline.values("linear_rate"))
    assert dict(lines(statistics))["rate"].startswith(f"median {median:+.2g} °C per year")


@pytest.mark.parametrize("transform", [None, "log"])
def test_a_run_prints_the_weighted_figures_of_its_report(run, tmp_path, out, transform):
    time = xr.date_range("1950", periods=60, freq="YS", calendar="360_day")
    coords = {"time": time, "lat": [0, 72, 84], "lon": [0, 10, 20, 30]}
    noise = np.random.default_rng(0).standard_normal((60, 3, 4)) * [[0.1], [0.3], [0.3]]
    values = 20 + noise + np.arange(60)[:, None, None] * [[0.05], [-0.1], [-0.1]]
    attrs = {"units": "K", "standard_name": "air_temperature", "history": "regridded"}
    xr.DataArray(values, coords, name="t", attrs=attrs).to_netcdf(tmp_path / "in.nc")
    said = dict(lines(run(tmp_path / "in.nc", transform=transform)))
    _, *reported = summarise(Outline(store := read(out))).lines()
    assert dict(reported).items() <= said.items()
    assert said["rate"].startswith("median +") and store.linear_rate.median() < 0
    assert said["significant"].startswith("12 of 12 rates (100% of the area) differ from zero")
    assert store.trend.standard_name == "air_temperature"
    assert store.history.startswith("regridded\ncorrsmooth ")


def test_the_example_of_the_flow_runs(prefect_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples("corrsmooth.flows.smooth", "smooth_archive")


def test_a_selection(run, archive, out, sea):
    select = ["lat=-43:-41", "lon=142:146", "time=2002:2003"]
    assert run(archive, select=select)["stages"]["ingest"]["files_read"] == 2
    assert_holds(out, sea[:, 1:, 1:4].sel(time=slice("2002", "2003")))
    write(sea[-1:].assign_coords(time=[pd.Timestamp("2005")]), archive / "later.nc")
    assert run(archive, select=select)["outcome"] == "unchanged"


def test_scratch_takes_the_working_copy(run, archive, out, sea, tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "scratch" / "mine.txt").write_text("mine")
    run(archive, scratch=tmp_path / "scratch")
    assert list((tmp_path / "scratch").glob("out.zarr-*/staged"))
    assert not (tmp_path / "out.zarr.work" / "staged").exists()
    assert (tmp_path / "scratch" / "mine.txt").read_text() == "mine"
    assert_holds(out, sea)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda sea: sea * np.nan, "all land"),
        (lambda sea: sea[:1], "only one time step"),
        (lambda sea: sea[:5], "no series could be smoothed .*18 too short"),
        (lambda sea: sea.assign_coords(status=1), "needs the name status"),
    ],
)
def test_nothing_to_smooth_is_refused(run, tmp_path, out, sea, spoil, words):
    with pytest.raises(CorrsmoothError, match=words):
        run(write(spoil(sea), tmp_path / "in.nc"))
    assert not out.exists()


def test_prefect_shows_the_tasks_and_the_artifacts(run, archive, tmp_path):
    from prefect import get_client
    from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter, LogFilter

    output = tmp_path / "[Shown](x) <i>.zarr"
    statistics = run(archive, output=output, report=True)

    assert statistics == json.loads(output.with_suffix(".run.json").read_text())
    assert "<html" in output.with_suffix(".report.html").read_text()
    with get_client(sync_client=True) as client:
        found = client.read_artifacts(artifact_filter=ArtifactFilter(key={"like_": "shown-x-i-"}))
        artifacts = {artifact.key.rpartition("-")[2]: artifact for artifact in found}
        own = FlowRunFilter(id={"any_": [found[0].flow_run_id]})

        def completed():
            tasks = client.read_task_runs(flow_run_filter=own)
            return {task.name.partition("-")[0] for task in tasks if task.state.is_completed()}

        wait_for(lambda: completed() == {"ingest", *STAGES, "publish"}, "the tasks' records")

        def logged():
            logs = client.read_logs(LogFilter(flow_run_id={"any_": own.id.any_}))
            lines = dict(log.message.split(" took ") for log in logs if " took " in log.message)
            return lines if len(lines) == 6 else None

        lines = wait_for(logged, "a line for each stage")
        [flow_run] = client.read_flow_runs(flow_run_filter=own)

        run(archive, output=tmp_path / "other" / output.name, level=0.5)
        both = client.read_artifacts(artifact_filter=ArtifactFilter(key={"like_": "shown-x-i-"}))
    assert len({each.key for each in both if each.key.endswith("-summary")}) == 2
    assert flow_run.name.startswith(f"{tmp_path.name}/{output.name} 2")
    assert "24 series of 1,200 steps up to 2004-04-14; 4 of 4 files read" in lines["ingest"]
    assert "4 done and 0 reused" in lines["fit"] and "18 of 24 smoothed" in lines["publish"]
    assert artifacts.keys() == {"progress", "summary", "stages", "status", "quantiles", "picture"}
    assert artifacts["progress"].data == 100
    assert "18 of 24 smoothed" in artifacts["summary"].data
    assert "<i>" not in artifacts["summary"].data
    assert {"status": "no_data", "series": 6} in json.loads(artifacts["status"].data)
    assert artifacts["picture"].data.startswith("data:image/png;base64,iVBOR")


def test_files_beside_the_store_are_not_overwritten(run, archive, out, sea):
    for name in ("out.report.html", "out.run.json"):
        (out.parent / name).write_text("my own")
    statistics = run(archive, report=True)
    assert (out.parent / "out.report.html").read_text() == "my own"
    assert (out.parent / "out.run.json").read_text() == "my own"
    assert any("report failed" in notice for notice in statistics["notices"])
    assert_holds(out, sea)


def test_repeated_and_unsorted_times_are_noticed_once(run, tmp_path, out, sea):
    write(sea[599::-1], tmp_path / "in" / "a.nc")
    write(sea[595:].copy(data=sea.values[595:] + 1), tmp_path / "in" / "b.nc")
    statistics = run(tmp_path / "in")
    assert sum("b.nc replaces a.nc" in notice for notice in statistics["notices"]) == 1
    observed = read(out)["observed"]
    assert (observed.indexes["time"] == pd.date_range("2001-01-01", periods=1200)).all()
    np.testing.assert_allclose(observed[595:600], sea[595:600] + 1, rtol=1e-6)
