"""`plantmark demo --console`."""

import subprocess
import sys

import psutil
import pytest
from playwright.sync_api import expect

from tests.console.browsing import WALL
from tests.support.service import PATIENCE

COMMAND = [sys.executable, "-m", "plantmark", "demo", "--console"]


@pytest.mark.slow
def test_its_link_signs_in_once_to_a_site_with_five_stories(open_screen):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(COMMAND, **options) as demo:
        try:
            link = next(line.strip() for line in demo.stdout if "/#/link/" in line)
            screen, late = (open_screen(link.partition("/#")[0]) for _ in range(2))
            screen.page.goto(link)
            expect(screen.row("dryer-outlet")).to_contain_text("Learning")
            assert screen.page.url == f"{screen.url}/#/"
            late.page.goto(link)
            late.sees("This link has been used already")
            expect(screen.row("preheater")).to_contain_text("Standby")
            screen.row("exchanger").get_by_text("See the evidence").wait_for(
                timeout=3000 * PATIENCE
            )
            expect(screen.row("steam-flow")).to_contain_text("Guarded")
            expect(screen.row("exchanger")).to_contain_text("Alarm")
            screen.inspect("fleet", wall=WALL)
            screen.link("exchanger").click()
            screen.inspect("plant-alarm")
            screen.link("See the evidence").click()
            screen.sees("Exact repeat")
            screen.inspect("alarm-demo", wall=WALL)
            screen.link("Fleet").click()
            screen.row("drum").get_by_text("See the evidence").wait_for(timeout=3000 * PATIENCE)
            screen.go("areas/synthesis")
            screen.sees("of 5 plants stopped answering")
            screen.inspect("area-demo")
            children = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.terminate()
        said = demo.stdout.read()
        assert "ALARM on exchanger" in said and "ALARM on drum" in said
    assert demo.returncode == 0
    assert psutil.wait_procs(children, PATIENCE)[1] == []


@pytest.mark.slow
def test_it_draws_no_picture(tmp_path):
    done = subprocess.run([*COMMAND, "--plot", tmp_path / "a.png"], capture_output=True, text=True)
    assert done.returncode and "cannot be used with --console" in done.stderr
