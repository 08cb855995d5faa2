"""Field loops whose valves disturb one another, and an area of guards on them."""

import copy
from collections.abc import Collection, Iterator, Mapping
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from plantmark.areas import Area
from plantmark.loop import Guard, Verdict
from plantmark.simulation.field_loops import LOOPS, REST, FieldLoop
from plantmark.simulation.trials import shared_parts

# A feed and a coolant flow that share a header, the temperature that both set, and a level.
KINDS = {"feed": "flow", "coolant": "flow", "reactor": "temperature", "drum": "level"}
# The share of the first loop's valve travel that acts as a load on the second.
LEAKS = {
    ("feed", "coolant"): -0.4,
    ("coolant", "feed"): -0.4,
    ("feed", "reactor"): 0.7,
    ("coolant", "reactor"): -0.5,
    ("feed", "drum"): 0.8,
}


class CoupledLoops:
    """Each sample: `measure`, and then `step`. All four take one step to a sample."""

    def __init__(self, seed: int = 0) -> None:
        self.loops = {
            name: FieldLoop(LOOPS[kind], seed * len(KINDS) + index)
            for index, (name, kind) in enumerate(KINDS.items())
        }
        for loop in self.loops.values():
            loop.moves_setpoint = False
        #: The loops whose controller's output stands still.
        self.manual: Collection[str] = ()

    def reseed(self, seed: int) -> None:
        for index, loop in enumerate(self.loops.values()):
            loop.reseed((seed + 1000) * len(KINDS) + index)

    def measure(self) -> dict[str, float]:
        return {name: loop.measure() for name, loop in self.loops.items()}

    def step(self, biases: Mapping[str, float], readings: Mapping[str, float]) -> None:
        """`readings` are those that the controllers are shown."""
        for name, loop in self.loops.items():
            loop.outside_load = sum(
                share * (self.loops[source].valve.position - REST)
                for (source, to), share in LEAKS.items()
                if to == name
            )
            output = loop.pi.output if name in self.manual else loop.control(readings[name])
            loop.advance(output + biases.get(name, 0.0))


def coupled_documents(area: str | None, **sections: object) -> dict[str, dict[str, object]]:
    """Plant files for them, at one sample a second."""
    watermark = {"size": [4], "peak": [8], "every": "100s"}
    shared = {"sample_time": 1, "watermark": watermark, **({"area": area} if area else {})}
    return {name: LOOPS[kind].document(**shared | sections) for name, kind in KINDS.items()}


class Unit(Protocol):
    def reseed(self, seed: int) -> None: ...
    def measure(self) -> dict[str, float]: ...
    def step(self, biases: Mapping[str, float], readings: Mapping[str, float]) -> None: ...


AnyUnit = TypeVar("AnyUnit", bound=Unit)


class AreaTrial(Generic[AnyUnit]):
    def __init__(self, guards: Mapping[str, Guard], plant: AnyUnit) -> None:
        self.area, self.plant, self.guards, self.seq = Area(), plant, dict(guards), 0
        for guard in guards.values():
            assert guard.member
            self.area.join(guard.member)

    def step(
        self, forged: Mapping[str, float] | None = None, standby: Collection[str] = ()
    ) -> dict[str, Verdict]:
        self.readings = {**self.plant.measure(), **(forged or {})}
        verdicts = {
            name: guard.step(self.seq, [self.readings[name]], standby=name in standby)
            for name, guard in self.guards.items()
        }
        self.plant.step({name: sum(each.u) for name, each in verdicts.items()}, self.readings)
        self.seq += 1
        return verdicts

    def learn(self, limit: int = 20_000) -> Self:
        self.step()
        while self.seq < limit and (self.area.is_stale or self.area.lesson):
            self.step()
        return self

    def fork(self, seed: int) -> Self:
        """A copy that runs on with noise and secrets of its own."""
        twin = copy.deepcopy(self, shared_parts(self.guards.values()))
        twin.plant.reseed(seed)
        for index, member in enumerate(twin.area.members.values()):
            member.secrets.normals = np.random.default_rng([seed, index, 2]).standard_normal
        return twin

    def disband(self) -> Self:
        """From now on each loop is on its own, and knows nothing of the others' probes."""
        for guard in self.guards.values():
            assert guard.member
            Area().join(guard.member)
        return self

    def recording(self, samples: int) -> Iterator[dict[str, float]]:
        """Run live, and then play that back from where it is nearest to the latest readings."""
        tape = []
        for _ in range(samples):
            self.step()
            tape.append(self.readings)
        table = np.array([list(row.values()) for row in tape])
        gaps = np.abs((table[: samples // 2] - table[-1]) / table.std(axis=0)).max(axis=1)
        return iter(tape[int(gaps.argmin()) :])
