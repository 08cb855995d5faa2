"""The configs that each release shipped, under today's gateway."""

import re
import shutil

import pytest
import yaml

from plantmark_client import ConfigError
from plantmark_client.gateway.config import read_config
from tests.client.scripted import until
from tests.compatibility.record import RELEASES
from tests.deploy.files import succeed
from tests.gateway.bench import beats, is_probing
from tests.support.plcs import EXAMPLES, gateway
from tests.support.programs import require


def examples_of(release, folder):
    shutil.unpack_archive(RELEASES / release / "client.zip", folder)
    return folder / "examples/gateway"


def mended(path):
    """Reads it, after adding each line that a refusal asks for, where the refusal says."""
    for _ in range(5):
        try:
            return read_config(path)
        except ConfigError as error:
            found = re.search(r"add the line `(.+)`(?: \(line (\d+)\))?$", str(error))
            lines = path.read_text("utf-8").splitlines()
            lines.insert(int(found[2] or len(lines)), ("    " if found[2] else "") + found[1])
            path.write_text("\n".join(lines), "utf-8")
    pytest.fail(f"{path.name} is still refused")


@pytest.mark.parametrize("release", sorted(release.name for release in RELEASES.iterdir()))
def test_each_works_or_is_refused_with_the_line_that_mends_it(release, tmp_path, monkeypatch):
    require("openssl")
    examples = examples_of(release, tmp_path)
    succeed("sh", EXAMPLES / "gateway/make-certificate.sh", cwd=examples)
    shutil.copy(examples / "gateway.pem", examples / "plc.pem")
    for name in ("PLANTMARK_TOKEN", "PLC_PASSWORD"):
        monkeypatch.setenv(name, "s3cret")
    configs = [mended(path) for path in examples.glob("*.yaml")]
    assert configs and all(config.loops for config in configs)


def test_a_mended_site_is_probed_and_guarded(modbus, bias_service, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTMARK_TOKEN", "s3cret")
    mended(path := examples_of("de217e7", tmp_path) / "site.yaml")
    config = yaml.safe_load(path.read_text("utf-8"))
    config["service"]["url"], config["device"]["port"] = bias_service.url, modbus.port
    loops = modbus, modbus.loop(1)
    loops[1]["enable"] = 1
    with gateway(config, tmp_path):
        until(lambda: all(map(is_probing, loops)))
        beats(loops[1])
