"""Compose's alerts go somewhere, or it does not start."""

import os

import pytest
import requests
import yaml

from tests.deploy.files import DEPLOY, attempt, read_yaml, replaced
from tests.deploy.monitoring import _server, _webhook
from tests.support.service import PATIENCE, eventually

SHIPPED = DEPLOY / "prometheus/alertmanager.yml"
EMAIL = "name: operators\n    email_configs: [{to: shift@plant.example}]"


def route(source, target, webhook):
    env = os.environ | {"PLANTMARK_ALERT_WEBHOOK": webhook}
    return attempt("python", DEPLOY / "compose/route_alerts.py", source, target, env=env)


def test_nothing_starts_until_the_routes_have_been_written():
    services = read_yaml("compose/compose.yaml")["services"]

    def waits(name):
        needs = services[name].get("depends_on", {})
        if "alert-routes" in needs:
            return needs["alert-routes"]["condition"] == "service_completed_successfully"
        return any(map(waits, needs))

    assert [name for name in services if not waits(name)] == ["alert-routes"]


@pytest.mark.parametrize(("webhook", "status"), [("", 1), ("pager.example", 1), ("none", 0)])
def test_the_shipped_file_needs_a_webhook_or_the_choice_of_none(tmp_path, webhook, status):
    done = route(SHIPPED, tmp_path / "routes.yml", webhook)
    assert (done.returncode, (tmp_path / "routes.yml").exists()) == (status, not status)
    assert ("would reach nobody" in done.stderr) == bool(status)


def test_a_destination_in_the_file_is_kept_and_each_receiver_needs_one(tmp_path):
    source, target = tmp_path / "edited.yml", tmp_path / "routes.yml"
    source.write_text(replaced(SHIPPED.read_text(), "name: operators", EMAIL))
    assert "engineers would reach nobody" in route(source, target, "").stderr
    assert route(source, target, "https://pager.example").returncode == 0
    expected = yaml.safe_load(source.read_text())
    expected["receivers"][1]["webhook_configs"] = [{"url": "https://pager.example"}]
    assert yaml.safe_load(target.read_text()) == expected


@pytest.mark.slow
def test_alertmanager_sends_a_replay_to_the_webhook(tmp_path):
    options = "--config.file=routes.yml", "--storage.path=alerts", "--cluster.listen-address="
    with _webhook(pages := []) as webhook, requests.Session() as http:
        assert route(SHIPPED, tmp_path / "routes.yml", webhook).returncode == 0
        with _server(tmp_path, "prometheus-alertmanager", *options) as address:
            http.trust_env = False
            alert = {"labels": {"alertname": "PlantmarkReplay", "plant": "tank"}}
            assert http.post(f"http://{address}/api/v2/alerts", json=[alert], timeout=PATIENCE).ok
            [page] = eventually(lambda: pages)
    assert (page["receiver"], page["commonLabels"]["plant"]) == ("operators", "tank")
