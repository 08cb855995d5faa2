import numpy as np
import pytest
from scipy.stats import binomtest, poisson

from plantmark.simulation.estimates import Estimate
from plantmark.simulation.monte_carlo import Passages, run_attack
from plantmark.simulation.splitting import run_lengths
from plantmark.study.setups import setup


def test_a_seed_fixes_the_result():
    blueprint = setup("system-a", method="joint").blueprint
    first, again, other = (run_attack(blueprint, [4], runs=20, seed=s).delays for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_passages_count_the_sample_of_the_alarm_and_never_a_nan():
    passages = Passages([1, 3], runs=2)
    for statistic in ([0, np.nan], [2, np.nan], [0, np.nan], [3, np.nan]):
        passages.add(np.array(statistic))
    assert passages.times[:, 0].tolist() == [2, 4]
    assert passages.reached.tolist() == [[True, False], [True, False]]


def test_splitting_agrees_with_the_markov_chain_on_rare_alarms():
    made = setup("system-a", method="joint")
    logs = [
        np.log(run_lengths(made.blueprint, [0.01, 4, 12], range(1, 14), **effort)[1:])
        for effort in ({"lanes": 512, "samples": 600, "interval": 2, "seed": s} for s in range(8))
    ]
    exact = np.log([made.design.curves.run_length(h) for h in (4, 12)])
    error = np.std(logs, axis=0, ddof=1) / np.sqrt(8)
    assert np.all(np.abs(np.mean(logs, axis=0) - exact) < 5 * error)
    assert np.all(error < 0.1)


def test_intervals_agree_with_scipy():
    between = Estimate.time_between(7, 1000)
    assert poisson.cdf(7, 1000 / between.low) == pytest.approx(0.025)
    assert poisson.sf(6, 1000 / between.high) == pytest.approx(0.025)
    share, wilson = Estimate.share(18, 20), binomtest(18, 20).proportion_ci(method="wilson")
    assert (share.low, share.high) == pytest.approx(wilson, abs=1e-4)
