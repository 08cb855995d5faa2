"""What a live plant leaves for the record of its coverage: a mark wherever its state changes."""

from typing import Literal, NamedTuple

from plantmark.loop.protection import Protection, silence_allowed

State = Literal["guarded", "alarm", "standby", "learning", "unguarded"]

# Samples that are further apart than this leave a gap. It is far less than the silence for which
# a plant still reads as guarded, because afterwards we know that no sample came.
PAUSE_SECONDS, PAUSE_PERIODS = 2.0, 2


class Condition(NamedTuple):
    state: State
    reason: str | None = None  # only for `unguarded`

    @classmethod
    def of(cls, protection: Protection) -> "Condition":
        status = protection.status
        if not protection.reason:
            return cls("guarded")
        if status == "alarm" or status == "standby" or status == "learning":
            return cls(status)
        return cls("unguarded", protection.reason)


class Mark(NamedTuple):
    """A sample that changed the plant's state, or that ended a pause."""

    previous_sample: float
    time: float
    condition: Condition


def longest_pause(sample_time: float) -> float:
    return min(PAUSE_SECONDS + PAUSE_PERIODS * sample_time, silence_allowed(sample_time))
