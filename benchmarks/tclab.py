"""A heater under its own PI loop, simulated by `tclab`, guarded through the running service.

With `probe` the service is given no model. With `echo` the model comes from `plantmark identify` on
a simulated step test, and is used as it is written.
"""

import contextlib
import io
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from tclab import TCLabModel

from benchmarks import guarded_loop
from plantmark.plant import read_plant

PERIOD = 5
HOUR = 3600 // PERIOD
TEST_STEPS = (0, 100, 30, 70, 0, 60, 20)
STEADY_SETPOINT = 45.0
WITH_NO_MODEL = {
    "sample_time": PERIOD,
    "inputs": [{"name": "Heater 1", "unit": "%"}],
    "outputs": [{"name": "Temperature 1", "unit": "°C"}],
    "controller": {"type": "bias"},
    "watermark": {"size": [15]},
}


class Lab:
    """The first heater and its PI controller."""

    GAIN, RESET_SECONDS = 5.0, 150.0

    def __init__(self):
        with contextlib.redirect_stdout(io.StringIO()):
            self.model = TCLabModel(synced=False)
        self.model.tlast = self.now = 0
        self.setpoint, self.integral = STEADY_SETPOINT, 0.0

    def read(self):
        return self.model.T1

    def control(self, reading):
        error = self.setpoint - reading
        wanted = self.GAIN * error + self.integral
        output = min(max(wanted, 0.0), 100.0)
        if output == wanted:
            self.integral += self.GAIN * error * PERIOD / self.RESET_SECONDS
        return output

    def advance(self, heater):
        self.model.Q1(heater)
        self.now += PERIOD
        self.model.update(self.now)

    def upset(self, sample):
        """Hourly set points, and the second heater switched at random."""
        if sample % HOUR == 0:
            self.setpoint = random.uniform(35, 60)
        if random.random() < 2 / HOUR:
            self.model.Q2(random.uniform(0, 100))

    def settle(self):
        self.setpoint = STEADY_SETPOINT

    def recover(self):
        """Its controller brings it back."""


def identified_plant(folder):
    lab, rows = Lab(), ["Time (s),Heater 1 (%),Temperature 1 (°C)"]
    for heater in TEST_STEPS:
        for _ in range(600 // PERIOD):
            rows.append(f"{lab.now},{heater},{lab.read():.2f}")
            lab.advance(heater)
    (folder / "steps.csv").write_text("\n".join(rows), encoding="utf-8")
    arguments = "identify steps.csv --inputs 2 --outputs 3 --input-limits 0:100 --out tclab.yaml"
    command = [sys.executable, "-m", "plantmark", *arguments.split()]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return read_plant(folder / "tclab.yaml").document()


def run(folder, method, samples, replays, seed=0, watermark_seed=None):
    random.seed(seed)
    plant, lab = WITH_NO_MODEL if method == "probe" else identified_plant(folder), Lab()
    # The loop is already running when the service is connected.
    for _ in range(HOUR):
        lab.advance(lab.control(lab.read()))
    return guarded_loop.run(folder, plant, lab, samples, replays, watermark_seed)


def main():
    parser = guarded_loop.arguments(__doc__)
    parser.add_argument("--method", choices=["probe", "echo"], default="probe")
    with tempfile.TemporaryDirectory() as folder:
        guarded_loop.show(run(Path(folder), **vars(parser.parse_args())), PERIOD)


if __name__ == "__main__":
    main()
