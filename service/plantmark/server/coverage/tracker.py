"""Turns one plant's marks, and the silences between them, into its record. It does no I/O."""

from plantmark.loop.protection import NO_SAMPLE, SILENT
from plantmark.server.coverage.gaps import NO_RECORD, Gaps
from plantmark.server.coverage.pages import PageWriter
from plantmark.server.fleet.live import LivePlant
from plantmark.server.fleet.marks import Condition, longest_pause
from plantmark.store import PlantRecord

# A tracker is advanced far more often. After this, the process was frozen or the clock has leapt.
LONGEST_STEP = 300
# A clock that differs by less than this from the time that has passed was not set.
SMALLEST_LEAP = 0.5
SECONDS_TO_ARRIVE = 0.5


class Tracker:
    __slots__ = (
        "_condition", "_has_leapt", "_is_alarm", "_live", "_offset", "_record", "_until", "began",
        "gaps", "pages",
    )  # fmt: skip

    def __init__(self, record: PlantRecord, now: float, steady: float) -> None:
        """`steady` is the same moment as `now`, on a clock that is never set."""
        self.pages, self.gaps = PageWriter(record.id), Gaps()
        self._record, self._is_alarm, self._has_leapt = record, False, False
        self._live: LivePlant | None = None
        self._condition: Condition | None = None  # as of its last sample
        # A new plant reaches its tracker a moment after its creation, and has had no sample since.
        is_untouched = record.epoch == record.created and not record.state.last_sample
        is_new = is_untouched and 0 < now - record.last_ack < SECONDS_TO_ARRIVE
        self.began = self._until = record.last_ack if is_new else now
        self._offset = now - steady

    def advance(
        self, now: float, steady: float, record: PlantRecord, live: LivePlant | None, is_alarm: bool
    ) -> None:
        """Record up to now. Call it just before the plant's row changes, too."""
        leap, self._offset = now - steady - self._offset, now - steady
        set_back = -leap if leap < -SMALLEST_LEAP else 0.0
        self._record, self._is_alarm, self._has_leapt = record, is_alarm, leap > SMALLEST_LEAP
        if live is not self._live:
            self._live, self._condition = live, None
        # If the clock was set back, this much is still recorded as the clock read before.
        shift, last_sample = 0.0, live.last_sample if live else 0.0
        for mark in live.take_marks() if live else ():
            previous = mark.previous_sample + shift
            if mark.time < max(mark.previous_sample, self._until - SMALLEST_LEAP):
                shift = set_back
            self._carry_on(previous, mark.time + shift, is_sample=True)
            self._condition = mark.condition
        self._carry_on(last_sample + shift, now + set_back, is_sample=False)
        if set_back:
            self.pages.begin_lap()
            self._until = now
            # A last sample that was timed before the clock was set vouches for nothing after.
            self._condition = self._condition if last_sample <= now else None
        # The reason can change while the status does not.
        if live and self._condition and self._condition.state == "unguarded":
            latest = Condition.of(live.guard.protection)
            self._condition = latest if latest.state == "unguarded" else self._condition

    def note_no_record(self, since: float) -> None:
        """Say where the record had ended when this tracker began."""
        since = max(since, self._record.last_ack)  # a plant of the same id may have come before
        if since < self.began:
            self.gaps.add(self._record, since, self.began, Condition("unguarded", NO_RECORD))

    def _carry_on(self, last_sample: float, now: float, *, is_sample: bool) -> None:
        period = self._record.definition.sample_time
        if self._condition:
            is_unbroken = 0 <= now - last_sample <= longest_pause(period)
            # A sample vouches for one period, or until the next if that came soon enough.
            self._add(
                now if is_unbroken and is_sample else min(now, last_sample + period),
                self._condition,
            )
            if is_unbroken:
                return
        self._add_silence(now)

    def _add_silence(self, now: float) -> None:
        record = self._record
        if self._is_alarm:
            return self._add(now, Condition("alarm"))
        if record.standby:
            self._add(min(now, record.standby.until), Condition("standby"))
        has_sampled = self._condition or record.state.last_sample
        # The time that a clock leaps over looks like a silence.
        reason = NO_RECORD if self._has_leapt else SILENT if has_sampled else NO_SAMPLE
        self._add(now, Condition("unguarded", reason))

    def _add(self, finish: float, condition: Condition) -> None:
        if finish <= self._until:
            return
        start, self._until = self._until, finish
        # An operator's standby holds at once, and not from a slow loop's next sample.
        standby = self._record.standby
        if condition.state == "guarded" and standby and start < standby.until:
            condition = Condition("standby")
        if finish - start > LONGEST_STEP + longest_pause(self._record.definition.sample_time):
            condition = Condition("unguarded", NO_RECORD)
        else:
            area = self._record.definition.area
            self.pages.add(round(1000 * start), round(1000 * finish), condition, area)
        self.gaps.add(self._record, start, finish, condition)
