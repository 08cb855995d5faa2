"""Someone else's simulator, guarded through the running service: ordinary life, then replays.

A simulator has `read()`, `control(reading)`, which gives its controller's output, `advance(u)`,
`upset(sample)`, `settle()` for a time worth recording, and `recover()` after a replay.
"""

import argparse
import statistics
from dataclasses import dataclass

from plantmark.simulation.trials import Wear
from tests.support.forked import ForkedService

SETTLING, RECORDING, LONGEST_LEARNING = 200, 2500, 20_000


@dataclass
class Result:
    learning: int  # samples
    false_alarms: int
    highest_statistic: float
    threshold: float
    share_ok: float
    wear: Wear
    steady_stds: list  # of each recording
    delays: list  # None for a replay that was missed

    @property
    def steady_std(self):
        return statistics.fmean(std**2 for std in self.steady_stds) ** 0.5


class Loop:
    def __init__(self, simulator, service, stream, is_bias):
        self.simulator, self.service, self.stream = simulator, service, stream
        self.is_bias, self.wear = is_bias, Wear()

    def step(self, replayed=None, **fields):
        """One sample. Returns the reading that the controller saw, and the service's reply."""
        y = self.simulator.read() if replayed is None else replayed
        output = self.simulator.control(y)
        reply = self.stream.step([y], **fields, **({} if self.is_bias else {"u_base": [output]}))
        watermark = reply["u"][0] - (0 if self.is_bias else output)
        self.simulator.advance(min(max(output + watermark, 0.0), 100.0))
        self.wear.add(watermark)
        return y, reply

    def live(self):
        y, reply = self.step()
        if reply["alarm"]:
            self.service.ack("plant")
        return y, reply

    def learn(self):
        for sample in range(LONGEST_LEARNING):
            if self.live()[1]["status"] != "learning":
                return sample
        raise RuntimeError(f"not learnt: {self.service.plant('plant')['reason']}")

    def ordinary_life(self, samples):
        self.wear = Wear()
        for sample in range(samples):
            self.simulator.upset(sample)
            yield self.live()[1]

    def replay(self):
        """Record the loop, then play that back. Returns the recording, false alarms and delay."""
        self.simulator.settle()
        live = [self.live() for _ in range(SETTLING + RECORDING + SETTLING)]
        recording = [y for y, _ in live[SETTLING:-SETTLING]]
        # Start from a reading equal to the present one, so that no jump gives the splice away.
        start = min(range(SETTLING), key=lambda index: abs(recording[index] - live[-1][0]))
        alarms = (self.step(y)[1]["alarm"] for y in recording[start:])
        delay = next((count for count, alarm in enumerate(alarms, 1) if alarm), None)
        self.simulator.recover()
        for _ in range(SETTLING):
            self.step(standby=True)
        self.service.ack("plant")
        return recording, sum(reply["alarm"] for _, reply in live), delay


def run(folder, plant, simulator, samples, replays, watermark_seed=None):
    with ForkedService(folder, seed=watermark_seed) as service:
        service.put_plant("plant", plant)
        with service.stream("plant") as stream:
            loop = Loop(simulator, service, stream, plant["controller"]["type"] == "bias")
            learning = loop.learn()
            life = list(loop.ordinary_life(samples))
            wear, loop.wear = loop.wear, Wear()
            threshold = service.plant("plant")["threshold"]
            attacks = [loop.replay() for _ in range(replays)]
    recordings, early, delays = zip(*attacks, strict=True)
    return Result(
        learning,
        false_alarms=sum(reply["alarm"] for reply in life) + sum(early),
        highest_statistic=max(reply["statistic"] for reply in life),
        threshold=threshold,
        share_ok=statistics.fmean(reply["status"] == "ok" for reply in life),
        wear=wear,
        steady_stds=list(map(statistics.pstdev, recordings)),
        delays=list(delays),
    )


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--samples", type=int, default=50_000)
    parser.add_argument("--replays", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the simulator, not the watermark")
    return parser


def show(result, sample_time):
    caught = sorted(delay for delay in result.delays if delay)
    median = statistics.median(delay or float("inf") for delay in result.delays)
    wear = result.wear
    hours = wear.samples * sample_time / 3600
    for label, value in {
        "Samples to learn": result.learning,
        f"False alarms in {wear.samples:,} samples": result.false_alarms,
        "Highest statistic, threshold": f"{result.highest_statistic:.1f}, {result.threshold:.1f}",
        "Samples with status ok": f"{result.share_ok:.1%}",
        "Travel, % an hour": f"{wear.travel / hours:.0f}",
        "Reversals an hour": f"{wear.reversals / hours:.1f}",
        "Largest move, %": f"{wear.largest:.1f}",
        "Replays caught": f"{len(caught)} of {len(result.delays)}",
        "Median delay, samples": f"{median:g}",
        "Each delay": " ".join(map(str, caught)),
        "Recorded temperature's std": f"{result.steady_std:.2f} °C",
        "In the worst recording": f"{max(result.steady_stds):.2f} °C",
    }.items():
        print(f"{label:<38}{value}")
