"""What surrounds each piece of work on a Dask worker, ours or the user's."""

import functools
import pickle
import zlib
from collections.abc import Callable, Sequence
from typing import Any

from numcodecs import blosc
from threadpoolctl import threadpool_limits

from corrsmooth import __version__
from corrsmooth.engine.stages import ALGORITHM_VERSION
from corrsmooth.errors import CorrsmoothError, collecting_notices
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.lock import Lease


def version() -> str:
    return f"corrsmooth {__version__} (algorithm {ALGORITHM_VERSION})"


def objection(expected: str, lease: Lease, paths: Sequence[str]) -> str | None:
    """Why this worker cannot take part in the run, if it cannot."""
    if version() != expected:
        return f"runs {version()}, not {expected}"
    try:
        if not lease.is_held():
            return f"cannot see {lease.folder}, which all workers must share under that name"
        for path in paths:
            if not Folder(path).fs.exists(path):
                return f"cannot see {path}, which all workers must share under that name"
    except Exception as error:
        return f"cannot read the run's files: {error}"
    return None


def perform(parcel: bytes, item: bytes) -> tuple[Any, list[str]]:
    """Do one item of a stage. Returns what the work returned, and the notices that it raised."""
    expected, lease, work = _open(parcel)
    if version() != expected:  # it joined after the workers were checked
        raise CorrsmoothError(f"a worker runs {version()}, not {expected}")
    lease.check()
    with collecting_notices() as notices:
        return work(pickle.loads(item)), list(notices)


def wrap(lease: Lease, work: Callable[[Any], Any]) -> bytes:
    """A stage's work as one parcel, which a worker opens once for all of the stage's items."""
    return zlib.compress(pickle.dumps((version(), lease, work)), 1)


@functools.lru_cache(maxsize=2)
def _open(parcel: bytes) -> tuple[str, Lease, Callable[[Any], Any]]:
    opened = pickle.loads(zlib.decompress(parcel))
    threadpool_limits(1)  # the workers fill the cores already
    blosc.use_threads = False
    return opened
