"""A web server as a file system that tells a missing file from a failing server.

fsspec's own takes every failure for a missing file, never tries again, and gives a whole file for
a part if the server knows no ranges.
"""

import errno
import glob
import html
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote, urljoin

import requests
from fsspec import AbstractFileSystem
from fsspec.utils import glob_translate
from requests.adapters import HTTPAdapter
from urllib3 import Retry

from corrsmooth.errors import CorrsmoothError

TIMEOUT_SECONDS = (30, 300)  # to connect, and for the next byte: ERDDAP works before it answers
RETRIES, BACKOFF_SECONDS = 3, 1.0  # at once, after 2 s and after 4 s
LONGEST_WAIT = 120  # seconds, whatever a Retry-After asks for
MAY_PASS = (408, 429, *range(500, 600))
PARTIAL, BEYOND_THE_END = 206, 416
CONNECTIONS = 32
DEEPEST = 10  # levels of index pages, for `**`
LINK = re.compile(r"""<a\s[^>]*?href=["']([^"'?#]+)["']""", re.IGNORECASE)


class _Patience(Retry):
    def get_retry_after(self, response: Any) -> float | None:
        return min(super().get_retry_after(response) or 0, LONGEST_WAIT)


class WebFileSystem(AbstractFileSystem):
    """Proxies, certificates and `.netrc` come from the environment, as requests finds them."""

    protocol = ("http", "https")  # under which fsspec's configuration may give `headers`

    def __init__(self, headers: dict[str, str] | None = None, **options: Any) -> None:
        super().__init__(**options)
        retry = _Patience(
            RETRIES,
            read=1,
            backoff_factor=BACKOFF_SECONDS,
            status_forcelist=MAY_PASS,
            raise_on_status=False,
        )
        self._session = requests.Session()
        # Sizes and ranges would otherwise count compressed bytes.
        self._session.headers.update({"Accept-Encoding": "identity"} | (headers or {}))
        for scheme in self.protocol:
            adapter = HTTPAdapter(pool_maxsize=CONNECTIONS, max_retries=retry)
            self._session.mount(f"{scheme}://", adapter)

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return path

    @contextmanager
    def answer(self, url: str, span: str = "") -> Iterator[requests.Response]:
        """To a GET, with its body unread. A server may ignore the `span`, such as "0-99"."""
        headers = {"Range": f"bytes={span}"} if span else {}
        try:
            with self._session.get(
                url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS
            ) as response:
                _check(url, response)
                yield response
        except requests.RequestException as error:  # whose text may hold a redirect's signature
            if isinstance(error, ValueError):
                raise CorrsmoothError(f"cannot read {url}: it is not a valid address") from None
            raise OSError(f"cannot reach {url} ({_cause(error)})") from None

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
            is_part = response.status_code == PARTIAL
            return response.content if is_part else response.content[start:end]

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
            if link.startswith(folder) and link != folder:
                yield link
                if link.endswith("/") and depth > 1:
                    yield from self._below(link, depth - 1)


def size_of(response: requests.Response) -> int | None:
    """Of the whole file, if the server says."""
    if response.headers.get("Content-Encoding", "identity") != "identity":
        return None
    name = "Content-Length" if response.status_code == 200 else "Content-Range"
    size = response.headers.get(name, "").rpartition("/")[2]
    return int(size) if size.isdecimal() else None


def _check(url: str, response: requests.Response) -> None:
    status = response.status_code
    if status in (404, 410):
        raise FileNotFoundError(errno.ENOENT, f"the server answered {status}", url)
    if status in (401, 403):
        raise PermissionError(errno.EACCES, f"the server answered {status}", url)
    if status in MAY_PASS:
        raise OSError(f"cannot reach {url} (the server answered {status})")
    if status >= 300 and status != BEYOND_THE_END:
        raise CorrsmoothError(f"the server answered {status} to {url}; check the address")


def _cause(error: BaseException) -> str:
    """The system's own words, such as "Connection refused", or else the kind of error."""
    cause: BaseException | None = error
    while cause and not getattr(cause, "strerror", None):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, OSError) and isinstance(cause.strerror, str):
        return cause.strerror
    is_cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
    return "its answer was cut short" if is_cut else type(error).__name__
