"""Plants and their definitions."""

from collections.abc import Sequence
from weakref import WeakValueDictionary

import msgspec

from plantmark.store.database import Database, Row
from plantmark.store.history import ACKNOWLEDGED
from plantmark.store.queries import IN_TURN, Queries, placeholders
from plantmark.store.records import (
    SOLE_REPLICA,
    Definition,
    Dial,
    Event,
    PlantRecord,
    SavedState,
    Standby,
    to_json,
)

_COLUMNS = """id, definition, setpoint, created, edited, epoch, owner, connected, client, dial,
    alarm, suspects, alarms, acks, last_alarm, last_ack, relearns, standby, state,
    gap_since, redesigns"""
_DEFINITIONS_A_QUERY = 32

_decode = msgspec.json.decode
_decode_state = msgspec.json.Decoder(SavedState).decode
_decode_standby = msgspec.json.Decoder(Standby | None).decode


class PlantQueries(Queries):
    def __init__(self, database: Database) -> None:
        super().__init__(database)
        self._definitions: WeakValueDictionary[str, Definition] = WeakValueDictionary()

    async def plant(self, plant: str) -> PlantRecord | None:
        return next(iter(await self.plants_named([plant])), None)

    async def plants_named(self, plants: Sequence[str]) -> list[PlantRecord]:
        return await self._plants(f"id IN ({placeholders(len(plants))})", *plants)

    async def plants(self, since: int = -1) -> list[PlantRecord]:
        """The plants that were changed after a revision. A save is not a change."""
        return await self._plants("revision > $1", since)

    async def plants_of(self, owner: str) -> list[PlantRecord]:
        return await self._plants("owner = $1", owner)

    async def _plants(self, condition: str, *args: object) -> list[PlantRecord]:
        rows = await self.database.read(f"SELECT {_COLUMNS} FROM plants WHERE {condition}", *args)
        definitions = await self._definitions_for({row[1] for row in rows})
        return [_plant_record(row, definitions[row[1]]) for row in rows]

    async def _definitions_for(self, keys: set[str]) -> dict[str, Definition]:
        found = {key: known for key in keys if (known := self._definitions.get(key))}
        missing = list(keys - found.keys())
        for start in range(0, len(missing), _DEFINITIONS_A_QUERY):
            some = missing[start : start + _DEFINITIONS_A_QUERY]
            for row in await self.database.read(
                f"""SELECT key, document, design_key, design, threshold, sample_time, learnt
                FROM definitions WHERE key IN ({placeholders(len(some))})""",
                *some,
            ):
                found[row[0]] = self._definitions.setdefault(row[0], Definition(*row))
        return found

    async def _offer(self, definition: Definition) -> None:
        # Documents and models can be large, so they are kept out of the row that is saved often.
        await self.database.write(
            """INSERT INTO definitions
                (key, offered, threshold, sample_time, design_key, design, document, learnt)
            VALUES ($1, CLOCK, $2, $3, $4, $5, $6, $7)
            ON CONFLICT (key) DO UPDATE SET offered = CLOCK""",
            definition.key,
            definition.threshold,
            definition.sample_time,
            definition.design_key,
            definition.design,
            definition.document,
            definition.learnt,
        )
        self._definitions.setdefault(definition.key, definition)

    async def create_plant(self, plant: str, definition: Definition, event: Event) -> bool:
        """False if the plant exists."""
        await self._offer(definition)
        return await self._change(
            """INSERT INTO plants (id, definition, last_ack, revision, created, edited, epoch)
            VALUES ($1, $2, $3, NEXT_REVISION, NEXT_REVISION, NEXT_REVISION, NEXT_REVISION)
            ON CONFLICT (id) DO NOTHING""",
            *(plant, definition.key, event.time),
            event=event,
        )

    async def edit_plant(
        self,
        edited: PlantRecord,
        *events: Event,
        evict: bool = False,
        as_owner: bool = False,
    ) -> bool:
        """Write a record's definition, set point, standby and counts of relearns and redesigns.

        False if somebody has edited it meanwhile, or if it is to relearn and is in alarm. With
        `as_owner` or `evict`, also if it has been claimed meanwhile. `evict` fences the owner.
        """
        await self._offer(edited.definition)
        fence = f", epoch = NEXT_REVISION, owner = '{SOLE_REPLICA}', connected = 0" if evict else ""
        epoch = [edited.epoch] if evict or as_owner else []
        return edited.id in await self._change_plants(
            f"""UPDATE plants SET definition = $3, setpoint = $4, standby = $5, relearns = $6,
                redesigns = $7, revision = NEXT_REVISION, edited = NEXT_REVISION {fence}
            WHERE id = $1 AND edited = $2 AND (relearns = $6 OR alarm = 0)
                {"AND epoch = $8" if epoch else ""}""",
            *(edited.id, edited.edited, edited.definition.key, to_json(edited.setpoint)),
            *(to_json(edited.standby), edited.relearns, edited.redesigns, *epoch),
            events=events,
        )

    async def acknowledge_and_relearn(self, seen: PlantRecord, ack: Event, relearn: Event) -> bool:
        """False if the plant has been edited, or the alarm that stands is not the one in `seen`."""
        await self._offer(unlearnt := seen.definition.with_learnt(None))
        return seen.id in await self._change_plants(
            f"""UPDATE plants
            SET {ACKNOWLEDGED}, definition = $5, relearns = relearns + 1, edited = NEXT_REVISION
            WHERE id = $1 AND alarm = 1 AND last_alarm = $3 AND edited = $4""",
            *(seen.id, ack.time, seen.last_alarm, seen.edited, unlearnt.key),
            events=[ack, relearn],
        )

    async def set_standbys(
        self, edited: Sequence[PlantRecord], events: Sequence[Event]
    ) -> set[str]:
        """Write the records' standbys in one commit. Returns the plants not edited meanwhile."""
        return await self._change_plants(
            f"""UPDATE plants
            SET standby = batch.standby, revision = NEXT_REVISION, edited = NEXT_REVISION
            FROM {self.database.batch(edited="BIGINT", standby="TEXT")} AS batch
            WHERE {IN_TURN} AND id = batch.plant AND plants.edited = batch.edited""",
            to_json([(record.id, record.edited, to_json(record.standby)) for record in edited]),
            events=events,
        )

    async def delete_plant(self, plant: str, event: Event) -> bool:
        sql = f"DELETE FROM plants WHERE {IN_TURN} AND id = $1"
        return await self._change(sql, plant, event=event)


def _plant_record(row: Row, definition: Definition) -> PlantRecord:
    id, _, setpoint, created, edited, epoch, owner, connected, client, dial, *rest = row
    alarm, suspects, alarms, acks, last_alarm, last_ack, relearns, standby, state, *newer = rest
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
        last_ack,
        relearns,
        _decode_standby(standby),
        _decode_state(state),
        *newer,
    )
