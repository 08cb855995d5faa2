"""The tables, as a list of migrations. A released migration is never edited: add another."""

from collections.abc import Sequence

from plantmark.store.database import Database, StoreError, Transaction

MIGRATIONS: Sequence[Sequence[str]] = (
    (
        "CREATE TABLE fleet (schema_version BIGINT NOT NULL, revision BIGINT NOT NULL)",
        "INSERT INTO fleet VALUES (0, 0)",
        """CREATE TABLE definitions (
            key TEXT PRIMARY KEY,
            offered DOUBLE PRECISION NOT NULL,
            threshold DOUBLE PRECISION NOT NULL,
            sample_time DOUBLE PRECISION NOT NULL,
            design_key TEXT NOT NULL,
            design TEXT NOT NULL,
            document TEXT NOT NULL
        )""",
        """CREATE TABLE plants (
            id TEXT PRIMARY KEY,
            definition TEXT NOT NULL,
            setpoint TEXT NOT NULL DEFAULT 'null',
            revision BIGINT NOT NULL,
            created BIGINT NOT NULL,
            edited BIGINT NOT NULL,
            epoch BIGINT NOT NULL,
            owner TEXT NOT NULL DEFAULT 'local',
            connected BIGINT NOT NULL DEFAULT 0,
            client TEXT NOT NULL DEFAULT '',
            dial BIGINT NOT NULL DEFAULT 0,
            alarm BIGINT NOT NULL DEFAULT 0,
            suspects TEXT NOT NULL DEFAULT '[]',
            alarms BIGINT NOT NULL DEFAULT 0,
            acks BIGINT NOT NULL DEFAULT 0,
            last_alarm DOUBLE PRECISION NOT NULL DEFAULT 0,
            state TEXT NOT NULL DEFAULT '{}'
        )""",
        "CREATE INDEX plants_by_revision ON plants (revision)",
        """CREATE TABLE tokens (
            id TEXT PRIMARY KEY,
            name TEXT NOT NULL,
            role TEXT NOT NULL,
            plants TEXT NOT NULL,
            hash TEXT NOT NULL,
            created BIGINT NOT NULL
        )""",
        """CREATE TABLE events (
            id BIGINT PRIMARY KEY,
            time DOUBLE PRECISION NOT NULL,
            plant TEXT,
            type TEXT NOT NULL,
            token_id TEXT,
            token_name TEXT,
            details TEXT NOT NULL
        )""",
        "CREATE INDEX events_by_plant ON events (plant, id)",
        "CREATE INDEX events_by_time ON events (time)",
        "CREATE TABLE replicas (id TEXT PRIMARY KEY, seen DOUBLE PRECISION NOT NULL)",
    ),
    (
        "ALTER TABLE fleet ADD COLUMN generation DOUBLE PRECISION NOT NULL DEFAULT 0",
        "UPDATE fleet SET generation = CLOCK",
        "ALTER TABLE definitions ADD COLUMN learnt TEXT",
        "ALTER TABLE plants ADD COLUMN last_ack DOUBLE PRECISION NOT NULL DEFAULT 0",
        "ALTER TABLE plants ADD COLUMN relearns BIGINT NOT NULL DEFAULT 0",
        "ALTER TABLE plants ADD COLUMN standby TEXT NOT NULL DEFAULT 'null'",
        "ALTER TABLE events ADD COLUMN evidence TEXT",
        "ALTER TABLE replicas ADD COLUMN url TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE replicas ADD COLUMN key TEXT NOT NULL DEFAULT ''",
        """CREATE TABLE sessions (
            hash TEXT PRIMARY KEY,
            token_id TEXT NOT NULL,
            expires DOUBLE PRECISION NOT NULL
        )""",
        """CREATE TABLE trends (
            plant TEXT NOT NULL,
            kind TEXT NOT NULL,
            wanted DOUBLE PRECISION NOT NULL,
            saved DOUBLE PRECISION NOT NULL DEFAULT 0,
            trend TEXT NOT NULL DEFAULT 'null',
            PRIMARY KEY (plant, kind)
        )""",
    ),
    (
        "ALTER TABLE fleet ADD COLUMN trusted_time DOUBLE PRECISION NOT NULL DEFAULT 0",
        "UPDATE fleet SET trusted_time = coalesce((SELECT max(time) FROM events), CLOCK)",
        "ALTER TABLE plants ADD COLUMN gap_since DOUBLE PRECISION NOT NULL DEFAULT 0",
        "ALTER TABLE plants ADD COLUMN redesigns BIGINT NOT NULL DEFAULT 0",
        "ALTER TABLE replicas ADD COLUMN schema_version BIGINT NOT NULL DEFAULT 0",
        """CREATE TABLE coverage (
            plant TEXT NOT NULL,
            start BIGINT NOT NULL,
            finish BIGINT NOT NULL,
            page TEXT NOT NULL,
            PRIMARY KEY (plant, start)
        )""",
        "CREATE INDEX coverage_by_start ON coverage (start, plant)",
        # `event_search.py` explains these.
        "CREATE INDEX events_by_type ON events (type, (id + 0))",
        "CREATE INDEX events_by_plant_and_type ON events (plant, type, (id + 0))",
        """CREATE INDEX events_by_plant_and_token
            ON events ((plant || ' ' || token_id), type, (id + 0))""",
        "CREATE INDEX events_by_token ON events (token_id, type, (id + 0))",
        "CREATE INDEX events_by_block ON events ((id / 8192), time)",
        """CREATE INDEX events_for_reports ON events (plant, type, (id + 0))
            WHERE details <> '{"source":"gateway"}'""",
    ),
    (
        """CREATE INDEX events_that_end_stays ON events (time) WHERE type = 'plant_deleted'
            OR (type = 'plant_replaced' AND details LIKE '%{"field":"area",%')""",
        "ALTER TABLE tokens ADD COLUMN made DOUBLE PRECISION",
        "ALTER TABLE tokens ADD COLUMN streamed DOUBLE PRECISION",
        """UPDATE tokens SET made = (
            SELECT min(time) FROM events
            WHERE type = 'token_created' AND details LIKE '{"id":"' || tokens.id || '"%'
        )""",
        """CREATE TABLE wear (
            plant TEXT NOT NULL,
            valve TEXT NOT NULL,
            day BIGINT NOT NULL,
            gain DOUBLE PRECISION,
            travel_per_hour DOUBLE PRECISION,
            PRIMARY KEY (plant, valve, day)
        )""",
        # A replica of release 0.2 that was frozen during the upgrade finds its store down for good.
        "ALTER TABLE replicas DROP COLUMN schema_version",
    ),
)


async def version_of(database: Database) -> int:
    """The store's schema version: 0 if it is empty. Reads only."""
    async with database.transaction(writes=False) as transaction:
        return await _version(database, transaction)


async def migrate(database: Database) -> None:
    """Bring a store up to date, all or nothing."""
    is_current = await version_of(database) == len(MIGRATIONS)
    await database.prepare()
    if not is_current:
        async with database.transaction(writes=True) as transaction:
            await migrate_within(database, transaction)


async def migrate_within(
    database: Database, transaction: Transaction, version: int | None = None
) -> None:
    version = version or len(MIGRATIONS)
    # Another replica may have got here first.
    for migration in MIGRATIONS[await _version(database, transaction) : version]:
        for statement in migration:
            await transaction.run(statement)
    await transaction.run("UPDATE fleet SET schema_version = $1", version)


async def _version(database: Database, transaction: Transaction) -> int:
    tables = await transaction.tables()
    if not tables:
        return 0
    rows = await transaction.run("SELECT schema_version FROM fleet") if "fleet" in tables else []
    if not rows:
        raise StoreError(f"{database.name} holds another program's tables; it was left as it is")
    version: int = rows[0][0]
    if version > len(MIGRATIONS):
        raise StoreError(
            f"{database.name} was written by a newer Plantmark (schema version {version}; this "
            f"release knows up to {len(MIGRATIONS)}). It was left as it is: upgrade Plantmark"
        )
    return version
