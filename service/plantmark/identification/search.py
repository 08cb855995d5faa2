"""The search for one output's order, zeros and dead times: the simplest that the log supports."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import signal

from plantmark.control.algebra import Array
from plantmark.identification.dynamics import least_rate, poles_of, with_pole, without_slowest
from plantmark.identification.fitting import (
    Candidate,
    Regression,
    Series,
    refine,
    scored,
    whitened,
)

HIGHEST_CHOSEN_ORDER = 4
# Dead time is looked for up to this share of the log.
LONGEST_DELAY_SHARE = 0.8
# A lag may be an integrator if the log is shorter than this many of it.
_SLOW = 12
# And it is one, for all that the log can show, if the log is shorter than this share of it.
_UNSEEN = 0.04

_DRIFTING = np.log([0.01, 0.3])
_SECOND_FACTOR = np.log([0.01, 0.05])


def cost(series: Series, candidate: Candidate) -> float:
    """Twice the Bayesian criterion's charge for each parameter, and more on long logs.

    No real plant is linear, so a long log would otherwise always pay for one more state.
    """
    charge = max(2 * np.log(series.count), 0.002 * series.count)
    # A state beyond the second, a zero and a resonance are rare in plants, and good at mimicking
    # drift and nonlinearity, so they are charged twice.
    rare = max(candidate.order - 2, 0) + sum(max(terms - 1, 0) for terms in candidate.terms)
    rare += candidate.oscillations
    parameters = len(candidate.shape) + sum(candidate.terms) + rare + len(candidate.colour)
    # Under a periodic input, a dead time that is longer by a period fits as well.
    delays = 2 * np.log1p(candidate.delays).sum()
    return float(series.count * np.log(candidate.variance) + charge * parameters + delays)


class Search:
    """`order` and `delay` are kept as given, where they are."""

    def __init__(self, series: Series, order: int | None, delay: int | None) -> None:
        self.series, self.order, self.delay = series, order, delay
        self.longest = int(LONGEST_DELAY_SHARE * len(series.y)) if delay is None else 0

    def best(self, *candidates: Candidate) -> Candidate:
        return min(candidates, key=lambda candidate: cost(self.series, candidate))

    def run(self) -> list[Candidate]:
        """The best model of each order and kind that was tried."""
        first = self._first_guess()
        found = self._by_order(first)
        best = self.best(*found)
        best = self.best(best, self._with_richer_noise(best))
        if not best.used.any() or self._lags_logged(best) >= _SLOW:
            return [*found, best]
        integrators = self._integrators(first, best)
        # An integrator sums its load, which a lag longer than the log can mimic. Such a lag must
        # still be called for when the noise may do that instead.
        if integrators and (logged := self._lags_logged(best)) < 1:
            rival = self._with_richer_noise(integrators[-1])
            if logged < _UNSEEN or self.best(self._with_richer_noise(best), rival) is rival:
                return [*integrators, rival]
        return [*found, *integrators, best]

    def finished(self, candidate: Candidate) -> Candidate:
        """With whole samples of dead time, and from rest unless the log shows a transient."""
        candidate = replace(candidate, may_oscillate=bool(candidate.oscillations))
        if not candidate.at_rest and not self.series.is_busy.all():
            resting = self._refined(replace(candidate, at_rest=True))
            # Twice the log-likelihood that a transient gains by chance, 19 times in 20.
            chance = 2 + 2 * candidate.order
            if self.series.count * np.log(resting.variance / candidate.variance) < chance:
                candidate = resting
        if not self.longest:
            return replace(candidate, delays=np.where(candidate.used, self.delay or 0, 0.0))
        best = refine(self.series, replace(candidate, delays=candidate.delays.round()))
        for index in np.flatnonzero(candidate.used):
            found = candidate.delays[index]
            for delay in {np.floor(found + 0.05), np.ceil(found - 0.05)} - {best.delays[index]}:
                best = self.best(best, refine(self.series, _with_delay(best, index, delay)))
        return best

    def _integrators(self, first: Candidate, best: Candidate) -> list[Candidate]:
        """Of each order, and last `best` with an integrator for its slowest lag."""
        leak = least_rate(len(self.series.y))
        plain = replace(first, shape=np.empty(0), leak=leak, colour=best.colour)
        plain = self._refined(self._scan_delays(plain))
        found = self._by_order(self.best(plain, self._with_richer_noise(plain)))
        found.append(self._refined(replace(best, shape=without_slowest(best.shape), leak=leak)))
        # Behind a lag that is slow too, the slope is never seen, and may even have either sign.
        return [c for c in found if c.order == 1 or self._lags_logged(c) > _SLOW / 3]

    def _lags_logged(self, candidate: Candidate) -> float:
        """The log's length, in units of the longest time constant."""
        return float(abs(poles_of(candidate.shape)[0])) * len(self.series.y)

    def _by_order(self, first: Candidate) -> list[Candidate]:
        chain = [first]
        found = [self._pruned(first)] if self.order in (None, 1) else []
        for order in range(2, (self.order or HIGHEST_CHOSEN_ORDER) + 1):
            chain.append(self._raised(chain))
            found += [chain[-1]] if self.order in (None, order) else []
            # A resonance needs two more states at once, so one that gains nothing is not the end.
            if not self.order and self.best(*found).order < order - (not first.leak):
                break
        return found

    def _refined(self, candidate: Candidate) -> Candidate:
        found = refine(self.series, candidate, self.longest)
        if not found.oscillations:
            return found
        return self.best(
            found, refine(self.series, replace(found, may_oscillate=False), self.longest)
        )

    def _best_of(self, candidates: Iterable[Candidate]) -> Candidate:
        return self.best(*(scored(self.series, candidate) for candidate in candidates))

    def _with_richer_noise(self, candidate: Candidate) -> Candidate:
        """A load that drifts, and passes through the plant, takes two factors to describe."""
        colour = np.append(candidate.colour[:2], _SECOND_FACTOR)
        return self._refined(replace(candidate, colour=colour))

    def _first_guess(self) -> Candidate:
        inputs = len(self.series.u)
        delays = np.full(inputs, float(self.delay or 0))
        guess = Candidate(np.zeros(1), delays, (1,) * inputs, _DRIFTING)
        guess = replace(guess, at_rest=self.series.starts_at_rest)
        rates = np.linspace(np.log(0.3 / len(self.series.y)), 0, 8)
        guesses = [self._scan_delays(replace(guess, shape=np.array([rate]))) for rate in rates]
        return self._rescanned(self._refined(self.best(*guesses)))

    def _scan_delays(self, guess: Candidate) -> Candidate:
        guess = scored(self.series, guess)
        for index in np.flatnonzero(guess.used) if self.longest else ():
            delays = self._likely_delays(guess, index) - {guess.delays[index]}
            others = (scored(self.series, _with_delay(guess, index, delay)) for delay in delays)
            guess = self.best(guess, *others)
        return guess

    def _likely_delays(self, guess: Candidate, index: np.intp) -> set[float]:
        """Where an input's response best matches what the other inputs leave unexplained."""
        series = self.series
        others = replace(guess, terms=_with_terms(guess, index, 0).terms, at_rest=True)
        known = np.flatnonzero(series.usable)
        left = (series.y - Regression(series, others).simulated)[known]
        left = np.interp(np.arange(len(series.y)), known, left)
        response = series.responses(guess.shape, guess.leak)[0, index]
        # Differenced, neither an offset nor drift can match; smoothed, nor can noise.
        a, b = (whitened(x - x[0], np.log([1e-7, 0.3])) for x in (left, response))
        if guess.leak:
            a, b = a - a.mean(), b - b.mean()
        match = signal.fftconvolve(a, b[::-1])[len(a) - 1 :][: self.longest + 1] ** 2
        match /= np.cumsum(b**2)[::-1][: len(match)] + 1e-3 * (b @ b) + 1e-200
        # The best of all, and the best of the short ones.
        return {float(match[:reach].argmax()) for reach in (len(match), len(match) // 8 + 1, 4)}

    def _rescanned(self, candidate: Candidate) -> Candidate:
        """Refining finds only the nearest dead time that fits, which may not be the best."""
        moved = self._scan_delays(candidate)
        is_same = np.array_equal(moved.delays, candidate.delays)
        return candidate if is_same else self._refined(moved)

    def _raised(self, chain: list[Candidate]) -> Candidate:
        """The best model of the next order: one more lag, with or without zeros, or a resonance."""
        chain = [replace(candidate, may_oscillate=True) for candidate in chain]
        lower = chain[-1]
        plain = replace(lower, terms=tuple(max(1, terms) for terms in lower.terms))
        full = replace(lower, terms=(lower.order + 1,) * len(lower.terms))
        families = [self._with_another_pole(full)]
        if len(chain) > 1 or not lower.leak:
            base = chain[-2] if len(chain) > 1 else replace(lower, shape=np.empty(0))
            families.append(self._with_resonance(base))
        simple = self._rescanned(self._refined(self._best_of(self._with_another_pole(plain))))
        rich = self.best(*(self._refined(self._best_of(family)) for family in families))
        # Without its zeros a model fits no better, so some need not be pruned to be ruled out.
        at_best = replace(rich, terms=tuple(min(1, terms) for terms in simple.terms))
        if self.best(simple, at_best) is simple:
            return self._pruned(simple)
        return self.best(self._pruned(simple), self._pruned(rich))

    def _with_another_pole(self, lower: Candidate) -> Iterator[Candidate]:
        for rate in np.geomspace(1 / len(self.series.y), 2, 8):
            # What a lower order took for dead time may be this lag.
            delays = np.maximum(lower.delays - 1 / rate, 0) if self.longest else lower.delays
            for colour in (lower.colour, np.append(_DRIFTING, lower.colour[2:])):
                shape = with_pole(lower.shape, rate)
                yield replace(lower, shape=shape, delays=delays, colour=colour)

    def _with_resonance(self, lower: Candidate) -> Iterator[Candidate]:
        terms = (lower.order + 2,) * len(lower.terms)
        colour = np.append(_DRIFTING, lower.colour[2:])
        for ω in np.geomspace(10 / len(self.series.y), 2, 16):
            # The lower order may have taken the resonance's slow start for dead time.
            delays = np.maximum(lower.delays - 1 / ω, 0) if self.longest else lower.delays
            shape = np.append(np.log([ω, 0.2]), lower.shape)
            yield replace(lower, shape=shape, delays=delays, terms=terms, colour=colour)

    def _pruned(self, candidate: Candidate) -> Candidate:
        """Without the zeros, and the inputs, that the log does not call for."""
        # With no input left, higher orders would pass the response off as a transient.
        while sum(candidate.terms) > (candidate.order > 1):
            used = np.flatnonzero(candidate.used)
            fewer = (_with_terms(candidate, i, candidate.terms[i] - 1) for i in used)
            simpler = self._refined(self._best_of(fewer))
            if self.best(simpler, candidate) is candidate:
                break
            candidate = simpler
        return candidate


def _with_delay(candidate: Candidate, index: np.intp, delay: float) -> Candidate:
    delays: Array = candidate.delays.copy()
    delays[index] = delay
    return replace(candidate, delays=delays)


def _with_terms(candidate: Candidate, index: np.intp, count: int) -> Candidate:
    terms = tuple(count if i == index else old for i, old in enumerate(candidate.terms))
    return replace(candidate, terms=terms, delays=candidate.delays * (np.array(terms) > 0))
