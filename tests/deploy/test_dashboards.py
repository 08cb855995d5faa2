"""What can be checked without Grafana. Their queries are run in test_monitoring.py."""

import json
import os
import re

import pytest

from tests.deploy.files import DEPLOY, read_dashboard, read_yaml


@pytest.fixture(params=["fleet", "plant"])
def dashboard(request):
    return read_dashboard(request.param)


def test_the_panels_fill_the_grid_with_no_overlap_or_hole(dashboard):
    cells = [
        (y, x)
        for box in (panel["gridPos"] for panel in dashboard["panels"])
        for y in range(box["y"], box["y"] + box["h"])
        for x in range(box["x"], box["x"] + box["w"])
    ]
    assert sorted(cells) == [(y, x) for y in range(max(cells)[0] + 1) for x in range(24)]


def test_every_variable_in_use_is_defined(dashboard):
    used = set(re.findall(r"\$\{?([A-Za-z]\w*)", json.dumps(dashboard)))
    assert used == {variable["name"] for variable in dashboard["templating"]["list"]}


def test_the_fleet_links_to_the_plant_dashboard():
    links = re.findall(r'"/d/([\w-]+)\?var-(\w+)=', json.dumps(read_dashboard("fleet")))
    assert links == [(read_dashboard("plant")["uid"], "plant")]


def test_compose_mounts_the_dashboards_where_grafana_looks():
    [provider] = read_yaml("grafana/provisioning/dashboards/plantmark.yaml")["providers"]
    [source] = read_yaml("grafana/provisioning/datasources/plantmark.yaml")["datasources"]
    grafana = read_yaml("compose/compose.yaml")["services"]["grafana"]
    assert f"../grafana/dashboards:{provider['options']['path']}:ro" in grafana["volumes"]
    assert source["url"].removeprefix("$") in grafana["environment"]
    scrapes = read_yaml("prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == scrapes


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")  # Older Grafana cannot read it.
def test_the_files_are_what_grafanas_own_sdk_builds():
    if os.environ.get("CI") != "true":
        pytest.importorskip("grafana_foundation_sdk")
    from deploy.grafana.generate import documents

    shipped = {path.name: path.read_text() for path in (DEPLOY / "grafana/dashboards").iterdir()}
    assert shipped == documents(), "run: python -m deploy.grafana.generate"


def test_the_data_source_leaves_a_grafanas_own_default_alone():
    [source] = read_yaml("grafana/provisioning/datasources/plantmark.yaml")["datasources"]
    assert "isDefault" not in source


@pytest.mark.parametrize(
    ("name", "pages"), [("fleet", {"", "plants/${__value.raw}"}), ("plant", {"plants/${plant}"})]
)
def test_each_dashboard_links_to_the_console(name, pages):
    text = json.dumps(read_dashboard(name))
    assert set(re.findall(r'"url": "\$\{console:raw\}/#/([^"]*)"', text)) == pages
