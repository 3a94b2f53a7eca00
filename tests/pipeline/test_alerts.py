"""An alert arrives, or the operator is told that it did not."""

import email.utils
import time

import pytest

from corrsmooth import CorrsmoothError
from corrsmooth.pipeline.faults import GateBreached, RunFailed
from corrsmooth.pipeline.monitoring import alert
from corrsmooth.settings.job import Job


@pytest.fixture
def send(webhook, monkeypatch):
    """Alert a webhook that first gives these answers. Returns the notices and the waits."""

    def send(*answers):
        told, waits = [], []
        monkeypatch.setattr(alert.time, "sleep", waits.append)
        webhook.answers += answers
        job = Job.build(inputs="in", output="out.zarr", webhook=webhook.url)
        alert.alert(job, RunFailed("it broke"), told.append)
        return told, waits

    return send


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_on_the_same_host_gets_the_body(send, webhook, status):
    assert send((status, {"Location": "/moved"})) == ([], [])
    assert [post["error"] for post in webhook.posts] == ["it broke"]


def test_a_redirect_to_another_host_is_reported_and_not_followed(send, webhook):
    [told], _ = send((301, {"Location": webhook.url.replace("127.0.0.1", "localhost")}))
    assert "answered 301" in told and "T0pS3cret" not in told
    assert not webhook.posts


def test_retry_after_is_heeded(send, webhook):
    date = email.utils.formatdate(time.time() + 100, usegmt=True)
    told, waits = send((429, {"Retry-After": "20"}), (503, {"Retry-After": date}))
    assert not told and len(webhook.posts) == 1
    assert waits[0] == 20 and 20 < waits[1] <= 100


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ([(404, {})], "answered 404"),
        ([(500, {})] * 3, "answered 500"),
        ([(429, {"Retry-After": "3600"})], "a wait of 3,600 s"),
    ],
)
def test_a_lost_alert_is_reported(send, webhook, answers, words):
    [told], _ = send(*answers)
    assert words in told
    assert not webhook.posts and not webhook.answers


def test_a_heartbeat_follows_each_good_run_and_no_other(run, archive, web, monkeypatch):
    (web.folder / "T0pS3cret").touch()
    with pytest.raises(CorrsmoothError, match="heartbeat names the variable BEAT"):
        run(archive, heartbeat="env:BEAT")
    monkeypatch.setenv("BEAT", f"{web.url}/T0pS3cret")
    for count, outcome in enumerate(["published", "unchanged"], 1):
        assert run(archive, heartbeat="env:BEAT")["outcome"] == outcome
        assert len(web.requests) == count
    with pytest.raises(GateBreached):
        run(archive, heartbeat="env:BEAT", max_input_age="1D")
    assert len(web.requests) == 2


def test_a_lost_heartbeat_is_reported(web):
    told = []
    alert.beat(Job.build(inputs="in", output="out", heartbeat=f"{web.url}/T0pS3cret"), told.append)
    assert told == ["the heartbeat could not be told (it answered 404)"]
