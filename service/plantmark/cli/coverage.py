"""`plantmark coverage`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from plantmark.cli.outputs import check_target, named, write_file
from plantmark.cli.remote import (
    Area,
    AsJson,
    Since,
    Until,
    print_json,
    print_rows,
    print_sentence,
    with_api,
)

if TYPE_CHECKING:
    from plantmark_client import Api


@with_api
def command(
    api: "Api",
    since: Since = None,
    until: Until = None,
    area: Area = None,
    plant: Annotated[str | None, Option(metavar="ID", help="Only this plant.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write a row for each plant.")] = None,
    html: Annotated[Path | None, Option(metavar="FILE", help="Write a page to print.")] = None,
    force: Annotated[bool, Option("--force", help="Replace a file that exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Report how long each plant was guarded, worst first. By default, over the last 30 days."""
    from plantmark.server.coverage import words

    files = [(path, format) for path, format in ((csv, "csv"), (html, "html")) if path]
    for path, _ in files:
        check_target(path, force)
    report = api.coverage(since=since, until=until, area=area, plant=plant)
    period = {key: report[key] for key in ("since", "until")}
    for path, format in files:
        write_file(path, api.coverage_file(format, area=area, plant=plant, **period), force)
    if as_json:
        print_json(report)
        return
    print_sentence(words.summary(report, len(report["plants"])))
    for path, _ in files:
        print(f"Wrote {named(path)}.")
    if report["plants"] and not files:
        print()
        head = ["id", "guarded", *words.LOST_TO, "alarms", "longest gap", "why"]
        print_rows([head, *map(_row, report["plants"])], hang_last=True)


def _row(plant: dict[str, Any]) -> list[object]:
    from plantmark.server.coverage.words import LOST_TO, duration, percent

    return [
        f"{plant['id']}{' (deleted)' * plant['deleted']}",
        percent(plant["share_guarded"]),
        *(duration(plant["seconds"][state]) for state in LOST_TO),
        len(plant["alarms"]),
        duration(plant["longest_gap"]),
        next((gap["reason"] for gap in plant["gaps"]), None),
    ]
