"""Every question that the service asks of its store. Each write is atomic with its event."""

import time
from collections.abc import Sequence
from weakref import WeakValueDictionary

import msgspec

from plantmark.store.database import Database, Row
from plantmark.store.records import (
    SOLE_REPLICA,
    Actor,
    Alarm,
    Definition,
    Dial,
    Event,
    PlantRecord,
    SavedState,
    Token,
    to_json,
)

EVENT_RETENTION = 365 * 86400
REPLICA_TIMEOUT = 3.0

_PLANT_COLUMNS = """id, definition, setpoint, created, edited, epoch, owner, connected, client,
    dial, alarm, suspects, alarms, acks, last_alarm, state"""
_DEFINITIONS_A_QUERY = 32
# Taking the revision first makes every change lock its rows in the same order.
_IN_TURN = "NEXT_REVISION > 0"

_decode = msgspec.json.decode
_decode_state = msgspec.json.Decoder(SavedState).decode


def batch_entry(plant: str, epoch: int, connected: bool, state: SavedState) -> str:
    """One plant's part of `Store.save`."""
    return to_json((plant, epoch, int(connected), to_json(state)))


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._definitions: WeakValueDictionary[str, Definition] = WeakValueDictionary()

    async def _change(self, sql: str, *args: object, event: Event | None) -> bool:
        row = event and event_row(event)
        return await self.database.change(f"{sql} RETURNING 1", *args, event=row)

    # Plants

    async def plant(self, plant: str) -> PlantRecord | None:
        return next(iter(await self._plants("id = $1", plant)), None)

    async def plants(self, since: int = -1) -> list[PlantRecord]:
        """The plants that were changed after a revision. A save is not a change."""
        return await self._plants("revision > $1", since)

    async def plants_of(self, owner: str) -> list[PlantRecord]:
        return await self._plants("owner = $1", owner)

    async def plants_page(self, after: str, size: int) -> list[PlantRecord]:
        return await self._plants("id > $1 ORDER BY id LIMIT $2", after, size)

    async def _plants(self, condition: str, *args: object) -> list[PlantRecord]:
        query = f"SELECT {_PLANT_COLUMNS} FROM plants WHERE {condition}"
        rows = await self.database.read(query, *args)
        definitions = await self._definitions_for({row[1] for row in rows})
        return [_plant_record(row, definitions[row[1]]) for row in rows]

    async def _definitions_for(self, keys: set[str]) -> dict[str, Definition]:
        found = {key: known for key in keys if (known := self._definitions.get(key))}
        missing = list(keys - found.keys())
        for start in range(0, len(missing), _DEFINITIONS_A_QUERY):
            some = missing[start : start + _DEFINITIONS_A_QUERY]
            for row in await self.database.read(
                "SELECT key, document, design_key, design, threshold, sample_time FROM definitions "
                f"WHERE key IN ({', '.join(f'${n + 1}' for n in range(len(some)))})",
                *some,
            ):
                found[row[0]] = self._definitions.setdefault(row[0], Definition(*row))
        return found

    async def _offer(self, definition: Definition) -> None:
        # Documents can be large, so they are kept out of the row that is saved every second.
        await self.database.write(
            """INSERT INTO definitions
                (key, offered, threshold, sample_time, design_key, design, document)
            VALUES ($1, CLOCK, $2, $3, $4, $5, $6)
            ON CONFLICT (key) DO UPDATE SET offered = CLOCK""",
            definition.key,
            definition.threshold,
            definition.sample_time,
            definition.design_key,
            definition.design,
            definition.document,
        )
        self._definitions.setdefault(definition.key, definition)

    async def create_plant(self, plant: str, definition: Definition, event: Event) -> bool:
        """False if the plant exists."""
        await self._offer(definition)
        return await self._change(
            """INSERT INTO plants (id, definition, revision, created, edited, epoch)
            VALUES ($1, $2, NEXT_REVISION, NEXT_REVISION, NEXT_REVISION, NEXT_REVISION)
            ON CONFLICT (id) DO NOTHING""",
            plant,
            definition.key,
            event=event,
        )

    async def edit_plant(self, edited: PlantRecord, event: Event, *, evict: bool = False) -> bool:
        """Write a record's definition and set point. False if somebody edited it meanwhile.

        `evict` also fences the owner, and fails if the plant has been claimed meanwhile.
        """
        await self._offer(edited.definition)
        args = [edited.id, edited.edited, edited.definition.key, to_json(edited.setpoint)]
        fence = f", epoch = NEXT_REVISION, owner = '{SOLE_REPLICA}', connected = 0"
        return await self._change(
            f"""UPDATE plants SET definition = $3, setpoint = $4,
                revision = NEXT_REVISION, edited = NEXT_REVISION {fence if evict else ""}
            WHERE id = $1 AND edited = $2 {"AND epoch = $5" if evict else ""}""",
            *args,
            *([edited.epoch] if evict else []),
            event=event,
        )

    async def delete_plant(self, plant: str, event: Event) -> bool:
        sql = f"DELETE FROM plants WHERE {_IN_TURN} AND id = $1"
        return await self._change(sql, plant, event=event)

    # Ownership

    async def claim(self, plant: str, replica: str, dial: Dial) -> bool:
        """Make `replica` the owner, and fence any other. False if the client has dialled since."""
        return await self._change(
            """UPDATE plants
            SET revision = NEXT_REVISION, owner = $2, connected = 1, client = $3, dial = $4,
                epoch = CASE WHEN owner = $2 THEN epoch ELSE NEXT_REVISION END
            WHERE id = $1 AND NOT (client = $3 AND dial > $4)""",
            plant,
            replica,
            *dial,
            event=None,
        )

    async def save(self, replica: str, entries: Sequence[str]) -> int:
        """Save the entries whose plants `replica` still owns, and say how many those were."""
        rows = await self.database.write(
            """UPDATE plants SET connected = batch.connected, state = batch.state
            FROM BATCH AS batch
            WHERE plants.id = batch.plant AND plants.epoch = batch.epoch AND plants.owner = $2
            RETURNING 1""",
            f"[{','.join(entries)}]",
            replica,
        )
        return len(rows)

    async def beat(self, replica: str) -> None:
        await self.database.write(
            "INSERT INTO replicas VALUES ($1, CLOCK) ON CONFLICT (id) DO UPDATE SET seen = CLOCK",
            replica,
        )

    async def leave(self, replica: str) -> None:
        await self.database.write("DELETE FROM replicas WHERE id = $1", replica)

    async def pulse(self) -> tuple[int, set[str]]:
        """The latest revision, and the replicas that are alive."""
        rows = await self.database.read(
            "SELECT revision, id FROM fleet LEFT JOIN replicas ON seen > CLOCK - $1",
            REPLICA_TIMEOUT,
        )
        return rows[0][0], {replica for _, replica in rows if replica}

    # Alarms

    async def raise_alarm(self, owned: PlantRecord, alarm: Alarm, state: SavedState) -> bool:
        """False if the owner is fenced, or the alarm is there already or was acknowledged."""
        fence = "epoch = $5 AND owner = $6"
        args = (owned.epoch, owned.owner, to_json(state))
        return await self._latch(owned.id, alarm, ", state = $7", fence, *args)

    async def raise_late_alarm(self, plant: PlantRecord, alarm: Alarm) -> bool:
        """For an alarm that a gateway has heard of, and that must not be lost to a takeover.

        It passes the fence, but overwrites nothing and cannot undo an acknowledgement.
        """
        return await self._latch(plant.id, alarm, "", "created = $5", plant.created)

    async def _latch(self, plant: str, alarm: Alarm, also: str, where: str, *args: object) -> bool:
        return await self._change(
            f"""UPDATE plants SET revision = NEXT_REVISION,
                alarm = 1, alarms = alarms + 1, suspects = $3, last_alarm = $4 {also}
            WHERE id = $1 AND alarm = 0 AND acks = $2 AND {where}""",
            *(plant, alarm.acks, to_json(alarm.suspects), alarm.event.time, *args),
            event=alarm.event,
        )

    async def acknowledge(self, plant: str, event: Event) -> bool:
        """False if there was no alarm."""
        return await self._change(
            """UPDATE plants
            SET revision = NEXT_REVISION, alarm = 0, acks = acks + 1, suspects = '[]'
            WHERE id = $1 AND alarm = 1""",
            plant,
            event=event,
        )

    # Tokens

    async def tokens(self) -> list[Token]:
        query = "SELECT id, name, role, plants, hash FROM tokens ORDER BY created, id"
        return [
            Token(id, name, role, _decode(plants), hash)
            for id, name, role, plants, hash in await self.database.read(query)
        ]

    async def add_token(self, token: Token, event: Event) -> None:
        await self._change(
            "INSERT INTO tokens VALUES ($1, $2, $3, $4, $5, NEXT_REVISION)",
            *(token.id, token.name, token.role, to_json(token.plants), token.hash),
            event=event,
        )

    async def revoke_token(self, token: str, event: Event, *, keep_an_admin: bool) -> bool:
        """False if there is no such token, or if it is the last admin's and one must be kept."""
        another = "EXISTS (SELECT 1 FROM tokens WHERE role = 'admin' AND id <> $1 LOCKING)"
        spare = f"AND (role <> 'admin' OR {another})" if keep_an_admin else ""
        sql = f"DELETE FROM tokens WHERE {_IN_TURN} AND id = $1 {spare}"
        return await self._change(sql, token, event=event)

    # Events

    async def log(self, event: Event) -> None:
        """Log something that happened to a plant, if the plant is still there."""
        sql = "UPDATE plants SET revision = NEXT_REVISION WHERE id = $1"
        await self._change(sql, event.plant, event=event)

    async def events(
        self, plant: str | None = None, before: int | None = None, limit: int = 100
    ) -> list[tuple[int, Event]]:
        """Events with their ids, newest first."""
        rows = await self.database.read(
            f"""SELECT id, time, plant, type, token_id, token_name, details FROM events
            WHERE id < $1 {"AND plant = $3" if plant else ""} ORDER BY id DESC LIMIT $2""",
            2**63 - 1 if before is None else before,
            limit,
            *([plant] if plant else []),
        )
        return [
            (id, Event(when, plant, type, token and Actor(token, name), _decode(details)))
            for id, when, plant, type, token, name, details in rows
        ]

    async def news(self, since: int) -> Sequence[Row]:
        """The type and plant of each event after a revision."""
        return await self.database.read("SELECT type, plant FROM events WHERE id > $1", since)

    async def prune(self, most: int = 1000) -> bool:
        """Drop some of what has expired, and say whether more may be left."""
        events = await self.database.write(
            """DELETE FROM events WHERE id IN (
                SELECT id FROM events AS old WHERE time < $1 AND (type <> 'alarm' OR EXISTS (
                    SELECT 1 FROM events WHERE plant = old.plant AND id > old.id AND type = 'ack'
                )) ORDER BY id LIMIT $2
            ) RETURNING 1""",
            time.time() - EVENT_RETENTION,
            most,
        )
        await self.database.write(
            """DELETE FROM definitions
            WHERE offered < CLOCK - 3600 AND key NOT IN (SELECT definition FROM plants)"""
        )
        await self.database.write("DELETE FROM replicas WHERE seen < CLOCK - 3600")
        return len(events) == most


def event_row(event: Event) -> Row:
    token_id, token_name = event.actor or (None, None)
    return event.time, event.plant, event.type, token_id, token_name, to_json(event.details)


def _plant_record(row: Row, definition: Definition) -> PlantRecord:
    id, _, setpoint, created, edited, epoch, owner, connected, client, dial, *rest = row
    alarm, suspects, alarms, acks, last_alarm, state = rest
    return PlantRecord(
        id,
        definition,
        _decode(setpoint),
        created,
        edited,
        epoch,
        owner,
        bool(connected),
        Dial(client, dial),
        bool(alarm),
        _decode(suspects),
        alarms,
        acks,
        last_alarm,
        _decode_state(state),
    )
