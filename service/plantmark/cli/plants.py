"""`plantmark plants`."""

import itertools
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from plantmark.cli import apply, evidence
from plantmark.cli.design import print_summary
from plantmark.cli.remote import AsJson, Id, print_json, print_rows, print_sentence, with_api
from plantmark.errors import PlantmarkError

if TYPE_CHECKING:
    from plantmark_client import Api

app = Typer(
    help="Register, watch and retune the plants of a running service.", no_args_is_help=True
)

Note = Annotated[str | None, Option(metavar="TEXT", help="Kept with the event.")]

_COLUMNS = ("id", "connected", "status", "statistic", "threshold", "suspects", "guarded", "reason")


def _print_fields(answer: dict[str, object], as_json: bool) -> None:
    if as_json:
        print_json(answer)
        return
    if summary := answer.get("summary"):
        print_sentence(str(summary))
        print()
    print_rows([(key, value) for key, value in answer.items() if key not in ("plant", "summary")])


@app.command("list")
@with_api
def list_plants(api: "Api", as_json: AsJson = False) -> None:
    """List the plants, whether each is guarded, and why not."""
    plants = api.plants()
    if as_json:
        print_json(plants)
    else:
        rows = ([plant.get(key) for key in _COLUMNS] for plant in plants)
        print_rows([_COLUMNS, *rows], hang_last=True)


@app.command("show")
@with_api
def show(api: "Api", id: Id, as_json: AsJson = False) -> None:
    """Show one plant's state. The JSON has its document too."""
    _print_fields(api.plant(id), as_json)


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

    _print_fields(api.put_plant(id, read_plant(file).document()), as_json)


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
    _print_fields(point, as_json)


@app.command("ack")
@with_api
def ack(api: "Api", id: Id, note: Note = None, as_json: AsJson = False) -> None:
    """Acknowledge an alarm, which clears it."""
    _print_fields(api.acknowledge(id, note), as_json)


app.command("evidence")(with_api(evidence.command))


@app.command("standby")
@with_api
def standby(
    api: "Api",
    id: Id,
    duration: Annotated[
        str | None, Option("--for", metavar="TIME", help="How long it lasts, such as 4h.")
    ] = None,
    end: Annotated[bool, Option("--end", help="End it now.")] = False,
    note: Note = None,
    as_json: AsJson = False,
) -> None:
    """Stop the watermark for a time. The plant is not guarded meanwhile."""
    if end == (duration is not None):
        raise PlantmarkError("expected either --for, with a time such as 4h, or --end")
    if duration is not None:
        _print_fields(api.set_standby(id, duration, note), as_json)
    elif note is not None:
        raise PlantmarkError("--note: goes with --for; the end of a standby keeps no note")
    else:
        api.end_standby(id)
        _print_fields(api.plant(id), as_json)


@app.command("relearn")
@with_api
def relearn(api: "Api", id: Id, note: Note = None, as_json: AsJson = False) -> None:
    """Learn a probe plant's answer anew. It is not guarded meanwhile."""
    _print_fields(api.relearn(id, note), as_json)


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
    _print_fields(api.set_setpoint(id, y), as_json)


@app.command("events")
@with_api
def events(
    api: "Api",
    id: Annotated[str | None, Argument(metavar="[ID]", help="Only this plant's.")] = None,
    limit: Annotated[int, Option(min=1, help="The most to show.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List alarms and changes, newest first."""
    found = list(itertools.islice(api.events(id), min(limit, sys.maxsize)))
    columns = ("time", "plant", "type", "token", "id", "details")
    if as_json:
        print_json(found)
    else:
        print_rows([columns, *([event[key] for key in columns] for event in found)], hang_last=True)
