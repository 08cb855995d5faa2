"""What the shipped code imports is declared and pinned, and the oldest Typer allowed works."""

import ast
import os
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from plantmark import __version__

ROOT = Path(__file__).parents[2]
CLIENT = ROOT / "clients/python"
OURS = {"plantmark", "plantmark_client"}


def requirements(project, *, with_extras=False):
    """What a user can install. The extras for developers do not count."""
    table = tomllib.loads((project / "pyproject.toml").read_text("utf-8"))["project"]
    lines = list(table["dependencies"])
    for extra, more in table["optional-dependencies"].items():
        lines += more if with_extras and extra not in ("dev", "deploy") else []
    return {canonicalize_name(each.name): each for each in map(Requirement, lines)}


def imported(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("project", "package"),
    [(ROOT, ROOT / "service"), *((p, CLIENT / "plantmark_client") for p in (ROOT, CLIENT))],
    ids=["the service", "the client in the service's wheel", "the client alone"],
)
def test_every_imported_package_is_declared(project, package):
    providers, undeclared, checked = packages_distributions(), [], set()
    always, optional = requirements(project), requirements(project, with_extras=True)
    for path in package.rglob("*.py"):
        # Only the gateway's drivers may need an extra.
        declared = optional if "gateway" in path.relative_to(package).parts[:-1] else always
        for module in set(imported(path)) - sys.stdlib_module_names - OURS:
            checked.add(module)
            # An extra that is not installed can be known only by its name.
            names = providers.get(module, [module, f"python-{module}"])
            if declared.keys().isdisjoint(map(canonicalize_name, names)):
                undeclared.append(f"{module} in {path.relative_to(ROOT)}")
    assert checked & {"uvicorn", "websockets"}
    assert not undeclared


@pytest.mark.slow
def test_the_commands_work_on_the_oldest_typer_that_is_allowed(tmp_path):
    [oldest] = [s.version for s in requirements(ROOT)["typer"].specifier if s.operator == ">="]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--target", tmp_path]
    subprocess.run([*pip, f"typer=={oldest}"], check=True)
    tests = [sys.executable, "-m", "pytest", "-q", "-m", "not slow"]
    tests += ["tests/cli/test_help.py", "tests/cli/test_apply.py"]
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    result = subprocess.run(tests, cwd=ROOT, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_each_dependency_has_a_tested_version_that_is_allowed():
    text = (ROOT / "constraints.txt").read_text()
    pins = [Requirement(line) for line in text.splitlines() if not line.startswith("#")]
    assert not any(pin.url for pin in pins)
    for project in (ROOT, CLIENT):
        for name, allowed in requirements(project, with_extras=True).items():
            versions = [each.version for pin in pins if pin.name == name for each in pin.specifier]
            assert versions or name == "tep-studio", f"{name} is new: run `make constraints`"
            assert all(version in allowed.specifier for version in versions), name


def test_both_commands_give_one_version():
    def version(module):
        return subprocess.check_output([sys.executable, "-m", module, "--version"], text=True)

    assert version("plantmark") == f"plantmark {__version__}\n"
    assert version("plantmark_client.gateway") == f"plantmark-gateway {__version__}\n"
