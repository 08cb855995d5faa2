"""Stores and backups that a release really made open whole. record.py says how they were made."""

import asyncio
import json
import re
import shutil

import asyncpg
import pytest

from tests.compatibility.record import RELEASES
from tests.compatibility.true_plants import replay, rig_for
from tests.server import coupled
from tests.server.rig import history, refusal
from tests.support.forked import ForkedService, run_command
from tests.support.postgres import Postgres
from tests.support.service import eventually

# What made it, what it is, and what opens it.
ROUTES = [
    ("sqlite", "store", "sqlite"),
    ("postgres", "store", "postgres"),
    ("sqlite", "backup", "postgres"),
    ("postgres", "backup", "sqlite"),
]
CASES = [
    pytest.param((release.name, *route), marks=[pytest.mark.slow] * (route[2] == "postgres"))
    for release in sorted(RELEASES.iterdir())
    for route in ROUTES
]
CASES_WITH_AN_AREA = [case for case in CASES if case.values[0][0] not in ("d2d4f30", "04925a0")]
# These depend on the clock and on who is connected, not on the store.
PASSING = {"status", "connected", "guarded", "reason", "summary"}
PASSING |= {"plantmark_status", "plantmark_connected", "plantmark_guarded"}


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def opened(request, tmp_path_factory):
    """Today's service on the old data, and what the release said that the data holds."""
    release, maker, form, kind = request.param
    kept, folder = RELEASES / release, tmp_path_factory.mktemp("store")
    store = folder / "store.db"
    if kind == "postgres":
        store = request.getfixturevalue("postgres").new_database()
    if form == "backup":
        backup = shutil.copy(kept / f"{maker}.backup", folder)
        run_command(folder, "restore", backup, "--store", store)
    elif kind == "sqlite":
        shutil.copy(kept / "sqlite.db", store)
    else:
        asyncio.run(load_dump(kept / "postgres.sql", store))
    # The recorded events grow older than the year for which events are kept.
    with ForkedService(folder, store=store, constants={"EVENT_RETENTION": 1e10}) as service:
        # Twice, so that we see what a migration wrote and not what it left in memory.
        service.restart()
        yield service, json.loads((kept / f"{maker}.json").read_text())
        assert [line for line in service.logs() if "exception" in line] == []


async def load_dump(path, url):
    statements = [line for line in path.read_text().splitlines() if not line.startswith("\\")]
    connection = await asyncpg.connect(url)
    try:
        await connection.execute("\n".join(statements))
    finally:
        await connection.close()


def assert_kept(then, now):
    """Today's answers may have more fields."""
    lasting = then.keys() - PASSING
    assert {key: now.get(key, "absent") for key in lasting} == {key: then[key] for key in lasting}


def test_every_plant_event_and_token_is_there(opened):
    service, held = opened
    assert {plant["id"] for plant in held["plants"] if plant["alarm"]} == {
        "echo-in-alarm",
        "joint-in-alarm",
    }
    for name in ("plants", "tokens"):
        for then, now in zip(held[name], service.call("GET", f"/v1/{name}")[name], strict=True):
            assert_kept(then, now)
    for then, now in zip(held["events"], service.events()[-len(held["events"]) :], strict=True):
        assert_kept(then, now)
    for plant, then in held["metrics"].items():
        eventually(lambda plant=plant: service.metrics(plant))
        assert_kept(then, service.metrics(plant))


@pytest.mark.slow
def test_each_token_opens_what_it_did(opened):
    service, held = opened

    def answers(name):
        paths = "/v1/plants", "/v1/plants/never-connected/design", "/v1/tokens"
        return [service.request("GET", p, token=held["secrets"][name]).status_code for p in paths]

    assert answers("gateway") == [403, 403, 403]
    assert answers("viewer") == [200, 403, 403]
    assert answers("operator") == [200, 200, 403]
    assert answers("admin") == [200, 200, 200]
    assert answers("revoked") == [401, 401, 401]
    assert refusal(service, "echo-moved", token=held["secrets"]["revoked"]) == 401


@pytest.mark.slow
def test_each_plant_carries_on_and_a_replay_is_still_caught(opened):
    service, held = opened
    for then in (plant for plant in held["plants"] if not plant.get("area")):
        plant, rig = then["id"], rig_for(then["plant"])
        with service.stream(plant, token=held["secrets"]["gateway"]) as stream:
            assert stream.seq == held["next_seq"][plant]
            [first] = rig.run(stream, 1)
            assert first["alarm"] == then["alarm"]
            assert first["statistic"] == pytest.approx(then["statistic"]) or then["alarm"]
            if then["alarm"] and then["plant"].get("on_alarm") == "safe":
                assert first["u"] == [signal["safe"] for signal in then["plant"]["inputs"]]
            service.ack(plant)
            replies = rig.run(stream, 300)
            assert not any(reply["alarm"] for reply in replies)
            assert "learning" not in {reply["status"] for reply in [first, *replies]}
            assert "ok" in {reply["status"] for reply in replies[-100:]}
            if then["setpoint"]:
                assert rig.plant.outputs == pytest.approx(then["setpoint"], abs=0.25)
            replay(rig, stream)
        assert service.retune(plant, arl_h=1e15)["threshold"] > then["threshold"]
        assert_learnt_no_more(service, held, plant)


def assert_learnt_no_more(service, held, plant):
    then = [event["type"] for event in held["events"] if event["plant"] == plant]
    assert history(service, plant).count("learnt") == then.count("learnt")


@pytest.mark.slow
@pytest.mark.parametrize("opened", CASES_WITH_AN_AREA, ids="-".join, indirect=True)
def test_a_learnt_area_is_guarded_again_with_the_responses_that_it_had(opened):
    service, held = opened

    def swings(couplings):
        return {(each["plant"], each["to"]): each["routine"] for each in couplings}

    then, unit = swings(held["couplings"]), coupled.Unit()
    assert {("feed", "coolant"), ("coolant", "feed"), ("feed", "reactor")} <= then.keys()
    with service.site(token=held["secrets"]["gateway"]) as site:
        site.open(*coupled.LOOPS)
        assert site.seqs == {plant: held["next_seq"][plant] for plant in coupled.LOOPS}
        # No sample has been sent yet, so these can only come from the store.
        now = swings(service.call("GET", "/v1/areas/unit")["couplings"])
        assert {pair: now.get(pair) for pair in then} == pytest.approx(then, rel=0.3)
        steps = [unit.step(site) for _ in range(600)] + unit.run(site)
        assert len(steps) < 1000
        statuses = {reply["status"] for replies in steps for reply in replies.values()}
        assert not statuses & {"learning", "alarm"}
        unit.replay(site)
    for plant in coupled.LOOPS:
        assert_learnt_no_more(service, held, plant)


def test_what_is_kept_names_no_folder_of_the_machine_that_made_it():
    for path in RELEASES.glob("*/*"):
        assert not re.search(rb"/(tmp|home|root|var|Users)/", path.read_bytes()), path
