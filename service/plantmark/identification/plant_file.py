"""A fitted model as a commented plant file."""

import json
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from plantmark.control.algebra import Array
from plantmark.identification.doubts import is_reliable
from plantmark.identification.model import Model
from plantmark.identification.state_space import longest_input_delay, operating_point, state_space
from plantmark.identification.watermark import BOOST, GAIN_TOLERANCE, watermark_for
from plantmark.logs.log import Doubt, LogError, Signal
from plantmark.plant.values import LARGEST

FOR_A_VALVE = (
    "This watermark moves the actuator at every sample, which suits a heater or a drive. For a "
    "valve use method probe, which moves it now and then and needs no model: see docs/probe.md."
)

Limits = Sequence[tuple[float, float]]


def plant_text(model: Model, doubts: list[Doubt], source: str, limits: Limits | None) -> str:
    system, log = state_space(model), model.log
    if max(np.abs(system.B).max(), system.Q.max(), *(o.R for o in model.outputs)) > LARGEST:
        raise LogError("the model's numbers are over 1e15; log the outputs in larger units")
    u_nominal, y_nominal = operating_point(model)
    watermark, delay = watermark_for(model), min(model.input_delay, longest_input_delay(model))
    lines = [
        *_preface(model, doubts, source),
        f"sample_time: {_number(log.sample_time)}  # seconds; the gateway must keep to it",
        "",
        "model:  # x' = A x + B u + w,  y = C x + v,  as deviations from nominal",
        *(line for name in "ABC" for line in _matrix(name, getattr(system, name))),
        "  # The covariance of w: as fitted, with an allowance for changes of load.",
        *_matrix("Q", system.Q),
        f"  R: {_row([output.R for output in model.outputs], 4)}  # the variance of v",
        f"  input_delay: {delay}  # dead time, in samples",
        "  disturbance: true  # follow slow changes of load",
        "",
        *_inputs(log.inputs, u_nominal, limits),
        "outputs:",
        *(_signal(signal, value) for signal, value in zip(log.outputs, y_nominal, strict=True)),
        "",
        "controller:",
        "  type: external  # the plant keeps its own controller, and sends its output as u_base",
        "",
        *_comment(FOR_A_VALVE),
        "watermark:",
        "  # Sized from the noise. A larger or quicker one catches a replay sooner, but stirs the",
        "  # plant more, and bears less error in the dead time.",
        f"  std: {_row(watermark.std)}",
        f"  correlation: {watermark.correlation}",
        f"  boost: {BOOST}  # this many times larger while a replay is suspected",
        "",
        "detector:",
        "  false_alarm_interval: 365d  # the mean time between false alarms is at least this",
        f"  gain_tolerance: {GAIN_TOLERANCE}  # the plant may respond this much less",
        "",
        *_verdict(doubts),
    ]
    return "\n".join(lines) + "\n"


def _preface(model: Model, doubts: list[Doubt], source: str) -> Iterator[str]:
    fits = zip(model.log.outputs, model.outputs, strict=True)
    paragraphs = [
        f"Made by plantmark identify from {source!r}.",
        "Fit of a free-running simulation on held-out rows: "
        + ", ".join(f"{signal.name} {output.fit_percent:.1f}%" for signal, output in fits),
        *([] if is_reliable(doubts) else ["THIS MODEL IS TOO POOR TO RELY ON. The end says why."]),
    ]
    for paragraph in paragraphs:
        yield from _comment(paragraph)
    yield ""


def _comment(paragraph: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(paragraph, 96)]


def _verdict(doubts: list[Doubt]) -> Iterator[str]:
    yield "identification:  # the service refuses a model that is not reliable"
    yield f"  reliable: {json.dumps(is_reliable(doubts))}"
    yield "  doubts:" if doubts else "  doubts: []"
    yield from (f"    - {json.dumps(doubt.text, ensure_ascii=False)}" for doubt in doubts)


def _inputs(signals: Sequence[Signal], nominal: Array, limits: Limits | None) -> Iterator[str]:
    if limits is None:
        yield "# Add each actuator's min and max. Undeclared clipping looks like a replay."
    yield "inputs:"
    for index, (signal, value) in enumerate(zip(signals, nominal, strict=True)):
        if limits is None or signal.is_load:
            yield _signal(signal, value)
        else:
            low, high = limits[index]
            yield _signal(signal, min(max(value, low), high), min=low, max=high)


def _signal(signal: Signal, nominal: float, **limits: float) -> str:
    texts = {"name": signal.name} | ({"unit": signal.unit} if signal.unit else {})
    pairs = [f"{key}: {json.dumps(text, ensure_ascii=False)}" for key, text in texts.items()]
    pairs += [
        f"{key}: {_number(value, 8)}" for key, value in {"nominal": nominal, **limits}.items()
    ]
    pairs += ["measured: true"] if signal.is_load else []
    return f"  - {{{', '.join(pairs)}}}"


def _matrix(name: str, matrix: Array) -> Iterator[str]:
    yield f"  {name}:"
    yield from (f"    - {_row(row)}" for row in matrix)


def _row(values: Array | list[float], digits: int = 12) -> str:
    return f"[{', '.join(_number(value, digits) for value in values)}]"


def _number(value: float, digits: int = 12) -> str:
    text = f"{value + 0.0:.{digits}g}"
    # Other YAML readers take 1e-05 for text, and 1.0e-05 for a number.
    return text if "." in text else text.replace("e", ".0e")
