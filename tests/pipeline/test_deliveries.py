"""A faulty delivery is not published, and a sound one says what it changed."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth import CorrsmoothError
from corrsmooth.cli import main
from corrsmooth.pipeline.faults import GateBreached
from tests.pipeline.helpers import assert_holds, last_statistics, read, snapshot, write, write_years


def with_kelvin(data, step=-1):
    spoilt = data.copy()
    spoilt[step] += 273.15
    return spoilt


def test_a_day_in_kelvin_stops_an_update_until_it_is_accepted(
    run, command, prefect_url, scheduler, tmp_path, out, sea, webhook
):
    archive, spoilt = write_years(sea[:-2], tmp_path / "archive")[0].parent, with_kelvin(sea, -2)
    run(archive)
    before = snapshot(out)
    day = write(spoilt[-2:-1], archive / "day.nc")
    flags = ["--scheduler", scheduler, "--webhook", webhook.url, "--replace"]
    program = command("run", archive, "-o", out, *flags, env={"PREFECT_API_URL": prefect_url})
    assert program.finish() == 3
    [post] = webhook.posts
    for words in (f"2004-04-13 in {day}", "kelvin", "--accept=2004-04-13"):
        assert words in program.output and words in post["text"]
    assert post["gate"] == "suspect_steps" and last_statistics(out)["outcome"] == "gate"
    assert snapshot(out) == before

    run(archive, accept="2004-04-13")
    shutil.rmtree(f"{out}.work")
    write(spoilt[-1:], archive / "next.nc")
    run(archive)
    assert_holds(out, spoilt)
    write(0 * spoilt[-2:-1], day)
    with pytest.raises(GateBreached, match="2004-04-13"):
        run(archive)


@pytest.mark.parametrize("fault", ["kelvin", "flipped", "a station"])
def test_a_file_that_comes_back_wrong_from_end_to_end(run, tmp_path, out, sea, fault):
    def deliver(data):
        if fault != "a station":
            return write(data, tmp_path / "in.nc")
        path = tmp_path / "in.csv"
        data[:, 2].to_pandas().rename(columns="s{:.0f}".format).to_csv(path)
        os.utime(path, (0, 0))
        return path

    settings = {"var": "all"} if fault == "a station" else {}
    run(deliver(sea[:-1]), **settings)
    spoilt = sea.copy(data=sea.values[..., ::-1] if fault == "flipped" else sea.values + 273.15)
    with pytest.raises(GateBreached, match=r"the record in \S+in\.\w+ .*changed as a whole"):
        run(deliver(spoilt), **settings)
    assert run(deliver(spoilt), replace=True, **settings)["outcome"] == "published"


def test_a_grid_whose_few_cells_with_data_lie_off_the_lattice(run, tmp_path, sea, capsys):
    values = np.full((200, 60, 60), np.nan, "f4")
    values[:, 18:21, :6] = with_kelvin(sea[:200, 1:])
    data = xr.DataArray(values, {"time": sea.time[:200]}, ("time", "y", "x"), "sst")
    source = str(write(data, tmp_path / "in.nc"))
    with pytest.raises(GateBreached, match="kelvin"):
        run(source, tile_cells=600)
    assert main(["smooth", source, "-o", str(tmp_path / "out.nc")]) == 3
    assert main(["inspect", source]) == 0 and "kelvin" in capsys.readouterr().out


@pytest.mark.parametrize("robust", [False, True])
def test_a_first_run_stops_too_and_goes_on_once_mended(run, archive, out, sea, robust):
    write_years(with_kelvin(sea, 500), archive)
    with pytest.raises(GateBreached, match=r"2002-05-16 in \S+sst_2002.nc"):
        run(archive, robust=robust)
    assert not out.exists()
    write_years(sea, archive)
    assert run(archive)["outcome"] == "published"


def table_of(series):
    return series.to_pandas().rename("temp").to_csv(float_format="%.2f")


def test_one_station_of_many_cut_in_mid_number(run, tmp_path, out, sea):
    folder = tmp_path / "stations"
    folder.mkdir()

    def deliver(number, text):
        (folder / f"s{number:02}.csv").write_text(text)
        os.utime(folder / f"s{number:02}.csv", (0, 0))

    for number in range(12):
        deliver(number, table_of(sea[:-1, 2 + number // 6, number % 6]))
    run(folder)
    deliver(9, table_of(sea[:, 3, 3])[:-5])
    with pytest.raises(GateBreached, match=r"2004-04-14 in \S+s09.csv \(station s09\).*cut short"):
        run(folder)
    assert any("left to robust" in notice for notice in run(folder, robust=True)["notices"])


def test_the_commands_that_publish_nothing(tmp_path, sea, capsys):
    source, out = str(write(with_kelvin(sea), tmp_path / "in.nc")), tmp_path / "out.nc"
    assert main(["inspect", source]) == 0
    printed = capsys.readouterr().out
    assert f"suspect   2004-04-14 in {source}" in printed and "a run would stop" in printed
    assert main(["smooth", source, "-o", str(out)]) == 3
    assert "kelvin" in capsys.readouterr().err and not out.exists()
    for flag in ("--robust", "--accept=2004-04-14", "--accept=2004-04", "--accept=all"):
        assert main(["smooth", source, "-o", str(out), flag]) == 0
    assert main(["smooth", source, "-o", str(out), "--accept=2004-04-1"]) == 3
    assert main(["smooth", source, "-o", str(out), "--accept=yesterday"]) == 2


@pytest.mark.parametrize("has_working_folder", [True, False])
def test_a_file_that_comes_back_blank(run, archive, out, sea, has_working_folder):
    run(archive)
    if not has_working_folder:
        shutil.rmtree(f"{out}.work")
    year = sea.sel(time="2003")
    write(year.where(np.random.default_rng(0).random(year.shape) < 0.02), archive / "sst_2003.nc")
    with pytest.raises(GateBreached, match=r"now missing, from about 2003-01-01 in \S+sst_2003.nc"):
        run(archive, missing=-999)
    assert_holds(out, sea)
    assert run(archive, replace=True)["outcome"] == "published"


@pytest.mark.parametrize("name", ["out.zarr", "out.icechunk", "out.nc"])
def test_a_run_says_what_it_changed(run, tmp_path, sea, name):
    from prefect.artifacts import Artifact

    from corrsmooth.pipeline.monitoring.summary import lines
    from corrsmooth.pipeline.storage.paths import OutputPaths
    from corrsmooth.settings.job import Job
    from corrsmooth.tasks.artifacts import _key

    archive, out = write_years(sea[:-20], tmp_path / "archive")[0].parent, tmp_path / name
    early = write(sea[-20:-10], archive / "early.nc")
    run(archive, output=out)
    before, late = read(out), sea[-20:] + 0.5
    late[-1, :3] = np.nan
    early.unlink()
    write(late, archive / "<b>late.nc")
    write(sea.sel(time="2002") + 0.1, archive / "sst_2002.nc")
    statistics = run(archive, output=out, report=True)

    changes, after = statistics["changes"], read(out)
    assert {kind: files["names"] for kind, files in changes["files"].items()} == {
        "added": ["<b>late.nc"],
        "revised": ["sst_2002.nc"],
        "gone": ["early.nc"],
    }
    assert changes["gaps"] == {"steps": 1, "last_time": "2004-04-14", "values": 6, "usual": 18}
    assert changes["level"]["time"] == "2004-04-04"
    level, rate = (after.trend - before.trend)[-1], after.linear_rate - before.linear_rate
    for move, difference in ((changes["level"], level), (changes["rate"], rate)):
        assert abs(move["largest"]) == pytest.approx(abs(difference).max().item())
        assert difference.quantile(0.4) <= move["median"] <= difference.quantile(0.6)
    history = last_statistics(out)["history"]
    assert history[0] == changes and [each["is_first"] for each in history] == [False, True]
    assert {"files", "gaps", "level moved", "rate now moved", "rate moved"} <= dict(
        lines(statistics)
    ).keys()
    artifact = Artifact.get(_key(OutputPaths.of(Job.build(inputs="x", output=out)), "summary"))
    for text in (artifact.data, Path(statistics["report"]).read_text()):
        assert "late.nc" in text and "<b>late" not in text and "evel moved" in text
    again = run(archive, output=out)
    assert "changes" not in again and again["history"] == history


def test_a_file_replaced_under_its_own_size_and_date_is_read(run, archive, out, sea):
    run(archive)
    path = archive / "sst_2003.nc"
    before, revised = path.stat(), sea.where(sea.time.dt.year != 2003, sea + 1)
    path.write_bytes(write(revised.sel(time="2003"), archive.with_name("new.nc")).read_bytes())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    assert run(archive)["stages"]["ingest"]["files_read"] == 1
    assert_holds(out, revised)


def test_replace_does_not_take_a_servers_word(run, web, out, sea):
    web.manners = {"ranges", "length", "date"}
    for data, replace in ((sea, False), (sea + 1, True)):
        os.utime(write(data, web.folder / "a.nc"), (1e9, 1e9))
        run(f"{web.url}/a.nc", replace=replace)
        assert_holds(out, data)


def test_a_trickling_server_does_not_hold_the_lock(run, web, out, sea):
    write(sea, web.folder / "a.nc")
    web.manners, web.failures = {"length"}, ["trickle"]
    with pytest.raises(TimeoutError, match="raise --patience"):
        run(f"{web.url}/a.nc", patience="1s")
    assert last_statistics(out)["stages"]["ingest"]["attempts"] == 1
    assert run(f"{web.url}/a.nc")["outcome"] == "published"


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_stopped_feed_of_another_calendar(run, tmp_path, sea, calendar):
    def feed(end):
        times = xr.date_range(end=end, periods=60, calendar=calendar, use_cftime=True)
        return write(sea[:60].assign_coords(time=times), tmp_path / "in.nc")

    with pytest.raises(GateBreached, match=r"last time step \(2020-02-28\)"):
        run(feed("2020-02-28"), max_input_age="40D")
    this_month = f"{pd.Timestamp.now():%Y-%m}-01"
    assert run(feed(this_month), max_input_age="40D")["outcome"] == "published"


def test_an_input_with_no_value_at_all_is_a_mistake(run, tmp_path, sea):
    with pytest.raises(CorrsmoothError, match="no value at any place"):
        run(write(sea * np.nan, tmp_path / "in.nc"))


def test_a_files_units_stay_text(command, prefect_url, scheduler, tmp_path, out, sea, webhook):
    from prefect.artifacts import Artifact

    from corrsmooth.pipeline.storage.paths import OutputPaths
    from corrsmooth.settings.job import Job
    from corrsmooth.tasks.artifacts import _key

    key = _key(OutputPaths.of(Job.build(inputs="x", output=out)), "summary")
    for status, units in ((0, "\x1b[2J<!channel>\r# [a](b)"), (2, "\x07<!here>\n# c")):
        source = write(sea[:100].assign_attrs(units=units), tmp_path / "in.nc")
        flags = ["--scheduler", scheduler, "--webhook", webhook.url, "--verbose"]
        program = command("run", source, "-o", out, *flags, env={"PREFECT_API_URL": prefect_url})
        assert program.finish() == status
        artifact = Artifact.get(key).data
        assert "channel" in artifact and "<!" not in artifact and "[a]" not in artifact
        for text in (artifact, program.log.read_bytes().decode()):
            assert not {*"\x1b\x07\r"} & {*text} and "\n#" not in text
    assert "<!" not in webhook.posts[0]["text"] and "!here" in webhook.posts[0]["text"]
