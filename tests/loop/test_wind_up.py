"""A live PI that winds up against a recording takes the watermark with it to the limit."""

import itertools

import pytest

from plantmark.study.field_setups import field_setup


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_level_loop_that_winds_up_against_a_recording_is_not_guarded(seed):
    made = field_setup("level", "echo")
    trial = made.start(seed)
    trial.loop.moves_setpoint = False
    assert trial.until(lambda verdict: verdict.guarded, 5000) < 5000
    tape = trial.recording(seed + 10)
    next(tape)  # the recording is made at the old set point
    trial.loop.setpoint += 6
    patience = int(max(made.blueprint.method.answer_filter.timeouts))
    verdicts = [trial.step(forged) for forged in itertools.islice(tape, patience + 1500)]
    assert trial.loop.pi.output == 100
    assert not any(verdict.guarded for verdict in verdicts[-1000:])
