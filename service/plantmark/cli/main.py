"""The `plantmark` command."""

import sys

import typer

from plantmark.cli import (
    backup,
    demo,
    design,
    identify,
    plants,
    restore,
    serve,
    simulate,
    study,
    tokens,
)
from plantmark.errors import PlantmarkError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def plantmark() -> None:
    """Catch replay attacks on control loops with a secret watermark."""


# Each command imports NumPy and the rest only when it runs, so that --help is instant.
for module in (demo, design, identify, serve, simulate, study, backup, restore):
    app.command(module.__name__.rpartition(".")[2])(module.command)
app.add_typer(plants.app, name="plants")
app.add_typer(tokens.app, name="tokens")


def main() -> None:
    try:
        app()
    except PlantmarkError as error:
        sys.exit(f"error: {error}")
