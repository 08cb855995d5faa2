"""Four loops that disturb one another: each guarded alone, and all as an area."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from plantmark.design import design, operating_point
from plantmark.detection.method import Json
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation.coupled import KINDS, AreaTrial, CoupledLoops, coupled_documents
from plantmark.simulation.estimates import Estimate
from plantmark.study.results import Result
from plantmark.study.setups import Effort

LIVE_SAMPLES = 2000
# A replay plays at least half of a recording, and one that outlasts that counts as that delay.
LONGEST_REPLAY = 600


def seeded_guard(id: str, document: Json, seed: int | list[int], **stored: Any) -> Guard:
    plant = parse_plant(document)
    made, normals = design(plant), np.random.default_rng(seed).standard_normal
    threshold = operating_point(plant, made).threshold
    return Guard(Blueprint(plant, made.tuning), threshold, id=id, normals=normals, **stored)


def seeded_guards(documents: Mapping[str, Json], seed: int) -> dict[str, Guard]:
    return {id: seeded_guard(id, each, [seed, n]) for n, (id, each) in enumerate(documents.items())}


def new_area(documents: Mapping[str, Json], seed: int = 0) -> AreaTrial[CoupledLoops]:
    return AreaTrial(seeded_guards(documents, seed), CoupledLoops(seed))


def alarm_times(trial: AreaTrial[CoupledLoops]) -> list[int]:
    """Of each loop, in order, under a replay of every sensor."""
    times: dict[str, int] = {}
    tape = itertools.islice(trial.recording(2 * LONGEST_REPLAY), LONGEST_REPLAY)
    for count, forged in enumerate(tape, 1):
        times = {name: count for name, each in trial.step(forged).items() if each.alarm} | times
        if len(times) == len(KINDS):
            break
    return sorted(times.values()) + [LONGEST_REPLAY] * (len(KINDS) - len(times))


def coupled_loops(effort: Effort) -> Result:
    runs = effort.pick(30, 2)
    result = Result(
        "Four loops that disturb one another",
        f"Two flows, a temperature and a level learn in turn, {runs} times. They then run for "
        f"{LIVE_SAMPLES:,} samples, and every sensor is replayed from a recording of them.",
        ["Guarded", "Travel, % in 1,000 samples", "First alarm", "All four in alarm"],
    )
    for name in ("each alone", "as an area"):
        rows = []
        for seed in range(effort.seed, effort.seed + runs):
            trial = new_area(coupled_documents("unit"), seed).learn()
            if name == "each alone":
                trial.disband()
            biases = [[each.u[0] for each in trial.step().values()] for _ in range(LIVE_SAMPLES)]
            travel = 1000 * np.abs(np.diff(biases, axis=0)).mean()
            first, *_, last = alarm_times(trial)
            rows.append([travel, first, last])
        result.rows.append([name, *map(Estimate.mean_of, np.array(rows).T)])
    return result
