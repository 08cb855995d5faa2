"""Each loop's points and fallback, as the config gives them."""

from dataclasses import dataclass
from typing import Literal

from plantmark_client.gateway.driver import Point, Role
from plantmark_client.gateway.section import Section, as_number

Fallback = Literal["hold", "u_base"] | list[float]

# The heartbeat is last, so that it vouches for what was written before it.
_FLAGS: tuple[Role, ...] = ("alarm", "on_fallback", "guarded", "unanswered", "heartbeat")
_STATES: tuple[Role, ...] = ("enable", "has_room", "plc_heartbeat")
_LOOP_KEYS = ("sensors", "u_base", "actuators", "bias", "pid_scan_time", *_STATES, *_FLAGS)
_REQUIRED_WITH_BIAS = {
    "enable": "a loop in manual raises a false alarm",
    "plc_heartbeat": "a PLC in STOP raises a false alarm",
}


@dataclass(frozen=True, eq=False)
class Wiring:
    plant: str
    section: Section
    sensors: list[Point]
    u_base: list[Point]
    enable: Point | None
    has_room: Point | None
    plc_heartbeat: Point | None
    inputs: list[Point]
    """The actuators or the bias. An indication has neither, and an unarmed plant needs neither."""
    flags: list[Point]
    fallback: Fallback
    pid_scan_time: float | None

    @property
    def is_bias(self) -> bool:
        return any(point.role == "bias" for point in self.inputs)

    @property
    def inputs_key(self) -> str:
        return "bias" if self.is_bias else "actuators"

    @property
    def read_points(self) -> list[Point]:
        states = filter(None, [self.enable, self.has_room, self.plc_heartbeat])
        return [*self.sensors, *self.u_base, *states]

    @property
    def points(self) -> list[Point]:
        return [*self.read_points, *self.inputs, *self.flags]


def read_wirings(root: Section, service: Section) -> list[Wiring]:
    if "loops" not in root:
        return [_wiring(service.text("plant"), root, root)]
    for section, key in ((service, "plant"), *((root, key) for key in _LOOP_KEYS)):
        if key in section:
            raise section.error(key, "belongs in each entry of loops, since there is such a list")
    loops: dict[str, Wiring] = {}
    for entry in root.sections("loops"):
        if (plant := entry.text("plant")) in loops:
            raise entry.error("plant", f"is also the plant of {loops[plant].section.key}")
        loops[plant] = _wiring(plant, entry, root)
    if "fallback" in root:  # It may be no loop's, and still must not be nonsense.
        _fallback(root)
    return list(loops.values())


def _wiring(plant: str, loop: Section, root: Section) -> Wiring:
    sensors = _signals(loop, "sensors", "sensor")
    inputs, u_base = list[Point](), list[Point]()
    fallback: Fallback = []
    if "bias" in loop:
        _check_bias_keys(loop)
        inputs = _signals(loop, "bias", "bias")
        fallback = [0.0] * len(inputs)
    elif "actuators" in loop or "u_base" in loop:
        inputs = _signals(loop, "actuators", "actuator")
        u_base = _signals(loop, "u_base", "u_base") if "u_base" in loop else []
        if u_base and len(u_base) < len(inputs):
            raise loop.error("u_base", _one_for_each(inputs, len(u_base)))
        fallback = _fallback(root if "fallback" in root and "fallback" not in loop else loop)
        if fallback == "u_base" and not u_base:
            raise loop.error("fallback", "is u_base, so add a u_base list that says where it is")
        if isinstance(fallback, list) and len(fallback) != len(inputs):
            raise loop.error("fallback", _one_for_each(inputs, len(fallback)))
    enable, has_room, counter = (
        Point(role, loop.section(role)) if role in loop and not loop.is_none(role) else None
        for role in _STATES
    )
    if has_room and not enable:
        raise loop.error("has_room", "only says why `enable` is 0, so it needs that point too")
    flags = [
        Point(role, loop.section(role))
        for role in _FLAGS
        if role in loop or (role == "alarm" and inputs)
    ]
    scan_time = _pid_scan_time(loop) if u_base else None
    return Wiring(
        plant, loop, sensors, u_base, enable, has_room, counter, inputs, flags, fallback, scan_time
    )


def _pid_scan_time(loop: Section) -> float:
    if "pid_scan_time" not in loop:
        advice = "add the line `pid_scan_time: SECONDS`, with how often the PLC runs its controller"
        raise loop.error("pid_scan_time", f"is required with u_base; {advice}")
    return loop.seconds("pid_scan_time")


def _check_bias_keys(loop: Section) -> None:
    for key in ("actuators", "u_base"):
        if key in loop:
            raise loop.error(key, "has no place beside bias; remove one of the two")
    if "heartbeat" not in loop:
        why = "so that the PLC can drop the bias if the gateway dies"
        raise loop.error("heartbeat", f"is required with bias, {why}")
    for key, harm in _REQUIRED_WITH_BIAS.items():
        if key not in loop:
            advice = f"give its address, or add the line `{key}: none`"
            raise loop.error(key, f"is required with bias, or {harm}; {advice}")
    words = loop.texts("fallback") if "fallback" in loop else []
    if any(word != "zero" and as_number(word) != 0 for word in words):
        raise loop.error("fallback", "is always zero for a bias; remove it")


def _signals(loop: Section, key: str, role: Role) -> list[Point]:
    points = []
    for entry in loop.sections(key):
        scale, offset = entry.number("scale", 1.0), entry.number("offset", 0.0)
        if abs(scale) < 1e-15:
            raise entry.error("scale", "expected a number other than 0")
        name, unit = entry.text("name", ""), entry.text("unit", "")
        points.append(Point(role, entry, name, unit, scale, offset))
    return points


def _fallback(section: Section) -> Fallback:
    expected = "hold, u_base or a list of safe values such as [0]"
    if "fallback" not in section:
        raise section.error("fallback", f"is required: {expected}")
    words = section.texts("fallback")
    if words == ["hold"]:
        return "hold"
    if words == ["u_base"]:
        return "u_base"
    values = [number for word in words if (number := as_number(word)) is not None]
    if len(values) != len(words):
        raise section.error("fallback", f"expected {expected}, found {', '.join(words)!r}")
    return values


def _one_for_each(actuators: list[Point], found: int) -> str:
    return f"expected one for each actuator ({len(actuators)}), found {found}"
