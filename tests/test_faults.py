"""A short fault run, and proof that each of its checks can fail."""

import time
from random import Random

import pytest

from benchmarks.faults.checks import control_gaps, findings
from benchmarks.faults.cluster import Cluster
from benchmarks.faults.ledger import Fault, History, Ledger, Recorded, Sighting, Span
from benchmarks.faults.run import Run
from benchmarks.faults.strikes import FAULTS, isolation, kill, schedule
from plantmark_client import Api
from tests.server.conftest import assert_no_errors
from tests.server.rig import QUICK
from tests.support.service import eventually


def failed(ledger, **options):
    return {check: found for check, found in findings(ledger, **options).items() if found}


def event(time, type, **details):
    return {"time": time, "type": type, "details": details}


def sound_ledger():
    """Two retunes; an alarm that is acknowledged, and one that is not; a kill."""
    history = History(
        replies=[0.25 * n for n in range(200) if n != 121],
        guarded=[n < 48 for n in range(199)],
        coverage=[Recorded(Span(0, 30), 12, False)],
        replays=[Span(10, 12), Span(20, 22)],
        alarms=[Span(12, 15.1), Span(22)],
        thresholds=[18, 19, 20],
        acks=[15.05],
        lapses=[Span(32.3)],
        sightings=[Sighting(5, 5.1, "/metrics", True), Sighting(40, 40.1, "/metrics", False)],
        events=[
            event(0, "plant_created", threshold=18),
            event(5, "retune", threshold=19, previous_threshold=18),
            event(11.9, "alarm"),
            event(15, "ack"),
            event(16, "retune", threshold=20, previous_threshold=19),
            event(21.9, "alarm"),
        ],
        states=[{"threshold": 20, "alarm": True} for _ in range(2)],
    )
    return Ledger({"tank": history}, [Fault("kill", Span(30.1, 33), ["tank"])], saves=9)


def test_a_sound_run_passes():
    assert failed(sound_ledger(), recovery_limit=1) == {}
    assert control_gaps(sound_ledger(), "kill") == [0.5]


def forget(history, start, end):
    history.replies[:] = [time for time in history.replies if not start < time < end]
    del history.guarded[len(history.replies) :]


DAMAGE = [
    ("lost_writes", "has no event", lambda h: h.thresholds.append(21)),
    ("lost_writes", "gone by", lambda h: h.events[4]["details"].update(previous_threshold=18)),
    ("lost_writes", "ends with", lambda h: h.states[1].update(threshold=19)),
    ("lost_writes", "the ack confirmed", lambda h: h.acks.append(25)),
    ("lost_writes", "still in alarm", lambda h: h.events.append(event(25, "ack"))),
    ("lost_alarms", "not in the store", lambda h: h.events.pop(2)),
    ("lost_alarms", "with no ack", lambda h: setattr(h.alarms[0], "end", 14)),
    ("lost_alarms", "not latched", lambda h: h.states[0].update(alarm=False)),
    ("wrongly_guarded", "as guarded", lambda h: h.lapses.append(Span(4, 6))),
    ("wrongly_guarded", "nothing was checked", lambda h: h.sightings.pop()),
    ("wrong_coverage", "overstates", lambda h: h.coverage.append(Recorded(Span(12, 30), 6, True))),
    ("wrong_coverage", "understates", lambda h: h.coverage.append(Recorded(Span(0, 9), 3, False))),
    ("wrong_coverage", "none was compared", lambda h: h.coverage.clear()),
    ("false_alarms", "with no replay", lambda h: h.replays.pop()),
    ("missed_replays", "no alarm", lambda h: setattr(h, "missed_replays", 1)),
    ("errors", "taken over", lambda h: h.errors.append("taken over")),
    ("slow_recovery", "1.25 s", lambda h: forget(h, 30, 31.25)),
    ("slow_recovery", "inf s", lambda h: forget(h, 30, 99)),
]


@pytest.mark.parametrize(("check", "words", "damage"), DAMAGE, ids=[row[1] for row in DAMAGE])
def test_each_kind_of_damage_fails_its_check(check, words, damage):
    ledger = sound_ledger()
    damage(ledger.plants["tank"])
    [(found_by, problems)] = failed(ledger, recovery_limit=1).items()
    assert found_by == check and words in problems[0]


def test_a_silence_on_purpose_just_after_a_fault_is_no_gap_in_control():
    ledger = sound_ledger()
    tank, end = ledger.plants["tank"], ledger.faults[0].span.end
    forget(tank, end, end + 15)
    assert control_gaps(ledger, "kill")[0] >= 15
    tank.silences.append(Span(end + 0.1, end + 15))
    assert control_gaps(ledger, "kill") == []


def test_a_witness_that_saw_nothing_fails_the_run():
    ledger = sound_ledger()
    ledger.saves = 0
    assert list(failed(ledger)) == ["fenced_writes"]


def test_a_seed_fixes_the_faults_and_half_of_them_come_in_pairs():
    strikes = schedule(100, Random(1))
    assert strikes == schedule(100, Random(1)) != schedule(100, Random(2))
    assert sorted(map(len, strikes)) == [1] * 50 + [2] * 25
    assert {fault for strike in strikes for fault in strike} == set(FAULTS)


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as cluster:
        yield cluster


@pytest.mark.slow
def test_a_short_fault_run_loses_nothing(cluster):
    run = Run(cluster, plants=9, seed=1)
    with run.streaming(), run.operating():
        for fault in FAULTS:
            run.strike(fault)
        run.strike(isolation, kill)
        eventually(lambda: any(history.acks for history in run.ledger.plants.values()))
    assert failed(run.ledger) == {}
    for replica in cluster.replicas:
        assert_no_errors(replica.service)
    assert all(control_gaps(run.ledger, fault.__name__) for fault in FAULTS)
    assert sum(len(history.thresholds) for history in run.ledger.plants.values()) > 9


@pytest.mark.slow
def test_the_run_notices_a_store_that_is_really_damaged(cluster):
    run = Run(cluster, plants=4, seed=1)
    retuned, alarmed, framed, fenced = run.loops
    api = Api(cluster.url, cluster.admin_token)

    def change(site, assignments):
        cluster.sql(
            "WITH tick AS (UPDATE plantmark.fleet SET revision = revision + 1 RETURNING revision) "
            f"UPDATE plantmark.plants SET revision = (SELECT revision FROM tick), {assignments} "
            f"WHERE id = '{site.id}'"
        )

    with run.streaming():
        [(old,)] = cluster.sql(f"SELECT definition FROM plantmark.plants WHERE id = '{retuned.id}'")
        retuned.history.thresholds.append(api.set_threshold(retuned.id, arl_h=1e9)["threshold"])
        change(retuned, f"definition = '{old}'")

        alarmed.wants = "replay"
        eventually(lambda: alarmed.history.is_in_alarm and api.plant(alarmed.id)["alarm"])
        eventually(cluster.is_healthy)
        change(alarmed, "alarm = 0, acks = acks + 1")
        eventually(lambda: alarmed.history.alarms[0].end < time.time())

        change(framed, f"alarm = 1, last_alarm = {time.time()}")
        eventually(lambda: framed.history.is_in_alarm)

        change(fenced, "state = '{}'")

    culprits = {
        check: {problem.partition(":")[0] for problem in found}
        for check, found in failed(run.ledger).items()
    }
    assert culprits["lost_writes"] == {retuned.id}
    assert alarmed.id in culprits["lost_alarms"]
    assert framed.id in culprits["false_alarms"]
    assert culprits["fenced_writes"] == {fenced.id}


@pytest.mark.slow
def test_nginx_passes_rest_on_and_keeps_prometheus_away(cluster):
    through = cluster.replicas[0].service
    through.url = cluster.url
    # Past the 1 MiB that nginx allows by default.
    padded = f"{QUICK}\n#{'x' * 2**21}"
    assert through.request("PUT", "/v1/plants/tank", data=padded).status_code == 201
    assert through.request("GET", "/metrics").status_code == 404
    with through.stream("tank", origin=cluster.url) as stream:
        assert stream.step([0, 0])["seq"] == 0
    assert through.request("POST", "/internal/takeover").status_code == 404


@pytest.mark.slow
def test_behind_nginx_a_gateway_cannot_choose_the_address_that_is_logged(cluster):
    services = [replica.service for replica in cluster.replicas]
    services[0].put_plant("tank", QUICK)
    services[0].url = cluster.url
    forged = {"X-Forwarded-For": "192.0.2.1"}
    with services[0].stream("tank", headers=forged, source_address=("127.0.0.2", 0)):
        lines = eventually(lambda: [x for each in services for x in each.logs() if "address" in x])
    assert [line["address"] for line in lines] == ["127.0.0.2"]
