"""Four loops that disturb one another, guarded as one area."""

import itertools
import json

import numpy as np
import pytest
from scipy.stats import poisson

from plantmark.areas import words
from plantmark.simulation.coupled import KINDS, LEAKS, AreaTrial, CoupledLoops, coupled_documents
from plantmark.simulation.field_loops import Fault
from plantmark.study.areas import alarm_times, new_area, seeded_guard, seeded_guards
from tests.support.areas import Lags, lag_document, learnt_area, run, share

SIZE, STUCK = 4, Fault(stiction=1000)


def is_at_peak(verdict):
    return abs(verdict.u[0]) > SIZE


def is_guarded(verdict):
    return verdict.guarded


def reading_of(trial, name):
    return trial.guards[name].member.readings[0]


def test_loops_that_connect_at_once_are_learnt_one_valve_at_a_time():
    trial = new_area(coupled_documents("unit"), seed=2)
    trial.step()
    while trial.area.lesson:
        untried = [name for name in KINDS if (name, 0) not in reading_of(trial, name).links]
        verdicts = trial.step()
        assert sum(verdicts[name].u != [0] for name in untried) <= 1 and trial.seq < 5000
    assert all(share(each, is_guarded) > 0.95 for each in run(trial, 1000).values())


def test_a_loop_in_standby_keeps_no_other_from_learning():
    trial = new_area(coupled_documents("unit"), seed=2)
    run(trial, 50)
    verdicts = run(trial, 1200, standby=["feed"])
    assert verdicts["coolant"][-1].guarded and {each.u[0] for each in verdicts["feed"]} == {0}


def test_a_valve_that_is_often_in_standby_for_a_moment_keeps_its_lesson():
    trial = new_area(coupled_documents("unit"), seed=2)
    run(trial, 100)
    lesson = trial.area.lesson
    for _ in range(5):
        run(trial, 10, standby=["feed"])
        assert trial.area.lesson is lesson or reading_of(trial, "feed").is_proved
        run(trial, 40)
    assert reading_of(trial, "feed").is_proved


def test_no_valve_is_moved_just_to_make_a_check_shorter_unless_there_is_a_time_to_harm():
    def moves_its_own_valve(**detector):
        unit = Lags({("a", "a"): 1, ("a", "b"): 3, ("b", "b"): 0.6}, {"a": 30, "b": 2}, noise=0.3)
        slow = lag_document(every=300) | {"detector": {"response_time": "240s"}}
        unit.add("b", lag_document(every=300) | {"detector": detector}).learn()
        unit.add("a", slow).learn().run(400)
        return bool(unit.area.valves["b", 0].served)

    assert moves_its_own_valve(time_to_harm="900s") and not moves_its_own_valve()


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
    true = true_pulse_response(source, 10, 20)[to]
    step = reading_of(learnt_area(), to).links[source, 0].response.steps[:20]
    error = step - np.pad(step, (10, 0))[:20] - true
    assert np.sum(error**2) < 0.2 * np.sum(true**2)


def test_valves_that_do_not_reach_a_reading_are_not_said_to():
    members = learnt_area().area.members.values()
    reached = {(each["plant"], each["to"]) for member in members for each in words.swings(member)}
    assert reached == {*LEAKS, *((name, name) for name in KINDS)}


def test_a_restarted_area_guards_with_its_stored_responses_and_learns_nothing():
    old, documents = learnt_area(), coupled_documents("unit")
    guards = {}
    for index, (name, guard) in enumerate(old.guards.items()):
        snapshot, learnt = json.loads(json.dumps([guard.snapshot(), guard.learnt]))
        guards[name] = seeded_guard(name, documents[name], index, snapshot=snapshot, learnt=learnt)
    trial = AreaTrial(guards, old.plant)
    trial.seq = old.seq
    for name, verdicts in run(trial, 600).items():
        assert {each.status for each in verdicts} == {"ok"}
        assert reading_of(trial, name).links.keys() == reading_of(old, name).links.keys()
    assert alarm_times(trial)[-1] < 400


def test_fewer_valves_move_than_there_are_loops_and_a_spare_one_says_why():
    trial = learnt_area()
    verdicts = run(trial, 5000)
    for each in verdicts.values():
        assert share(each, is_at_peak) < 0.02 and share(each, is_guarded) > 0.99
    assert share(verdicts["reactor"], lambda verdict: verdict.u[0]) < 0.02
    assert "adds nothing" in words.valve_state(trial.area.valves["reactor", 0])["reason"]
    assert {"plant": "feed", "input": "valve"} in words.answers_to(reading_of(trial, "reactor"))


def test_a_loop_leaves_joins_and_relearns_while_the_others_stay_guarded():
    trial = learnt_area()
    trial.guards.pop("drum").member.leave()
    before = run(trial, 200)
    trial.guards["drum"] = seeded_guard("drum", coupled_documents("unit")["drum"], 9)
    trial.area.join(trial.guards["drum"].member)
    trial.guards["feed"].relearn()
    after = run(trial, 3000)
    assert all(verdicts[-1].guarded for verdicts in after.values())
    for name in ("coolant", "reactor"):
        assert share(before[name] + after[name], is_guarded) > 0.95


@pytest.mark.slow
def test_a_replay_of_every_sensor_is_caught_sooner_than_by_the_loops_alone():
    together, alone = [], []
    for seed in range(20):
        together.append(alarm_times(learnt_area(seed)))
        alone.append(alarm_times(learnt_area(seed).disband()))
    (first, *_, last), (first_alone, *_, last_alone) = np.mean([together, alone], axis=1)
    assert first < first_alone and last < last_alone / 2


def test_sharing_and_spreading_routine_checks_does_not_make_them_rarer():
    trial = learnt_area()
    run(trial, 2500)
    for reading in trial.area.readings:
        pairs = itertools.pairwise(reading.checking.checks)
        cycles = [later.start_seq - earlier.start_seq for earlier, later in pairs]
        # A rest is uniform from 50 to 150 samples, and a check takes about 20.
        assert 80 < np.mean(cycles) < 120 + 3 * 29 / len(cycles) ** 0.5


def test_a_reading_that_strays_has_every_reading_checked():
    trial = learnt_area()
    while any(each.checking.evidence.open for each in trial.area.readings):
        trial.step()
    trial.step({"feed": 70.0})
    run(trial, 2)
    assert all(each.checking.evidence.open for each in trial.area.readings)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))]
)
def test_a_stuck_valve_is_named_and_raises_no_alarm_and_its_recovery_is_seen(seed):
    trial, name = learnt_area(seed), ["feed", "coolant"][seed % 2]
    trial.plant.loops[name].fault = STUCK
    verdicts = run(trial, 1200)
    assert not any(verdict.alarm for each in verdicts.values() for verdict in each)
    assert all(share(each[600:], is_guarded) > 0.8 for each in verdicts.values())
    events = {id: guard.member.events for id, guard in trial.guards.items() if guard.member.events}
    assert events == {name: [("valve_fault", {"input": "valve"})]}
    assert words.valve_state(trial.area.valves[name, 0])["following"] is False

    trial.plant.loops[name].fault = Fault()
    run(trial, 1800)
    assert events[name][1:] == [("valve_recovered", {"input": "valve"})]


@pytest.mark.slow
def test_a_stuck_valve_raises_no_alarm_on_an_indication_that_hears_it_either():
    """The header is a sum of two flows, so it answers both their valves."""
    for seed in range(6):
        documents = coupled_documents("unit") | {"header": lag_document(size=0)}
        trial = AreaTrial(seeded_guards(documents, seed), WithHeader(seed)).learn()
        run(trial, 300)
        name = next(valve.member.id for valve in trial.area.valves.values() if valve.served)
        trial.plant.loops[name].fault = STUCK
        assert not any(each[-1].alarm for each in run(trial, 1200).values())
        assert trial.area.valves[name, 0].is_following is False


class WithHeader(CoupledLoops):
    def measure(self):
        drawn = self.loops["feed"].true_value + self.loops["coolant"].true_value
        return super().measure() | {"header": drawn + 0.1 * self.loops["drum"]._normal()}


def replay(trial, name, samples, **options):
    """Of one reading, from a twin with noise and secrets of its own."""
    recorded, steps = trial.fork(trial.seq + 10**6), []
    for _ in range(samples):
        recorded.step(**options)
        steps.append(trial.step({name: recorded.readings[name]}, **options))
        if steps[-1][name].alarm:
            break
    return {id: [step[id] for step in steps] for id in KINDS}


@pytest.mark.parametrize("name", ["coolant", "reactor"])
def test_a_loop_in_manual_is_guarded_by_its_neighbours_and_its_replay_alarms(name):
    trial = learnt_area()
    trial.plant.manual = [name]
    live = run(trial, 500, standby=[name])[name]
    assert {(each.status, each.guarded, each.u[0]) for each in live} == {("standby", True, 0)}
    verdicts = replay(trial, name, 1500, standby=[name])
    assert [id for id, each in verdicts.items() if each[-1].alarm] == [name]
    assert trial.guards[name].latched.cause == "reading"


@pytest.mark.slow
def test_a_replayed_loops_live_neighbours_seldom_warn():
    warned = 0
    for seed, name in itertools.product(range(25), KINDS):
        verdicts = replay(learnt_area(seed), name, 1500)
        assert verdicts.pop(name)[-1].alarm
        warned += any(each.unanswered or each.alarm for each in itertools.chain(*verdicts.values()))
    assert warned <= 100 / 50


@pytest.mark.slow
def test_no_false_alarm_comes_while_loops_go_in_and_out_of_manual_at_random():
    trial, random, guarded = learnt_area(), np.random.default_rng(0), []
    for _ in range(300):
        trial.plant.manual = manual = [name for name in KINDS if random.random() < 0.3]
        verdicts = run(trial, int(random.choice([3, 10, 40, 150, 400])), standby=manual)
        assert not any(each[-1].alarm for each in verdicts.values())
        guarded += [each.guarded for name in manual for each in verdicts[name]]
    assert np.mean(guarded) > 0.5
    assert not any(guard.member.events for guard in trial.guards.values())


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
            trial.guards[name].acknowledge()
    assert 0 < alarms <= poisson.ppf(0.999, len(KINDS) * samples / arl_h)
