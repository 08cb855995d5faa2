"""Recordings that are made to fool `probe`, and a replay of one loop among two."""

import copy
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from plantmark.design import design, operating_point
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant, read_plant
from plantmark.plant.files import EXAMPLES
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from plantmark.simulation.processes import ModelProcess
from plantmark.simulation.trials import Trial, Wear
from plantmark.study.field_setups import LONGEST_REPLAY, FieldSetup, field_setup
from plantmark.study.results import Cell, Result
from plantmark.study.setups import Effort

Tape = Callable[[FieldLoop, np.random.Generator], Iterator[float]]
HORIZON = 40  # times `every`
TANK_PI = (1.0, 40.0)


def _probed(size: float, hold: int, rest: int = 0) -> Tape:
    def tape(loop: FieldLoop, random: np.random.Generator) -> Iterator[float]:
        while True:
            for bias in [size * random.choice([-1, 1])] * hold + [0] * rest:
                yield (reading := loop.measure())
                loop.step(bias, reading)

    return tape


def _noisy(times: float, share: float = 1.0) -> Tape:
    def tape(loop: FieldLoop, random: np.random.Generator) -> Iterator[float]:
        for reading in _probed(0, 1)(loop, random):
            noise = times * loop.kind.noise * random.standard_normal()
            yield reading + noise * (random.random() < share)

    return tape


RECORDINGS = {
    "probes of 4%, held for 8, every 32": _probed(4, 8, 24),
    "probes of 4%, held for 8, back to back": _probed(4, 8),
    "probes of 8%, held for 3, back to back": _probed(8, 3),
    "probes of 25%, held for 12, every 72": _probed(25, 12, 60),
    "probes of 25%, held for 6, back to back": _probed(25, 6),
    "noise, 10 times": _noisy(10),
    "spikes, 100 times, in 1 reading of 30": _noisy(100, 1 / 30),
}


def loud_recordings(effort: Effort) -> Result:
    runs = effort.pick(8, 2)
    result = Result(
        "Recordings that are made to fool `probe`",
        f"Each plays {runs} times to each field loop, until the alarm or for {HORIZON} times "
        "`every`. Time read as `ok` is in units of `every`. The wear is that of the runs with no "
        "alarm, in their second half, over a healthy loop's. The last two columns play the "
        "recording to a loop that has yet to learn.",
        [
            "Recording",
            "Time read as ok",
            "Alarmed",
            "Late reversals, times healthy",
            "Learnt",
            "Learning stops within",
        ],
    )
    setups = [field_setup(loop) for loop in effort.pick(list(LOOPS), ["flow"])]
    trials = [made.learnt(effort.seed) for made in setups]
    for name in RECORDINGS:
        tape, seeds = RECORDINGS[name], range(effort.seed, effort.seed + runs)
        played = [
            play(made, trial.fork(seed), tape, seed)
            for made, trial in zip(setups, trials, strict=True)
            for seed in seeds
        ]
        late = [wear for _, wear in played if wear is not None]
        offers = [offer_to_learn(made, tape, effort.seed) for made in setups]
        row: list[Cell] = [
            Estimate.mean_of(np.array([time for time, _ in played])),
            f"{len(played) - len(late)} of {len(played)}",
            float(np.mean(late)) if late else None,
            f"{sum(bool(trial.guard.learnt) for trial in offers)} of {len(offers)}",
            max(trial.seq for trial in offers),
        ]
        result.rows.append([name, *row])
    return result


def _recorded(trial: Trial, tape: Tape, seed: int) -> Iterator[float]:
    loop = copy.deepcopy(trial.loop)
    loop.reseed(seed + 1)
    return tape(loop, np.random.default_rng([seed, 3]))


def play(made: FieldSetup, trial: Trial, tape: Tape, seed: int) -> tuple[float, float | None]:
    """The time read as `ok`, and if no alarm came the late reversals."""
    every = int(made.plant.samples_between_checks)
    trial.wear = Wear()
    trial.false_alarms(5 * every + seed % every)
    healthy, half = trial.wear.reversals / trial.wear.samples, HORIZON * every // 2
    readings = _recorded(trial, tape, seed)
    verdicts = trial.replay(readings, half)
    trial.wear = Wear()
    if not trial.guard.alarm:
        verdicts += trial.replay(readings, half)
    time = sum(verdict.status == "ok" for verdict in verdicts) / every
    return time, None if trial.guard.alarm else trial.wear.reversals / half / healthy


def offer_to_learn(made: FieldSetup, tape: Tape, seed: int) -> Trial:
    trial = made.start(seed)
    for reading in itertools.islice(_recorded(trial, tape, seed), 20_000):
        trial.step(reading)
        if not trial.guard.is_learning:
            break
    return trial


class TwoLoops:
    """The quadruple tank, each lower level held by a PI on its own pump."""

    def __init__(self, seed: int) -> None:
        tank = read_plant(EXAMPLES / "tank.yaml").document()
        signals = {key: tank[key] for key in ("sample_time", "inputs", "outputs")}
        watermark = {"size": [0.3, 0.3], "peak": [0.6, 0.6], "every": "100s"}
        plant = parse_plant({**signals, "controller": {"type": "bias"}, "watermark": watermark})
        made, self._tank, self._seq = design(plant), parse_plant(tank), 0
        self.guard = Guard(
            Blueprint(plant, made.tuning),
            operating_point(plant, made).threshold,
            normals=np.random.default_rng([seed, 1]).standard_normal,
        )
        self._process = ModelProcess(self._tank, seed, TANK_PI)

    def step(self, forged: dict[int, float]) -> list[float]:
        """Returns the readings as sent."""
        readings = [forged.get(i, value) for i, value in enumerate(self._process.measure())]
        bias = self.guard.step(self._seq, readings).u
        self._process.advance(np.add(self._process.control(readings), bias).tolist())
        self._seq += 1
        return readings

    def replay(self, sensor: int, recorded: int) -> int:
        """Learn, record, and then play one sensor back. Returns the delay."""
        while self.guard.is_learning:
            self.step({})
        tape = [self.step({})[sensor] for _ in range(recorded)]
        if self.guard.alarm:
            return LONGEST_REPLAY
        for delay, reading in zip(range(1, LONGEST_REPLAY), itertools.cycle(tape)):
            self.step({sensor: reading})
            if self.guard.alarm:
                return delay
        return LONGEST_REPLAY


def one_loop_of_two(effort: Effort) -> Result:
    runs = effort.pick(40, 4)
    result = Result(
        "One loop of two, under `probe`",
        f"The quadruple tank under two PI loops (gain {TANK_PI[0]:g} V/cm, {TANK_PI[1]:g} s), with "
        f"no model. Probes are 0.3 V, at most 0.6 V, every 100 s. In each of {runs} runs it is "
        "learnt afresh, and then one level is replaced by its own recording.",
        ["Replayed", "Caught", "Delay", "Named alone"],
    )
    for sensor in [0, 1]:
        tanks = [TwoLoops(effort.seed + run) for run in range(runs)]
        delays = np.array([tank.replay(sensor, 900 + 7 * run) for run, tank in enumerate(tanks)])
        name = tanks[0].guard.blueprint.output_names[sensor]
        named = Estimate.share(sum(tank.guard.suspects == [name] for tank in tanks), runs)
        caught = f"{np.sum(delays < LONGEST_REPLAY)} of {runs}"
        result.rows.append([name, caught, Estimate.mean_of(delays), named])
    return result
