"""Choosing one output's model, from a log of any length."""

from dataclasses import replace

import numpy as np

from plantmark.control.algebra import Array
from plantmark.identification.dynamics import is_rate, least_rate
from plantmark.identification.fitting import Candidate, Regression, Series, refine, scored
from plantmark.identification.search import Search, cost

SEARCH_ROWS = 4000
# A simpler model is taken if its error on the held-out rows is under this share of the best's.
CLEARLY_BETTER = 0.6

_WHITE = np.zeros(2)
# The share of the output's variance that a free run may leave unexplained.
_NOTHING_SLOW_MISSED = 0.01


def choose(whole: Series, order: int | None, delay: int | None) -> Candidate:
    """The best model, with `order` and `delay` as given where they are."""
    series = whole.part(0, int(np.flatnonzero(whole.usable)[-1]) + 1)
    search = Search(series, order, delay)
    if len(series.y) <= 2 * SEARCH_ROWS:
        return search.finished(_unless_overfitted(whole, search.run()))
    # A long log is searched in brief: a stretch shows what is fast, and a summary what is slow.
    best = scored(series, _for_whole_log(series, _best(_liveliest(series), order, delay)))
    if scored(series, replace(best, colour=_WHITE)).variance > _NOTHING_SLOW_MISSED:
        summary = _for_whole_log(series, _search_summary(series, order, delay))
        best = search.best(best, scored(series, summary))
    best = refine(series, best, search.longest, steps=8)
    return refine(series, replace(best, delays=best.delays.round()), steps=4)


def _unless_overfitted(series: Series, found: list[Candidate]) -> Candidate:
    """The best candidate, or one of order two or less if the held-out rows show it up."""
    best = min(found, key=lambda candidate: cost(series, candidate))
    simple = [c for c in found if c.order <= 2 and c.used.any() and c.leak <= best.leak]
    held_out = np.isfinite(series.y) & ~series.usable
    if best.order <= 2 or not simple or not held_out.any():
        return best
    simpler = min(simple, key=lambda candidate: cost(series, candidate))
    ours, theirs = (
        np.linalg.norm((series.y - Regression(series, candidate).simulated)[held_out])
        for candidate in (simpler, best)
    )
    return simpler if ours < CLEARLY_BETTER * theirs else best


def _best(series: Series, order: int | None, delay: int | None) -> Candidate:
    search = Search(series, order, delay)
    return search.best(*search.run())


def _for_whole_log(series: Series, candidate: Candidate) -> Candidate:
    leak = least_rate(len(series.y)) if candidate.leak else 0.0
    return replace(candidate, leak=leak, at_rest=series.starts_at_rest)


def _liveliest(series: Series) -> Series:
    """The stretch in which the least active input moves most."""
    moves = np.cumsum(np.abs(np.diff(series.u)) * series.usable[1:], axis=1)
    within = (moves[:, SEARCH_ROWS:] - moves[:, :-SEARCH_ROWS]) / (moves[:, -1:] + 1e-12)
    usable = np.cumsum(series.usable[1:], dtype=float)
    readings: Array = usable[SEARCH_ROWS:] - usable[:-SEARCH_ROWS]
    liveliness = (within.min(axis=0) + 0.01 * within.mean(axis=0) + 1e-9) * readings
    near_best = np.flatnonzero(liveliness >= 0.999 * liveliness.max())
    start = int(near_best[len(near_best) * 3 // 4])
    return series.part(start, start + SEARCH_ROWS)


def _search_summary(series: Series, order: int | None, delay: int | None) -> Candidate:
    factor = -(-len(series.y) // SEARCH_ROWS)
    length = len(series.y) // factor
    u = series.u[:, : length * factor].reshape(len(series.u), length, factor).mean(axis=2)
    usable = series.usable[: length * factor].reshape(length, factor)
    y = series.y[np.arange(length) * factor + usable.argmax(axis=1)]
    starts = tuple(sorted({min(-(-row // factor), length - 1) for row in series.starts}))
    summary = Series(u, y, usable.sum(axis=1) > 0, starts, series.starts_at_rest)
    found = _best(summary, order, None if delay is None else round(delay / factor))
    return replace(
        found,
        shape=found.shape - np.log(factor) * is_rate(len(found.shape)),
        delays=found.delays * factor if delay is None else np.where(found.used, float(delay), 0.0),
        colour=found.colour - np.log(factor) * np.resize([1, 0.5], len(found.colour)),
    )
