"""The examples in the public docstrings run as printed. The flow's is run with its tests."""

import doctest
from importlib import import_module

import pytest


def run_examples(module, name):
    """With no names but the public ones of the example's module."""
    module = import_module(module)
    public = {each: getattr(module, each) for each in module.__all__}
    test = doctest.DocTestParser().get_doctest(public[name].__doc__, public, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


@pytest.mark.parametrize(
    ("module", "name", "written"),
    [
        ("corrsmooth", "smooth", []),
        ("corrsmooth", "CorrsmoothError", []),
        ("corrsmooth.settings.job", "Job", []),
        ("corrsmooth.report.page", "write_report", ["page.html"]),
        ("corrsmooth.report.plots", "plot", ["trend.pdf"]),
        ("corrsmooth.report.plots", "save_series_plot", ["trend.png"]),
    ],
)
def test_the_examples_run(module, name, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(module, name)
    assert [path.name for path in tmp_path.iterdir()] == written
