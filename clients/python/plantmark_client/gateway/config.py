"""The gateway's config file."""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path

from plantmark_client.endpoint import Endpoint
from plantmark_client.errors import ConfigError
from plantmark_client.gateway.config_text import read_document
from plantmark_client.gateway.driver import DEFAULT_TIMEOUT, Driver
from plantmark_client.gateway.section import Section
from plantmark_client.gateway.wiring import Wiring, read_wirings

_DRIVERS = {
    "modbus": "plantmark_client.gateway.drivers.modbus:ModbusDriver",
    "opcua": "plantmark_client.gateway.drivers.opcua:OpcUaDriver",
    "s7": "plantmark_client.gateway.drivers.s7:S7Driver",
    "ethernet_ip": "plantmark_client.gateway.drivers.ethernet_ip:EthernetIpDriver",
}


class NoToken(ConfigError):
    """A PLC can be checked before there is one."""


class Service:
    """Where the service is. The token is looked for only when it is needed."""

    def __init__(self, section: Section) -> None:
        self._section, self._has_token_key = section, "token" in section
        self.url = section.texts("url") if "url" in section else None
        self.ca_file = section.file("ca_file") if "ca_file" in section else None
        self.connect_timeout = section.seconds("connect_timeout", 10.0)
        self.deadline = section.seconds("deadline") if "deadline" in section else None

    def token(self) -> str:
        """Never PLANTMARK_ADMIN_TOKEN, which must not be left on a machine in the field."""
        if self._has_token_key:
            try:
                return self._section.secret("token")
            except ConfigError as error:
                raise NoToken(error) from None
        if token := os.environ.get("PLANTMARK_TOKEN"):
            return token
        advice = "set PLANTMARK_TOKEN to a token with the role gateway"
        raise NoToken(self._section.error("token", f"none was given; {advice}"))

    def urls(self) -> list[str]:
        """Each replica's. Raises if these settings could not be used to dial one."""
        token = self.token()
        try:
            endpoint = Endpoint(self.url, token, self.ca_file, insecure_http=False)
            return [str(address) for address in endpoint.addresses]
        except ConfigError as error:
            key, _, why = str(error).partition(": ")
            named = self._section.error(key, why)
            raise (NoToken(named) if key == "token" else named) from None


@dataclass(frozen=True)
class Config:
    service: Service
    driver: Driver
    timeout: float
    loops: list[Wiring]


def read_config(path: Path, *, with_service: bool = True) -> Config:
    """Without the service, no token is needed."""
    config = config_from(read_document(path), path.parent)
    if with_service:
        config.service.urls()
    return config


def config_from(document: object, folder: Path) -> Config:
    root = Section(document, "", folder)
    section, device = root.section("service"), root.section("device")
    service, loops = Service(section), read_wirings(root, section)
    points = [point for loop in loops for point in loop.points]
    driver = _driver(device)(device, points)
    config = Config(service, driver, device.seconds("timeout", DEFAULT_TIMEOUT), loops)
    root.refuse_unread_keys()
    return config


def _driver(device: Section) -> type[Driver]:
    name = device.text("driver")
    module, _, attribute = _DRIVERS.get(name, name).partition(":")
    if not attribute.isidentifier() or not all(map(str.isidentifier, module.split("."))):
        expected = f"{', '.join(_DRIVERS)} or module:Class"
        raise device.error("driver", f"expected {expected}, found {name!r}")
    try:
        driver: type[Driver] = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        # The pip that comes with Python 3.11 finds an extra only by its name with a hyphen.
        extra = name.replace("_", "-")
        advice = f"install the client with its [{extra}] extra" if name in _DRIVERS else ""
        raise device.error("driver", f"{error}; {advice or 'check PYTHONPATH'}") from None
    if not all(hasattr(driver, method) for method in ("connect", "read", "write", "close")):
        raise device.error("driver", f"{name} needs the methods connect, read, write and close")
    return driver
