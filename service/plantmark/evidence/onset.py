"""When the readings stopped answering: an estimate, and a range that should hold the truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plantmark.detection.repeats import BLOCK
from plantmark.evidence.findings import Finding
from plantmark.evidence.moves import probe_span
from plantmark.evidence.scene import Scene

# A live plant's statistic is above this about one time in twenty.
RAISED = 3.0


class Onset(NamedTuple):
    """In indices. `earliest` is None if the history does not reach back to a live plant."""

    earliest: int | None
    estimate: int
    latest: int


def onset_of(scene: Scene, findings: Sequence[Finding]) -> Onset:
    has_checks = scene.guard.has_checks
    onset = _between_checks(scene) if has_checks else _start_of_rise(scene)
    dated = [finding for finding in findings if finding.dates_the_onset]
    if not dated or (found := min(dated, key=lambda each: each.start)).start > onset.latest:
        return onset
    # A fingerprint is first met some way into a repeat, and a rising statistic may know better.
    estimate = found.start if found.is_exact or has_checks else min(found.start, onset.estimate)
    bound = min(estimate, found.start if found.is_exact else max(found.start - 3 * BLOCK, 0))
    earliest = None if onset.earliest is None else min(onset.earliest, bound)
    return Onset(earliest, estimate, found.start)


def _start_of_rise(scene: Scene) -> Onset:
    """A CUSUM's likeliest change point is where it last left its floor."""
    indices, _, statistic, _ = scene.points
    low = np.flatnonzero(statistic <= RAISED)
    if not len(low):
        return Onset(None, int(indices[0]), int(indices[0]))
    # A mixture of several sensors' sums is seldom quite 0.
    before = statistic[: low[-1] + 1]
    floor = np.flatnonzero(before <= np.sort(before)[len(before) // 3])[-1]
    estimate, latest = (int(indices[min(at + 1, len(indices) - 1)]) for at in (floor, low[-1]))
    # A replay's first scores may go its way, and a watermark that is boosted starts faint.
    earliest = int(indices[floor]) - (scene.count - estimate)
    return Onset(earliest if earliest >= 0 else None, estimate, latest)


def _between_checks(scene: Scene) -> Onset:
    """A resting plant gives no evidence, so all is equally likely since the last answer."""
    guard, timeline, (indices, _, statistic, _) = scene.guard, scene.timeline, scene.points
    calm = np.flatnonzero(statistic <= RAISED / 2)
    latest = int(indices[calm[-1] if len(calm) else 0])
    earliest, answered = _last_answers(scene)
    if earliest is None:
        return Onset(None, min(answered, latest), latest)
    asked = [timeline.index_of(check.start_seq) for check in guard.method.checks]
    unanswered = min((index for index in asked if index >= answered), default=latest)
    latest = max(latest, answered)
    return Onset(earliest, min((answered + unanswered) // 2, latest), latest)


def _last_answers(scene: Scene) -> tuple[int | None, int]:
    """When the plant was last surely live, and the end of the last probes that were answered."""
    guard, timeline = scene.guard, scene.timeline
    if answered := [check for check in guard.method.checks if check.outcome == "answered"]:
        # A recording passes about one check in ten by chance, but seldom two in a row.
        return timeline.index_of(answered[-2:][0].start_seq), timeline.index_of(
            answered[-1].end_seq
        )
    # It may have answered while it learnt, or more checks ago than the guard remembers.
    time = guard.protection.last_answer
    if time and (index := timeline.index_at(time)) is not None:
        return max(index - probe_span(guard.method.model.hold), 0), index
    return None, 0
