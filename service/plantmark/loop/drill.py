"""Measures how soon a plant's replay would be caught, on a copy of its area. No valve moves.

Copies of the detectors guard a twin: the learnt responses, and the noise that each reading lately
had. The plant's readings are recorded, with its neighbours' probes and its own. Each replay then
starts at a random time, from a random place in that recording, with no seam.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from plantmark.areas import Area, Member, stored
from plantmark.areas.link import ValveId
from plantmark.control.algebra import Array
from plantmark.detection.method import Json
from plantmark.errors import DrillError
from plantmark.loop.blueprint import Blueprint
from plantmark.loop.guard import Guard, Verdict

# Loops that are seldom checked, or have many neighbours, get fewer replays.
MOST_REPLAYS, FEWEST_REPLAYS, MOST_SAMPLES = 100, 20, 150_000
# In units of the time that a sensor is given to answer. A replay that lasts longer is not caught.
LONGEST_REPLAY = 8
CHECKS_RECORDED = 30
# In ticks. So many give the size of the noise to about 7%.
LEAST_NOISE = 100


class _Copy(NamedTuple):
    blueprint: Blueprint
    threshold: float
    learnt: Json | None
    snapshot: Json
    noise: list[Array]  # by reading


class _Twin:
    """One plant's readings: its noise, played forth and back, and the answers to the probes."""

    def __init__(self, copy: _Copy, guard: Guard, random: np.random.Generator) -> None:
        assert guard.member
        self.guard, self.member, self.seq, self._random = guard, guard.member, 0, random
        self._noise = [np.concatenate([each, each[::-1]]).tolist() for each in copy.noise]
        self._at = int(random.integers(2**30))
        links = [link for each in self.member.readings for link in each.links.values()]
        self._reach = max((len(link.response.impulse) for link in links), default=1)
        self._slopes, self._row = np.zeros((2 * self._reach, len(copy.noise))), 0
        self._effects, self.sent = np.zeros(len(copy.noise)), guard.result.watermark

    def note_move(self, valve: ValveId, change: float, *, is_late: bool) -> None:
        """`is_late` if this plant's sample of the same moment is still to come."""
        for reading in self.member.readings:
            if (link := reading.links.get(valve)) and link.is_heard:
                impulse, row = link.response.impulse[: self._reach - is_late], self._row + is_late
                self._slopes[row : row + len(impulse), reading.output] += change * impulse

    def read(self) -> list[float]:
        self._effects += self._slopes[self._row]
        self._at, self._row = self._at + 1, self._row + 1
        if self._row == self._reach:
            self._slopes, self._row = np.roll(self._slopes, -self._reach, axis=0), 0
            self._slopes[self._reach :] = 0
        # The trace of dither keeps the looped noise from repeating exactly.
        scale = 1 + 1e-12 * self._random.random()
        effects = self._effects.tolist()
        return [scale * (n[self._at % len(n)] + each) for n, each in zip(self._noise, effects)]


class Drill:
    """It is quick to make, and can be pickled and run elsewhere."""

    def __init__(self, guard: Guard, neighbours: Sequence[Guard] = ()) -> None:
        member, method = guard.member, guard.blueprint.plant.method
        if not member or method != "probe":
            raise DrillError(f"only method probe has drills; this plant's is {method}")
        if guard.alarm or guard.protection.unanswered:
            raise DrillError("its latest probes got no answer, so its readings may not be its own")
        if not any(reading.is_proved for reading in member.readings):
            raise DrillError("the loop has not been learnt, so there is no detector to drill")
        if not any(reading.usable for reading in member.readings):
            raise DrillError(f"no valve can check it just now: {guard.protection.reason}")
        near = _bearing_on(member)
        guards = [
            guard,
            *(each for each in neighbours if each.member in near and each is not guard),
        ]
        self._id, self._model = member.id, member.model
        self._copies = {each.member.id: _copy_of(each) for each in guards if each.member}
        for reading, noise in zip(member.readings, self._copies[member.id].noise):
            if reading.usable and len(noise) < LEAST_NOISE * reading.checking.schedule.stride:
                raise DrillError(
                    "too few readings have arrived lately; try again after a few checks"
                )

    def run(self, seed: int | None = None, after_tick: Callable[[], None] = lambda: None) -> Json:
        self._random, self._after_tick = np.random.default_rng(seed), after_tick
        self._period, every = self._copies[self._id].blueprint.plant.sample_time, self._model.every
        work = sum(
            self._period / each.blueprint.plant.sample_time for each in self._copies.values()
        )
        replays = int(np.clip(MOST_SAMPLES / (5 * every * work), FEWEST_REPLAYS, MOST_REPLAYS))
        self._start()
        changes = np.diff(list(self._live(int(CHECKS_RECORDED * every))), axis=0)
        warning, alarm = np.array([self._replay(changes) for _ in range(replays)]).T * self._period
        return {
            "replays": replays,
            "caught": int(np.isfinite(alarm).sum()),
            "warning": _quantiles(warning),
            "alarm": _quantiles(alarm),
        }

    def _start(self) -> None:
        area, self._twins, self._time = Area(), [], 0.0
        for id, copy in self._copies.items():
            options = {"id": id, "learnt": copy.learnt, "normals": self._random.standard_normal}
            guard = Guard(copy.blueprint, copy.threshold, **options)  # type: ignore[arg-type]
            self._twins.append(twin := _Twin(copy, guard, self._random))
            stored.restore_links(twin.member, copy.snapshot)
            area.join(twin.member)

    def _step(self, forged: list[float] | None = None) -> tuple[list[float], Verdict]:
        """One sample of the plant that is drilled, and as long for its neighbours."""
        own, *others = self._twins
        live = own.read()
        verdict = self._feed(own, forged or live)
        for twin in others:
            while twin.seq * twin.member.settings.sample_time <= self._time:
                self._feed(twin, twin.read())
        self._time += self._period
        self._after_tick()
        return live, verdict

    def _feed(self, twin: _Twin, y: list[float]) -> Verdict:
        blueprint, time = twin.guard.blueprint, twin.seq * twin.member.settings.sample_time
        base = [(low + high) / 2 for _, low, high in blueprint.inputs]
        verdict = twin.guard.step(twin.seq, y, base if blueprint.controller == "external" else None)
        twin.seq, sent = twin.seq + 1, twin.guard.result.watermark
        for input, (new, old) in enumerate(zip(sent, twin.sent)) if sent != twin.sent else ():
            for each in self._twins:
                is_late = each.seq * each.member.settings.sample_time <= time
                each.note_move(ValveId(twin.member.id, input), new - old, is_late=is_late)
        twin.sent = sent
        return verdict

    def _live(self, samples: int) -> Iterator[list[float]]:
        return (self._step()[0] for _ in range(samples))

    def _replay(self, changes: Array) -> tuple[float, float]:
        """The samples to the warning and to the alarm."""
        self._start()
        *_, last = self._live(1 + int(self._random.uniform(2, 4) * self._model.every))
        longest = int(LONGEST_REPLAY * max(filter(None, self._model.answer_timeouts)))
        places = self._random.integers(len(changes)) + np.arange(longest)
        played, warning = last + np.cumsum(changes[places % len(changes)], axis=0), math.inf
        for count, y in enumerate(played, 1):
            verdict = self._step(y.tolist())[1]
            if verdict.alarm or verdict.unanswered:
                warning = min(warning, count)
            if verdict.alarm:
                return warning, count
        return warning, math.inf


def _bearing_on(member: Member) -> list[Member]:
    """The plants whose valves reach its readings, and those whose limits bind its probes."""
    area = member.area
    heard = {link.id.plant for reading in member.readings for link in reading.heard}
    used = [link.id for reading in member.readings for link in reading.usable]
    limited = [reading.member for reading in area.limited if any(map(reading.hears, used))]
    members = (each for each in area.members.values() if each.settings.plant.method == "probe")
    return [each for each in members if each.id in heard or each in limited]


def _copy_of(guard: Guard) -> _Copy:
    assert guard.member
    noise = [each.steady_noise() for each in guard.member.readings]
    noise = [each if len(each) else np.zeros(1) for each in noise]
    learnt, snapshot = stored.learnt_of(guard.member), guard.method.save()
    return _Copy(guard.blueprint, guard.threshold, learnt, snapshot, noise)


def _quantiles(seconds: Array) -> Json:
    """None where too few replays were noticed at all."""
    median, p95 = np.quantile(seconds, [0.5, 0.95], method="higher").tolist()
    found = {"median": median, "p95": p95}
    return {key: round(value, 6) if value < math.inf else None for key, value in found.items()}
