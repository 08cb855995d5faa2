import asyncio
import math

import pytest

from plantmark_client.gateway import Missing
from tests.gateway.bench import (
    DriverContract,
    first_good_read,
    opened,
    unusable,
    within,
    write_once,
)
from tests.support.plcs import ModbusPlc


@pytest.fixture
def plc():
    with ModbusPlc() as plc:
        yield plc


@pytest.fixture
def config(plc):
    return plc.config("unused")


class TestContract(DriverContract):
    pass


@pytest.mark.parametrize(
    ("byte_order", "word_order", "words"),
    # 123456.0 is 47 F1 20 00 in IEEE 754.
    [
        ("big", "big", [0x47F1, 0x2000]),
        ("big", "little", [0x2000, 0x47F1]),
        ("little", "big", [0xF147, 0x0020]),
        ("little", "little", [0x0020, 0xF147]),
    ],
)
def test_each_byte_and_word_order(plc, config, tmp_path, byte_order, word_order, words):
    config["device"].update(byte_order=byte_order, word_order=word_order)
    config["actuators"] = [{"register": "holding", "address": 20, "type": "float32"}]
    assert round_trip(config, tmp_path, [123456.0]) == [123456.0]
    assert plc.written(20) + plc.written(21) == words


def round_trip(config, folder, values, faults=()):
    async def scenario():
        async with opened(config, folder) as (parts, device):
            found = await device.write(dict(zip(parts.inputs, values, strict=True)), within(30))
            assert [fault.kind for fault in found.values()] == list(faults)
            return await device.read(parts.inputs, within(30))

    return asyncio.run(scenario())


def test_an_integer_is_rounded_and_never_wraps(config, tmp_path):
    types = {20: "uint16", 21: "uint16", 22: "int16", 23: "int32", 25: "float64"}
    config["actuators"] = [{"register": "holding", "address": a, "type": types[a]} for a in types]
    found = round_trip(config, tmp_path, [-1, 70000, -2.6, -70000, math.pi], ["clamped"] * 2)
    assert found == [0, 65535, -3, -70000, math.pi]


@pytest.mark.parametrize("fault", ["short", "exception", "nan"])
def test_a_bad_reply_is_a_missing_reading(plc, config, tmp_path, fault):
    async def scenario():
        async with opened(config, tmp_path) as (parts, device):
            if fault == "nan":
                plc.sense = lambda pumps: [math.nan, math.inf]
            elif fault == "short":
                plc.edit_reply = lambda pdu: setattr(pdu, "registers", pdu.registers[:-1])
            else:
                plc.refusals = {4: 4}
            return await device.read(parts.sensors, within(30))

    text = {"short": "wrong length", "exception": "device failure", "nan": "finite"}[fault]
    assert [text in reading.reason for reading in asyncio.run(scenario())] == [True, True]


def test_a_reply_with_no_transaction_id_cannot_be_taken_for_a_later_one(plc, config, tmp_path):
    config["device"]["timeout"] = 0.3
    plc.edit_reply = lambda pdu: setattr(pdu, "transaction_id", 0)

    async def scenario():
        async with opened(config, tmp_path) as (parts, device):
            plc.read_delay = 0.6
            assert isinstance((await device.read(parts.sensors, within(30)))[0], Missing)
            plc.sense = lambda pumps: [1.0, 2.0]
            asyncio.get_running_loop().call_later(0.1, setattr, plc, "read_delay", 0)
            assert await first_good_read(device, parts.sensors) == [1.0, 2.0]

    asyncio.run(scenario())


def test_a_refused_write_is_a_failed_one(plc, config, tmp_path):
    plc.refusals = {16: 2}
    fault = write_once(config, tmp_path, actuator=1.0)["actuator"]
    assert (
        fault.kind == "refused"
        and "cannot write unit 1 holding 1: Modbus exception 2" in fault.reason
    )


def test_an_address_that_does_not_exist_is_named(config, tmp_path):
    config["actuators"][1]["address"] = 40002
    [(point, why)] = unusable(config, tmp_path).items()
    assert point == "actuators[1] (pump2)" and "40002" in why and "counts from 0" in why
