"""An acknowledgement clears only the alarm that its sender saw, and no note is lost."""

import pytest

from plantmark.server.monitoring.logs import timestamp
from plantmark.server.refusals import Refusal
from tests.server.inprocess import connect, raise_alarm, replica
from tests.server.rig import PROBED, Rig, history
from tests.store.helpers import synchronously


def notes(service, plant):
    """The type, note and alarm of each event that has a note, oldest first."""
    events = reversed(service.events(plant))
    kept = [(each["type"], each["details"]) for each in events if each["details"].get("note")]
    return [(type, details["note"], details.get("alarm")) for type, details in kept]


def test_a_later_alarm_is_not_cleared_unseen_and_every_note_is_kept(replicas, name):
    a, b = replicas
    a.put_plant(name, PROBED)
    path, rig = f"/v1/plants/{name}", Rig(PROBED)
    with a.stream(name) as stream:
        rig.replay(stream)
        first = b.plant(name)["last_alarm"]
        assert all(stream.step([0.0])["alarm"] for _ in range(3))
        cleared = a.ack(name, alarm=first, note="one")
        assert not cleared["alarm"] and "alarm" not in cleared["reason"]
        assert not b.ack(name, alarm=first, note="two")["alarm"]
        rig.replay(stream)
        refused = b.request("POST", f"{path}/ack", {"alarm": first, "note": "three"})
        second = a.plant(name)["last_alarm"]
        assert refused.status_code == 409 and second in refused.json()["detail"]
        b.call("POST", f"{path}/notes", {"note": "four", "alarm": first})
        assert b.call("POST", f"{path}/notes", {"note": "five"})["details"]["alarm"] == second
        assert stream.step([0.0])["alarm"]
        assert not b.ack(name, alarm=second.replace("Z", "+00:00"))["alarm"]
        b.ack(name, note="six")
    assert notes(a, name) == [
        ("ack", "one", first),
        ("note", "two", first),
        ("note", "three", first),
        ("note", "four", first),
        ("note", "five", second),
        ("note", "six", second),
    ]


@synchronously
async def test_an_alarm_that_comes_between_the_read_and_the_write_is_not_cleared(tmp_path):
    async with replica(tmp_path / "store.db") as service:
        live, store = await connect(service), service.fleet.store
        await raise_alarm(service, live)
        seen, write = timestamp(live.alarm_time), store.acknowledge

        async def overtaken(*args):
            store.acknowledge = write
            await service.changes.acknowledge("tank", None, None)
            await raise_alarm(service, live)
            return await write(*args)

        store.acknowledge = overtaken
        with pytest.raises(Refusal, match="another alarm stands"):
            await service.changes.acknowledge("tank", None, None, seen)
        assert (await store.plant("tank")).alarm


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("ack", {"alarm": "yesterday"}, "alarm"),
        ("ack", {"alarm": "0001-01-01T00:00+23:00"}, "alarm"),
        ("ack", {"relearn": "yes"}, "relearn"),
        ("notes", {"note": "  "}, "note"),
        ("notes", {}, "note"),
    ],
)
def test_a_bad_body_is_refused_with_its_field(service, plant, route, body, field):
    response = service.request("POST", f"/v1/plants/{plant}/{route}", body)
    assert (response.status_code, response.json()["problems"][0]["field"]) == (422, field)


def test_relearn_is_refused_whole_for_a_method_that_does_not_learn(service, plant):
    with service.stream(plant) as stream:
        Rig().replay(stream)
    assert service.request("POST", f"/v1/plants/{plant}/ack", {"relearn": True}).status_code == 409
    assert service.plant(plant)["alarm"] and history(service, plant)[-1] == "alarm"


def test_an_alarm_that_keeps_returning_says_so_and_offers_relearning(service, plant):
    warnings = []
    with service.stream(plant) as stream:
        for _ in range(3):
            Rig().replay(stream)
            warnings.append(service.plant(plant)["warnings"])
            service.ack(plant)
    assert warnings[:2] == [[], []] and service.plant(plant)["warnings"] == []
    assert "keeps returning" in warnings[2][0] and "relearn" in warnings[2][0]
