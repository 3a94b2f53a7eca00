"""Runs the R packages that peers.R wraps."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

R_SCRIPT = Path(__file__).with_name("peers.R")


def has_r() -> bool:
    command = ["Rscript", "-e", "library(mgcv); library(KernSmooth)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def run_r(tool: str, rows: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The curves, the seconds for each, and the peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        data, curves = Path(folder, "in"), Path(folder, "out")
        rows.tofile(data)
        command = ["Rscript", R_SCRIPT, tool, data, curves, *map(str, rows.shape)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        seconds, megabytes = map(float, printed.split())
        return np.fromfile(curves).reshape(rows.shape), seconds, megabytes
