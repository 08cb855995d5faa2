"""The columns of a tag list. A new key is one line of COLUMNS, and one in docs/tag-list.md."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

from plantmark.logs.names import folded
from plantmark.tags.addresses import address, address_or_none, function_code, host, tsap, unpadded
from plantmark.tags.values import (
    Cell,
    Reader,
    duration,
    either_way,
    identifier,
    in_unit_of,
    listed,
    number,
    one_of,
    or_auto,
    seconds,
    text,
    whole,
    yes_or_no,
)

_ABOUT_THE_VALVE = re.compile(r"inputs|bias|size|peak|position_of|enable|has_room|on_fallback")


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    read: Reader
    # Where its value goes, with spaces between: in the `plant` file, in the gateway's entry for the
    # `loop`, or under its `device`. {n} counts the readings.
    keys: str
    required: Literal["always", "with a bias"] | None = None
    aliases: tuple[str, ...] = ()

    @property
    def is_for_each_reading(self) -> bool:
        return "{n}" in self.keys

    @property
    def is_about_the_valve(self) -> bool:
        return bool(_ABOUT_THE_VALVE.search(self.keys))


_DRIVER = one_of(
    *("modbus", "opcua", "s7", "ethernet_ip"),
    **{
        "modbus tcp": "modbus",
        "modbus tcp/ip": "modbus",
        "siemens s7": "s7",
        "enip": "ethernet_ip",
    },
)
_TYPE = one_of(
    *("float32", "float64", "int16", "uint16", "int32", "uint32", "uint8"),
    **{"real": "float32", "float": "float32", "lreal": "float64", "int": "int16", "dint": "int32"},
    **{"uint": "uint16", "word": "uint16", "udint": "uint32", "dword": "uint32", "byte": "uint8"},
    **{"short": "int16", "long": "int32", "double": "float64"},
)
_ORDER = one_of("big", "little", big_endian="big", little_endian="little")
_SECURITY = one_of("none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_IN_VALVE_UNIT, _IN_READING_UNIT = in_unit_of("valve unit"), in_unit_of("reading unit")
_PROBE = listed(either_way(_IN_VALVE_UNIT))


def _type_at(column: str) -> Reader:
    """A type, which must agree with any that the address in that column states."""

    def read(cell: Cell) -> object:
        own = _TYPE(cell)
        if (stated := cell.beside.get(column, {}).get("type", own)) != own:
            raise ValueError(f"is {own}, but the {column} is that of a {stated}")
        return own

    return read


# They are read in this order, so a column comes after any that its reader looks at.
COLUMNS = (
    Column("loop", identifier, "loop.plant", "always", ("id", "plant", "loop id", "loop tag")),
    Column("sample time", seconds, "plant.sample_time", "always"),
    Column("area", identifier, "plant.area"),
    Column("valve", text, "plant.inputs[0].name loop.bias[0].name"),
    Column("valve unit", text, "plant.inputs[0].unit loop.bias[0].unit"),
    Column("reading", text, "plant.outputs[{n}].name loop.sensors[{n}].name"),
    Column("reading unit", text, "plant.outputs[{n}].unit loop.sensors[{n}].unit"),
    Column("reading min", _IN_READING_UNIT, "plant.outputs[{n}].min"),
    Column("reading max", _IN_READING_UNIT, "plant.outputs[{n}].max"),
    Column(
        "max swing",
        either_way(_IN_READING_UNIT),
        "plant.outputs[{n}].max_swing",
        aliases=("maximum swing", "reading max swing"),
    ),
    Column("watched", yes_or_no, "plant.outputs[{n}].watched"),
    Column("probe above", _IN_READING_UNIT, "plant.outputs[{n}].probe_between.low"),
    Column("probe below", _IN_READING_UNIT, "plant.outputs[{n}].probe_between.high"),
    Column("position of", text, "plant.outputs[{n}].position_of"),
    Column("size", or_auto(_PROBE), "plant.watermark.size"),
    Column("peak", _PROBE, "plant.watermark.peak"),
    Column("every", duration, "plant.watermark.every"),
    Column("time to harm", duration, "plant.detector.time_to_harm"),
    Column("response time", duration, "plant.detector.response_time"),
    Column("false alarm interval", duration, "plant.detector.false_alarm_interval"),
    Column("gain tolerance", number, "plant.detector.gain_tolerance"),
    Column("driver", _DRIVER, "device.driver", "always", ("protocol",)),
    Column("host", host, "device.host", aliases=("ip address", "ip", "host name")),
    Column("port", whole, "device.port", aliases=("tcp port",)),
    Column("timeout", seconds, "device.timeout"),
    Column("pause after connect", seconds, "device.pause_after_connect"),
    Column("pause between requests", seconds, "device.pause_between_requests"),
    Column("framing", one_of("tcp", "rtu"), "device.framing"),
    Column("serial port", text, "device.serial_port"),
    Column("baud rate", whole, "device.baud_rate"),
    Column("parity", one_of("even", "odd", "none"), "device.parity"),
    Column("stop bits", whole, "device.stop_bits"),
    Column("local echo", yes_or_no, "device.local_echo"),
    Column(
        "unit id",
        whole,
        "device.unit_id",
        aliases=("slave", "slave id", "slave address", "device id", "station"),
    ),
    Column("byte order", _ORDER, "device.byte_order"),
    Column("word order", _ORDER, "device.word_order"),
    Column("write function", whole, "device.write_function"),
    Column("max registers", whole, "device.max_registers"),
    Column("mask write", yes_or_no, "device.mask_write"),
    Column("rack", whole, "device.rack"),
    Column("slot", whole, "device.slot"),
    Column("local tsap", tsap, "device.local_tsap"),
    Column("remote tsap", tsap, "device.remote_tsap"),
    Column("micro800", yes_or_no, "device.micro800"),
    Column("url", unpadded, "device.url"),
    Column("user", text, "device.user"),
    Column("security", _SECURITY, "device.security"),
    Column("server certificate", text, "device.server_certificate"),
    Column("owns words", yes_or_no, "device.owns_words"),
    Column("reading address", address, "loop.sensors[{n}]", "always"),
    Column("function code", function_code, "checked[{n}]", aliases=("reading function code", "fc")),
    Column("reading type", _type_at("reading address"), "loop.sensors[{n}].type"),
    Column("reading scale", number, "loop.sensors[{n}].scale"),
    Column("reading offset", _IN_READING_UNIT, "loop.sensors[{n}].offset"),
    Column("raw low", number, "ranges[{n}].raw_low", aliases=("raw min",)),
    Column("raw high", number, "ranges[{n}].raw_high", aliases=("raw max",)),
    Column("scaled low", _IN_READING_UNIT, "ranges[{n}].low", aliases=("scaled min", "eu min")),
    Column("scaled high", _IN_READING_UNIT, "ranges[{n}].high", aliases=("scaled max", "eu max")),
    Column("bias address", address, "loop.bias[0]"),
    Column("bias type", _type_at("bias address"), "loop.bias[0].type"),
    Column("bias scale", number, "loop.bias[0].scale"),
    Column("bias offset", _IN_VALVE_UNIT, "loop.bias[0].offset"),
    Column("enable", address_or_none, "loop.enable"),
    Column("has room", address, "loop.has_room"),
    Column("alarm", address, "loop.alarm", "with a bias"),
    Column("guarded", address, "loop.guarded"),
    Column("unanswered", address, "loop.unanswered"),
    Column("on fallback", address, "loop.on_fallback"),
    Column("heartbeat", address, "loop.heartbeat", "with a bias"),
    Column("plc heartbeat", address_or_none, "loop.plc_heartbeat"),
)


class Field(NamedTuple):
    """A column, for one of a row's readings if it is of that kind."""

    column: Column
    reading: int = 0

    @property
    def keys(self) -> list[str]:
        return self.column.keys.format(n=self.reading).split()

    def __str__(self) -> str:
        return f"{self.column.title} {self.reading + 1}" if self.reading else self.column.title


def spelling(title: str) -> str:
    return re.sub(r"[-.:*]", "", folded(title))


_BY_TITLE = {column.title: column for column in COLUMNS}
SPELLINGS = {spelling(name): c for c in COLUMNS for name in (c.title, *c.aliases)}
ADDRESSES = [column for column in COLUMNS if column.read in (address, address_or_none)]
SPELLINGS |= {spelling(f"{column.title} address"): column for column in ADDRESSES}


def without_reading(title: str) -> tuple[str, int]:
    """`Reading 2 unit` and `reading unit 2` are both the spelling of `reading unit`, and 1."""
    match = re.fullmatch(r"(\D+)([1-9][0-9]?)(\D*)", spelling(title))
    return (match[1] + match[3], int(match[2]) - 1) if match else (spelling(title), 0)


def named(title: str, reading: int = 0) -> Field:
    return Field(_BY_TITLE[title], reading)


def field_of(title: str) -> Field | None:
    if column := SPELLINGS.get(spelling(title)):
        return Field(column)
    name, reading = without_reading(title)
    column = SPELLINGS.get(name)
    return Field(column, reading) if column and column.is_for_each_reading else None
