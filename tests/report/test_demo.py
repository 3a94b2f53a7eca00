import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from tests.report.helpers import Page

DEMO = Path(__file__).parents[2] / "examples" / "demo.py"


@pytest.mark.slow
def test_the_demo_runs_twice_and_leaves_stores_plots_and_pages(tmp_path):
    for _ in range(2):
        subprocess.run([sys.executable, DEMO], cwd=tmp_path, check=True)
    folder = tmp_path / "demo-output"
    pages = [
        ("nino", "Niño 1+2", "Choice of bandwidth"),
        ("pacific", "Pacific", "Area-weighted mean"),  # pooled, and so with no criterion
    ]
    for name, heading, picture in pages:
        assert xr.open_zarr(folder / f"{name}.zarr")["trend"].notnull().any()
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        page = Page((folder / f"{name}.report.html").read_text(encoding="utf-8"))
        assert page.text.startswith(heading)
        assert picture in page.pictures
