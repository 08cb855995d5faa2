"""What outlives a process: one interface, with SQLite or PostgreSQL behind it."""

from plantmark.store.database import StoreError
from plantmark.store.opening import open_database
from plantmark.store.records import (
    SOLE_REPLICA,
    Actor,
    Alarm,
    Definition,
    Dial,
    Event,
    PlantRecord,
    Role,
    SavedState,
    Token,
)
from plantmark.store.store import Store, batch_entry

__all__ = [
    "SOLE_REPLICA",
    "Actor",
    "Alarm",
    "Definition",
    "Dial",
    "Event",
    "PlantRecord",
    "Role",
    "SavedState",
    "Store",
    "StoreError",
    "Token",
    "batch_entry",
    "open_database",
]
