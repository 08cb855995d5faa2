"""Retunes and acknowledgements over REST, which go on through every fault."""

import time
from contextlib import contextmanager

from benchmarks.faults.plants import LEAST_ARL
from plantmark_client import ApiError, Unreachable

PAUSE = 0.2
# Long enough for most alarms to meet a fault, and for the plant to get over its replay.
ALARM_SECONDS = 8


def retune(api, sites, random, stop):
    while not stop.wait(PAUSE):
        site = random.choice(sites)
        with _may_go_unanswered(site):
            point = api.set_threshold(site.id, arl_h=LEAST_ARL * random.uniform(1, 10))
            site.history.thresholds.append(point["threshold"])


def acknowledge(api, sites, random, stop):
    while not stop.wait(PAUSE):
        if due := [site for site in sites if _is_due(site.history)]:
            site = random.choice(due)
            with _may_go_unanswered(site):
                api.acknowledge(site.id, "the replay is over")
                site.history.acks.append(time.time())


def _is_due(history):
    if not history.is_in_alarm:
        return False
    heard = history.alarms[-1].start
    return heard + ALARM_SECONDS < time.time() and max(history.acks, default=0) < heard


@contextmanager
def _may_go_unanswered(site):
    """A write that was not confirmed is owed nothing. Any other refusal is a defect."""
    try:
        yield
    except Unreachable:
        pass
    except ApiError as error:
        if error.status not in (502, 503, 504):
            site.history.errors.append(f"{error.status}: {error}")
