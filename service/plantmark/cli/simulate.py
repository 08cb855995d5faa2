"""`plantmark simulate`."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from plantmark.cli.remote import CaFile, Token, Url, plain_errors, sigterm_as_ctrl_c
from plantmark.errors import PlantmarkError

if TYPE_CHECKING:
    from plantmark.demo.rig import Replay
    from plantmark.plant import Plant


def _count(help: str, panel: str | None = "Attack") -> object:
    return Option(min=1, metavar="N", help=help, rich_help_panel=panel)


def command(
    file: Annotated[
        str, Argument(metavar="FILE", help="A plant file, or an example such as tank.")
    ],
    id: Annotated[str | None, Option("--id", help="Default: sim- and the file's name.")] = None,
    replace: Annotated[
        bool, Option("--replace", help="Replace another plant or gateway that has this id.")
    ] = False,
    samples: Annotated[int | None, _count("Stop after N samples. Default: never.", None)] = None,
    speed: Annotated[float, Option(help="Run this many times faster than real time.")] = 1.0,
    fast: Annotated[bool, Option("--fast", help="Run as fast as the service answers.")] = False,
    seed: Annotated[int | None, Option(min=0, help="Seeds the plant's noise only.")] = None,
    attack_at: Annotated[int | None, _count("Replay a recording from sample N.")] = None,
    attack_for: Annotated[int | None, _count("End the replay after N samples.")] = None,
    attack_every: Annotated[int | None, _count("Start it again every N samples.")] = None,
    sensors: Annotated[
        str | None,
        Option(metavar="A,B", help="Replay only these outputs.", rich_help_panel="Attack"),
    ] = None,
    push: Annotated[
        str | None,
        Option(metavar="X,Y", help="Meanwhile add these to the inputs.", rich_help_panel="Attack"),
    ] = None,
    ack: Annotated[
        bool, Option("--ack", help="Acknowledge alarms after a replay.", rich_help_panel="Attack")
    ] = False,
    url: Url = None,
    token: Token = None,
    ca_file: CaFile = None,
) -> None:
    """Drive a simulated plant through a running service, and attack it.

    It registers the plant, so it needs an admin token.
    """
    from plantmark.demo.rig import Rig
    from plantmark.demo.simulator import Commentary, Pace, register
    from plantmark.plant import read_plant
    from plantmark_client import Api, Stream

    if not speed >= 1e-3:
        raise PlantmarkError(f"--speed: expected at least 0.001, found {speed:g}")
    plant = read_plant(file)
    replay = _replay(plant, attack_at, attack_for, attack_every, sensors, push)
    if attack_at and samples and attack_at >= samples:
        raise PlantmarkError(f"--attack-at: expected less than --samples ({samples})")
    period = 0.0 if fast else plant.sample_time / speed
    is_ours = not id
    id = id or "sim-" + re.sub("[^A-Za-z0-9._-]", "-", Path(file).stem)[:60]
    with plain_errors():
        api = Api(url, token, ca_file=ca_file)
        threshold = register(api, id, plant, is_ours=is_ours, replace=replace)
        print(f"Simulating {id}, with a threshold of {threshold:.1f}.", flush=True)
        _note_the_controller(plant)
        stream = Stream(id, fallback="hold", url=url, token=token, ca_file=ca_file, deadline=2)
        commentary = Commentary(api, id, acknowledges=ack)
        try:
            with suppress(KeyboardInterrupt), sigterm_as_ctrl_c(), stream:
                pace = Pace(period)
                for moment in Rig(plant, replay, seed).run(stream):
                    commentary.follow(moment)
                    if moment.sample + 1 == samples:
                        break
                    pace.wait(moment)
        finally:
            print(commentary.summary())


def _replay(
    plant: "Plant",
    start: int | None,
    length: int | None,
    every: int | None,
    sensors: str | None,
    push: str | None,
) -> "Replay | None":
    from plantmark.demo.rig import Replay

    if start is None:
        if length or every or sensors or push:
            raise PlantmarkError("the attack needs a start: give --attack-at")
        return None
    if every and not (length and length < every):
        raise PlantmarkError("--attack-every needs a shorter --attack-for")
    forged = [_sensor(plant, name) for name in sensors.split(",")] if sensors else None
    return Replay(start, length, every, forged, _push(plant, push) if push else None)


def _sensor(plant: "Plant", name: str) -> int:
    names = plant.output_names
    numbers = [str(number) for number in range(1, len(names) + 1)]
    for known in (names, numbers):
        if name.strip() in known:
            return known.index(name.strip())
    expected = f"{', '.join(names)}, or a number from 1"
    raise PlantmarkError(f"--sensors: expected one of {expected}; found {name!r}")


def _push(plant: "Plant", text: str) -> list[float]:
    from plantmark.plant.values import number

    with suppress(ValueError):
        if len(values := [number(word) for word in text.split(",")]) == len(plant.input_names):
            return values
    expected = f"a number for each of {', '.join(plant.input_names)}"
    raise PlantmarkError(f"--push: expected {expected}; found {text!r}")


def _note_the_controller(plant: "Plant") -> None:
    import numpy as np

    from plantmark.control.model import model_of

    if plant.is_external:
        print("The plant's own controller is not simulated: u_base stays at nominal.")
        if np.abs(np.linalg.eigvals(model_of(plant).A)).max() >= 1 - 1e-9:
            print("This plant is not stable without it, and will drift or run away.")
