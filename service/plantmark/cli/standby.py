"""`plantmark plants standby`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from plantmark.cli.remote import AsJson, Note, print_fields, print_json, print_sentence
from plantmark.errors import PlantmarkError

if TYPE_CHECKING:
    from plantmark_client import Api


def command(
    api: "Api",
    id: Annotated[str | None, Argument(metavar="[ID]", help="The plant's id.")] = None,
    area: Annotated[str | None, Option(metavar="NAME", help="Every plant of this area.")] = None,
    fleet: Annotated[bool, Option("--all", help="Every plant of the fleet.")] = False,
    duration: Annotated[
        str | None, Option("--for", metavar="TIME", help="How long it lasts, such as 4h.")
    ] = None,
    end: Annotated[bool, Option("--end", help="End this standby, and no other.")] = False,
    note: Note = None,
    as_json: AsJson = False,
) -> None:
    """Stop the watermark of a plant, an area or the fleet for a time. None is guarded meanwhile."""
    if (id is not None) + (area is not None) + fleet != 1:
        raise PlantmarkError("expected one of a plant's id, --area NAME and --all")
    if end == (duration is not None):
        raise PlantmarkError("expected either --for, with a time such as 4h, or --end")
    if end and note is not None:
        raise PlantmarkError("--note: goes with --for; the end of a standby keeps no note")

    if id is not None and duration is None:
        api.end_standby(id)
        print_fields(api.plant(id), as_json)
    elif id is not None and duration is not None:
        print_fields(api.set_standby(id, duration, note), as_json)
    elif area is not None and duration is not None:
        _print_outcome(api.set_area_standby(area, duration, note), as_json)
    elif area is not None:
        _print_outcome(api.end_area_standby(area), as_json)
    elif duration is not None:
        _print_outcome(api.set_fleet_standby(duration, note), as_json)
    else:
        _print_outcome(api.end_fleet_standby(), as_json)


def _print_outcome(answer: dict[str, Any], as_json: bool) -> None:
    count = len(answer["plants"])
    plants = f"{count:,} plant{'s' * (count != 1)}"
    if as_json:
        print_json(answer)
    elif answer["until"]:
        print_sentence(f"In standby until {answer['until']}, and not guarded: {plants}.")
    else:
        print_sentence(f"Ended for {plants}. Any other standby of theirs stays.")
