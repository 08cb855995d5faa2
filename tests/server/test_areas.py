"""An area through the real service. Its statistics are tested in tests/areas."""

from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest
import requests

from plantmark.plant.values import MOST_PLANTS_IN_AN_AREA
from tests.server.conftest import assert_no_errors, two_replicas
from tests.server.coupled import LOOPS, Unit, register
from tests.server.rig import PROBED, history
from tests.support.commands import plantmark
from tests.support.forked import ForkedService, run_command
from tests.support.service import eventually


@pytest.fixture
def pair(postgres, tmp_path):
    with two_replicas(postgres, tmp_path) as (a, b):
        register(a)
        yield a, b


def area(service):
    return service.call("GET", "/v1/areas/unit")


def swings(service):
    return {(each["plant"], each["to"]): each["routine"] for each in area(service)["couplings"]}


def learnt_counts(service):
    return [history(service, plant).count("learnt") for plant in LOOPS]


def alarms_of(service):
    events = service.call("GET", "/v1/events?area=unit&type=alarm")["events"]
    return {each["plant"]: (each["time"], each["details"]) for each in events}


def await_saves(service, site):
    service.request("GET", "/metrics")  # which saves a small fleet
    for plant, seq in site.seqs.items():
        eventually(lambda p=plant, n=seq: service.metrics(p)["plantmark_samples_total"] >= n)


@pytest.mark.slow
def test_learning_and_alarms_survive_a_kill_a_move_and_a_restore(pair, tmp_path, monkeypatch):
    (a, b), unit = pair, Unit()

    def each_successor():
        """The service that has the area after a kill, after a move and after a restore."""
        a.kill()
        yield a.start()
        yield b
        folder = tmp_path / f"restored-{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        run_command(folder, "backup", "backup.db", "--store", b.store)
        run_command(folder, "restore", "backup.db", "--store", "plantmark.db")
        with ForkedService(folder) as restored:
            yield restored
            assert_no_errors(restored)

    # A kill while the area learns costs only the loop whose turn it was.
    with a.site(*LOOPS) as site:
        unit.run(site, until=lambda replies: replies["feed"]["status"] == "ok")
        eventually(lambda: "learnt" in history(a, "feed"))
        assert area(a)["counts"]["learning"] > 0
        a.kill()
    with a.start().site(*LOOPS) as site:
        assert "learning" not in {replies["feed"]["status"] for replies in unit.run(site)}
        for _ in range(1500):
            unit.step(site)
        await_saves(a, site)
        learnt = swings(a)
    assert {("feed", "feed"), ("coolant", "feed"), ("coolant", "reactor")} <= set(learnt)
    assert ("drum", "feed") not in learnt

    for service in each_successor():
        with service.site(*LOOPS) as site:
            assert swings(service) == pytest.approx(learnt, rel=0.3)
            statuses = {each["status"] for replies in unit.run(site) for each in replies.values()}
            assert not statuses & {"learning", "alarm"}
            await_saves(service, site)
            learnt = swings(service)
        assert learnt_counts(service) == [1, 1, 1, 1]

    with a.site(*LOOPS) as site:
        unit.replay(site)
    alarms = alarms_of(a)
    assert set(alarms) == set(LOOPS)
    assert "unit" in [details.get("area") for _, details in alarms.values()]
    for service in each_successor():
        with service.site(*LOOPS) as site:
            assert all(reply["alarm"] for reply in unit.step(site).values())
        assert alarms_of(service) == alarms
        assert area(service)["counts"]["alarm"] == 4

    monkeypatch.setenv("PLANTMARK_URL", b.url)
    monkeypatch.setenv("PLANTMARK_TOKEN", b.admin_token)
    rows = [line.split()[:2] for line in plantmark("areas show unit").splitlines()]
    assert ["unit", "4"] in rows and ["coolant", "feed"] in rows


@pytest.mark.slow
def test_a_split_area_says_so_and_its_standby_reaches_every_loop(pair, monkeypatch):
    (a, b), unit = pair, Unit()

    def in_standby(count):
        return lambda replies: (
            [each["status"] for each in replies.values()].count("standby") == count
        )

    with a.site(*LOOPS[:2]) as here, b.site(*LOOPS[2:]) as there:
        unit.run(here, there, until=lambda replies: any(replies["feed"]["u"]))
        for service in pair:
            [warning] = area(service)["warnings"]
            assert "split between 2 replicas (coolant, feed; drum, reactor)" in warning
        monkeypatch.setenv("PLANTMARK_URL", a.url)
        monkeypatch.setenv("PLANTMARK_TOKEN", a.admin_token)
        assert "is split" in plantmark("areas list")

        plantmark("plants standby --area unit --for 1h --note upset")
        unit.run(here, there, until=in_standby(4))
        for _ in range(300):
            assert all(reply["u"] == [0] for reply in unit.step(here, there).values())
        assert area(b)["counts"]["standby"] == 4
        b.call("DELETE", "/v1/areas/unit/standby")
        unit.run(here, there, until=in_standby(0))
    with a.site(*LOOPS):
        eventually(lambda: area(b)["warnings"] == [])


def test_a_plant_too_many_is_refused_even_when_they_come_at_once(tmp_path):
    def put(plant, area="unit"):
        headers = {"Authorization": f"Bearer {service.admin_token}"}
        with requests.Session() as http:
            http.trust_env = False
            url = f"{service.url}/v1/plants/{plant}"
            return http.put(url, json=PROBED | {"area": area}, headers=headers)

    with ForkedService(tmp_path) as service, ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(put, (f"p{n}" for n in range(MOST_PLANTS_IN_AN_AREA + 1))))
        [refused] = [each for each in answers if not each.ok]
        assert refused.status_code == 409 and "limit of 32 plants" in refused.text
        members = area(service)["plants"]
        assert len(members) == 32 and put(members[0]).ok
        assert put("mover", "other").ok and put("mover").status_code == 409
        assert service.plant("mover")["area"] == "other"
        assert put(members[0], "other").ok and put("mover").ok


@pytest.mark.slow
def test_loops_come_back_from_a_fleets_standby_at_different_times(tmp_path):
    """The upset has left every reading far from where it was."""
    noise, states = Random(1), {f"p{n}": 0.0 for n in range(300)}
    document = PROBED | {"watermark": {"size": [4], "every": "100s"}}

    def moving(shift=0.0):
        replies = site.step({id: [x + shift + noise.gauss(0, 0.1)] for id, x in states.items()})
        for plant, reply in replies.items():
            states[plant] = 0.5 * (states[plant] + reply["u"][0]) + noise.gauss(0, 0.1)
        return {plant for plant, reply in replies.items() if any(reply["u"])}

    with ForkedService(tmp_path) as service, service.site() as site:
        for number, plant in enumerate(states):
            service.put_plant(
                plant, document | ({"area": f"a{number % 20}"} if number < 200 else {})
            )
        site.open(*states)
        for _ in range(600):
            moving()
        service.call("PUT", "/v1/standby", {"for": "1h"})
        assert not any(moving(shift=5) for _ in range(100))
        service.call("DELETE", "/v1/standby")
        moves = [moving(shift=5) for _ in range(200)]
    assert set().union(*moves) == set(states)
    assert max(map(len, moves)) <= len(states) / 3
