"""Bias wiring and `loops`: the gateway as a process, between libmodbus and a scripted service."""

import re
import signal

import pytest

from tests.client.scripted import Scripted, until
from tests.gateway.bench import beats, is_probing, run, signals
from tests.support.peers.libmodbus import functions, point
from tests.support.plcs import gateway


@pytest.fixture
def on_hang_up():
    """Sets what a new process inherits, since the tests themselves may be run under nohup."""
    inherited = signal.getsignal(signal.SIGHUP)
    yield lambda action: signal.signal(signal.SIGHUP, action)
    signal.signal(signal.SIGHUP, inherited)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT"])
def test_a_signal_leaves_zero(modbus, bias_service, tmp_path, on_hang_up, name):
    on_hang_up(signal.SIG_DFL)
    with gateway(modbus.config(bias_service.url), tmp_path) as process:
        until(lambda: is_probing(modbus))
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == 0
    assert modbus["bias"] == modbus["guarded"] == 0


def test_under_nohup_a_hang_up_stops_nothing(modbus, bias_service, tmp_path, on_hang_up):
    on_hang_up(signal.SIG_IGN)
    with gateway(modbus.config(bias_service.url), tmp_path) as process:
        until(lambda: is_probing(modbus))
        process.send_signal(signal.SIGHUP)
        beats(modbus)
        assert process.poll() is None


@pytest.mark.parametrize(("code", "exit_code"), [(4001, 3), (4003, 1), (4004, 1)])
def test_the_end_of_the_stream_leaves_zero(modbus, bias_service, tmp_path, code, exit_code):
    with gateway(modbus.config(bias_service.url), tmp_path) as process:
        until(lambda: is_probing(modbus) and bias_service.sockets[-1].close_code is None)
        bias_service.sockets[-1].close(code)
        assert process.wait(60) == exit_code
    assert modbus["bias"] == modbus["guarded"] == 0


def test_the_plc_decides_on_standby_and_is_told_when_it_is_not_guarded(
    modbus, bias_service, tmp_path
):
    def is_quiet():
        beats(modbus)
        return modbus["bias"] == modbus["guarded"] == 0

    memory, bias_service.reply_in_standby = modbus.memory, {"status": "standby"}
    with gateway(modbus.config(bias_service.url), tmp_path):
        for fail, mend in (
            (lambda: modbus.__setitem__("enable", 0), lambda: modbus.__setitem__("enable", 1)),
            (
                lambda: setattr(memory, "bad_functions", functions(2)),
                lambda: setattr(memory, "bad_functions", 0),
            ),
        ):
            until(lambda: is_probing(modbus) and "standby" not in bias_service.samples[-1])
            fail()
            assert is_quiet() and bias_service.samples[-1]["standby"] is True
            mend()
        bias_service.reply["status"] = "learning"
        beats(modbus)
        until(lambda: modbus["bias"] == 4)
        assert not modbus["guarded"]
        bias_service.awake.clear()
        assert is_quiet()


def test_the_early_warning_reaches_the_plc_and_outlasts_the_service(modbus, bias_service, tmp_path):
    modbus["unanswered"] = 1
    with gateway(modbus.config(bias_service.url) | {"unanswered": point("unanswered")}, tmp_path):
        until(lambda: is_probing(modbus) and not modbus["unanswered"])
        bias_service.reply.update(status="blind", unanswered=True)
        until(lambda: modbus["unanswered"] and not modbus["guarded"])
        bias_service.awake.clear()
        beats(modbus)
        assert modbus["unanswered"] and not modbus["alarm"]
        bias_service.reply.update(status="ok", unanswered=False)
        bias_service.awake.set()
        until(lambda: is_probing(modbus) and not modbus["unanswered"])


@pytest.mark.parametrize(
    ("habit", "value", "name"),
    [
        ("unknown_functions", functions(15, 16), "bias[0]"),
        ("bad_functions", functions(15), "alarm"),
    ],
)
def test_a_point_that_takes_no_write_is_found(modbus, bias_service, tmp_path, habit, value, name):
    setattr(modbus.memory, habit, value)
    config = modbus.config(bias_service.url)
    assert "Nothing was written" in run(config, tmp_path, "--check").stdout
    tried = run(config, tmp_path, "--try-writes")
    assert tried.returncode == 1 and f"error: {name}" in tried.stderr
    ran = run(config, tmp_path)
    assert ran.returncode == 1 and "cannot write" in ran.stderr.splitlines()[-1]
    assert re.search(r"after (\d+) periods, \1 of them missed", ran.stderr)
    assert modbus["bias"] == modbus["guarded"] == 0


@pytest.mark.slow
def test_it_rides_out_an_upgrade_that_stops_every_replica(modbus, bias_service, tmp_path):
    bias_service.reply.update(alarm=True, alarm_time=1234.5)
    with (
        Scripted() as other,
        gateway(modbus.config([bias_service.url, other.url]), tmp_path) as process,
    ):
        other.hello, other.reply = bias_service.hello, {"u": [4.0]}
        until(lambda: is_probing(modbus) and modbus["alarm"])
        # A proxy says each of these while its replicas are away.
        for status in (503, 502, 404):
            bias_service.status = other.status = status
            bias_service.sockets[-1].close(1012)
            enough = len(other.requests) + 2
            until(lambda enough=enough: len(other.requests) >= enough)
            beats(modbus)
            assert modbus["alarm"] and modbus["bias"] == modbus["guarded"] == 0
        other.status = None
        until(lambda: is_probing(modbus))
        assert process.poll() is None
    assert other.samples[0]["alarm_time"] == 1234.5
    assert other.samples[0]["seq"] > bias_service.samples[-1]["seq"] + 3


def test_check_compares_with_the_plant_and_changes_nothing(modbus, bias_service, tmp_path):
    modbus["bias"], modbus["alarm"], modbus["heartbeat"] = 1.5, 1, 77
    config = modbus.config(bias_service.url)
    assert "suits the plant" in run(config, tmp_path, "--check").stdout
    assert modbus.memory.writes == 0
    assert "4 of 4 points took back" in run(config, tmp_path, "--try-writes").stdout
    assert (modbus["bias"], modbus["alarm"], modbus["heartbeat"]) == (1.5, 1, 77)
    bias_service.signals = signals("lqg")
    result = run(config, tmp_path, "--try-writes")
    assert result.returncode == 1 and "controller.type is bias" in result.stderr
    assert modbus.memory.writes == 4 and not bias_service.requests


def test_a_site_shares_its_links_and_a_fault_costs_one_loop(modbus, bias_service, tmp_path):
    names, memory = [f"p{n}" for n in range(40)], modbus.memory
    loops = [modbus.loop(n) for n in range(40)]
    for n, loop in enumerate(loops):
        loop["reading"], loop["enable"] = n, 1
    memory.bad_address, memory.bad_functions = 2, functions(4)  # the reading of p1
    bias_service.replies["p2"] = {"alarm": True, "status": "alarm"}
    with gateway(modbus.site_config(bias_service.url, names), tmp_path) as process:
        until(lambda: all(map(is_probing, loops[3:])))
        requests, samples = memory.requests, len(bias_service.frames)
        beats(loops[0], 10)
        assert (memory.requests - requests) / (len(bias_service.frames) - samples) < 15
        bias_service.close_plant("p3", 4001)
        until(lambda: "p3 is out" in (tmp_path / "gateway.log").read_text())
        beats(loops[0])
        assert loops[3]["bias"] == loops[3]["guarded"] == loops[1]["heartbeat"] == 0
        assert [n for n, loop in enumerate(loops) if loop["alarm"]] == [2]
        until(lambda: all(map(is_probing, loops[4:])))
        process.send_signal(signal.SIGSTOP)
        requests = memory.requests
        process.terminate()
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 0
    assert memory.requests - requests < len(loops) - 5, "each loop was left safe on its own"
    assert not any(loop["bias"] or loop["guarded"] for loop in loops)
    assert {s["y"][0] for s in bias_service.samples if s["plant"] == "p39"} - {None} == {39}
    assert "p1 is out until the gateway restarts" in (tmp_path / "gateway.log").read_text()
