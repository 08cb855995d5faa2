"""The watermark's separate moves, each with the readings that followed it."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantmark.control.algebra import Array

Indices = NDArray[np.int64]

MOST_POINTS = 40
# A probe's answer is followed for this many holds, within these limits.
HOLDS_FOLLOWED, SHORTEST_SPAN, LONGEST_SPAN = 3, 16, 380
# The readings up to a move that tell what would have come without it.
LEAD = 3


class Moves(NamedTuple):
    sizes: Array  # by move and input
    changes: Array  # by move, lag and output: the readings since the move. NaN if unknown

    @classmethod
    def joined(cls, parts: Sequence["Moves"]) -> "Moves":
        return cls(*(np.concatenate(column, dtype=float) for column in zip(*parts)))


def lags_up_to(span: int) -> Indices:
    return np.arange(0, span + 1, -(-span // MOST_POINTS))


def probe_span(hold: int) -> int:
    return min(max(HOLDS_FOLLOWED * hold, SHORTEST_SPAN), LONGEST_SPAN)


@functools.cache
def probe_lags(hold: int) -> Indices:
    return lags_up_to(probe_span(hold))


def after(y: Array, starts: Indices, lags: Indices) -> Array:
    """By start, lag and column: the change since the start."""
    at = starts[:, None] + lags
    changes: Array = y[np.minimum(at, len(y) - 1)] - y[starts, None]
    changes[at >= len(y)] = np.nan
    return changes


def probe_starts(watermark: Array, hold: int) -> Indices:
    """The rows at which probes of this length begin. Several in a row may have the same sign."""
    signs, rows = np.sign(np.nan_to_num(watermark)), np.arange(len(watermark))
    is_edge = np.any(np.diff(signs, axis=0, prepend=0), axis=1)
    held = rows - np.maximum.accumulate(rows * is_edge)
    return np.flatnonzero(signs.any(axis=1) & (held % hold == 0))


def lone_probes(watermark: Array, hold: int) -> Indices:
    """The rows at which probes of this length begin that have a pause on either side."""
    is_sent = np.count_nonzero(np.nan_to_num(watermark), axis=1) > 0
    starts, ends = np.flatnonzero(np.diff(is_sent, prepend=False, append=False)).reshape(-1, 2).T
    lone: Indices = starts[ends - starts == hold]
    return lone


def draws(watermark: Array, correlation: float) -> tuple[Indices, Array]:
    """The rows and the fresh parts of a watermark that is drawn at every sample."""
    is_sent = np.count_nonzero(np.nan_to_num(watermark), axis=1) > 0
    starts = np.flatnonzero(is_sent[LEAD:] & is_sent[LEAD - 1 : -1]) + LEAD
    return starts, watermark[starts] - correlation * watermark[starts - 1]


def less_the_foreseen(changes: Array, y: Array, starts: Indices) -> Array:
    """Take out what the readings before each move foretold. A secret move is independent of it."""
    past = y[starts[:, None] - np.arange(LEAD)].reshape(len(starts), -1)
    flat = changes.reshape(len(starts), -1)
    is_whole = ~(np.isnan(past).any(axis=1) | np.isnan(flat).any(axis=1))
    if is_whole.sum() < 10 * (past.shape[1] + 1):
        return changes
    known = np.column_stack([np.ones(len(past)), np.nan_to_num(past - past[is_whole].mean(axis=0))])
    weights = np.linalg.lstsq(known[is_whole], flat[is_whole], rcond=None)[0]
    foreseen: Array = known @ weights
    return changes - foreseen.reshape(changes.shape)
