"""`plantmark simulate`."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantmark.cli.remote import CaFile, InsecureHttp, Token, Url, plain_errors, sigterm_as_ctrl_c
from plantmark.errors import PlantmarkError


def _count(help: str, panel: str | None = "Attack") -> object:
    return Option(min=1, metavar="N", help=help, rich_help_panel=panel)


def _plant(metavar: str, help: str) -> object:
    return Option(metavar=metavar, help=help, rich_help_panel="Plant")


def command(
    file: Annotated[
        str, Argument(metavar="FILE", help="A plant file, or an example such as flow-loop.")
    ],
    id: Annotated[str | None, Option("--id", help="Default: sim- and the file's name.")] = None,
    replace: Annotated[
        bool, Option("--replace", help="Replace another plant or gateway that has this id.")
    ] = False,
    samples: Annotated[int | None, _count("Stop after N samples. Default: never.", None)] = None,
    speed: Annotated[float, Option(help="Run this many times faster than real time.")] = 1.0,
    fast: Annotated[bool, Option("--fast", help="Run as fast as the service answers.")] = False,
    seed: Annotated[int | None, Option(min=0, help="Seeds the plant's noise only.")] = None,
    loop: Annotated[
        str | None, _plant("NAME", "Run this loop and its PI: temperature, flow or level.")
    ] = None,
    pi: Annotated[
        str | None,
        _plant("KP,TI", "Run the file's model under a PI for each input. TI is in seconds."),
    ] = None,
    fault: Annotated[
        str | None,
        _plant(
            "NAME",
            "stiction-1, stiction-2, dead-band, gain-0.6, gain-0.4, gain-2, dead-time, slow, "
            "equal-percentage or slew-limit.",
        ),
    ] = None,
    fault_at: Annotated[int | None, _count("The fault arrives at sample N.", "Plant")] = None,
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
    insecure_http: InsecureHttp = False,
) -> None:
    """Drive a simulated plant through a running service, and attack it.

    It registers the plant, so it needs an admin token.
    """
    from plantmark.demo import choices
    from plantmark.demo.rig import Rig
    from plantmark.demo.simulator import Commentary, Pace, register
    from plantmark.plant import read_plant
    from plantmark_client import Api, Stream

    if not speed >= 1e-3:
        raise PlantmarkError(f"--speed: expected at least 0.001, found {speed:g}")
    plant = read_plant(file)
    process = choices.process_of(plant, Path(file).stem, loop, pi, seed)
    replay = choices.replay_of(plant, attack_at, attack_for, attack_every, sensors, push)
    onset = choices.onset_of(fault, fault_at)
    if attack_at and samples and attack_at >= samples:
        raise PlantmarkError(f"--attack-at: expected less than --samples ({samples})")
    period = 0.0 if fast else plant.sample_time / speed
    is_ours = not id
    id = id or "sim-" + re.sub("[^A-Za-z0-9._-]", "-", Path(file).stem)[:60]
    with plain_errors():
        api = Api(url, token, ca_file=ca_file, insecure_http=insecure_http)
        threshold = register(api, id, plant, is_ours=is_ours, replace=replace)
        print(f"Simulating {id}, with a threshold of {threshold:.1f}.", flush=True)
        if plant.controller.type == "external" and plant.model and not (loop or pi):
            print(choices.note_on_no_controller(plant))
        stream = Stream(
            id,
            fallback="hold",
            url=url,
            token=token,
            ca_file=ca_file,
            insecure_http=insecure_http,
            deadline=2,
        )
        commentary = Commentary(api, id, onset, acknowledges=ack)
        try:
            with suppress(KeyboardInterrupt), sigterm_as_ctrl_c(), stream:
                pace = Pace(period)
                for moment in Rig(plant, process, replay, onset).run(stream):
                    commentary.follow(moment)
                    if moment.sample + 1 == samples or commentary.is_over:
                        break
                    pace.wait(moment)
        finally:
            print(commentary.summary())
