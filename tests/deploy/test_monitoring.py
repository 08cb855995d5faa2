"""A fleet with a plant in each state, watched by real Prometheus and Alertmanager."""

import math
import re
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from plantmark.simulation.field_loops import LOOPS
from tests.deploy.files import ROOT, read_dashboard, succeed
from tests.deploy.monitoring import Monitoring, make_secrets
from tests.server.rig import PROBED, QUICK, Rig
from tests.support.forked import ForkedService
from tests.support.programs import require
from tests.support.service import PATIENCE, eventually

pytestmark = pytest.mark.slow

# With so long a sample time, no plant falls silent however slowly the tests run.
PLANT = {**QUICK, "sample_time": 3600}
NO_MODEL = LOOPS["flow"].document(sample_time=3600, watermark={"size": [4], "every": "60h"})
# The joint detector takes a spike for a replay.
ECHO = {**PLANT, "detector": {"arl_h": 1e12}}
WITH_A_VALVE = PROBED | {
    "sample_time": 3600,
    "watermark": {"size": [4], "every": "30h"},
    "detector": {"arl_h": 1e12, "time_to_harm": "2000h"},
}
STATES = {
    "attacked": "ALARM",
    "acknowledged": "Guarded",
    "calm": "Guarded",
    "noisy": "Guarded, anomaly",
    "blind": "Not guarded",
    "never-connected": "Warming up",
    "in-manual": "Standby",
    "shut-down": "Standby",
    "new": "Learning",
}
BOILER = {"calm", "blind"}
CONSOLE = "http://127.0.0.1:8000"
VARIABLES = {
    "$job": "plantmark",
    "$area": ".*",
    "$plant": "attacked",
    "$__rate_interval": "5m",
    "$__interval": "1s",
    "$__range": "30m",
}
PANELS = {
    f"{name}: {panel['title']}": panel
    for name in ("fleet", "plant")
    for panel in read_dashboard(name)["panels"]
    if panel["type"] not in ("row", "text")
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ForkedService(tmp_path_factory.mktemp("service"), admin_token="") as service:
        service.admin_token = Path(f"{service.store}.admin-token").read_text().strip()
        for plant in STATES:
            document = {"noisy": ECHO, "new": NO_MODEL, "calm": WITH_A_VALVE}.get(plant, PLANT)
            service.put_plant(plant, document | ({"area": "boiler"} if plant in BOILER else {}))
        service.call("PUT", "/v1/plants/shut-down/standby", {"for": "4h", "note": "a new pump"})
        yield service


@pytest.fixture(scope="module")
def monitoring(service, tmp_path_factory):
    require("prometheus"), require("prometheus-alertmanager")
    with ExitStack() as stack:
        connected = STATES.keys() - {"never-connected", "shut-down", "new"}
        stack.enter_context(service.stream("new")).step([50.0])
        streams = {plant: stack.enter_context(service.stream(plant)) for plant in connected}
        rigs = {plant: Rig() for plant in connected} | {"calm": Rig(WITH_A_VALVE)}
        for plant in connected:
            rigs[plant].run(streams[plant], 1000 if plant == "calm" else 100)

        # Before Prometheus starts, so that no scrape can see this alarm.
        rigs["acknowledged"].replay(streams["acknowledged"])
        rigs["acknowledged"].run(streams["acknowledged"], 500)
        service.ack("acknowledged")
        rigs["acknowledged"].run(streams["acknowledged"], 100)

        monitoring = stack.enter_context(Monitoring(tmp_path_factory.mktemp("m") / "etc", service))
        eventually(lambda: monitoring.query("plantmark_threshold offset 2s"))
        service.retune("attacked", arl_h=1e13)
        streams["noisy"].step([1e3, 1e3])
        streams["in-manual"].step([0.0, 0.0], standby=True)
        for _ in range(100):
            streams["blind"].step([None, None])
        rigs["attacked"].replay(streams["attacked"])
        eventually(lambda: monitoring.query('plantmark_alarm{plant="attacked"} offset 1s == 1'))
        yield monitoring


def filled(expr):
    return re.sub(r"\$\w+", lambda variable: VARIABLES[variable[0]], expr)


def ask(monitoring, target):
    """A target's series as Grafana would ask for them: each one's labels and finite values."""
    if target.get("instant"):
        found = [(s["metric"], [s["value"]]) for s in monitoring.query(filled(target["expr"]))]
    else:
        now = math.floor(time.time())
        window = {"query": filled(target["expr"]), "start": now - 600, "end": now, "step": 1}
        found = [
            (s["metric"], s["values"]) for s in monitoring.api("query_range", **window)["result"]
        ]
    return [
        (labels, finite)
        for labels, points in found
        if (finite := [float(value) for _, value in points if math.isfinite(float(value))])
    ]


def notified_replays(monitoring):
    alerts = [a for a in monitoring.notified if a["labels"]["alertname"] == "PlantmarkReplay"]
    return {alert["labels"]["plant"]: alert for alert in alerts}


def test_a_replay_reaches_the_webhook(monitoring):
    alert = eventually(lambda: notified_replays(monitoring).get("attacked"))
    assert (alert["status"], alert["labels"]["severity"]) == ("firing", "critical")
    assert alert["annotations"]["summary"] == "Possible replay attack on attacked"
    assert alert["annotations"]["console_url"] == f"{CONSOLE}/#/plants/attacked/alarm"
    firing = monitoring.query('ALERTS{alertname="PlantmarkReplay"}')
    assert {series["metric"]["plant"] for series in firing} == {"attacked", "acknowledged"}


def test_an_alarm_that_no_scrape_saw_reaches_the_webhook(monitoring):
    eventually(lambda: "acknowledged" in notified_replays(monitoring))
    assert monitoring.query('max_over_time(plantmark_alarm{plant="acknowledged"}[1h]) == 0')


def test_the_slower_alerts_start_counting_for_the_right_plants(monitoring):
    def counting():
        found = monitoring.query('ALERTS{alertname!~"Plantmark(Replay|ModelDrift)"}')
        return {(series["metric"]["alertname"], series["metric"].get("plant")) for series in found}

    expected = {
        ("PlantmarkGatewaySilent", "never-connected"),
        ("PlantmarkBlind", "blind"),
        ("PlantmarkAnomaly", "noisy"),
        ("PlantmarkLongStandby", "in-manual"),
        ("PlantmarkLongStandby", "shut-down"),
        ("PlantmarkStillLearning", "new"),
    }
    # The rules that average need a minute or two to forget how a plant stood at first.
    eventually(lambda: counting() == expected, 4 * PATIENCE)
    rules = [rule for group in monitoring.api("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}
    named = {name for rule in rules for name in re.findall(r"plantmark_\w+", rule["query"])}
    # A test alert has a series only while it fires, as it does in test_paging.py.
    assert named - {"plantmark_test_alert"} <= set(monitoring.api("label/__name__/values"))


@pytest.mark.parametrize("panel", PANELS)
def test_every_query_of_a_panel_returns_data(monitoring, panel, monkeypatch):
    if "Valves" in panel:
        monkeypatch.setitem(VARIABLES, "$plant", "calm")
    assert PANELS[panel]["targets"]
    for target in PANELS[panel]["targets"]:
        assert ask(monitoring, target), target["expr"]


def test_the_fleet_table_names_each_state_and_puts_the_worst_first(monitoring):
    table = PANELS["fleet: Plants"]
    [look] = [o for o in table["fieldConfig"]["overrides"] if o["matcher"]["options"] == "State"]
    names = look["properties"][0]["value"][0]["options"]
    rows = sorted(ask(monitoring, table["targets"][0]), key=lambda row: row[1], reverse=True)
    shown = {labels["plant"]: names[f"{value:g}"]["text"] for labels, [value] in rows}
    assert shown == STATES
    assert list(shown)[:3] == ["attacked", "blind", "never-connected"]


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("In alarm", 1),
        ("Not guarded", 2),
        ("Standby", 2),
        ("Learning", 1),
        ("Guarded", 3),
        ("Valve faults", 0),
        ("Replicas down", 0),
    ],
)
def test_the_fleet_counts_add_up(monitoring, title, count):
    assert ask(monitoring, PANELS[f"fleet: {title}"]["targets"][0]) == [({}, [count])]


def test_the_alarm_and_the_retune_are_marked(monitoring, service):
    alarms, retunes = read_dashboard("plant")["annotations"]["list"]
    [(_, times)] = ask(monitoring, alarms)
    raised = service.metrics("attacked")["plantmark_last_alarm_timestamp_seconds"]
    assert set(times) == {1000 * raised}
    [(_, thresholds)] = ask(monitoring, retunes)
    assert thresholds == [pytest.approx(math.log(1e13))]


def test_the_menus_offer_the_fleet_and_every_plant(monitoring):
    def offered(variable):
        series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        return set(monitoring.api(f"label/{label}/values", **{"match[]": filled(series)}))

    _, fleets, consoles, areas, plants = read_dashboard("plant")["templating"]["list"]
    assert (offered(fleets), offered(plants)) == ({"plantmark"}, set(STATES))
    assert (offered(consoles), offered(areas)) == ({CONSOLE}, {"boiler"})


def test_choosing_an_area_narrows_the_plants_and_their_counts(monitoring, monkeypatch):
    monkeypatch.setitem(VARIABLES, "$area", "boiler")
    for column in PANELS["fleet: Plants"]["targets"]:
        assert {labels["plant"] for labels, _ in ask(monitoring, column)} <= BOILER
    for title, count in {"In alarm": 0, "Not guarded": 1, "Guarded": 1}.items():
        assert ask(monitoring, PANELS[f"fleet: {title}"]["targets"][0]) == [({}, [count])]


def test_promtool_finds_nothing_wrong_with_the_metrics(service):
    text = service.request("GET", "/metrics").text
    assert 'plant="calm"' in text
    assert succeed("promtool", "check", "metrics", input=text) == ""


def test_the_docs_list_exactly_the_metrics_there_are(service):
    exported = re.findall(r"^# TYPE (\w+)", service.request("GET", "/metrics").text, re.M)
    listed = re.findall(r"^\| `(plantmark_\w+)", (ROOT / "docs/metrics.md").read_text(), re.M)
    assert sorted(listed) == sorted(exported)


def test_secrets_are_made_once_and_a_revoked_token_is_replaced(service, tmp_path):
    def secrets():
        return [path.read_text() for path in make_secrets(service, tmp_path)]

    token, password = secrets()
    assert len(password) >= 20
    assert service.request("GET", "/v1/plants/calm/design", token=token).status_code == 403
    assert secrets() == [token, password]

    service.call("DELETE", f"/v1/tokens/{service.call('GET', '/v1/tokens')['tokens'][-1]['id']}")
    new_token, same_password = secrets()
    assert new_token != token and same_password == password
    assert service.request("GET", "/metrics", token=new_token).ok
