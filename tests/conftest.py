"""Fixtures that every test may use."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' files, which is not part of the repository."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CORRSMOOTH_TEST_DATA", beside))
    if not folder.is_dir():
        reason = "the real data files are absent; set CORRSMOOTH_TEST_DATA to their folder"
        if os.environ.get("CORRSMOOTH_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
