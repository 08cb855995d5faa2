"""How well an alarm's record dates a replay, and how soon a looped recording is caught."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from plantmark.design import design, operating_point
from plantmark.detection.method import Json
from plantmark.evidence import Recorder
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation import TruePlant
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from plantmark.simulation.trials import Trial
from plantmark.study.results import Cell, Result
from plantmark.study.setups import NAMES, Effort, Setup, setup

RUN_LENGTH, LONGEST_DELAY = 1e7, 5000
DITHERED = [
    (method, example) for method in ("echo", "joint") for example in ("system-a", "system-b")
]
LOOP_LENGTH, LOOP_LIMIT = 60, 300


class Replay(NamedTuple):
    start: int  # the seq of its first sample
    record: Json

    @property
    def delay(self) -> int:
        return int(self.record["seq"]) + 1 - self.start

    @property
    def is_in_range(self) -> bool:
        """A range with no start counts as a miss."""
        first, last = (self.record["onset_range"][key] for key in ("from_seq", "to_seq"))
        return first is not None and first <= self.start <= last


def onsets(effort: Effort) -> Result:
    result = Result(
        "Dating the onset",
        "A replay starts at a random time, and the alarm's record estimates when. `echo` and "
        "`joint` have a run length of 1e7, and are played another run's readings. The field loops "
        "are learnt, have a year between false alarms, and are played a twin's readings with no "
        "seam. The error is the estimate's distance from the true start.",
        [
            "Method",
            "Plant",
            "Replays",
            "Mean delay",
            "Median error",
            "Range holds it",
            "Mean range",
        ],
    )
    cases = [*DITHERED, *(("probe", name) for name in LOOPS)]
    for method, name in effort.pick(cases, cases[::4]):
        if method == "probe":
            replays = list(_probed(name, effort.pick(120, 20), effort.seed))
        else:
            replays = list(_dithered(setup(name, method=method), effort.pick(50, 20), effort.seed))
        result.rows.append([method, NAMES.get(name, name), *_figures(replays)])
    return result


def looped_recording(effort: Effort) -> Result:
    result = Result(
        "A looped recording",
        f"The field loops, with checks an hour apart. The last {LOOP_LENGTH} readings are played "
        "over and over. The delay runs from the first repeated reading to the alarm.",
        [
            "Loop",
            "Replays",
            "Mean delay",
            "Longest",
            f"Within {LOOP_LIMIT}",
            "Repeat dated exactly",
        ],
    )
    for name in effort.pick(list(LOOPS), ["flow"]):
        replays = list(_looped(name, effort.pick(60, 10), effort.seed))
        delays, runs = np.array([replay.delay for replay in replays]), len(replays)
        dated = sum(
            (finding["seq"], finding.get("source_seq")) == (start, start - LOOP_LENGTH)
            for start, record in replays
            for finding in record["findings"]
        )
        soon = Estimate.share(int(np.sum(delays <= LOOP_LIMIT)), runs)
        figures = Estimate.mean_of(delays), int(delays.max()), soon, Estimate.share(dated, runs)
        result.rows.append([name, runs, *figures])
    return result


def _figures(replays: list[Replay]) -> list[Cell]:
    errors = sorted(abs(record["onset_seq"] - start) for start, record in replays)
    runs, ranges = len(replays), [record["onset_range"] for _, record in replays]
    # The order statistics that hold the median 95% of the time.
    rank = int(binom.ppf(0.025, runs, 0.5))
    return [
        runs,
        Estimate.mean_of(np.array([replay.delay for replay in replays])),
        Estimate(float(np.median(errors)), errors[rank - 1], errors[runs - rank]),
        Estimate.share(sum(replay.is_in_range for replay in replays), runs),
        Estimate.mean_of(np.array([each["to_seq"] - (each["from_seq"] or 0) for each in ranges])),
    ]


def _dithered(made: Setup, runs: int, seed: int) -> Iterator[Replay]:
    plant, random = made.plant, np.random.default_rng(seed)
    blueprint = Blueprint(plant, made.design.tuning)

    def run(live: int, tape: list[list[float]]) -> tuple[Recorder, list[list[float]]]:
        guard = Guard(blueprint, math.log(RUN_LENGTH), normals=random.standard_normal)
        recorder = Recorder(guard, phase=int(random.integers(1000)))
        true, readings = TruePlant(plant, int(random.integers(2**32))), []
        for seq in range(live + len(tape)):
            readings.append(true.measure() if seq < live else tape[seq - live])
            now = seq * plant.sample_time
            verdict = guard.step(seq, readings[-1], now=now)
            recorder.add(seq, now, readings[-1], None, verdict)
            if verdict.alarm:
                break
            if seq < live:
                true.advance(verdict.u)
        return recorder, readings

    tape = run(2 * LONGEST_DELAY, [])[1]
    for _ in range(runs):
        start, cut = int(random.integers(2000, 2100)), int(random.integers(100, LONGEST_DELAY))
        yield Replay(start, run(start, tape[cut:])[0].record())


class _Recorded:
    """A trial whose samples also go to a recorder."""

    def __init__(self, trial: Trial, phase: int) -> None:
        self.trial, self._recorder = trial, Recorder(trial.guard, phase=phase)

    def step(self, forged: float | None = None) -> float:
        trial, seq = self.trial, self.trial.seq
        verdict = trial.step(forged)
        self._recorder.add(seq, seq * trial.loop.kind.sample_time, [trial.reading], None, verdict)
        return trial.reading

    def replay(self, tape: Iterator[float]) -> Replay:
        start = self.trial.seq
        for forged in itertools.islice(tape, LONGEST_DELAY):
            self.step(forged)
            if self.trial.guard.alarm:
                break
        return Replay(start, self._recorder.record())


def _learnt_loops(name: str, every: str, runs: int, seed: int) -> Iterator[_Recorded]:
    """Every ten share a learnt model."""
    kind = LOOPS[name]
    document = kind.document()
    plant = parse_plant({**document, "watermark": {**document["watermark"], "every": every}})
    made = design(plant)
    blueprint, threshold = Blueprint(plant, made.tuning), operating_point(plant, made).threshold
    for run in range(seed, seed + runs):
        if (run - seed) % 10 == 0:
            learner = Trial(blueprint, threshold, FieldLoop(kind, run + 2 * runs), run + 2 * runs)
            learner.learn()
        trial = Trial(blueprint, threshold, FieldLoop(kind, run), run, learner.guard.learnt)
        yield _Recorded(trial, phase=run)


def _probed(name: str, runs: int, seed: int) -> Iterator[Replay]:
    random = np.random.default_rng(seed)
    for run, loop in enumerate(_learnt_loops(name, LOOPS[name].every, runs, seed)):
        for _ in range(random.integers(300, 500)):
            loop.step()
        yield loop.replay(loop.trial.recording(seed + runs + run))


def _looped(name: str, runs: int, seed: int) -> Iterator[Replay]:
    random = np.random.default_rng(seed)
    for loop in _learnt_loops(name, "1h", runs, seed):
        live = [loop.step() for _ in range(random.integers(300, 500))]
        yield loop.replay(itertools.cycle(live[-LOOP_LENGTH:]))
