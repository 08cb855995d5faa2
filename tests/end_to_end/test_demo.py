import os
import pty
import re
import subprocess
import sys
from unittest.mock import MagicMock

import psutil
import pytest
from rich.console import Console
from typer.testing import CliRunner

from plantmark.cli.main import app
from plantmark.demo.rig import Moment
from plantmark.demo.screen import frame
from plantmark.demo.simulator import Commentary
from plantmark.demo.story import LONGEST, REPLAY, Story
from plantmark.errors import PlantmarkError
from plantmark_client import Step
from tests.support.service import eventually

DEMO = [sys.executable, "-m", "plantmark", "demo"]


def story_with_alarm_at(alarm):
    story = Story(threshold=17.0)
    while not story.is_over:
        k = len(story.moments)
        step = Step(k, [3, 3], None, k >= alarm, "ok", k / 5)
        story.add(Moment(k, [12 + k / 40], [12.4], REPLAY.age_at(k), step))
    return story


@pytest.fixture
def places(tmp_path):
    """An empty working folder that is also the temporary one, and settings to be ignored."""
    settings = {"PLANTMARK_STORE": str(tmp_path / "real.db"), "PLANTMARK_TOKEN": "other"}
    return {"cwd": tmp_path, "env": os.environ | settings | {"TMPDIR": str(tmp_path)}}


def test_the_demo_catches_the_replay_and_leaves_only_its_picture(tmp_path, places):
    result = subprocess.run([*DEMO, "--plot", "demo.png"], capture_output=True, text=True, **places)
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"Replay caught in \d+ samples", result.stdout)
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert [path.name for path in tmp_path.iterdir()] == ["demo.png"]
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_demo_that_is_killed_on_a_terminal_leaves_nothing(tmp_path, places, ending):
    ours, theirs = pty.openpty()
    places["env"] |= {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    with psutil.Popen(DEMO, stdout=theirs, **places) as demo, open(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        while b"Level in tank 1" not in shown:
            shown += screen.read(4096)
        family = demo.children(recursive=True)
        assert family and any(tmp_path.iterdir())
        getattr(demo, ending)()
    eventually(lambda: not any(map(is_alive, family)))
    assert not any(tmp_path.iterdir())


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("alarm", "code", "text"),
    [(REPLAY.start - 1, 1, "False alarm"), (REPLAY.start, 0, "in 1 s"), (LONGEST + 9, 1, "not c")],
)
def test_only_a_caught_replay_is_a_success(monkeypatch, alarm, code, text):
    monkeypatch.setattr("plantmark.demo.server.Throwaway", MagicMock())
    monkeypatch.setattr("plantmark.demo.story.unfold", lambda *_: [story_with_alarm_at(alarm)])
    result = CliRunner().invoke(app, ["demo"], catch_exceptions=False)
    assert result.exit_code == code and text in result.stdout


@pytest.mark.parametrize(("width", "height"), [(80, 24), (60, 16), (200, 60)])
def test_the_screen_fits(width, height):
    console = Console(width=width, height=height)
    drawn = frame(story_with_alarm_at(400), console)
    assert len(console.render_lines(drawn)) == len(drawn.renderables) < height - 2


def test_a_plant_that_runs_away_is_an_error_unless_a_replay_drove_it(capsys):
    commentary = Commentary(MagicMock(), "tank", None, acknowledges=False)
    step = Step(0, [0], None, False, "ok", 0)
    with pytest.raises(PlantmarkError, match="run away"):
        commentary.follow(Moment(0, [1e300], [0], None, step))
    commentary.follow(Moment(1, [1e300], [0], 0, step))
    assert commentary.is_over and "behind the replay" in capsys.readouterr().out


def test_a_picture_is_not_overwritten(tmp_path):
    (tmp_path / "mine.png").write_text("mine")
    with pytest.raises(PlantmarkError, match="--force"):
        CliRunner().invoke(app, ["demo", "--plot", f"{tmp_path}/mine.png"], catch_exceptions=False)
