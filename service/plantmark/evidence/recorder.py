"""Follows one guard's samples. Each costs one write; the rest is done a block at a time."""

import itertools
import math
import struct
from collections.abc import Sequence

from plantmark.detection.method import Json
from plantmark.detection.repeats import BLOCK
from plantmark.evidence import findings
from plantmark.evidence.archive import RECENT_BLOCKS, Archive, Rows, layout_for, packable
from plantmark.evidence.columns import rounded
from plantmark.evidence.healthy import HealthyProbes
from plantmark.evidence.mean_answers import answers_of
from plantmark.evidence.moves import probe_lags
from plantmark.evidence.onset import RAISED, Onset, onset_of
from plantmark.evidence.record import dating_of, record_of, trend_of
from plantmark.evidence.scene import Scene
from plantmark.evidence.timeline import Timeline
from plantmark.loop import Guard, Verdict
from plantmark.loop.guard import longest_wait

SPARKLINE_POINTS = 24
# An answered probe is looked for this often, in samples: before it can leave the recent history.
KEEP_EVERY = 4 * BLOCK

# Plants that start together must not all close their blocks on the same sample.
_phases = itertools.cycle(range(BLOCK))


class Recorder:
    __slots__ = (
        "_archive",
        "_closed",
        "_dating",
        "_filled",
        "_first_dating",
        "_guard",
        "_has_checks",
        "_healthy",
        "_last_cleared",
        "_last_in_alarm",
        "_last_onset",
        "_longest_wait",
        "_next_keep",
        "_now",
        "_open",
        "_origin",
        "_pack_into",
        "_row_size",
        "_seq",
        "_start",
        "_timeline",
        "_unscored",
        "_verdict",
    )  # fmt: skip

    def __init__(
        self, guard: Guard, *, phase: int | None = None, saved: Json | None = None
    ) -> None:
        """`phase` fixes where the blocks end, for a seeded run. `saved` holds an earlier `save`."""
        self._guard, plant = guard, guard.blueprint.plant
        outputs, inputs = len(plant.output_signals), len(plant.input_signals)
        layout = layout_for(outputs, inputs, plant.controller.type == "external")
        self._pack_into, self._archive = layout.pack_into, Archive(layout)
        self._row_size = layout.row.itemsize
        self._timeline, self._healthy = Timeline(plant.sample_time), HealthyProbes()
        self._origin = guard.samples
        self._longest_wait = longest_wait(plant.sample_time)
        self._seq, self._now, self._has_checks = -2, 0.0, guard.has_checks

        # The first block is short. It is padded with blanks, which have negative indices.
        blanks = next(_phases) if phase is None else phase % BLOCK
        self._open, self._filled = bytearray(layout.blank * BLOCK), blanks
        self._start = self._closed = -blanks
        self._next_keep = self._unscored = 0
        # The ends of the last block that closed in alarm, and of the last such that is over.
        self._last_in_alarm = self._last_cleared = 0
        # Of the last alarm, until the plant answers again. The first is from an earlier process.
        self._first_dating = self._dating = (saved or {}).get("onset")
        self._last_onset = Onset(None, 0, 0) if self._dating else None
        self._verdict: Verdict | None = None
        guard.on_calm = self._add_calm

    def add(
        self,
        seq: int,
        now: float,
        y: Sequence[float | None],
        u_base: Sequence[float] | None,
        verdict: Verdict,
    ) -> None:
        """Call after each new sample. If that was a calm one, the guard hands it on later."""
        if self._guard.is_behind:
            return
        self._verdict = verdict
        if seq != self._seq + 1 or now - self._now > self._longest_wait:
            self._note_gap(seq, now)
        self._seq, self._now = seq, now
        rest = [*self._guard.result.watermark, *u_base] if u_base else self._guard.result.watermark
        at = self._filled * self._row_size
        try:
            self._pack_into(self._open, at, *y, verdict.statistic, *rest)
        except (struct.error, OverflowError):
            self._pack_into(self._open, at, *packable(y, [verdict.statistic, *rest]))
        self._filled += 1
        if self._has_checks and verdict.statistic and not verdict.alarm:
            # An alarm ends its check, and the guard then forgets the probes that it never scored.
            self._unscored = self._guard.method.unscored
        if self._filled == BLOCK:
            self._close_block(verdict)

    def _add_calm(self, readings: list[float], now: float) -> None:
        if not (verdict := self._verdict):
            return
        outputs, rest = (
            self._archive.layout.outputs,
            [verdict.statistic, *self._guard.result.watermark],
        )
        period = (now - self._now) * outputs / len(readings)
        for y in zip(*[iter(readings)] * outputs):
            self._pack_into(self._open, self._filled * self._row_size, *y, *rest)
            self._seq, self._now, self._filled = self._seq + 1, self._now + period, self._filled + 1
            if self._filled == BLOCK:
                self._close_block(verdict)
        self._now = now

    def record(self) -> Json:
        """The evidence for the alarm that the last sample raised."""
        scene = self._scene()
        found = findings.in_readings(scene)
        onset = onset_of(scene, found)
        if self._last_onset and not self._guard.protection.last_answer:
            # It has not answered since the last alarm was acknowledged, so that one never ended.
            earliest, estimate, _ = min(self._last_onset, onset, key=lambda each: each.estimate)
            onset = Onset(earliest, estimate, onset.latest)
        else:
            self._first_dating = None
        self._last_onset = onset
        if faded := findings.fade(scene, self._last_cleared, onset.estimate):
            found.append(faded)
        answers = answers_of(scene, onset, self._healthy)
        record = record_of(scene, onset, found, answers, self._first_dating)
        self._dating = dating_of(record)
        return record

    def save(self) -> Json:
        """The onset of an alarm whose cause may still be there. It must outlive a restart."""
        if self._guard.protection.last_answer and not self._guard.alarm:
            self._dating = self._first_dating = self._last_onset = None
        return {"onset": self._dating} if self._dating else {}

    def trend(self, delay: float = 0.0) -> Json:
        """The past up to `delay` seconds ago, with no watermark and nothing of checks to come."""
        return trend_of(self._scene(), self._samples_in(delay))

    def _samples_in(self, delay: float) -> int:
        """Probes are scored as samples come, so a stream that pauses must not be caught up with."""
        return math.ceil(delay / self._guard.blueprint.plant.sample_time)

    def sparkline(self, delay: float = 0.0) -> Json:
        """The first output up to `delay` seconds ago, in a few points."""
        self._guard.hand_on_calm()
        withheld, stride = self._samples_in(delay), BLOCK
        blocks = math.ceil(max(withheld - self._filled, 0) / BLOCK)
        points = self._archive.sketch(SPARKLINE_POINTS + blocks)
        points = points[: max(len(points) - blocks, 0)]
        if len(points) < SPARKLINE_POINTS // 2:
            readings = self._recent()["y"][:, 0]
            readings = readings[: max(len(readings) - withheld, 0)]
            stride = len(readings) // SPARKLINE_POINTS + 1
            points = readings[::stride].tolist()
        seconds = max(len(points) - 1, 0) * stride * self._guard.blueprint.plant.sample_time
        return {"y": rounded(points), "seconds": seconds}

    @property
    def _count(self) -> int:
        return self._closed + self._filled

    def _recent(self) -> Rows:
        rows = self._archive.followed_by(self._open[: self._filled * self._row_size])
        return rows[max(len(rows) - self._count, 0) :]

    def _scene(self) -> Scene:
        self._guard.hand_on_calm()
        count = self._count
        timeline = self._timeline.until(count - 1, self._seq, self._now)
        outline = self._archive.outline(self._start)
        unscored = max(self._guard.method.unscored, self._unscored + 1)
        return Scene(self._guard, timeline, count, self._recent(), outline, unscored, self._origin)

    def _note_gap(self, seq: int, now: float) -> None:
        if count := self._count:
            self._timeline.mark(count - 1, self._seq, self._now)
        self._timeline.mark(count, seq, now)

    def _close_block(self, verdict: Verdict) -> None:
        guard, archive = self._guard, self._archive
        self._closed = end = self._closed + BLOCK
        is_calm = verdict.statistic <= RAISED or (
            verdict.alarm and self._last_in_alarm == end - BLOCK
        )
        archive.add(bytes(self._open), guard.method.gain, is_calm=is_calm)
        self._filled = 0
        self._timeline.follow(end - 1, self._seq, self._now)
        if verdict.alarm:
            self._last_in_alarm = end
        else:
            self._last_cleared = self._last_in_alarm
        if end >= self._next_keep and guard.method.checks:
            self._keep_an_answer()

    def _keep_an_answer(self) -> None:
        self._next_keep, lags = self._closed + KEEP_EVERY, probe_lags(self._guard.method.model.hold)
        for check in reversed(self._guard.method.checks):
            age = self._seq - check.start_seq
            if age >= RECENT_BLOCKS * BLOCK:
                return
            if check.outcome == "answered" and age >= lags[-1]:
                rows, start = (
                    self._archive.last(RECENT_BLOCKS),
                    self._timeline.index_of(check.start_seq),
                )
                self._healthy.keep(rows, self._closed - len(rows), start, lags)
                self._next_keep += 2 * KEEP_EVERY
                return
