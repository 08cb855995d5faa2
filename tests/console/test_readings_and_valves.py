"""Which readings to trust, what proves them, the valves, and arming."""

import re
import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from plantmark.simulation.field_loops import LOOPS, FieldLoop
from tests.server.lags import Lags
from tests.support.forked import ForkedService
from tests.support.service import eventually

pytestmark = pytest.mark.slow


def listed(screen, title):
    return screen.field(title).get_by_role("link")


def test_a_valve_fault_is_maintenance_and_a_replay_sorts_the_readings(tmp_path, open_screen):
    with ForkedService(tmp_path, constants={"WEAR_SECONDS": 0.2}) as service:
        lags = Lags(service)
        service.put_plant("idle", service.plant("drain")["plant"])
        screen = open_screen(service.url).sign_in(service.token("viewer")["token"], "areas/unit")
        with service.site() as site:
            site.open(*lags.plants)
            lags.run(site)
            lags.run_for(site, 1500)
            proofs = screen.field("Which valves prove which readings")
            expect(proofs.get_by_role("row").filter(has_text="pressure")).to_contain_text(
                "Only drain"
            )
            expect(proofs.locator(".alone th a")).to_have_text(["drain", "trip"])

            with closing(sqlite3.connect(service.store, isolation_level=None)) as store:
                eventually(lambda: store.execute("SELECT * FROM wear WHERE gain > 0").fetchall())
                store.execute("INSERT INTO wear SELECT plant, valve, day - 30, 2, 9 FROM wear")
            screen.page.reload()
            expect(
                screen.chart(re.compile("Gain in the last 12 weeks: from 2 ")).first
            ).to_be_visible()
            screen.inspect("area-readings")

            stuck = lags.stick(service, site)
            expect(screen.field("Valve fault")).to_contain_text(
                f"For maintenance: valve of {stuck}"
            )
            expect(screen.state).to_have_count(0)
            screen.inspect("area-valve-fault")

            lags.replay(site, "trip")
            lags.run_for(site, 200)
            expect(listed(screen, "Do not trust")).to_have_text(["trip"])
            expect(listed(screen, "Proved live just now")).to_have_text(["drain", "feed", "steam"])
            expect(listed(screen, "Not vouched for")).to_have_text(["idle", "trip"])
            screen.sees("only watched")
            screen.sees("a replay, or a failed transmitter. The valve is known to move.")
            screen.inspect("area-incident")
            screen.go(f"plants/{stuck}").sees("For maintenance")
            screen.inspect("plant-valve-fault")


def test_a_loop_is_armed_from_its_survey(service, open_screen):
    outputs = [{"name": "flow", "unit": "m³/h", "max_swing": 0.001}]
    watermark = {"size": [4], "peak": [8], "armed": False}
    service.put_plant("new", LOOPS["flow"].document(outputs=outputs, watermark=watermark))
    loop = FieldLoop(LOOPS["flow"], seed=1)
    with service.stream("new") as stream:
        for _ in range(600):
            loop.step(stream.step([reading := loop.measure()])["u"][0], reading)
        screen = open_screen(service.url).sign_in(service.admin_token, "plants/new")
        expect(screen.field("Survey of new")).to_contain_text("Cannot be guarded")
        screen.inspect("plant-survey")
        screen.button("Arm").click()
        dialog = screen.page.get_by_role("dialog")
        expect(dialog).to_contain_text(re.compile("by up to 8% either way.*Cannot be guarded"))
        screen.field("Note").fill("MOC 7.")
        screen.inspect("dialog-arm")
        dialog.get_by_role("button", name="Arm").click()
        expect(screen.row("Armed: probes may move")).to_contain_text("MOC 7.")
        screen.button("Disarm").click()
        dialog.get_by_role("button", name="Disarm").click()
        screen.sees("Disarmed: its valves are not moved")
    assert service.plant("new")["plant"]["watermark"]["armed"] is False
