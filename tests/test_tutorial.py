"""Runs the commands of docs/tutorial.md, as they are printed there, in one shell."""

import json
import os
import re
import runpy
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.programs import require

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs/tutorial.md").read_text("utf-8")
LOG = ROOT / "examples/tutorial/step-test.csv"
# The service takes a free port here, and the script waits for it as the reader is told to.
ONCE_LISTENING = """ > listening &
until grep -q http listening; do kill -0 $!; sleep 0.1; done
export PLANTMARK_URL=$(grep -o 'http.*' listening)
"""


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def run(script, folder):
    env = {key: value for key, value in os.environ.items() if not key.startswith("PLANTMARK_")}
    path = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
    env |= {"PATH": path, "PLANTMARK_PORT": "0", "PYTHONUTF8": "1", "COLUMNS": "200"}
    screen = folder / "screen"
    with screen.open("wb") as file:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=folder,
            env=env,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        code = shell.wait(600)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert code == 0, screen.read_text("utf-8")
    return screen.read_text("utf-8")


@pytest.mark.slow
def test_the_tutorial_surveys_arms_and_drills_and_leaves_no_simulated_model(tmp_path):
    require("bash")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = "".join(blocks("sh")).replace(" &\n", ONCE_LISTENING)
    afterwards = "plantmark plants list --json > left\nplantmark plants design exchanger > design"
    screen = run(script + afterwards, tmp_path)
    surveyed, _, armed = screen.partition("Survey of outlet")
    assert "is learning" not in surveyed and "Probes must move it by at least" in armed
    assert armed.count("the loop is learnt") == 1
    assert "Learnt from" in screen and "A copy of its detector caught" in screen
    for picture in ("evidence.png", "fit.png"):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
    assert "caught: 1, false alarms: 0" in screen
    assert re.search(r"trial +no +alarm", screen)
    assert re.search(r"trial +ack .*A rehearsal", screen)
    assert re.search(r"trial +armed .*Survey read", screen)
    left, design = (json.loads((tmp_path / name).read_text("utf-8")) for name in ("left", "design"))
    assert [(each["id"], each["armed"]) for each in left] == [("exchanger", False)]
    assert design["probe"] is None


def test_the_log_is_what_its_script_makes(capsys):
    runpy.run_path(str(LOG.with_name("make_log.py")))
    assert capsys.readouterr().out == LOG.read_text("utf-8")
