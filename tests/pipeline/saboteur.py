"""Faults for real processes, injected from outside the product.

Dask loads this module into workers as a preload, and `python -m tests.pipeline.saboteur` is the
command line with it loaded. It stands between the pipeline and each file that it writes or input
that it reads, and follows the rule that a test has left in the folder `$SABOTAGE`.
"""

import errno
import gc
import json
import os
import re
import signal
import sys
import time
from pathlib import Path


class Sabotage:
    """The test's side."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.env = {
            "SABOTAGE": str(folder),
            "DASK_DISTRIBUTED__WORKER__PRELOAD": json.dumps([__name__]),
        }

    def arm(self, pattern, fault, times=1, after=0):
        """Strike `times` at paths that match `pattern`, once `after` of them have gone by."""
        self.disarm()
        rule = {"pattern": pattern, "fault": fault, "times": times, "after": after}
        (self.folder / "rule.new").write_text(json.dumps(rule))
        (self.folder / "rule.new").replace(self.folder / "rule")

    def disarm(self):
        for path in self.folder.iterdir():
            path.unlink(missing_ok=True)

    def strikes(self):
        return len(list(self.folder.glob("strike-*")))

    def touched(self, pattern):
        """The paths that were written or read since the rule was set, once for each time."""
        log = self.folder / "log"
        paths = log.read_text().splitlines() if log.exists() else []
        return [path for path in paths if re.search(pattern, path)]


def dask_setup(worker=None):
    from corrsmooth.io import archive
    from corrsmooth.pipeline.storage import folder

    if hasattr(folder, "open"):  # a worker that was forked from the command
        return
    read_part, write = archive.read_part, folder.Folder.write

    def faulty_read(part, *arguments, **options):
        _pass(f"read:{part.path}")
        return read_part(part, *arguments, **options)

    def faulty_open(path, mode="r", **options):
        if mode == "wb" and _pass(re.sub(r"\.\w+\.unfinished$", "", path)) == "full":
            open(path, mode).close()
            path = "/dev/full"
        return open(path, mode, **options)

    def faulty_write(self, name, *pieces, **options):
        if not self.local:
            _pass(self.path(name))
        write(self, name, *pieces, **options)

    if "SABOTAGE_COMMITS" in os.environ:
        _watch_commits()
    archive.read_part, folder.open, folder.Folder.write = faulty_read, faulty_open, faulty_write


def _watch_commits():
    from corrsmooth.io.repositories import import_icechunk

    icechunk = import_icechunk()
    put, commit = icechunk.IcechunkStore.set, icechunk.Session.commit

    async def faulty_put(self, key, *arguments):
        _pass(f"put:{key}")
        await put(self, key, *arguments)

    def faulty_commit(self, *arguments, **options):
        _pass("commit:before")
        commit(self, *arguments, **options)
        _pass("commit:after")

    icechunk.IcechunkStore.set, icechunk.Session.commit = faulty_put, faulty_commit


def hide_files():
    """Make this worker like one on a machine that has not mounted the tests' folders."""
    from corrsmooth.pipeline.storage.folder import Folder

    Folder.children = lambda self: []


def pose_as_version(version):
    from corrsmooth.pipeline import worker

    worker.__version__ = version


def count_kernels():
    """How many kernels this process has loaded from numba's cache, and how many compiled."""
    from numba.core.registry import CPUDispatcher

    found = [each.stats for each in gc.get_objects() if type(each) is CPUDispatcher]
    ours = [stats for stats in found if stats.cache_path]
    return sum(s.cache_hits.total() for s in ours), sum(s.cache_misses.total() for s in ours)


def _pass(path):
    home = Path(os.environ["SABOTAGE"])
    try:
        rule = json.loads((home / "rule").read_text())
    except FileNotFoundError:
        return None
    turn = _take_turn(home) - rule["after"] if re.search(rule["pattern"], path) else -1
    if not 0 <= turn < rule["times"]:
        with (home / "log").open("a") as log:
            log.write(f"{path}\n")
        return None
    strike = home / f"strike-{turn}"
    strike.touch()
    if rule["fault"] == "error":
        raise OSError(errno.EIO, os.strerror(errno.EIO), path)
    if rule["fault"] == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    while rule["fault"] == "hang" and strike.exists():
        time.sleep(0.05)
    return rule["fault"]


def _take_turn(home):
    """Count across processes."""
    turn = 0
    while True:
        try:
            (home / f"turn-{turn}").touch(exist_ok=False)
            return turn
        except FileExistsError:
            turn += 1


if __name__ == "__main__":
    from corrsmooth.cli import main

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf
    dask_setup()
    sys.exit(main())
