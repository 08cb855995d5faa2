"""`plantmark-gateway` as a process, between a real Modbus server and a scripted service."""

import math
import signal
import time

import pytest

from tests.client.scripted import Scripted, until
from tests.gateway.bench import PERIOD, run, signals
from tests.support.plcs import ModbusPlc, gateway


@pytest.fixture
def service():
    with Scripted() as service:
        service.hello.update(sample_time=PERIOD, inputs=2)
        service.reply = {"u": [4.0, 5.0]}
        yield service


@pytest.fixture
def plc():
    with ModbusPlc() as plc:
        yield plc


@pytest.fixture
def config(plc, service):
    return plc.config(service.url)


def beats(plc, count):
    before = len(plc.written("heartbeat"))
    until(lambda: len(plc.written("heartbeat")) >= before + count)


def test_check_prints_engineering_units_and_touches_nothing(plc, service, config, tmp_path):
    config["sensors"][1]["word_order"] = "big"
    config["sensors"][0].update(scale=10, unit="mm\x1b[2J")
    result = run(config, tmp_path, "--check")
    level1, level2, *_ = (" ".join(line.split()) for line in result.stdout.splitlines())
    place = f"127.0.0.1:{plc.port}, unit 1 input 0, float32"
    assert level1 == rf"sensors[0] (level1) {place} 215 mm\x1b[2J"
    assert "e-41" in level2 and "word_order" in level2
    assert result.returncode == 1
    assert not plc.writes and not service.requests


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": 401}, "refused the token"),
        ({"hello": {"outputs": 3}}, "sensors: expected one for each of the plant's outputs (3)"),
        ({"hello": {"inputs": 1}}, "actuators: expected one for each of the plant's inputs (1)"),
        (
            {"reply": {"type": "error", "code": "missing_u_base", "message": ""}},
            "u_base: is required",
        ),
    ],
)
def test_a_mismatch_stops_it_before_any_write(plc, service, config, tmp_path, change, message):
    service.status = change.get("status")
    service.hello.update(change.get("hello", {}))
    service.reply.update(change.get("reply", {}))
    result = run(config, tmp_path)
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr and "s3cret" not in result.stderr
    assert not plc.writes


def test_safe_values_and_the_alarm_stand_while_the_service_is_silent(
    plc, service, config, tmp_path
):
    service.reply["alarm"] = True
    with gateway(config | {"fallback": [0.5, 0]}, tmp_path) as process:
        until(lambda: plc.values["pump1"] == 4 and plc.values.get("on_fallback") is False)
        service.awake.clear()
        beats(plc, 5)
        until(lambda: plc.values["pump1"] == 0.5 and plc.values["on_fallback"])
        service.awake.set()
        until(lambda: plc.values["pump1"] == 4)
        process.terminate()
        assert process.wait(60) == 0
    assert (plc.values["pump1"], plc.values["pump2"], plc.values["on_fallback"]) == (0.5, 0, True)
    assert all(plc.written("alarm"))
    assert any(sample.get("applied") is False for sample in service.samples)


def test_u_base_is_the_fallback_and_is_never_stale(plc, service, config, tmp_path):
    config |= {"fallback": "u_base", "u_base": config["sensors"], "pid_scan_time": PERIOD}
    service.signals = signals("external", [{"name": "pump"}] * 2, [{"name": "level"}] * 2)
    with gateway(config, tmp_path):
        until(lambda: plc.values["pump1"] == 4)
        assert service.samples[-1]["u_base"] == [21.5, 12.75]
        service.awake.clear()
        until(lambda: plc.values["pump1"] == 21.5)
        plc.refusals = {4: 4}
        for stage in range(2):
            writes, flags = len(plc.written("pump1")), len(plc.written("alarm"))
            until(lambda flags=flags: len(plc.written("alarm")) > flags + 2)
            assert stage == 0 or len(plc.written("pump1")) == writes


def test_seq_keeps_to_the_clock_through_a_stall_and_a_rival_ends_it(plc, service, config, tmp_path):
    stamps = []
    plc.sense = lambda pumps: stamps.append(time.monotonic()) or [len(stamps) - 1.0, 0.0]
    with gateway(config | {"fallback": [0, 0]}, tmp_path) as process:
        beats(plc, 10)
        process.send_signal(signal.SIGSTOP)
        time.sleep(6 * PERIOD)
        process.send_signal(signal.SIGCONT)
        beats(plc, 10)
        service.sockets[-1].close(4001)
        assert process.wait(60) == 3
    # A reading is used only if it was taken in its own period, whatever the machine's load.
    taken = [(s["seq"], stamps[int(s["y"][0])]) for s in service.samples if s["y"][0] is not None]
    phases = [stamp - seq * PERIOD for seq, stamp in taken]
    assert max(phases) - min(phases) < 2 * PERIOD
    assert taken[-1][0] >= len(taken) + 3
    assert "taken over" in (tmp_path / "gateway.log").read_text()


def test_the_heartbeat_stops_when_the_inputs_are_refused(plc, service, config, tmp_path):
    config["heartbeat"] = {"register": "coil", "address": 10}
    with gateway(config, tmp_path):
        beats(plc, 3)
        assert set(plc.written("heartbeat")) == {False, True}
        plc.refusals = {16: 4}
        until(lambda: "cannot write" in (tmp_path / "gateway.log").read_text())
        count, samples = len(plc.written("heartbeat")), len(service.samples)
        until(lambda: len(service.samples) > samples + 3 and plc.values["on_fallback"])
        assert all(s["applied"] is False for s in service.samples[samples + 1 :])
        assert len(plc.written("heartbeat")) <= count + 1


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (signals("lqg", [{"name": "a"}] * 2), "sensors: expected one for each"),
        (signals("lqg", outputs=[{"name": "a"}] * 2), "actuators: expected one for each"),
        (signals("external"), "u_base: is required"),
        (signals("bias"), "actuators: must be bias instead"),
    ],
)
def test_a_wrong_config_never_takes_the_stream(plc, service, config, tmp_path, plant, message):
    service.signals = plant
    result = run(config, tmp_path)
    assert result.returncode == 1 and message in result.stderr
    assert not service.requests and not plc.writes


def test_with_no_sensor_left_the_valve_is_on_the_fallback(plc, service, config, tmp_path):
    with gateway(config | {"fallback": [0.5, 0]}, tmp_path):
        until(lambda: plc.values["pump1"] == 4)
        plc.sense = lambda pumps: [math.nan, 1.0]
        until(lambda: service.samples[-1]["y"] == [None, 1])
        written = plc.written("pump1").count(4)
        until(lambda: plc.written("pump1").count(4) > written + 5)
        plc.sense = lambda pumps: [math.nan, math.nan]
        until(lambda: "no sensor can be read" in (tmp_path / "gateway.log").read_text(), 20)
        beats(plc, 2)
        assert (plc.values["pump1"], plc.values["on_fallback"]) == (0.5, True)
        plc.sense = lambda pumps: [1.0, 1.0]
        until(lambda: plc.values["pump1"] == 4 and not plc.values["on_fallback"])


@pytest.mark.parametrize("lists_it", [False, True])
def test_a_measured_input_is_read_and_never_written(plc, service, config, tmp_path, lists_it):
    inputs = [{"name": "feed", "measured": True}, {"name": "pump2"}]
    service.signals = signals("external", inputs, [{"name": "level"}] * 2)
    config |= {"fallback": "u_base", "u_base": config["sensors"], "pid_scan_time": PERIOD}
    config["actuators"] = config["actuators"][0 if lists_it else 1 :]
    assert run(config, tmp_path, "--try-writes").returncode == 0
    with gateway(config, tmp_path) as process:
        until(lambda: plc.values["pump2"] == 5)
        service.awake.clear()
        until(lambda: plc.values["pump2"] == 12.75)
        process.terminate()
        assert process.wait(60) == 0
    assert [21.5, 12.75] in [sample["u_base"] for sample in service.samples]
    assert not plc.written("pump1")
