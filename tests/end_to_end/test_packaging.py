"""Each way of installing, into a fresh environment, run from outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.programs import require

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.slow


def run(folder, *command):
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=900)


def succeed(folder, *command):
    result = run(folder, *command)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def installed(folder, requirement):
    succeed(folder, sys.executable, "-m", "venv", "env")
    succeed(folder, folder / "env/bin/pip", "install", "--no-compile", requirement)
    return folder / "env/bin"


def test_a_wheel_runs_the_demo(tmp_path):
    succeed(tmp_path, sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    [wheel] = tmp_path.glob("*.whl")
    programs = installed(tmp_path, wheel)
    assert "Replay caught" in succeed(tmp_path, programs / "plantmark", "demo")
    assert "--check" in succeed(tmp_path, programs / "plantmark-gateway", "--help")


def test_an_install_from_git_runs_the_demo(tmp_path):
    require("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    programs = installed(tmp_path, f"git+{ROOT.as_uri()}")
    assert "Replay caught" in succeed(tmp_path, programs / "plantmark", "demo")


def test_the_client_installs_alone(tmp_path):
    programs = installed(tmp_path, ROOT / "clients/python")
    frozen = succeed(tmp_path, programs / "pip", "list", "--format=freeze").lower().split()
    names = {re.sub("[_.]", "-", line.partition("==")[0]) for line in frozen} - {
        "pip",
        "setuptools",
    }
    assert names - {"ruamel-yaml-clib"} == {"plantmark-client", "ruamel-yaml", "websockets"}
    succeed(tmp_path, programs / "python", "-c", "from plantmark_client import Api, Stream")

    def advice(driver):
        config = ROOT / f"examples/gateway/{driver}.yaml"
        return run(tmp_path, programs / "plantmark-gateway", config, "--check").stderr

    assert "[modbus] extra" in advice("modbus")
    extra = re.search(r"(\[\S+\]) extra", advice("ethernet_ip"))[1]
    succeed(tmp_path, programs / "pip", "install", f"{ROOT}/clients/python{extra}")
    succeed(tmp_path, programs / "python", "-c", "import pylogix")
