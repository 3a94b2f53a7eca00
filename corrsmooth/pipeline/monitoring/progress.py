"""Who hears of a run's progress. The stages do not know, nor need to."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]  # the stage, the pieces done, and all its pieces

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Have `listener` called as the stages in this context advance."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


def advance(stage: str, done: int, total: int) -> None:
    for listener in _listeners.get():
        listener(stage, done, total)
