"""Each driver against a server that shares no code with it."""

import asyncio
import gc
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from plantmark_client import ConfigError
from plantmark_client.gateway import DeviceError, Missing
from plantmark_client.gateway.device import Device
from plantmark_client.gateway.driver import NotReady
from tests.client.scripted import until
from tests.gateway.bench import (
    first_good_read,
    is_taken,
    loaded,
    opened,
    read_once,
    unusable,
    within,
    write_once,
)
from tests.support.peers import example_config
from tests.support.peers.libmodbus import Libmodbus
from tests.support.peers.piped import Cpppo, NodeOpcUa
from tests.support.peers.relay import Relay, through
from tests.support.peers.snap7_c import Snap7
from tests.support.ports import lasting_port

URL = "http://unused"
slow = pytest.mark.slow


@pytest.fixture(
    scope="module",
    params=[Libmodbus, *(pytest.param(kind, marks=slow) for kind in (NodeOpcUa, Snap7, Cpppo))],
)
def peer(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("peer")) as peer:
        yield peer


def test_values_and_flags_go_both_ways(peer, tmp_path):
    async def scenario():
        async with opened(peer.config(URL), tmp_path) as (loop, device):
            for reading, flag, bias, beat in ((21.5, 1, -3.25, 32767), (-4.0, 0, 0.5, 1)):
                peer["reading"], peer["enable"] = reading, flag
                async with asyncio.timeout(60):
                    while await device.read(loop.read_points, within(30)) != [reading, flag]:
                        pass
                values = [bias, flag, 1 - flag, beat]
                written = dict(zip(loop.inputs + loop.flags, values, strict=True))
                assert await is_taken(device, written, within(30))
                until(
                    lambda values=values, points=written: [peer[p.role] for p in points] == values
                )

    asyncio.run(scenario())


def test_a_write_that_a_cut_link_held_up_is_never_delivered(peer, tmp_path):
    async def scenario(relay):
        async with opened(through(relay, peer.config(URL)), tmp_path) as (loop, device):
            (bias,) = loop.inputs
            assert await is_taken(device, {bias: 1.0}, within(30))
            assert not await is_taken(device, {bias: 2.0}, within(-0.001))
            relay.cut()
            assert (await device.write({bias: 3.0}, within(0.2)))[bias].kind == "late"
            assert isinstance((await device.read(loop.sensors, within(0.2)))[0], Missing)
            relay.mend()
            time.sleep(0.05)  # A gateway that is busy with its other loops.
            assert await first_good_read(device, [bias]) == [1.0]
            assert await is_taken(device, {bias: 4.0}, within(30))

    with Relay(peer.port) as relay:
        asyncio.run(scenario(relay))
    until(lambda: peer["bias"] == 4)


def test_a_connection_that_was_closed_while_idle_costs_no_reading(peer, tmp_path):
    async def scenario(relay):
        async with opened(through(relay, peer.config(URL)), tmp_path) as (loop, device):
            for _ in range(3):
                relay.hang_up()
                await asyncio.sleep(0.05)
                assert not isinstance((await device.read(loop.sensors, within(30)))[0], Missing)
                assert await is_taken(device, {loop.inputs[0]: 1.0}, within(30))

    with Relay(peer.port) as relay:
        asyncio.run(scenario(relay))


@pytest.mark.parametrize("driver", ["bias", "s7", "ethernet_ip"])
def test_a_plc_that_is_not_there_is_named(driver, tmp_path):
    config = example_config(driver, URL, "flow", port=lasting_port())
    with pytest.raises(DeviceError, match=r"127\.0\.0\.1 port \d+.*check device\.host"):
        read_once(config, tmp_path)


@pytest.mark.parametrize("driver", ["bias", "s7", "ethernet_ip"])
def test_dialling_a_plc_that_is_not_there_leaves_no_socket_open(driver, tmp_path):
    config = example_config(driver, URL, "flow", port=lasting_port())

    def open_after_a_dial():
        with pytest.raises(DeviceError):
            read_once(config, tmp_path)
        return psutil.Process().num_fds()

    # A long-running gateway may wait a long time for a full collection.
    gc.disable()
    try:
        first, *_, last = (open_after_a_dial() for _ in range(10))
    finally:
        gc.enable()
    assert last <= first


@pytest.mark.parametrize(
    ("driver", "point", "message"),
    [
        ("s7", {"address": "DB10.DBD"}, "expected an address such as DB10.DBD4"),
        ("s7", {"address": "QD4", "type": "float32"}, "expected a data block or M"),
        ("s7", {"address": "DB10.DBW4", "type": "float32"}, "expected one of int16, uint16"),
        ("s7", {"address": "DB10.DBW4", "type": "uint16"}, "use a signed type"),
        ("s7", {"address": "DB10.DBX4.0"}, "found a Boolean"),
        ("s7", {"address": "DB10.DBD2", "type": "float32"}, r"overlaps sensors\[0\]"),
        ("ethernet_ip", {"tag": "Two words"}, "expected a tag such as"),
        ("ethernet_ip", {"tag": "ft101"}, r"is also the tag of sensors\[0\]"),
    ],
)
def test_a_bad_address_is_named(driver, point, message, tmp_path):
    with pytest.raises(ConfigError, match=rf"^bias\[0\]\..*{message}"):
        loaded(example_config(driver, URL, "flow") | {"bias": [point]}, tmp_path)


@pytest.mark.parametrize(
    ("keys", "tsaps"),
    [
        ({"rack": 1, "slot": 2}, "c1020100 c2020122"),
        ({"local_tsap": "10.00", "remote_tsap": "0x02ff"}, "c1021000 c20202ff"),
        ({"remote_tsap": "0x0200"}, "c1020100 c2020200"),
    ],
)
def test_the_tsaps_go_out_as_given_and_a_refusal_names_them(keys, tsaps, tmp_path):
    def refuse(listener):
        with listener.accept()[0] as connection:
            return connection.recv(100)

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(60)
        request = pool.submit(refuse, listener)
        config = example_config("s7", URL, "flow", port=listener.getsockname()[1])
        del config["device"]["rack"], config["device"]["slot"]
        config["device"] |= keys
        with pytest.raises(DeviceError, match=r"LOGO!.*device\.remote_tsap"):
            read_once(config, tmp_path)
        assert bytes.fromhex(tsaps) in request.result()


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"local_tsap": "0200"}, "such as 02.00"), ({"remote_tsap": "02.00"}, "beside remote_tsap")],
)
def test_a_tsap_that_is_ambiguous_is_refused(keys, message, tmp_path):
    with pytest.raises(ConfigError, match=message):
        loaded(example_config("s7", URL, "flow", **keys), tmp_path)


def test_every_driver_pauses_and_sends_no_write_that_a_pause_makes_late(peer, tmp_path):
    config = peer.config(URL)
    config["device"].update(pause_after_connect=0.3, pause_between_requests=0.05)

    async def scenario():
        start = time.monotonic()
        async with opened(config, tmp_path) as (loop, device):
            assert time.monotonic() - start > 0.3
            start = time.monotonic()
            for _ in range(3):
                await device.read(loop.sensors, within(30))
            assert await is_taken(device, {loop.inputs[0]: 1.0}, within(30))
            assert time.monotonic() - start > 0.15
            assert not await is_taken(device, {loop.inputs[0]: 2.0}, within(0.02))
            assert await device.read(loop.inputs, within(30)) == [1.0]

    asyncio.run(scenario())


def test_tags_that_load_late_are_found_on_the_same_connection(peer, tmp_path):
    async def scenario():
        config = loaded(peer.config(URL), tmp_path)
        device, (loop,) = Device(config.driver, 30), config.loops
        peer.load_tags(False)
        async with asyncio.timeout(60):
            while len(faults := await device.open()) < len(loop.points):
                await device.close()
            assert all(isinstance(why, NotReady) for why in faults.values())
            peer.load_tags(True)
            while device.unusable:
                await device.look_up(list(device.unusable))
        assert await is_taken(device, {loop.inputs[0]: 6.0}, within(30))
        assert await device.read(loop.inputs, within(30)) == [6.0]
        await device.close()

    asyncio.run(scenario())


@slow
class TestS7:
    @pytest.fixture
    def plc(self):
        with Snap7() as plc:
            yield plc

    def test_each_type_and_area(self, plc, tmp_path):
        plc.markers[:21] = struct.pack(">hHiIdB", -2, 65535, -70000, 2**31, 0.1, 0x84)
        types = {"MW0": "int16", "%MW2": "uint16", "MD4": "int32", "md8": "uint32"}
        types |= {"MB12": "float64", "MB20": "uint8"}
        sensors = [{"address": address, "type": types[address]} for address in types]
        config = plc.config(URL) | {"sensors": [*sensors, {"address": "M20.2"}]}
        assert read_once(config, tmp_path) == [-2, 65535, -70000, 2**31, 0.1, 0x84, 1]

    def test_v_memory_is_data_block_1(self, plc, tmp_path):
        plc.block[100:103] = struct.pack(">hB", -7, 0b10)
        sensors = [{"address": "VW100", "type": "int16"}, {"address": "V102.1"}]
        assert read_once(plc.config(URL) | {"sensors": sensors}, tmp_path) == [-7, 1]
        with pytest.raises(ConfigError, match="overlaps"):
            both = {"alarm": {"address": "VW8"}, "guarded": {"address": "DB1.DBW8"}}
            loaded(plc.config(URL) | both, tmp_path)

    def test_a_bit_leaves_its_neighbours_alone(self, plc, tmp_path):
        plc.block[10] = 0b1010_0010
        assert not write_once(plc.config(URL), tmp_path, alarm=1, guarded=0)
        assert plc.block[10][0] == 0b1010_0001

    def test_a_table_longer_than_a_request_is_read_whole(self, plc, tmp_path):
        plc.block[100:2100] = struct.pack(">500f", *range(500))
        sensors = [{"address": f"DB10.DBD{100 + 4 * n}", "type": "float32"} for n in range(500)]
        assert read_once(plc.config(URL) | {"sensors": sensors}, tmp_path) == list(range(500))

    def test_only_the_point_that_does_not_exist_is_unusable(self, plc, tmp_path):
        addresses = ["DB10.DBD4092", "DB10.DBD4096", "DB11.DBD0"]
        sensors = [{"address": address, "type": "float32"} for address in addresses]
        faults = unusable(plc.config(URL) | {"sensors": sensors}, tmp_path)
        assert set(faults) == {"sensors[1]", "sensors[2]"}
        assert "optimized access" in faults["sensors[2]"]


@slow
class TestEthernetIp:
    @pytest.fixture(scope="class")
    @classmethod
    def plc(cls):
        with Cpppo() as plc:
            yield plc

    def test_elements_of_an_array_and_a_bit_of_a_word(self, plc, tmp_path):
        plc["word"] = 0b100
        config = plc.config(URL) | {"bias": [{"tag": "Levels[2]"}]}
        assert not write_once(config, tmp_path, bias=2.5)
        until(lambda: plc["levels"] == [0, 0, 2.5, 0])
        tags = ["Levels[1]", "Levels[2]", "Word.1", "Word.2", "Word"]
        config = plc.config(URL) | {"sensors": [{"tag": tag} for tag in tags]}
        assert read_once(config, tmp_path) == [0, 2.5, 0, 1, 4]

    def test_an_integer_is_rounded_towards_zero_and_never_wraps(self, plc, tmp_path):
        config = plc.config(URL) | {"bias": [{"tag": "Count", "scale": 0.01}]}
        assert not write_once(config, tmp_path, bias=-1.236)
        until(lambda: plc["count"] == -123)
        assert write_once(config, tmp_path, bias=400)["bias"].kind == "clamped"
        until(lambda: plc["count"] == 32767)

    def test_only_the_tag_that_does_not_exist_is_unusable(self, plc, tmp_path):
        faults = unusable(plc.config(URL) | {"alarm": {"tag": "Nothing"}}, tmp_path)
        assert list(faults) == ["alarm"] and "check `tag`" in faults["alarm"]
