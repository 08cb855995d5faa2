"""OPC UA, through asyncua. It polls, because a subscription is silent on a constant value."""

import asyncio
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError

from plantmark_client.errors import cause
from plantmark_client.gateway.driver import DeviceError, Missing, Point, fitted, reset
from plantmark_client.gateway.opcua_security import Security
from plantmark_client.gateway.section import Section

_NUMBER_TYPES = {
    ua.VariantType.Boolean: "bit",
    ua.VariantType.SByte: "int8",
    ua.VariantType.Byte: "uint8",
    ua.VariantType.Int16: "int16",
    ua.VariantType.UInt16: "uint16",
    ua.VariantType.Int32: "int32",
    ua.VariantType.UInt32: "uint32",
    ua.VariantType.Int64: "int64",
    ua.VariantType.UInt64: "uint64",
    ua.VariantType.Float: "float32",
    ua.VariantType.Double: "float64",
}
# A PLC has few sessions, so one that we had to abandon should lapse soon.
_SESSION_MILLISECONDS = 10_000
_REQUEST_SECONDS = 60


class OpcUaDriver:
    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._url = settings.text("url")
        if not re.fullmatch(r"opc\.tcp://[^@/\s]+:[0-9]{1,5}(/.*)?", self._url):
            raise settings.error("url", "expected opc.tcp://HOST:PORT, with no user name in it")
        self._security = Security(settings)
        self._ids = {point: _node_id(point) for point in points}
        _refuse_shared_nodes(self._ids)
        self._nodes: dict[Point, ua.NodeId] = {}
        self._types: dict[Point, ua.VariantType] = {}
        self._client: Client | None = None
        self._is_busy = False

    async def connect(self) -> None:
        # With auto_reconnect a request waits for the new connection, and is then stale.
        client = Client(self._url, _REQUEST_SECONDS, watchdog_intervall=3, auto_reconnect=False)
        client.name = client.description = "plantmark-gateway"
        client.session_timeout = _SESSION_MILLISECONDS
        self._client, self._is_busy = client, True
        await self._security.apply(client)
        try:
            await client.connect()
        except UaError as error:
            advice = "check device.security, device.user and device.password"
            raise DeviceError(f"device: the server refused: {cause(error)}; {advice}") from None
        except OSError as error:
            raise ConnectionError(f"{cause(error)}; check device.url and device.security") from None
        self._is_busy = False
        await self._look_up_nodes(client)

    async def read(self, points: Sequence[Point]) -> list[float | Missing]:
        assert self._client
        self._is_busy = True
        nodes = [self._nodes[point] for point in points]
        # Not read_values, which drops the quality.
        results = await self._client.uaclient.read_attributes(nodes, AttributeIds.Value)
        self._is_busy = False
        return [_reading(result) for result in results]

    async def write(self, values: Mapping[Point, float], expires: float) -> None:
        assert self._client
        if time.monotonic() >= expires:
            raise DeviceError("the period ended before the inputs could be written")
        nodes = [self._nodes[point] for point in values]
        data = [self._data(point, value) for point, value in values.items()]
        self._is_busy = True
        results = await self._client.uaclient.write_attributes(nodes, data, AttributeIds.Value)
        self._is_busy = False
        for point, result in zip(values, results, strict=True):
            if not result.is_good():
                raise DeviceError(f"{point}: cannot be written: {result.name}")

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is None:
            return
        if self._is_busy and client.uaclient.protocol:
            reset(client.uaclient.protocol.transport)
            await asyncio.sleep(0)  # Let asyncua see that, or it would say goodbye and wait.
        try:
            await client.disconnect()
        finally:
            with suppress(AttributeError):
                client.disconnect_socket()

    def _data(self, point: Point, value: float) -> ua.DataValue:
        kind = self._types[point]
        number = fitted(point, value, _NUMBER_TYPES[kind])
        typed = {"bit": bool, "float32": float, "float64": float}.get(_NUMBER_TYPES[kind], int)
        # The value alone: some PLCs refuse a write that has a timestamp or a quality.
        return ua.DataValue(ua.Variant(typed(number), kind), None)

    async def _look_up_nodes(self, client: Client) -> None:
        """At each connection, because a restart may renumber the namespaces."""
        namespaces = await client.get_namespace_array()
        for point, (uri, node) in self._ids.items():
            if uri and uri not in namespaces:
                raise DeviceError(f"{point}: the server has no namespace {uri!r}")
            if uri:
                node = ua.NodeId(node.Identifier, ua.Int16(namespaces.index(uri)))
            self._nodes[point] = node
        _refuse_shared_nodes({point: ("", node) for point, node in self._nodes.items()})
        for point, node in self._nodes.items():
            try:
                self._types[point] = await _checked_type(client, point, node)
            except UaError as error:
                raise DeviceError(f"{point}: {cause(error)}; check its `node`") from None


async def _checked_type(client: Client, point: Point, node_id: ua.NodeId) -> ua.VariantType:
    node = client.get_node(node_id)
    kind = await node.read_data_type_as_variant_type()
    if kind not in _NUMBER_TYPES or (point.role == "actuator" and kind is ua.VariantType.Boolean):
        raise DeviceError(f"{point}: expected a node that holds a number, found {kind.name}")
    if await node.read_value_rank() >= 0:
        raise DeviceError(f"{point}: expected a node that holds one number, found an array")
    if point.is_written and ua.AccessLevel.CurrentWrite not in await node.get_user_access_level():
        raise DeviceError(f"{point}: the node is read-only; make it writable for this user")
    return kind


def _reading(result: ua.DataValue) -> float | Missing:
    if result.StatusCode is not None and not result.StatusCode.is_good():
        return Missing(f"quality {result.StatusCode.name}")
    value = result.Value.Value if result.Value else None
    return float(value) if isinstance(value, int | float) else Missing("not a number")


def _node_id(point: Point) -> tuple[str, ua.NodeId]:
    """A namespace URI, if the node is named by one, and the node."""
    text = point.settings.text("node")
    uri, _, rest = text[4:].partition(";") if text.startswith("nsu=") else ("", "", text)
    try:
        return uri, ua.NodeId.from_string(rest)
    except UaError:
        expected = "a node id such as ns=2;s=Level or nsu=urn:plc;i=7"
        raise point.settings.error("node", f"expected {expected}, found {text!r}") from None


def _refuse_shared_nodes(ids: Mapping[Point, tuple[str, ua.NodeId]]) -> None:
    users: dict[tuple[str, ua.NodeId], Point] = {}
    for point, node in ids.items():
        other = users.setdefault(node, point)
        if other is not point and (point.is_written or other.is_written):
            advice = "a point that is written needs a node of its own"
            raise point.settings.error("node", f"is also the node of {other}; {advice}")
