"""What ordinary Modbus devices do, played by libmodbus."""

import asyncio

import pytest

from plantmark_client import ConfigError
from tests.gateway.bench import is_taken, loaded, opened, read_once, unusable, within, write_once
from tests.support.peers.libmodbus import functions

URL = "http://unused"


@pytest.mark.parametrize("habit", ["hangs_up", "idle_milliseconds"])
def test_a_device_that_hangs_up_gets_every_write(modbus, tmp_path, habit):
    setattr(modbus.memory, habit, 30)

    async def scenario():
        async with opened(modbus.config(URL), tmp_path) as (loop, device):
            for bias in (1.0, 2.0, 3.0):
                assert await device.read(loop.read_points, within(30)) == [50, 1]
                await asyncio.sleep(0.1)
                values = {loop.inputs[0]: bias, loop.flags[-1]: bias}
                assert await is_taken(device, values, within(30))
                assert modbus["bias"] == modbus["heartbeat"] == bias

    asyncio.run(scenario())
    assert modbus.memory.connections > 1


def test_functions_5_and_6(modbus, tmp_path):
    modbus.memory.unknown_functions = functions(15, 16)
    config, values = modbus.config(URL), {"bias": -2.1, "alarm": 1, "heartbeat": 7}
    faults = write_once(config, tmp_path, **values)
    assert faults.keys() == values.keys() and "write_function: 6" in faults["bias"].reason
    config["device"]["write_function"] = 6
    assert not write_once(config, tmp_path, **values)
    assert {role: modbus[role] for role in values} == pytest.approx(values)
    config["bias"][0]["type"] = "int32"
    with pytest.raises(ConfigError, match="in halves"):
        loaded(config, tmp_path)


def test_a_request_is_no_longer_than_the_device_allows(modbus, tmp_path):
    modbus.memory.longest, modbus.memory.input[:20] = 8, range(20)
    sensors = [{"register": "input", "address": n, "type": "int16"} for n in range(20)]
    config = modbus.config(URL) | {"sensors": sensors}
    config["device"]["max_registers"] = 8
    assert requests_of_a_read(modbus, config, tmp_path, list(range(20))) == 3


def test_requests_bridge_no_gap_and_fit_in_a_frame(modbus, tmp_path):
    modbus.reset()
    addresses = [*range(0, 128, 4), 129]
    sensors = [{"register": "input", "address": a, "type": "float64"} for a in addresses]
    config = modbus.config(URL) | {"sensors": sensors}
    assert requests_of_a_read(modbus, config, tmp_path, [0] * 33) == 3


def requests_of_a_read(modbus, config, folder, expected):
    async def scenario():
        async with opened(config, folder) as (loop, device):
            before = modbus.memory.requests
            assert await device.read(loop.sensors, within(30)) == expected
            return modbus.memory.requests - before

    return asyncio.run(scenario())


@pytest.mark.parametrize("mask_write", [False, True])
def test_a_bit_of_a_word_leaves_the_others_alone(modbus, tmp_path, mask_write):
    modbus.memory.holding[9] = 0x8102
    modbus.memory.unknown_functions = functions(16 if mask_write else 22)
    alarm, guarded, *sensors = ({"register": "holding", "address": 9, "bit": b} for b in range(4))
    config = modbus.config(URL) | {"alarm": alarm, "guarded": guarded}
    config["device"] |= {} if mask_write else {"mask_write": False}
    assert not write_once(config, tmp_path, alarm=1, guarded=0)
    assert modbus.memory.holding[9] == 0x8101
    sensors[1]["bit"] = 15
    assert read_once(config | {"sensors": sensors}, tmp_path) == [0, 1]


def test_a_device_with_no_function_22_has_no_word_rewritten_unasked(modbus, tmp_path):
    modbus.memory.unknown_functions = functions(22)
    config = modbus.config(URL) | {"alarm": {"register": "holding", "address": 9, "bit": 3}}
    assert "device.mask_write: false" in write_once(config, tmp_path, alarm=1)["alarm"].reason
    assert modbus.memory.holding[9] == 0


@pytest.mark.parametrize(("bias", "counts"), [(2.9, 5), (-2.9, -5), (3.0, 6), (0.0, 0)])
def test_a_bias_is_never_rounded_up_past_its_peak(modbus, tmp_path, bias, counts):
    config = modbus.config(URL)
    config["bias"][0].update(type="int16", scale=0.5)
    assert not write_once(config, tmp_path, bias=bias)
    assert modbus.memory.holding[0] == counts % 65536


def test_a_flag_of_1_is_1_whatever_the_devices_byte_order(modbus, tmp_path):
    config = modbus.config(URL) | {"alarm": {"register": "holding", "address": 9}}
    config["device"]["byte_order"] = "little"
    assert not write_once(config, tmp_path, alarm=1, heartbeat=2)
    assert (modbus.memory.holding[9], modbus["heartbeat"]) == (1, 2)


def test_a_bad_address_among_neighbours_spoils_only_its_own_point(modbus, tmp_path):
    modbus.memory.bad_address, modbus.memory.bad_functions = 7, functions(4)
    config = modbus.site_config(URL, list("abcdefgh"))
    assert list(unusable(config, tmp_path)) == ["loops[3].sensors[0]"]
