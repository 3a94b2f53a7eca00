"""The server that a run starts for itself."""

import uuid
from datetime import UTC, datetime

import httpx
import pytest

from corrsmooth.pipeline import launch
from tests.pipeline.helpers import wait_for

EVENT = "corrsmooth.result.published"


@pytest.mark.slow
def test_it_runs_the_automations_in_its_database(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    trigger = {"type": "event", "expect": [EVENT], "posture": "Reactive", "threshold": 1}
    automation = {"name": "tell", "trigger": trigger, "actions": [{"type": "do-nothing"}]}
    with launch.own_server() as server:
        httpx.post(f"{server.wait()}/automations/", json=automation).raise_for_status()

    def has_fired():
        event = {"event": EVENT, "resource": {"prefect.resource.id": "out"}}
        event |= {"id": str(uuid.uuid4()), "occurred": datetime.now(UTC).isoformat()}
        httpx.post(f"{url}/events", json=[event]).raise_for_status()
        query = {"filter": {"event": {"name": ["prefect.automation.triggered"]}}}
        return httpx.post(f"{url}/events/filter", json=query).json()["events"]

    with launch.own_server() as server:
        url = server.wait()
        assert wait_for(has_fired, "the automation")
