"""The four results of Naha, Teixeira, Ahlén and Dey, theory beside simulation."""

import functools
from collections.abc import Callable, Mapping, Sequence

from plantmark.simulation.estimates import Estimate
from plantmark.simulation.monte_carlo import run_attack, run_live
from plantmark.study.baselines import WINDOW, ChiSquare, NeymanPearson, baseline_points
from plantmark.study.pictures import Point, delay_against_cost
from plantmark.study.results import Result
from plantmark.study.setups import Effort, setup

Series = Callable[[float], Sequence[Point]]

METHOD = (
    "Seamless replay, method `joint`. The paper's threshold is ln(arl_h), and its theory "
    "ln(arl_h) / KLD. Ours is `rule: calibrated`, with `expected_delay` as the theory."
)
COLUMNS = ["Test", "Added cost"] + [
    f"{whose}: {what}" for whose in ("Paper", "Ours") for what in ("run length", "delay", "theory")
]


def delay_and_cost(effort: Effort) -> Result:
    series = {"equal power": _cusum(effort, "system-b", 1000, direction="equal")}
    costs = effort.pick([0.25, 0.5, 1, 2, 4], [1.0, 4])
    return _compared("Delay against cost on System B, arl_h 1,000", series, costs, effort)


def optimal_direction(effort: Effort) -> Result:
    series = {
        "equal power": _cusum(effort, "system-a", 1000, direction="equal"),
        "optimal": _cusum(effort, "system-a", 1000, direction="optimal"),
    }
    costs = effort.pick([0.25, 0.5, 1, 2, 4], [1.0, 4])
    return _compared("The optimal watermark on System A, arl_h 1,000", series, costs, effort)


def relative_degree(effort: Effort) -> Result:
    series = {f"lag {lag}": _cusum(effort, "system-c", 100, lag=lag) for lag in (1, 2)}
    costs = effort.pick([100.0, 200, 400, 800], [200.0, 800])
    return _compared("Lag 2 against lag 1 on System C, arl_h 100", series, costs, effort)


def other_tests(effort: Effort) -> Result:
    def baseline(kind: type[NeymanPearson | ChiSquare], cost: float) -> list[Point]:
        blueprint = setup("system-a", method="joint", budget=cost, direction="optimal").blueprint
        return baseline_points(kind, blueprint, cost, 1000, effort)

    series: dict[str, Series] = {
        "CUSUM": _cusum(effort, "system-a", 1000, direction="optimal"),
        "Neyman-Pearson": functools.partial(baseline, NeymanPearson),
        f"χ² over {WINDOW} samples": functools.partial(baseline, ChiSquare),
    }
    costs = effort.pick([0.5, 1, 2, 4], [1.0, 4])
    result = _compared("CUSUM against other tests on System A, arl_h 1,000", series, costs, effort)
    result.method += (
        ' The other two tests have a false-alarm rate of 1 / arl_h a sample under "Paper", '
        'and a measured run length of arl_h under "Ours".'
    )
    return result


def _cusum(effort: Effort, example: str, arl_h: float, **changes: object) -> Series:
    def points(cost: float) -> list[Point]:
        made = setup(example, method="joint", budget=cost, **changes)
        bound, calibrated = made.at(arl_h), made.at(arl_h, "calibrated")
        thresholds = [calibrated.threshold, bound.threshold]
        replays = run_attack(made.blueprint, thresholds, runs=effort.runs, seed=effort.seed)
        return [
            Point(
                cost,
                Estimate.mean_of(delays),
                theory,
                run_live(
                    made.blueprint,
                    point.threshold,
                    lanes=2 * effort.runs,
                    samples=effort.pick(1500, 400),
                    lead_in=int(2 * point.expected_delay),
                    seed=effort.seed + 1,
                ).run_length,
            )
            for point, delays, theory in (
                (bound, replays.delays[1], bound.threshold / made.design.kld),
                (calibrated, replays.delays[0], calibrated.expected_delay),
            )
        ]

    return points


def _compared(
    title: str, series: Mapping[str, Series], costs: Sequence[float], effort: Effort
) -> Result:
    result = Result(title, METHOD, COLUMNS)
    measured: dict[str, list[Sequence[Point]]] = {name: [] for name in series}
    for name, cost in [(name, cost) for name in series for cost in costs]:
        measured[name].append(pair := series[name](cost))
        cells = [cell for point in pair for cell in (point.run_length, point.delay, point.theory)]
        result.rows.append([name, cost, *cells])
    result.picture = delay_against_cost(title, measured)
    return result
