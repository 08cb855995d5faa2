"""A heater under its own PI loop, simulated by `tclab`, guarded through the running service.

The model comes from `plantmark identify` on a simulated step test, and is used as it is written.
"""

import argparse
import contextlib
import io
import random
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tclab import TCLabModel

from plantmark.plant import read_plant
from tests.support.service import Service

PERIOD = 5
HOUR = 3600 // PERIOD
TEST_STEPS = (0, 100, 30, 70, 0, 60, 20)
SETTLING, RECORDING, STEADY_SETPOINT = 200, 2500, 45.0


class Lab:
    def __init__(self):
        with contextlib.redirect_stdout(io.StringIO()):
            self.model = TCLabModel(synced=False)
        self.model.tlast = self.now = 0

    def advance(self, heater):
        self.model.Q1(heater)
        self.now += PERIOD
        self.model.update(self.now)


class Loop:
    """The lab and its PI controller, with the service between controller and heater."""

    GAIN, RESET_SECONDS = 5.0, 150.0

    def __init__(self, stream):
        self.lab, self.stream = Lab(), stream
        self.setpoint, self.integral = STEADY_SETPOINT, 0.0

    def step(self, replayed=None):
        """One sample. Returns the reading that the loop saw, and the service's reply."""
        y = self.lab.model.T1 if replayed is None else replayed
        error = self.setpoint - y
        wanted = self.GAIN * error + self.integral
        u_base = min(max(wanted, 0.0), 100.0)
        if u_base == wanted:
            self.integral += self.GAIN * error * PERIOD / self.RESET_SECONDS
        reply = self.stream.step([y], u_base=[u_base])
        self.lab.advance(reply["u"][0])
        return y, reply


@dataclass
class Result:
    false_alarms: int
    highest_statistic: float
    threshold: float
    share_ok: float
    temperature_std: float
    delays: list  # None for a replay that was missed


def identified_plant(folder):
    lab, rows = Lab(), ["Time (s),Heater 1 (%),Temperature 1 (°C)"]
    for heater in TEST_STEPS:
        for _ in range(600 // PERIOD):
            rows.append(f"{lab.now},{heater},{lab.model.T1:.2f}")
            lab.advance(heater)
    (folder / "steps.csv").write_text("\n".join(rows), encoding="utf-8")
    arguments = "identify steps.csv --inputs 2 --outputs 3 --input-limits 0:100 --out tclab.yaml"
    command = [sys.executable, "-m", "plantmark", *arguments.split()]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return {**read_plant(folder / "tclab.yaml").document(), "detector": {"arl_h": 1e6}}


def ordinary_life(loop, samples, acknowledge):
    """Hourly set points, and heater 2 switched at random. Returns the replies."""
    replies = []
    for sample in range(samples):
        if sample % HOUR == 0:
            loop.setpoint = random.uniform(35, 60)
        if random.random() < 2 / HOUR:
            loop.lab.model.Q2(random.uniform(0, 100))
        replies.append(loop.step()[1])
        if replies[-1]["alarm"]:
            acknowledge()
    return replies


def replay(loop, acknowledge):
    """Record a steady loop, then play that back. Returns the recording, live alarms and delay."""
    loop.setpoint = STEADY_SETPOINT
    live = [loop.step() for _ in range(SETTLING + RECORDING + SETTLING)]
    recording = [y for y, _ in live[SETTLING:-SETTLING]]
    false_alarm = live[-1][1]["alarm"]
    acknowledge()
    # Start from a reading equal to the present one, so that no jump gives the splice away.
    start = min(range(SETTLING), key=lambda index: abs(recording[index] - live[-1][0]))
    alarms = (loop.step(y)[1]["alarm"] for y in recording[start:])
    delay = next((count for count, alarm in enumerate(alarms, 1) if alarm), None)
    # The filter needs live readings again before the statistic means anything.
    for _ in range(SETTLING):
        loop.step()
    acknowledge()
    return recording, false_alarm, delay


def run(folder, samples, replays, seed=0):
    """The seed fixes the lab. The service takes none, so the watermark differs each time."""
    random.seed(seed)
    plant = identified_plant(folder)
    with Service(folder) as service:
        threshold = service.put_plant("tclab", plant)["threshold"]
        with service.stream("tclab") as stream:
            loop = Loop(stream)
            life = ordinary_life(loop, samples, lambda: service.ack("tclab"))
            attacks = [replay(loop, lambda: service.ack("tclab")) for _ in range(replays)]
    recordings, early, delays = zip(*attacks, strict=True)
    return Result(
        false_alarms=sum(reply["alarm"] for reply in life) + sum(early),
        highest_statistic=max(reply["statistic"] for reply in life),
        threshold=threshold,
        share_ok=statistics.fmean(reply["status"] == "ok" for reply in life),
        temperature_std=max(map(statistics.pstdev, recordings)),
        delays=list(delays),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--replays", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = run(Path(folder), options.samples, options.replays, options.seed)
    caught = sorted(delay for delay in result.delays if delay)
    median = statistics.median(delay or float("inf") for delay in result.delays)
    for label, value in {
        f"False alarms in {options.samples:,} samples": result.false_alarms,
        "Highest statistic, threshold": f"{result.highest_statistic:.1f}, {result.threshold:.1f}",
        "Samples with status ok": f"{result.share_ok:.1%}",
        "Replays caught": f"{len(caught)} of {options.replays}",
        "Median delay, samples": f"{median:g}",
        "Each delay": " ".join(map(str, caught)),
        "Steady temperature's std, at worst": f"{result.temperature_std:.2f} °C",
    }.items():
        print(f"{label:<38}{value}")


if __name__ == "__main__":
    main()
