"""The `plantmark` command."""

import importlib
import importlib.util
import sys

import typer

from plantmark.errors import PlantmarkError

COMMANDS = "demo design identify serve simulate plants tokens backup restore study"

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def plantmark() -> None:
    """Catch replay attacks on control loops with a secret watermark."""


for name in COMMANDS.split():
    if importlib.util.find_spec(f"plantmark.cli.{name}"):
        module = importlib.import_module(f"plantmark.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)


def main() -> None:
    try:
        app()
    except PlantmarkError as error:
        sys.exit(f"error: {error}")
