"""Logs a condition when it changes, not at every sample, and in one line for a whole site."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from plantmark_client.errors import printable
from plantmark_client.gateway.driver import Missing, NotWritten, Point
from plantmark_client.session import Step

log = logging.getLogger("plantmark_client.gateway")

STOPPED = "the PLC's program is not running: plc_heartbeat stands still"
_QUIET_SECONDS = 5.0
_MOST_NAMED = 3


class Notice:
    """One condition. However fast it flickers, it is reported once in five seconds at most."""

    def __init__(self, all_clear: str) -> None:
        self._all_clear = all_clear
        self._told: str | None = None
        self._quiet_until = 0.0

    def update(self, trouble: str | None) -> None:
        if trouble == self._told:
            return
        if trouble is None:
            log.info("%s", self._all_clear)
        elif time.monotonic() >= self._quiet_until:
            log.warning("%s", trouble)
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
        else:
            return
        self._told = trouble


class Report:
    """What became of some loops, period by period."""

    def __init__(self, *, names_plants: bool) -> None:
        self._names_plants = names_plants
        self._alarmed: set[str] = set()
        self._readings = Notice("every reading is back")
        self._program = Notice("the PLC's program is running again")
        self._writes = Notice("the device accepts writes again")
        self._control = Notice("the service's inputs are being applied")
        self._status = Notice("status: ok")

    def readings(self, readings: Mapping[Point, float | Missing]) -> None:
        missing = {point: r.reason for point, r in readings.items() if isinstance(r, Missing)}
        self._readings.update(f"missing {summary(missing)}" if missing else None)

    def stopped(self, plants: Iterable[str]) -> None:
        self._program.update(self._about(dict.fromkeys(plants, STOPPED)))

    def writes(self, faults: Mapping[Point, NotWritten]) -> None:
        self._writes.update(summary({point: fault.reason for point, fault in faults.items()}))

    def period(self, outcomes: Mapping[str, tuple[Step, str | None]]) -> None:
        """`outcomes` has each plant's step, and why its input is not in force."""
        if not outcomes:
            return
        troubles, statuses, is_unsettled = {}, {}, False
        for plant, (step, trouble) in outcomes.items():
            if step.alarm != (plant in self._alarmed):
                self._announce_alarm(plant, step)
            if trouble:
                troubles[plant] = trouble
            if step.status in (None, "alarm", "warming_up"):
                is_unsettled = True
            elif step.status != "ok":
                warning = "; its readings do not answer" if step.unanswered else ""
                statuses[plant] = f"status: {printable(step.status)}{warning}"
        self._control.update(self._about(troubles))
        if statuses or not is_unsettled:
            self._status.update(self._about(statuses))

    def _announce_alarm(self, plant: str, step: Step) -> None:
        self._alarmed ^= {plant}
        if step.alarm:
            text = f"ALARM at sample {step.seq}: the readings do not answer the watermark"
            log.error("%s", self._about({plant: text}))
        else:
            log.info("%s", self._about({plant: "the alarm was acknowledged"}))

    def _about(self, texts: Mapping[str, str]) -> str | None:
        return summary(texts) if self._names_plants else next(iter(texts.values()), None)


def summary(reasons: Mapping[Any, str]) -> str | None:
    """Such as `a, b, c and 497 more: not connected; d: refused`."""
    subjects: dict[str, list[object]] = defaultdict(list)
    for subject, reason in reasons.items():
        subjects[reason].append(subject)
    parts = []
    for reason, group in list(subjects.items())[:_MOST_NAMED]:
        more = f" and {len(group) - _MOST_NAMED} more" if len(group) > _MOST_NAMED else ""
        parts.append(f"{', '.join(map(printable, group[:_MOST_NAMED]))}{more}: {reason}")
    if others := sum(map(len, list(subjects.values())[_MOST_NAMED:])):
        parts.append(f"and {others} more")
    return "; ".join(parts) or None
