"""A member whose own readings are checked, with all that a guard asks of a method."""

from collections.abc import Sequence

import numpy as np

from plantmark.areas import stored
from plantmark.areas.member import Member
from plantmark.control.algebra import Array
from plantmark.detection.method import Cause, Check, Json, Method, Result


class ProbeMethod(Member, Method):
    def pause(self, base: list[float] | None) -> Result:
        return self.act(base, self.in_alarm)

    def impose(self, u: list[float]) -> Result:
        return self.act(None, True)

    def accuse(self) -> tuple[list[int], Cause]:
        suspects = [
            each
            for each in self.checked
            if each.checking.evidence.log_r > 0 or each.checking.is_unanswered
        ]
        causes = {each.cause_of_silence() for each in suspects}
        for reading in self.checked:
            reading.checking.halt("alarm")
        self.is_accused, self.in_alarm, self.area.is_stale = False, True, True
        cause: Cause = "reading" if "reading" in causes else "unknown"
        return [each.output for each in suspects], "valve" if "valve" in causes else cause

    def reset(self) -> None:
        self.in_alarm, self.history.usable_from = False, self.history.count
        for reading in self.checked:
            reading.checking.start_afresh()
            reading.checking.evidence.clear()
            for link in reading.links.values():
                link.answers.recent_gains = [0.0, 0.0]
            self.area.forget(reading)
        # No sample may come to do it, and the valves would go on blaming the alarm.
        self.area.refresh(is_urgent=True)

    @property
    def checks(self) -> Sequence[Check]:
        return lead.checking.checks if (lead := self.lead) else ()

    @property
    def gain(self) -> float | None:
        links = (each.checking.link or each.routine for each in self.checked)
        gains = (link.answers.gain for link in links if link)
        return min((gain for gain in gains if gain is not None), default=None)

    @property
    def budget_use(self) -> float:
        """The probes in a recent check: 1 on a healthy plant, more with a worn valve."""
        checks = self.checks
        return sum(check.probes for check in checks) / len(checks) if checks else 0.0

    @property
    def unscored(self) -> int:
        area, ids = self.area, {valve.id for valve in self.valves}
        if area.lesson and area.lesson.valve.id in ids:
            return self.history.kept
        bets = [
            bet
            for each in (reading.checking for reading in area.readings)
            if each.link and each.link.id in ids
            for bet in each.evidence.open
        ]
        return max((self.history.count - bet.probe.sample for bet in bets), default=0)

    def expected_answer(self, samples: int) -> Array | None:
        answer = np.zeros((samples, len(self.readings), self._inputs))
        for reading in self.readings:
            for link in reading.heard:
                if link.id.plant == self.id:
                    impulse = link.response.impulse[:samples]
                    answer[: len(impulse), reading.output, link.id.input] = impulse
        return answer if answer.any() else None

    def save(self) -> Json:
        return stored.snapshot_of(self)

    def restore(self, snapshot: Json) -> None:
        stored.restore(self, snapshot)
