"""From S3 to S3, on a mock of the tests' own."""

import json

import pytest

from tests.pipeline.helpers import (
    Program,
    assert_same,
    expected,
    free_port,
    is_listening,
    read,
    write,
    write_years,
)

pytestmark = pytest.mark.slow

KEY, SECRET = "DUMMYKEYOFTHETESTS", "dummy-secret-of-the-tests"


@pytest.fixture
def s3(tmp_path):
    """The environment that names a new mock, and a file system on it with the bucket `sea`."""
    import s3fs

    port = free_port()
    url = f"http://127.0.0.1:{port}"
    env = {
        "AWS_ENDPOINT_URL": url,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    options = {"endpoint_url": url, "key": KEY, "secret": SECRET, "use_listings_cache": False}
    with Program("moto.server", "-H", "127.0.0.1", "-p", port, log=tmp_path / "moto.log") as moto:
        moto.until(lambda: is_listening(port), "the mock")
        bucket = s3fs.S3FileSystem(**options)
        bucket.mkdir("sea")
        yield env, bucket, options


def test_s3_to_s3(s3, command, run, prefect_url, sabotage, webhook, tmp_path, out, sea):
    env, bucket, options = s3
    env["PREFECT_API_URL"] = prefect_url
    arguments = ("run", "s3://sea/in", "-o", "s3://sea/in/out.zarr", "--tile-cells", 6)

    def result():
        return read("s3://sea/in/out.zarr", storage_options=options)

    for path in write_years(sea[:-10], tmp_path / "archive"):
        bucket.put_file(path, f"sea/in/{path.name}")
    first = command(*arguments, env=env)
    assert first.finish() == 0, first.output
    run(tmp_path / "archive")
    assert_same(result(), read(out))
    assert b"<html" in bucket.cat_file("sea/in/out.report.html")

    # An update that is killed with its chunks all written, just before it would switch over.
    bucket.put_file(write(sea[-10:], tmp_path / "new.nc"), "sea/in/new.nc")
    sabotage.arm(r"out\.zarr/zarr\.json", "hang")
    killed = command(*arguments, env=env)
    killed.until(sabotage.strikes, "publish")
    killed.kill()
    assert sabotage.touched("^read:") == ["read:s3://sea/in/new.nc"]
    sabotage.disarm()
    assert_same(result(), read(out))

    breached = command(*arguments, "--max-input-age", "1D", "--webhook", webhook.url, env=env)
    assert breached.finish() == 3, breached.output
    assert [post["gate"] for post in webhook.posts] == ["max_input_age"]
    assert_same(result(), read(out))

    resumed = command(*arguments, env=env)
    assert resumed.finish() == 0, resumed.output
    assert_same(result(), expected(sea))
    assert json.loads(bucket.cat_file("sea/in/out.run.json"))["stages"]["fit"]["done"] == 0
    assert len(bucket.find("sea/in/out.zarr/trend")) == 4

    said = [program.output for program in (first, breached, resumed)] + prefect_records()
    said += [bucket.cat_file(name).decode() for name in bucket.glob("sea/**/*.json")]
    assert not [secret for secret in (KEY, SECRET, "T0pS3cret") if secret in "".join(said)]


def prefect_records():
    """All parameters, states, artifacts and logs of the runs on S3."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, LogFilter

    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(sort="START_TIME_DESC")
        runs = [run for run in runs if "s3://" in str(run.parameters)]
        own = {"any_": [run.id for run in runs]}
        artifacts = client.read_artifacts(flow_run_filter=FlowRunFilter(id=own))
        logs = client.read_logs(LogFilter(flow_run_id=own))
    assert runs and artifacts and logs
    return [record.model_dump_json() for record in (*runs, *artifacts, *logs)]
