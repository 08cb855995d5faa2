"""All that a guard needs of a method. Values are deviations from nominal, and times are samples."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import msgspec

from plantmark.control.algebra import Array, Mask

Json = dict[str, Any]
Cause = Literal["reading", "valve", "unknown"]
# As many as an alarm's record shows.
CHECKS_KEPT = 20


class Observation(msgspec.Struct, gc=False):
    """A sample as a method is given it."""

    seq: int
    lost: int  # the samples before it that never came
    y: list[float]  # an absent reading is 0, unless it was merely out of range
    present: Mask | None  # None if all are
    base: list[float] | None
    applied: bool
    standby: bool  # no watermark may be sent
    is_suspended: bool = False  # nor do its readings count, as in an operator's standby
    is_at_limit: bool = False  # that is the cause of a gateway's standby
    is_awaited: bool = False  # the guard is waiting for a first answer
    ends_block: bool = False
    repeating: Collection[int] = ()  # the sensors that are frozen, or repeat the past exactly
    matched: Collection[int] = ()  # those that may have begun to, in the last block


class Result(msgspec.Struct, frozen=True, gc=False):
    """What came of a sample."""

    watermark: list[float]
    statistic: float
    u: list[float] | None = None  # the whole input, from a method that is also the controller
    answered: Sequence[int] = ()  # the sensors that have just been heard to answer
    obstacles: Mapping[int, str] = {}  # by sensor, why no evidence is coming, in plain words
    is_anomalous: bool = False
    learning: Mapping[int, str] = {}  # by sensor that is still to be learnt, how that stands
    unanswered: Sequence[int] = ()  # the sensors whose latest probes got no answer


class Model(NamedTuple):
    """What stays the same from one check to the next."""

    # How long each sensor may go without an answer. None for one that need not give any.
    answer_timeouts: Sequence[float | None]
    # For how many samples a draw of the watermark is held: the first of a check, and the rest.
    hold: int = 1
    escalated_hold: int = 1
    every: float = 1.0  # the mean rest between checks


class Check(NamedTuple):
    """A run of probes that has ended."""

    start_seq: int
    end_seq: int
    probes: int
    outcome: Literal["answered", "undecided", "alarm"]


class Method(ABC):
    """One plant's watermark and evidence.

    Each sample, call `observe` and then one of `act`, `pause` and `impose`.
    """

    __slots__ = ()
    model: Model

    @abstractmethod
    def observe(self, sample: Observation) -> float:
        """Returns the statistic."""

    @abstractmethod
    def act(self, base: list[float] | None, in_alarm: bool) -> Result: ...

    @abstractmethod
    def pause(self, base: list[float] | None) -> Result:
        """As `act`, with no watermark."""

    @abstractmethod
    def impose(self, u: list[float]) -> Result:
        """The plant gets this input in place of its controller's, with no watermark."""

    @abstractmethod
    def accuse(self) -> tuple[list[int], Cause]:
        """The alarm has just been raised. Returns the sensors that the evidence points to."""

    def convicted(self, threshold: float) -> list[int]:
        """The sensors whose own evidence has passed the threshold while the alarm stands."""
        return []

    @abstractmethod
    def reset(self) -> None:
        """Drop the evidence, as its alarm has been acknowledged."""

    @abstractmethod
    def save(self) -> Json:
        """What must outlive the process. Its keys share a snapshot with the guard's."""

    @abstractmethod
    def restore(self, snapshot: Json) -> None:
        """The plant may have been replaced since, so parts that no longer fit are left out."""

    @property
    @abstractmethod
    def standing(self) -> Result:
        """How it stands between samples."""

    @property
    def checks(self) -> Sequence[Check]:
        return ()

    @property
    @abstractmethod
    def gain(self) -> float | None:
        """The measured answer over the modelled one: 1 on a live plant, 0 under a replay."""

    @property
    @abstractmethod
    def budget_use(self) -> float:
        """The watermark's recent movement, as a share of what the design expects."""

    @property
    @abstractmethod
    def unscored(self) -> int:
        """How many of the latest inputs may carry a watermark that is still to be scored."""

    @abstractmethod
    def expected_answer(self, samples: int) -> Array | None:
        """By sample, output and input: what a watermark of 1, for one sample, adds to a reading.

        Row 0 is the next sample's. None while there is no model.
        """

    def set_setpoint(self, y: Array) -> None:  # noqa: B027 (only a controller has one)
        """Hold the plant at these outputs."""


def stored_or_default(stored: Any, default: list[Any]) -> list[Any]:
    """A stored list, unless a change of plant has left it the wrong length."""
    return list(stored) if stored is not None and len(stored) == len(default) else default
