"""After something that befalls a whole site at once, its valves do not all move at once."""

import numpy as np
import pytest

from plantmark.detection.permits import LoopLimit
from plantmark.plant.values import MOST_PLANTS_IN_AN_AREA
from plantmark.simulation.field_loops import FieldLoop
from plantmark.simulation.trials import Trial
from plantmark.study.field_setups import field_setup

LOOPS, MOST_AT_PEAK, SIZE = 300, 32, 4


def site(kind, loops):
    setup, limit = field_setup(kind), LoopLimit(MOST_AT_PEAK)
    early_limit = LoopLimit(MOST_PLANTS_IN_AN_AREA)
    guard, trials = setup.learnt(0).guard, []
    for seed in range(loops):
        loop = FieldLoop(setup.kind, seed)
        trials.append(Trial(setup.blueprint, guard.threshold, loop, seed, guard.learnt))
        permits = trials[-1].guard.permits
        permits.peak_limit, permits.early_limit = limit, early_limit
    return trials


def most_moving(trials, samples, *, is_frozen=False):
    """The most valves that are off their controller's output at once."""
    most = 0
    for _ in range(samples):
        verdicts = [trial.step(trial.reading if is_frozen else None) for trial in trials]
        sizes = np.abs([verdict.u[0] for verdict in verdicts])
        assert np.sum(sizes > SIZE) <= MOST_AT_PEAK
        most = max(most, np.count_nonzero(sizes))
    return most


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["temperature", "flow", "level"])
def test_at_most_a_third_move_after_a_start_an_outage_a_freeze_or_an_acknowledgement(kind):
    trials = site(kind, LOOPS)
    found = {"start": most_moving(trials, 150)}
    for trial in trials:
        trial.seq += 1000
    found["outage"] = most_moving(trials, 150)
    found["freeze"] = most_moving(trials, 250, is_frozen=True)
    for trial in trials:
        trial.guard.raise_alarm()
        trial.guard.acknowledge()
    found["acknowledgement"] = most_moving(trials, 150)
    assert min(found.values()) > 0 and max(found.values()) <= LOOPS / 3, found


def test_a_loop_that_waits_for_its_turn_at_peak_is_not_guarded():
    [trial] = site("flow", 1)
    trial.until(lambda verdict: verdict.guarded, 300)
    trial.guard.permits.peak_limit = LoopLimit(0)
    verdicts = [trial.step(trial.reading) for _ in range(150)]
    assert not verdicts[-1].guarded and max(abs(each.u[0]) for each in verdicts) == SIZE
    assert "waiting its turn" in trial.guard.protection.reason
