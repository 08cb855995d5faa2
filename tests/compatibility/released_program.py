"""A site's own program, written against a released client. It prints what it saw, as JSON."""

import asyncio
import json
import random
import sys

import plantmark_client
from plantmark_client import Api, ApiError, AsyncStream, Stream, StreamEnded

HEATER = {
    "sample_time": 1,
    "model": {"A": [[0.9]], "B": [[0.1]], "C": [[1]], "Q": [1e-5], "R": [1e-4]},
    "inputs": [{"name": "power", "min": -10, "max": 10}],
    "controller": {"type": "lqg", "W": [1], "U": [0.1]},
    "watermark": {"std": [0.5]},
    "detector": {"method": "joint", "arl_h": 1e12},
}
PATIENT = {"fallback": [0.0], "deadline": 60, "connect_timeout": 60}

api, noise = Api(), random.Random(1)
seen = {"client": plantmark_client.__file__}
api.put_plant("heater", HEATER)
gateway = api.create_token("heater gateway", "gateway", ["heater"])
seen["retuned_to"] = api.set_threshold("heater", arl_h=1e13)["arl_h"]
seen["design"] = bool(api.design("heater"))

with Stream("heater", token=gateway["token"], **PATIENT) as stream:
    temperature, tape, steps = 0.0, [], []
    for _ in range(300):
        tape.append([temperature + noise.gauss(0, 0.01)])
        steps.append(stream.step(tape[-1]))
        temperature = 0.9 * temperature + 0.1 * steps[-1].u[0] + noise.gauss(0, 1e-5**0.5)
    seen["fallbacks"] = sum(step.fallback is not None for step in steps)
    seen["statuses"] = sorted({step.status for step in steps})
    seen["caught"] = any(stream.step(y).alarm for y in tape)
    seen["listed"] = [[plant["id"], plant["alarm"]] for plant in api.plants()]
    seen["acknowledged"] = not api.acknowledge("heater", "a drill")["alarm"]
    seen["setpoint"] = api.set_setpoint("heater", [0.5])["setpoint"]
    api.revoke_token(gateway["id"])
    try:
        for _ in range(1000):
            stream.step([None])
    except StreamEnded:
        seen["ended_when_revoked"] = True


async def one_sample():
    async with AsyncStream("heater", **PATIENT) as stream:
        return await stream.step([0.0])


seen["async_fallback"] = asyncio.run(one_sample()).fallback
seen["events"] = [event["type"] for event in api.events("heater")]
api.delete_plant("heater")
try:
    api.plant("heater")
except ApiError as error:
    seen["once_deleted"] = error.status
json.dump(seen, sys.stdout)
