"""The bets, the discards and the shares of false alarms, with every sign enumerated."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from plantmark.areas.evidence import Bet, Evidence, PooledTest, Probe, score
from plantmark.detection.probe.filters import Measurement
from tests.support.areas import Lags, lag_document

G0, EVERY = 0.3, 60
FILTER = SimpleNamespace(lead=25)


def settle(evidence, *, missing=0.0, may_accuse=True, **probe):
    """A probe of 8 that gets no answer at all."""
    start = evidence.last_bet_at + EVERY
    window, probe = range(start, start + 10), Probe(0, start, 8.0, **probe)
    evidence.place(probe, FILTER, window, 10.0, None, may_accuse=may_accuse)
    return evidence.settle(evidence.open.popleft(), Measurement(0, 8.0, 0, 0, missing))


@pytest.mark.parametrize("failure", ["missing", "undelivered"])
def test_a_probe_that_the_link_mostly_failed_is_discarded(failure):
    evidence = Evidence(G0, EVERY)
    assert settle(evidence, **{failure: 0.6}) is None and evidence.log_r < -700
    assert settle(evidence, **{failure: 0.4}) == pytest.approx(math.log(2 / (1 + math.exp(-3))))


def test_a_link_that_may_not_accuse_adds_no_evidence():
    evidence = Evidence(G0, EVERY)
    assert settle(evidence, may_accuse=False) > 0 and evidence.log_r < -700


@pytest.mark.parametrize(("loop", "cancelled"), [(4, 12), (7, 14), (10, 10), (40, 40)])
def test_the_period_that_is_subtracted_never_reaches_into_its_probe(loop, cancelled):
    past, evidence = np.tile(np.random.default_rng(0).normal(size=loop), 30), Evidence(G0, EVERY)
    evidence.place(Probe(0, 0), FILTER, range(10), 1.0, past, may_accuse=True)
    assert evidence.open[0].period == cancelled


def statistic_at(log_r, documents):
    unit = Lags({})
    for id, document in documents.items():
        unit.add(id, document)
    member = unit.guards["a"].member
    member.readings[0].checking.evidence.log_r = log_r
    return member.statistic


def test_a_plants_readings_and_its_area_share_the_odds_of_an_alarm():
    one = lag_document()
    four = one | {"outputs": [{"name": name} for name in "wxyz"]}
    assert statistic_at(10, {"a": one}) == 10
    assert statistic_at(10, {"a": four}) == pytest.approx(10 - math.log(4))
    assert statistic_at(10, {"a": one, "b": one}) == pytest.approx(10 - math.log(2))


def test_the_pooled_threshold_keeps_the_strictest_promise_with_half_its_odds():
    promises = [(math.log(1e6 / 100), 100), (math.log(1e8 / 400), 400)]
    assert math.exp(PooledTest.threshold(promises, 100)) == pytest.approx(2 * 1e8 / 100)


def pooled(bets, valves="xyz", weight=1.0, first_probe=0, may_accuse=True):
    """`bets` has each reading's scores, and `valves` the one that each listens to."""
    test = PooledTest()
    test.begin(dict(enumerate(valves)), first_probe, weight)
    for reading, scores in enumerate(bets):
        for number, won in enumerate(scores):
            bet = Bet(Probe(number, 0), FILTER, 0, 1.0, 1.0, 0, may_accuse)
            test.add(reading, valves[reading], bet, won)
    return math.exp(test.statistic)


@pytest.mark.parametrize("valves", ["xyz", "xxxyyyz"])
def test_the_pooled_mean_over_all_signs_is_at_most_its_weight(valves):
    """Readings on one valve get the same signs, and here they make the same bets."""
    odds, found = dict(zip("xyz", np.random.default_rng(0).normal(0, 2, (3, 3)), strict=True)), []
    for signs in itertools.product((-1, 1), repeat=9):
        by_valve = dict(zip("xyz", np.reshape(signs, (3, 3)), strict=True))
        bets = [list(map(score, odds[valve], by_valve[valve])) for valve in valves]
        found.append(pooled(bets, valves, weight=0.4))
    assert np.mean(found) <= 0.4 < max(found)


def test_one_valve_is_never_enough_and_two_are():
    assert pooled([[100], [0], [0]]) == pytest.approx(1)
    assert pooled([[100], [100], [0]], "xxy") == pytest.approx(1)
    assert pooled([[100], [10], [0]]) == pytest.approx((1 + math.exp(10)) / 2)


def test_probes_from_before_the_joint_check_or_that_may_not_accuse_are_not_pooled():
    assert pooled([[5, 0]] * 3, first_probe=1) == pytest.approx(1)
    assert pooled([[5, 5]] * 3, may_accuse=False) == pytest.approx(1)
