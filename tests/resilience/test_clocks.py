"""A wrong clock guards no plant, loses no alarm and deletes no record."""

import sqlite3
import time
from contextlib import closing

import pytest

from plantmark.server.api.filters import moment
from tests.server.rig import PROBED, Rig, history, is_guarded
from tests.support.forked import Clock, ForkedService
from tests.support.service import eventually

HOUR, YEAR = 3600, 365 * 86400
IMPATIENT = {"SILENT_SECONDS": 1, "SILENT_PERIODS": 0}


@pytest.fixture
def service(tmp_path):
    with ForkedService(tmp_path, clock=Clock(), seed=1) as service:
        yield service


def shown_guarded(service):
    return service.plant("tank")["guarded"] or service.metrics("tank")["plantmark_guarded"]


@pytest.mark.parametrize("restart", ["never", "before", "after"])
def test_a_plant_whose_gateway_has_gone_is_not_guarded_by_a_clock_set_back(service, restart):
    service.put_plant("tank", PROBED)
    with service.stream("tank") as stream:
        (rig := Rig(PROBED)).run_until_guarded(stream)
    if restart == "before":
        service.restart()
    service.clock.set_error(-HOUR)
    if restart == "after":
        service.restart()
    assert not shown_guarded(service) and service.plant("tank")["status"] == "blind"
    with service.stream("tank") as stream:
        assert not is_guarded(rig.run(stream, 1)[0]), "its answer's age is unknown"
        rig.run_until_guarded(stream)
        assert shown_guarded(service)


@pytest.mark.slow
@pytest.mark.parametrize("restart", [False, True])
def test_nor_when_the_clock_comes_round_to_its_last_sample_again(tmp_path, restart):
    with ForkedService(tmp_path, clock=Clock(), constants=IMPATIENT) as service:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream:
            Rig(PROBED).run_until_guarded(stream)
        last_sample = moment(service.plant("tank")["last_sample"])
        if restart:
            service.restart()
            time.sleep(1)
        service.clock.set_error(HOUR)  # as if an hour had gone by
        assert not shown_guarded(service)
        service.clock.set_error(last_sample - time.time())
        assert not shown_guarded(service)


@pytest.mark.parametrize("is_created_ahead", [True, False])
def test_a_gateways_alarm_from_a_clock_that_was_ahead_is_kept(service, is_created_ahead):
    service.clock.set_error(2 * HOUR * is_created_ahead)
    service.put_plant("tank", PROBED)
    heard = time.time() + 2 * HOUR
    service.clock.set_error(0)
    with service.stream("tank") as stream:
        assert stream.step([0.0], alarm_time=heard)["alarm"]
        eventually(lambda: history(service, "tank")[-1] == "alarm")
        service.ack("tank")
        assert not stream.step([0.0])["alarm"]


def test_an_absurd_alarm_time_does_not_mistime_later_alarms(service):
    service.put_plant("tank", PROBED)
    with service.stream("tank") as stream:
        assert stream.step([0.0], alarm_time=time.time() + 50 * YEAR)["alarm"]
        service.ack("tank")
        assert Rig(PROBED).replay(stream)["alarm_time"] <= time.time()


def test_a_start_with_the_clock_years_ahead_deletes_nothing(service):
    def trusted_time():
        with closing(sqlite3.connect(service.store)) as store:
            return store.execute("SELECT trusted_time FROM fleet").fetchone()[0]

    service.put_plant("tank", PROBED)
    time.sleep(0.1)
    recorded = {"until": service.call("GET", "/v1/coverage")["until"]}
    service.stop()
    service.clock.set_error(2 * YEAR)
    service.constants = {"PRUNE_SECONDS": 0.01}
    service.start()
    for _ in range(2):  # so that a whole round of pruning lies between
        before = trusted_time()
        eventually(lambda before=before: trusted_time() != before)
    service.clock.set_error(0)
    assert history(service, "tank")[:1] == ["plant_created"]
    [plant] = service.call("GET", "/v1/coverage", params=recorded)["plants"]
    assert plant["gaps"][0]["reason"].startswith("no sample")
