import re

import pytest

from tests.deploy.files import DEPLOY, ROOT, read_yaml, succeed

GROUPS = read_yaml("prometheus/alerts.yml")["groups"]
ALERTS = {rule["alert"]: rule for group in GROUPS for rule in group["rules"] if "alert" in rule}


@pytest.mark.slow
def test_the_rules_pass_their_promtool_tests():
    assert "SUCCESS" in succeed("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


def test_those_tests_show_each_alert_firing_and_quiet():
    cases = {
        (case["alertname"], bool(case.get("exp_alerts")))
        for test in read_yaml("prometheus/alerts.test.yml")["tests"]
        for case in test["alert_rule_test"]
    }
    assert cases == {(alert, fires) for alert in ALERTS for fires in (True, False)}


def test_each_alert_links_to_its_own_runbook_entry():
    entries = re.findall(r"^## (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M)
    for alert, rule in ALERTS.items():
        assert alert in entries
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{alert.lower()}"


def test_alertmanager_accepts_its_file_as_shipped():
    path = DEPLOY / "prometheus/alertmanager.yml"
    assert "SUCCESS" in succeed("amtool", "check-config", path)
    assert set(re.findall(r"Plantmark[A-Z]\w+", path.read_text())) <= set(ALERTS)


def test_each_alert_about_a_plant_links_to_it_in_the_console():
    for rule in (each for each in GROUPS[0]["rules"] if "alert" in each):
        assert "/#/plants/{{ $labels.plant }}" in rule["annotations"]["console_url"]


@pytest.mark.parametrize("alert", ALERTS)
def test_only_critical_alerts_reach_the_operators(alert):
    severity = ALERTS[alert]["labels"]["severity"]
    route = "config", "routes", "test", f"--config.file={DEPLOY / 'prometheus/alertmanager.yml'}"
    receiver = succeed("amtool", *route, f"alertname={alert}", f"severity={severity}").split()[0]
    assert receiver == {"critical": "operators", "warning": "engineers"}[severity]
