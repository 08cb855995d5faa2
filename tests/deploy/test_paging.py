"""What an operator receives, through real Prometheus and Alertmanager."""

from pathlib import Path

import pytest

from plantmark.server.api.filters import moment
from tests.deploy.monitoring import Monitoring
from tests.server.coupled import LOOPS, Unit, register
from tests.server.lags import Lags
from tests.support.forked import ForkedService
from tests.support.service import eventually


@pytest.mark.slow
def test_an_areas_alarm_is_one_page_and_a_test_alert_is_another_marked_as_one(tmp_path):
    def pages(alert):
        return [each for each in monitoring.pages if each["groupLabels"]["alertname"] == alert]

    with ForkedService(tmp_path, admin_token="") as service:
        service.admin_token = Path(f"{service.store}.admin-token").read_text().strip()
        register(service)
        with service.site() as site:
            site.open(*LOOPS)
            (unit := Unit()).run(site)
            service.call("POST", "/v1/plants/feed/drill", {"alert": True})
            unit.replay(site)
            with Monitoring(tmp_path / "etc", service) as monitoring:
                eventually(lambda: pages("PlantmarkReplay") and pages("PlantmarkTest"))
    [replay], [test] = pages("PlantmarkReplay"), pages("PlantmarkTest")
    assert {each["labels"]["plant"] for each in replay["alerts"]} == set(LOOPS)
    assert replay["groupLabels"]["area"] == "unit"
    assert replay["receiver"] == test["receiver"] == "operators"
    assert test["commonAnnotations"]["summary"] == "TEST: a drill on feed"


@pytest.mark.slow
def test_each_alert_reaches_its_receiver_within_15_seconds_of_its_rule(tmp_path):
    def heard(alert, plant):
        """Who was told, and how long after Prometheus says that the alert began to fire."""

        def find():
            for page in monitoring.pages:
                for each in page["alerts"]:
                    if (each["labels"]["alertname"], each["labels"]["plant"]) == (alert, plant):
                        return page["receiver"], page["arrived"] - moment(each["startsAt"])

        receiver, seconds = eventually(find, 120)
        return receiver, seconds < 15

    with ForkedService(tmp_path, admin_token="") as service:
        service.admin_token = Path(f"{service.store}.admin-token").read_text().strip()
        lags = Lags(service)
        with service.site() as site:
            site.open(*lags.plants)
            lags.run(site)
            lags.run_for(site, 1500)
            with Monitoring(tmp_path / "etc", service) as monitoring:
                service.call("POST", "/v1/plants/drain/drill", {"alert": True})
                stuck = lags.stick(service, site)
                lags.replay(site, "trip")
                assert heard("PlantmarkTest", "drain") == ("operators", True)
                assert heard("PlantmarkValveFault", stuck) == ("engineers", True)
                assert heard("PlantmarkReplay", "trip") == ("operators", True)
                # The area's group has been sent by now, which must not hold up its next alarm.
                lags.replay(site, "drain")
                assert heard("PlantmarkReplay", "drain") == ("operators", True)
