"""Dask workers on this machine, under one process that starts them and replaces any that dies.

That supervisor makes the imports and loads the kernels once. On Linux the workers are forked from
it, and share that work and its memory. It ends, and they with it, when its pipe closes, which also
happens when the run's own process is killed.
"""

import asyncio
import contextlib
import ctypes
import gc
import logging
import multiprocessing
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from corrsmooth.pipeline.launch import ONE_THREAD

FORKS = sys.platform == "linux"
CHECK_SECONDS = 0.2
# glibc hands memory back early, so that every large temporary array is paged in anew. A worker
# needs the same few megabytes over and over. These are M_TRIM_THRESHOLD and M_MMAP_THRESHOLD.
MALLOC_OPTIONS = {-1: 2**27, -3: 2**25}

_standing_by: list["Supervisor"] = []


class Supervisor:
    """A handle on that process. It does nothing until it is woken."""

    def __init__(self, orders: BinaryIO, wait: Callable[[], object]) -> None:
        self._orders, self._wait, self._is_awake = orders, wait, False

    @classmethod
    def take(cls) -> "Supervisor":
        """The one that stands by, or else a new program."""
        if _standing_by:
            return _standing_by.pop()
        command = [sys.executable, "-P", "-c", f"from {__name__} import supervise; supervise(0)"]
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with _deaf_to_interrupts():
            process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)
        return cls(process.stdin, process.wait)  # type: ignore[arg-type]

    def wake(self) -> None:
        if not self._is_awake:
            self._is_awake = True
            self._send(None)

    def start(self, address: str, count: int, config: dict[str, Any]) -> None:
        """So many workers for the scheduler at `address`, under Dask's `config`."""
        self.wake()
        self._send((address, count, config))

    def stop(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._orders.close()
        self._wait()

    def _send(self, order: object) -> None:
        pickle.dump(order, self._orders)
        self._orders.flush()


@contextlib.contextmanager
def standing_by() -> Iterator[None]:
    """Fork a supervisor now, which then has this process's imports without making them.

    Enter this before any file is opened. A process that has threads is not forked.
    """
    if FORKS and threading.active_count() == 1:
        theirs, ours = os.pipe()

        def child() -> None:
            os.close(ours)
            supervise(theirs)

        process = multiprocessing.get_context("fork").Process(target=child)
        with _deaf_to_interrupts():
            process.start()
        os.close(theirs)
        _standing_by.append(Supervisor(os.fdopen(ours, "wb"), process.join))
    try:
        yield
    finally:
        while _standing_by:
            _standing_by.pop().stop()


def wake() -> None:
    """Have the supervisor that stands by get ready, while this process does."""
    for supervisor in _standing_by:
        supervisor.wake()


def supervise(pipe: int) -> None:
    """The supervisor's program, whose orders come from that file descriptor."""
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    workers: list[Any] = []
    folder, changing = tempfile.mkdtemp(prefix="corrsmooth-dask-"), threading.Lock()

    def follow_parent() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError), open(pipe, "rb") as file:
            while True:
                orders.put(pickle.load(file))
        with changing:
            for worker in workers:
                worker.kill()
                worker.join()
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    orders.get()
    _prepare()
    address, count, config = orders.get()
    context: Any = multiprocessing.get_context("fork" if FORKS else "spawn")
    while True:
        with changing:
            workers[:] = [worker for worker in workers if worker.is_alive()]
            for _ in range(count - len(workers)):
                workers.append(context.Process(target=_work, args=(address, config, folder)))
                workers[-1].start()
        time.sleep(CHECK_SECONDS)


def _prepare() -> None:
    warnings.simplefilter("ignore")  # libraries' own; notices travel with the results
    if FORKS:
        with contextlib.suppress(AttributeError):  # not glibc
            for option in MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(*option)
        gc.disable()
        from corrsmooth.pipeline.worker import warm_up

        warm_up()
        gc.freeze()
        gc.enable()


def _work(address: str, config: dict[str, Any], folder: str) -> None:
    import dask
    from distributed import Worker

    warnings.simplefilter("ignore")
    dask.config.update(dask.config.config, config)
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)

    async def serve() -> None:
        async with Worker(
            address,
            nthreads=1,  # the stages hold the interpreter for part of their time
            memory_limit=0,  # the tiling bounds memory; a worker paused by Dask would hang
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=folder,
        ) as worker:
            await worker.finished()

    asyncio.run(serve())


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """A process started in this context ignores Ctrl-C, and waits for its parent to stop it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
