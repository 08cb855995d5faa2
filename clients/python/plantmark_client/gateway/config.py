"""The gateway's config file."""

import importlib
from dataclasses import dataclass
from pathlib import Path

from plantmark_client.errors import ConfigError
from plantmark_client.gateway.driver import Driver, Point, Role
from plantmark_client.gateway.section import Section, as_number, read_sections
from plantmark_client.session import Fallback
from plantmark_client.stream import AsyncStream

_DRIVERS = {
    "modbus": "plantmark_client.gateway.modbus:ModbusDriver",
    "opcua": "plantmark_client.gateway.opcua:OpcUaDriver",
}
# The heartbeat is last, so that it vouches for what was written before it.
_FLAGS: tuple[Role, ...] = ("alarm", "on_fallback", "heartbeat")


@dataclass(frozen=True)
class Config:
    stream: AsyncStream | None
    deadline: float | None
    fallback: Fallback
    driver: Driver
    timeout: float
    sensors: list[Point]
    u_base: list[Point]
    actuators: list[Point]
    flags: list[Point]


def read_config(path: Path, *, with_service: bool = True) -> Config:
    """Without the service, no token is needed: a PLC can be checked before there is one."""
    root = read_sections(path)
    service, device = root.section("service"), root.section("device")
    sensors = _signals(root, "sensors", "sensor")
    actuators = _signals(root, "actuators", "actuator")
    u_base = _signals(root, "u_base", "u_base") if "u_base" in root else []
    if u_base and len(u_base) != len(actuators):
        raise root.error("u_base", _one_for_each(actuators, len(u_base)))
    flags = [Point(role, root.section(role)) for role in _FLAGS if role in root or role == "alarm"]
    fallback = _fallback(root, actuators, u_base)
    config = Config(
        stream=_stream(service, fallback, with_service),
        deadline=service.seconds("deadline") if "deadline" in service else None,
        fallback=fallback,
        driver=_driver(device)(device, [*sensors, *u_base, *actuators, *flags]),
        timeout=device.seconds("timeout", 1.0),
        sensors=sensors,
        u_base=u_base,
        actuators=actuators,
        flags=flags,
    )
    root.refuse_unread_keys()
    return config


def _signals(root: Section, key: str, role: Role) -> list[Point]:
    points = []
    for entry in root.sections(key):
        scale, offset = entry.number("scale", 1.0), entry.number("offset", 0.0)
        if abs(scale) < 1e-15:
            raise entry.error("scale", "expected a number other than 0")
        points.append(
            Point(role, entry, entry.text("name", ""), entry.text("unit", ""), scale, offset)
        )
    return points


def _fallback(root: Section, actuators: list[Point], u_base: list[Point]) -> Fallback:
    expected = "hold, u_base or a list of safe values such as [0]"
    if "fallback" not in root:
        raise root.error("fallback", f"is required: {expected}")
    words = root.texts("fallback")
    if words == ["hold"]:
        return "hold"
    if words == ["u_base"]:
        if not u_base:
            raise root.error("fallback", "is u_base, so add a u_base list that says where it is")
        return "u_base"
    values = [number for word in words if (number := as_number(word)) is not None]
    if len(values) != len(words):
        raise root.error("fallback", f"expected {expected}, found {', '.join(words)!r}")
    if len(values) != len(actuators):
        raise root.error("fallback", _one_for_each(actuators, len(values)))
    return values


def _one_for_each(actuators: list[Point], found: int) -> str:
    return f"expected one for each actuator ({len(actuators)}), found {found}"


def _stream(service: Section, fallback: Fallback, with_service: bool) -> AsyncStream | None:
    plant = service.text("plant")
    url = service.texts("url") if "url" in service else None
    token = service.secret("token") if "token" in service and with_service else None
    ca_file = service.file("ca_file") if "ca_file" in service else None
    wait = service.seconds("connect_timeout", 10.0)
    if not with_service:
        return None
    try:
        return AsyncStream(
            plant, fallback=fallback, url=url, token=token, ca_file=ca_file, connect_timeout=wait
        )
    except ConfigError as error:
        raise ConfigError(f"service.{error}") from None


def _driver(device: Section) -> type[Driver]:
    name = device.text("driver")
    module, _, attribute = _DRIVERS.get(name, name).partition(":")
    if not attribute.isidentifier() or not all(map(str.isidentifier, module.split("."))):
        raise device.error("driver", f"expected modbus, opcua or module:Class, found {name!r}")
    try:
        driver: type[Driver] = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        advice = f"install the client with its [{name}] extra" if name in _DRIVERS else ""
        raise device.error("driver", f"{error}; {advice or 'check PYTHONPATH'}") from None
    if not all(hasattr(driver, method) for method in ("connect", "read", "write", "close")):
        raise device.error("driver", f"{name} needs the methods connect, read, write and close")
    return driver
