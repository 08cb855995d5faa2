"""All that a guard needs of a method. Values are deviations from nominal, and times are samples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from plantmark.control.algebra import Array, Mask

Json = dict[str, Any]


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

    __slots__ = (
        "answered", "checks", "hold", "insistent_hold", "is_anomalous", "is_awaited", "is_learning",
        "learnt", "may_learn", "obstacle", "patience", "statistic", "watermark",
    )  # fmt: skip

    def __init__(self) -> None:
        self.statistic = 0.0
        #: The part of the last input that was watermark.
        self.watermark: list[float] = []
        #: How long each sensor may go without an answer. None for one that the watermark misses.
        self.patience: Sequence[float | None] = ()
        #: The sensors that have just been heard to answer. The guard empties it.
        self.answered: list[int] = []
        #: Why the method is getting no evidence, in plain words, if that is so.
        self.obstacle: str | None = None
        #: Set by the guard while it waits for a first answer.
        self.is_awaited = False
        self.is_anomalous = self.is_learning = False
        self.may_learn = True
        self.learnt: Json | None = None
        self.checks: Sequence[Check] = ()
        #: For how many samples a draw of the watermark is held: the first of a check, and the rest.
        self.hold = self.insistent_hold = 1

    @abstractmethod
    def observe(
        self,
        seq: int,
        y: list[float],
        present: Mask | None,
        base: list[float] | None,
        applied: bool,
        standby: bool,
    ) -> None:
        """Take in a sample. An absent reading is 0, unless it was merely out of range."""

    @abstractmethod
    def lose(self, samples: int) -> None:
        """These samples never came. The next call is to `observe`."""

    @abstractmethod
    def act(self, base: list[float] | None, in_alarm: bool) -> list[float] | None:
        """Set the watermark. A method that is also the controller returns the whole input."""

    @abstractmethod
    def pause(self, base: list[float] | None) -> list[float] | None:
        """As `act`, with no watermark."""

    @abstractmethod
    def impose(self, u: list[float]) -> None:
        """The plant gets this input in place of its controller's, with no watermark."""

    @abstractmethod
    def accuse(self) -> list[int]:
        """The alarm has just been raised. Returns the sensors that the evidence points to."""

    def convicted(self, threshold: float) -> list[int]:
        """The sensors whose own evidence has passed the threshold while the alarm stands."""
        return []

    @abstractmethod
    def reset(self) -> None:
        """Drop the evidence: its alarm has been acknowledged."""

    @abstractmethod
    def save(self) -> Json:
        """What must outlive the process. Its keys share a snapshot with the guard's."""

    @abstractmethod
    def restore(self, snapshot: Json) -> None:
        """The plant may have been replaced since, so parts that no longer fit are left out."""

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

    def check_now(self) -> None:  # noqa: B027 (a method that tests at every sample has no need)
        """Something looks odd, so test the plant without waiting."""

    def relearn(self) -> None:  # noqa: B027 (only some methods learn)
        """Drop the model, and learn another."""

    def set_setpoint(self, y: Array) -> None:  # noqa: B027 (only a controller has one)
        """Hold the plant at these outputs."""


def fitting(stored: Any, fresh: list[Any]) -> list[Any]:
    """A stored list, unless a change of plant has left it the wrong length."""
    return list(stored) if stored is not None and len(stored) == len(fresh) else fresh
