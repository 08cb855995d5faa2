"""What `plantmark simulate` is asked to run and to attack, checked against the plant file."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

import numpy as np

from plantmark.control.model import model_of
from plantmark.demo.rig import Onset, Replay
from plantmark.errors import PlantmarkError
from plantmark.plant import Plant
from plantmark.plant.values import number
from plantmark.simulation.field_loops import FAULTS, LOOPS, FieldLoop
from plantmark.simulation.processes import FieldProcess, ModelProcess, Process

T = TypeVar("T")


def process_of(
    plant: Plant, name: str, loop: str | None, pi: str | None, seed: int | None
) -> Process:
    """An example such as flow-loop names its own field loop."""
    if loop and pi:
        raise PlantmarkError("--loop has a PI of its own: leave out --pi")
    if not (loop or plant.model):
        loop = name.removesuffix("-loop")
        if loop not in LOOPS:
            raise PlantmarkError(
                f"this plant has no model to simulate: give --loop, one of {', '.join(LOOPS)}"
            )
    if loop:
        kind = _one_of("--loop", LOOPS, loop)
        if not plant.is_external or len(plant.input_names + plant.output_names) != 2:
            raise PlantmarkError(
                "--loop needs one input, one output, and a controller of type bias or external"
            )
        if plant.sample_time != kind.sample_time:
            raise PlantmarkError(
                f"--loop {loop} needs a sample_time of {kind.sample_time:g}, "
                f"found {plant.sample_time:g}"
            )
        return FieldProcess(FieldLoop(kind, seed))
    return ModelProcess(plant, seed, _pi(plant, pi) if pi else None)


def _pi(plant: Plant, text: str) -> tuple[float, float]:
    if plant.controller.type != "external" or len(plant.input_names) != len(plant.output_names):
        raise PlantmarkError(
            "--pi needs a controller of type external, and as many inputs as outputs"
        )
    with suppress(ValueError):
        gain, seconds = map(number, text.split(","))
        if seconds > 0:
            return gain, seconds
    raise PlantmarkError(
        f"--pi: expected a gain and an integral time in seconds, such as 1.2,50; found {text!r}"
    )


def note_on_no_controller(plant: Plant) -> str:
    note = "The plant's own controller is not simulated without --pi: u_base stays at nominal."
    if np.abs(np.linalg.eigvals(model_of(plant).A)).max() >= 1 - 1e-9:
        note += "\nThis plant is not stable without it, and will drift or run away."
    return note


def onset_of(fault: str | None, start: int | None) -> Onset | None:
    if start and not fault:
        raise PlantmarkError("--fault-at needs a --fault")
    return Onset(start or 0, fault, _one_of("--fault", FAULTS, fault)) if fault else None


def replay_of(
    plant: Plant,
    start: int | None,
    length: int | None,
    every: int | None,
    sensors: str | None,
    push: str | None,
) -> Replay | None:
    if start is None:
        if length or every or sensors or push:
            raise PlantmarkError("the attack needs a start: give --attack-at")
        return None
    if every and not (length and length < every):
        raise PlantmarkError("--attack-every needs a shorter --attack-for")
    forged = [_sensor(plant, name) for name in sensors.split(",")] if sensors else None
    return Replay(start, length, every, forged, _push(plant, push) if push else None)


def _sensor(plant: Plant, name: str) -> int:
    names = plant.output_names
    numbers = [str(number) for number in range(1, len(names) + 1)]
    for known in (names, numbers):
        if name.strip() in known:
            return known.index(name.strip())
    expected = f"{', '.join(names)}, or a number from 1"
    raise PlantmarkError(f"--sensors: expected one of {expected}; found {name!r}")


def _push(plant: Plant, text: str) -> list[float]:
    with suppress(ValueError):
        if len(values := [number(word) for word in text.split(",")]) == len(plant.input_names):
            return values
    expected = f"a number for each of {', '.join(plant.input_names)}"
    raise PlantmarkError(f"--push: expected {expected}; found {text!r}")


def _one_of(flag: str, choices: Mapping[str, T], name: str) -> T:
    if name not in choices:
        raise PlantmarkError(f"{flag}: expected one of {', '.join(choices)}; found {name!r}")
    return choices[name]
