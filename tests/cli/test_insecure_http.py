"""The commands send no token in the clear unless that is chosen. Nothing here is dialled."""

from unittest.mock import Mock

import pytest

from plantmark.errors import PlantmarkError
from tests.support.commands import plantmark


class WouldCall(Exception):
    pass


@pytest.mark.parametrize("command", ["plants list", "simulate tank"])
def test_plain_http_beyond_loopback_must_be_chosen(monkeypatch, command):
    for first_call in ("plantmark_client.Api.plants", "plantmark.demo.simulator.register"):
        monkeypatch.setattr(first_call, Mock(side_effect=WouldCall))
    monkeypatch.delenv("PLANTMARK_INSECURE_HTTP", raising=False)
    line = f"{command} --url http://plantmark.invalid --token secret"
    with pytest.raises(PlantmarkError, match="--insecure-http"):
        plantmark(line)
    with pytest.raises(WouldCall):
        plantmark(line, "--insecure-http")
