"""The pooled test is a fair bet, by enumerating every loop's signs."""

import itertools
import math

import numpy as np
import pytest
from plantmark.areas.pooling import PooledTest
from plantmark.detection.probe.sequential import score

from plantmark.detection.method import Bet

LOOPS = "abc"


def evidence(bets, weight=1.0, first_probe=0):
    test = PooledTest()
    test.begin(dict.fromkeys(LOOPS, first_probe), weight)
    for loop, scores in zip(LOOPS, bets, strict=True):
        test.add(loop, [Bet(number, won) for number, won in enumerate(scores)])
    return math.exp(test.statistic)


@pytest.mark.parametrize("seed", range(3))
def test_its_mean_over_all_signs_is_at_most_its_weight(seed):
    odds = np.random.default_rng(seed).normal(0, 2, (3, 3))
    found = [
        evidence(np.vectorize(score)(odds, np.reshape(signs, (3, 3))), weight=0.4)
        for signs in itertools.product((-1, 1), repeat=9)
    ]
    assert np.mean(found) <= 0.4 < max(found)


def test_one_loop_is_never_enough_and_two_are():
    assert evidence([[100], [0], [0]]) == pytest.approx(1)
    assert evidence([[100], [10], [0]]) == pytest.approx((1 + math.exp(10)) / 2)


def test_probes_from_before_the_joint_check_do_not_count():
    assert evidence([[5, 0]] * 3, first_probe=1) == pytest.approx(1)
