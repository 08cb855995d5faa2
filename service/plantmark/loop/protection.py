"""Whether a plant is guarded now. The stream, REST, the metrics and the console all ask here."""

from typing import Literal, NamedTuple

Status = Literal["alarm", "standby", "learning", "anomaly", "blind", "warming_up", "ok"]

SILENT_SECONDS, SILENT_PERIODS = 10, 3

IN_ALARM = "the readings do not answer the watermark, and the alarm is not yet acknowledged"
IN_STANDBY = "it is in standby, so no watermark is sent"
AT_LIMIT = "its valve has run to a limit, so no watermark is sent"
NO_SAMPLE = "no sample has arrived yet"
SILENT = "no new sample is arriving"
OVERDUE = "its last answer to the watermark is too long ago"


class Standing(NamedTuple):
    guarded: bool
    status: Status
    reason: str | None  # why it is not guarded


class Protection(NamedTuple):
    """How a plant stood at its last new sample, and when the clock alone will end that."""

    status: Status = "warming_up"
    reason: str | None = NO_SAMPLE
    last_sample: float = 0.0
    last_answer: float = 0.0  # by when every sensor had answered; 0 if one never has
    sample_due: float = 0.0
    answer_due: float = 0.0
    unanswered: bool = False

    def at(self, now: float, *, standby: bool = False) -> Standing:
        """`standby` is an operator's, which holds even while no samples come."""
        if self.status == "alarm":
            return Standing(False, "alarm", IN_ALARM)
        if self.unanswered:
            return Standing(False, "blind", self.reason)
        if standby:
            reason = self.reason if self.status == "standby" else None
            return Standing(False, "standby", reason or IN_STANDBY)
        if self.last_sample and now > self.sample_due:
            return Standing(False, "blind", SILENT)
        if self.reason is None and now > self.answer_due:
            return Standing(False, "standby" if self.status == "standby" else "blind", OVERDUE)
        return Standing(self.reason is None, self.status, self.reason)


def silence_allowed(sample_time: float) -> float:
    return SILENT_SECONDS + SILENT_PERIODS * sample_time
