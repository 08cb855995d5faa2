"""An alarm that the store could not take outlives both its replica and its gateway."""

import time

import pytest

from tests.server.rig import PROBED, Rig, history
from tests.server.test_durability import locked
from tests.support.forked import ForkedService
from tests.support.replicas import Replica
from tests.support.service import eventually

pytestmark = pytest.mark.slow


def kept(folder):
    return list(folder.glob("*.alarms/*.json"))


def assert_restored_once(service, folder, alarm_time):
    with service.stream("tank") as stream:  # as a gateway that remembers nothing
        assert stream.step([None])["alarm_time"] == alarm_time
    eventually(lambda: history(service, "tank").count("alarm") == 1 and not kept(folder))
    service.ack("tank")
    assert not service.restart().plant("tank")["alarm"]


@pytest.mark.parametrize("is_whole", [True, False], ids=["whole", "cut short"])
def test_with_a_locked_file(tmp_path, is_whole):
    with ForkedService(tmp_path) as service:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream, locked(service.store):
            told = Rig(PROBED).replay(stream)
            service.kill()
        [file] = kept(tmp_path)
        if not is_whole:
            file.write_bytes(file.read_bytes()[:20])
        assert_restored_once(service.start(), tmp_path, told["alarm_time"])
        if is_whole:
            assert service.call("GET", "/v1/plants/tank/evidence")["suspects"] == ["y1"]


def test_with_a_database_that_comes_back_at_another_address(postgres, tmp_path):
    url = postgres.new_database()
    with Replica(tmp_path, url, "secret") as replica:
        replica.service.put_plant("tank", PROBED)
        with replica.service.stream("tank") as stream:
            replica.to_store.cut(reset=True)
            told = Rig(PROBED).replay(stream)
            replica.service.kill()
    with ForkedService(tmp_path, store=postgres.new_database()) as another_fleet:
        assert not another_fleet.put_plant("tank", PROBED)["alarm"]
    with ForkedService(tmp_path, store=url) as service:
        assert_restored_once(service, tmp_path, told["alarm_time"])


def test_an_alarm_that_a_gateway_reports_is_kept_too(tmp_path):
    with ForkedService(tmp_path) as service:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream, locked(service.store):
            stream.step([0], alarm_time=(raised := time.time()))
            eventually(lambda: kept(tmp_path))
            service.kill()
        assert_restored_once(service.start(), tmp_path, raised)


def test_a_file_brings_back_no_alarm_that_was_acknowledged(tmp_path):
    with ForkedService(tmp_path) as service:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream:
            told = Rig(PROBED).replay(stream)
        service.ack("tank")
        (tmp_path / f"plantmark.db.alarms/tank@{told['alarm_time']}.json").touch()
        assert not service.restart().plant("tank")["alarm"]
        eventually(lambda: not kept(tmp_path))


def test_a_folder_that_cannot_be_written_stops_the_start(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(RuntimeError, match=r"cannot keep alarms in taken.*--alarm-folder"):
        ForkedService(tmp_path, args=["--alarm-folder", "taken"]).start()
