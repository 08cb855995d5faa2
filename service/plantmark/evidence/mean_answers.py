"""Each reading's mean answer to the watermark's moves, beside the answer expected of it."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from plantmark.control.algebra import Array
from plantmark.detection.method import Json
from plantmark.evidence import moves
from plantmark.evidence.columns import rounded
from plantmark.evidence.healthy import HealthyProbes
from plantmark.evidence.moves import Indices, Moves
from plantmark.evidence.onset import Onset
from plantmark.evidence.scene import Scene

LONGEST_DRAW_SPAN, SHORTEST_DRAW_SPAN = 100, 6


class Group(NamedTuple):
    """Moves of one shape."""

    moves: Moves | None
    expected: Array  # by lag, output and input, for a move of 1


def answers_of(scene: Scene, onset: Onset, kept: HealthyProbes) -> list[Json]:
    plant = scene.plant
    found = _of_probes(scene, onset, kept) if scene.guard.has_checks else _of_draws(scene, onset)
    if not found:
        return []
    lags, observed, healthy = found
    sent = observed.moves or healthy.moves
    if not sent:
        return []
    sizes = np.sqrt(np.mean(sent.sizes**2, axis=0))
    answers = []
    for output, signal in enumerate(plant.output_signals):
        input = int(np.argmax(np.abs(observed.expected[:, output]).max(axis=0) * sizes))
        size = float(sizes[input])
        since, before = (_mean(group, output, input, size) for group in (observed, healthy))
        alone = rounded(size * observed.expected[:, output, input])
        answers.append(
            {
                "output": plant.output_names[output],
                "unit": signal.unit,
                "input": plant.input_names[input],
                "input_unit": plant.input_signals[input].unit,
                "size": rounded([size])[0],
                "seconds": rounded(lags * plant.sample_time),
                "expected": since["expected"] if since else alone,
                "observed": since,
                "healthy": before,
            }
        )
    return answers


def _of_probes(
    scene: Scene, onset: Onset, kept: HealthyProbes
) -> tuple[Indices, Group, Group] | None:
    guard, timeline = scene.guard, scene.timeline
    lags = moves.probe_lags(guard.method.model.hold)
    if (impulse := guard.method.expected_answer(int(lags[-1]))) is None:
        return None
    answered = [
        timeline.index_of(c.start_seq) for c in guard.method.checks if c.outcome == "answered"
    ]
    healthy = kept.before(onset.estimate, scene.rows, scene.first, answered, lags)

    # The last check's probes, but for the first, which was a smaller one.
    start = timeline.index_of(guard.method.checks[-1].start_seq) if guard.method.checks else 0
    skipped = max(start + guard.method.model.hold - scene.first, 0)
    watermark, y = scene.watermark[skipped:], scene.rows["y"][skipped:]
    starts, hold = _most_telling(
        watermark, guard.method.model.escalated_hold, guard.method.model.hold
    )
    observed = Moves(watermark[starts], moves.after(y, starts, lags)) if len(starts) else None
    return (
        lags,
        Group(observed, _answer_to(np.ones(hold), impulse)[lags]),
        Group(healthy, _answer_to(np.ones(guard.method.model.hold), impulse)[lags]),
    )


def _most_telling(watermark: Array, quick_hold: int, spaced_hold: int) -> tuple[Indices, int]:
    """A check's probes come back to back or spaced out. Only those of one hold can be averaged."""
    quick = moves.probe_starts(watermark, quick_hold)
    if quick_hold == spaced_hold:
        return quick, quick_hold
    spaced = moves.lone_probes(watermark, spaced_hold)
    quick = np.setdiff1d(quick, spaced[:, None] + np.arange(spaced_hold))
    if (len(spaced) - 2) * spaced_hold > len(quick) * quick_hold:
        return spaced, spaced_hold
    return quick, quick_hold


def _of_draws(scene: Scene, onset: Onset) -> tuple[Indices, Group, Group] | None:
    if (impulse := scene.guard.method.expected_answer(LONGEST_DRAW_SPAN)) is None:
        return None
    correlation: float = getattr(scene.guard.blueprint.tuning, "correlation", 0.0)
    expected = _answer_to(correlation ** np.arange(LONGEST_DRAW_SPAN), impulse)
    peak = int(np.abs(expected).reshape(len(expected), -1).max(axis=1).argmax())
    span = min(3 * peak, LONGEST_DRAW_SPAN, (scene.count - onset.estimate) // 2)
    lags = moves.lags_up_to(max(span, SHORTEST_DRAW_SPAN))

    def between(start: int, end: int) -> Group:
        rows = slice(max(start - scene.first, 0), max(end - scene.first, 0))
        y, base = scene.rows["y"][rows], scene.rows["u_base"][rows].astype(float)
        starts, sizes = moves.draws(scene.watermark[rows], correlation)
        if not len(starts):
            return Group(None, expected[lags])
        changes = moves.after(y, starts, lags)
        if base.size:
            changes -= _controllers_part(base, starts, impulse, lags)
        return Group(Moves(sizes, moves.less_the_foreseen(changes, y, starts)), expected[lags])

    live_until = 0 if onset.earliest is None else (onset.earliest + onset.estimate) // 2
    return lags, between(onset.estimate - moves.LEAD, scene.count), between(0, live_until)


def _answer_to(shape: Array, impulse: Array) -> Array:
    """By the samples since a move of this shape began, output and input."""
    answer = np.zeros((len(impulse) + 1, *impulse.shape[1:]))
    for delay, height in enumerate(shape[: len(impulse)].tolist()):
        answer[delay + 1 :] += height * impulse[: len(impulse) - delay]
    return answer


def _controllers_part(base: Array, starts: Indices, impulse: Array, lags: Indices) -> Array:
    """What an external controller added after each move. The expected answer leaves it out."""
    span = np.arange(lags[-1])
    added = np.nan_to_num(moves.after(base, starts, span))
    ages = lags[:, None] - 1 - span
    weights = np.where((ages >= 0)[:, :, None, None], impulse[ages], 0.0)
    return np.tensordot(added, weights, axes=([1, 2], [1, 3]))


def _mean(group: Group, output: int, input: int, size: float) -> Json | None:
    """By least squares on the moves' sizes, scaled to a move of `size`."""
    if not group.moves:
        return None
    sizes, changes = group.moves.sizes, group.moves.changes[:, :, output]
    own = sizes[:, input]
    if not own.any():
        return None
    weights = np.where(np.isnan(changes), 0.0, own[:, None])
    changes, counts = np.nan_to_num(changes), np.count_nonzero(weights, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        energy = np.sum(weights**2, axis=0)
        mean = np.sum(weights * changes, axis=0) / energy
        scatter = np.sum((weights * (changes - weights * mean)) ** 2, axis=0)
        margin = stdtrit(counts - 1, 0.975) * np.sqrt(scatter * counts / (counts - 1)) / energy
    # Other inputs may have moved with this one.
    expected = group.expected[:, output] @ (own @ sizes) / (own @ own)
    return {
        "mean": rounded(size * mean),
        "margin": rounded(size * margin),
        "count": int(np.count_nonzero(own)),
        "expected": rounded(size * expected),
    }
