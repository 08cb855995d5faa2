"""`plantmark plants evidence`: why an alarm was raised."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from plantmark.cli.outputs import check_picture, write_file
from plantmark.cli.remote import AsJson, Id, print_json, print_rows, print_sentence

if TYPE_CHECKING:
    from plantmark_client import Api


def command(
    api: "Api",
    id: Id,
    event: Annotated[
        int | None, Option(metavar="N", help="An earlier alarm, by its id in `plants events`.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the picture.")] = False,
    as_json: AsJson = False,
) -> None:
    """Explain a plant's latest alarm: since when, which sensors, and what it looks like."""
    if plot:
        check_picture(plot, force)
    record = api.evidence(id, event=event)
    if as_json:
        print_json(record)
    else:
        _explain(record)
    if plot:
        from plantmark.cli.evidence_picture import draw_evidence

        write_file(plot, draw_evidence(id, record, plot.suffix[1:].lower()), force)


def _explain(record: dict[str, Any]) -> None:
    print_sentence(record["summary"])
    for finding in record["findings"]:
        if finding["text"] not in record["summary"]:
            print_sentence(finding["text"])
    earliest, latest = record["onset_range"]["from_time"], record["onset_range"]["to_time"]
    start = "before the history begins" if earliest is None else clock(earliest)
    print()
    print_rows(
        [
            ("event", record["event"]),
            ("alarm", clock(record["time"])),
            ("onset", f"about {clock(record['onset_time'])}, at seq {record['onset_seq']}"),
            ("earliest onset", start),
            ("latest onset", clock(latest)),
            ("suspects", record["suspects"]),
            ("method", record["method"]),
            ("threshold", record["threshold"]),
        ]
    )


def clock(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
