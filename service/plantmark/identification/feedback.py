"""Whether an input was moved by a test, or only by a controller that reacted to the outputs.

A loop that is left alone moves only for its own disturbances. A fit to its log tends to describe
the controller, with intervals that look sound, so this is judged from the log itself.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal, stats

from plantmark.control.algebra import Array, Mask
from plantmark.identification.fitting import solve

POOR_FIT, NO_FIT = 60.0, 10.0
# The input is predicted from so many rows, and from its averages over these longer times.
LAGS, MEMORIES = 6, (3, 6, 12, 24, 48)
# Steps are a few rows that hold most of what could not be predicted of the input.
STEP_ROWS, STEP_SHARE = 0.04, 0.75
# In a test with no steps, the outputs leave this share of the error in predicting the input.
UNPROMPTED = 0.85
# An input's correlation with an output that it mirrors, and the share that such an output leaves.
MIRROR, MIRROR_LEAVES = 0.98, 0.15
# An on-off controller lets the output pass its switching level in at most this share of the rows.
PAST_THE_LEVEL = 0.03
# A sine that is this pure comes from a program, and is no limit cycle.
PURE_SINE = 0.005
# Moves from one row to the next, as shares of the input's range.
_STILL, _JUMP = 0.01, 0.15
_MOST_ROWS = 200_000


def only_reacts(u: Array, outputs: Array, fit_percent: float = 100.0) -> bool:
    """`outputs` has a row for each, with NaN where there is no reading.

    The worse the model fits, the less it takes. With a poor fit, only steps show a test. With no
    fit, even those may be a sticking valve's.
    """
    if beside_one_sine(u) < PURE_SINE:
        return False
    u, ys = _standard(u), np.array([_standard(_held(y)) for y in outputs])
    is_on = _on_or_off(u)
    holds = np.diff(np.flatnonzero(np.diff(is_on)))
    if len(holds) >= 2:
        # A square wave keeps to a clock, and a controller to its load.
        if holds.std() < 0.02 * holds.mean():
            return False
        if any(_switches_at_levels(is_on, y[-len(is_on) :]) for y in (*ys, *-ys)):
            return True
        # A random binary sequence has a clock too. The outputs could predict its few moves by luck.
        if len(holds) > 8 and np.gcd.reduce(holds) > 2:
            return False
    # Of a long log, the rows around the largest move, which in a test is a step.
    start = max(int(np.abs(np.diff(u)).argmax()) - _MOST_ROWS // 2, 0)
    rows = slice(start, start + _MOST_ROWS)
    return _is_predicted(u[rows], ys[:, rows], fit_percent)


def beside_one_sine(u: Array) -> float:
    """The share of the power that the strongest frequency leaves."""
    u = u[:: max(1, len(u) // 20_000)]
    size = fft.next_fast_len(32 * len(u))
    peak = np.abs(fft.rfft(u - u.mean(), size)).argmax()
    shares = []
    # With few cycles, the peak lies a little to one side of the frequency.
    for near in peak + np.arange(-3, 4):
        angle = 2 * np.pi * near / size * np.arange(len(u))
        waves = np.array([np.sin(angle), np.cos(angle), np.ones(len(u))])
        shares.append(np.var(u - solve(waves, u) @ waves) / np.var(u))
    return float(min(shares))


def _standard(values: Array) -> Array:
    return np.asarray((values - values.mean()) / values.std())


def _held(y: Array) -> Array:
    """With the last reading in place of each missing one. Interpolating would look ahead."""
    known = np.isfinite(y)
    return y[np.maximum.accumulate(np.where(known, np.arange(len(y)), known.argmax()))]


def _on_or_off(u: Array) -> Mask:
    """From the first row at either end of the input's range. Empty unless it keeps to the ends."""
    share = (u - u.min()) / np.ptp(u)
    is_at_end = np.abs(share - 0.5) > 0.4
    first = is_at_end.argmax()
    return share[first:] > 0.5 if is_at_end[first:].mean() > 0.7 else np.zeros(0, bool)


def _switches_at_levels(is_on: Mask, y: Array) -> bool:
    """Whether the input goes off just as y rises to one level, and on as it falls to another."""
    switches = np.diff(is_on)
    for state, rising in ((is_on[:-1], y), (~is_on[:-1], -y)):
        level = np.median(np.maximum(rising[1:], rising[:-1])[state & switches])
        waiting = rising[:-1][state & ~switches]
        if not len(waiting) or np.mean(waiting >= level) > PAST_THE_LEVEL:
            return False
        # An output that gets there only with the switch is answering it.
        if np.mean(waiting >= np.median(rising[:-1][state & switches])) > 0.25:
            return False
    return True


def _is_predicted(u: Array, ys: Array, fit_percent: float) -> bool:
    """Whether the input has no steps of its own, and the outputs help to predict it."""
    moves = np.diff(u)
    sizes = np.abs(moves) / np.ptp(u)
    holds = np.mean(sizes < _STILL) > 0.4
    if holds and sizes.max() > _JUMP and _has_steps(moves, moves) and fit_percent >= POOR_FIT:
        return False
    own, others = sliding_window_view(u, LAGS + 1).T, sliding_window_view(ys, LAGS + 1, axis=1)
    # A controller uses the reading of the same row. Beside an input that jumps and holds, that
    # reading is rather the plant's answer, averaged into the row.
    if holds and sizes[sizes > _JUMP].sum() > 0.8 * sizes.sum():
        others = others[..., :-1]
    # The outputs remember older inputs too, which must not pass for feedback.
    older = [signal.lfilter([1 / n], [1, 1 / n - 1], u - u[0])[LAGS - 1 : -1] for n in MEMORIES]
    now, past = own[-1], np.vstack([own[:-1], *older, np.ones(own.shape[1])])
    both = np.vstack([past, *others.transpose(0, 2, 1)])
    if len(now) < 2 * len(both):
        return False
    alone, unprompted = (now - solve(X, now) @ X for X in (past, both))
    # Waves and ramps predict themselves, whereas a controller passes on its sensor's noise.
    if np.var(alone) <= 0.01 * np.mean(moves**2):
        return False
    # Granger's test: with no feedback, the share of the error that is left has a beta distribution.
    chance = stats.beta.ppf(0.001, (len(now) - len(both)) / 2, (len(both) - len(past)) / 2)
    left = float(np.var(unprompted) / np.var(alone))
    # An input that mirrors an output seems to step where it enters or leaves a dead band.
    is_mirror = left < MIRROR_LEAVES and np.abs(np.corrcoef(u, ys)[0, 1:]).max() > MIRROR
    is_stepped = _has_steps(unprompted, moves) and not is_mirror and fit_percent >= NO_FIT
    is_test = is_stepped or (left > UNPROMPTED and fit_percent >= POOR_FIT)
    return bool(left < chance and not is_test)


def _has_steps(unprompted: Array, moves: Array) -> bool:
    power = np.sort(unprompted**2)[::-1]
    is_sudden = power[: int(STEP_ROWS * len(power)) + 1].sum() > STEP_SHARE * power.sum()
    return bool(is_sudden and np.sqrt(power[0]) > 0.4 * np.abs(moves).max())
