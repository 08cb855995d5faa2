"""A fitted model as a commented plant file."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from plantmark.identification.doubts import Doubt
from plantmark.identification.dynamics import Array
from plantmark.identification.log import LogError, Signal
from plantmark.identification.model import Model
from plantmark.plant.checks import MAX_STATES, MAX_STATES_WITH_DELAY
from plantmark.plant.values import LARGEST

# The watermark's standard deviation, as a share of the range that the log's input covered.
WATERMARK_SHARE = 0.035

Limits = Sequence[tuple[float, float]]


class StateSpace(NamedTuple):
    A: Array
    B: Array
    C: Array
    Q: Array


def state_space(model: Model) -> StateSpace:
    """Each output's own states, then a queue for each input that some output hears later."""
    outputs, shared = model.outputs, model.input_delay
    extra = np.array([[0 if d is None else d - shared for d in o.delays] for o in outputs])
    ends = np.cumsum([len(output.A) for output in outputs])
    queues = extra.max(axis=0)
    n, p = int(ends[-1] + queues.sum()), len(queues)
    if n > MAX_STATES or n + p * shared > MAX_STATES_WITH_DELAY:
        raise LogError(
            f"with its dead time the model has {n + p * shared} states, too many for a plant; "
            "give a longer --sample-time, or fewer columns"
        )
    A = block_diag(*(o.A for o in outputs), *(np.eye(length, k=-1) for length in queues))
    B = np.zeros((n, p))
    for j, head in enumerate(ends[-1] + np.cumsum(queues) - queues):
        if queues[j]:
            B[head, j] = 1
        for output, end, wait in zip(outputs, ends, extra[:, j], strict=True):
            column = A[:, head + wait - 1] if wait else B[:, j]
            column[end - len(output.A) : end] = output.B[:, j]
    Q = np.pad(block_diag(*(output.Q for output in outputs)), (0, queues.sum()))
    return StateSpace(A, B, np.eye(n)[ends - 1], Q)


def operating_point(model: Model) -> tuple[Array, Array]:
    """The equilibrium nearest the log's means. For an integrator, the input that holds it still."""
    log = model.log
    u_spread, y_spread = log.u.std(axis=1), np.nanstd(log.y, axis=1)
    gains = np.array([output.gains for output in model.outputs])
    levels = np.array([output.level for output in model.outputs])
    weighted = np.vstack([gains * u_spread / y_spread[:, None], np.eye(len(u_spread))])
    misses = np.pad((np.nanmean(log.y, axis=1) - levels) / y_spread, (0, len(u_spread)))
    shift = np.linalg.lstsq(weighted, misses)[0] * u_spread
    return log.u.mean(axis=1) + shift, levels + gains @ shift


def watermark_std(model: Model) -> list[float]:
    is_heard = np.any([output.B.any(axis=0) for output in model.outputs], axis=0)
    sizes = WATERMARK_SHARE * np.ptp(model.log.u, axis=1) * is_heard
    return [float(f"{size:.2g}") for size in sizes]


def plant_text(model: Model, doubts: list[Doubt], source: str, limits: Limits | None) -> str:
    system, log = state_space(model), model.log
    if max(np.abs(system.B).max(), system.Q.max(), *(o.R for o in model.outputs)) > LARGEST:
        raise LogError("the model's numbers are over 1e15; log the outputs in larger units")
    u_nominal, y_nominal = operating_point(model)
    lines = [
        *_preface(model, doubts, source),
        f"sample_time: {_number(log.sample_time)}  # seconds; the gateway must keep to it",
        "",
        "model:  # x' = A x + B u + w,  y = C x + v,  as deviations from nominal",
        *(line for name in "ABC" for line in _matrix(name, getattr(system, name))),
        "  # The covariance of w: as fitted, with an allowance for changes of load.",
        *_matrix("Q", system.Q),
        f"  R: {_row([output.R for output in model.outputs], 4)}  # the variance of v",
        f"  input_delay: {model.input_delay}  # dead time, in samples",
        "  disturbance: true  # follow slow changes of load",
        "",
        *_inputs(log.inputs, u_nominal, limits),
        "outputs:",
        *(_signal(signal, value) for signal, value in zip(log.outputs, y_nominal, strict=True)),
        "",
        "controller:",
        "  type: external  # the plant keeps its own controller, and sends its output as u_base",
        "",
        "watermark:",
        f"  # {WATERMARK_SHARE:.1%} of each input's range in the log. "
        "More catches a replay sooner, and stirs the plant more.",
        f"  std: {_row(watermark_std(model))}",
        "",
        "detector:",
        "  false_alarm_interval: 365d  # the mean time between false alarms is at least this",
    ]
    return "\n".join(lines) + "\n"


def _preface(model: Model, doubts: list[Doubt], source: str) -> Iterator[str]:
    fits = zip(model.log.outputs, model.outputs, strict=True)
    paragraphs = [
        f"Made by plantmark identify from {source!r}.",
        "Fit of a free-running simulation on held-out rows: "
        + ", ".join(f"{signal.name} {output.fit_percent:.1f}%" for signal, output in fits),
        *(["THIS MODEL IS TOO POOR TO RELY ON."] if any(d.is_serious for d in doubts) else []),
        *(doubt.text for doubt in doubts),
    ]
    for paragraph in paragraphs:
        yield from (f"# {line}" for line in textwrap.wrap(paragraph, 96))
    yield ""


def _inputs(signals: Sequence[Signal], nominal: Array, limits: Limits | None) -> Iterator[str]:
    if limits is None:
        yield "# Add each actuator's min and max. Undeclared clipping looks like a replay."
    yield "inputs:"
    for index, (signal, value) in enumerate(zip(signals, nominal, strict=True)):
        if limits is None:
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
