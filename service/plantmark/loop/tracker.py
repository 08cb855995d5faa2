"""The definition of guarded, sample by sample.

A reading is guarded only while new samples arrive, nothing stops its checks, and it has lately been
heard to answer the watermark. A plant is guarded while all its readings are, but for watched ones.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from plantmark.control.algebra import Mask
from plantmark.detection.method import Json, Result
from plantmark.loop import protection
from plantmark.loop.deadlines import Deadlines
from plantmark.loop.protection import Protection, Status
from plantmark.plant import Plant

# A sensor with no reading for this many samples in a row is not waited for any longer.
DEAD_AFTER = 32

_REPEATS = {
    "frozen": "{} stands exactly still, so it may be frozen or replayed",
    "repeat": "{} repeats its past exactly, so it may be replayed",
}


class ProtectionTracker:
    __slots__ = (
        "_plant", "deadlines", "fault", "is_at_limit", "is_paused", "is_standby", "last_sample",
        "period", "repeating", "unread",
    )  # fmt: skip

    def __init__(self, plant: Plant, timeouts: Sequence[float | None]) -> None:
        self._plant, self.period, self.last_sample = plant, 0, 0.0
        #: In a standby its valves stop. When it is paused too, its readings go unchecked.
        self.is_standby = self.is_paused = self.is_at_limit = False
        #: By sensor: the samples since its last reading, and how it repeats itself.
        self.unread: dict[int, int] = {}
        self.repeating: Mapping[int, str] = {}
        #: What went wrong in the detector, until it has been restarted and has answered.
        self.fault: str | None = None
        self.forget_answers(timeouts)

    def forget_answers(self, timeouts: Sequence[float | None]) -> None:
        self.deadlines = Deadlines(timeouts, self._plant.sample_time)
        self.deadlines.await_anew(self.period)

    def count_unread(self, present: Mask | None) -> None:
        absent = [] if present is None else np.flatnonzero(~present).tolist()
        self.unread = {sensor: self.unread.get(sensor, 0) + 1 for sensor in absent}

    def judge(self, result: Result, in_alarm: bool) -> tuple[bool, Status]:
        """Whether it is guarded, and its status, at its last sample."""
        if in_alarm:
            return False, "alarm"
        # A replay may wind a valve shut, and so end in a standby. That must not hide it.
        if result.unanswered or self.repeating or self.fault:
            return False, "blind"
        deadlines = self.deadlines
        is_starved = result.obstacles or (self.unread and self._dead_sensors())
        is_recent = self.period <= deadlines.due_period and self.last_sample <= deadlines.due_time
        is_guarded = is_recent and not (is_starved or result.learning or self.is_paused)
        if self.is_standby:
            return is_guarded, "standby"
        if is_guarded or result.is_anomalous:
            return is_guarded, "anomaly" if result.is_anomalous else "ok"
        if is_starved:
            return False, "blind"
        if result.learning:
            return False, "learning"
        return False, "warming_up" if deadlines.is_early(self.period) else "blind"

    def protection(self, result: Result, *, in_alarm: bool) -> Protection:
        guarded, status = self.judge(result, in_alarm)
        return Protection(
            status,
            None if guarded else self._reason(result, status, range(len(self.deadlines.timeouts))),
            self.last_sample,
            self.deadlines.last,
            self.last_sample + protection.silence_allowed(self._plant.sample_time),
            self.deadlines.due_time,
            bool(result.unanswered or self.repeating) and not in_alarm,
        )

    def readings(self, result: Result, *, in_alarm: bool) -> list[Json]:
        """How each reading stood at the last sample. `due` is when its answer runs out."""
        (is_guarded, status), found = self.judge(result, in_alarm), []
        for sensor, name in enumerate(self._plant.output_names):
            reason = None if is_guarded else self._reason(result, status, [sensor])
            is_watched = sensor not in self.deadlines.required
            if is_watched and sensor not in self.repeating:
                reason = "it is only watched"
            found.append(
                {
                    "name": name,
                    "guarded": not reason,
                    "reason": reason,
                    "last_answer": self.deadlines.last_of(sensor),
                    "unanswered": sensor in result.unanswered or sensor in self.repeating,
                    "watched": is_watched,
                    "due": self.deadlines.due(sensor)[1],
                }
            )
        return found

    def _dead_sensors(self) -> list[int]:
        timeouts = self.deadlines.timeouts
        return [i for i, count in self.unread.items() if count >= DEAD_AFTER and timeouts[i]]

    def _reason(self, result: Result, status: Status, sensors: Sequence[int]) -> str | None:
        """Why these sensors are not all guarded."""
        if status == "alarm" or self.fault:
            return protection.IN_ALARM if status == "alarm" else self.fault
        obstacle = next((result.obstacles[i] for i in sensors if i in result.obstacles), None)
        warnings = [
            _REPEATS[self.repeating[i]].format(self._named([i]))
            for i in sensors
            if i in self.repeating
        ]
        if silent := [i for i in sensors if i in result.unanswered]:
            names = self._named(silent)
            warnings.insert(
                0, f"its latest probes got no answer from {names}, which may be replayed"
            )
        if warnings:
            return ". Also, ".join([*warnings, *([obstacle] if obstacle and silent else [])])
        if not self.period:
            return protection.NO_SAMPLE
        learning = next((result.learning[i] for i in sensors if i in result.learning), None)
        all_overdue = self.deadlines.overdue(self.period, self.last_sample)
        overdue = [i for i in all_overdue if i in sensors]
        dead = [i for i in self._dead_sensors() if i in sensors]
        if self.is_standby and (self.is_paused or obstacle or learning or overdue or dead):
            if len(self.unread) == len(self.deadlines.timeouts):
                return "it is in standby and has no readings, as when its PLC is stopped"
            return protection.AT_LIMIT if self.is_at_limit else protection.IN_STANDBY
        if dead:
            return self._about_dead(dead, all_overdue)
        if obstacle or learning or not overdue:
            return obstacle or learning
        if self.deadlines.is_early(self.period):
            return f"it is waiting for a first answer to the watermark from {self._named(overdue)}"
        return f"there has been no recent answer to the watermark from {self._named(overdue)}"

    def _about_dead(self, dead: list[int], overdue: list[int]) -> str:
        reason = f"there is no reading from {self._named(dead)}"
        others = [i for i in self.deadlines.required if i not in dead]
        if answering := [i for i in others if i not in overdue]:
            reason += f", though {self._named(answering)} still answers"
        if others:
            reason += ". To guard the rest meanwhile, set watched: true on what is missing"
        return reason

    def _named(self, sensors: Iterable[int]) -> str:
        return ", ".join(self._plant.output_names[sensor] for sensor in sensors)

    def save(self) -> Json:
        return {
            "period": self.period,
            "last_sample": self.last_sample,
            "standby": self.is_standby,
            "unread": list(self.unread.items()),
            **self.deadlines.save(),
        }

    def restore(self, snapshot: Json) -> None:
        self.period = snapshot.get("period", 0)
        self.last_sample = snapshot.get("last_sample", 0.0)
        self.is_standby = self.is_paused = snapshot.get("standby", False)
        sensors = len(self.deadlines.timeouts)
        self.unread = {i: count for i, count in snapshot.get("unread", ()) if i < sensors}
        self.deadlines.restore(snapshot)
