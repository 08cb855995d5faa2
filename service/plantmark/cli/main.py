"""The `plantmark` command."""

import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from plantmark import __version__
from plantmark.cli import (
    areas,
    backup,
    coverage,
    demo,
    design,
    identify,
    plants,
    restore,
    serve,
    simulate,
    study,
    survey,
    tokens,
)
from plantmark.errors import PlantmarkError


class _Commands(TyperGroup):
    """Typer's help puts `<bool>` beside each flag, as if it took a value, and has no setting."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _hide_flag_types(self, ctx)
        return super().parse_args(ctx, args)


def _hide_flag_types(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_flag_types(subcommand, context)


app = typer.Typer(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"plantmark {__version__}")
        raise typer.Exit


@app.callback()
def plantmark(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Catch replay attacks on control loops with a secret watermark."""


# Each command imports NumPy and the rest only when it runs, so that --help is instant.
for module in (demo, design, identify, survey, serve, simulate, study, coverage, backup, restore):
    app.command(module.__name__.rpartition(".")[2])(module.command)
app.add_typer(plants.app, name="plants")
app.add_typer(areas.app, name="areas")
app.add_typer(tokens.app, name="tokens")


def main() -> None:
    try:
        app()
    except PlantmarkError as error:
        sys.exit(f"error: {error}")
