"""A command's time, memory and reads, from its start to its exit. For Linux."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

GIB = 2**30
SAMPLE_SECONDS = 0.25
# Proportional sizes walk every page table, which takes a core from the run that is being timed.
FULL_SAMPLE_EVERY = 20


class Measured(NamedTuple):
    seconds: float
    resident: float  # peak of the sum over all processes, which counts shared pages in each
    proportional: float  # the same, with each shared page counted once
    read: float  # bytes, by all processes, from any file: the libraries too
    stored: float = 0  # bytes of the result

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.resident / GIB:.2f} GiB resident, "
            f"{self.proportional / GIB:.2f} proportional, {self.read / 1e6:,.0f} MB read, "
            f"{self.stored / 1e6:,.1f} MB stored"
        )


def medians(runs: dict[str, Callable[[], Measured]], rounds: int) -> list[Measured]:
    """The runs take turns, so that the machine's drift falls on them alike."""
    found = np.median([[each() for each in runs.values()] for _ in range(rounds)], axis=0)
    for title, own in zip(runs, found, strict=True):
        print(f"{title}: {Measured(*own)}")
    return [Measured(*own) for own in found]


def measure(
    *command: object, env: dict[str, str] | None = None, full_every: int = FULL_SAMPLE_EVERY
) -> Measured:
    os.sync()
    samples, peaks, read = itertools.count(), np.zeros(2), _bytes_read()
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(list(map(str, command)), env=env, stdout=log, stderr=log)
        while process.returncode is None:
            peaks = np.maximum(peaks, _memory(process.pid, next(samples) % full_every == 0))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        log.seek(0)
        if process.returncode:
            sys.exit(log.read())
    return Measured(seconds, *peaks, _bytes_read() - read)


def run(archive: Path, output: Path, *flags: str, **options: int) -> Measured:
    """`corrsmooth run`, on two workers unless the flags say otherwise. Prints the stages' times."""
    env = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    env["PREFECT_HOME"] = str(output.parent / "prefect")
    command = (sys.executable, "-m", "corrsmooth", "run", archive, "-o", output, "--workers=2")
    found = measure(*command, *flags, env=env, **options)._replace(stored=size_of(output))
    statistics = json.loads(Path(f"{str(output).removesuffix('.zarr')}.run.json").read_text())
    stages = (f"{name} {each['seconds']:.1f}" for name, each in statistics["stages"].items())
    outside = found.seconds - statistics["seconds"]
    print(f"    {found.seconds:.1f} s: start and exit {outside:.1f}, {', '.join(stages)}")
    return found


def first_run(archive: Path, output: Path, *flags: str, **options: int) -> Measured:
    """With no earlier result in the output's folder, of any kind."""
    for path in output.parent.glob("out.*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    return run(archive, output, *flags, **options)


def size_of(path: Path) -> int:
    return sum(each.stat().st_size for each in (path, *path.rglob("*")) if each.is_file())


def _bytes_read() -> int:
    """The count takes in each descendant's, once that has ended."""
    return psutil.Process().io_counters().read_chars


def _memory(pid: int, full: bool) -> np.ndarray:
    total = np.zeros(2)
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        for each in (process, *process.children(recursive=True)):
            memory = each.memory_full_info() if full else each.memory_info()
            total += memory.rss, getattr(memory, "pss", 0)
    return total
