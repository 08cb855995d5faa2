"""A PLC with a 20 ms PI and the function block, guarded once a second, in scaled time. The field
server, the gateway and the service are each the real thing."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import yaml

from plantmark.simulation.field_loops import LOOPS, Pi
from tests.support.forked import ForkedService
from tests.support.peers.libmodbus import Libmodbus, point
from tests.support.peers.piped import Cpppo, NodeOpcUa
from tests.support.peers.relay import Relay, through
from tests.support.peers.snap7_c import Snap7
from tests.support.pi_plc import FAST, ORDINARY, SCAN, SCANS_A_SECOND, PiPlc, Process
from tests.support.plcs import gateway
from tests.support.service import eventually

# The real seconds that a period lasts. cpppo takes tens of milliseconds over a request.
DRIVERS = {
    "modbus": (Libmodbus, FAST, 0.12),
    "opcua": (NodeOpcUa, ORDINARY, 0.12),
    "s7": (Snap7, FAST, 0.12),
    "ethernet_ip": (Cpppo, ORDINARY, 0.25),
}


def document(period, **sections):
    watermark = {"size": [4], "peak": [8], "every": f"{30 * period:g}s"}
    return LOOPS["flow"].document(sample_time=period, watermark=watermark, **sections)


def is_guarded(plc):
    return plc.scans and plc.scans[-1].guarded


def a_stop(plc, state, folder):
    points = plc.points
    eventually(lambda: plc.scans[-1].bias and points["guarded"])
    plc.is_stopped = True
    plc.wait(0.5)
    # Periods are counted by the gateway's heartbeat, which a busy machine cannot make run ahead.
    third = points["heartbeat"] + 3
    eventually(lambda: points["heartbeat"] >= third)
    assert points["enable"] and not (points["guarded"] or state()["guarded"])
    plc.wait(120)  # Readings that stood still for so long would have raised the alarm.
    assert not (points["bias"] or points["guarded"] or state()["guarded"] or state()["alarm"])
    assert "PLC is stopped" in state()["reason"]
    assert "program is not running" in (folder / "gateway.log").read_text()
    plc.is_stopped = False
    eventually(lambda: is_guarded(plc) and state()["guarded"])


def a_restart_whose_tags_load_late(plc, link, state):
    plc.is_stopped = True
    link.cut()
    plc.points.load_tags(False)
    plc.wait(3)
    link.hang_up()
    link.mend()
    plc.wait(25)
    assert not state()["guarded"]
    plc.points.load_tags(True)
    plc.is_stopped = False
    eventually(lambda: is_guarded(plc) and state()["guarded"])


def a_loops_life(service, driver, folder):
    server, tuning, period = DRIVERS[driver]
    service.put_plant(driver, document(period))
    with ExitStack() as stack:
        points = stack.enter_context(server(folder))
        plc = stack.enter_context(PiPlc(points, tuning, period))
        plc.wait(15)
        token = service.token("gateway", driver)["token"]
        link = stack.enter_context(Relay(points.port))
        config = through(link, points.config(service.url, driver))
        config["plc_heartbeat"] = yaml.safe_load(points.COUNTER)
        config |= {"unanswered": point("unanswered")} if driver == "modbus" else {}
        stack.enter_context(gateway(config, folder, token))
        eventually(lambda: service.plant(driver)["status"] == "learning")
        while not is_guarded(plc):
            assert len(plc.scans) < 2000 * SCANS_A_SECOND, service.plant(driver)["reason"]
            plc.wait(1)
        watched = plc.wait(20)
        assert all(abs(scan.flow - 50) < 10 and 25 < scan.valve < 75 for scan in plc.scans)
        assert any(scan.bias for scan in plc.scans) and any(scan.guarded for scan in watched)

        for setting, value, normal, valve in (
            ("manual", 35.0, None, 35),
            ("interlock", True, False, 20),
            ("setpoint", -100.0, 50.0, 0),
        ):
            eventually(lambda: plc.scans[-1].bias)
            setattr(plc, setting, value)
            eventually(lambda valve=valve: plc.scans[-1].demand == valve)
            assert {scan.valve for scan in plc.wait(15)} == {valve}
            eventually(lambda: service.plant(driver)["status"] == "standby")
            eventually(lambda: not is_guarded(plc))
            setattr(plc, setting, normal)
            eventually(lambda: is_guarded(plc))

        a_stop(plc, lambda: service.plant(driver), folder)
        a_restart_whose_tags_load_late(plc, link, lambda: service.plant(driver))

        eventually(lambda: abs(plc.scans[-1].flow - 50) < 1)
        plc.wait(20)
        assert not plc.has_alarmed and not service.plant(driver)["alarm"]
        assert all(scan.valve == 0 for scan in plc.scans if scan.demand == 0)
        plc.replay(15)
        if "unanswered" in config:
            eventually(lambda: points["unanswered"], 1000 * period)
            assert not plc.has_alarmed and not points["guarded"]
        eventually(lambda: plc.has_alarmed, 1000 * period)
        eventually(lambda: not is_guarded(plc))


@pytest.fixture(scope="module")
def lives(tmp_path_factory):
    """They mostly wait for the clock, so all four run at once."""
    folder = tmp_path_factory.mktemp("service")
    with ForkedService(folder, seed=1) as service, ThreadPoolExecutor(4) as pool:
        folders = {driver: tmp_path_factory.mktemp(driver) for driver in DRIVERS}
        yield {d: pool.submit(a_loops_life, service, d, folder) for d, folder in folders.items()}


@pytest.mark.slow
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_loop_is_learnt_left_alone_in_standby_and_stop_and_told_of_a_replay(lives, driver):
    lives[driver].result()


def test_the_fast_loop_is_unstable_if_its_whole_output_goes_through_the_gateway():
    def swing(scans_a_write):
        process, pi, valves = Process(FAST), Pi(FAST.kp, FAST.ti / SCAN), []
        for scan in range(60 * SCANS_A_SECOND):
            demand = pi.update(51 - process.flow)
            valves.append(valves[-1] if scan % scans_a_write else demand)
            process.advance(valves[-1])
        return max(valves[-500:]) - min(valves[-500:])

    assert swing(1) < 0.01 and swing(SCANS_A_SECOND) > 90


@pytest.mark.slow
def test_whatever_is_lost_during_a_probe_the_bias_is_zero_within_three_periods(tmp_path):
    period, pole = 0.2, 0.72
    model = {"A": [[pole]], "B": [[1 - pole]], "C": [[1]], "Q": [0.01], "R": [0.04]}
    with ExitStack() as stack:
        service = stack.enter_context(ForkedService(tmp_path, seed=1))
        points = stack.enter_context(Libmodbus(tmp_path))
        service.put_plant("flow", document(period, model=model))
        plc = stack.enter_context(PiPlc(points, ORDINARY, period))
        to_plc, to_service = (stack.enter_context(Relay(end.port)) for end in (points, service))
        config = through(to_plc, points.config(f"http://127.0.0.1:{to_service.port}"))
        process = stack.enter_context(gateway(config, tmp_path, service.admin_token))
        for fail, mend in (
            (to_plc.cut, to_plc.mend),
            (to_service.cut, to_service.mend),
            (service.kill, service.start),
            (process.kill, process.wait),
        ):
            eventually(lambda: is_guarded(plc) and plc.scans[-1].bias, 120)
            fail()
            later = plc.wait(10)[3 * SCANS_A_SECOND :]
            assert {(scan.bias, scan.guarded) for scan in later} == {(0, False)}, fail
            if fail in (to_service.cut, service.kill):
                assert points["bias"] == points["guarded"] == 0
            mend()
        assert not plc.has_alarmed
