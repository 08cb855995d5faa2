"""A gateway's config for one plant, on Modbus TCP, with addresses for its user to change."""

import io
from itertools import count
from typing import Any

from ruamel.yaml import YAML

Json = dict[str, Any]

_ADVICE = "# Change the host, the port and every address to those of your PLC.\n"
_UNARMED = "# The plant is not armed, so this config writes nothing. Get another when you arm it.\n"
_SCAN_TIME = "# Set pid_scan_time to how often the PLC runs the PID, in seconds.\n"


def gateway_config(plant: str, signals: Json, url: str) -> str:
    """`signals` are those of `GET /v1/plants/{id}/signals`."""
    addresses = {
        "input": count(0, 2),
        "holding": count(0, 2),
        "coil": count(),
        "discrete": count(),
    }

    def point(register: str) -> Json:
        return {"register": register, "address": next(addresses[register])}

    def values(named: list[Json], register: str) -> list[Json]:
        labels = ({key: each[key] for key in ("name", "unit") if each[key]} for each in named)
        return [label | point(register) | {"type": "float32"} for label in labels]

    controller, inputs, comments = signals["controller"], signals["inputs"], _ADVICE
    modbus = {"driver": "modbus", "host": "192.0.2.10", "port": 502}
    config: Json = {
        "service": {"url": url, "plant": plant, "token": {"env": "PLANTMARK_TOKEN"}},
        "device": modbus | {"byte_order": "big", "word_order": "big"},
        "sensors": values(signals["outputs"], "input"),
    }
    if inputs and not signals["armed"]:
        comments += _UNARMED
    elif inputs:
        if controller == "external":
            config |= {"u_base": values(inputs, "input"), "pid_scan_time": signals["sample_time"]}
            comments += _SCAN_TIME
        moved = values([each for each in inputs if not each["measured"]], "holding")
        if controller == "bias":
            config |= {"bias": moved}
        else:
            config |= {"actuators": moved, "fallback": "hold" if controller == "lqg" else "u_base"}
        config |= {"heartbeat": point("holding"), "plc_heartbeat": point("input")}
        config |= {flag: point("coil") for flag in ("alarm", "guarded", "unanswered")}
        config["enable"] = point("discrete")
        if controller == "bias":
            config["has_room"] = point("discrete")
    yaml = YAML()
    yaml.default_flow_style, yaml.width = None, 1000
    yaml.indent(sequence=4, offset=2)
    yaml.dump(config, text := io.StringIO())
    return comments + text.getvalue()
