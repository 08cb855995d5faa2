"""`WS /v1/stream`: what holds for one stream holds for each plant, and none disturbs another."""

import json

import pytest
from websockets.exceptions import InvalidStatus

from plantmark.server.settings import MAX_FRAME_BYTES, MAX_FRAME_ITEMS
from tests.server.rig import PROBED, QUICK, Rig, history, is_guarded
from tests.server.test_durability import locked
from tests.support.forked import ForkedService
from tests.support.service import eventually


@pytest.fixture
def pair(service, name):
    """Two probe plants."""
    for plant in (plants := (f"{name}-a", f"{name}-b")):
        service.put_plant(plant, PROBED)
    return plants


def run(site, rigs, until, replayed=()):
    """Close the loops, except those that are replayed, and return the last replies."""
    for _ in range(3000):
        replies = site.step({plant: rig.plant.measure() for plant, rig in rigs.items()})
        for plant, rig in rigs.items():
            rig.plant.advance([0.0] if plant in replayed else replies[plant]["u"])
        if until(replies):
            return replies
    raise AssertionError(f"it ended with {replies}")


def all_guarded(replies):
    return all(map(is_guarded, replies.values()))


def test_plants_of_any_method_share_a_socket_and_a_replay_alarms_one_alone(service, plant, pair):
    rigs = {pair[1]: Rig(PROBED), plant: Rig(QUICK), pair[0]: Rig(PROBED)}
    with service.site() as site:
        shape = {"next_seq": 0, "sample_time": 1.0, "inputs": 1, "outputs": 1, "bias": True}
        assert site.open(*pair) == dict.fromkeys(pair, shape)
        assert site.open(plant, pair[0])[plant]["inputs"] == 2
        assert list(run(site, rigs, all_guarded)) == list(rigs)
        assert service.metrics()["plantmark_connections"] == 1
        replies = run(site, rigs, lambda replies: replies[pair[0]]["alarm"], [pair[0]])
        assert [reply["alarm"] for reply in replies.values()] == [False, False, True]
        assert [service.plant(id)["guarded"] for id in rigs] == [True, True, False]
    eventually(lambda: not any(service.plant(id)["connected"] for id in rigs))
    with service.stream(pair[0]) as stream:
        assert stream.seq == site.seqs[pair[0]] and stream.step([None])["alarm"]


def test_each_plant_is_checked_against_the_token(service, pair):
    mine, other = pair
    token = service.token("gateway", mine, "absent")
    for refused, status in (("", 401), (service.token("operator")["token"], 403)):
        with pytest.raises(InvalidStatus, match=str(status)):
            service.site(token=refused)
    with service.site(token=token["token"]) as site:
        hello = site.open(mine, other, "absent", "absent too")
        assert [hello[id].get("status") for id in hello] == [None, 403, 404, 403]
        replies = site.step({other: [0], mine: [0]})
        assert (replies[other]["code"], replies[mine]["type"]) == ("not_open", "control")
        service.call("DELETE", f"/v1/tokens/{token['id']}")
        assert site.close_code() == 4003


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ('"seq": 0, "y": [1, 2]', "wrong_length"),
        ('"seq": 0, "y": [NaN]', "bad_value"),
        ('"seq": 0, "y": [1e999]', "bad_value"),
        ('"seq": 0, "y": ["1"]', "bad_value"),
        ('"seq": 0, "y": [1], "u_base": [1]', "unexpected_u_base"),
        ('"seq": -1, "y": [1]', "bad_message"),
        ('"seq": 0, "y": [1], "\\ud800": 1', "bad_message"),
    ],
)
def test_a_bad_sample_costs_only_its_own_reply(service, pair, fields, code):
    bad, good = pair
    samples = f'{{"plant": "{bad}", {fields}}}, 7, {{"plant": "{good}", "seq": 0, "y": [0]}}'
    with service.site() as site:
        site.open(*pair)
        first, stray, last = site.ask(f'{{"type": "samples", "samples": [{samples}]}}')["replies"]
        assert (first["plant"], first["code"], stray["code"]) == (bad, code, "bad_message")
        assert (last["plant"], last["type"]) == (good, "control")
        assert site.step({bad: [0]})[bad]["seq"] == 0


def test_a_resend_gets_the_same_reply_and_an_older_sample_none(service, plant):
    with service.site() as site:
        site.open(plant)
        samples = [{"plant": plant, "seq": seq, "y": [1, 1]} for seq in (0, 1, 1, 0)]
        _, first, again, old = site.send(*samples)
    assert first == again and old["code"] == "old_seq"


def test_a_takeover_or_a_deletion_closes_one_plant(service, pair):
    lost, kept = pair
    with service.site() as site:
        site.open(*pair)
        with service.stream(lost) as stream:
            assert site.receive() == {"type": "closed", "plant": lost, "code": 4001}
            assert site.step({lost: [0]})[lost]["code"] == "not_open"
            site.open(lost)
            assert stream.close_code() == 4001
        service.call("DELETE", f"/v1/plants/{lost}")
        assert site.receive() == {"type": "closed", "plant": lost, "code": 4004}
        assert site.step({kept: [0]})[kept]["type"] == "control"


def test_frames_past_the_limits_are_refused(service, pair):
    plant = pair[0]
    samples = [{"plant": plant, "seq": seq, "y": [0]} for seq in range(MAX_FRAME_ITEMS + 1)]
    with service.site() as site:
        site.open(plant)
        for frame, code in (
            ({"type": "samples", "samples": samples}, "too_many"),
            ({"type": "open", "plants": [plant] * len(samples)}, "too_many"),
            ({"type": "close"}, "bad_message"),
            ("{", "bad_json"),
            (b"{}", "bad_json"),
        ):
            assert site.ask(frame)["code"] == code
        full = json.dumps({"type": "samples", "samples": samples[:-1]}).ljust(MAX_FRAME_BYTES)
        assert [reply["seq"] for reply in site.ask(full)["replies"]] == list(range(MAX_FRAME_ITEMS))
        site.socket.send(f"{full} ")
        assert site.close_code() in (1009, 1006)


def test_an_alarm_is_stored_before_it_is_told(tmp_path):
    with ForkedService(tmp_path, constants={"ALARM_WAIT_SECONDS": 60}) as service:
        service.put_plant("tank", PROBED)
        with service.site() as site:
            site.open("tank")
            run(site, {"tank": Rig(PROBED)}, lambda replies: replies["tank"]["alarm"], ["tank"])
            service.kill()
        assert history(service.start(), "tank") == ["plant_created", "alarm"]


def test_a_store_that_is_locked_stops_no_plant_and_loses_no_alarm(service, pair):
    rigs = {plant: Rig(PROBED) for plant in pair}
    with service.site() as site:
        site.open(*pair)
        with locked(service.store):
            run(site, rigs, lambda replies: all(r["alarm"] for r in replies.values()), pair)
    eventually(lambda: all(history(service, id) == ["plant_created", "alarm"] for id in pair))


def test_a_site_moves_to_another_replica_which_fences_the_first(replicas, name):
    a, b = replicas
    rigs = {f"{name}-{number}": Rig(PROBED) for number in range(5)}
    for plant in rigs:
        a.put_plant(plant, PROBED)
    caught, *others = rigs
    with a.site() as old, b.site() as new:
        old.open(*rigs)
        run(old, rigs, all_guarded)
        run(old, rigs, lambda replies: replies[caught]["alarm"], [caught])
        a.metrics()  # which saves
        assert not any("error" in entry for entry in new.open(*rigs).values())
        closed = [old.receive() for _ in rigs]
        assert {(each["plant"], each["code"]) for each in closed} == {(id, 4001) for id in rigs}
        assert old.step({caught: [0]})[caught]["code"] == "not_open"
        replies = run(new, rigs, bool)
    assert replies[caught]["alarm"] and all(is_guarded(replies[plant]) for plant in others)
