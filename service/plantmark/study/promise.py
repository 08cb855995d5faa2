"""Whether the false-alarm target is kept: on plants as modelled, and on plants that are not."""

import itertools

from plantmark.simulation.conditions import Conditions
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.monte_carlo import run_attack, run_live
from plantmark.study.pictures import by_case
from plantmark.study.results import Result
from plantmark.study.setups import NAMES, Effort, Setup, setup

CONDITIONS = {
    "as modelled": Conditions(),
    "Student t noise, 3 degrees": Conditions(student=3),
    "noise 3 times the model's": Conditions(noise=3),
    "a drifting load": Conditions(drift=1),
    "load steps": Conditions(steps=3),
    "quantised readings": Conditions(quantum=2),
    "true gain 0.8": Conditions(gain=0.8),
    "true gain 1.3": Conditions(gain=1.3),
}
TARGETS = (1e4, 1e5)


def real_plants(effort: Effort) -> Result:
    result = Result(
        "False alarms on plants that differ from their model",
        "Default settings, `rule: bound`. Each cell is the measured run length at that arl_h. "
        "Loads and the readings' step are in standard deviations of the innovation: a drift of 1, "
        "steps of 3 every 500 samples or so, a resolution of 2. The last two columns are echo's "
        "at 1e5, on a seamless replay.",
        [
            "Plant",
            "Condition",
            *(f"{method}, {target:,.0f}" for method in ("echo", "joint") for target in TARGETS),
            "Replays caught",
            "Delay",
        ],
    )
    drawn: dict[str, list[Estimate]] = {"echo": [], "joint": []}
    examples = effort.pick(["system-a", "system-b"], ["system-a"])
    for example, name in itertools.product(examples, CONDITIONS):
        conditions, echo = CONDITIONS[name], setup(example)
        runs = [
            run_live(
                made.blueprint,
                made.at(target).threshold,
                lanes=effort.pick(1024, 768),
                samples=effort.pick(2000, 600),
                lead_in=effort.pick(600, 100),
                seed=effort.seed,
                conditions=conditions,
            )
            for made in (echo, setup(example, method="joint"))
            for target in TARGETS
        ]
        replays = run_attack(
            echo.blueprint,
            [echo.at(TARGETS[-1]).threshold],
            runs=effort.runs // 2,
            seed=effort.seed,
            conditions=conditions,
        )
        caught = f"{replays.caught.sum()} of {replays.caught.size}"
        lengths = [run.run_length for run in runs]
        result.rows.append([NAMES[example], name, *lengths, caught, replays.delay])
        if example == examples[0]:
            drawn["echo"].append(lengths[1])
            drawn["joint"].append(lengths[3])
    result.picture = by_case(
        "False alarms on System A",
        "Mean samples between them",
        list(CONDITIONS),
        drawn,
        TARGETS[-1],
    )
    return result


def budget(effort: Effort) -> Result:
    samples = effort.pick(20_000, 3000)
    result = Result(
        "The budget, with boost on",
        f"System A, default settings, arl_h 1e6: the watermark's mean power over {samples:,} "
        "samples that follow the first 2,000, as a share of what the budget allows.",
        ["Condition", "Budget spent"],
    )
    made = setup("system-a")
    names = ["true gain 0.8", "as modelled", "true gain 1.3", "noise 3 times the model's"]
    for name in effort.pick(names, names[:1]):
        run = run_live(
            made.blueprint,
            made.at(1e6).threshold,
            lanes=128,
            samples=samples,
            lead_in=2000,
            seed=effort.seed,
            conditions=CONDITIONS[name],
        )
        result.rows.append([name, run.power])
    return result


def calibration(effort: Effort) -> Result:
    result = Result(
        "Calibrated thresholds, checked",
        "`rule: calibrated` on the plant as modelled. The whole loop is simulated with fresh "
        "seeds and plain counting, which shares nothing with the calibration but the detector.",
        ["Plant", "Method", "arl_h", "Run length / arl_h", "Delay", "expected_delay"],
    )
    examples = effort.pick(["system-a", "system-b", "system-c"], ["system-a"])
    cases = itertools.product(examples, ("joint", "echo"), effort.pick([1e3, 1e5], [1e3]))
    for example, method, target in cases:
        made = setup(example, method=method) if method == "joint" else setup(example)
        ratio, delay, expected = check_calibration(made, target, effort.pick(400, 100), effort.seed)
        result.rows.append([NAMES[example], method, target, ratio, delay, expected])
    return result


def check_calibration(
    made: Setup, target: float, alarms: int, seed: int
) -> tuple[Estimate, Estimate, float]:
    """The run length over its target, the delay, and the delay that was expected."""
    point, lanes = made.at(target, "calibrated"), 2048
    run = run_live(
        made.blueprint,
        point.threshold,
        lanes=lanes,
        samples=max(int(alarms * target / lanes), 1000),
        lead_in=int(3 * point.expected_delay),
        seed=seed + 100,
    )
    replays = run_attack(made.blueprint, [point.threshold], runs=2 * alarms, seed=seed + 101)
    length = run.run_length
    ratio = Estimate(length.value / target, length.low / target, length.high / target)
    return ratio, replays.delay, point.expected_delay
