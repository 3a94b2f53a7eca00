"""A web server as a file system that tells a missing file from a failing server.

fsspec's own takes every failure for a missing file, never tries again, and gives a whole file for
a part if the server knows no ranges.
"""

import email.utils
import errno
import functools
import glob
import html
import logging
import os
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import unquote, urljoin

import requests
from fsspec import AbstractFileSystem
from fsspec.utils import glob_translate
from requests.adapters import HTTPAdapter
from urllib3 import Retry

from corrsmooth.errors import CorrsmoothError, Stalled
from corrsmooth.io.inputs import PATIENCE_SECONDS
from corrsmooth.io.remote import BLOCK_BYTES
from corrsmooth.settings.addresses import WEB, with_query

T = TypeVar("T")

TIMEOUT_SECONDS = (30, 300)  # to connect, and for the next byte: ERDDAP works before it answers
RETRIES, BACKOFF_SECONDS = 3, 1.0  # at once, after 2 s and after 4 s
LONGEST_WAIT = 120  # seconds, whatever a Retry-After asks for
MAY_PASS = (408, 429, *range(500, 600))
PARTIAL, BEYOND_THE_END = 206, 416
END_MARKS = ("Content-Length", "Transfer-Encoding")
CONNECTIONS = 32
DEEPEST = 10  # levels of index pages, for `**`
OPENDAP = re.compile(
    r"/(dodsC|dap4)/.*[^/]$|/(griddap|tabledap)/[^./]+(\.html)?$|/opendap/.*\.html$"
)
LINK = re.compile(r"""<a\s[^>]*?href=["']([^"']+)["']""", re.IGNORECASE)


class _Patience(Retry):
    def get_retry_after(self, response: Any) -> float | None:
        return min(super().get_retry_after(response) or 0, LONGEST_WAIT)


def retrying_session(retries: int, policy: type[Retry] = _Patience) -> requests.Session:
    """Proxies, certificates and `.netrc` come from the environment, as requests finds them."""
    logging.getLogger("urllib3.connectionpool").addFilter(_names_no_address)
    retry = policy(
        retries,
        read=1,
        allowed_methods=None,
        backoff_factor=BACKOFF_SECONDS,
        status_forcelist=MAY_PASS,
        raise_on_status=False,
    )
    session = requests.Session()
    for scheme in WEB:
        session.mount(scheme, HTTPAdapter(pool_maxsize=CONNECTIONS, max_retries=retry))
    return session


def _names_no_address(record: logging.LogRecord) -> bool:
    """urllib3 warns of each new try with the whole address, which may be a secret."""
    return not str(record.msg).startswith("Retrying")


def in_time(work: Callable[[], T], seconds: float) -> T:
    """A socket's own timeout starts anew with each byte, so a trickle never reaches it."""
    outcome: Future[T] = Future()

    def perform() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=perform, daemon=True).start()
    if not wait([outcome], seconds).done:
        raise Stalled
    return outcome.result()


@functools.cache
def _session_of(process: int) -> requests.Session:
    return retrying_session(RETRIES)


class WebFileSystem(AbstractFileSystem):
    protocol = ("http", "https")  # under which fsspec's configuration may give `headers`
    cachable = False

    def __init__(self, headers: dict[str, str] | None = None, **options: Any) -> None:
        super().__init__(**options)
        self.patience = PATIENCE_SECONDS  # for an answer to begin, and for each block of it
        self.versions: dict[str, str] = {}  # that are expected, by address
        # Sizes and ranges would otherwise count compressed bytes.
        self._headers = {"Accept-Encoding": "identity", "Cache-Control": "no-cache"}
        self._headers |= headers or {}

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return path

    @contextmanager
    def answer(self, url: str, span: str = "") -> Iterator[requests.Response]:
        """To a GET, with its body unread. A server may ignore the `span`, such as "0-99"."""
        headers = self._headers | ({"Range": f"bytes={span}"} if span else {})
        get = functools.partial(
            _session_of(os.getpid()).get,
            with_query(url),
            headers=headers,
            stream=True,
            timeout=TIMEOUT_SECONDS,
        )
        try:
            with in_time(get, self.patience) as response:
                _check(url, response)
                stated = set(filter(None, validators(response)))
                if response.ok and stated and self.versions.get(url, "") not in {"", *stated}:
                    raise OSError(
                        f"{url} came in another version than was listed: it has just changed, "
                        "or a cache lags behind"
                    )
                yield response
        except Stalled:
            raise Stalled(
                f"{url} sent less than a megabyte in {self.patience:g} s; "
                "raise --patience if its server really is that slow"
            ) from None
        except requests.RequestException as error:  # whose text may hold a redirect's signature
            if isinstance(error, ValueError):
                raise CorrsmoothError(f"cannot read {url}: it is not a valid address") from None
            raise OSError(f"cannot reach {url} ({cause_of(error)})") from None

    def blocks(self, url: str, response: requests.Response) -> Iterator[bytes]:
        """An answer's body. If only the connection's end marks its own, it is fetched twice."""
        size = 0
        for block in self._blocks(response):
            size += len(block)
            yield block
        if any(map(response.headers.get, END_MARKS)):
            return
        span = str(response.request.headers.get("Range", "")).removeprefix("bytes=")
        with self.answer(url, span) as again:
            if sum(map(len, self._blocks(again))) != size:
                raise OSError(f"cannot reach {url} (its answer was cut short)")

    def _blocks(self, response: requests.Response) -> Iterator[bytes]:
        pieces = response.iter_content(BLOCK_BYTES)

        def block() -> bytes:
            content = bytearray()
            while len(content) < BLOCK_BYTES and (piece := next(pieces, b"")):
                content += piece
            return bytes(content)

        try:
            while content := in_time(block, self.patience):
                yield content
        except BaseException:
            with suppress(ValueError, RuntimeError, OSError):
                response.raw.shutdown()  # or closing it would wait for the read that is under way
            raise

    def info(self, path: str, **options: Any) -> dict[str, Any]:
        with self.answer(path, "0-0") as response:
            return {"name": path, "size": size_of(response), "type": "file"}

    def cat_file(
        self, path: str, start: int | None = None, end: int | None = None, **options: Any
    ) -> bytes:
        if start is not None and start < 0:
            span = str(start)
        else:
            span = f"{start or 0}-{end - 1 if end else ''}" if start or end else ""
        with self.answer(path, span) as response:
            if response.status_code == BEYOND_THE_END:
                return b""
            content = b"".join(self.blocks(path, response))
            return content if response.status_code == PARTIAL else content[start:end]

    def glob(self, path: str, maxdepth: int | None = None, **options: Any) -> list[str]:
        """The links that match, from the index page of the pattern's folder down."""
        parts = path.split("/")
        first = next((i for i, part in enumerate(parts) if i > 2 and glob.has_magic(part)), None)
        if first is None or "?" in path:
            return []
        root, wanted = "/".join(parts[:first]) + "/", glob_translate("/".join(parts[first:]))
        links = self._below(root, DEEPEST if "**" in path else len(parts) - first)
        names = (link.rstrip("/") for link in links)
        return sorted({name for name in names if re.match(wanted, unquote(name[len(root) :]))})

    def _below(self, folder: str, depth: int) -> Iterator[str]:
        page = self.cat_file(folder).decode(errors="replace")
        for link in {urljoin(folder, html.unescape(href)) for href in LINK.findall(page)}:
            if link.startswith(folder) and link != folder and not {"?", "#"} & set(link):
                yield link
                if link.endswith("/") and depth > 1:
                    yield from self._below(link, depth - 1)


def validators(response: requests.Response) -> tuple[str, str]:
    """Its ETag, and its Last-Modified in seconds since 1970. Either may be empty."""
    modified = seconds_of(response.headers.get("Last-Modified", ""))
    return response.headers.get("ETag", "").removeprefix("W/").strip('"'), str(modified or "")


def seconds_of(date: str) -> int:
    return email.utils.mktime_tz(parsed) if (parsed := email.utils.parsedate_tz(date)) else 0


def size_of(response: requests.Response) -> int | None:
    """Of the whole file, if the server says."""
    if response.headers.get("Content-Encoding", "identity") != "identity":
        return None
    name = "Content-Length" if response.status_code == 200 else "Content-Range"
    size = response.headers.get(name, "").rpartition("/")[2]
    return int(size) if size.isdecimal() else None


def _check(url: str, response: requests.Response) -> None:
    status, headers = response.status_code, response.headers
    is_described = headers.get("Content-Description", "").startswith(("dods", "dap"))
    is_form = status in (400, 404) or "html" in headers.get("Content-Type", "")
    if is_described or (is_form and OPENDAP.search(url.partition("?")[0])):
        raise CorrsmoothError(
            f"{url} is an OPeNDAP address, which is not read; give that of a file, such as "
            "THREDDS's fileServer in place of dodsC, or ERDDAP's with .nc after the dataset's name"
        )
    if status in (404, 410):
        raise FileNotFoundError(errno.ENOENT, f"the server answered {status}", url)
    if status in (401, 403):
        raise PermissionError(errno.EACCES, f"the server answered {status}", url)
    if status in MAY_PASS:
        raise OSError(f"cannot reach {url} (the server answered {status})")
    if status >= 300 and status != BEYOND_THE_END:
        raise CorrsmoothError(f"the server answered {status} to {url}; check the address")


def cause_of(error: BaseException) -> str:
    """The system's own words, such as "Connection refused", or else the kind of error."""
    cause: BaseException | None = error
    while cause and not getattr(cause, "strerror", None):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, OSError) and isinstance(cause.strerror, str):
        return cause.strerror
    is_cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
    return "its answer was cut short" if is_cut else type(error).__name__
