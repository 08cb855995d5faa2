"""The types in which devices keep numbers, and what each can hold."""

import math
from collections.abc import Callable, Mapping

from plantmark_client.gateway.driver import NotWritten, Point

_RANGES: dict[str, tuple[float, float]] = {
    "bit": (0, 1),
    **{f"int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
    "float32": (-3.4e38, 3.4e38),
    "float64": (-1e300, 1e300),
}


def unsuitable(point: Point, number_type: str) -> str | None:
    """Why a point of this type cannot do its job, if it cannot."""
    if number_type == "bit" and point.role in ("actuator", "bias"):
        return "expected a number, found a Boolean"
    if number_type == "bit" and point.role == "plc_heartbeat":
        return "expected a counter, since a bit that toggles may read the same at every sample"
    low, high = _RANGES[number_type]
    if point.role == "bias" and not low < -point.offset / point.scale < high:
        return f"a bias goes either side of zero, and this {number_type} cannot; use a signed type"
    return None


def fit(
    values: Mapping[Point, float], type_of: Callable[[Point], str]
) -> tuple[dict[Point, float], dict[Point, NotWritten]]:
    """The values as their types can hold them, and those that had to be clamped."""
    fitted, clamped = {}, {}
    for point, value in values.items():
        low, high = _RANGES[number_type := type_of(point)]
        value = _whole(point, value) if isinstance(high, int) else float(value)
        if not low <= value <= high:
            if point.role == "heartbeat":
                value %= high + 1
            else:
                value = min(max(value, low), high)
                advice = "check its scale, and give the input a min and max in the plant file"
                clamped[point] = NotWritten(f"cut to fit {number_type}; {advice}", "clamped")
        fitted[point] = value
    return fitted, clamped


def _whole(point: Point, raw: float) -> int:
    """A bias is rounded towards zero, so that no probe passes its `peak`."""
    bias = raw + point.offset / point.scale
    if point.role != "bias" or abs(bias) < 1:
        return round(raw)
    return math.floor(raw + 1e-6) if bias > 0 else math.ceil(raw - 1e-6)


def with_bit(word: int, bit: int, value: float) -> int:
    return word | 1 << bit if value else word & ~(1 << bit)
