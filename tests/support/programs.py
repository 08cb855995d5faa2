"""Programs that some tests need, and that a developer's machine may lack."""

import os
import shutil

import pytest


def require(name, *folders):
    """The path of a program. If it is missing the test is skipped, or in CI fails."""
    places = [*map(str, folders), os.environ.get("PATH", ""), "/usr/sbin"]
    if path := shutil.which(name, path=os.pathsep.join(places)):
        return path
    if os.environ.get("CI") == "true":
        pytest.fail(f"{name} is not installed, and CI must run every test")
    pytest.skip(f"{name} is not installed")
