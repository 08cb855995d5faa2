"""The table of `probe`'s states and moves."""

import numpy as np
import pytest

from plantmark.areas.schedule import AT_PEAK, MOVES, Event, Prompt, Schedule, State
from plantmark.detection.permits import LoopLimit, Permits
from plantmark.detection.probe.secret import Secrets

ESCALATE = Event.DUE, Event.NO_ANSWER, Event.PEAK_GRANTED


def schedule_after(*events, seed=0, permits=None):
    secrets = Secrets(np.random.default_rng(seed).standard_normal)
    schedule = Schedule(100, secrets, permits or Permits())
    for event in events:
        schedule.move(event, 1000)
    return schedule


def reachable(start):
    found = {start}
    while new := {to for (state, _), to in MOVES.items() if state in found} - found:
        found |= new
    return found


def test_every_state_can_be_reached_from_every_other():
    assert all(reachable(state) == set(State) for state in State)


def test_the_only_way_to_peak_is_through_the_queue():
    entries = {state for (state, _), to in MOVES.items() if to in AT_PEAK and state not in AT_PEAK}
    assert entries == {State.QUEUED}


@pytest.mark.parametrize("event", [Event.ANSWERED, Event.EXHAUSTED, Event.BLOCKED])
def test_each_way_out_of_peak_gives_the_turn_back(event):
    permits = Permits(LoopLimit(1))
    schedule = schedule_after(*ESCALATE, permits=permits)
    assert permits.take_peak_turn() and not Permits(permits.peak_limit).take_peak_turn()
    schedule.move(event, 1000)
    assert Permits(permits.peak_limit).take_peak_turn()


@pytest.mark.parametrize(
    ("events", "shortest", "longest"),
    [
        ((Event.DUE, Event.ANSWERED), 50, 150),
        ((Event.DUE, Event.BLOCKED, Event.UNBLOCKED), 0, 100),
        ((*ESCALATE, Event.EXHAUSTED) * 3, 200, 600),
        ((*ESCALATE, Event.EXHAUSTED) * 20, 1600, 4800),
    ],
)
def test_a_rest_is_drawn_from_its_whole_range(events, shortest, longest):
    rests = [schedule_after(*events, seed=seed).due - 1000 for seed in range(100)]
    tenth = (longest - shortest) / 10
    assert shortest <= min(rests) < shortest + tenth and longest - tenth < max(rests) <= longest


def test_strays_bring_one_check_forward_in_each_every_and_none_after_giving_up():
    schedule = schedule_after(Event.DUE, Event.ANSWERED)
    schedule.prompt(Prompt.STRAY, 1000, 10)
    assert schedule.due <= 1010
    schedule.move(Event.DUE, 1010), schedule.move(Event.ANSWERED, 1030)
    schedule.prompt(Prompt.STRAY, 1040, 10)
    assert schedule.due >= 1080

    given_up = schedule_after(*ESCALATE, Event.EXHAUSTED)
    for why in Prompt:
        given_up.prompt(why, 1000, 10)
    assert given_up.due >= 1050


def test_an_areas_check_leaves_the_routine_one_where_it_was():
    schedule = schedule_after(Event.DUE, Event.ANSWERED)
    routine = schedule.due
    schedule.prompt(Prompt.UNANSWERED, 1001, 10)
    assert (schedule.state, schedule.due) == (State.QUEUED, 1001)
    schedule.move(Event.ANSWERED, 1020)
    assert schedule.due == routine
