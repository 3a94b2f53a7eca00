"""Fixtures that every test may use."""

import gc
import os
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

from tests.web import WebServer

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A run of the flow takes seconds, so all but the smoke test count as slow."""
    for item in items:
        if {"prefect_url", "command"} & set(item.fixturenames) and "smoke" not in item.keywords:
            item.add_marker(pytest.mark.slow)


def outside_folder(variable, *default):
    """A folder of files that are not part of the repository."""
    folder = Path(os.environ.get(variable, Path(__file__).parents[2].joinpath("shared", *default)))
    if not folder.is_dir():
        reason = f"the real data files are absent; set {variable} to their folder"
        if os.environ.get("CORRSMOOTH_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def real_data():
    """Publishers' files."""
    return outside_folder("CORRSMOOTH_TEST_DATA", "data")


@pytest.fixture(scope="session")
def ensembles():
    """Climate models' runs, as benchmarks/climate.py reads them."""
    return outside_folder("CORRSMOOTH_TEST_ENSEMBLES", "climate", "ensembles")


@pytest.fixture(scope="session")
def archive_ensembles():
    """Climate models' runs in many cells, as benchmarks/archives.py reads them."""
    return outside_folder("CORRSMOOTH_TEST_ARCHIVES", "archives", "ensembles")


@pytest.fixture
def web(tmp_path):
    """A web server on loopback, for the folder `web.folder`."""
    with WebServer(tmp_path / "served") as server:
        yield server


@pytest.fixture(scope="module")
def s3():
    """A file system on a mock of S3 on loopback, with the bucket `inputs`."""
    s3fs = pytest.importorskip("s3fs")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        s3fs.S3FileSystem.clear_instance_cache()
        fs = s3fs.S3FileSystem(skip_instance_cache=True)
        fs.mkdir("inputs")
        yield fs
        fs.rm("inputs", recursive=True)  # the mock keeps its buckets for the whole process
        s3fs.S3FileSystem.clear_instance_cache()
    server.stop()
    # s3fs leaves sessions open, whose warnings would otherwise strike some later test.
    del fs
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        gc.collect()
