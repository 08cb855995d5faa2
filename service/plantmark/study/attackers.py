"""Echo, with its default settings, against attackers who do more than a seamless replay."""

import numpy as np

from plantmark.control.lanes import many
from plantmark.detection.dither.anomaly import AnomalyTest
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.cusum import suspects
from plantmark.simulation.attacks import FROZEN, SEAMLESS, Attack, Attacker
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.fleet import Fleet
from plantmark.simulation.monte_carlo import run_attack
from plantmark.study.results import Result
from plantmark.study.setups import Effort, setup

ARL_H = 1e6
ATTACKS = {
    "seamless replay": SEAMLESS,
    "recording with a crude splice": Attack("recorded"),
    "50 samples on a loop": Attack("looped", length=50),
    "frozen readings": FROZEN,
    "replay with noise of 0.7": Attack(noise=0.7),
    "replay with noise of 3": Attack(noise=3),
    "replay with noise of 100": Attack(noise=100),
    "replay with slow noise of 3": Attack(noise=3, noise_correlation=0.95),
    "replay with a spike of 1,000 every 3": Attack(spikes=1000, spike_interval=3),
    "replay with a spike of 1,000 every 100": Attack(spikes=1000, spike_interval=100),
    "replay with a spike of 3 every 20": Attack(spikes=3, spike_interval=20),
}


def one_sensor(effort: Effort) -> Result:
    result = Result(
        "One sensor replayed",
        "System B, default settings, arl_h 1e6. A run is named rightly if `suspects` at the alarm "
        "is that sensor and no other.",
        ["Sensor", "Delay", "Predicted", "Named rightly"],
    )
    made = setup("system-b")
    names, threshold = made.plant.output_names, made.at(ARL_H).threshold
    predicted = made.design.curves.delay_by_sensor(threshold) or []
    for sensor in range(len(names)):
        attack = Attack(sensors=(sensor,))
        replays = run_attack(
            made.blueprint, [threshold], runs=effort.runs, seed=effort.seed, attack=attack
        )
        named = sum(suspects(sums, len(names)) == [sensor] for sums in replays.sums.T.tolist())
        share = Estimate.share(named, effort.runs)
        result.rows.append([names[sensor], replays.delay, predicted[sensor], share])
    return result


def evasion(effort: Effort) -> Result:
    limit = effort.pick(3000, 1200)
    result = Result(
        "Other attacks",
        f"System B, default settings, arl_h 1e6, for {limit:,} samples. Noise and spikes are in "
        "standard deviations of the innovation. A run evades if at the end it has no alarm, and "
        "was `ok` at any time in its last 200 samples.",
        ["Attack", "Ends in alarm", "Stays in anomaly", "Evades", "Mean samples shown as ok"],
    )
    made, runs = setup("system-b"), effort.runs // 2
    for name in effort.pick(list(ATTACKS), list(ATTACKS)[::3]):
        threshold = made.at(ARL_H).threshold
        alarmed, evaded, calm = follow(
            made.blueprint, threshold, ATTACKS[name], runs, limit, effort.seed
        )
        result.rows.append([name, alarmed, runs - alarmed - evaded, evaded, round(calm.value)])
    return result


def follow(
    blueprint: DitherBlueprint, threshold: float, attack: Attack, runs: int, limit: int, seed: int
) -> tuple[int, int, Estimate]:
    """How many runs end in alarm, how many evade, and for how many samples a run looks ok."""
    fleet = Fleet(blueprint, runs, seed)
    fleet.settle()
    attacker, detector = Attacker(attack, fleet), fleet.loop.detector
    test = AnomalyTest(len(blueprint.outputs), blueprint.tuning.lag, many(runs))
    detector.cusum.clear()
    alarmed, calm, last_calm = np.zeros(runs, dtype=bool), np.zeros(runs), np.zeros(runs)
    for sample in range(limit):
        attacker.step()
        alarmed |= fleet.statistic >= threshold
        is_calm = ~(alarmed | test.update(fleet.z) | detector.score.is_drowned)
        calm += is_calm
        last_calm[is_calm] = sample
        if alarmed.all():
            break
    evaded = ~alarmed & (last_calm >= limit - 200)
    return int(alarmed.sum()), int(evaded.sum()), Estimate.mean_of(calm)
