"""Loops whose valves get no probe: indications, unarmed plants, and standby."""

import pytest

from plantmark_client import Step
from plantmark_client.gateway.loop import Loop
from tests.client.scripted import until
from tests.gateway.bench import PERIOD, is_probing, loaded, run, signals
from tests.support.peers.libmodbus import functions, point
from tests.support.plcs import gateway

EVERY_WRITE = functions(5, 6, 15, 16, 22)


def reading_only(modbus, url):
    config = modbus.config(url)
    return {key: config[key] for key in ("service", "device", "sensors")}


def more_samples(service, count=5):
    enough = len(service.samples) + count
    until(lambda: len(service.samples) >= enough)
    return service.samples[-1]


@pytest.fixture
def indication(bias_service):
    bias_service.hello["inputs"], bias_service.reply = 0, {"u": []}
    bias_service.signals = signals("bias", inputs=[])
    return bias_service


@pytest.mark.slow
def test_an_indication_needs_no_write_access(modbus, indication, tmp_path):
    config, modbus.memory.unknown_functions = reading_only(modbus, indication.url), EVERY_WRITE
    checked = run(config, tmp_path, "--try-writes")
    assert (
        checked.returncode == 0 and "suits the plant.\nThis config writes nothing" in checked.stdout
    )
    with gateway(config, tmp_path) as process:
        until(lambda: more_samples(indication).keys() == {"seq", "y"})
        process.terminate()
        assert process.wait(60) == 0
    assert [50] in [sample["y"] for sample in indication.samples]
    assert "write" not in (tmp_path / "gateway.log").read_text()


@pytest.mark.slow
def test_an_indications_flags_reach_the_plc(modbus, indication, tmp_path):
    flags = {name: point(name) for name in ("alarm", "guarded", "heartbeat")}
    with gateway(reading_only(modbus, indication.url) | flags, tmp_path):
        until(lambda: modbus["guarded"])
        indication.reply.update(alarm=True, status="alarm")
        until(lambda: modbus["alarm"] and not modbus["guarded"])


@pytest.mark.slow
def test_a_loop_with_no_bias_is_put_in_standby_if_its_plant_is_armed(
    modbus, bias_service, tmp_path
):
    config = reading_only(modbus, bias_service.url)
    refused = run(config, tmp_path)
    assert "bias: is required, unless the plant has `armed: false`" in refused.stderr
    assert refused.returncode == 1 and not bias_service.requests
    bias_service.signals["armed"], bias_service.reply = False, {"u": [0.0]}
    with gateway(config, tmp_path):
        assert "standby" not in more_samples(bias_service)
        bias_service.reply, bias_service.reply_in_standby = {"u": [4.0]}, {"u": [0.0]}
        until(lambda: "has been armed" in (tmp_path / "gateway.log").read_text())
        assert all(more_samples(bias_service, 2)["standby"] for _ in range(3))
    assert modbus.memory.writes == 0


def test_in_standby_the_readings_flow_and_every_flag_reaches_the_plc(
    modbus, bias_service, tmp_path
):
    config = modbus.config(bias_service.url) | {"unanswered": point("unanswered")}
    modbus["enable"] = 0
    with gateway(config, tmp_path):
        for flag, status in {"guarded": "standby", "unanswered": "blind", "alarm": "alarm"}.items():
            bias_service.reply_in_standby = {"status": status, flag: True}
            flags = ("guarded", "unanswered", "alarm")
            until(lambda flag=flag, flags=flags: [f for f in flags if modbus[f]] == [flag])
            assert modbus["bias"] == 0
    assert all(sample["standby"] for sample in bias_service.samples)
    assert [50] in [sample["y"] for sample in bias_service.samples]


def test_a_stopped_plc_is_at_once_unguarded_and_at_no_limit(modbus, tmp_path):
    points = {name: point(name) for name in ("plc_heartbeat", "has_room")}
    (wiring,) = loaded(modbus.config("http://unused") | points, tmp_path).loops
    loop, seen = Loop(wiring, {0: wiring.inputs[0]}), []
    for count in (1, 2, 2):
        sample = loop.sample(dict(zip(wiring.read_points, [50.0, 0, 0, count], strict=True)))
        inputs = loop.inputs(Step(0, [0.0], None, False, "standby", 0.0, guarded=True))
        flags = {flag.role: value for flag, value in loop.flags(inputs, {}).items()}
        seen.append((sample.at_limit, flags["guarded"]))
    assert seen == [(False, 0), (True, 1), (False, 0)]


def test_a_limit_is_told_apart_from_manual(modbus, bias_service, tmp_path):
    def flags():
        sample = more_samples(bias_service, 1)
        return sample["y"] == [50] and [key for key in ("standby", "at_limit") if key in sample]

    modbus["has_room"] = 1
    with gateway(modbus.config(bias_service.url) | {"has_room": point("has_room")}, tmp_path):
        until(lambda: is_probing(modbus) and flags() == [])
        modbus["enable"] = 0
        until(lambda: flags() == ["standby"])
        modbus["has_room"] = 0
        until(lambda: flags() == ["standby", "at_limit"])


@pytest.mark.parametrize(
    ("valve", "keys", "is_refused"),
    [
        ({"peak": 8}, {"type": "int16", "scale": 100}, True),
        ({"peak": 8, "size": 0.5}, {"type": "int16"}, True),
        ({"peak": 8}, {"type": "int16"}, False),
        ({"peak": 8}, {"scale": 100}, False),
    ],
)
def test_a_bias_that_rounds_to_zero_is_refused(
    modbus, bias_service, tmp_path, valve, keys, is_refused
):
    bias_service.signals = signals("bias", [{"name": "valve", **valve}])
    config = modbus.config(bias_service.url)
    config["bias"][0].update(keys)
    result = run(config, tmp_path, "--check")
    assert result.returncode == is_refused
    assert ("bias[0].scale: one count of this integer" in result.stderr) is is_refused


@pytest.mark.slow
def test_a_pid_that_scans_faster_than_the_samples_is_refused(modbus, bias_service, tmp_path):
    bias_service.signals = signals("external")
    config = modbus.config(bias_service.url) | {"fallback": "u_base", "pid_scan_time": PERIOD}
    config |= {"actuators": config.pop("bias"), "u_base": config["sensors"]}
    assert run(config, tmp_path, "--check").returncode == 0
    result = run(config | {"pid_scan_time": PERIOD / 2}, tmp_path)
    assert "pid_scan_time: is under the plant's sample time" in result.stderr
    assert result.returncode == 1 and not bias_service.requests


def test_a_plant_that_the_service_lacks_costs_only_its_loop(modbus, bias_service, tmp_path):
    bias_service.unknown.add("b")
    with gateway(modbus.site_config(bias_service.url, ["a", "b"]), tmp_path):
        until(lambda: is_probing(modbus))
    assert "the service has no plant 'b'" in (tmp_path / "gateway.log").read_text()
