"""The shipped files, and the programs that check them."""

import json
import subprocess
import sysconfig
from pathlib import Path

import yaml

from tests.support.programs import require

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SCRIPTS = sysconfig.get_path("scripts")


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def read_dashboard(name):
    return json.loads((DEPLOY / f"grafana/dashboards/{name}.json").read_text())


def replaced(text, old, new):
    assert old in text
    return text.replace(old, new)


def attempt(program, *args, timeout=120, **options):
    command = [require(program, SCRIPTS), *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def succeed(program, *args, **options):
    """Returns what the program printed, on both streams."""
    done = attempt(program, *args, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
