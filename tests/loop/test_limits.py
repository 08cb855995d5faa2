"""A loop that is given `peak`, `max_swing` and `time_to_harm` in place of settings."""

import re
from dataclasses import replace

import numpy as np
import pytest

from plantmark.design import design_report
from plantmark.errors import DrillError
from plantmark.loop.drill import Drill
from plantmark.simulation.coupled import coupled_documents
from plantmark.simulation.field_loops import FAULTS, LOOPS, Fault, FieldLoop
from plantmark.simulation.trials import Trial, Wear
from plantmark.study.areas import new_area
from plantmark.study.field_setups import field_setup, setup_with
from tests.support.areas import run
from tests.support.limits import MAX_SWINGS, SAMPLES_TO_HARM, from_limits, largest_swing


def routine_size(trial):
    return trial.guard.member.readings[0].routine.routine_size


@pytest.mark.parametrize("loop", LOOPS)
def test_it_is_learnt_and_guarded_and_no_probe_swings_it_much_past_its_limit(loop):
    trial = from_limits(loop).start(0)
    swings = [largest_swing(trial, 3000)]
    assert trial.guard.learnt and trial.false_alarms(1000) == (0, pytest.approx(1, abs=0.05))
    swings.append(largest_swing(trial, 600, forged=trial.reading))
    assert trial.guard.alarm and max(swings) <= 1.25 * MAX_SWINGS[loop]


def test_learning_starts_small():
    trial = from_limits("flow").start(0)
    trial.until(lambda _: False, 20)
    assert trial.wear.largest < 0.5
    trial.until(lambda _: False, 180)
    assert trial.wear.largest <= 1


def test_the_size_grows_when_the_valve_begins_to_stick_but_never_past_peak():
    trial = from_limits("flow", max_swing=100, every="60s").learnt(0)
    trial.false_alarms(2000)
    healthy, trial.loop.fault = routine_size(trial), FAULTS["stiction-2"]
    alarms, guarded = trial.false_alarms(6000)
    assert not alarms and guarded > 0.9
    assert 1.3 * healthy < routine_size(trial) and trial.wear.largest <= 8


def test_the_size_does_not_grow_past_what_a_limit_lets_through():
    trial = from_limits("level").learnt(0)
    trial.false_alarms(2000)
    trial.guard.member.readings[0].routine.size = 8.0
    trial.wear = Wear()
    trial.until(lambda _: trial.wear.largest, 2000)
    trial.false_alarms(100)
    assert routine_size(trial) <= 1.5 * trial.wear.largest < 8


def test_learning_pauses_while_the_reading_has_strayed_past_its_limit():
    trial = from_limits("temperature").start(0)
    trial.until(lambda _: False, 100)
    verdicts = [trial.step(60.0) for _ in range(20)]
    assert all(verdict.u == [0] for verdict in verdicts[2:])
    assert "strayed past the max_swing of 1.5 on reading" in trial.guard.protection.reason


def test_a_limit_that_rules_a_loop_out_is_named():
    trial = from_limits("flow", max_swing=0.1, samples_to_harm=100).start(0)
    trial.loop.fault, trial.loop.moves_setpoint = Fault(noise=0.05), False
    trial.until(lambda _: False, 6000)
    assert "the max_swing of 0.1 on reading" in trial.guard.protection.reason


def area_with_a_limit_on_the_reactor(max_swing):
    documents = coupled_documents("unit")
    documents["reactor"]["outputs"][0]["max_swing"] = max_swing
    trial = new_area(documents)
    for loop in trial.plant.loops.values():
        loop.fault = Fault(noise=0.2)
    return trial.learn()


def test_a_limit_shrinks_the_probes_of_just_the_neighbours_that_reach_it():
    trial = area_with_a_limit_on_the_reactor(0.25)
    verdicts = run(trial, 1000)
    # The drum's own valve is needed only while the others stand still.
    verdicts["drum"] = run(trial, 1200, standby=["feed", "coolant"])["drum"]
    largest = {name: max(abs(each.u[0]) for each in verdicts[name]) for name in verdicts}
    assert largest["drum"] >= 4 and 0 < max(largest["feed"], largest["coolant"]) < 4


@pytest.mark.slow
def test_a_loop_that_a_neighbours_limit_rules_out_names_it():
    reason = area_with_a_limit_on_the_reactor(0.08).guards["feed"].protection.reason
    assert "cannot be guarded within the max_swing of 0.08 °C on reading of reactor" in reason


@pytest.mark.parametrize(
    ("samples", "verdict"), [(600, "alarm"), (150, "warning"), (40, "neither")]
)
def test_the_verdict_follows_the_time_to_harm(samples, verdict):
    setup = from_limits("flow", max_swing=100, samples_to_harm=samples)
    found = design_report(setup.plant, setup.design, setup.learnt(0).guard.learnt)["time_to_harm"]
    assert found["verdict"] == verdict and bool(found["advice"]) == (verdict != "alarm")
    assert (found["alarm"] <= samples) == (verdict == "alarm")


@pytest.mark.slow
@pytest.mark.parametrize("loop", LOOPS)
def test_a_drill_foretells_real_replays(loop):
    setup = from_limits(loop)
    trial, delays = setup.learnt(1), []
    trial.false_alarms(2000)
    drill = Drill(trial.guard).run(0)
    for seed in range(150):
        trial.false_alarms(211)
        delays.append(trial.seamless_delay(seed, 3000))
    # Delays spread over about 400 samples, so the two medians differ by about 10% by chance.
    median = drill["alarm"]["median"] / setup.plant.sample_time
    assert median == pytest.approx(np.median(delays), rel=0.25)
    report = design_report(setup.plant, setup.design, trial.guard.learnt, drill)
    assert report["time_to_harm"]["verdict"] == "alarm"
    assert np.mean(np.array(delays) <= SAMPLES_TO_HARM) >= 0.9


@pytest.mark.slow
def test_a_drill_leaves_the_real_guard_as_it_was():
    drilled, spared = (field_setup("flow").learnt(0) for _ in range(2))
    for trial in (drilled, spared):
        trial.false_alarms(300)
    found = Drill(drilled.guard).run(0)
    assert (
        found["caught"] == found["replays"]
        and found["warning"]["median"] < found["alarm"]["median"]
    )
    assert [drilled.step() for _ in range(300)] == [spared.step() for _ in range(300)]


def test_there_is_no_drill_before_learning_or_on_readings_that_may_be_forged():
    trial = field_setup("flow").start(0)
    with pytest.raises(DrillError, match="not been learnt"):
        Drill(trial.guard)
    trial.learn()
    trial.replay(trial.recording(1), 1000)
    with pytest.raises(DrillError, match="got no answer"):
        Drill(trial.guard)


class Analyser(FieldLoop):
    """Its reading changes once in 30 samples."""

    count = 0

    def measure(self):
        if self.count % 30 == 0:
            self.held = super().measure()
        self.count += 1
        return self.held


def analysed(**sections):
    setup = setup_with(replace(LOOPS["temperature"], kp=0.3, ti=120), **sections)
    trial = Trial(setup.blueprint, 12, Analyser(setup.kind), 0)
    trial.learn()
    return trial


def test_an_analyser_is_told_the_settings_that_it_needs_and_is_learnt_with_them():
    advice = re.search(r"Set every and response_time to (\d+s)", analysed().guard.protection.reason)
    assert float(advice[1][:-1]) == pytest.approx(1200, rel=0.1)
    watermark, detector = {"size": [4], "every": advice[1]}, {"response_time": advice[1]}
    trial = analysed(watermark=watermark, detector=detector)
    assert trial.guard.learnt and trial.false_alarms(5000) == (0, 1)
