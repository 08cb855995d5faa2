"""What one plant's events say of a period: when it existed, its alarms, standbys and drill."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any, get_args

from plantmark.server.monitoring.logs import timestamp
from plantmark.store import Event, Scope

Json = dict[str, Any]
Events = Sequence[tuple[int, Event]]  # with their ids, oldest first
Periods = Sequence[tuple[float, float]]

_LIFE = ("plant_created", "plant_deleted")
# The events that are needed from within a period, and the nearest ones on each side of it.
WITHIN = (*_LIFE, "alarm", "ack", "standby", "standby_ended", "drill")
LAST_BEFORE = (*_LIFE, "alarm", "ack", "drill")
FIRST_AFTER = (*_LIFE, "ack")


def absences(events: Events) -> list[tuple[float, float]]:
    """When the plant did not exist. The last may never end."""
    found: list[tuple[float, float]] = []
    life = sorted((event.time, event.type) for _, event in events if event.type in _LIFE)
    for n, (time, type) in enumerate(life):
        following = life[n + 1] if n + 1 < len(life) else (math.inf, "plant_created")
        if type == "plant_created" and n == 0:
            found.append((-math.inf, time))
        # A restore can bring a plant back with no event of its own.
        elif type == "plant_deleted" and following[1] == "plant_created":
            found.append((time, following[0]))
    return found


def alarms(events: Events, periods: Periods) -> list[Json]:
    """Those that stood at some time in these periods."""
    found, end, ack = [], math.inf, None
    for id, event in reversed(events):
        if event.type in ("ack", "plant_deleted"):
            end, ack = event.time, event if event.type == "ack" else None
        elif event.type == "alarm" and any(
            event.time < until and max(end, event.time) >= since for since, until in periods
        ):
            found.append(
                {
                    "event": id,
                    "time": timestamp(event.time),
                    "suspects": event.details.get("suspects", []),
                    "acknowledged": ack and timestamp(ack.time),
                    "token": ack and _token(ack),
                    "note": ack and ack.details.get("note"),
                    "seconds_to_acknowledge": ack and round(max(end - event.time, 0.0), 3),
                }
            )
    return found[::-1]


def standbys(events: Events, periods: Periods) -> list[Json]:
    """Each that an operator set, until it ran out, was ended, or was set anew."""
    found, scopes = [], get_args(Scope)
    cut_short = dict.fromkeys(scopes, math.inf)
    for _, event in reversed(events):
        scope = event.details.get("scope", "plant")
        if event.type == "standby":
            planned = datetime.fromisoformat(event.details["until"]).timestamp()
            end, cut_short[scope] = min(planned, cut_short[scope]), event.time
            if any(event.time < until and end > since for since, until in periods):
                times = {"since": timestamp(event.time), "until": timestamp(end)}
                by = {"token": _token(event), "note": event.details["note"], "scope": scope}
                found.append(times | by)
        elif event.type in ("standby_ended", "plant_deleted") and not event.details.get("expired"):
            # An end that names no `set_at` was stored when an end took the wider scopes with it.
            ended = [scope] if "set_at" in event.details else scopes[scopes.index(scope) :]
            cut_short |= dict.fromkeys(ended, event.time)
    return found[::-1]


def latest_drill(events: Events, until: float) -> Json | None:
    for _, event in reversed(events):
        if event.type == "drill" and event.time < until:
            return {**event.details, "time": timestamp(event.time), "token": _token(event)}
    return None


def _token(event: Event) -> str | None:
    return event.actor.name if event.actor else None
