"""The things that a store keeps."""

import hashlib
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import msgspec

Role = Literal["gateway", "viewer", "operator", "admin"]

# The owner of a plant that nobody has claimed. With SQLite it is also the one replica's name.
SOLE_REPLICA = "local"


@dataclass(frozen=True)
class Definition:
    """A plant document and what was worked out from it. Plants that are alike share one."""

    key: str
    document: str
    design_key: str
    design: str
    threshold: float
    sample_time: float

    @classmethod
    def of(
        cls, document: str, design_key: str, design: str, threshold: float, sample_time: float
    ) -> "Definition":
        key = digest(f"{document}\n{design}\n{threshold!r}")
        return cls(key, document, design_key, design, threshold, sample_time)


class SavedState(msgspec.Struct, frozen=True):
    """What an owner last saved of a detector. Fields may be added, each with a default."""

    snapshot: dict[str, Any] | None = None
    # How many acknowledgements the snapshot had seen; any later one overrules it.
    acks: int = 0
    status: str = "warming_up"
    statistic: float = 0.0
    samples: int = 0
    missing_samples: int = 0
    last_sample: float = 0.0
    echo_gain: float | None = None
    budget_use: float = 0.0


class Dial(NamedTuple):
    """Which attempt to connect this is, and by which client. Both are optional."""

    client: str = ""
    number: int = 0

    def shares_client_with(self, other: "Dial") -> bool:
        return bool(self.client) and self.client == other.client


class PlantRecord(NamedTuple):
    """A plant's row. `created`, `edited` and `epoch` are revisions, so none is ever reused."""

    id: str
    definition: Definition
    setpoint: list[float] | None
    created: int
    edited: int
    epoch: int
    owner: str
    connected: bool
    dial: Dial
    # The alarm is kept apart from the snapshot, so that no late snapshot can change it.
    alarm: bool
    suspects: list[str]
    alarms: int
    acks: int
    last_alarm: float
    state: SavedState


class Actor(NamedTuple):
    """The token that did something."""

    id: str
    name: str


class Token(NamedTuple):
    id: str
    name: str
    role: Role
    plants: list[str]
    hash: str

    @property
    def actor(self) -> Actor:
        return Actor(self.id, self.name)


class Event(NamedTuple):
    time: float
    plant: str | None
    type: str
    actor: Actor | None
    details: dict[str, Any]


class Alarm(NamedTuple):
    """An alarm on its way to the store."""

    event: Event
    suspects: list[str]
    acks: int


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


def to_json(value: object) -> str:
    return msgspec.json.encode(value).decode()
