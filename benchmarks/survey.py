"""Does the survey ever rule out a loop that can then be guarded?

Each field loop is surveyed with no probes, and then probed with a `max_swing` that is a multiple of
its `least_swing`, and with the tight one of benchmarks.limits. Give a folder, as for
benchmarks.records, to add the noise of real records.
"""

import argparse
import copy
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.records import RecordedLoop, noise_of
from plantmark.plant.values import SHARE_USED
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from plantmark.simulation.trials import Trial
from plantmark.survey import survey
from plantmark.survey.reading import USUAL_NEED
from tests.support.limits import MAX_SWINGS, SAMPLES_TO_HARM, from_limits

MULTIPLES, SURVEYED, REPLAYS = (1 / SHARE_USED, 3, 6, 12), 2000, 5


def least_swing(name, loop):
    samples = []
    for _ in range(SURVEYED):
        samples.append(loop.measure())
        loop.step(0, samples[-1])
    return survey(from_limits(name).plant, 0, np.array(samples)).least_swing


def is_guarded(name, loop, max_swing, seed):
    """It learns, reads guarded most of the time, and warns of most replays in time."""
    setup = from_limits(name, max_swing)
    trial = Trial(setup.blueprint, setup.start(0).guard.threshold, copy.deepcopy(loop), seed)
    trial.learn(40_000)
    if not trial.guard.learnt or trial.false_alarms(3000)[1] < 0.5:
        return False
    delays = [trial.seamless_delays(n, SAMPLES_TO_HARM + 1).warning for n in range(REPLAYS)]
    return np.median(delays) <= SAMPLES_TO_HARM


def cases(folder):
    for name, kind in LOOPS.items():
        yield name, name, partial(FieldLoop, kind)
    for path in sorted(folder.glob("*.txt")) if folder else ():
        name = "flow" if "FIC" in path.name else "level" if "LIC" in path.name else "temperature"
        yield path.stem, name, partial(RecordedLoop, LOOPS[name], noise=noise_of(path))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=Path)
    parser.add_argument("--loops", type=int, default=3)
    options = parser.parse_args()
    headings = [f"Guarded at {each:.2g} times" for each in MULTIPLES]
    print("Loop | least_swing", *headings, "When tight: guarded | doubted | ruled out", sep=" | ")
    for title, name, make in cases(options.records):
        swings, guarded = [], np.zeros(len(MULTIPLES) + 1, dtype=int)
        for seed in range(options.loops):
            swings.append(least_swing(name, loop := make(seed)))
            limits = [each * swings[-1] for each in MULTIPLES] + [MAX_SWINGS[name]]
            guarded += [is_guarded(name, loop, limit, seed) for limit in limits]
        needs = np.outer([USUAL_NEED, 1 / SHARE_USED], swings)
        doubted, ruled_out = np.sum(needs > MAX_SWINGS[name], axis=1)
        print(
            title, f"{np.median(swings):.3g}", *guarded, doubted, ruled_out, sep=" | ", flush=True
        )


if __name__ == "__main__":
    main()
