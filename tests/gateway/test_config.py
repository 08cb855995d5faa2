import asyncio
import sys

import pytest

from plantmark_client import ConfigError
from plantmark_client.gateway import Missing, Section
from plantmark_client.gateway.config import read_config
from tests.gateway.bench import opened, within
from tests.support.plcs import EXAMPLES

EXAMPLE = (EXAMPLES / "gateway" / "modbus.yaml").read_text()
TOKEN = "token: {env: PLANTMARK_TOKEN}"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTMARK_TOKEN", "s3cret")

    def read(old, new):
        assert old in EXAMPLE
        (tmp_path / "gateway.yaml").write_text(EXAMPLE.replace(old, new, 1))
        return read_config(tmp_path / "gateway.yaml")

    return read


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("word_order: little", "", "device.word_order: is required: one of big, little"),
        ("byte_order: big", "byteorder: big", "device.byte_order: .*'byteorder' a misspelling"),
        ("unit_id", "unit", "device.unit: is not a known key here; the nearest is unit_id"),
        ("scale: 0.001", "scael: 0.001", r"actuators\[0\].scael: .*nearest is scale"),
        ("scale: 0.001", "scale: 0", r"actuators\[0\].scale: .*other than 0"),
        ("scale: 0.001", "scale: nan", r"actuators\[0\].scale: expected a number"),
        (", type: float32", "", r"sensors\[0\].type: is required"),
        ("address: 2", "address: 300003", r"sensors\[1\].address: .*0 to 65535"),
        ("address: 2", "address: 65535", r"sensors\[1\].address: .*past the last"),
        ("address: 10", "address: 1", r"heartbeat.address: overlaps actuators\[1\] \(pump2\)"),
        ("register: holding", "register: input", r"actuators\[0\].register: .*one of holding,"),
        ("alarm: {register: coil, address: 0}", "", "alarm: is required"),
        ("fallback: hold", "", "fallback: is required: hold, u_base or a list"),
        ("fallback: hold", "fallback: safe", "fallback: expected hold, u_base or a list"),
        ("fallback: hold", "fallback: [0]", r"fallback: .*each actuator \(2\), found 1"),
        ("fallback: hold", "fallback: u_base", "fallback: .*add a u_base list"),
        ("fallback: hold", "fallback: hold\nfallback: [0, 0]", "fallback: is given again"),
        ("driver: modbus", "driver: profinet", "device.driver: expected modbus, opcua or"),
        ("driver: modbus", "driver: no_such_module:X", "device.driver: .*PYTHONPATH"),
        ("url: http://", "url: ", "service.url: expected a URL"),
        ("plant: tank", "plant: tank\n  deadline: 50ms", "service.deadline: expected a number"),
        (TOKEN, "token: {env: s3cret}", "service.token.env: .*not set"),
        (TOKEN, "token: {file: absent}", "service.token.file: cannot read"),
        (TOKEN, "token: [s3cret]", "service.token: expected a secret"),
        (TOKEN, "tokn: s3cret", "service.tokn: .*nearest is token"),
        (TOKEN, "token: 's3cret", "not valid YAML at line"),
        (TOKEN, "token: *s3cret", "not valid YAML at line 5"),
        (EXAMPLE, "", "the file: expected keys and values"),
        (EXAMPLE, "[" * 600, "not valid YAML"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named_and_no_secret_is_shown(read, old, new, message):
    with pytest.raises(ConfigError, match=message) as caught:
        read(old, new)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(("text", "address"), [("010", 10), ("0x10", 16), ("1e1", 10)])
def test_numbers_mean_what_a_technician_means(read, text, address):
    heartbeat = read("address: 10", f"address: {text}").flags[-1]
    assert heartbeat.settings.integer("address", 0, 99) == address


def test_a_secret_comes_from_a_file_beside_the_config(tmp_path):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbf two words \r\n")

    assert Section({"key": {"file": "password"}}, "", tmp_path).secret("key") == " two words "


def test_a_missing_extra_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "plantmark_client.gateway.modbus", None)
    with pytest.raises(ConfigError, match=r"\[modbus\] extra"):
        read("", "")


def test_the_example_of_a_users_own_driver(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "gateway")
    for name, text in {"level": "1240\n", "broken": "?", "pump": "0", "alarm": "0"}.items():
        (tmp_path / name).write_text(text)
    config = {
        "service": {"plant": "tank"},
        "fallback": "hold",
        "device": {"driver": "file_driver:FileDriver"},
        "sensors": [{"path": "level", "scale": 0.01}, {"path": "broken"}],
        "actuators": [{"path": "pump", "scale": 0.001}],
        "alarm": {"path": "alarm"},
    }

    async def scenario():
        async with opened(config, tmp_path) as (parts, device):
            level, broken = await device.read(parts.sensors, within(30))
            assert level == pytest.approx(12.4) and isinstance(broken, Missing)
            assert await device.write({parts.actuators[0]: 3.1}, within(30))

    asyncio.run(scenario())
    assert (tmp_path / "pump").read_text() == "3100\n"


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
def test_the_manual_shows_the_config_that_is_tested(protocol):
    page = (EXAMPLES.parent / "docs" / f"{protocol}.md").read_text()
    assert (EXAMPLES / "gateway" / f"{protocol}.yaml").read_text() in page
