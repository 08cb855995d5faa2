"""A plant's recent readings, from whichever replica has them.

Only a plant's owner keeps its history. Another replica notes in the store that it is wanted, and
the owner saves it there for as long as somebody looks.

A reading shows the sign of a probe, so readings are shown only once any such probe has been scored.
"""

import asyncio
import time
from contextlib import suppress
from typing import Literal

import msgspec

from plantmark.server.fleet.fleet import STORE_WAIT, Fleet
from plantmark.server.tasks import in_slices, with_timeout
from plantmark.store import StoreError
from plantmark.store.trends import LIFE_SECONDS

Kind = Literal["trend", "sparkline"]

ROUND_SECONDS = 1.0
SAVED_EVERY = {"trend": 0.5, "sparkline": 5.0}


class Trends:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._asked: dict[tuple[Kind, str], float] = {}

    async def of(self, kind: Kind, plants: list[str]) -> dict[str, msgspec.Raw]:
        """As JSON, for those of the plants that have one."""
        fleet = self._fleet
        found = {
            plant: msgspec.Raw(self._draw(kind, plant))
            async for plant in in_slices(plants)
            if plant in fleet.live
        }
        elsewhere = [
            plant
            for plant in plants
            if plant not in found
            and (record := fleet.records.get(plant))
            and fleet.is_other_replica(record.owner)
        ]
        if elsewhere and fleet.is_store_up:
            saved = await with_timeout(self._ask(kind, elsewhere), STORE_WAIT) or {}
            found |= {plant: msgspec.Raw(trend) for plant, trend in saved.items()}
        return found

    def _draw(self, kind: str, plant: str) -> bytes:
        fleet = self._fleet
        live = fleet.live[plant]
        delay, area = live.secrecy_delay, live.record.definition.area
        if area and not live.gateway:  # It has left its area, whose probes its last readings show.
            others = (fleet.live.get(each) for each in fleet.members(area))
            delay = max(delay, next((o.secrecy_delay for o in others if o and o.gateway), 0.0))
        draw = live.recorder.trend if kind == "trend" else live.recorder.sparkline
        return msgspec.json.encode(draw(delay))

    async def _ask(self, kind: Kind, plants: list[str]) -> dict[str, str]:
        store, now = self._fleet.store, time.monotonic()
        if due := [plant for plant in plants if self._asked.get((kind, plant), now) <= now]:
            self._asked |= {(kind, plant): now + LIFE_SECONDS / 2 for plant in due}
            await store.want_trends(kind, due)
        return await store.trends(kind, plants)

    async def share(self) -> None:
        """Save the trends of this replica's plants that other replicas want."""
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            if self._fleet.is_shared and self._fleet.is_store_up:
                with suppress(StoreError):
                    await self._save_wanted()
                    await self._forget_unwanted()

    async def _save_wanted(self) -> None:
        fleet = self._fleet
        for plant, kind, age in await fleet.store.wanted_trends():
            if plant in fleet.live and age >= SAVED_EVERY[kind]:
                await fleet.store.save_trend(kind, plant, self._draw(kind, plant).decode())

    async def _forget_unwanted(self) -> None:
        long_ago = time.monotonic() - 3 * LIFE_SECONDS
        if old := [key for key, due in self._asked.items() if due < long_ago]:
            for key in old:
                del self._asked[key]
            await self._fleet.store.prune_trends()
