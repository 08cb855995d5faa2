"""A Modbus server in C, with room for a site. Loop `n` is laid out as in examples/gateway/."""

import ctypes
import mmap
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.peers import HERE, Program, example_config
from tests.support.programs import require

SIZE, BUSY = 8192, 6
# Where in the tables unit 2's registers start.
UNIT_2 = 4096
_SETTINGS = """unknown_functions bad_address bad_functions longest hangs_up idle_milliseconds
    exception silent_unit deaf_milliseconds gap_milliseconds slow_milliseconds"""
# For each point: its table, loop 0's address, and the step to the next loop's.
LAYOUT = {
    "reading": ("input", 0, 2),
    "bias": ("holding", 0, 2),
    "enable": ("discrete", 0, 1),
    "has_room": ("discrete", 4000, 1),
    "alarm": ("coil", 0, 2),
    "guarded": ("coil", 1, 2),
    "on_fallback": ("coil", 4000, 1),
    "unanswered": ("coil", 6000, 1),
    "heartbeat": ("holding", 2000, 1),
    "plc_heartbeat": ("input", 2000, 1),
}


class Memory(ctypes.Structure):
    _fields_ = (
        *((table, ctypes.c_uint16 * SIZE) for table in ("holding", "input")),
        *((table, ctypes.c_uint8 * SIZE) for table in ("coil", "discrete")),
        *((name, ctypes.c_int32) for name in _SETTINGS.split()),
        *((name, ctypes.c_int32) for name in ("connections", "requests", "writes")),
    )


def functions(*codes):
    return sum(1 << code for code in codes)


def point(name, loop=0):
    table, first, step = LAYOUT[name]
    number_type = {"type": "float32"} if name in ("reading", "bias") else {}
    return {"register": table, "address": first + step * loop, **number_type}


class Points:
    """The PLC's side of one loop."""

    def __init__(self, memory, loop):
        self._cells = {}
        for name in LAYOUT:
            place = point(name, loop)
            table = getattr(memory, place["register"])
            kind = ctypes.c_float if "type" in place else table._type_
            offset = place["address"] * ctypes.sizeof(table._type_)
            self._cells[name] = kind.from_buffer(table, offset)

    def __getitem__(self, name):
        return self._cells[name].value

    def __setitem__(self, name, value):
        self._cells[name].value = value


class Libmodbus(Program, Points):
    COUNTER = "{register: input, address: 2000}"

    def __init__(self, folder):
        program, shared = folder / "modbus_server", folder / "modbus_memory"
        if not (Path("/usr/include/modbus").exists() or os.environ.get("CI") == "true"):
            pytest.skip("libmodbus-dev is not installed")
        source = HERE / "modbus_server.c"
        subprocess.run([require("gcc"), "-Wall", source, "-lmodbus", "-o", program], check=True)
        shared.write_bytes(bytes(ctypes.sizeof(Memory)))
        with shared.open("r+b") as file:
            self.memory = Memory.from_buffer(mmap.mmap(file.fileno(), 0))
        Points.__init__(self, self.memory, 0)
        self.command = program, shared
        self.start(*self.command)

    def reset(self):
        ctypes.memset(ctypes.addressof(self.memory), 0, ctypes.sizeof(Memory))

    def load_tags(self, is_loaded):
        self.memory.exception = 0 if is_loaded else BUSY

    def loop(self, number):
        return Points(self.memory, number)

    def config(self, url, plant="flow"):
        return example_config("bias", url, plant, host="127.0.0.1", port=self.port)

    def site_config(self, url, plants):
        single = self.config(url)
        del single["service"]["plant"]
        loops = [
            {"plant": plant, "sensors": [point("reading", n)], "bias": [point("bias", n)]}
            | {flag: point(flag, n) for flag in ("enable", "alarm", "guarded", "heartbeat")}
            | {"plc_heartbeat": "none"}
            for n, plant in enumerate(plants)
        ]
        return {"service": single["service"], "device": single["device"], "loops": loops}
