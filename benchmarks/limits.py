"""Loops that are given only `peak`, `max_swing` and `time_to_harm`: wear, swing and drills."""

import argparse
import math
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.records import learnt_trials
from plantmark.design import design_report
from plantmark.loop.drill import Drill
from plantmark.simulation.field_loops import FAULTS, LOOPS
from plantmark.simulation.trials import Wear
from tests.support.limits import MAX_SWINGS, SAMPLES_TO_HARM, from_limits, largest_swing

SIZES, SAMPLES, SETTLING = (1, 2, 3, 4, 6), 20_000, 5000


def travel(setup, seed):
    """In percent an hour, and whether the design report says that the alarm comes in time."""
    trial = setup.learnt(seed)
    trial.false_alarms(SETTLING)
    trial.wear = Wear()
    alarms, guarded = trial.false_alarms(SAMPLES)
    if alarms or guarded < 0.9:
        return math.inf, False
    report = design_report(setup.plant, setup.design, trial.guard.learnt)["time_to_harm"]
    return setup.an_hour(trial.wear.travel, SAMPLES), report["verdict"] == "alarm"


def wear(loops):
    print("| Loop | Size | Median travel | Guarded | Alarm in time |")
    for name in LOOPS:
        for size in ("auto", *SIZES):
            setup = from_limits(name, size=size if size == "auto" else [size])
            travels, in_time = np.transpose([travel(setup, seed) for seed in range(loops)])
            cells = np.median(travels), np.isfinite(travels).sum(), in_time.sum()
            print(f"| {name} | {size} |", *(f"{cell:.0f} |" for cell in cells), flush=True)
    print("\n| Loop | Least guarded with stiction | Largest swing / limit |")
    for name in LOOPS:
        guarded, swings = np.transpose([stiction_and_swing(name, seed) for seed in range(loops)])
        print(f"| {name} | {guarded.min():.0%} | {swings.max():.2f} |", flush=True)


def stiction_and_swing(name, seed):
    trial = from_limits(name).start(seed)
    swing = largest_swing(trial, 8000)
    sticking = trial.fork(seed)
    sticking.loop.fault = FAULTS["stiction-2"]
    alarms, share = sticking.false_alarms(SAMPLES)
    # A frozen reading brings on the probes at `peak`.
    swing = max(swing, largest_swing(trial, 600, trial.reading))
    return 0 if alarms else share, swing / MAX_SWINGS[name]


def drills(name, trials, replays):
    ratios, in_time, verdicts = [], [], []
    for seed, (setup, trial) in enumerate(trials):
        trial.false_alarms(3000)
        trial.until(lambda verdict: verdict.guarded, 3000)
        if not trial.guard.learnt or trial.guard.result.unanswered:
            verdicts.append("not guarded")
            continue
        drill, delays = Drill(trial.guard).run(seed), []
        report = design_report(setup.plant, setup.design, trial.guard.learnt, drill)
        verdicts.append(report["time_to_harm"]["verdict"])
        for replay in range(replays):
            trial.false_alarms(211)
            delays.append(trial.seamless_delay(replay, 6000))
        median = (drill["alarm"]["median"] or math.inf) / setup.plant.sample_time
        ratios.append(median / np.median(delays))
        in_time += [delay <= SAMPLES_TO_HARM for delay in delays if verdicts[-1] == "alarm"]
    spread = f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})" if ratios else ""
    said = ", ".join(f"{verdicts.count(each)} {each}" for each in sorted(set(verdicts)))
    print(f"| {name} | {spread} | {said} | {sum(in_time)} of {len(in_time)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["wear", "drills"])
    parser.add_argument("--records", type=Path, help="a folder, as for benchmarks.records")
    parser.add_argument("--loops", type=int, default=4)
    parser.add_argument("--replays", type=int, default=50)
    options = parser.parse_args()
    if options.part == "wear":
        wear(options.loops)
        return
    print("| Loop | Drill / real median | Verdicts | In time, where it is alarm |")
    for name in () if options.records else LOOPS:
        setup = from_limits(name)
        drills(
            name, ((setup, setup.learnt(seed)) for seed in range(options.loops)), options.replays
        )
    for path in sorted(options.records.glob("*.txt")) if options.records else ():
        trials = learnt_trials(path, options.loops, partial(from_limits, max_swing=100))
        drills(path.stem, trials, options.replays)


if __name__ == "__main__":
    main()
