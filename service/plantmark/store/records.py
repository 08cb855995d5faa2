"""The things that a store keeps."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from plantmark.plant.document import Detector

Role = Literal["gateway", "viewer", "operator", "admin"]
Scope = Literal["plant", "area", "fleet"]

# The owner of a plant that nobody has claimed. With SQLite it is also the one replica's name.
SOLE_REPLICA = "local"


class _Document(msgspec.Struct):
    area: str | None = None
    identification: dict[str, Any] | None = None
    detector: dict[str, Any] = {}
    watermark: dict[str, Any] = {}
    inputs: msgspec.Raw = msgspec.Raw()
    model: msgspec.Raw = msgspec.Raw()


@dataclass(frozen=True)
class Definition:
    """A plant document and what was worked out from it. Plants that are alike share one."""

    key: str
    document: str
    design_key: str
    design: str
    threshold: float
    sample_time: float
    learnt: str | None = None  # the model that a probe plant has learnt, as JSON

    @classmethod
    def of(
        cls,
        document: str,
        design_key: str,
        design: str,
        threshold: float,
        sample_time: float,
        learnt: str | None = None,
    ) -> "Definition":
        key = digest(f"{document}\n{design}\n{threshold!r}{learnt or ''}")
        return cls(key, document, design_key, design, threshold, sample_time, learnt)

    @cached_property
    def area(self) -> str | None:
        return msgspec.json.decode(self.document, type=_Document).area

    @cached_property
    def armed(self) -> bool | None:
        """None for an indication, which has no valve."""
        document = msgspec.json.decode(self.document, type=_Document)
        has_valve = bytes(document.inputs) not in (b"", b"[]") or len(document.model) > 0
        return bool(document.watermark.get("armed", True)) if has_valve else None

    @cached_property
    def doubts(self) -> list[str] | None:
        """Why `identify` judged the model unreliable. None unless the document says that it did."""
        verdict = msgspec.json.decode(self.document, type=_Document).identification
        return None if not verdict or verdict["reliable"] else verdict.get("doubts", [])

    @cached_property
    def false_alarm_interval(self) -> float:
        """In seconds."""
        detector = msgspec.json.decode(self.document, type=_Document).detector
        return (
            Detector.model_validate(detector).samples_to_false_alarm(self.sample_time)
            * self.sample_time
        )

    def with_learnt(self, learnt: str | None) -> "Definition":
        parts = self.document, self.design_key, self.design, self.threshold, self.sample_time
        return self if learnt == self.learnt else self.of(*parts, learnt)


class SavedState(msgspec.Struct, frozen=True, gc=False):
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
    # The first six fields of a `Protection`. Version 1 had none.
    coverage: tuple[Any, ...] | None = None
    # Since when the gateway has said `standby`, or 0.
    standby_since: float = 0.0
    # As `acks`, for orders to learn again.
    relearns: int = 0
    # As `acks`, for replacements of the plant by one of another design.
    redesigns: int = 0
    unanswered: bool = False
    unguarded_outputs: tuple[str, ...] = ()
    # How far learning has come, while it learns.
    learning: dict[str, int] | None = None
    readings: list[dict[str, Any]] = []
    valves: list[dict[str, Any]] = []
    verdict: str | None = None
    at_limit: bool = False
    # Only while it is unarmed.
    survey: list[dict[str, Any]] | None = None


class Standby(msgspec.Struct, frozen=True):
    """An operator's standby. A plant may have one of each scope; its row holds the last to end."""

    since: float  # when the plant's unbroken standby began
    until: float
    note: str | None
    token: str
    scope: Scope = "plant"
    set_at: float = 0.0  # 0 if an earlier release set it
    others: "tuple[Standby, ...]" = ()


class Dial(NamedTuple):
    """Which attempt to connect this is, and by which client. Both are optional."""

    client: str = ""
    number: int = 0

    def shares_client_with(self, other: "Dial") -> bool:
        return bool(self.client) and self.client == other.client

    def is_overtaken_by(self, other: "Dial") -> bool:
        return self.shares_client_with(other) and self.number < other.number


class Peer(NamedTuple):
    """How other replicas reach one, and the key with which they sign what they send it."""

    url: str = ""
    key: str = ""


class Head(NamedTuple):
    """Where the store stands. Revisions compare only within a generation; a restore starts one."""

    generation: float
    revision: int
    replicas: set[str]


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
    last_ack: float  # or the plant's creation: no alarm from before then is this plant's
    relearns: int
    standby: Standby | None
    state: SavedState
    gap_since: float = 0.0  # when the gap began, from an `unguarded` event to its `guarded`
    redesigns: int = 0

    @property
    def standbys(self) -> list[Standby]:
        """Each of its operators' standbys, the last to end first. Some may have run out."""
        return [replace(self.standby, others=()), *self.standby.others] if self.standby else []

    def with_standbys(self, standbys: Iterable[Standby]) -> "PlantRecord":
        ordered = sorted(standbys, key=lambda each: each.until, reverse=True)
        standby = replace(ordered[0], others=tuple(ordered[1:])) if ordered else None
        return self._replace(standby=standby)

    @property
    def acknowledged_until(self) -> float:
        """Alarms up to this time are over and done with."""
        return self.last_ack if self.alarm else max(self.last_ack, self.last_alarm)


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
    evidence: str | None = None  # an alarm's record, as JSON


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


def to_json(value: object) -> str:
    return msgspec.json.encode(value).decode()
