"""`plantmark tokens`."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from plantmark.cli.remote import AsJson, print_json, print_rows, with_api

if TYPE_CHECKING:
    from plantmark_client import Api

app = Typer(help="Make, list and revoke the tokens of a running service.", no_args_is_help=True)


@app.command("list")
@with_api
def list_tokens(api: "Api", as_json: AsJson = False) -> None:
    """List the tokens, without their secrets."""
    tokens, columns = api.tokens(), ("id", "name", "role", "plants")
    if as_json:
        print_json(tokens)
    else:
        print_rows([columns, *([token[key] for key in columns] for token in tokens)])


@app.command("create")
@with_api
def create(
    api: "Api",
    name: Annotated[str, Argument(metavar="NAME", help="Events name the token by this.")],
    role: Annotated[str, Option(help="gateway, viewer, operator or admin.")],
    plant: Annotated[
        list[str] | None,
        Option(metavar="ID", help="A plant that a gateway may stream. Repeatable."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a token. Its secret, and nothing else, goes to standard output."""
    token = api.create_token(name, role, plant or None)
    if as_json:
        print_json(token)
    else:
        print(f"Made token {token['id']}. Its secret is shown only this once.", file=sys.stderr)
        print(token["token"])


@app.command("revoke")
@with_api
def revoke(
    api: "Api", id: Annotated[str, Argument(metavar="ID", help="As `tokens list` shows it.")]
) -> None:
    """Revoke a token. Streams that use it are closed."""
    api.revoke_token(id)
    print(f"Revoked {id}.")
