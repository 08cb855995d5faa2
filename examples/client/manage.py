"""Registers a plant, retunes it and makes a token for its gateway. Needs an admin token."""

from pathlib import Path

from ruamel.yaml import YAML

from plantmark_client import Api

api = Api()
api.put_plant("heater", YAML(typ="safe").load(Path(__file__).parents[1] / "heater.yaml"))
print(api.set_threshold("heater", false_alarm_interval="3650d"))
print(api.create_token("heater gateway", "gateway", ["heater"])["token"])
