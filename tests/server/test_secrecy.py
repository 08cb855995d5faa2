"""No route shows a reading so soon that a viewer could learn the sign of a probe in time."""

import numpy as np
import pytest

from tests.console.client import Page
from tests.server.coupled import LOOPS, Unit, register
from tests.server.rig import PROBED, Rig
from tests.support.forked import Clock, ForkedService


@pytest.mark.slow
def test_a_viewer_sees_no_reading_until_its_probe_has_long_been_over(service, name):
    service.put_plant(name, PROBED)
    page, rig, lags = Page(service).sign_in(service.token("viewer")["token"]), Rig(PROBED), set()
    with service.stream(name) as stream:
        sent, readings = [], []
        for _ in range(700):
            readings.append(rig.plant.measure())
            sent.append(stream.step(readings[-1])["u"][0])
            rig.plant.advance([sent[-1]])
            if len(sent) > 400:
                trend = page.get(f"/console/plants/{name}/trend")["trend"]
                lags.add(len(sent) - 1 - trend["seq"][-1])
                assert trend["outputs"][0]["values"][-1] == readings[trend["seq"][-1]][0]
            if len(sent) % 20 == 0:
                [row] = page.get("/console/fleet", search=name)["plants"]
                for point in row["sparkline"]["y"][-1:]:
                    nearest = np.abs(np.ravel(readings) - point)
                    assert nearest[: -min(lags, default=1)].min() <= 1e-3 * abs(point)
    [lag] = lags  # the same in a check as at rest, so it tells nothing either
    holds = np.diff(np.flatnonzero(np.diff(sent, prepend=0, append=0)))
    probes = holds[np.array(sent)[np.flatnonzero(np.diff(sent, prepend=0))[: len(holds)]] != 0]
    assert len(probes) > 10 and lag > 2 * probes.max()


@pytest.mark.slow
def test_an_alarms_record_gets_its_last_readings_only_after_the_areas_delay(tmp_path):
    with ForkedService(tmp_path, clock=(clock := Clock())) as service:
        register(service)
        page = Page(service).sign_in()
        with service.site() as site:
            site.open(*LOOPS)
            (unit := Unit()).run(site)
            trends = [page.get(f"/console/plants/{plant}/trend")["trend"] for plant in LOOPS]
            [delay] = {trend["delay"] for trend in trends}
            unit.replay(site)
        early = service.call("GET", "/v1/plants/feed/evidence")
        clock.set_error(early["secrecy_delay"])
        late = service.call("GET", "/v1/plants/feed/evidence")
    [withheld], [whole] = early["history"]["outputs"], late["history"]["outputs"]
    blank = withheld["values"].count(None)
    assert None not in whole["values"] and blank == early["secrecy_delay"] and delay > 10
    assert withheld["values"] == whole["values"][:-blank] + [None] * blank
