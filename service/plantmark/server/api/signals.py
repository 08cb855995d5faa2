"""What a gateway must know of a plant. It is read from the document, so it needs no design."""

from typing import Any

import msgspec

from plantmark.store import Definition


class _Signal(msgspec.Struct):
    name: str | None = None
    unit: str | None = None
    measured: bool = False


class _Model(msgspec.Struct):
    B: list[list[float]] = []
    C: list[msgspec.Raw] = []


class _Watermark(msgspec.Struct):
    size: list[float] | str | None = None
    peak: list[float] | None = None
    armed: bool = True


class _Document(msgspec.Struct):
    model: _Model = msgspec.field(default_factory=_Model)
    inputs: list[_Signal] = []
    outputs: list[_Signal] = []
    controller: dict[str, Any] = {}
    watermark: _Watermark = msgspec.field(default_factory=_Watermark)


def signals_of(definition: Definition) -> dict[str, Any]:
    document = msgspec.json.decode(definition.document, type=_Document)
    inputs = document.inputs or [_Signal()] * len(next(iter(document.model.B), ()))
    outputs = document.outputs or [_Signal()] * len(document.model.C)
    size, peak = document.watermark.size, document.watermark.peak
    return {
        "sample_time": definition.sample_time,
        "controller": document.controller.get("type", "bias"),
        "armed": document.watermark.armed,
        "inputs": [
            {
                "name": signal.name or f"u{n + 1}",
                "unit": signal.unit,
                "measured": signal.measured,
                "size": size[n] if isinstance(size, list) else None,
                "peak": peak[n] if peak else None,
            }
            for n, signal in enumerate(inputs)
        ],
        "outputs": [
            {"name": signal.name or f"y{n + 1}", "unit": signal.unit}
            for n, signal in enumerate(outputs)
        ],
    }
