"""A gateway's sample: checked, and turned into deviations from nominal."""

from collections.abc import Sequence

import numpy as np

from plantmark.control.algebra import Mask
from plantmark.errors import SampleError
from plantmark.loop.blueprint import Blueprint
from plantmark.plant.values import LARGEST, counted, shown

# The next one must still fit a signed 64-bit integer.
LAST_SEQ = 2**63 - 2
# Past this a gateway may count from 0 again, so that no sample can use up a plant's numbers.
# It leaves room for a gateway that counts in floating point.
RENUMBER_AFTER = 2**52
RENUMBERING_GAP = 1000


def samples_lost(seq: int, next_seq: int) -> int:
    if not 0 <= seq <= LAST_SEQ:
        raise SampleError("bad_value", f"seq must be from 0 to {LAST_SEQ}, found {shown(seq)}")
    if seq < next_seq <= RENUMBER_AFTER:
        raise SampleError("old_seq", f"seq {seq} is in the past; the next is {next_seq}")
    return seq - next_seq if seq >= next_seq else RENUMBERING_GAP


def readings(blueprint: Blueprint, y: Sequence[float | None]) -> tuple[list[float], Mask | None]:
    """The readings, and which of them are present if any is not."""
    outputs = blueprint.outputs
    if len(y) != len(outputs):
        raise _wrong_length("y", len(y), counted(len(outputs), "output"))
    deviations: list[float] = []
    present = None
    for value, (nominal, low, high) in zip(y, outputs):
        if value is not None and low <= value <= high:
            deviations.append(value - nominal)
            continue
        if value is not None and not abs(value) <= LARGEST:
            raise _bad_value("y", len(deviations), value)
        if present is None:
            present = np.ones(len(y), dtype=bool)
        present[len(deviations)] = False
        deviations.append(0.0 if value is None else value - nominal)
    return deviations, present


def base_input(blueprint: Blueprint, u_base: Sequence[float] | None) -> list[float] | None:
    if u_base is None:
        if blueprint.controller == "external":
            raise SampleError("missing_u_base", "u_base is required: the controller is external")
        return None
    if blueprint.controller != "external":
        message = f"u_base is for an external controller; this is {blueprint.controller}"
        raise SampleError("unexpected_u_base", message)
    inputs = blueprint.inputs
    if len(u_base) != len(inputs):
        raise _wrong_length("u_base", len(u_base), counted(len(inputs), "input"))
    for index, value in enumerate(u_base):
        if value is None or not abs(value) <= LARGEST:
            raise _bad_value("u_base", index, value)
    return [value - signal[0] for value, signal in zip(u_base, inputs)]


def _wrong_length(field: str, found: int, expected: str) -> SampleError:
    message = f"{field} has {counted(found, 'value')}; this plant has {expected}"
    return SampleError("wrong_length", message)


def _bad_value(field: str, index: int, value: object) -> SampleError:
    message = f"{field}[{index}] must be a finite number of size up to 1e15, found {shown(value)}"
    return SampleError("bad_value", message)
