"""The Dockerfile, built with buildah over a Debian base that is made on the spot."""

import json
import os
import shutil
import signal
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
import trustme

from plantmark_client import Api, Stream
from tests.deploy.files import DEPLOY, ROOT, attempt, succeed
from tests.support.programs import require
from tests.support.service import PATIENCE, Service, eventually, example

LONG = 1800


class Buildah:
    """With storage of its own, so that the machine's images are left alone."""

    def __init__(self, folder):
        self.options = ["--storage-driver=vfs", f"--root={folder}/root", f"--runroot={folder}/run"]

    def __call__(self, *args):
        done = attempt("buildah", *self.options, *args, timeout=LONG)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout.strip()


def make_base(buildah, folder):
    packages = "--include=python3,python3-venv,ca-certificates"
    succeed("debootstrap", "--variant=minbase", packages, "bookworm", folder, timeout=LONG)
    # The build's pip must trust whatever this machine's does.
    shutil.copy(ssl.get_default_verify_paths().cafile, folder / "etc/ssl/machine.pem")
    (folder / "etc/pip.conf").write_text("[global]\ncert = /etc/ssl/machine.pem\n")
    container = buildah("from", "scratch")
    buildah("add", container, folder, "/")
    buildah("config", "--env=PATH=/usr/sbin:/usr/bin:/sbin:/bin", container)
    buildah("commit", "--rm", container, "base")


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    require("buildah"), require("debootstrap")
    if os.geteuid() != 0 and os.environ.get("CI") != "true":
        pytest.skip("debootstrap needs root")
    folder = tmp_path_factory.mktemp("image")
    try:
        buildah = Buildah(folder)
        make_base(buildah, folder / "base")
        how = "--isolation=chroot", "--pull-never", "--format=docker"
        buildah("bud", *how, "--build-arg=BASE=localhost/base", "--tag=plantmark", ROOT)
        yield buildah
    finally:
        shutil.rmtree(folder)


def listens(process, url):
    return any(url.endswith(f":{socket.laddr.port}") for socket in process.net_connections())


@contextmanager
def serving(buildah, command, folder):
    """Runs a command in the image, and gives the service's URL and process."""
    printed, log = folder / "stdout", folder / "stderr"
    with printed.open("wb") as stdout, log.open("wb") as stderr:
        words = [require("buildah"), *buildah.options, *command]
        outer = psutil.Popen(words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
    try:
        eventually(lambda: outer.poll() is not None or printed.read_text().endswith("\n"))
        assert outer.poll() is None, log.read_text()
        url = printed.read_text().split()[-1]
        inner = next(child for child in outer.children(recursive=True) if listens(child, url))
        yield url, inner
        inner.send_signal(signal.SIGTERM)
        assert outer.wait(PATIENCE) == 0, log.read_text()
    finally:
        if outer.poll() is None:
            for process in [*outer.children(recursive=True), outer]:
                process.kill()
            outer.wait(PATIENCE)


@pytest.mark.slow
def test_hadolint_finds_nothing():
    assert succeed("hadolint", ROOT / "Dockerfile") == ""


@pytest.mark.slow
def test_the_service_answers_from_the_image_and_keeps_its_store_in_the_volume(buildah, tmp_path):
    config = json.loads(buildah("inspect", "--type=image", "plantmark"))["Docker"]["config"]
    container, volume = buildah("from", "--pull-never", "plantmark"), tmp_path / "volume"
    # As Docker does, give the new volume the owner and mode of the folder in the image.
    [mount_point] = config["Volumes"]
    succeed("cp", "-a", Path(buildah("mount", container) + mount_point), volume)
    run = ["run", "--isolation=chroot", f"--volume={volume}:{mount_point}"]
    run += ["--env=PLANTMARK_HOST=127.0.0.1"]
    serve = [*run, "--env=PLANTMARK_PORT=0", container, *config["Entrypoint"], *config["Cmd"]]

    with serving(buildah, serve, tmp_path) as (url, process):
        assert 0 not in process.uids()
        token = (volume / "plantmark.db.admin-token").read_text()
        Api(url, token).put_plant("tank", example("tank"))
        with Stream("tank", fallback="hold", url=url, token=token, deadline=PATIENCE) as stream:
            step = stream.step([12.4, 12.7])
        assert step.fallback is None and step.u == pytest.approx([3, 3], abs=2)
        port = f"--env=PLANTMARK_PORT={url.rpartition(':')[2]}"
        buildah(*run, port, container, *config["Healthcheck"]["Test"][1:])

    with serving(buildah, serve, tmp_path) as (url, _):
        assert [plant["id"] for plant in Api(url, token).plants()] == ["tank"]


@pytest.mark.slow
def test_the_health_check_follows_the_service_over_tls(tmp_path):
    pem = tmp_path / "server.pem"
    trustme.CA().issue_cert("plantmark.test").private_key_and_cert_chain_pem.write_to_path(pem)
    env = {"PLANTMARK_TLS_CERT": str(pem)}

    def check():
        settings = env | {"PLANTMARK_PORT": str(service.port)}
        return attempt("python", DEPLOY / "docker/healthcheck.py", env=os.environ | settings)

    with Service(tmp_path, env=env) as service:
        assert check().returncode == 0
        service.freeze()
        assert (frozen := check()).returncode == 1
        assert "no answer" in frozen.stderr
