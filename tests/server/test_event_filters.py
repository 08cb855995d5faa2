"""The filters of `GET /v1/events`, through the client where it has them."""

import time
from datetime import datetime, timedelta, timezone

import pytest

from plantmark_client import Api
from tests.server.rig import PROBED


def test_events_are_found_by_time_token_and_area(service, name):
    night = service.call("POST", "/v1/tokens", {"name": f"{name} night", "role": "operator"})
    admin, operator = Api(service.url, service.admin_token), Api(service.url, night["token"])
    admin.put_plant(name, PROBED | {"area": name})
    admin.put_plant(f"{name}-outside", PROBED)
    for api, note in ((operator, "one"), (admin, "two"), (operator, "three")):
        time.sleep(0.003)
        api.add_note(name, note)
    _, middle, _, _ = admin.events(area=name)

    def notes(**filters):
        return [each["details"]["note"] for each in admin.events(type="note", **filters)]

    assert notes(token=night["name"]) == notes(token=night["id"]) == ["three", "one"]
    assert notes(token=f"{name} NIG") == ["three", "one"]
    assert notes(area=name, since=middle["time"]) == ["three", "two"]
    in_delhi = datetime.fromisoformat(middle["time"]).astimezone(timezone(timedelta(hours=5.5)))
    assert notes(area=name, until=in_delhi) == ["one"]
    unescaped = service.call("GET", f"/v1/events?plant={name}&since={in_delhi.isoformat()}")
    assert len(unescaped["events"]) == 2
    assert list(admin.events(f"{name}-outside", area=name)) == []


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("from=2026-01-01", "unknown filter 'from'"),
        ("type=alarm&type=ack", "type: expected one value"),
        ("since=yesterday", "since: expected an ISO 8601 time"),
        ("until=", "until: expected an ISO 8601 time"),
        ("since=2026-02-01&until=2026-01-01", "since: expected a time before"),
        ("area=a b", "area: expected"),
        ("token=a%00b", "token: expected"),
    ],
)
def test_no_filter_is_ignored_in_silence(service, query, cause):
    response = service.request("GET", f"/v1/events?{query}")
    assert response.status_code == 422 and cause in response.json()["detail"]
