"""Drops what has expired, by a clock that cannot leap ahead.

A host that starts with its clock years ahead must not take the whole record for expired. So ages
are counted from `trusted_time`, which follows the clock back at once but forward only slowly.
"""

import time

from plantmark.store.coverage import LONGEST_PAGE
from plantmark.store.queries import Queries
from plantmark.store.wear import DAY

EVENT_RETENTION = 365 * 86400
# A replica that is cut off for this long can still be asked for its alarms.
REPLICA_RETENTION = 7 * 86400
# Above 1, so that the time for which the service was down is made up.
CATCH_UP_RATE = 2


class RetentionQueries(Queries):
    async def trusted_time(self, seconds_run: float) -> float:
        """Advance it by the time for which the caller has run since it last asked."""
        [(trusted,)] = await self.database.write(
            """UPDATE fleet SET trusted_time =
                CASE WHEN trusted_time + $1 < $2 THEN trusted_time + $1 ELSE $2 END
            RETURNING trusted_time""",
            *(CATCH_UP_RATE * float(seconds_run), time.time()),
        )
        return float(trusted)

    async def prune(self, now: float, most: int = 1000) -> bool:
        """Drop some of what has expired, and say whether more may be left."""
        # A revocation is kept for good, so that no backup is old enough to undo it.
        events = await self.database.update(
            """DELETE FROM events WHERE id IN (
                SELECT id FROM events AS old
                WHERE time < $1 AND type <> 'token_revoked' AND (type <> 'alarm' OR (
                    SELECT max(id + 0) FROM events WHERE plant = old.plant AND type = 'ack'
                ) > old.id) ORDER BY time LIMIT $2
            )""",
            *(now - EVENT_RETENTION, most),
        )
        pages = await self.database.update(
            """DELETE FROM coverage WHERE (plant, start) IN
                (SELECT plant, start FROM coverage WHERE start < $1 ORDER BY start LIMIT $2)""",
            *(round(1000 * (now - EVENT_RETENTION)) - LONGEST_PAGE, most),
        )
        await self.database.write(
            """DELETE FROM definitions
            WHERE offered < CLOCK - 3600 AND key NOT IN (SELECT definition FROM plants)"""
        )
        await self.database.write(
            "DELETE FROM wear WHERE day < $1", int(now - EVENT_RETENTION) // DAY
        )
        await self.database.write("DELETE FROM replicas WHERE seen < $1", now - REPLICA_RETENTION)
        return most in (events, pages)
