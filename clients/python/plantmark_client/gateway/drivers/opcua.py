"""OPC UA, through asyncua. It polls, because a subscription is silent on a constant value."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from plantmark_client.gateway.driver import (
    TOO_SLOW,
    DeviceError,
    Missing,
    NotReady,
    NotWritten,
    Point,
    refusal,
)
from plantmark_client.gateway.drivers.number_types import fit, unsuitable, with_bit
from plantmark_client.gateway.drivers.opcua_age import CLOCK, Ages
from plantmark_client.gateway.drivers.opcua_nodes import NUMBER_TYPES, Address, refuse_shared_nodes
from plantmark_client.gateway.drivers.opcua_session import Session
from plantmark_client.gateway.section import Section

# What to write to a node of an abstract type, if it holds no value to go by.
_ABSTRACT = {
    ObjectIds.BaseDataType: ua.VariantType.Double,
    ObjectIds.Number: ua.VariantType.Double,
    ObjectIds.Integer: ua.VariantType.Int32,
    ObjectIds.UInteger: ua.VariantType.UInt32,
}
_LIMITS = (
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
)
_DESCRIPTION = (AttributeIds.DataType, AttributeIds.ValueRank, AttributeIds.UserAccessLevel)
# These are good, but the node does not hold what was written.
_ALTERED = ("GoodClamped", "GoodLocalOverride")
_LOADING = ("BadWaitingForInitialData", "BadNoCommunication", "BadOutOfService")
_MOST_NODES = 1000

# A node, or one element of it.
_Target = tuple[ua.NodeId, int | None]


class OpcUaDriver:
    has_slow_points = True

    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._session = Session(settings)
        self.pace, self._ages = self._session.pace, Ages(settings)
        self._most_nodes = self._limit = settings.integer("max_nodes", 1, 100_000, _MOST_NODES)
        self._configured = {point: Address.of(point) for point in points}
        refuse_shared_nodes(self._configured.values())
        bits = [p for p, at in self._configured.items() if p.is_written and at.bit is not None]
        if not settings.is_set("owns_words") and bits:
            raise bits[0].settings.error(
                "bit",
                "is written with its whole word, which can undo a change by the PLC; use a Boolean "
                "node or, if the PLC writes no bit of such words, set device.owns_words: true",
            )
        self._addresses: dict[Point, Address] = {}
        self._types: dict[Point, ua.VariantType] = {}
        self._unusable: dict[Point, str] = {}
        self._is_looked_up = False

    async def connect(self) -> dict[Point, str]:
        # A new session may be that of a restarted server, with its namespaces renumbered.
        if not await self._session.connect() or not self._is_looked_up:
            self._is_looked_up = False
            await self._look_up_limits()
            self._addresses = {}
            await self.look_up(list(self._configured))
            self._is_looked_up = True
        return self._unusable

    def where(self, point: Point) -> str:
        at = self._configured[point]
        parts = {"index": at.index, "bit": at.bit}
        within = "".join(f", {key} {value}" for key, value in parts.items() if value is not None)
        return f"{self._session.url}, {point.settings.text('node')}{within}"

    def is_integer(self, point: Point) -> bool:
        """Known only once it is connected."""
        return point in self._types and "int" in NUMBER_TYPES.get(self._types[point], "")

    async def read(self, points: Sequence[Point]) -> list[float | Missing]:
        addresses = {p: self._addresses[p] for p in points if p not in self._unusable}
        nodes = list(dict.fromkeys(at.node for at in addresses.values()))
        nodes += [CLOCK] if any(point.role == "sensor" for point in addresses) else []
        data = await self._attribute_of_nodes(nodes, AttributeIds.Value)
        readings = {point: at.reading(data[at.node]) for point, at in addresses.items()}
        for point, at in addresses.items():
            if point.role == "sensor" and not isinstance(readings[point], Missing):
                stale = self._ages.judge(point, data[at.node], _content(data[CLOCK]))
                readings[point] = stale or readings[point]
        return [readings[p] if p in readings else Missing(self._unusable[p]) for p in points]

    async def write(self, values: Mapping[Point, float], expires: float) -> dict[Point, NotWritten]:
        usable = {point: value for point, value in values.items() if point not in self._unusable}
        usable, faults = fit(usable, self._number_type)
        faults |= {p: refusal(self._unusable[p]) for p in values if p in self._unusable}
        writes = await self._merged(usable, faults)
        for start in range(0, len(writes), self._limit):
            batch = writes[start : start + self._limit]
            outcomes = await self._send([request for request, _ in batch], expires)
            for (_, points), outcome in zip(batch, outcomes, strict=True):
                faults |= dict.fromkeys(points, outcome) if outcome else {}
        return faults

    async def close(self) -> None:
        await self._session.close()

    async def _merged(
        self, values: Mapping[Point, float], faults: dict[Point, NotWritten]
    ) -> list[tuple[ua.WriteValue, list[Point]]]:
        """A write for each node or element. Bits are set in the word as it stands now."""
        addresses = [self._addresses[point] for point in values]
        bits = [address for address in addresses if address.bit is not None]
        present = await self._attribute(bits, AttributeIds.Value)
        numbers: dict[_Target, float] = {}
        points: dict[_Target, list[Point]] = {}
        for at in addresses:
            target, number = (at.node, at.index), values[at.point]
            if at.bit is not None:
                if isinstance(word := numbers.get(target, at.element(present[at.node])), Missing):
                    faults[at.point] = NotWritten(f"cannot read its other bits: {word.reason}")
                    continue
                number = with_bit(int(word), at.bit, number)
            numbers[target] = number
            points.setdefault(target, []).append(at.point)
        return [
            (_write_request(target, numbers[target], self._types[sharers[0]]), sharers)
            for target, sharers in points.items()
        ]

    async def _send(self, writes: list[ua.WriteValue], expires: float) -> list[NotWritten | None]:
        if self.pace.is_too_late(expires):
            return [TOO_SLOW] * len(writes)
        try:
            request = self._session.services.write(ua.WriteParameters(writes))
            return [_outcome(status) for status in await self._session.ask(request)]
        except DeviceError as error:
            return [NotWritten(f"cannot be written: {error}")] * len(writes)

    async def _attribute(
        self, addresses: Iterable[Address], attribute: AttributeIds
    ) -> dict[ua.NodeId, ua.DataValue]:
        nodes = list(dict.fromkeys(address.node for address in addresses))
        return await self._attribute_of_nodes(nodes, attribute)

    async def _attribute_of_nodes(
        self, nodes: list[ua.NodeId], attribute: AttributeIds
    ) -> dict[ua.NodeId, ua.DataValue]:
        data = await self._fetch([ua.ReadValueId(node, ua.UInt32(attribute)) for node in nodes])
        return dict(zip(nodes, data, strict=True))

    async def _fetch(self, items: list[ua.ReadValueId]) -> list[ua.DataValue]:
        """Not asyncua's read_values, which drops the quality."""
        data: list[ua.DataValue] = []
        for start in range(0, len(items), self._limit):
            request = ua.ReadParameters(NodesToRead=items[start : start + self._limit])
            request.TimestampsToReturn = ua.TimestampsToReturn.Both
            data += await self._session.ask(self._session.services.read(request))
        return data

    async def _look_up_limits(self) -> None:
        self._limit = 1
        items = [ua.ReadValueId(ua.NodeId(ua.Int32(node)), AttributeIds.Value) for node in _LIMITS]
        stated = [_content(data) for data in await self._fetch(items)]
        self._limit = min([self._most_nodes, *(n for n in stated if isinstance(n, int) and n > 0)])

    async def look_up(self, points: Sequence[Point]) -> dict[Point, str]:
        namespaces = await self._session.ask(self._session.client.get_namespace_array())
        addresses, faults = [], {}
        for point in points:
            try:
                addresses.append(self._configured[point].resolved(namespaces))
            except DeviceError as error:
                faults[point] = error.reason()
        self._addresses |= {address.point: address for address in addresses}
        refuse_shared_nodes(self._addresses.values())
        types, ranks, access = [await self._attribute(addresses, name) for name in _DESCRIPTION]
        # A value may have to come from a PLC that is slow, so it is read only if it tells more.
        unclear = [
            at
            for at in addresses
            if at.index is not None
            or _content(ranks[at.node]) != ua.ValueRank.Scalar
            or not _built_in_type(_content(types[at.node]))
        ]
        values = defaultdict(ua.DataValue, await self._attribute(unclear, AttributeIds.Value))
        description = types, ranks, access, values
        for address in addresses:
            try:
                await self._check(address, *(each[address.node] for each in description))
            except DeviceError as error:
                faults[address.point] = error.reason()
        faults |= await self._check_elements([at for at in addresses if at.point not in faults])
        for point in points:
            self._unusable.pop(point, None)
        self._unusable |= faults
        return faults

    async def _check(self, at: Address, *description: ua.DataValue) -> None:
        data_type, rank, access, value = description
        if data_type.StatusCode and not data_type.StatusCode.is_good():
            # A server may take a session before its nodes have loaded.
            raise DeviceError(f"{data_type.StatusCode.name}; check its `node`", may_pass=True)
        self._types[at.point] = kind = await self._variant_type(at, _content(data_type), value)
        if kind not in NUMBER_TYPES:
            raise DeviceError(f"expected a node that holds a number, found {kind.name}")
        is_array = isinstance(_content(value), list) or _content(rank) not in (None, -1, -2, -3)
        if is_array and at.index is None:
            raise DeviceError("expected one number, found an array; give the point an `index`")
        # Its quality may be poor for now. That is no fault of the config.
        if _content(value) is not None and not at.is_within(_content(value)):
            raise DeviceError(f"the node has no element {at.index}; `index` counts from 0")
        if at.bit is not None and at.bit >= _usable_bits(kind, at.point):
            raise DeviceError(f"a node of type {kind.name} has no bit {at.bit} for it")
        if why := unsuitable(at.point, self._number_type(at.point)):
            raise DeviceError(why)
        if at.point.is_written and not (_content(access) or 0) & ua.AccessLevel.CurrentWrite.mask:
            raise DeviceError("the node is read-only; make it writable for this user")

    async def _check_elements(self, addresses: list[Address]) -> dict[Point, str]:
        """A server that ignores an index would put our one element in place of the whole array."""
        written = [at for at in addresses if at.index is not None and at.point.is_written]
        items = [ua.ReadValueId(at.node, AttributeIds.Value, str(at.index)) for at in written]
        faults: dict[Point, str] = {}
        for address, data in zip(written, await self._fetch(items), strict=True):
            if not isinstance(elements := _content(data), list | bytes) or len(elements) != 1:
                why = "the server cannot write one element of an array; use a node of its own"
                status = data.StatusCode.name if data.StatusCode else ""
                faults[address.point] = NotReady(status) if status in _LOADING else why
        return faults

    async def _variant_type(
        self, at: Address, data_type: ua.NodeId, value: ua.DataValue
    ) -> ua.VariantType:
        if kind := _built_in_type(data_type):
            return kind
        if value.Value and value.Value.Value is not None:
            return value.Value.VariantType
        code = data_type.Identifier if data_type.NamespaceIndex == 0 else None
        if isinstance(code, int) and code in _ABSTRACT:
            return _ABSTRACT[code]
        node = self._session.client.get_node(at.node)
        return await self._session.ask(node.read_data_type_as_variant_type())

    def _number_type(self, point: Point) -> str:
        return NUMBER_TYPES[self._types[point]] if self._addresses[point].bit is None else "bit"


def _content(data: ua.DataValue) -> Any:
    return data.Value.Value if data.Value else None


def _built_in_type(data_type: ua.NodeId | None) -> ua.VariantType | None:
    code = data_type.Identifier if data_type and data_type.NamespaceIndex == 0 else None
    if isinstance(code, int) and 0 < code <= ua.VariantType.DateTime.value:
        return ua.VariantType(code)
    return None


def _usable_bits(kind: ua.VariantType, point: Point) -> int:
    """The sign of a signed integer can be read, but not written."""
    unsigned, is_integer, bits = NUMBER_TYPES[kind].partition("int")
    return int(bits) - (point.is_written and not unsigned) if is_integer else 0


def _write_request(target: _Target, number: float, kind: ua.VariantType) -> ua.WriteValue:
    node, index = target
    value = bool(number) if kind is ua.VariantType.Boolean else number
    variant = ua.Variant(value if index is None else [value], kind)
    # The value alone: some PLCs refuse a write that has a timestamp or a quality.
    request = ua.WriteValue(node, AttributeIds.Value, Value=ua.DataValue(variant, None))
    if index is not None:
        request.IndexRange = str(index)
    return request


def _outcome(status: ua.StatusCode) -> NotWritten | None:
    if not status.is_good():
        why = f"cannot be written: {status.name}"
        return NotWritten(why, "not_ready" if status.name in _LOADING else "refused")
    if status.name in _ALTERED:
        return NotWritten(f"the server took another value: {status.name}", "clamped")
    return None
