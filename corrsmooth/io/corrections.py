"""The ways in which a file is read otherwise than an earlier release read it.

A reader names each one that applies to a file. An update can then tell a corrected reading from an
input that has lost data, and say what changed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum

_collected: ContextVar[set[str]] = ContextVar("corrections")


class Correction(Enum):
    """The first `READER_VERSION` that has it, what it alters, and words for what no shape shows."""

    PLACED_TIMES = 2, "times"
    KEYS = 2, "series"
    TIMES = 3, "times"
    NETWORK = 3, "series"
    NAMES = 3, "names"
    FLAGS = 3, "values", "values that are flagged as bad are now left out"
    LEADS = 3, "values", "of several forecasts for one time, the shortest is now read"
    AGES = 3, "values", "changes and rates now run towards the present, so their signs are reversed"

    def __init__(self, reader: int, alters: str, words: str = "") -> None:
        self.reader, self.alters, self.words = reader, alters, words


def corrected(correction: Correction) -> None:
    """Record that this applies to what is being read."""
    _collected.get(set()).add(correction.name)


@contextmanager
def collecting_corrections() -> Iterator[set[str]]:
    """Gather the names of this thread's corrections."""
    token = _collected.set(set())
    try:
        yield _collected.get()
    finally:
        _collected.reset(token)
