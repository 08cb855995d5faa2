"""The compose, Kubernetes and systemd files."""

import json
import os
import re

import pytest
import trustme
import yaml

from tests.deploy.files import DEPLOY, ROOT, SCRIPTS, read_yaml, replaced, succeed
from tests.support.forked import ForkedService

COMPOSE = DEPLOY / "compose/compose.yaml"
KUBERNETES = DEPLOY / "kubernetes/plantmark.yaml"
SERVICES = read_yaml("compose/compose.yaml")["services"]


def test_compose_publishes_on_loopback_only_and_holds_no_secret():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert len(ports) == 4 and all(port.startswith("127.0.0.1:") for port in ports)
    settings = [name for service in SERVICES.values() for name in service.get("environment", {})]
    secrets = [name for name in settings if re.search("PASSWORD|TOKEN|SECRET", name)]
    assert secrets == ["GF_SECURITY_ADMIN_PASSWORD__FILE"]


def test_what_compose_mounts_exists():
    mounts = [mount for service in SERVICES.values() for mount in service["volumes"]]
    sources = [mount.split(":")[0] for mount in mounts if mount.startswith(".")]
    assert sources and [s for s in sources if not (COMPOSE.parent / s).exists()] == []


def test_kubernetes_selects_its_own_pods_and_takes_secrets_by_reference():
    replicas, *services, budget = yaml.safe_load_all(KUBERNETES.read_text())
    pod = replicas["spec"]["template"]
    selectors = [service["spec"]["selector"] for service in services]
    selectors += [each["spec"]["selector"]["matchLabels"] for each in (replicas, budget)]
    assert selectors == 4 * [pod["metadata"]["labels"]]
    [container] = pod["spec"]["containers"]
    *secrets, _, _, address, peer_url = container["env"]
    assert all("secretKeyRef" in variable["valueFrom"] for variable in secrets)
    assert address["valueFrom"] == {"fieldRef": {"fieldPath": "status.podIP"}}
    [port] = container["ports"]
    url = f"https://$({address['name']}):{port['containerPort']}"
    assert peer_url == {"name": "PLANTMARK_PEER_URL", "value": url}
    assert pod["spec"]["enableServiceLinks"] is False


def test_a_replica_starts_with_tls_from_what_kubernetes_mounts(tmp_path):
    [container] = next(yaml.safe_load_all(KUBERNETES.read_text()))["spec"]["template"]["spec"][
        "containers"
    ]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    # The keys of a Secret that `kubectl create secret tls` has made.
    certificate = trustme.CA().issue_cert("plantmark.test")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "tls.crt")
    certificate.private_key_pem.write_to_path(tmp_path / "tls.key")
    given = {each["name"]: each["value"] for each in container["env"] if "_TLS_" in each["name"]}
    env = {name: replaced(path, mounts["tls"], str(tmp_path)) for name, path in given.items()}
    with ForkedService(tmp_path, env=env) as service:
        assert service.url.startswith("https://")
    probes = [value["httpGet"] for key, value in container.items() if key.endswith("Probe")]
    assert [probe["scheme"] for probe in probes] == 3 * ["HTTPS"]
    assert f"WORKDIR {mounts['alarms']}\n" in (ROOT / "Dockerfile").read_text()


def test_systemd_accepts_the_unit(tmp_path):
    unit, shipped = tmp_path / "plantmark.service", DEPLOY / "systemd/plantmark.service"
    unit.write_text(replaced(shipped.read_text(), "/opt/plantmark/bin", SCRIPTS))
    # An unknown setting is only a warning, which names the unit.
    assert "plantmark.service" not in succeed("systemd-analyze", "verify", unit)


@pytest.fixture(scope="module")
def composed():
    options = "--file", COMPOSE, "--profile", "demo"
    assert succeed("docker-compose", *options, "config", "--quiet") == ""
    return json.loads(succeed("docker-compose", *options, "config", "--format=json"))["services"]


@pytest.mark.slow
def test_the_simulated_plants_of_the_demo_run_and_their_attacks_are_caught(composed, tmp_path):
    outcomes = {}
    with ForkedService(tmp_path, admin_token="", seed=1) as service:
        path = os.pathsep.join([SCRIPTS, os.environ["PATH"]])
        env = os.environ | {"PLANTMARK_URL": service.url, "PATH": path}
        for name, each in composed.items():
            if each.get("profiles") == ["demo"]:
                words = [word.replace("$$", "$") for word in each["entrypoint"] + each["command"]]
                words += ["--fast", "--seed=1", "--samples=1000"]
                said = succeed(*words, cwd=tmp_path, env=env)
                outcomes[name] = re.search("replays: .*", said)[0]
    assert outcomes == {
        "calm-tank": "replays: 0, caught: 0, false alarms: 0",
        "attacked-tank": "replays: 1, caught: 1, false alarms: 0",
        "half-attacked-tank": "replays: 1, caught: 1, false alarms: 0",
    }
