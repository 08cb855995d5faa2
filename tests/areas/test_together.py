"""Four loops that disturb one another, guarded as one area."""

import itertools

import numpy as np
import pytest
from plantmark.areas.couplings import Valve
from scipy.stats import poisson

from plantmark.areas import Member
from plantmark.simulation.coupled import KINDS, LEAKS, CoupledLoops, coupled_documents
from plantmark.simulation.field_loops import Fault
from plantmark.study.areas import alarm_times, new_area, seeded_guard
from tests.support.areas import learnt_area, run, share

SIZE = 4


def is_at_peak(verdict):
    return abs(verdict.u[0]) > SIZE


def test_loops_that_connect_at_once_learn_one_at_a_time():
    trial = new_area(coupled_documents("unit"), seed=1)
    while trial.seq < 5000 and (
        learning := [n for n, m in trial.members.items() if m.guard.is_learning]
    ):
        verdicts = trial.step()
        assert sum(verdicts[name].u != [0] for name in learning) <= 1
    assert all(member.guard.learnt for member in trial.members.values())
    assert all(share(each, lambda v: v.guarded) > 0.95 for each in run(trial, 1000).values())


def test_a_loop_in_standby_keeps_no_other_from_learning():
    trial = new_area(coupled_documents("unit"), seed=2)
    run(trial, 50)
    run(trial, 1200, standby=["feed"])
    assert trial.members["coolant"].guard.learnt and not trial.members["feed"].guard.learnt


def true_pulse_response(source, hold, samples):
    """By reading: the difference between two runs with the same noise."""

    def readings(size):
        plant, rows = CoupledLoops(), []
        for sample in range(samples + 1):
            rows.append(plant.measure())
            plant.step({source: size * (sample < hold)}, rows[-1])
        return np.array([list(row.values()) for row in rows[1:]])

    return dict(zip(KINDS, (readings(1) - readings(0)).T, strict=True))


@pytest.mark.parametrize(("source", "to"), LEAKS)
def test_a_cross_response_explains_most_of_what_a_neighbours_probe_does(source, to):
    """While it is held and for as long again. The controller's slow undershoot is not fitted."""
    true = true_pulse_response(source, 10, 20)[to]
    step = learnt_area().members[to].step_response(Valve(source, 0))[:20, 0]
    error = step - np.pad(step, (10, 0))[:20] - true
    assert np.sum(error**2) < 0.2 * np.sum(true**2)


def test_valves_that_do_not_reach_a_reading_are_not_said_to():
    saved = {name: member.save() for name, member in learnt_area().members.items()}
    reached = {(each["plant"], to) for to in saved for each in saved[to]["swings"]}
    assert {pair for pair in reached if pair[0] in ("reactor", "drum")} == {
        ("reactor", "reactor"),
        ("drum", "drum"),
    }
    assert reached >= set(LEAKS)


def test_saved_cross_responses_are_taken_up_again():
    member = learnt_area().members["reactor"]
    again = Member("reactor", member.guard, member.save())
    assert again.couplings.steps.keys() == member.couplings.steps.keys()
    for valve, step in member.couplings.steps.items():
        assert again.couplings.steps[valve] == pytest.approx(step, abs=1e-3 * np.abs(step).max())


def test_neighbours_probes_do_not_make_a_loop_escalate():
    for verdicts in run(learnt_area(), 5000).values():
        assert share(verdicts, is_at_peak) < 0.02 and share(verdicts, lambda v: v.guarded) > 0.99


def test_a_loop_leaves_joins_and_relearns_while_the_others_stay_guarded():
    trial = learnt_area()
    models = {name: trial.members[name].guard.learnt for name in ("coolant", "reactor")}
    trial.area.leave(trial.members.pop("drum"))
    before = run(trial, 200)
    trial.members["drum"] = Member("drum", seeded_guard(coupled_documents("unit")["drum"], 9))
    trial.area.join(trial.members["drum"])
    trial.members["feed"].guard.relearn()
    after = run(trial, 3000)
    assert all(member.guard.learnt for member in trial.members.values())
    for name, model in models.items():
        assert trial.members[name].guard.learnt is model
        assert share(before[name] + after[name], lambda v: v.guarded) > 0.95


@pytest.mark.slow
def test_a_replay_of_every_sensor_is_caught_sooner_than_by_the_loops_alone():
    together, alone = [], []
    for seed in range(20):
        together.append(alarm_times(learnt_area(seed)))
        alone.append(alarm_times(learnt_area(seed).disband()))
    (first, *_, last), (first_alone, *_, last_alone) = np.mean([together, alone], axis=1)
    assert first < first_alone and last < last_alone / 2


def test_spreading_routine_checks_out_does_not_make_them_rarer():
    trial, rests = learnt_area(), []
    run(trial, 3000)
    for member in trial.members.values():
        pairs = itertools.pairwise(member.guard.method.checks)
        rests += [later.start_seq - earlier.end_seq for earlier, later in pairs]
    # A rest is uniform from 50 to 150 samples.
    assert np.mean(rests) == pytest.approx(100, abs=3 * 29 / len(rests) ** 0.5)


def test_one_stuck_valve_alarms_its_own_loop_and_calls_the_rest_to_peak_only_once():
    trial, alarms, at_peak = learnt_area(), [], []
    trial.plant.loops["reactor"].fault = Fault(stiction=1000)
    for _ in range(3000):
        verdicts = trial.step()
        at_peak.append(any(is_at_peak(verdicts[name]) for name in KINDS if name != "reactor"))
        for name in (name for name, verdict in verdicts.items() if verdict.alarm):
            alarms.append(name)
            trial.members[name].guard.acknowledge()
    assert len(alarms) > 5 and set(alarms) == {"reactor"}
    assert any(at_peak[:300]) and np.mean(at_peak[300:]) < 0.03


def test_a_reading_that_strays_has_every_loop_checked():
    trial = learnt_area()
    while any(member.guard.result.is_checking for member in trial.members.values()):
        trial.step()
    trial.plant.loops["feed"].setpoint += 15
    verdicts = run(trial, 12)
    assert all(share(each, lambda v: abs(v.u[0]) == SIZE) for each in verdicts.values())


@pytest.mark.slow
def test_false_alarms_are_no_more_frequent_than_the_loops_promises_add_up_to():
    """Each valve passes barely more than the promise covers, so that there are some to count."""
    arl_h, samples, alarms = 600, 30_000, 0
    trial = new_area(coupled_documents("unit", detector={"arl_h": arl_h})).learn()
    for loop in trial.plant.loops.values():
        loop.fault = Fault(gain=0.33)
    for _ in range(samples):
        verdicts = trial.step()
        in_alarm = [name for name, verdict in verdicts.items() if verdict.alarm]
        alarms += len(in_alarm)
        for name in in_alarm:
            trial.members[name].guard.acknowledge()
    assert 0 < alarms <= poisson.ppf(0.999, len(KINDS) * samples / arl_h)
