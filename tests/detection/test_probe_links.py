"""`probe` on links and sensors that misbehave."""

import itertools
import json

import numpy as np
import pytest

from plantmark.design import design, operating_point
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation.field_loops import LOOPS, FieldLoop

FAULT_CODE = -32768.0


class Link:
    """A field loop and its guard. The PID sees the true reading, whatever the gateway sends."""

    def __init__(self, name="flow", seed=0, **sections):
        self.random, self.loop = np.random.default_rng([seed, 1]), FieldLoop(LOOPS[name], seed)
        self.guard, self.seq, self.largest = None, 0, 0.0
        self.start(**sections)

    def start(self, **sections):
        plant, old = parse_plant(self.loop.kind.document(**sections)), self.guard
        made = design(plant)
        self.guard = Guard(
            Blueprint(plant, made.tuning),
            operating_point(plant, made).threshold,
            old and json.loads(json.dumps(old.snapshot())),
            learnt=old and json.loads(json.dumps(old.learnt)),
            normals=self.random.standard_normal,
        )

    def step(self, sent=lambda reading: [reading], *, is_lost=False, **flags):
        reading, bias, verdict = self.loop.measure(), 0.0, None
        if not is_lost:
            verdict = self.guard.step(self.seq, sent(reading), **flags)
            bias, self.largest = verdict.u[0], max(self.largest, abs(verdict.u[0]))
        self.loop.step(bias, reading)
        self.seq += 1
        return verdict

    def run(self, samples, *args, **flags):
        return [self.step(*args, **flags) for _ in range(samples)]

    def until_guarded(self, limit, *args):
        assert any(self.step(*args).guarded for _ in range(limit)), self.guard.protection.reason
        return self

    def unreliably(self, samples, *, lost=0.0, codes=0.0):
        def sent(reading):
            return [FAULT_CODE if self.random.random() < codes else reading]

        steps = (self.step(sent, is_lost=self.random.random() < lost) for _ in range(samples))
        return [verdict for verdict in steps if verdict]


def share_guarded(verdicts):
    assert not any(verdict.alarm for verdict in verdicts)
    return np.mean([verdict.guarded for verdict in verdicts])


@pytest.mark.parametrize("gap", [5, 8, 30])
def test_a_run_of_missing_readings_does_not_stop_the_learning(gap):
    link = Link()
    link.run(60), link.run(gap, lambda _: [None]), link.run(10), link.run(gap, is_lost=True)
    link.until_guarded(500)


@pytest.mark.parametrize("loop", ["flow", "level"])
@pytest.mark.parametrize("trouble", [{"lost": 0.1}, {"lost": 0.25}, {"codes": 1 / 200}], ids=str)
def test_lost_samples_and_fault_codes_are_borne_while_learning_and_after(loop, trouble):
    link = Link(loop)
    link.unreliably(2500, **trouble)
    assert link.guard.learnt
    assert share_guarded(link.unreliably(3000, **trouble)) > 0.95


@pytest.mark.parametrize("is_learnt", [False, True])
@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (lambda link: link.unreliably(400, lost=0.75), "samples are lost"),
        (lambda link: link.run(400, applied=False), "replies are not applied"),
        (lambda link: link.run(400, lambda y: [None if link.seq % 4 else y]), "are missing"),
    ],
)
def test_a_link_that_is_too_poor_is_named_as_the_cause(is_learnt, trouble, cause):
    link = Link().until_guarded(500) if is_learnt else Link()
    assert trouble(link)[-1].status == "blind"
    assert cause in link.guard.protection.reason


@pytest.mark.parametrize("size", [32767, 300, 15])
def test_ten_minutes_of_garbage_are_forgotten_within_a_few_checks(size):
    link = Link().until_guarded(500)
    link.run(600, lambda _: [size * link.random.uniform(-1, 1)])
    link.guard.acknowledge()
    link.until_guarded(500).run(300)
    after = link.run(1500)
    assert share_guarded(after) == 1
    assert np.mean([abs(verdict.u[0]) == 8 for verdict in after]) < 0.03


def test_wild_readings_are_named_and_move_no_valve():
    link = Link().until_guarded(500)
    verdicts = link.run(600, lambda _: [32767 * link.random.uniform(-1, 1)])
    assert "fault codes" in link.guard.protection.reason
    assert {verdict.u[0] for verdict in verdicts[50:]} == {0}


TROUBLES = {
    "nulls": lambda link, samples: link.run(samples, lambda _: [None]),
    "a gap": lambda link, samples: link.run(samples, is_lost=True),
    "standby": lambda link, samples: link.run(samples, standby=True),
    "spikes": lambda link, samples: link.unreliably(samples, codes=0.2),
    "losses": lambda link, samples: link.unreliably(samples, lost=0.5),
    "a restart": lambda link, _: link.start(),
    "calm": lambda link, samples: link.run(samples),
}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("is_learnt", [False, True])
def test_after_any_mix_of_troubles_it_is_soon_guarded_again(is_learnt, seed):
    link = Link(list(LOOPS)[seed % 3], seed)
    if is_learnt:
        link.until_guarded(2000)
    troubles = link.random.choice(list(TROUBLES), size=link.random.integers(1, 6))
    for name in link.random.choice([*troubles, "calm"], size=60):
        TROUBLES[name](link, int(link.random.choice([1, 2, 5, 13, 40, 100])))
    assert not link.guard.alarm
    link.until_guarded(300 if link.guard.learnt else 2000)
    assert link.largest <= 8


TWO = [{"name": "A"}, {"name": "B"}]


def test_a_transmitter_that_is_out_can_be_marked_watched_with_no_relearning():
    link = Link(outputs=TWO)
    link.until_guarded(600, lambda y: [y, y + 0.1 * link.random.normal()])
    learnt = link.guard.learnt
    assert not link.run(600, lambda y: [y, None])[-1].guarded
    assert "no reading from B, though A still answers" in link.guard.protection.reason

    link.start(outputs=[TWO[0], {**TWO[1], "watched": True}])
    assert share_guarded(link.run(1000, lambda y: [y, None])) == 1
    assert link.guard.learnt == learnt and link.guard.method.model.answer_timeouts[1] is None
    link.start(outputs=TWO)
    link.until_guarded(300, lambda y: [y, y])
    assert link.guard.learnt == learnt and link.guard.method.model.answer_timeouts[1]


def test_a_watched_reading_need_not_answer_and_starts_a_check_when_it_strays():
    link, waits = Link("temperature", outputs=[TWO[0], {**TWO[1], "watched": True}]), []
    link.until_guarded(600, steady := lambda y: [y, link.random.normal()])
    for _ in range(8):
        link.run(300, steady)
        last = link.guard.method.checks[-1]
        while link.guard.method.checks[-1] is last:
            link.step(steady)
        waits.append(next(k for k in range(200) if link.step(lambda y: [y, 20.0]).u[0]))
    # A rest is 50 to 150 samples long.
    assert max(waits) < 35


def test_a_probe_that_meets_a_limit_gives_no_false_alarm_and_hides_no_recording():
    """u_base creeps up from 3% below the limit, again and again, while the reading drifts."""
    limited = {
        "inputs": [{"nominal": 50, "min": 0, "max": 100}],
        "controller": {"type": "external"},
    }
    for seed, is_live in itertools.product(range(4), (True, False)):
        link, learnt = Link("level", seed, **limited), Link("level", seed).until_guarded(2000)
        guard = Guard(
            link.guard.blueprint,
            11,
            learnt=learnt.guard.learnt,
            normals=link.random.standard_normal,
        )
        guarded = []
        for seq in range(3000):
            base, reading = 97 + seq % 600 / 1000, link.loop.measure()
            verdict = guard.step(seq, [reading + 0.01 * seq], [base])
            link.loop.step((verdict.u[0] - base) * is_live, reading)
            guarded.append(verdict.guarded)
        assert not guard.alarm if is_live else np.mean(guarded) < 0.25


def test_reads_that_fail_and_arrive_as_zero_hardly_delay_the_alarm():
    def delay(seed, failing):
        link, recorded = Link(seed=seed), Link(seed=seed + 100)

        def sent(reading):
            return [0.0 if link.random.random() < failing else reading]

        link.until_guarded(1000, sent).run(200 + 13 * seed, sent)
        recorded.loop.moves_setpoint = False
        for count in range(1500):
            recorded.loop.step(0, reading := recorded.loop.measure())
            if link.step(lambda _, reading=reading: sent(reading)).alarm:
                return count
        return 1500

    clean, spiked = (np.mean([delay(seed, share) for seed in range(6)]) for share in (0, 0.04))
    assert spiked < 1.3 * clean


def test_a_tag_that_slows_down_after_learning_is_named_until_it_is_quick_again():
    link, held = Link().until_guarded(500), []

    def sent(reading):
        held[:] = [reading] if link.seq % 10 == 0 or not held else held
        return list(held)

    verdicts = link.run(3000, sent)
    assert not any(each.alarm or each.unanswered or each.guarded for each in verdicts[500:])
    assert "changes only about once in 10 s" in link.guard.protection.reason
    link.until_guarded(300)


def test_a_signed_value_that_is_read_as_unsigned_is_named_and_not_learnt():
    link = Link()
    link.loop.moves_setpoint = False
    verdicts = link.run(3000, lambda reading: [round(100 * (reading - 50)) % 65536])
    assert not link.guard.learnt and {each.u[0] for each in verdicts[200:]} == {0}
    assert "read as unsigned" in link.guard.protection.reason


@pytest.mark.parametrize("standby", [False, True])
def test_the_warning_ends_soon_after_a_transmitter_thaws(standby):
    link = Link(detector={"arl_h": 1e15}).until_guarded(500)
    link.run(300)
    verdicts = (link.step(lambda _: [50.0]) for _ in range(200))
    assert any(each.unanswered for each in verdicts)
    assert link.run(100, lambda _: [50.0], standby=True)[-1].unanswered
    after = link.run(150, standby=standby)
    assert not any(each.unanswered for each in after) and after[-1].guarded != standby
