"""A Prefect server on loopback that lives no longer than the process that started it.

Run by `corrsmooth.pipeline.launch` as a program. It makes its imports at once, but serves only
after a byte on its standard input, and then prints its API's address. It stops when that input
closes, which also happens when the parent is killed.
"""

import contextlib
import os
import socket
import sqlite3
import sys
import threading
import time
from pathlib import Path

from corrsmooth.pipeline.launch import importing

# Held while the database is created or migrated, which two servers must not do at once.
START_LOCK = "corrsmooth-start.lock"
GRACE_SECONDS = 3.0
SQLITE = "sqlite+aiosqlite:///"
SETTINGS = {
    "PREFECT_SERVER_API_MAX_PARAMETER_SIZE": "0",  # a shell may expand a pattern to 15,000 paths
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5",
}
EMBEDDED_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "1",
}
# The routes that a run uses are tried first, since FastAPI builds each one that a request passes.
USED = (
    "/flows",
    "/flow_runs",
    "/task_runs",
    "/logs",
    "/artifacts",
    "/events",
    "/admin",
    "/csrf-token",
)


def main(port: int, embedded: bool) -> None:
    """Serve on `port`, or any if 0. An `embedded` server only records runs."""
    wanted, orphaned = threading.Event(), threading.Event()
    threading.Thread(target=_follow_parent, args=(wanted, orphaned), daemon=True).start()
    listener = socket.create_server(("127.0.0.1", port))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    for name, value in (SETTINGS | (EMBEDDED_SETTINGS if embedded else {})).items():
        os.environ.setdefault(name, value)
    os.environ["PREFECT_SERVER_UI_API_URL"] = url
    os.environ["PREFECT_SERVER_API_PORT"] = str(listener.getsockname()[1])

    with importing():
        from prefect.settings import get_current_settings

        settings = get_current_settings()
        if settings.api.url:  # named in a profile, which the parent is about to see
            return
        database = settings.server.database.connection_url
        if embedded and database and _has_no_automation(database.get_secret_value()):
            settings.server.services.triggers.enabled = False  # they take long to start
        import locket
        import uvicorn
        from prefect.server.api import server as api

        routers = sorted(api.API_ROUTERS, key=lambda each: each.prefix not in USED)
        api.API_ROUTERS = tuple(routers)  # type: ignore[assignment]
    with importing():  # anew, since this collects the garbage among all that is not yet spared
        app = api.create_app(ephemeral=embedded, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    wanted.wait()
    home = settings.home
    home.mkdir(parents=True, exist_ok=True)
    with locket.lock_file(str(home / START_LOCK)):
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.02)
    if server.started:
        print(url, flush=True)
        orphaned.wait()
        server.should_exit = True
        thread.join()


def _has_no_automation(database_url: str) -> bool:
    """False unless an SQLite database says so."""
    if not database_url.startswith(SQLITE):
        return False
    with contextlib.suppress(sqlite3.Error):
        address = f"{Path(database_url.removeprefix(SQLITE)).absolute().as_uri()}?mode=rw"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            return database.execute("SELECT count(*) FROM automation").fetchone() == (0,)
    return False


def _follow_parent(wanted: threading.Event, orphaned: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1):
        wanted.set()
    orphaned.set()
    if wanted.is_set():
        time.sleep(GRACE_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), embedded=sys.argv[2] == "embedded")
    os._exit(0)  # tearing the interpreter down would take a second
