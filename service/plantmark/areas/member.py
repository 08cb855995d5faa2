"""One plant as part of an area. It steps the plant's guard, and tells the area what came of it."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from plantmark.areas.couplings import Couplings, Valve
from plantmark.areas.swings import SwingLedger
from plantmark.control.algebra import Array
from plantmark.detection.method import Json, Result
from plantmark.detection.strays import StrayTest
from plantmark.loop import Guard, Verdict


class AreaEvents(Protocol):
    """What a member needs of its area."""

    def note_bias(self, member: "Member", bias: Sequence[float]) -> None: ...
    def note_result(self, member: "Member", before: Result) -> None: ...
    def note_stray(self) -> None: ...
    def work_out_swings(self, member: "Member") -> None: ...
    def review(self, now: float) -> None: ...


class Member:
    __slots__ = (
        "_limits", "_next_seq", "_result", "_saved_responses", "_saved_steps", "_status", "_strays",
        "area", "couplings", "every", "guard", "id", "is_accused", "is_pooled_alarm", "ledger",
        "next_check", "past_limit", "samples", "saved_swings",
    )  # fmt: skip

    def __init__(self, id: str, guard: Guard, saved: Json | None = None, phase: int = 0) -> None:
        self.id, self.guard, plant = id, guard, guard.blueprint.plant
        signals = plant.output_signals
        self.area: AreaEvents | None = None
        #: In seconds.
        self.every = self.seconds(plant.samples_between_checks)
        self.couplings = Couplings(id, len(signals), plant.samples_between_checks, phase)
        self.couplings.restore(saved["responses"] if saved else [])
        #: How far each valve moves each of its readings, as last worked out.
        self.saved_swings: list[Json] = saved["swings"] if saved else []
        self._saved_responses: list[Json] = []
        self._saved_steps: dict[Valve, Array] | None = None
        self._limits = [signal.max_swing or math.inf for signal in signals]
        self.ledger = SwingLedger(id, plant) if min(self._limits) < math.inf else None
        self._strays = [StrayTest() for _ in signals]
        #: A limit that one of its readings is beyond, for whatever reason.
        self.past_limit: str | None = None
        #: Its area's evidence calls for an alarm on it; and its latest alarm was raised so.
        self.is_accused = self.is_pooled_alarm = False
        self._result, self._status = guard.result, ""
        self._next_seq: int | None = None
        #: Its count of periods, and the count at which its next routine check is due.
        self.samples, self.next_check = 0, -math.inf

    def step(
        self,
        seq: int,
        y: Sequence[float | None],
        u_base: Sequence[float] | None = None,
        applied: bool = True,
        standby: bool = False,
        now: float = 0.0,
    ) -> Verdict:
        """As `Guard.step`."""
        guard, area, couplings = self.guard, self.area, self.couplings
        if seq != self._next_seq:
            self._catch_up(seq)
        if self.is_accused and not standby and seq == self._next_seq:
            self._take_up_alarm()
        effects, before = couplings.effects(), guard.samples
        neighbours = effects[0] if effects and guard.has_checks else None
        verdict = guard.step(seq, y, u_base, applied, standby, now, neighbours)
        if guard.samples == before or not area:  # it was a resend
            return verdict
        self._next_seq, self.samples = seq + 1, self.samples + 1
        is_sound = not (standby or verdict.alarm or verdict.unanswered)
        ends_block = couplings.add(y, is_sound=is_sound)
        if not standby:
            self._watch_readings(area, y, effects)
        if (result := guard.result) is not (last := self._result) and guard.has_checks:
            self._result = result
            if result.watermark != last.watermark:
                area.note_bias(self, result.watermark)
            area.note_result(self, last)
        if ends_block or verdict.status != self._status:
            self._status = verdict.status
            self.is_pooled_alarm &= verdict.alarm
            area.review(now)
        return verdict

    def _catch_up(self, seq: int) -> None:
        if self._next_seq is None:
            self._next_seq = seq
        elif seq > self._next_seq:
            self.couplings.skip(seq - self._next_seq)
            self.samples += seq - self._next_seq
            self._next_seq = seq

    def _take_up_alarm(self) -> None:
        self.is_accused = False
        if self.guard.result.unanswered and not self.guard.alarm:
            self.guard.raise_alarm()
            self.is_pooled_alarm = True

    def _watch_readings(
        self, area: AreaEvents, y: Sequence[float | None], effects: list[list[float]] | None
    ) -> None:
        self.past_limit = None
        for output, reading in enumerate(y):
            if reading is None:
                continue
            test = self._strays[output]
            unexplained = reading - effects[1][output] if effects else reading
            if test.strays(unexplained):
                area.note_stray()
            if self.ledger and abs(unexplained - test.level) > self._limits[output]:
                self.past_limit = self.ledger.descriptions[output]

    def step_response(self, valve: Valve) -> Array | None:
        """By lag and output. Until its own valves' have been fitted here, its model's will do."""
        step = self.couplings.steps.get(valve)
        if step is None and valve.plant == self.id and self.guard.has_checks:
            answer = self.guard.expected_answer(self.couplings.horizon)
            return None if answer is None else np.cumsum(answer[:, :, valve.input], axis=0)
        return step

    def seconds(self, samples: float) -> float:
        return samples * self.guard.blueprint.plant.sample_time

    def save(self) -> Json:
        if self._saved_steps is not self.couplings.steps:
            self._saved_steps, self._saved_responses = self.couplings.steps, self.couplings.save()
            if self.area:
                self.area.work_out_swings(self)
        return {"responses": self._saved_responses, "swings": self.saved_swings}
