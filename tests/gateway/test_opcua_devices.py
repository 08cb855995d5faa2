"""What ordinary OPC UA servers do, played by node-opcua."""

import asyncio
import subprocess

import pytest

from plantmark_client import ConfigError
from plantmark_client.gateway import DeviceError
from tests.client.scripted import until
from tests.gateway.bench import (
    first_good_read,
    is_taken,
    opened,
    read_once,
    unusable,
    within,
    write_once,
)
from tests.support.peers.piped import NodeOpcUa, node
from tests.support.plcs import EXAMPLES
from tests.support.programs import require

URL = "http://unused"
WELL_BEHAVED = {"writeDelay": 0, "writeStatus": "Good", "writeFault": ""}
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with NodeOpcUa(tmp_path_factory.mktemp("opcua"), maxSessions=1, maxNodes=2) as server:
        yield server


@pytest.fixture
def config(server):
    behave(server)
    return server.config(URL)


def behave(server, **habits):
    for name, value in (habits := WELL_BEHAVED | habits).items():
        server[name] = value
    until(lambda: server["habits"] == habits)


@pytest.mark.parametrize("habit", [{"writeDelay": 1000}, {"writeFault": "BadInternalError"}])
def test_a_late_or_faulted_write_keeps_the_servers_only_session(server, config, tmp_path, habit):
    async def scenario():
        async with opened(config, tmp_path) as (loop, device):
            sessions = server["sessionsCreated"]
            behave(server, **habit)
            for _ in range(6):
                assert not await is_taken(device, {loop.inputs[0]: 1.0}, within(0.2))
                await first_good_read(device, loop.sensors)
            behave(server)
            assert await is_taken(device, {loop.inputs[0]: 2.0}, within(30))
            assert server["sessionsCreated"] == sessions

    asyncio.run(scenario())
    assert read_once(config, tmp_path) == [0], "the session was not given back"


@pytest.mark.parametrize(
    ("status", "kind"), [("GoodClamped", "clamped"), ("BadOutOfRange", "refused")]
)
def test_a_write_that_did_not_take_is_not_applied(server, config, tmp_path, status, kind):
    behave(server, writeStatus=status)
    fault = write_once(config, tmp_path, bias=1.0)["bias"]
    assert fault.kind == kind and status in fault.reason


def test_a_service_fault_is_a_refusal_and_no_lost_connection(server, config, tmp_path):
    behave(server, writeFault="BadInternalError")
    fault = write_once(config, tmp_path, bias=1.0)["bias"]
    assert fault.kind == "refused" and "BadInternalError" in fault.reason


def test_a_session_limit_is_not_blamed_on_the_password(config, tmp_path):
    async def scenario():
        async with opened(config, tmp_path):
            with pytest.raises(DeviceError, match="no session free") as caught:
                await asyncio.to_thread(read_once, config, tmp_path)
            assert "password" not in str(caught.value)

    asyncio.run(scenario())


def test_an_untrusted_certificate_is_named(server, config, tmp_path):
    require("openssl")
    script = EXAMPLES / "gateway" / "make-certificate.sh"
    subprocess.run(["sh", script], cwd=tmp_path, check=True, capture_output=True)
    config["device"]["security"] = {
        "policy": "Basic256Sha256",
        "certificate": "gateway.pem",
        "private_key": "gateway.key",
        "server_certificate": str(server.folder / "pki/own/certs/certificate.pem"),
    }
    with pytest.raises(DeviceError, match="certificate to the server's trusted"):
        read_once(config, tmp_path)


def test_elements_bits_and_abstract_numbers_within_the_servers_limit(server, config, tmp_path):
    config |= {"alarm": node("word", bit=0), "guarded": node("word", bit=8)}
    config |= {"bias": [node("array", index=1), node("number")], "heartbeat": node("integer")}
    with pytest.raises(ConfigError, match=r"^alarm\.bit: .*device\.owns_words: true"):
        write_once(config, tmp_path, alarm=1)
    config["device"]["owns_words"] = True
    assert not write_once(config, tmp_path, bias=-0.5, alarm=1, guarded=0, heartbeat=9)
    expected = {"array": [1.5, -0.5, 3.5], "number": -0.5, "integer": 9, "word": 0x8001}
    until(lambda: {name: server[name] for name in expected} == expected)
    sensors = [node("array", index=2), node("word", bit=15), node("number"), node("integer")]
    assert read_once(server.config(URL) | {"sensors": sensors}, tmp_path) == [3.5, 1, -0.5, 9]


def test_a_part_that_the_node_lacks_is_named(config, tmp_path):
    config["sensors"] = [node("array"), node("array", index=3), node("word", bit=16)]
    whole, element, bit = unusable(config, tmp_path).values()
    assert "an `index`" in whole and "no element 3" in element and "no bit 16" in bit
