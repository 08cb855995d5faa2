"""`plantmark plants`."""

import itertools
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from plantmark.cli import apply, drill, evidence, plants_import, standby
from plantmark.cli.design import print_summary
from plantmark.cli.remote import (
    Area,
    AsJson,
    Id,
    Note,
    Since,
    Until,
    print_fields,
    print_json,
    print_rows,
    with_api,
)

if TYPE_CHECKING:
    from plantmark_client import Api

app = Typer(
    help="Register, watch and retune the plants of a running service.", no_args_is_help=True
)

Alarm = Annotated[
    str | None, Option(metavar="TIME", help="The alarm that is meant: its `last_alarm`.")
]

_COLUMNS = (
    "id",
    "area",
    "connected",
    "status",
    "statistic",
    "threshold",
    "suspects",
    "guarded",
    "reason",
)


@app.command("list")
@with_api
def list_plants(api: "Api", area: Area = None, as_json: AsJson = False) -> None:
    """List the plants, whether each is guarded, and why not."""
    plants = api.plants(area=area)
    if as_json:
        print_json(plants)
    else:
        has_areas = any(plant.get("area") for plant in plants)
        columns = [key for key in _COLUMNS if key != "area" or has_areas]
        rows = ([plant.get(key) for key in columns] for plant in plants)
        print_rows([columns, *rows], hang_last=True)


@app.command("show")
@with_api
def show(api: "Api", id: Id, as_json: AsJson = False) -> None:
    """Show one plant's state. The JSON has its document too."""
    print_fields(api.plant(id), as_json)


@app.command("put")
@with_api
def put(
    api: "Api",
    id: Id,
    file: Annotated[str, Argument(metavar="FILE", help="A plant file, or an example's name.")],
    as_json: AsJson = False,
) -> None:
    """Register a plant, or replace the one with this id."""
    from plantmark.plant import read_plant

    print_fields(api.put_plant(id, read_plant(file).document()), as_json)


app.command("import")(plants_import.command)
app.command("apply")(with_api(apply.command))


@app.command("delete")
@with_api
def delete(api: "Api", id: Id) -> None:
    """Delete a plant. Its gateway stops."""
    api.delete_plant(id)
    print(f"Deleted {id}.")


@app.command("design")
@with_api
def design(
    api: "Api",
    id: Id,
    summary: Annotated[bool, Option("--summary", help="In words, and not as JSON.")] = False,
) -> None:
    """Print a plant's design report as JSON."""
    (print_summary if summary else print_json)(api.design(id))


@app.command("threshold")
@with_api
def threshold(
    api: "Api",
    id: Id,
    arl_h: Annotated[float | None, Option(help="Mean samples between false alarms.")] = None,
    false_alarm_interval: Annotated[str | None, Option(help="The same in time: 30d.")] = None,
    rule: Annotated[str | None, Option(help="bound or calibrated.")] = None,
    as_json: AsJson = False,
) -> None:
    """Set how seldom a false alarm may come, without stopping the stream."""
    point = api.set_threshold(id, arl_h=arl_h, false_alarm_interval=false_alarm_interval, rule=rule)
    print_fields(point, as_json)


@app.command("ack")
@with_api
def ack(
    api: "Api",
    id: Id,
    note: Note = None,
    alarm: Alarm = None,
    relearn: Annotated[
        bool, Option("--relearn", help="And learn the loop anew, as after a change to it.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Acknowledge an alarm, which clears it. With --alarm, no other alarm is cleared."""
    print_fields(api.acknowledge(id, note, alarm=alarm, relearn=relearn), as_json)


@app.command("note")
@with_api
def add_note(
    api: "Api",
    id: Id,
    text: Annotated[str, Argument(metavar="TEXT", help="The note.")],
    alarm: Alarm = None,
) -> None:
    """Add a note to the record of an alarm, by default the plant's latest."""
    about = api.add_note(id, text, alarm=alarm)["details"]["alarm"]
    print(f"Kept, with the alarm of {about}." if about else "Kept.")


app.command("evidence")(with_api(evidence.command))


app.command("drill")(with_api(drill.command))
app.command("standby")(with_api(standby.command))


@app.command("relearn")
@with_api
def relearn(api: "Api", id: Id, note: Note = None, as_json: AsJson = False) -> None:
    """Learn a probe plant's answer anew. It is not guarded meanwhile."""
    print_fields(api.relearn(id, note), as_json)


@app.command("arm")
@with_api
def arm(api: "Api", id: Id, note: Note = None, as_json: AsJson = False) -> None:
    """Let probes move a plant's valves. Read its survey first, in `plants design`."""
    print_fields(api.arm(id, note), as_json)


@app.command("disarm")
@with_api
def disarm(api: "Api", id: Id, note: Note = None, as_json: AsJson = False) -> None:
    """Never move a plant's valves, until it is armed again."""
    print_fields(api.disarm(id, note), as_json)


# So that a negative number is not taken for an option.
@app.command("setpoint", context_settings={"ignore_unknown_options": True})
@with_api
def setpoint(
    api: "Api",
    id: Id,
    y: Annotated[list[float], Argument(metavar="Y...", help="A value for each output.")],
    as_json: AsJson = False,
) -> None:
    """Move the set point of a plant that Plantmark controls."""
    print_fields(api.set_setpoint(id, y), as_json)


@app.command("events")
@with_api
def events(
    api: "Api",
    id: Annotated[str | None, Argument(metavar="[ID]", help="Only this plant's.")] = None,
    area: Area = None,
    type: Annotated[str | None, Option(metavar="TYPES", help="Such as alarm,ack.")] = None,
    by: Annotated[str | None, Option(metavar="NAME", help="A token's name or id.")] = None,
    since: Since = None,
    until: Until = None,
    limit: Annotated[int, Option(min=1, help="The most to show.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List alarms and changes, newest first."""
    every = api.events(id, area=area, type=type, token=by, since=since, until=until)
    found = list(itertools.islice(every, min(limit, sys.maxsize)))
    columns = ("time", "plant", "type", "token", "id", "details")
    if as_json:
        print_json(found)
    else:
        print_rows([columns, *([event[key] for key in columns] for event in found)], hang_last=True)
