import asyncio
import subprocess
from datetime import UTC, datetime

import pytest
from asyncua import ua

from plantmark_client import ConfigError
from plantmark_client.gateway import DeviceError, Missing, Section
from plantmark_client.gateway.drivers.opcua_age import Ages
from tests.gateway.bench import (
    DriverContract,
    is_taken,
    loaded,
    opened,
    read_once,
    unusable,
    within,
)
from tests.support.opcua_plc import OpcUaPlc
from tests.support.plcs import EXAMPLES
from tests.support.programs import require


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with OpcUaPlc(tmp_path_factory.mktemp("certificates")) as plc:
        yield plc


@pytest.fixture
def plc(server):
    server.reset()
    return server


@pytest.fixture
def secure_config(plc):
    return plc.config("unused")


@pytest.fixture
def config(secure_config):
    return secure_config | {"device": secure_config["device"] | {"security": "none"}}


class TestContract(DriverContract):
    pass


@pytest.mark.parametrize(
    "quality", ["Uncertain", "UncertainLastUsableValue", "BadSensorFailure", "GoodLocalOverride"]
)
def test_only_good_quality_is_a_reading(plc, config, tmp_path, quality):
    plc.quality = getattr(ua.StatusCodes, quality)
    assert read_once(config, tmp_path) == [Missing(f"quality {quality}"), 12.75]


def test_an_old_value_is_a_reading_only_while_the_server_vouches_for_it(plc, config, tmp_path):
    plc.source_age = 3600
    assert read_once(config, tmp_path) == [21.5, 12.75]
    plc.server_age = 3600
    assert all("timestamp is over 900 s old" in r.reason for r in read_once(config, tmp_path))
    config["device"]["max_age"] = 4000
    assert read_once(config, tmp_path) == [21.5, 12.75]


@pytest.mark.parametrize(("renews", "limit"), [(True, 30), (False, 900)])
def test_the_limit_is_short_only_if_the_server_renews_a_constants_timestamp(
    config, tmp_path, renews, limit
):
    ages, (sensor, _) = Ages(Section({}, "", tmp_path)), loaded(config, tmp_path).loops[0].sensors

    def judged(value, source, server, now):
        # The server's clock is decades out, which must not matter.
        source, server, now = (datetime.fromtimestamp(t, UTC) for t in (source, server, now))
        return ages.judge(sensor, ua.DataValue(ua.Variant(value), None, source, server), now)

    last = (1.0, 0, 10) if renews else (2.0, 10, 10)
    assert not judged(1.0, 0, 0, now=0) and not judged(*last, now=10 + limit)
    assert judged(*last, now=11 + limit)
    assert not judged(3.0, 2000, 2000, now=2000)


def test_a_write_has_the_nodes_own_type_and_no_timestamp(plc, config, tmp_path):
    async def scenario():
        async with opened(config, tmp_path) as (parts, device):
            assert await is_taken(
                device, dict.fromkeys(parts.inputs + parts.flags, 1.0), within(30)
            )

    asyncio.run(scenario())
    types = [data.Value.VariantType.name for data in plc.data_values]
    assert types == ["Float", "Double", "Boolean", "Boolean", "UInt16"]
    assert not any(data.SourceTimestamp for data in plc.data_values)


def test_a_certificate_made_as_the_manual_says_encrypts_the_link(secure_config, tmp_path):
    require("openssl")
    script = EXAMPLES / "gateway" / "make-certificate.sh"
    subprocess.run(["sh", script], cwd=tmp_path, check=True, capture_output=True)
    secure_config["device"]["security"].update(certificate="gateway.pem", private_key="gateway.key")
    assert read_once(secure_config, tmp_path) == [21.5, 12.75]
    assert subprocess.run(["sh", script], cwd=tmp_path, capture_output=True).returncode == 1


@pytest.mark.slow
def test_a_server_with_another_certificate_is_refused(secure_config, tmp_path):
    security = secure_config["device"]["security"]
    security["server_certificate"] = security["certificate"]
    secure_config["device"]["timeout"] = 1
    with pytest.raises(DeviceError, match="certificates"):
        read_once(secure_config, tmp_path)


def test_a_wrong_password_is_refused_and_not_shown(config, tmp_path):
    config["device"]["password"] = "hunter2"
    with pytest.raises(DeviceError, match=r"device\.password") as caught:
        read_once(config, tmp_path)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("node", "text"),
    [
        ("ns=2;s=nothing", "BadNodeIdUnknown"),
        ("nsu=urn:other;s=pump1", "no namespace 'urn:other'"),
        ("ns=2;s=fixed", "read-only"),
        ("ns=2;s=label", "found String"),
    ],
)
def test_a_node_that_cannot_serve_is_named_at_the_start(plc, config, tmp_path, node, text):
    config["actuators"][0]["node"] = node
    [(point, why)] = unusable(config, tmp_path).items()
    assert point == "actuators[0] (pump1)" and text in why
    assert not plc.writes


def test_bad_security_settings_are_named(plc, tmp_path):
    for key, value, text in (
        ("private_key", plc.folder / "plc.key", "not the key of this certificate"),
        ("private_key", plc.folder / "plc.pem", "expected a key"),
        ("certificate", plc.folder / "plc.key", "expected a certificate"),
        ("server_certificate", "nowhere.pem", "cannot read"),
        ("policy", "Basic128Rsa15", "expected one of Basic256Sha256"),
    ):
        config = plc.config("unused")
        config["device"]["security"][key] = str(value)
        with pytest.raises(ConfigError, match=f"^device.security.{key}: .*{text}"):
            loaded(config, tmp_path)


@pytest.mark.parametrize(
    "node", ["Level", "ns=x;i=1", "ns=2;i=one", "nsu=urn:example:tank;s=pump1"]
)
def test_a_malformed_or_shared_node_is_named(config, tmp_path, node):
    config["heartbeat"]["node"] = node
    with pytest.raises(ConfigError, match=r"^heartbeat\.node: "):
        loaded(config, tmp_path)
