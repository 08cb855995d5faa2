"""Each valve's gain and travel over weeks, so that wear is seen before the valve fails."""

import asyncio
import time
from contextlib import suppress

from plantmark.server.fleet.fleet import Fleet
from plantmark.server.tasks import in_slices
from plantmark.store import StoreError
from plantmark.store.wear import DAY, Wear

WEAR_SECONDS = 600
DAYS_SHOWN = 12 * 7
VALVES_A_WRITE = 250

Series = dict[str, list[float | None]]


async def keep_wear(fleet: Fleet) -> None:
    while True:
        await asyncio.sleep(WEAR_SECONDS)
        today = int(time.time() // DAY)
        measured = [
            Wear(plant, valve["name"], today, valve["gain"], valve["travel_per_hour"])
            async for plant, live in in_slices(sorted(fleet.live.items()))
            if live.gateway
            for valve in live.state(with_snapshot=False).valves
        ]
        with suppress(StoreError):
            for start in range(0, len(measured), VALVES_A_WRITE):
                await fleet.store.save_wear(measured[start : start + VALVES_A_WRITE])


async def wear_of(fleet: Fleet, plants: list[str]) -> dict[str, dict[str, Series]]:
    """By plant and valve, a value for each day up to today."""
    first = int(time.time() // DAY) - DAYS_SHOWN + 1
    found: dict[str, dict[str, Series]] = {plant: {} for plant in plants}
    async for each in in_slices(await fleet.store.wear(plants, first) if plants else []):
        if each.day - first < DAYS_SHOWN:
            series = found[each.plant].setdefault(each.valve, {})
            for name in ("gain", "travel_per_hour"):
                series.setdefault(name, [None] * DAYS_SHOWN)[each.day - first] = getattr(each, name)
    return found
