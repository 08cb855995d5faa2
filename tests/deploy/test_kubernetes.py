"""The manifest, applied to a real API server. With no node and no controller, no pod ever runs."""

import json
import secrets
import subprocess
from contextlib import contextmanager
from functools import partial

import pytest
import yaml

from tests.deploy.files import DEPLOY, SCRIPTS, attempt, replaced, succeed
from tests.support.ports import lasting_port
from tests.support.programs import require
from tests.support.service import PATIENCE, eventually

MANIFEST = (DEPLOY / "kubernetes/plantmark.yaml").read_text()
pytestmark = pytest.mark.slow


@contextmanager
def running(folder, program, **flags):
    """Gives a function that fails, with the program's log, once the program has ended."""
    command = [
        require(program, SCRIPTS),
        *(f"--{k.replace('_', '-')}={v}" for k, v in flags.items()),
    ]
    with (log_path := folder / f"{program}.log").open("wb") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def assert_running():
        assert process.poll() is None, log_path.read_text()[-3000:]

    try:
        yield assert_running
    finally:
        process.kill()
        process.wait(PATIENCE)


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    """In a namespace that enforces the strictest pod security standard."""
    folder, token, port = tmp_path_factory.mktemp("cluster"), secrets.token_hex(16), lasting_port()
    store, peer = (f"http://127.0.0.1:{lasting_port()}" for _ in range(2))
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    (folder / "kubeconfig").touch()
    succeed("openssl", "genrsa", "-out", folder / "accounts.key", 2048)
    etcd = running(
        folder,
        "etcd",
        listen_client_urls=store,
        advertise_client_urls=store,
        listen_peer_urls=peer,
        initial_advertise_peer_urls=peer,
        initial_cluster=f"default={peer}",
    )
    api_server = running(
        folder,
        "kube-apiserver",
        etcd_servers=store,
        bind_address="127.0.0.1",
        advertise_address="127.0.0.1",
        endpoint_reconciler_type="none",  # The default refuses a loopback address.
        secure_port=port,
        cert_dir=folder,
        token_auth_file="tokens.csv",
        service_cluster_ip_range="10.0.0.0/24",
        service_account_issuer="plantmark-test",
        service_account_key_file="accounts.key",
        service_account_signing_key_file="accounts.key",
    )
    options = [f"--server=https://127.0.0.1:{port}", f"--token={token}", "--namespace=plant"]
    options += ["--kubeconfig=kubeconfig", "--cache-dir=cache", "--warnings-as-errors"]
    kubectl = partial(
        attempt, "kubectl", *options, "--certificate-authority=apiserver.crt", cwd=folder
    )
    with etcd as assert_etcd_runs, api_server as assert_server_runs:

        def is_ready():
            assert_etcd_runs(), assert_server_runs()
            return kubectl("get", "--raw=/readyz").returncode == 0

        eventually(is_ready, 2 * PATIENCE)
        for words in (
            "create namespace plant",
            "label namespace plant pod-security.kubernetes.io/enforce=restricted",
            "create serviceaccount default",
        ):
            assert (done := kubectl(*words.split())).returncode == 0, done.stderr
        yield kubectl


def pod_of(manifest):
    """What the StatefulSet's controller would create."""
    spec = next(yaml.safe_load_all(manifest))["spec"]
    template = spec["template"]
    for name in (claim["metadata"]["name"] for claim in spec["volumeClaimTemplates"]):
        volume = {"name": name, "persistentVolumeClaim": {"claimName": f"{name}-replica"}}
        template["spec"]["volumes"].append(volume)
    template["metadata"]["name"] = "replica"
    return json.dumps({"apiVersion": "v1", "kind": "Pod", **template})


def test_the_manifest_and_its_pod_are_accepted_with_no_warning(kubectl):
    for document, objects in ((MANIFEST, 4), (pod_of(MANIFEST), 1)):
        done = kubectl("apply", "--validate=strict", "--filename=-", input=document)
        assert (done.returncode, done.stderr, done.stdout.count(" created")) == (0, "", objects)


@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [
        ("readinessProbe", "readyProbe", "unknown field"),
        ("{name: tmp, mountPath", "{name: scratch, mountPath", "Not found"),
        ("runAsNonRoot: true", "runAsNonRoot: false", "violates PodSecurity"),
    ],
)
def test_a_mistake_would_be_refused(kubectl, old, new, refusal):
    pod = pod_of(replaced(MANIFEST, old, new))
    done = kubectl("create", "--validate=strict", "--dry-run=server", "--filename=-", input=pod)
    assert done.returncode != 0 and refusal in done.stderr
