"""The units, as far as they can be checked with no systemd running."""

import os

import pytest
import yaml

from plantmark_client.gateway import Section
from plantmark_client.gateway.cli import REPLACED
from tests.deploy.files import DEPLOY, SCRIPTS, replaced, succeed
from tests.support.plcs import EXAMPLES

GATEWAY = "plantmark-gateway@.service"


def settings(unit):
    lines = (DEPLOY / "systemd" / unit).read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if "=" in line and not line.startswith("#"))


def test_systemd_accepts_the_gateways_unit(tmp_path):
    text = (DEPLOY / "systemd" / GATEWAY).read_text()
    (unit := tmp_path / GATEWAY).write_text(replaced(text, "/opt/plantmark/bin", SCRIPTS))
    # An unknown setting is only a warning, which names the unit.
    assert "plantmark-gateway@" not in succeed("systemd-analyze", "verify", unit)


def test_a_gateway_that_was_replaced_is_not_restarted():
    assert settings(GATEWAY)["RestartPreventExitStatus"] == str(REPLACED)


@pytest.mark.parametrize("unit", [GATEWAY, "plantmark.service"])
def test_the_unit_allows_the_chrt_that_the_manual_advises(unit):
    allowed = settings(unit)
    assert "RestrictRealtime" not in allowed
    advice = f"chrt --reset-on-fork --rr {allowed['LimitRTPRIO']}"
    assert advice in (DEPLOY.parent / "docs/gateway.md").read_text()


def test_a_key_that_only_root_may_read_comes_as_the_units_credential(tmp_path, monkeypatch):
    name, _, source = settings(GATEWAY)["LoadCredential"].partition(":")
    assert source == f"/etc/plantmark/{name}"
    assert settings(GATEWAY)["SetCredential"].startswith(f"{name}:")
    (copies := tmp_path / "credentials").mkdir()
    for folder in (tmp_path, copies):
        (folder / name).touch()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(copies))
    example = yaml.safe_load((EXAMPLES / "gateway/opcua.yaml").read_text())
    security = Section(example["device"]["security"], "", tmp_path)
    assert security.file("private_key") == tmp_path / name
    # The tests may run as root, whom no file's mode keeps out.
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    assert security.file("private_key") == copies / name
