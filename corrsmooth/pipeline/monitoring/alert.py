"""Telling a webhook that a run failed, and a heartbeat's address that it went well."""

import email.utils
import json
import os
import time
import urllib.error
import urllib.request
import zlib
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.pipeline.faults import Busy, GateBreached, explain
from corrsmooth.settings.addresses import WEB
from corrsmooth.settings.job import FROM_ENVIRONMENT, SECRET_SETTINGS, Job

FAILED, BREACHED = "corrsmooth.run.failed", "corrsmooth.gate.breached"
TIMEOUT_SECONDS = 10
PAUSES = (1, 3)  # seconds between tries
LONGEST_WAIT = 120  # seconds, that a Retry-After may ask for
REDIRECTS, SEE_OTHER, ASKS_FOR_RETRY = (301, 302, 303, 307, 308), 303, (408, 429)


def without_secrets(job: Job) -> Job:
    """The job with its webhook and its heartbeat moved into this process's environment.

    Such an address is its own password, and Prefect stores and shows a flow's parameters.
    """
    for setting in SECRET_SETTINGS:
        if (url := getattr(job, setting)) and not url.startswith(FROM_ENVIRONMENT):
            name = f"CORRSMOOTH_{setting.upper()}_{zlib.crc32(os.fsencode(job.output)):08X}"
            os.environ[name] = url
            job = job.model_copy(update={setting: FROM_ENVIRONMENT + name})
    return job


def check_addresses(job: Job) -> None:
    """Called at the start, so that a missing one is not found too late."""
    for setting in SECRET_SETTINGS:
        _address(job, setting)


def _address(job: Job, setting: str) -> str | None:
    given = getattr(job, setting)
    if given is None or not given.startswith(FROM_ENVIRONMENT):
        return given
    name = given.removeprefix(FROM_ENVIRONMENT)
    if not os.environ.get(name, "").startswith(WEB):
        raise CorrsmoothError(f"{setting} names the variable {name}, which holds no http(s) URL")
    return os.environ[name]


def describe_failure(job: Job, error: BaseException) -> dict[str, Any]:
    """The body of the alert and of the event. Chat services show its `text`."""
    message = explain(error)
    body: dict[str, Any] = {
        "event": FAILED,
        "text": f"corrsmooth, {job.output}: {message}",
        "output": job.output,
        "error": message,
    }
    if isinstance(error, GateBreached):
        body |= {"event": BREACHED, "gate": error.gate, "value": error.value, "limit": error.limit}
    return body


def alert(job: Job, error: BaseException, tell: Callable[[str], None] = notice) -> None:
    """POST the failure to the webhook, if there is one, or `tell` why not. Never raises."""
    if job.webhook and not isinstance(error, Busy):
        _deliver(job, "webhook", json.dumps(describe_failure(job, error)).encode(), tell)


def beat(job: Job, tell: Callable[[str], None] = notice) -> None:
    """GET the heartbeat's address, if there is one, or `tell` why not. Never raises."""
    if job.heartbeat:
        _deliver(job, "heartbeat", None, tell)


def _deliver(job: Job, setting: str, body: bytes | None, tell: Callable[[str], None]) -> None:
    for pause in (*PAUSES, None):
        try:
            _send(str(_address(job, setting)), body)
            return
        except CorrsmoothError:
            return
        except urllib.error.HTTPError as answer:
            cause = f"it answered {answer.code}"
            if answer.code in REDIRECTS:
                cause += ", a redirect that is not followed; give its new address"
            if answer.code < 500 and answer.code not in ASKS_FOR_RETRY:
                break
            wait = _retry_after(answer.headers.get("Retry-After", ""))
        except Exception as fault:  # its text may hold the address
            cause, wait = str(getattr(fault, "reason", type(fault).__name__)), 0.0
        if wait > LONGEST_WAIT:
            cause += f", and asked for a wait of {wait:,.0f} s"
        if pause is None or wait > LONGEST_WAIT:
            break
        time.sleep(max(pause, wait))
    tell(f"the {setting} could not be told ({cause})")


def _send(url: str, body: bytes | None) -> None:
    request = urllib.request.Request(
        url, body, {"Content-Type": "application/json"} if body else {}
    )
    urllib.request.build_opener(_PostAgain).open(request, timeout=TIMEOUT_SECONDS).close()


class _PostAgain(urllib.request.HTTPRedirectHandler):
    """urllib follows a redirect with a GET that has no body, and calls that a success.

    This sends the body again, but only to the host that the user named, and never in the clear
    if it was meant for https.
    """

    def redirect_request(  # type: ignore[override]
        self,
        request: urllib.request.Request,
        file: Any,
        code: int,
        text: str,
        headers: Any,
        to: str,
    ) -> urllib.request.Request | None:
        old, new = urlsplit(request.full_url), urlsplit(to)
        if code == SEE_OTHER or new.hostname != old.hostname:
            return None
        if new.scheme not in (old.scheme, "https"):
            return None
        return urllib.request.Request(to, request.data, request.headers)


def _retry_after(header: str) -> float:
    """The seconds that a server asked us to wait, as a number or until a date."""
    if header.strip().isdecimal():
        return float(header)
    date = email.utils.parsedate_tz(header)
    return email.utils.mktime_tz(date) - time.time() if date else 0.0
