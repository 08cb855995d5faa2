"""RTU against libmodbus, over a pseudo-terminal and through a converter; and units on one link."""

import asyncio
import random
import time

import pytest

from plantmark_client import ConfigError
from plantmark_client.gateway import DeviceError, Missing
from tests.client.scripted import until
from tests.gateway.bench import (
    first_good_read,
    is_taken,
    loaded,
    opened,
    read_once,
    run,
    unusable,
    within,
    write_once,
)
from tests.support.peers.libmodbus import UNIT_2, functions
from tests.support.peers.serial_line import SerialLine
from tests.support.plcs import gateway

URL = "http://unused"
slow = pytest.mark.slow


@pytest.fixture
def line(modbus):
    with SerialLine(modbus) as line:
        yield line


def over(medium, modbus, line, url=URL):
    config = modbus.config(url)
    if medium == "converter":
        config["device"].update(port=line.port, framing="rtu")
    elif medium == "serial":
        del config["device"]["host"], config["device"]["port"]
        # A pseudo-terminal may refuse to be given a parity.
        config["device"].update(serial_port=line.path, parity="none")
    return config


def with_two_units(config, modbus):
    modbus.memory.input[9], modbus.memory.input[UNIT_2 + 9] = 11, 22
    sensor = {"register": "input", "address": 9, "type": "int16"}
    return config | {"sensors": [sensor, sensor | {"unit_id": 2}]}


@pytest.mark.parametrize("medium", ["serial", "converter", "tcp"])
def test_each_point_is_in_its_own_unit(modbus, line, tmp_path, medium):
    config = with_two_units(over(medium, modbus, line), modbus)
    config["guarded"] = config["heartbeat"] | {"unit_id": 2}
    assert read_once(config, tmp_path) == [11, 22]
    assert not write_once(config, tmp_path, bias=-2.5, alarm=1, guarded=1, heartbeat=7)
    assert (modbus["bias"], modbus["alarm"], modbus["heartbeat"]) == (-2.5, 1, 7)
    assert modbus.memory.holding[UNIT_2 + 2000] == 1


@slow
@pytest.mark.parametrize("medium", ["serial", "converter", "tcp"])
def test_a_silent_unit_costs_only_its_own_points(modbus, line, tmp_path, medium):
    config = with_two_units(over(medium, modbus, line), modbus)
    config["device"]["timeout"] = 1

    async def scenario():
        async with opened(config, tmp_path) as (loop, device):
            modbus.memory.silent_unit, waits = 2, 0
            for _ in range(20):
                start = time.monotonic()
                first, second = await device.read(loop.sensors, within(30))
                assert first == 11 and "unit 2 does not answer" in second.reason
                waits += time.monotonic() - start >= 0.5
                assert await is_taken(device, {loop.inputs[0]: 1.0}, within(30))
            assert waits < 5
            modbus.memory.silent_unit = 0
            assert await first_good_read(device, loop.sensors[::-1]) == [22, 11]

    asyncio.run(scenario())


@slow
@pytest.mark.parametrize("medium", ["serial", "converter"])
def test_a_late_reply_is_never_taken_for_the_next(modbus, line, tmp_path, medium):
    config = over(medium, modbus, line)
    config["device"]["timeout"] = 2

    async def scenario():
        async with opened(config, tmp_path) as (loop, device):
            modbus.memory.slow_milliseconds = 1400
            assert isinstance((await device.read(loop.sensors, within(30)))[0], Missing)
            modbus["reading"], modbus.memory.slow_milliseconds = 51.0, 0
            assert await first_good_read(device, loop.sensors) == [51]

    asyncio.run(scenario())


@slow
def test_a_garbled_reply_is_no_reading_and_the_line_is_named(modbus, line, tmp_path):
    config, line.garbles = over("serial", modbus, line), True
    config["device"]["timeout"] = 0.2
    faults = unusable(config, tmp_path)
    assert len(faults) == 6 and "bad CRC; check device.baud_rate" in faults["sensors[0] (flow)"]
    assert "unit_id" not in faults["sensors[0] (flow)"]


@pytest.mark.parametrize("medium", ["serial", "converter"])
def test_an_adapter_that_echoes_is_named_and_can_be_used(modbus, line, tmp_path, medium):
    config, line.echoes = over(medium, modbus, line), True
    assert "set device.local_echo: true" in unusable(config, tmp_path)["sensors[0] (flow)"]
    config["device"].update(local_echo=True, write_function=6)
    assert read_once(config, tmp_path) == [50]
    # The echo of this write is just like the reply that it does not get.
    modbus.memory.bad_address, modbus.memory.bad_functions = 2000, functions(6)
    assert list(write_once(config, tmp_path, bias=1.5, heartbeat=7)) == ["heartbeat"]
    assert modbus["bias"] == 1.5


def test_after_an_echo_no_reply_is_trusted(modbus, line, tmp_path):
    async def scenario():
        async with opened(over("converter", modbus, line), tmp_path) as (loop, device):
            for line.echoes in (True, False):
                assert isinstance((await device.read(loop.sensors, within(30)))[0], Missing)

    asyncio.run(scenario())


def flipping(chance, share):
    def damage(frame):
        frame = bytearray(frame)
        if chance.random() < share:
            damage.count += 1
            frame[chance.randrange(len(frame))] ^= 1 << chance.randrange(8)
        return bytes(frame)

    damage.count = 0
    return damage


@slow
@pytest.mark.parametrize("medium", ["serial", "converter"])
def test_one_damaged_frame_in_a_hundred_costs_a_loop_at_1_s_under_1_percent(
    modbus, line, tmp_path, medium, caplog
):
    """Each period has a loop's requests and its time limits, and the next follows at once."""
    config, good = over(medium, modbus, line), 0
    config["device"]["timeout"] = 1

    async def scenario():
        nonlocal good
        async with opened(config, tmp_path) as (loop, device):
            for period in range(301):
                modbus["reading"], tick = period, time.monotonic()
                read = await device.read(loop.read_points, tick + 0.72)
                faults = await device.write({loop.inputs[0]: period}, tick + 1)
                flags = {p: period if p.role == "heartbeat" else 1 for p in loop.flags}
                faults |= await device.write(flags, tick + 1)
                held = modbus["bias"], modbus["heartbeat"]
                good += read == [period, 1] and not faults and held == (period, period)
                if period == 0:
                    line.damage = flipping(random.Random(1), 0.01)

    asyncio.run(scenario())
    assert line.damage.count >= 20 and good >= 298
    assert "so it is asked again" in caplog.text


@slow
def test_a_reply_that_is_only_late_is_not_taken_for_the_next(modbus, line, tmp_path):
    config = over("serial", modbus, line)
    modbus.memory.holding[9], modbus.memory.holding[19] = 11, 22
    config["sensors"] = [{"register": "holding", "address": n, "type": "int16"} for n in (9, 19)]

    async def scenario():
        async with opened(config, tmp_path) as (loop, device):
            assert await device.read(loop.sensors, within(30)) == [11, 22]
            modbus.memory.slow_milliseconds = 200
            assert await device.read(loop.sensors, within(30)) == [11, 22]

    asyncio.run(scenario())


@slow
def test_the_gateway_runs_on_a_line_that_it_has_to_itself(modbus, line, bias_service, tmp_path):
    bias_service.hello["sample_time"] = bias_service.signals["sample_time"] = 0.2
    config = over("serial", modbus, line, bias_service.url)
    with gateway(config, tmp_path) as process:
        until(lambda: modbus["bias"] == 4 and modbus["guarded"])
        assert "exclusively lock" in run(config, tmp_path, "--check").stderr
        process.terminate()
        assert process.wait(60) == 0
    assert modbus["bias"] == modbus["guarded"] == 0


def test_a_port_that_is_not_there_is_named(modbus, line, tmp_path):
    config = over("serial", modbus, line)
    config["device"]["serial_port"] = str(tmp_path / "ttyUSB9")
    with pytest.raises(DeviceError, match=r"ttyUSB9: .*No such file.*device\.serial_port"):
        read_once(config, tmp_path)


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"host": "127.0.0.1"}, "serial_port: is for a port of this machine"),
        ({"unit_id": 0}, "unit_id: expected a whole number from 1"),
        ({"parity": "E"}, "parity: expected one of even, odd, none"),
        ({"framing": "tcp"}, "framing: expected one of rtu"),
        ({"pause_after_connect": -1}, "pause_after_connect: expected 0 to 60 seconds"),
    ],
)
def test_a_mistake_is_named(modbus, tmp_path, device, message):
    config = modbus.config(URL)
    del config["device"]["host"], config["device"]["port"]
    config["device"] |= {"serial_port": "port", **device}
    with pytest.raises(ConfigError, match=f"^device.{message}"):
        loaded(config, tmp_path)
