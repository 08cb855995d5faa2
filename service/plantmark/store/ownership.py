"""Which replicas are alive, which of them owns each plant, and what an owner saves."""

import asyncio
import time
from collections.abc import Mapping, Sequence

from plantmark.store.database import Database, StoreError
from plantmark.store.queries import IN_TURN, Queries, placeholders
from plantmark.store.records import Dial, Head, Peer, SavedState, to_json
from plantmark.store.schema import MIGRATIONS, version_of

REPLICA_TIMEOUT = 3.0


def batch_entry(plant: str, epoch: int, connected: bool, state: SavedState) -> str:
    """One plant's part of `save`."""
    return to_json((plant, epoch, int(connected), to_json(state)))


class OwnershipQueries(Queries):
    async def claim(self, replica: str, dials: Mapping[str, Dial]) -> None:
        """Make `replica` each plant's owner, unless the same client has dialled for it since."""
        await self._change(
            f"""UPDATE plants
            SET revision = NEXT_REVISION, owner = $2, connected = 1,
                client = batch.claimant, dial = batch.attempt,
                epoch = CASE WHEN owner = $2 THEN epoch ELSE NEXT_REVISION END
            FROM {self.database.batch(claimant="TEXT", attempt="BIGINT")} AS batch
            WHERE {IN_TURN} AND id = batch.plant
                AND NOT (client = batch.claimant AND dial > batch.attempt)""",
            to_json([(plant, *dial) for plant, dial in dials.items()]),
            replica,
            event=None,
        )

    async def holders(self, plants: Sequence[str]) -> dict[str, str]:
        """The owners of those of `plants` that are connected."""
        query = f"SELECT id, owner FROM plants WHERE id IN ({placeholders(len(plants))})"
        return dict(map(tuple, await self.database.read(f"{query} AND connected = 1", *plants)))

    async def save(self, replica: str, entries: Sequence[str]) -> int:
        """Save the entries whose plants `replica` still owns, and say how many those were."""
        batch = self.database.batch(epoch="BIGINT", connected="BIGINT", state="TEXT")
        return await self.database.update(
            f"""UPDATE plants SET connected = batch.connected, state = batch.state
            FROM {batch} AS batch
            WHERE plants.id = batch.plant AND plants.epoch = batch.epoch AND plants.owner = $2""",
            f"[{','.join(entries)}]",
            replica,
        )

    async def heartbeat(self, replica: str, peer: Peer | None = None) -> None:
        await self.database.write(
            """INSERT INTO replicas (id, seen, url, key) VALUES ($1, CLOCK, $2, $3)
            ON CONFLICT (id) DO UPDATE SET seen = CLOCK""",
            *(replica, *(peer or Peer())),
        )

    async def peer(self, replica: str) -> Peer | None:
        """How to reach a replica that has not left, however long it has been silent."""
        query = "SELECT url, key FROM replicas WHERE id = $1 AND url <> ''"
        return next((Peer(*row) for row in await self.database.read(query, replica)), None)

    async def leave(self, replica: str) -> None:
        await self.database.write("DELETE FROM replicas WHERE id = $1", replica)

    async def head(self) -> Head:
        rows = await self.database.read(
            "SELECT generation, revision, id FROM fleet LEFT JOIN replicas ON seen > CLOCK - $1",
            REPLICA_TIMEOUT,
        )
        return Head(rows[0][0], rows[0][1], {id for *_, id in rows if id})


async def require_earlier_replicas_stopped(database: Database) -> None:
    """Call this before a migration. Replicas of two releases never share a store."""
    if not database.shared or not await version_of(database):
        return
    # A replica that was killed counts as running until its heartbeat has timed out.
    deadline = time.monotonic() + REPLICA_TIMEOUT + 1
    while running := await database.read(
        "SELECT id FROM replicas, fleet WHERE fleet.schema_version < $1 AND seen > CLOCK - $2",
        *(len(MIGRATIONS), REPLICA_TIMEOUT),
    ):
        if time.monotonic() > deadline:
            raise StoreError(
                f"an earlier release is still running on {database.name} (replicas: "
                f"{len(running)}). Stop every replica, and then try again. Nothing was changed"
            )
        await asyncio.sleep(0.1)
