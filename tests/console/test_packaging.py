"""What is shipped: the wheel, and other people's libraries in it."""

import subprocess
import sys
from pathlib import Path

import pytest

from plantmark.server.console.files import FOLDER
from tests.console.browsing import npm_file
from tests.support.service import Service

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PUBLISHED = {
    "htm/standalone.module.js": "htm/preact/standalone.module.js",
    "htm/LICENSE": "htm/LICENSE",
    "htm/LICENSE-preact": "preact/LICENSE",
    "uplot/uPlot.iife.min.js": "uplot/dist/uPlot.iife.min.js",
    "uplot/uPlot.min.css": "uplot/dist/uPlot.min.css",
    "uplot/LICENSE": "uplot/LICENSE",
}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_libraries_are_as_published():
    published = {ours: npm_file(theirs).read_bytes() for ours, theirs in PUBLISHED.items()}
    assert contents(FOLDER / "vendor") == published


def test_a_wheel_serves_the_console_with_no_checkout_and_no_node(tmp_path, open_screen):
    pip, site = [sys.executable, "-m", "pip", "--quiet"], tmp_path / "site"
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    [wheel] = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)
    installed = site / "plantmark/server/console/static"
    assert contents(installed) == contents(FOLDER)
    # The mark shows that what is served is the wheel's copy, and not the checkout's.
    with (installed / "index.html").open("a") as page:
        page.write("<!-- installed -->")
    with Service(tmp_path / "run", env={"PYTHONPATH": str(site), "PATH": ""}) as service:
        assert service.request("GET", "/").text.endswith("<!-- installed -->")
        open_screen(service.url).sign_in(service.admin_token).sees("No plants yet")
