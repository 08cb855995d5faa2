"""How much sooner echo catches a replay than the published test."""

from plantmark.simulation.estimates import Estimate
from plantmark.simulation.monte_carlo import run_attack, run_live
from plantmark.study.pictures import by_case
from plantmark.study.results import Result
from plantmark.study.setups import NAMES, Effort, Setup, setup

RUN_LENGTH = 1e7
PLAIN = {"gain_tolerance": 0, "per_sensor": False, "direction": "optimal"}
ECHOES: dict[str, dict[str, object]] = {
    "echo, boost 1": {**PLAIN, "boost": 1},
    "echo, boost 5": {**PLAIN, "boost": 5},
    "echo, default": {},
}


def echo_against_joint(effort: Effort) -> Result:
    result = Result(
        "Echo against the published test",
        "Seamless replay, both calibrated to a run length of 1e7. `joint` has its optimal "
        "watermark and the whole budget, which echo's measured spending does not exceed. "
        "The boost 1 and 5 rows have "
        "`gain_tolerance: 0, per_sensor: false, direction: optimal`. The last row of "
        "each plant is echo as it comes, with `rule: bound`.",
        ["Plant", "Detector", "Budget spent", "Delay", "Times sooner than joint"],
    )
    examples = effort.pick(list(NAMES), ["system-a"])
    drawn: dict[str, list[Estimate]] = {name: [] for name in ("joint", *ECHOES)}
    for example in examples:
        joint = _delay(setup(example, method="joint"), effort)
        drawn["joint"].append(joint)
        result.rows.append([NAMES[example], "joint", 1, joint, None])
        for name, changes in ECHOES.items():
            made = setup(example, **changes)
            drawn[name].append(delay := _delay(made, effort))
            result.rows.append(["", name, _spent(made, effort), delay, joint.over(delay)])
        made = setup(example)
        threshold = made.at(RUN_LENGTH).threshold
        delay = run_attack(made.blueprint, [threshold], runs=effort.runs, seed=effort.seed).delay
        result.rows.append(["", "echo, default, bound", None, delay, joint.over(delay)])
    result.picture = by_case(
        "Time to catch a replay, at equal cost and false-alarm rate",
        "Mean delay (samples)",
        [NAMES[example] for example in examples],
        drawn,
    )
    return result


def _delay(made: Setup, effort: Effort) -> Estimate:
    point = made.at(RUN_LENGTH, "calibrated")
    # Short runs are cheap, so there can be more of them.
    runs = int(effort.runs * min(max(4000 / point.expected_delay, 1), 20))
    return run_attack(made.blueprint, [point.threshold], runs=runs, seed=effort.seed).delay


def _spent(made: Setup, effort: Effort) -> Estimate | float:
    if made.plant.boost == 1:
        return 1
    # Spending comes in bursts, about as long as a unit of evidence takes.
    bursts = int(1 / made.design.kld)
    return run_live(
        made.blueprint,
        made.at(RUN_LENGTH, "calibrated").threshold,
        lanes=effort.pick(200, 100),
        samples=20 * bursts + 1000,
        lead_in=4 * bursts,
        seed=effort.seed + 1,
    ).power
