"""A program for an area, written against release 0.2's client. It prints what it saw, as JSON."""

import json
import random
import sys

from plantmark_client import Api, Sample, Site

LOOP = {
    "sample_time": 1,
    "area": "unit",
    "model": {"A": [[0.5]], "B": [[0.5]], "C": [[1.0]], "Q": [0.01], "R": [0.01]},
    "controller": {"type": "bias"},
    "watermark": {"size": [4], "every": "30s"},
    "detector": {"arl_h": 1e12},
}

api, noise, flows, seen = Api(), random.Random(1), {"a": 0.0, "b": 0.0}, {}
for plant in flows:
    api.put_plant(plant, LOOP)


def run(site, until, replayed=""):
    for _ in range(3000):
        steps = site.step({id: Sample([flow + noise.gauss(0, 0.1)]) for id, flow in flows.items()})
        for plant, step in steps.items():
            bias = 0.0 if plant == replayed else step.u[0]
            flows[plant] = 0.5 * (flows[plant] + bias) + noise.gauss(0, 0.1)
        if until(steps):
            return steps
    sys.exit(f"it ended with {steps}")


def all_are(status):
    return lambda steps: {step.status for step in steps.values()} == {status}


with Site(dict.fromkeys(flows, "zero"), deadline=60, connect_timeout=60) as site:
    run(site, all_are("ok"))
    seen["in_standby"] = api.set_area_standby("unit", "1h")["plants"]
    run(site, all_are("standby"))
    api.end_area_standby("unit")
    run(site, all_are("ok"))
    run(site, lambda steps: steps["a"].alarm, replayed="a")

seen["in_alarm"] = [plant["id"] for plant in api.plants(area="unit") if plant["alarm"]]
seen["alarms"] = [event["plant"] for event in api.events(area="unit", type="alarm")]
seen["area"] = api.area("unit")["plants"]
seen["covered"] = len(api.coverage()["plants"])
json.dump(seen, sys.stdout)
