"""`corrsmooth run` and `serve`, as a user meets them."""

import contextlib
import os
import re

import psutil
import pytest
import xarray as xr

from corrsmooth.cli import main
from corrsmooth.pipeline import launch, local_workers
from tests.pipeline.helpers import assert_holds, is_alive, wait_for


@pytest.mark.slow
def test_with_nothing_set_up(command, real_data, out, tmp_path):
    source = real_data / "grids" / "oisst_tasmania_1982_2016.nc"
    program = command("run", source, "-o", out, env={"PREFECT_HOME": str(tmp_path / "prefect")})
    listening = set()

    def ended():
        for process in filter(is_alive, program.family()):
            with contextlib.suppress(psutil.Error):
                connections = process.net_connections()
                listening.update(c.laddr.ip for c in connections if c.status == "LISTEN")
        return program.process.poll() is not None

    wait_for(ended, "the run")
    assert program.finish() == 0, program.output
    assert [line.split()[0] for line in program.output.splitlines()] == [
        *("ingest", "pilot", "autocorrelation", "bandwidth", "fit", "publish"),
        *("input", "level", "rate", "rate", "change", "spread", "significant", "series", "season"),
        *("bandwidth", "noise", "correlation", "hint", "result", "report"),
    ], program.output
    assert "941 of 1,024 smoothed (the rest: no data)" in program.output
    assert re.search(r"bandwidth +median [\d.]+ years", program.output)
    assert listening == {"127.0.0.1"}
    wait_for(lambda: not any(map(is_alive, program.family())), "its processes to end")
    assert_holds(out, xr.load_dataarray(source), dtype="float32")  # as packed input is stored


@pytest.fixture
def refusal(monkeypatch, capsys, tmp_path):
    """What a command says that has to fail before it starts a server or a worker."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(launch.Server, "start", lambda _: pytest.fail("a server was started"))
    monkeypatch.setattr(local_workers, "wake", lambda: pytest.fail("workers were started"))

    def refusal(*arguments):
        assert main(list(map(str, arguments))) == 2
        return capsys.readouterr().err

    return refusal


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("archive", "name the input and the output"),
        ("absent.nc -o out.zarr", "there is no file or folder"),
        ("archive -o out.zarr --var salt", "salt"),
        ("archive -o out.zarr --bandwidth 1h", "reaches no neighbour"),
        ("archive -o out.zarr --memory plenty", "give a size"),
        ("archive -o archive", "not a store that corrsmooth wrote"),
        ("archive -o archive/sst_2001.nc/out.zarr", "is a file"),
        ("archive -o out.zarr --webhook env:UNSET", "names the variable UNSET"),
        ("--config absent.toml", "cannot read absent.toml"),
    ],
)
def test_a_mistake_fails_before_any_server_starts(refusal, archive, tmp_path, arguments, words):
    said = refusal("run", *arguments.split())
    assert words in said
    assert said.startswith("error: ") and said.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["archive"]


def test_a_mistake_found_early_still_alerts(refusal, webhook):
    refusal("run", "absent.nc", "-o", "out.zarr", "--webhook", webhook.url)
    assert [post["event"] for post in webhook.posts] == ["corrsmooth.run.failed"]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("", "has no schedule"),
        ('cron = "daily"', "cron cannot be 'daily'"),
        ('cron = "0 6 * * *"\ntimezone = "Mars"', "timezone cannot be 'Mars'"),
        ('cron = "0 6 * * *"\n[jobs.a]\n[jobs.b]', "its output is also that of a"),
        ("cron = 0 6 * * *", "not valid TOML"),
    ],
)
def test_serve_checks_its_jobs_first(refusal, tmp_path, config, words):
    (tmp_path / "jobs.toml").write_text(f'inputs = "in"\noutput = "out.zarr"\n{config}')
    assert words in refusal("serve", "jobs.toml")


def test_flags_override_the_config(command, prefect_url, scheduler, archive, out, sea, tmp_path):
    config = tmp_path / "job.toml"
    config.write_text(
        'inputs = "archive"\noutput = "out.zarr"\nlevel = 0.5\nslope = true\nrobust = true\n'
        'season = "none"\n'
        f'scheduler = "{scheduler}"\ncron = "0 6 * * *"\nreport = false'
    )
    program = command(
        "run",
        "--config",
        config,
        "--level",
        0.8,
        "--no-robust",
        env={"PREFECT_API_URL": prefect_url},
    )
    assert program.finish() == 0, program.output
    assert program.output.count("note: the data have an annual cycle") == 1
    assert_holds(out, sea, level=0.8, slope=True, season="none")
