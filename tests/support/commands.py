"""The `plantmark` command, run in the test's own process."""

from typer.testing import CliRunner

from plantmark.cli.main import app


def plantmark(line, *words):
    """What it printed. A user's mistake is raised, as a `PlantmarkError`."""
    result = CliRunner().invoke(app, [*line.split(), *map(str, words)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout
