"""Makes this replica the owner of plants. Claims that arrive together share one commit."""

import asyncio
from collections import defaultdict

from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.peers import Peers
from plantmark.server.tasks import spawn
from plantmark.store import SOLE_REPLICA, Dial

# The pauses for which another replica is given to save a plant and let go of it.
LETTING_GO = (0, 0.02, 0.04, 0.06)
PLANTS_A_QUERY = 1000


class Claims:
    def __init__(self, fleet: Fleet, peers: Peers) -> None:
        self._fleet, self._peers = fleet, peers
        self._waiting: dict[str, Dial] = {}
        self._next: asyncio.Task[asyncio.Task[None]] | None = None
        self._turn = asyncio.Lock()

    async def still_held(self, plants: list[str]) -> set[str]:
        """Those whose stream another replica has, after a moment for it to let go."""
        fleet = self._fleet
        for pause in LETTING_GO:
            if not plants:
                break
            await asyncio.sleep(pause)
            holders: dict[str, str] = {}
            for start in range(0, len(plants), PLANTS_A_QUERY):
                holders |= await fleet.store.holders(plants[start : start + PLANTS_A_QUERY])
            plants = [plant for plant, owner in holders.items() if fleet.is_other_replica(owner)]
        return set(plants)

    async def claim(self, plants: list[str], dial: Dial) -> None:
        """On return the fleet's records say how it went, and hold the old owners' alarms."""
        for plant in plants:
            if not dial.is_overtaken_by(self._waiting.get(plant, dial)):
                self._waiting[plant] = dial
        self._next = self._next or spawn(self._commit())
        announcing = await asyncio.shield(self._next)
        await asyncio.shield(announcing)

    async def _commit(self) -> asyncio.Task[None]:
        fleet, errors = self._fleet, self._fleet.store.database.errors
        async with self._turn:
            dials, self._waiting, self._next = self._waiting, {}, None
            fleet.store.database.check_since(errors)
            owners = {plant: r.owner for plant in dials if (r := fleet.records.get(plant))}
            await fleet.store.claim(fleet.replica, dials)
            await fleet.catch_up()
        taken = defaultdict(list)
        for plant, old in owners.items():
            record = fleet.records.get(plant)
            if record and record.owner == fleet.replica and old not in (record.owner, SOLE_REPLICA):
                taken[old].append(plant)
        # Outside the turn: an old owner that is frozen must not hold up the claims behind these.
        return spawn(self._peers.announce(taken))
