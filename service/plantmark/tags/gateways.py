"""A gateway's config for each PLC of a tag list, checked by the gateway's own reader."""

import re
from collections import defaultdict
from pathlib import Path

from plantmark.tags.documents import Documents, Json, field_for
from plantmark.tags.problems import MOST_PROBLEMS, Problems
from plantmark.tags.rows import Row
from plantmark_client.errors import ConfigError
from plantmark_client.gateway.config import config_from
from plantmark_client.gateway.plants import check_resolution

# One of the first, with the second, tells one PLC from another.
_WHERE, _WHICH_PLC = ("host", "url", "serial_port"), ("port", "rack", "slot", "remote_tsap")
_KEY = re.compile(r"loops\[([0-9]+)]((?:\.\w+|\[[0-9]+])*)")


def gateway_configs(
    loops: list[Documents], problems: Problems, notes: list[str]
) -> dict[str, Json]:
    """By the name of its file."""
    configs: dict[str, Json] = {}
    plcs = _by_plc(loops, problems)
    for plc, own in plcs.items():
        _settle_points(own)
        _check(own, problems)
        _note_shared_readings(own, notes)
        name = "-".join(["gateway", *re.findall(r"[a-z0-9.]+", plc.rpartition("://")[2])])[:100]
        name = name if len(plcs) > 1 else "gateway"
        while f"{name}.yaml" in configs:
            name += "_"
        configs[f"{name}.yaml"] = _config(own)
    return configs


def _by_plc(loops: list[Documents], problems: Problems) -> dict[str, list[Documents]]:
    plcs: dict[str, list[Documents]] = defaultdict(list)
    first_at_host: dict[str, tuple[Row, Json]] = {}
    first_at_plc: dict[str, tuple[Row, Json]] = {}
    for each in loops:
        row, device = each.row, each.device
        host = next((str(device[key]).lower() for key in _WHERE if key in device), "")
        plc = " ".join([host, *(str(device[key]) for key in _WHICH_PLC if key in device)])
        # An empty port beside a 502 would make two gateways, which could write to one place.
        first, theirs = first_at_host.setdefault(host, (row, device))
        differing = [key for key in _WHICH_PLC if (key in device) != (key in theirs)]
        if not differing or device["driver"] != theirs["driver"]:
            first, theirs = first_at_plc.setdefault(plc, (row, device))
            differing = [key for key in device | theirs if device.get(key) != theirs.get(key)]
            # Units share a connection. But an empty cell may mean "as above", and not unit 1.
            if "unit_id" in differing and "unit_id" in device and "unit_id" in theirs:
                differing.remove("unit_id")
        for key in differing:
            cause = f"is {device.get(key, 'empty')}, but {theirs.get(key, 'empty')} in {first}"
            problems.add(row.line, f"{_place(row, f'device.{key}')}: {cause}, for the same PLC")
        if not differing:
            plcs[plc].append(each)
    return plcs


def _settle_points(loops: list[Documents]) -> None:
    for _, _, loop, device in loops:
        flags = [value for value in loop.values() if isinstance(value, dict)]
        for point in (*loop["sensors"], *loop.get("bias", ()), *flags):
            if device.get("unit_id") != loops[0].device.get("unit_id"):
                point.setdefault("unit_id", device["unit_id"])
            if device["driver"] in ("opcua", "ethernet_ip"):  # These ask the device for each type.
                point.pop("type", None)


def _config(documents: list[Documents]) -> Json:
    device, loops = dict(documents[0].device), [each.loop for each in documents]
    if "user" in device:
        device["password"] = {"env": "PLC_PASSWORD"}
    if device.get("security", "none") != "none":
        device["security"] = {
            "policy": device["security"],
            "certificate": "gateway.pem",
            "private_key": "gateway.key",
            "server_certificate": device.pop("server_certificate", "plc.pem"),
        }
    return {"service": {"token": {"env": "PLANTMARK_TOKEN"}}, "device": device, "loops": loops}


def _check(loops: list[Documents], problems: Problems) -> None:
    """The reader stops at its first error, so it is asked again without that row."""
    # The first row's device is the config's, even once that row is left out.
    loops = [each._replace(device=loops[0].device) for each in loops]
    while loops and len(problems) <= MOST_PROBLEMS:
        # A slip that runs down a whole column is found sooner in the first rows alone.
        if not (error := _error_in(loops[:10]) or _error_in(loops)):
            return
        key, _, cause = error.partition(": ")
        cause = _KEY.sub(lambda other: _place(loops[int(other[1])].row, f"loop{other[2]}"), cause)
        if cause.startswith("is not a known key"):
            cause = "does not apply to this driver or this address"
        in_loop = _KEY.fullmatch(key)
        row = loops.pop(int(in_loop[1]) if in_loop else 0).row
        problems.add(row.line, f"{_place(row, f'loop{in_loop[2]}' if in_loop else key)}: {cause}")
        if not in_loop:
            return


def _error_in(loops: list[Documents]) -> str | None:
    # The password and the keys belong on the gateway's machine, and need not be on this one.
    document = _config(loops)
    device = document["device"]
    if "password" in device:
        device["password"] = "unknown"
    if "security" in device:
        device["security"] = "none"
    # The gateway refuses to start without these, and the import ends by saying so.
    undecided = {"enable": "none", "plc_heartbeat": "none"}
    document["loops"] = [undecided | loop if "bias" in loop else loop for loop in document["loops"]]
    try:
        config = config_from(document, Path())
        for wiring, each in zip(config.loops, loops, strict=True):
            mark = each.plant.get("watermark", {})
            size, peak = (
                v[0] if isinstance(v := mark.get(k), list) else None for k in ("size", "peak")
            )
            for point in wiring.inputs:
                check_resolution(point, config.driver, size, peak)
    except ConfigError as error:
        return str(error)
    return None


def _place(row: Row, key: str) -> str:
    if key.endswith(".unit_id") and field_for("device.unit_id") in row.values:
        key = "device.unit_id"
    return row.place(field) if (field := field_for(key)) else f"{row}, {key}"


def _note_shared_readings(loops: list[Documents], notes: list[str]) -> None:
    """A gateway allows it, but more often a row was copied and its address not changed."""
    readers: dict[str, Row] = {}
    for row, _, loop, device in loops:
        point = {"unit_id": device.get("unit_id")} | loop["sensors"][0]
        place = str([point[key] for key in point if key not in ("name", "unit", "scale", "offset")])
        if (first := readers.setdefault(place, row)) is not row:
            notes.append(f"{row} has the same reading address as {first}")
