import asyncio
import sys

import pytest

from plantmark_client import ConfigError
from plantmark_client.gateway import Missing, Section
from plantmark_client.gateway.config import read_config
from tests.gateway.bench import is_taken, opened, within
from tests.support.plcs import EXAMPLES

EXAMPLE = (EXAMPLES / "gateway" / "modbus.yaml").read_text()
U_BASE = "{register: input, address: 8, type: int16}"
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
        ("driver: modbus", "driver: profinet", "device.driver: expected modbus, opcua, s7, "),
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
        (EXAMPLE, "[" * 100_000, "nested more than 20 levels"),
        (EXAMPLE, "a: &a [*a]", "too many values"),
        ("  port", "\xa0\xa0port", "line 12 has a no-break space"),
        ("fallback: hold", "---\nfallback: hold", "line 7, .*a second document"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named_and_no_secret_is_shown(read, old, new, message):
    with pytest.raises(ConfigError, match=message) as caught:
        read(old, new)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(("text", "address"), [("010", 10), ("0x10", 16), ("1e1", 10)])
def test_numbers_mean_what_a_technician_means(read, text, address):
    heartbeat = read("address: 10", f"address: {text}").loops[0].flags[-1]
    assert heartbeat.settings.integer("address", 0, 99) == address


def test_a_secret_comes_from_a_file_beside_the_config(tmp_path):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbf two words \r\n")

    assert Section({"key": {"file": "password"}}, "", tmp_path).secret("key") == " two words "


def test_a_colon_needs_no_quotes(read):
    assert read("name: level1", "name: Main:LT1").loops[0].sensors[0].name == "Main:LT1"


def test_aliases_cannot_multiply_without_bound(read, monkeypatch):
    monkeypatch.setattr("plantmark_client.gateway.config_text._MOST_VALUES", 1000)
    levels = "".join(f"l{n + 1}: &l{n + 1} [*l{n}, *l{n}, *l{n}]\n" for n in range(8))
    with pytest.raises(ConfigError, match="too many values"):
        read("fallback:", f"l0: &l0 x\n{levels}fallback:")


def test_the_admins_token_is_never_used(read, monkeypatch):
    assert read(TOKEN, "").service.token() == "s3cret"
    monkeypatch.delenv("PLANTMARK_TOKEN")
    monkeypatch.setenv("PLANTMARK_ADMIN_TOKEN", "s3cret")
    with pytest.raises(ConfigError, match=r"^service\.token: none was given; set PLANTMARK_TOKEN"):
        read(TOKEN, "")


def test_plain_http_to_another_machine_must_be_chosen(read, monkeypatch):
    """Reading a config opens no connection."""
    monkeypatch.delenv("PLANTMARK_INSECURE_HTTP", raising=False)
    with pytest.raises(ConfigError, match=r"^service\.url: .*--insecure-http.*\(line 3\)"):
        read("http://127.0.0.1", "http://plantmark.invalid")
    monkeypatch.setenv("PLANTMARK_INSECURE_HTTP", "1")
    assert read("http://127.0.0.1", "http://plantmark.invalid").loops


def test_a_missing_extra_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "plantmark_client.gateway.drivers.modbus", None)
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
            assert await is_taken(device, {parts.inputs[0]: 3.1}, within(30))

    asyncio.run(scenario())
    assert (tmp_path / "pump").read_text() == "3100\n"


def test_the_manual_quotes_the_config_that_is_tested():
    page = (EXAMPLES.parent / "docs" / "gateway.md").read_text()
    quoted = page.partition("```yaml\n")[2].partition("```")[0]
    assert quoted and quoted in (EXAMPLES / "gateway" / "site.yaml").read_text()


def read_bytes(folder, content):
    (folder / "gateway.yaml").write_bytes(content)
    return read_config(folder / "gateway.yaml", with_service=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_config_is_read_however_it_was_saved(tmp_path, encoding, line_end):
    content = EXAMPLE.replace("unit: cm", "unit: °C").replace("\n", line_end).encode(encoding)
    assert read_bytes(tmp_path, content).loops[0].sensors[0].unit == "°C"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  port", "\tport", "line 12, .*indented with a tab"),
        ("name: level1", "name: Füllstand", "not plain text in UTF-8 \\(line 18"),
        ("name: level1", 'name: "ns=3;s="DB"."Level""', "line 18, .*in single ones"),
        ("unit: V", "unit: %", "line 21, .*starts with %, @ or . in quotes"),
        ("address: 2", "address: two", r"sensors\[1\].address: .*\(line 19\)"),
        ("fallback: hold", "fallback: \x07", "line 7: .*characters are not allowed"),
    ],
)
def test_an_error_gives_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(ConfigError, match=message):
        read_bytes(tmp_path, EXAMPLE.replace(old, new, 1).encode("cp1252"))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("bias", "\nheartbeat:", "\n#", "^heartbeat: is required with bias"),
        ("bias", "enable:", "#", "^enable: is required with bias.*`enable: none`"),
        ("bias", "plc_heartbeat:", "#", "^plc_heartbeat: is required.*`plc_heartbeat: none`"),
        ("bias", "enable:", "enable: none #", "^has_room: .*needs that point too"),
        ("bias", "host: 127.0.0.1", "host: 127.000.000.010", "^device.host: .*no leading zeros"),
        ("s7", "host: 127.0.0.1", "host: 2130706433", "^device.host: .*four numbers"),
        ("ethernet_ip", "host: 127.0.0.1", "host: 127.0.0.010", "^device.host: .*leading zeros"),
        ("s7", "rack: 0, slot: 1", "remote_tsap: 1000", "^device.remote_tsap: .*hexadecimal"),
        ("modbus", "alarm:", f"u_base: [{U_BASE}, {U_BASE}]\nalarm:", "^pid_scan_time: is req"),
        ("bias", "enable:", "fallback: hold\nenable:", "fallback: is always zero"),
        ("bias", "enable:", "actuators: []\nenable:", "actuators: has no place beside bias"),
        ("bias", "holding, address: 0, type: float32", "holding, address: 0, type: uint16", "sign"),
        ("site", "plant: level", "plant: flow", r"loops\[1\].plant: is also the plant of loops"),
        (
            "site",
            "holding, address: 2001",
            "holding, address: 2000",
            r"overlaps loops\[0\].heartbeat",
        ),
        ("site", "loops:", "alarm: {}\nloops:", "alarm: belongs in each entry"),
    ],
)
def test_unsafe_wiring_is_refused(tmp_path, name, old, new, message):
    text = (EXAMPLES / "gateway" / f"{name}.yaml").read_text()
    read_bytes(tmp_path, text.encode())
    with pytest.raises(ConfigError, match=message):
        read_bytes(tmp_path, text.replace(old, new).encode())
