"""The standbys that hold for a plant, and the events of a gateway's."""

from typing import Any, Literal, NamedTuple

from plantmark.server.fleet.allowance import Allowance
from plantmark.store import Actor, Event, PlantRecord, Scope

# An `enable` flag may chatter. A plant logs this many changes at once, then one in each interval.
BURST, INTERVAL_SECONDS = 10, 60


class StandbyView(NamedTuple):
    source: Literal["operator", "gateway"]
    since: float
    until: float | None = None
    note: str | None = None
    token: str | None = None
    scope: Scope | None = None
    set_at: float | None = None


def standbys_of(record: PlantRecord, gateway_since: float, now: float) -> list[StandbyView]:
    """The operators' standbys, the last to end first, and then the gateway's."""
    operators = [
        StandbyView(
            "operator",
            min(gateway_since or each.since, each.since),
            each.until,
            each.note,
            each.token,
            each.scope,
            each.set_at or each.since,
        )
        for each in record.standbys
        if now < each.until
    ]
    return [*operators, StandbyView("gateway", gateway_since)] if gateway_since else operators


class GatewayStandby:
    __slots__ = ("_allowance", "_is_logged", "since")

    def __init__(self, since: float) -> None:
        self.since = since  # 0 unless the last sample said `standby`
        self._is_logged, self._allowance = bool(since), Allowance(BURST, INTERVAL_SECONDS)

    @property
    def is_unlogged(self) -> bool:
        return self._is_logged != bool(self.since)

    def next_event(self, plant: str, actor: Actor | None, now: float) -> Event | None:
        """The event that brings the log up to date, if one is needed and allowed."""
        if not (self.is_unlogged and self._allowance.take(now)):
            return None
        self._is_logged = bool(self.since)
        details: dict[str, Any] = {"source": "gateway"}
        return Event(now, plant, "standby" if self.since else "standby_ended", actor, details)
