"""Choosing one output's order, zeros and dead times: the simplest that the log supports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plantmark.identification.dynamics import Array, is_rate, with_pole
from plantmark.identification.fitting import Candidate, Series, refine, scored

HIGHEST_CHOSEN_ORDER = 4
LONGEST_DELAY = 200
SEARCH_ROWS = 4000

_DRIFTING, _WHITE = np.log([0.01, 0.3]), np.zeros(2)
# The share of the output's variance that a free run may leave unexplained.
_NOTHING_SLOW_MISSED = 0.01


def cost(series: Series, candidate: Candidate) -> float:
    """Twice the Bayesian criterion's charge for each parameter, and more on long logs.

    No real plant is linear, so a long log would otherwise always pay for one more state.
    """
    charge = max(2 * np.log(series.count), 0.002 * series.count)
    parameters = candidate.order + sum(candidate.terms) + 0.5 * np.count_nonzero(candidate.delays)
    return float(series.count * np.log(candidate.variance) + charge * parameters)


def choose(series: Series, order: int | None, delay: int | None) -> Candidate:
    """The best model, with `order` and `delay` as given where they are."""
    series = series.part(0, int(np.flatnonzero(series.usable)[-1]) + 1)
    if len(series.y) <= 2 * SEARCH_ROWS:
        return _Search(series, order, delay).run()
    # A long log is searched in brief: a stretch shows what is fast, and a summary what is slow.
    search = _Search(series, order, delay)
    best = scored(series, _Search(_liveliest(series), order, delay).run())
    if scored(series, replace(best, colour=_WHITE)).variance > _NOTHING_SLOW_MISSED:
        best = search.best(best, scored(series, _search_summary(series, order, delay)))
    best = refine(series, best, search.longest, steps=8)
    return refine(series, replace(best, delays=best.delays.round()), steps=4)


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
    summary = Series(u, y, usable.sum(axis=1) > 0, starts)
    found = _Search(summary, order, None if delay is None else round(delay / factor)).run()
    delays = np.minimum(found.delays * factor, LONGEST_DELAY)
    return Candidate(
        found.shape - np.log(factor) * is_rate(found.order),
        delays if delay is None else np.where(found.used, float(delay), 0.0),
        found.terms,
        found.colour - np.log(factor) * np.array([1, 0.5]),
    )


class _Search:
    def __init__(self, series: Series, order: int | None, delay: int | None) -> None:
        self.series, self.order, self.delay = series, order, delay
        self.longest = min(LONGEST_DELAY, len(series.y) // 4) if delay is None else 0

    def best(self, *candidates: Candidate) -> Candidate:
        return min(candidates, key=lambda candidate: cost(self.series, candidate))

    def run(self) -> Candidate:
        first = self._refined(self._first_guess())
        by_order = [replace(first, shape=np.empty(0)), first]
        best = first if self.order else self._pruned(first)
        for order in range(2, (self.order or HIGHEST_CHOSEN_ORDER) + 1):
            by_order.append(self._raised(*by_order[-2:]))
            best = by_order[-1] if self.order else self.best(best, by_order[-1])
            # A resonance needs two more states at once, so one that gains nothing is not the end.
            if best.order < order - 1:
                break
        return self._whole_delays(self._pruned(best) if self.order == 1 else best)

    def _refined(self, candidate: Candidate) -> Candidate:
        return refine(self.series, candidate, self.longest)

    def _best_of(self, candidates: Iterator[Candidate]) -> Candidate:
        return self.best(*(scored(self.series, candidate) for candidate in candidates))

    def _first_guess(self) -> Candidate:
        inputs = len(self.series.u)
        delays = np.full(inputs, float(self.delay or 0))
        guess = Candidate(np.zeros(1), delays, (1,) * inputs, _DRIFTING)
        rates = np.linspace(np.log(0.3 / len(self.series.y)), 0, 10)
        for scan_delays in (True, False):
            guess = self._best_of(replace(guess, shape=np.array([rate])) for rate in rates)
            guess = self._scan_delays(guess) if scan_delays else guess
        return guess

    def _scan_delays(self, guess: Candidate) -> Candidate:
        if not self.longest:
            return guess
        grid = np.unique(np.geomspace(1, self.longest + 1, 50).round()) - 1
        for index in np.flatnonzero(guess.used):
            guess = self._best_of(_with_delay(guess, index, delay) for delay in grid)
        return guess

    def _raised(self, two_lower: Candidate, lower: Candidate) -> Candidate:
        """The best model of the next order: one more lag, with or without zeros, or a resonance."""
        plain = replace(lower, terms=tuple(max(1, terms) for terms in lower.terms))
        full = replace(lower, terms=(lower.order + 1,) * len(lower.terms))
        families = (*map(self._with_another_pole, (plain, full)), self._with_resonance(two_lower))
        return self._pruned(self.best(*(self._refined(self._best_of(f)) for f in families)))

    def _with_another_pole(self, lower: Candidate) -> Iterator[Candidate]:
        rates = np.geomspace(1 / len(self.series.y), 2, 8)
        for rate in rates:
            # What a lower order took for dead time may be this lag.
            delays = np.maximum(lower.delays - 1 / rate, 0) if self.longest else lower.delays
            for colour in (lower.colour, _DRIFTING):
                yield Candidate(with_pole(lower.shape, rate), delays, lower.terms, colour)

    def _with_resonance(self, lower: Candidate) -> Iterator[Candidate]:
        terms = (lower.order + 2,) * len(lower.terms)
        for ω in np.geomspace(10 / len(self.series.y), 2, 16):
            # The lower order may have taken the resonance's slow start for dead time.
            delays = np.maximum(lower.delays - 1 / ω, 0) if self.longest else lower.delays
            yield Candidate(np.append(np.log([ω, 0.2]), lower.shape), delays, terms, _DRIFTING)

    def _pruned(self, candidate: Candidate) -> Candidate:
        """Without the zeros, and the inputs, that the log does not call for."""
        # With no input left, higher orders would pass the response off as a transient.
        while sum(candidate.terms) > (candidate.order > 1):
            fewer = (_with_fewer_terms(candidate, i) for i in np.flatnonzero(candidate.used))
            simpler = self._refined(self._best_of(fewer))
            if self.best(simpler, candidate) is candidate:
                break
            candidate = simpler
        return candidate

    def _whole_delays(self, candidate: Candidate) -> Candidate:
        if not self.longest:
            return replace(candidate, delays=np.where(candidate.used, self.delay or 0, 0.0))
        nearest = replace(candidate, delays=candidate.delays.round())
        best = refine(self.series, nearest)
        for index in np.flatnonzero(candidate.used):
            found = candidate.delays[index]
            for delay in {np.floor(found), np.ceil(found - 0.05), 0.0} - {best.delays[index]}:
                other = refine(self.series, _with_delay(best, index, delay))
                best = self.best(best, other)
        return best


def _with_delay(candidate: Candidate, index: np.intp, delay: float) -> Candidate:
    delays: Array = candidate.delays.copy()
    delays[index] = delay
    return replace(candidate, delays=delays)


def _with_fewer_terms(candidate: Candidate, index: np.intp) -> Candidate:
    terms = tuple(count - int(i == index) for i, count in enumerate(candidate.terms))
    return replace(candidate, terms=terms, delays=candidate.delays * (np.array(terms) > 0))
