"""What the commands that talk to a running service have in common."""

import inspect
import json
import shutil
import signal
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from plantmark.errors import PlantmarkError

_PANEL = "Service"
Url = Annotated[
    str | None,
    Option(
        "--url",
        envvar="PLANTMARK_URL",
        metavar="URL",
        help="Several may be joined by commas. Default: http://127.0.0.1:8000",
        rich_help_panel=_PANEL,
    ),
]
Token = Annotated[
    str | None,
    Option(
        "--token",
        envvar=["PLANTMARK_TOKEN", "PLANTMARK_ADMIN_TOKEN"],
        metavar="TOKEN",
        help="Prefer the variable: other users can see a command line.",
        rich_help_panel=_PANEL,
    ),
]
CaFile = Annotated[
    Path | None,
    Option(
        "--ca-file",
        metavar="FILE",
        help="The CA that signed the service's certificate. Default: PLANTMARK_CA_FILE",
        rich_help_panel=_PANEL,
    ),
]
InsecureHttp = Annotated[
    bool,
    Option(
        "--insecure-http",
        help="Allow an http:// URL beyond loopback. So does PLANTMARK_INSECURE_HTTP=1.",
        rich_help_panel=_PANEL,
    ),
]
Id = Annotated[str, Argument(metavar="ID", help="The plant's id.")]
Note = Annotated[str | None, Option(metavar="TEXT", help="Kept with the event.")]
Area = Annotated[str | None, Option(metavar="NAME", help="Only the plants of this area.")]
Since = Annotated[
    str | None, Option(metavar="TIME", help="Such as 2026-03-01, or 2026-03-01T06:00+01:00.")
]
Until = Annotated[str | None, Option(metavar="TIME", help="The end, which is not included.")]
AsJson = Annotated[bool, Option("--json", help="Print the service's answer as JSON.")]


@contextmanager
def plain_errors() -> Iterator[None]:
    from plantmark_client import ClientError

    try:
        yield
    except ClientError as error:
        raise PlantmarkError(str(error)) from None


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def with_api(command: Callable[..., None]) -> Callable[..., None]:
    """Swaps a command's first parameter, an `Api`, for the options that make one."""

    def connected(
        url: Url = None,
        token: Token = None,
        ca_file: CaFile = None,
        insecure_http: InsecureHttp = False,
        **own: Any,
    ) -> None:
        from plantmark_client import Api

        with plain_errors():
            command(Api(url, token, ca_file=ca_file, insecure_http=insecure_http), **own)

    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = own + list(inspect.signature(connected).parameters.values())[:-1]
    connected.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    connected.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    connected.__doc__ = command.__doc__
    return connected


def print_json(answer: object) -> None:
    print(json.dumps(answer, indent=2))


def print_fields(answer: dict[str, object], as_json: bool) -> None:
    if as_json:
        print_json(answer)
        return
    if summary := answer.get("summary"):
        print_sentence(str(summary))
        print()
    print_rows([(key, value) for key, value in answer.items() if key not in ("plant", "summary")])


def print_rows(rows: Sequence[Sequence[object]], *, hang_last: bool = False) -> None:
    """In columns, with nothing cut short, so that an id can be copied.

    With `hang_last`, a terminal that is too narrow gets the last column under each row.
    """
    from rich.cells import cell_len

    from plantmark_client.errors import printable

    cells = [[printable(_text(value)) for value in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    room = shutil.get_terminal_size().columns
    hangs = hang_last and sys.stdout.isatty() and sum(widths) + 2 * len(widths) > room
    for row in cells:
        padded = [text + " " * (w - cell_len(text)) for text, w in zip(row, widths, strict=True)]
        line = "  ".join(padded[:-1] if hangs else padded).rstrip()
        if hangs and row[-1] != "-":
            line += "".join(f"\n    {part}" for part in textwrap.wrap(row[-1], max(room - 4, 20)))
        _print_encodable(line)


def print_sentence(text: str) -> None:
    """Text that may hold users' names and notes. On a terminal it is wrapped between words."""
    from plantmark_client.errors import printable

    text, room = printable(text), shutil.get_terminal_size().columns
    if sys.stdout.isatty():
        text = textwrap.fill(text, room, break_on_hyphens=False, break_long_words=False)
    _print_encodable(text)


def _print_encodable(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "-"
    if isinstance(value, dict):
        return " ".join(
            f"{key}=({_text(item)})" if isinstance(item, dict) else f"{key}={_text(item)}"
            for key, item in value.items()
            if item is not None
        )
    return "-" if value is None else str(value)
