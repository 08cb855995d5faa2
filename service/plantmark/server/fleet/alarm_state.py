"""The life of a plant's alarm, as one replica knows it. A state machine with no I/O."""

from enum import Enum, auto

from plantmark.store import Event, PlantRecord


class Phase(Enum):
    CLEAR = auto()
    WITHHELD = auto()  # raised here; the gateway's reply waits for the store
    PENDING = auto()  # a gateway has heard it, and the store does not have it
    STORED = auto()


class Trigger(Enum):
    RAISED = auto()  # by this replica's guard
    REPORTED = auto()  # by a gateway or another replica
    TOLD = auto()  # the reply could wait no longer
    FENCED = auto()  # the plant was no longer ours, so the reply is never sent
    LATCHED = auto()  # the plant's row is in alarm
    ACKNOWLEDGED = auto()  # the row has an acknowledgement that covers this alarm
    ABSENT = auto()  # the row has neither, as after a restore


# Any other pair leaves the phase as it is. Once a gateway may have heard an alarm, the only way
# back to CLEAR is an acknowledgement.
TRANSITIONS = {
    (Phase.CLEAR, Trigger.RAISED): Phase.WITHHELD,
    (Phase.CLEAR, Trigger.REPORTED): Phase.PENDING,
    (Phase.CLEAR, Trigger.LATCHED): Phase.STORED,
    (Phase.WITHHELD, Trigger.TOLD): Phase.PENDING,
    (Phase.WITHHELD, Trigger.REPORTED): Phase.PENDING,
    (Phase.WITHHELD, Trigger.FENCED): Phase.CLEAR,
    (Phase.WITHHELD, Trigger.LATCHED): Phase.STORED,
    (Phase.WITHHELD, Trigger.ACKNOWLEDGED): Phase.CLEAR,
    (Phase.PENDING, Trigger.LATCHED): Phase.STORED,
    (Phase.PENDING, Trigger.ACKNOWLEDGED): Phase.CLEAR,
    (Phase.STORED, Trigger.ACKNOWLEDGED): Phase.CLEAR,
    (Phase.STORED, Trigger.ABSENT): Phase.PENDING,
}


class AlarmStates:
    """Every plant's machine. An alarm is its event, and its time tells it from any other."""

    def __init__(self) -> None:
        self._states: dict[str, tuple[Phase, Event]] = {}

    def phase(self, plant: str) -> Phase:
        return self._states[plant][0] if plant in self._states else Phase.CLEAR

    def alarm(self, plant: str) -> Event | None:
        return self._states[plant][1] if plant in self._states else None

    def is_unstored(self, plant: str) -> bool:
        return plant in self._states and self._states[plant][0] is not Phase.STORED

    def in_phase(self, wanted: Phase) -> list[Event]:
        return [alarm for phase, alarm in self._states.values() if phase is wanted]

    def begin(self, trigger: Trigger, alarm: Event) -> None:
        """Take in an alarm. One that the plant has already is kept in its place."""
        self._move(trigger, self.alarm(str(alarm.plant)) or alarm)

    def advance(self, trigger: Trigger, alarm: Event) -> None:
        """Take in what became of an alarm, unless it has ended or been replaced meanwhile."""
        if self.alarm(str(alarm.plant)) is alarm:
            self._move(trigger, alarm)

    def read_row(self, row: PlantRecord) -> None:
        known = self.alarm(row.id)
        if row.alarm:
            is_same = known is not None and known.time == row.last_alarm
            self._move(Trigger.LATCHED, known if known and is_same else _alarm_in(row))
        elif known:
            is_over = known.time <= row.acknowledged_until
            self._move(Trigger.ACKNOWLEDGED if is_over else Trigger.ABSENT, known)

    def forget(self, plant: str) -> None:
        """The plant no longer exists."""
        self._states.pop(plant, None)

    def _move(self, trigger: Trigger, alarm: Event) -> None:
        plant = str(alarm.plant)
        phase = TRANSITIONS.get((self.phase(plant), trigger), self.phase(plant))
        if phase is Phase.CLEAR:
            self.forget(plant)
        else:
            self._states[plant] = phase, alarm


def secondhand_alarm(row: PlantRecord, time: float, suspects: list[str]) -> Event:
    """An alarm that was raised elsewhere. Its owner adds the rest to the event, if it can."""
    details = {"seq": None, "statistic": None, "threshold": row.definition.threshold}
    return Event(time, row.id, "alarm", None, {**details, "suspects": suspects})


def _alarm_in(row: PlantRecord) -> Event:
    return secondhand_alarm(row, row.last_alarm, row.suspects)
