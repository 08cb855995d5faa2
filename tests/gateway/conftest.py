import pytest

from tests.client.scripted import Scripted
from tests.gateway.bench import PERIOD, signals
from tests.support.peers.libmodbus import Libmodbus


@pytest.fixture(scope="session")
def _libmodbus(tmp_path_factory):
    with Libmodbus(tmp_path_factory.mktemp("libmodbus")) as server:
        yield server


@pytest.fixture
def modbus(_libmodbus):
    """A Modbus server in C, whose one loop is enabled and reads 50."""
    _libmodbus.reset()
    _libmodbus["reading"], _libmodbus["enable"] = 50.0, 1
    return _libmodbus


@pytest.fixture
def bias_service():
    """A scripted service, whose plants each get a bias of 4."""
    with Scripted() as service:
        service.hello.update(sample_time=PERIOD, outputs=1, bias=True)
        service.reply, service.signals = {"u": [4.0]}, signals("bias")
        yield service
