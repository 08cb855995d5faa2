"""Checks that the parts of a plant document agree with one another."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from plantmark.errors import Problem
from plantmark.plant.document import Input, Model, Plant, Signal
from plantmark.plant.method_checks import method_problems
from plantmark.plant.values import LARGEST, counted

MAX_STATES = 128
MAX_SIGNALS = 32
MAX_STATES_WITH_DELAY = 256
# Lets through a matrix that was printed to seven digits.
ROUND_OFF = 1e-6

Square = list[float] | list[list[float]]


def square(value: Square) -> NDArray[np.float64]:
    """A symmetric matrix from rows, or from a flat list that is its diagonal."""
    matrix = np.array(value, dtype=float)
    return np.diag(matrix) if matrix.ndim == 1 else (matrix + matrix.T) / 2


def problems_in(plant: Plant) -> list[Problem]:
    model, given = plant.model, plant.model_fields_set
    missing = [key for key in ("controller", "watermark") if key not in given]
    if missing and not plant.is_indication:
        return [Problem(key, "is required") for key in missing]
    # The other checks take the dimensions on trust.
    if problems := list(_dimensions(plant, model) if model else _signals_without_model(plant)):
        return problems
    if model:
        problems += _covariance("model.Q", model.Q, len(model.A), "state")
        problems += _covariance("model.R", model.R, len(model.C), "output", definite=True)
    return [
        *problems,
        *_signals("inputs", plant.input_signals, plant.input_names, bool(model)),
        *_signals("outputs", plant.output_signals, plant.output_names, bool(model)),
        *_readings(plant),
        *_controller(plant),
        *_watermark(plant),
        *_target(plant),
        *method_problems(plant),
        *_measured_inputs(plant),
        *_on_alarm(plant),
    ]


def _signals_without_model(plant: Plant) -> Iterator[Problem]:
    if plant.method != "probe":
        yield Problem("model", f"is required with method {plant.method}; only probe learns its own")
        return
    if not plant.is_external:
        yield Problem("controller.type", "expected bias or external with method probe, found lqg")
    has_valve = plant.watermark.size or plant.watermark.peak or plant.controller.type != "bias"
    if has_valve and not plant.inputs:
        yield Problem("inputs", "is required when there is no model, such as [{name: valve}]")
    if not plant.outputs:
        yield Problem("outputs", "is required when there is no model, such as [{name: flow}]")
    for field, signals in (("inputs", plant.inputs), ("outputs", plant.outputs)):
        if signals and len(signals) > MAX_SIGNALS:
            yield Problem(field, f"expected at most {MAX_SIGNALS} {field}, found {len(signals)}")


def _dimensions(plant: Plant, model: Model) -> Iterator[Problem]:
    A, B, C = model.A, model.B, model.C
    n, p, m = len(A), len(B[0]), len(C)
    if len(A[0]) != n:
        yield Problem("model.A", f"expected a square matrix, found {n}×{len(A[0])}")
        return
    if len(B) != n:
        yield Problem("model.B", f"expected {counted(n, 'row')}, as A has, found {len(B)}×{p}")
    if len(C[0]) != n:
        found = f"found {m}×{len(C[0])}"
        yield Problem("model.C", f"expected {counted(n, 'column')}, as A has, {found}")
    for field, size, limit, noun in (
        ("model.A", n, MAX_STATES, "states"),
        ("model.B", p, MAX_SIGNALS, "inputs"),
        ("model.C", m, MAX_SIGNALS, "outputs"),
    ):
        if size > limit:
            yield Problem(field, f"expected at most {limit} {noun}, found {size}")
    if n <= MAX_STATES and n + p * model.input_delay > MAX_STATES_WITH_DELAY:
        yield Problem(
            "model.input_delay",
            f"expected at most {(MAX_STATES_WITH_DELAY - n) // p} samples for a plant of this "
            f"size, found {model.input_delay}; sample more slowly",
        )
    for field, signals, size, source in (
        ("inputs", plant.inputs, p, "column of B"),
        ("outputs", plant.outputs, m, "row of C"),
    ):
        if signals is not None and len(signals) != size:
            yield Problem(field, f"expected {size}, one for each {source}, found {len(signals)}")


def _covariance(
    field: str, value: Square, size: int, noun: str, *, definite: bool = False
) -> Iterator[Problem]:
    given = np.array(value)
    if given.shape not in ((size,), (size, size)):
        found = "×".join(map(str, given.shape)) if given.ndim == 2 else f"a list of {len(given)}"
        yield Problem(field, f"expected {size}×{size}, a row for each {noun}, found {found}")
        return
    matrix = np.diag(given) if given.ndim == 1 else given
    # Judged at unit diagonal, so that a signal's units do not decide the verdict.
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.maximum(scale, 1e-100 if definite else 1e-6 * scale.max() or 1e-100)
    scaled = matrix / np.outer(scale, scale)
    asymmetry = np.abs(scaled - scaled.T)
    if asymmetry.max() > ROUND_OFF:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        yield Problem(
            field,
            f"expected a symmetric matrix, found {matrix[i, j]:g} in row {i + 1}, column {j + 1} "
            f"and {matrix[j, i]:g} in row {j + 1}, column {i + 1}",
        )
    elif np.linalg.eigvalsh(scaled).min() < (1e-12 if definite else -ROUND_OFF * size):
        kind = "positive definite" if definite else "positive semidefinite"
        least = np.linalg.eigvalsh(matrix).min()
        yield Problem(field, f"expected a {kind} matrix, found an eigenvalue of {least:.3g}")


def _signals(
    field: str, signals: Sequence[Signal], names: list[str], has_model: bool
) -> Iterator[Problem]:
    for index, signal in enumerate(signals):
        place = f"{field}[{index}]"
        _, low, high = signal.span
        if names[index] in names[:index]:
            yield Problem(f"{place}.name", f"expected a new name, found {names[index]!r} again")
        if low >= high:
            yield Problem(place, f"expected min below max, found min {low:g} and max {high:g}")
            continue
        safe = signal.safe if isinstance(signal, Input) else None
        nominal = signal.nominal if has_model else None
        for key, value in (("nominal", nominal), ("safe", safe)):
            if value is not None and not low <= value <= high:
                yield Problem(
                    f"{place}.{key}",
                    f"expected a value from min {low:g} to max {high:g}, found {value:g}",
                )


def _readings(plant: Plant) -> Iterator[Problem]:
    for index, signal in enumerate(plant.output_signals):
        if signal.position_of and signal.position_of not in plant.input_names:
            inputs = ", ".join(plant.input_names) or "it has none"
            yield Problem(
                f"outputs[{index}].position_of",
                f"expected one of this plant's inputs ({inputs}), found {signal.position_of!r}",
            )
        low, high = signal.probe_between or (None, None)
        if low is not None and high is not None and low >= high:
            yield Problem(
                f"outputs[{index}].probe_between",
                f"expected the low limit first, found {low:g} and then {high:g}",
            )


def _controller(plant: Plant) -> Iterator[Problem]:
    for key, weight, size, noun in (
        ("W", plant.controller.W, len(plant.model.A) if plant.model else 0, "state"),
        ("U", plant.controller.U, len(plant.input_signals), "input"),
    ):
        field = f"controller.{key}"
        if plant.is_external:
            if weight is not None:
                kind = plant.controller.type
                yield Problem(field, f"applies to type lqg only, and this controller is {kind}")
        elif weight is None:
            yield Problem(field, f"is required with type lqg: the weight on each {noun}")
        else:
            yield from _covariance(field, weight, size, noun, definite=key == "U")


def _watermark(plant: Plant) -> Iterator[Problem]:
    mark, inputs = plant.watermark, len(plant.input_signals)
    sizes = ("budget", "budget_percent", "std", "covariance", "size")
    given = [key for key in sizes if getattr(mark, key) is not None]
    if plant.is_indication:
        return
    if len(given) != 1:
        found = " and ".join(given) or "none"
        yield Problem("watermark", f"expected exactly one of {', '.join(sizes)}, found {found}")
        return
    field = f"watermark.{given[0]}"
    if mark.has_budget and plant.is_external:
        yield Problem(field, "is a share of the LQG cost; with an external controller give std")
    if mark.direction and not mark.has_budget:
        yield Problem("watermark.direction", f"spends a budget; {given[0]} already fixes it")
    each = mark.std or plant.size
    if each and len(each) != inputs:
        found = f"found {len(each)}"
        yield Problem(field, f"expected {counted(inputs, 'value')}, one for each input, {found}")
    elif each and min(each) < 0:
        yield Problem(field, f"expected no value below 0, found {min(each):g}")
    elif (given_as := each or mark.covariance) and not np.any(given_as):
        yield Problem(field, "is zero on every input, so no replay could ever be caught")
    elif mark.covariance is not None:
        yield from _covariance(field, mark.covariance, inputs, "input")


def _target(plant: Plant) -> Iterator[Problem]:
    detector = plant.detector
    if detector.arl_h is not None and detector.false_alarm_interval is not None:
        yield Problem("detector", "expected arl_h or false_alarm_interval, found both")
    elif not 1 < plant.arl_h <= LARGEST:
        yield Problem(
            "detector.false_alarm_interval",
            f"expected from 2 sample times ({2 * plant.sample_time:g}s) to 1e15 of them, found "
            f"{plant.arl_h:g}",
        )


def _measured_inputs(plant: Plant) -> Iterator[Problem]:
    mark = plant.watermark
    sizes = mark.std or plant.size or [any(row) for row in mark.covariance or ()]
    for index, signal in enumerate(plant.input_signals):
        field = f"inputs[{index}].measured"
        if signal.measured and plant.controller.type != "external":
            yield Problem(field, "needs controller.type external, as its value comes in u_base")
        elif signal.measured and any(sizes[index : index + 1]):
            yield Problem(field, "is a disturbance that nobody moves, so its watermark must be 0")


def _on_alarm(plant: Plant) -> Iterator[Problem]:
    if plant.controller.type == "bias" and plant.on_alarm != "continue":
        yield Problem(
            "on_alarm",
            f"cannot be {plant.on_alarm} with controller.type bias, where the reply is only the "
            "watermark. Have the PLC act on the alarm flag",
        )
        return
    for index, signal in enumerate(plant.input_signals):
        if plant.on_alarm == "safe" and signal.safe is None and not signal.measured:
            yield Problem(f"inputs[{index}].safe", "is required with on_alarm: safe")
