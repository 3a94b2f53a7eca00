"""The stage `pool` in the flow."""

import re

import numpy as np
import pytest

from corrsmooth.cli import main
from corrsmooth.pipeline.monitoring.summary import lines
from tests.pipeline.helpers import (
    assert_holds,
    cf_faults,
    last_statistics,
    read,
    write,
    write_years,
)
from tests.report.helpers import monthly


@pytest.mark.parametrize(
    ("name", "settings"), [("out.zarr", {}), ("out.nc", {"every": "1M"}), ("out.icechunk", {})]
)
def test_any_tiling_gives_what_smooth_gives(run, archive, sea, tmp_path, name, settings):
    for cells in (1, 12):
        output = tmp_path / f"{cells}-{name}"
        stages = run(archive, output=output, pool=True, tile_cells=cells, **settings)["stages"]
        assert list(stages)[1:4] == ["pilot", "pool", "autocorrelation"]
        if not settings:
            assert_holds(output, sea, pool=True)
    found, other = read(output), read(tmp_path / f"1-{name}")
    for variable in ("trend_upper", "linear_rate", "mean_trend_lower", "mean_linear_rate"):
        np.testing.assert_allclose(found[variable], other[variable], 1e-6)


def test_what_was_learned_is_reused_and_bandwidths_can_be_held(run, tmp_path, out, sea):
    folder = tmp_path / "archive"
    write_years(sea[:-200], folder)
    run(folder, pool=True)
    stages = run(folder, pool=True, level=0.8)["stages"]
    assert not stages["pool"]["done"] and stages["fit"]["done"]
    assert_holds(out, sea[:-200], pool=True, level=0.8)

    before = read(out)
    write(sea[-200:], folder / "new.nc")
    assert run(folder, pool=True, level=0.8, hold_bandwidth=True)["stages"]["pool"]["done"]
    after = read(out)
    np.testing.assert_allclose(after.bandwidth, before.bandwidth)
    assert after.mean_trend.size == len(sea) and after.mean_trend.notnull().all()

    assert "pool" not in run(folder)["stages"]
    assert_holds(out, sea)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("out.zarr", {"store": "trend"}),
        ("out.nc", {"months": "9"}),
        ("out.icechunk", {"every": "1Y"}),
    ],
)
def test_the_summary_and_the_report_lead_with_the_mean(run, tmp_path, name, settings):
    output, page = tmp_path / name, tmp_path / "page.html"
    monthly(station=6).T.to_netcdf(tmp_path / "in.nc")
    for outcome in ("published", "unchanged"):
        statistics = run(tmp_path / "in.nc", output=output, pool=True, report=True, **settings)
        assert statistics["outcome"] == outcome and "report" in statistics
        said = dict(lines(statistics))
        assert next(label for label in said if label != "input") == "mean rate now"
        assert re.search(r" °C per decade from \d+ to \d+ \(95%: \+", said["mean rate"])
        assert "hint" not in said
        lower = last_statistics(output)["result"]["mean_rate"]["lower"]
        assert lower == pytest.approx(read(output).mean_linear_rate_lower.values)
    assert main(["report", str(output), "-o", str(page)]) == 0
    assert "Mean rate" in page.read_text("utf-8")
    assert name != "out.nc" or not cf_faults(output)


@pytest.mark.parametrize(
    ("stations", "rise", "settings", "suggested"),
    [
        (20, 0, {}, True),
        (20, 3, {}, False),
        (6, 0, {}, False),
        (20, 0, {"method": "cv"}, False),
        (1, 0, {"pool": True}, False),
    ],
)
def test_pool_is_suggested_where_it_would_help(run, tmp_path, stations, rise, settings, suggested):
    monthly(rise=rise, station=stations).to_netcdf(tmp_path / "in.nc")
    said = dict(lines(run(tmp_path / "in.nc", tile_cells=20, **settings)))
    assert ("--pool" in said.get("hint", "")) == suggested and "mean rate" not in said


def test_a_run_that_is_killed_during_pool_resumes(
    run, command, sabotage, prefect_url, archive, out, sea
):
    sabotage.arm("/checkpoints/pool", "hang")
    flags = ("--pool", "--tile-cells", 6, "--workers", 2, "--no-report")
    program = command("run", archive, "-o", out, *flags, env={"PREFECT_API_URL": prefect_url})
    program.until(sabotage.strikes, "pool")
    program.kill()
    sabotage.disarm()
    stages = run(archive, pool=True)["stages"]
    assert not stages["pilot"]["done"] and stages["pool"]["done"]
    assert_holds(out, sea, pool=True)
