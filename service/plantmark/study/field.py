"""Ordinary loops under their own PI: delay and wear when healthy, and false alarms when not."""

import itertools
from dataclasses import replace

import numpy as np

from plantmark.control.algebra import Array
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.field_loops import FAULTS, HEALTHY, LOOPS, Fault
from plantmark.simulation.trials import Delays, Trial, Wear
from plantmark.study.field_setups import ECHO_STD, LONGEST_REPLAY, FieldSetup, field_setup
from plantmark.study.pictures import by_case
from plantmark.study.results import Cell, Result
from plantmark.study.setups import Effort

# So that replays start at all points of the cycle of checks.
SAMPLES_BETWEEN_REPLAYS = 211
EDGE = Fault(gain=0.3)
HARD_CONDITIONS = {
    "gain 0.3": EDGE,
    "Student t noise, 3 degrees": Fault(student=3),
    "noise 3 times": Fault(noise=3),
    "load steps of 5%": Fault(load_steps=5),
    "all four": replace(EDGE, student=3, noise=3, load_steps=5),
}
SHORT_TARGET = 20  # times `every`


def healthy_loops(effort: Effort) -> Result:
    loops, replays = effort.pick(10, 3), effort.pick(30, 6)
    result = Result(
        "The field loops, healthy",
        f"`probe` learns each loop {loops} times, and meets {replays} seamless replays after each. "
        f"`echo` has the loop's true model, a std of {ECHO_STD}% and default settings. Both "
        f"promise 365 days between false alarms. A replay ends after {LONGEST_REPLAY:,} samples, "
        "and then counts as that delay. For wind-up, the set point moves by half its range as the "
        "replay starts. Wear is the watermark's alone.",
        [
            "Loop",
            "Method",
            "Longest learning",
            "Caught",
            "Delay",
            "95th percentile",
            "expected_delay",
            "With wind-up, times that",
            "Travel, % an hour",
            "Reversals an hour",
            "Largest move, %",
        ],
    )
    cases = itertools.product(effort.pick(list(LOOPS), ["flow"]), ("probe", "echo"))
    for loop, method in cases:
        made, is_probe = field_setup(loop, method), method == "probe"
        trials = [made.learnt(effort.seed + each) for each in range(loops)]
        learning = max(trial.seq for trial in trials) if is_probe else None
        delays = _delays(trials, replays if is_probe else replays // 6)[:, 1]
        delay, wind_up = Estimate.mean_of(delays), None
        if is_probe:
            wind_up = Estimate.mean_of(_delays(trials, replays // 2, made.kind.span)[:, 1]).over(
                delay
            )
        expected = float(np.mean([made.expected_delay(trial) for trial in trials]))
        caught = f"{np.sum(delays < LONGEST_REPLAY)} of {len(delays)}"
        wear = _wear(made, [trial.wear for trial in trials])
        result.rows.append(
            [
                loop,
                method,
                learning,
                caught,
                delay,
                float(np.quantile(delays, 0.95)),
                expected,
                wind_up,
                *wear,
            ]
        )
    return result


def early_warning(effort: Effort) -> Result:
    loops, replays, samples = effort.pick((20, 30, 20_000), (2, 5, 1000))
    result = Result(
        "The early warning",
        f"`probe` learns each field loop {loops} times. Each of those runs {samples:,} healthy "
        f"samples, and meets {replays} seamless replays.",
        ["Loop", "Delay to `unanswered`", "95th percentile", "Healthy checks with a warning"],
    )
    for loop in effort.pick(list(LOOPS), ["flow"]):
        trials = [field_setup(loop).learnt(effort.seed + each) for each in range(loops)]
        warned, checks = np.sum([_warned_checks(trial, samples) for trial in trials], axis=0)
        delays = _delays(trials, replays)[:, 0]
        latest = float(np.quantile(delays, 0.95))
        result.rows.append([loop, Estimate.mean_of(delays), latest, f"{warned} of {checks:,}"])
    return result


def _warned_checks(trial: Trial, samples: int) -> tuple[int, int]:
    warned, checks = set(), set()
    for _ in range(samples):
        is_warned, ended = trial.step().unanswered, trial.guard.method.checks
        checks.add(last := ended[-1] if ended else None)
        if is_warned:
            warned.add(last)
    return len(warned), len(checks) - 1


def _delays(trials: list[Trial], replays: int, setpoint_change: float = 0.0) -> Array:
    """By replay: to the warning, and to the alarm."""
    delays: list[Delays] = []
    for trial, _ in itertools.product(trials, range(replays)):
        trial.false_alarms(SAMPLES_BETWEEN_REPLAYS)
        seed, change = len(delays), setpoint_change * (-1) ** len(delays)
        delays.append(trial.seamless_delays(seed, LONGEST_REPLAY, setpoint_change=change))
    return np.array(delays)


def _wear(made: FieldSetup, wears: list[Wear]) -> list[Cell]:
    return [
        Estimate.mean_of(np.array([made.an_hour(each.travel, each.samples) for each in wears])),
        Estimate.mean_of(np.array([made.an_hour(each.reversals, each.samples) for each in wears])),
        max(each.largest for each in wears),
    ]


def faulty_loops(effort: Effort) -> Result:
    samples, replays = effort.pick((40_000, 40), (2000, 4))
    result = Result(
        "The field loops, with a fault",
        f"Each loop is learnt while healthy, and then runs {samples:,} samples with the fault. "
        f"Copies of it meet {replays} seamless replays on the way. An alarm is acknowledged at "
        "once. `echo`, set up as above, runs until its first false alarm.",
        [
            "Loop",
            "Fault",
            "False alarms",
            "Guarded, share of the time",
            "Delay",
            "Reversals an hour",
            "echo's first false alarm",
        ],
    )
    delays: dict[str, list[Estimate]] = {}
    faults = effort.pick(list(FAULTS), ["stiction-2", "gain-0.6"])
    cases = itertools.product(effort.pick(list(LOOPS), ["flow"]), faults)
    for loop, name in cases:
        made, fault = field_setup(loop), FAULTS[name]
        echo = field_setup(loop, "echo").learnt(effort.seed)
        echo.loop.fault = fault
        first = echo.until(lambda verdict: verdict.alarm, samples)
        *figures, delay, wear = _faulty(made, made.learnt(effort.seed), fault, samples, replays)
        result.rows.append(
            [loop, name, *figures, delay, wear, first if first < samples else "none"]
        )
        if (loop, name) == ("flow", "slew-limit"):
            worn = made.learnt(effort.seed, fault)
            *figures, delay, wear = _faulty(made, worn, fault, samples, replays)
            result.rows.append([loop, f"{name}, learnt with it", *figures, delay, wear, None])
        delays.setdefault(loop, []).append(delay)
    result.picture = by_case("probe on a faulty loop", "Mean delay (samples)", faults, delays)
    return result


def _faulty(
    made: FieldSetup, trial: Trial, fault: Fault, samples: int, replays: int
) -> tuple[int, float, Estimate, float]:
    trial.loop.fault, trial.wear = fault, Wear()
    alarms, shares, delays = 0, [], []
    for seed in range(replays):
        count, share = trial.false_alarms(samples // replays)
        alarms += count
        shares.append(share)
        delays.append(trial.seamless_delay(seed, LONGEST_REPLAY))
    reversals = made.an_hour(trial.wear.reversals, trial.wear.samples)
    return alarms, float(np.mean(shares)), Estimate.mean_of(np.array(delays)), reversals


def short_target(effort: Effort) -> Result:
    targets = effort.pick(25, 5)
    result = Result(
        "False alarms of `probe`, at a target short enough to count",
        f"`arl_h` is {SHORT_TARGET} times `every`. Each loop is learnt while healthy, and then "
        f"runs for {targets} times `arl_h`. A gain of 0.3 is the edge of the default tolerance.",
        ["Loop", "Condition", "False alarms", "Run length / arl_h"],
    )
    cases = itertools.product(effort.pick(list(LOOPS), ["flow"]), HARD_CONDITIONS)
    for loop, name in cases:
        arl_h = SHORT_TARGET * field_setup(loop).plant.samples_between_checks
        trial = field_setup(loop, arl_h=arl_h).learnt(effort.seed, HEALTHY)
        trial.loop.fault = HARD_CONDITIONS[name]
        alarms, _ = trial.false_alarms(int(targets * arl_h))
        result.rows.append([loop, name, alarms, Estimate.time_between(alarms, targets)])
    return result
