"""What `plantmark identify` found, for a program and for a person."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from plantmark.identification.doubts import is_reliable
from plantmark.identification.model import Model, OutputModel
from plantmark.identification.state_space import longest_input_delay, state_space
from plantmark.identification.watermark import watermark_for
from plantmark.identification.words import rounded, span
from plantmark.logs.log import Doubt
from plantmark.plant.values import counted


def as_json(model: Model, doubts: list[Doubt]) -> dict[str, Any]:
    log = model.log
    edges = np.flatnonzero(np.diff(model.held_out, prepend=False, append=False))
    return {
        "inputs": [signal.name for signal in log.inputs],
        "loads": [signal.name for signal in log.inputs if signal.is_load],
        "outputs": [signal.name for signal in log.outputs],
        "sample_time": log.sample_time,
        "samples": len(log.seconds),
        "held_out": edges.reshape(-1, 2).tolist(),
        "fit_percent": [round(output.fit_percent, 2) for output in model.outputs],
        "orders": [len(output.A) for output in model.outputs],
        "states": len(state_space(model).A),
        "input_delay": min(model.input_delay, longest_input_delay(model)),
        "paths": list(_paths(model)),
        "watermark_std": watermark_for(model).std,
        "reliable": is_reliable(doubts),
        "warnings": [doubt.text for doubt in doubts],
        "notes": list(log.notes),
    }


def _paths(model: Model) -> Iterator[dict[str, Any]]:
    log = model.log
    for target, output in zip(log.outputs, model.outputs, strict=True):
        for source, path in zip(log.inputs, output.paths, strict=True):
            if path:
                gain = path.gain.times(1 / log.sample_time if output.integrates else 1)
                delay = path.delay.times(log.sample_time)
                yield {
                    "input": source.name,
                    "output": target.name,
                    "integrates": output.integrates,
                    "gain": float(rounded(gain.value, 6)),
                    "gain_interval": [float(rounded(end, 6)) for end in gain[1:]],
                    "dead_time": float(delay.value),
                    "dead_time_interval": [float(end) for end in delay[1:]],
                }


def as_text(model: Model, doubts: list[Doubt]) -> Iterator[str]:
    log = model.log
    where = "at the end" if model.held_out[-1] else "in blocks all through"
    yield (
        f"Read {len(log.seconds):,} samples, {log.sample_time:g} s apart. "
        f"Held out {model.held_out.sum():,}, {where}."
    )
    yield from (wrapped(f"Note: {note}.") for note in log.notes)
    for signal, output in zip(log.outputs, model.outputs, strict=True):
        yield f"\n{signal}: fit {output.fit_percent:.1f}% on the held-out rows"
        yield from (f"  {label:<10}{text}" for label, text in _facts(model, output))
    if doubts:
        yield ""
    if not is_reliable(doubts):
        yield "This model is too poor to rely on: it may raise false alarms, or miss a replay."
    yield from (wrapped(f"Warning: {doubt.text}") for doubt in doubts)


def _facts(model: Model, output: OutputModel) -> Iterator[tuple[str, str]]:
    log = model.log
    rates = [rate for rate in output.rates if rate.imag >= 0]
    modes = ["integrator"] if output.integrates else []
    modes += [_mode(rate / log.sample_time) for rate in rates[len(modes) :]]
    yield "dynamics", f"{counted(len(output.A), 'state')}: {', '.join(modes)}"
    for signal, path in zip(log.inputs, output.paths, strict=True):
        label = "load" if signal.is_load else "input"
        if path is None:
            yield label, f"{signal}: no effect found"
            continue
        gain = path.gain.times(1 / log.sample_time if output.integrates else 1)
        size = "slope {} a second" if output.integrates else "gain {}"
        delay = path.delay.times(log.sample_time)
        yield label, f"{signal}: {size.format(rounded(gain.value))} ({span(gain)}),"
        yield "", f"dead time {delay.value:g} s ({delay.low:g} to {delay.high:g})"
    yield "noise", f"{np.sqrt(output.R):.2g} on each reading"


def _mode(rate: complex) -> str:
    damping = -rate.real / abs(rate)
    if damping < 0.9:
        return f"oscillation of {rounded(2 * np.pi / rate.imag)} s (damping {damping:.2f})"
    lag = f"{rounded(1 / abs(rate))} s"
    return f"two lags of {lag}" if rate.imag else f"lag of {lag}"


def wrapped(text: str) -> str:
    return textwrap.fill(text, 80, subsequent_indent="  ", break_on_hyphens=False)
