"""What a live plant's saved state says of its guard, beside the snapshot."""

import time
from dataclasses import asdict

import numpy as np

from plantmark.areas import words
from plantmark.detection.method import Json
from plantmark.loop import Guard
from plantmark.survey import survey

PEAK_SECONDS = 60
# An unarmed plant is surveyed again once its samples have grown by a quarter, or by this many.
SURVEY_SAMPLES = 2000


class Summaries:
    """It keeps the parts that are slow to work out."""

    def __init__(self, guard: Guard, saved: Json | None) -> None:
        self._guard, saved = guard, saved or {}
        self._minute, self._peak, self._earlier_peak = 0, 0.0, 0.0
        self._swings: list[Json] = saved.get("area", saved).get("swings", [])
        self._survey: list[Json] | None = None
        self._reviews, self._surveyed = -1, 0

    def peak(self) -> float:
        """The highest statistic of the last one to two minutes, however often it is asked for."""
        minute = int(time.monotonic() // PEAK_SECONDS)
        if minute != self._minute:
            self._earlier_peak = self._peak if minute == self._minute + 1 else 0.0
            self._minute, self._peak = minute, 0.0
        self._peak = max(self._peak, self._guard.take_peak())
        return max(self._peak, self._earlier_peak)

    def readings(self) -> list[Json]:
        guard, plant = self._guard, self._guard.blueprint.plant
        found = guard.tracker.readings(guard.result, in_alarm=guard.alarm)
        if guard.member and guard.has_checks:
            for each, reading in zip(found, guard.member.readings, strict=True):
                each["answers_to"] = words.answers_to(reading)
        else:
            own = [{"plant": guard.id, "input": name} for name in plant.input_names]
            for each in found:
                each["answers_to"] = own if each["last_answer"] else []
        return found

    def valves(self) -> list[Json]:
        member = self._guard.member
        return [words.valve_state(valve) for valve in member.valves] if member else []

    def swings(self) -> list[Json]:
        """Those of valves that are away just now stay as they were."""
        member = self._guard.member
        if member and member.area.name and member.area.reviews != self._reviews:
            self._reviews, here = member.area.reviews, member.area.members
            away = [each for each in self._swings if each["plant"] not in here]
            self._swings = [*away, *words.swings(member)]
        return self._swings

    def survey(self, *, is_wanted_now: bool) -> list[Json] | None:
        """Of its recent readings, less the probes that it is known to hear."""
        guard, count = self._guard, self._guard.history.count
        is_due = count > min(1.25 * self._surveyed + 100, self._surveyed + SURVEY_SAMPLES)
        if guard.member and guard.has_checks and count and (is_wanted_now or is_due):
            history, self._survey, self._surveyed = guard.history, [], count
            rows = np.array(history.values).reshape(-1, history.width)
            for reading, y in zip(guard.member.readings, rows.T, strict=True):
                if (effects := reading.effects(count - len(y), count)) is not None:
                    y = y - effects
                self._survey.append(asdict(survey(guard.blueprint.plant, reading.output, y)))
        return self._survey
