"""Setting a command up for Prefect, and starting a server of its own.

The server and the client each spend seconds on imports. Nothing here waits for them, or makes them.
"""

import contextlib
import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from corrsmooth.pipeline.faults import RunFailed

NO_TELEMETRY = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
# The workers fill the cores already.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
STOP_SECONDS = 10


def turn_telemetry_off() -> None:
    """Call before Prefect is imported. What the user has set stands."""
    for name, value in NO_TELEMETRY.items():
        os.environ.setdefault(name, value)


def prepare_prefect(verbose: bool) -> None:
    """Set up a command's process for Prefect, before Prefect is imported."""
    turn_telemetry_off()
    if not verbose:  # the logs still reach the server
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
    for name in ("no_proxy", "NO_PROXY"):  # a site's proxy could not reach our own server
        exempt = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if exempt != "*" and "127.0.0.1" not in exempt:
            os.environ[name] = f"{exempt},127.0.0.1".lstrip(",")
    if "PREFECT_HOME" not in os.environ:
        home = Path(os.path.expanduser("~/.prefect"))
        if not os.access(home if home.exists() else home.parent, os.W_OK):
            os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="corrsmooth-prefect-")


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Spare the garbage collector objects made here, which last as long as the process."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class Server:
    """A Prefect server of our own, on its way up. See `corrsmooth.flows.server`."""

    def __init__(self, port: int = 0, embedded: bool = True) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by `stop`)
        kind = "embedded" if embedded else "full"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "corrsmooth.flows.server", str(port), kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C must leave it up, to record how the run ended
        )

    def start(self) -> None:
        """Have it serve, as soon as it has made its imports."""
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            os.write(self._process.stdin.fileno(), b"!")

    def wait(self) -> str:
        """The address of the API, once that answers."""
        assert self._process.stdout is not None
        self.start()
        for line in self._process.stdout:
            if line.startswith(b"http://"):
                return line.decode().strip()
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        causes = [line for line in lines if "Error" in line and not line.startswith(" ")]
        raise RunFailed(
            f"Prefect's server did not start: {(causes or lines or ['it was killed'])[-1]}. "
            "PREFECT_HOME names the folder of its database; PREFECT_API_URL names another server"
        )

    def stop(self) -> None:
        try:
            self._process.communicate(timeout=STOP_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()
            self._log.close()


@contextlib.contextmanager
def own_server(port: int = 0, embedded: bool = True) -> Iterator[Server | None]:
    """A server that stops on exit, unless the environment names one."""
    if os.environ.get("PREFECT_API_URL"):
        yield None
        return
    server = Server(port, embedded)
    try:
        yield server
    finally:
        server.stop()
