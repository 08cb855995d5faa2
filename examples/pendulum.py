"""Holds gymnasium's Pendulum-v1 upright through a running service, then replays its sensors.

It speaks the protocol with `websockets` alone, and exits 0 if only the replay raised the alarm.

    pip install gymnasium websockets
    plantmark plants put pendulum pendulum
    python examples/pendulum.py        # reads PLANTMARK_URL and PLANTMARK_TOKEN
"""

import itertools
import json
import os
import random
import sys

import gymnasium
from websockets.sync.client import connect

LIVE_SAMPLES, REPLAYED_SAMPLES = 5000, 2000
noise = random.Random(0).gauss


def main():
    pendulum = gymnasium.make("Pendulum-v1").unwrapped
    pendulum.reset(seed=0, options={"x_init": 0.01, "y_init": 0.01})
    url = os.environ["PLANTMARK_URL"].replace("http", "ws", 1) + "/v1/plants/pendulum/stream"
    headers = {"Authorization": f"Bearer {os.environ['PLANTMARK_TOKEN']}"}

    with connect(url, additional_headers=headers, compression=None, proxy=None) as socket:
        seqs = itertools.count(json.loads(socket.recv())["next_seq"])

        def raises_alarm(y):
            socket.send(json.dumps({"seq": next(seqs), "y": y}))
            reply = json.loads(socket.recv())
            if reply["type"] == "error":
                sys.exit(reply["message"])
            pendulum.step([reply["u"][0] + noise(0, 0.05)])
            return reply["alarm"]

        recording, lean = [], 0.0
        for sample in range(LIVE_SAMPLES):
            angle, rate = map(float, pendulum.state)
            lean = max(lean, abs(angle))
            recording.append([angle + noise(0, 0.005), rate + noise(0, 0.02)])
            if raises_alarm(recording[-1]):
                sys.exit(
                    f"Alarm at live sample {sample}. Is one from an earlier run still latched?"
                )
        print(f"Upright within {lean:.3f} rad for {LIVE_SAMPLES} samples, with no alarm.")

        for delay, y in enumerate(recording[1000 : 1000 + REPLAYED_SAMPLES], 1):
            if raises_alarm(y):
                print(f"Replay caught in {delay} samples.")
                return
        sys.exit("The replay was not caught.")


if __name__ == "__main__":
    main()
