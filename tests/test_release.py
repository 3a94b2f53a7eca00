"""What is kept by hand beside the code agrees with it."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from corrsmooth import __version__
from tests.test_released_interface import RELEASED

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("file", "pattern"),
    [
        ("CITATION.cff", r"^version: (\S+)"),
        ("CHANGELOG.md", r"^## (\d\S+)"),
        ("docs/auto.md", r"with corrsmooth (\S+)\. "),
        ("docs/references.md", r"version (\S+)\.$"),
    ],
)
def test_the_version_is_the_same_everywhere(file, pattern):
    assert re.search(pattern, (ROOT / file).read_text("utf-8"), re.M)[1] == __version__


@pytest.mark.parametrize("module", RELEASED["names"])
def test_the_api_reference_has_every_public_name(module):
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    public = {f"{module}.{name}" for name in import_module(module).__all__}
    assert module in listed or public <= set(listed)
