"""What `plantmark identify` found, for a program and for a person."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from plantmark.identification.doubts import Doubt
from plantmark.identification.model import Model, OutputModel
from plantmark.identification.plant_file import state_space, watermark_std
from plantmark.plant.values import counted

# A time constant of this many logs cannot be told from an integrator.
INTEGRATING = 3


def as_json(model: Model, doubts: list[Doubt]) -> dict[str, Any]:
    log = model.log
    edges = np.flatnonzero(np.diff(model.held_out, prepend=False, append=False))
    return {
        "inputs": [signal.name for signal in log.inputs],
        "outputs": [signal.name for signal in log.outputs],
        "sample_time": log.sample_time,
        "samples": len(log.seconds),
        "held_out": edges.reshape(-1, 2).tolist(),
        "fit_percent": [round(output.fit_percent, 2) for output in model.outputs],
        "orders": [len(output.A) for output in model.outputs],
        "states": len(state_space(model).A),
        "input_delay": model.input_delay,
        "watermark_std": watermark_std(model),
        "reliable": not any(doubt.is_serious for doubt in doubts),
        "warnings": [doubt.text for doubt in doubts],
        "notes": list(log.notes),
    }


def as_text(model: Model, doubts: list[Doubt]) -> Iterator[str]:
    log = model.log
    where = "at the end" if model.held_out[-1] else "in blocks all through"
    yield (
        f"Read {len(log.seconds):,} samples, {log.sample_time:g} s apart. "
        f"Held out {model.held_out.sum():,}, {where}."
    )
    yield from (_wrapped(f"Note: {note}.") for note in log.notes)
    for signal, output in zip(log.outputs, model.outputs, strict=True):
        yield f"\n{signal}: fit {output.fit_percent:.1f}% on the held-out rows"
        yield from (f"  {label:<10}{text}" for label, text in _facts(model, output))
    if doubts:
        yield ""
    if any(doubt.is_serious for doubt in doubts):
        yield "This model is too poor to rely on: it may raise false alarms, or miss a replay."
    yield from (_wrapped(f"Warning: {doubt.text}") for doubt in doubts)


def _facts(model: Model, output: OutputModel) -> Iterator[tuple[str, str]]:
    log = model.log
    rates = sorted((rate for rate in output.rates if rate.imag >= 0), key=abs)
    is_integrator = abs(rates[0]) * len(log.seconds) * INTEGRATING < 1
    modes = ["integrator"] if is_integrator else []
    modes += [_mode(rate / log.sample_time) for rate in rates[len(modes) :]]
    yield "dynamics", f"{counted(len(output.A), 'state')}: {', '.join(modes)}"
    for signal, gain, delay in zip(log.inputs, output.gains, output.delays, strict=True):
        if delay is None:
            yield "input", f"{signal}: no effect found"
            continue
        slope = gain * abs(rates[0]) / log.sample_time
        size = f"slope {slope:.3g} a second" if is_integrator else f"gain {_rounded(gain)}"
        yield "input", f"{signal}: {size}, dead time {delay * log.sample_time:g} s"
    yield "noise", f"{np.sqrt(output.R):.2g} on each reading"


def _mode(rate: complex) -> str:
    damping = -rate.real / abs(rate)
    if damping < 0.9:
        return f"oscillation of {_rounded(2 * np.pi / rate.imag)} s (damping {damping:.2f})"
    lag = f"{_rounded(1 / abs(rate))} s"
    return f"two lags of {lag}" if rate.imag else f"lag of {lag}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 80, subsequent_indent="  ", break_on_hyphens=False)
