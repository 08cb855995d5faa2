"""One entry of an area's matrix of responses: what is known of one valve on one reading."""

from typing import NamedTuple

from plantmark.areas.answers import AnswerTest
from plantmark.detection.probe.plan import Plan
from plantmark.detection.probe.response import Response

# By chance a recording passes this less than once in 1e12 tries.
SIGNIFICANT = 6.0
# A response that is this significant may be real. By chance one fit in 500 is.
SUSPECTED = 2.0
# With `size: auto`, a routine probe that gets no answer grows by GROWTH, and one that does shrinks
# a little. They balance when this share of checks escalates. An escalation costs about ten routine
# probes' travel, and a larger size would cost more than it saves.
GROWTH, ESCALATED_SHARE = 1.2, 0.025
# In nats of silence. After so much from the first valve, a second is asked, to tell a replay from
# a valve that has stuck. The second is left again sooner.
FIRST_DOUBT, SECOND_DOUBT = 5.0, 2.0


class ValveId(NamedTuple):
    plant: str
    input: int


class Fitted(NamedTuple):
    """What learning found. Only a relearn replaces it, once it has a plan that is good.

    A response that is not significant is kept too. It is mostly the fit's own error, and so it
    bounds what the valve may be doing to the reading.
    """

    response: Response
    significance: float = SIGNIFICANT
    stage: int = 0
    plan: Plan | None = None  # if the reading can be checked by this valve
    is_settled: bool = False  # the reading makes do with it, though it may not be clear
    valve_name: str = ""

    @property
    def is_good(self) -> bool:
        """Whether the reading needs no better."""
        return bool(self.plan and (self.is_settled or self.plan.is_clear))


class Link:
    __slots__ = (
        "answers", "fitted", "heard_in", "id", "is_heard", "is_inner_loop", "is_lost", "level",
        "plan", "response", "size", "strikes",
    )  # fmt: skip

    def __init__(self, id: ValveId, fitted: Fitted, least_gain: float) -> None:
        self.id, self.fitted, self.response, self.plan = id, fitted, fitted.response, fitted.plan
        self.is_heard = fitted.significance >= SIGNIFICANT
        #: The valve may be a master, which sets the reading's own loop.
        self.is_inner_loop = False
        self.answers = AnswerTest(least_gain)
        #: Of a routine probe, once `size: auto` has changed it.
        self.size = 0.0
        #: Each set of open loops with which it has answered, and the reading at its last answer.
        self.heard_in: list[list[str]] = []
        self.level = 0.0
        #: The checks in a row in which it was silent while another valve was answered.
        self.strikes = 0
        #: Its valve moves, and this reading no longer hears it.
        self.is_lost = False

    @property
    def is_good(self) -> bool:
        return self.fitted.is_good

    @property
    def is_final(self) -> bool:
        """Whether a lesson that is given for other readings should leave it alone."""
        return bool(self.plan and (self.plan.is_clear or (self.is_good and self.answers.probes)))

    @property
    def is_mute(self) -> bool:
        """Whether its valve's probes are known not to be reaching the reading."""
        return bool(self.strikes) or (self.answers.is_silent and self.answers.doubt >= SECOND_DOUBT)

    @property
    def routine_size(self) -> float:
        assert self.plan
        drive, first = self.plan.drive, self.plan.first_size
        if not (drive.is_size_auto and self.size):
            return first
        # The noise may have fallen since the loop was learnt, but seldom by more than half.
        return min(max(self.size, first / 2), drive.peak)

    def adapt(self, size: float, *, is_answered: bool) -> None:
        """After a routine probe of this size. One that a limit keeps small must not grow unseen."""
        power = -ESCALATED_SHARE / (1 - ESCALATED_SHARE) if is_answered else 1
        self.size = min(self.routine_size, GROWTH * size) * GROWTH**power
