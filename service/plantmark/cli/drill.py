"""`plantmark plants drill`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from plantmark.cli.remote import AsJson, Id, print_json, print_rows, print_sentence
from plantmark.server.coverage.words import duration

if TYPE_CHECKING:
    from plantmark_client import Api


def command(
    api: "Api",
    id: Id,
    alert: Annotated[
        bool, Option("--alert", help="Also fire a test alert, to prove the paging.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Measure how soon a replay would be caught. No valve moves, and the guard carries on."""
    from rich.console import Console

    with Console(stderr=True).status("Drilling, after any drills that were asked for before"):
        result = api.drill(id, alert=alert)
    if as_json:
        return print_json(result)
    print_sentence(
        f"A copy of its detector caught {result['caught']} of {result['replays']} replays."
    )
    rows = [
        [
            stage,
            *(duration(s) if (s := result[stage][key]) else "never" for key in ("median", "p95")),
        ]
        for stage in ("warning", "alarm")
    ]
    print()
    print_rows([["", "half within", "95% within"], *rows])
    if alert:
        print()
        print_sentence("The alert PlantmarkTest fires for two minutes. Check that it arrives.")
