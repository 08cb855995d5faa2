"""The command line's own behaviour, which differs between releases of Typer."""

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from plantmark.cli.main import app


def commands(command, *path):
    yield path, command
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, *path, name)


COMMANDS = dict(commands(get_command(app)))
NEEDING_MORE = [path for path, c in COMMANDS.items() if any(p.required for p in c.params)]


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_help_names_every_option_and_gives_a_flag_no_type(path):
    result = CliRunner().invoke(app, [*path, "--help"], env={"COLUMNS": "200"})
    assert result.exit_code == 0, result.output
    for parameter in COMMANDS[path].params:
        if parameter.param_type_name == "option" and not parameter.hidden:
            assert parameter.opts[0] in result.output
    assert "bool" not in result.output.lower() and "Sentinel" not in result.output


@pytest.mark.parametrize("path", NEEDING_MORE, ids=" ".join)
def test_a_missing_argument_is_named_before_the_command_runs(path):
    result = CliRunner().invoke(app, path, env={"PLANTMARK_URL": "none", "PLANTMARK_STORE": "x://"})
    assert result.exit_code == 2 and "Missing" in result.output, result.exception
