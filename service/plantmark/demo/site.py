"""A small site for the console to show: an area, and four loops that each have a story."""

import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from plantmark.demo.loops import SAMPLE_TIME, AreaWithHeader, Attacker, SimulatedLoop, step_all
from plantmark.errors import PlantmarkError
from plantmark.simulation.field_loops import FAULTS
from plantmark_client import Site, Step

REPLAYED, STICKING, MANUAL, LEARNING = "exchanger", "steam-flow", "preheater", "dryer-outlet"
AREA, JAMMED, REPLAYED_IN_AREA = "synthesis", "coolant", "drum"
# In samples.
FIRST_REPLAY, FIRST_AREA_REPLAY, BETWEEN_REPLAYS = 300, 600, 900
LONGEST_HEAD_START = 20_000
# Before the replays, so that each alarm has several healthy answers to show.
HEALTHY_SAMPLES = 2000


@dataclass
class _Attack:
    """It goes on until its alarm is acknowledged, and comes again later."""

    target: str
    attacker: Attacker
    start: int
    is_alarmed: bool = False

    def follow(self, sample: int, steps: Mapping[str, Step]) -> Iterator[str]:
        if sample == self.start:
            self.attacker.start_replay()
            yield f"A replay has begun on {self.target}."
        was_alarmed = self.is_alarmed
        self.is_alarmed = self.target in steps and steps[self.target].alarm
        if self.is_alarmed and not was_alarmed:
            yield f"ALARM on {self.target}. See the evidence in the console, and acknowledge."
        elif was_alarmed and not self.is_alarmed:
            self.attacker.end_replay()
            self.start = sample + BETWEEN_REPLAYS
            wait = BETWEEN_REPLAYS * SAMPLE_TIME
            yield f"Acknowledged. The replay on {self.target} has ended, and returns in {wait:g} s."


class DemoSite:
    def __init__(self) -> None:
        self._area = AreaWithHeader(AREA, seed=2)
        self._loops = {
            REPLAYED: SimulatedLoop("temperature", "temperature", 1),
            STICKING: SimulatedLoop("flow", "flow", 2, FAULTS["stiction-2"]),
            MANUAL: SimulatedLoop("temperature", "temperature", 3),
            LEARNING: SimulatedLoop("temperature", "temperature", 4),
        }

    def documents(self) -> dict[str, dict[str, Any]]:
        return {id: loop.document() for id, loop in self._loops.items()} | self._area.documents()

    def commission(self, site: Site) -> None:
        """Put all but one loop into service, as fast as the service answers."""
        loops = {plant: loop for plant, loop in self._loops.items() if plant != LEARNING}
        for sample in range(LONGEST_HEAD_START):
            steps = step_all(site, loops, self._area).values()
            if sample >= HEALTHY_SAMPLES and all(step.guarded for step in steps):
                self._loops[MANUAL].is_manual = True
                return
        raise PlantmarkError("the simulated loops were not learnt")

    def run(self, site: Site) -> Iterator[str]:
        """Keep time for ever, and tell of each turn of the replays."""
        self._area.jam_valve(JAMMED)
        attacks = (
            _Attack(REPLAYED, self._loops[REPLAYED], FIRST_REPLAY),
            _Attack(REPLAYED_IN_AREA, self._area.attackers[REPLAYED_IN_AREA], FIRST_AREA_REPLAY),
        )
        due = time.monotonic()
        for sample in itertools.count():
            steps = step_all(site, self._loops, self._area)
            for attack in attacks:
                yield from attack.follow(sample, steps)
            due = max(due + SAMPLE_TIME, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0))
