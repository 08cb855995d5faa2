"""Each check reads a ledger and yields what went wrong."""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np

# By how much the stored coverage of a strike may differ from what the gateway saw, and by how much
# it may fall short where a replica was killed or the database was lost.
FEW_SECONDS, LOST_SECONDS = 5, 60
# A gateway sees a plant as guarded from a reply that says so until the next, for this long at most.
REPLY_LASTS = 1.0


def lost_writes(ledger):
    for plant, history in ledger.plants.items():
        changes = [event["details"] for event in history.events_of("plant_created", "retune")]
        stored = [change["threshold"] for change in changes]
        for threshold in history.thresholds:
            if threshold not in stored:
                yield f"{plant}: the threshold {threshold} was confirmed, and has no event"
        # A retune that timed out may land late, so the events' order is the one that counts.
        for earlier, later in pairwise(changes):
            if later["previous_threshold"] != earlier["threshold"]:
                yield f"{plant}: the threshold {earlier['threshold']} was gone by the next retune"
        for state in history.states:
            if [state["threshold"]] != stored[-1:]:
                yield f"{plant}: a replica ends with the threshold {state['threshold']}"
        yield from _lost_acks(plant, history)


def _lost_acks(plant, history):
    events = history.events_of("alarm", "ack")
    for confirmed in history.acks:
        if _last(events, confirmed) != "ack":
            yield f"{plant}: the ack confirmed at {confirmed:.3f} has no event"
    if _last(events) == "ack" and any(_final_latches(history)):
        yield f"{plant}: still in alarm after its ack"


def lost_alarms(ledger):
    for plant, history in ledger.plants.items():
        events = history.events_of("alarm", "ack")
        for heard in history.alarms:
            acks = [e for e in history.events_of("ack") if heard.start < e["time"] <= heard.end]
            if _last(events, heard.start) != "alarm":
                yield f"{plant}: the alarm heard at {heard.start:.3f} is not in the store"
            elif heard.end < math.inf and not acks:
                yield f"{plant}: the alarm went away at {heard.end:.3f} with no ack"
        if _last(events) == "alarm" and not all(_final_latches(history)):
            yield f"{plant}: its last alarm has no ack, and is not latched everywhere"


def _last(events, until=math.inf):
    return next((event["type"] for event in reversed(events) if event["time"] <= until), None)


def _final_latches(history):
    return [history.is_in_alarm, *(state["alarm"] for state in history.states)]


def wrongly_guarded(ledger):
    for plant, history in ledger.plants.items():
        for seen in sightings_in_lapses(history):
            if seen.guarded:
                yield f"{plant}: {seen.source} showed it as guarded at {seen.asked:.3f}"
    if not any(map(sightings_in_lapses, ledger.plants.values())):
        yield "no plant was seen while it was not guarded, so nothing was checked"


def sightings_in_lapses(history):
    return [
        seen
        for seen in history.sightings
        if any(lapse.start < seen.asked and seen.answered < lapse.end for lapse in history.lapses)
    ]


def wrong_coverage(ledger):
    for plant, history in ledger.plants.items():
        for recorded in history.coverage:
            excess, start = coverage_excess(history, recorded), recorded.span.start
            if excess > FEW_SECONDS:
                yield f"{plant}: from {start:.3f}, the record overstates by {excess:.1f} s"
            elif -excess > (LOST_SECONDS if recorded.may_be_lost else FEW_SECONDS):
                yield f"{plant}: from {start:.3f}, the record understates by {-excess:.1f} s"
    if not any(each.guarded_seconds for h in ledger.plants.values() for each in h.coverage):
        yield "no guarded time is on record, so none was compared"


def coverage_excess(history, recorded):
    """The seconds that are stored as guarded, less those that the gateway saw as guarded."""
    times, span = np.array(history.replies), recorded.span
    ends = np.minimum(np.append(times[1:], math.inf), times + REPLY_LASTS)
    lengths = ends.clip(span.start, span.end) - times.clip(span.start, span.end)
    return recorded.guarded_seconds - lengths[np.array(history.guarded, dtype=bool)].sum()


def fenced_writes(ledger):
    yield from ledger.fenced_saves
    if not ledger.saves:
        yield "PostgreSQL witnessed no save at all, so nothing was checked"


def false_alarms(ledger):
    for plant, history in ledger.plants.items():
        raised = [event["time"] for event in history.events_of("alarm")]
        for time in raised + [heard.start for heard in history.alarms]:
            if not any(replay.start <= time <= replay.end for replay in history.replays):
                yield f"{plant}: an alarm at {time:.3f}, with no replay"


def missed_replays(ledger):
    for plant, history in ledger.plants.items():
        yield from [f"{plant}: a replay raised no alarm"] * history.missed_replays


def errors(ledger):
    for plant, history in ledger.plants.items():
        yield from (f"{plant}: {error}" for error in history.errors)


def slow_recovery(ledger, limit):
    if (gaps := control_gaps(ledger, "kill")) and (p95 := percentile(gaps, 95)) > limit:
        yield f"after kill -9, control was back in {p95:.2f} s at the 95th percentile"


def control_gaps(ledger, kind):
    """For each plant struck by each fault of a kind, the longest time between replies in time."""
    gaps = []
    for fault in (fault for fault in ledger.faults if fault.kind == kind):
        for history in (ledger.plants[plant] for plant in fault.plants):
            times = _replies_around(history.replies, fault.span)
            start, end = fault.span.start, times[-1]
            if not any(each.start <= end and start <= each.end for each in history.silences):
                gaps.append(max(later - earlier for earlier, later in pairwise(times)))
    return gaps


def _replies_around(replies, span):
    """From the last before the span to the first after it."""
    first, last = bisect_right(replies, span.start), bisect_right(replies, span.end)
    return [span.start, *replies, math.inf][first : last + 2]


def percentile(values, rank):
    return float(np.percentile(values, rank, method="inverted_cdf"))


def findings(ledger, recovery_limit=math.inf):
    """What each check found, by its name."""
    losses = lost_writes, lost_alarms, wrongly_guarded, wrong_coverage, fenced_writes
    checks = *losses, false_alarms, missed_replays, errors
    found = {check.__name__: list(check(ledger)) for check in checks}
    return found | {"slow_recovery": list(slow_recovery(ledger, recovery_limit))}
