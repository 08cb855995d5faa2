"""What we use of libraries beyond their public interfaces. Each has an upper bound in the
pyproject.toml files. Before raising one, see these and tests/gateway pass."""

import asyncio
import inspect
import socket
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("folder", [".", "clients/python"])
def test_each_has_an_upper_bound(folder):
    project = tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]
    lines = sum(project["optional-dependencies"].values(), project["dependencies"])
    bounded = {r.name for r in map(Requirement, lines) if "<" in str(r.specifier)}
    assert {"pymodbus", "asyncua", "python-snap7", "pylogix"} <= bounded


def test_pymodbus_shows_its_transport_and_its_open_request():
    from pymodbus.client import AsyncModbusTcpClient

    async def made():
        return AsyncModbusTcpClient("127.0.0.1").ctx

    context = asyncio.run(made())
    assert context.transport is None and isinstance(context.response_future, asyncio.Future)


def test_snap7_keeps_its_socket_where_the_driver_resets_it():
    from snap7.async_client import AsyncISOTCPConnection

    assert AsyncISOTCPConnection("127.0.0.1")._writer is None
    assert "self._writer.write(" in inspect.getsource(AsyncISOTCPConnection.send_data)


def test_pylogix_dials_and_sends_through_its_connection_and_goes_by_its_known_types():
    from pylogix import PLC

    plc, calls = PLC("127.0.0.1"), []
    with plc.conn.Socket as main, plc.conn.msg_socket as spare:
        assert isinstance(main, socket.socket) and isinstance(spare, socket.socket)
        assert plc.conn.SocketConnected is False
        plc.conn.connect = lambda *_: calls.append("connect") or (True, "Success")
        plc.conn.send = lambda request: calls.append(request) or (0, b"")
        plc.KnownTags["A"] = 0xC3, 2
        plc.Write("A.15", 1)
    # Read-Modify-Write of the tag A, with masks of two bytes.
    assert calls == ["connect", bytes.fromhex("4e02 91014100 0200 0080 ffff")]


def test_asyncua_has_what_resuming_a_session_needs():
    from asyncua.client.client import Client

    client = Client("opc.tcp://127.0.0.1:1")
    assert "self._try_resume_persisted_session()" in inspect.getsource(Client)
    assert {"_server_nonce", "_policy_ids"} <= vars(client).keys()
    for method in (client._activate_with_credentials, client._start_renew_loop):
        inspect.signature(method).bind()
    assert inspect.iscoroutinefunction(client.uaclient._send_request)
    session = client.uaclient.session
    assert session.authentication_token.is_null()
    inspect.signature(session.restore_authentication_token).bind("token")
    inspect.signature(session.reset_authentication_token).bind()
