"""`plantmark identify` and then `echo` on the three field loops, with faults that come afterwards.

Each loop gets a step test in manual. The plant file is used as it is written.
"""

import argparse
import statistics

import numpy as np
from threadpoolctl import threadpool_limits

from plantmark.design import design, operating_point
from plantmark.identification.doubts import doubts_about
from plantmark.identification.model import fit
from plantmark.identification.plant_file import plant_text
from plantmark.logs.log import Layout
from plantmark.logs.reader import read_log
from plantmark.loop import Blueprint
from plantmark.plant import load_document, parse_plant
from plantmark.simulation.field_loops import FAULTS, HEALTHY, LOOPS, REST, Fault, FieldLoop
from plantmark.simulation.trials import Trial

STEPS, HOLD = (0, 10, -10, 5, -10, 10, -5, 0), 100
CASES = {
    "healthy": HEALTHY,
    **{name: FAULTS[name] for name in ("gain-0.6", "stiction-2", "dead-time")},
    "gain-0.5, dead-time": Fault(gain=0.5, dead_samples=2),
}


def identified(kind, seed):
    loop, rows = FieldLoop(kind, seed), ["Time (s),Valve (%),Reading"]
    for sample, valve in enumerate(REST + np.repeat(STEPS, HOLD)):
        rows.append(f"{sample * kind.sample_time},{valve},{loop.measure():.3f}")
        loop.advance(valve)
    model = fit(read_log("\n".join(rows).encode(), Layout("Valve", "Reading")))
    text = plant_text(model, doubts_about(model), "steps.csv", [(0, 100)])
    return parse_plant(load_document(text.encode()))


def trials(plant, kind, seed, faults):
    """A guard on a fresh loop for each fault."""
    chosen = design(plant)
    blueprint, threshold = Blueprint(plant, chosen.tuning), operating_point(plant, chosen).threshold
    return [Trial(blueprint, threshold, FieldLoop(kind, seed + 1, fault), seed) for fault in faults]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40_000)
    parser.add_argument("--replays", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name, kind in LOOPS.items():
        plant = identified(kind, options.seed)
        mark, reliable = plant.watermark, plant.identification.reliable
        print(f"{name}: reliable {reliable}, std {mark.std[0]}, correlation {mark.correlation}")
        every = trials(plant, kind, options.seed, CASES.values())
        for case, trial in zip(CASES, every, strict=True):
            alarms, guarded = trial.false_alarms(options.samples)
            print(f"  {case:<22}{alarms} false alarms, guarded {guarded:.1%}")
        every[0].loop.moves_setpoint = False
        every[0].false_alarms(500)
        delays = [every[0].seamless_delay(seed, 5000) for seed in range(options.replays)]
        mean = statistics.fmean(delays)
        print(f"  delay at a steady set point: mean {mean:.0f} samples, longest {max(delays)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
