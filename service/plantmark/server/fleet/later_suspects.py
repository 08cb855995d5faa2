"""Adds to an alarm's record each sensor that is convicted while the alarm stands."""

import asyncio
import time
from contextlib import suppress

import msgspec

from plantmark.server.fleet.alarm_state import Phase
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.tasks import in_slices
from plantmark.store import Store, StoreError
from plantmark.store.records import to_json

SUSPECT_SECONDS = 0.5


async def keep_later_suspects(fleet: Fleet) -> None:
    kept: set[tuple[str, float, str]] = set()
    while True:
        await asyncio.sleep(SUSPECT_SECONDS)
        found = {
            (live.record.id, alarm.time, output)
            async for alarm in in_slices(fleet.alarms.in_phase(Phase.STORED))
            if (live := fleet.live.get(str(alarm.plant)))
            for output in live.guard.suspects
            if output not in alarm.details["suspects"]
        }
        kept &= found
        with suppress(StoreError):
            for plant, raised, output in sorted(found - kept) if fleet.is_store_up else ():
                await _add(fleet.store, plant, output)
                kept.add((plant, raised, output))


async def _add(store: Store, plant: str, output: str) -> None:
    event, text = await store.evidence(plant, None) or (0, None)
    if not text:
        return
    record = msgspec.json.decode(text)
    later = record.setdefault("later_suspects", [])
    if all(each["output"] != output for each in later):
        later.append({"output": output, "time": time.time()})
        await store.replace_evidence(event, to_json(record))
