"""A release's own client and gateway, against today's service."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.compatibility.record import RELEASES
from tests.support.forked import ForkedService
from tests.support.plcs import ModbusPlc, Tank, quick_tank
from tests.support.service import PATIENCE, eventually


@pytest.fixture(params=sorted(release.name for release in RELEASES.iterdir()))
def released(request, tmp_path):
    shutil.unpack_archive(RELEASES / request.param / "client.zip", tmp_path / "released")
    return tmp_path / "released"


@pytest.fixture
def service(tmp_path):
    with ForkedService(tmp_path) as service:
        yield service


def environment(released, service, token):
    path = str(released / "clients/python")
    return os.environ | {"PYTHONPATH": path, "PLANTMARK_URL": service.url, "PLANTMARK_TOKEN": token}


def test_a_program_on_the_released_client_works(released, service):
    program = [sys.executable, Path(__file__).with_name("released_program.py")]
    env = environment(released, service, service.admin_token)
    seen = json.loads(subprocess.check_output(program, env=env, timeout=2 * PATIENCE))
    assert Path(seen.pop("client")).is_relative_to(released)
    assert {"ok"} <= set(seen.pop("statuses")) <= {"ok", "warming_up", "anomaly"}
    released_events = ["setpoint", "ack", "alarm", "retune", "plant_created"]
    assert [type for type in seen.pop("events") if type in released_events] == released_events
    assert seen == {
        "retuned_to": 1e13,
        "design": True,
        "fallbacks": 0,
        "caught": True,
        "listed": [["heater", True]],
        "acknowledged": True,
        "setpoint": [0.5],
        "ended_when_revoked": True,
        "async_fallback": None,
        "once_deleted": 404,
    }


@pytest.mark.slow
@pytest.mark.parametrize("released", ["de217e7"], indirect=True)
def test_a_program_for_an_area_on_the_released_client_works(released, service):
    program = [sys.executable, Path(__file__).with_name("released_site_program.py")]
    env = environment(released, service, service.admin_token)
    assert json.loads(subprocess.check_output(program, env=env, timeout=2 * PATIENCE)) == {
        "in_standby": ["a", "b"],
        "in_alarm": ["a"],
        "alarms": ["a"],
        "area": ["a", "b"],
        "covered": 2,
    }


@pytest.mark.slow
def test_the_released_gateway_rides_out_a_restart_and_gets_the_alarm(released, service):
    document = quick_tank(0.05)
    service.put_plant("tank", document)
    tank, path = Tank(document), released / "examples/gateway/modbus.yaml"
    env = environment(released, service, service.token("gateway", "tank")["token"])

    def await_replies(count):
        enough = plc.written("on_fallback").count(False) + count
        eventually(lambda: plc.written("on_fallback").count(False) >= enough)

    with ModbusPlc() as plc:
        plc.sense = tank.sense
        config = yaml.safe_load(path.read_text())
        config["service"]["url"], config["device"]["port"] = service.url, plc.port
        path.write_text(yaml.safe_dump(config))
        gateway = subprocess.Popen(
            [sys.executable, "-m", "plantmark_client.gateway", path], env=env
        )
        try:
            await_replies(40)
            service.restart()
            await_replies(40)
            assert len(set(plc.written("pump1"))) > 20 and not any(plc.written("alarm"))
            tank.replay()
            eventually(lambda: plc.values["alarm"])
            assert gateway.poll() is None
        finally:
            gateway.kill()
            gateway.wait()
