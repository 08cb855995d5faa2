"""Proof that each sensor is live: its readings, and nothing else, must foretell our draws.

    ℓⱼ = λ aⱼ μⱼ nⱼ − (λ aⱼ μⱼ)² / 2

μⱼ is the least-squares guess at draw nⱼ from one sensor's readings around it. Any recording is
independent of the draws, so under a replay the mean of exp ℓ is 1, however wrong the model is.
The sensor has answered when the sum of ℓ passes a bar. The work is done a block at a time.
"""

import math
from array import array

import numpy as np
from numpy.fft import irfft, rfft

from plantmark.control.algebra import Array, Mask
from plantmark.control.system import System
from plantmark.detection.dither.score import Draw
from plantmark.detection.dither.tuning import Tuning
from plantmark.plant import Plant

BAR = 4.5
# A sensor is overdue after this many times the mean wait for its answer.
OVERDUE_AFTER = 4.5
# A sensor that hears this many times less than another is out of the watermark's reach.
LAGGING = 20
SHORTEST_BLOCK = 8


class AnswerFilter:
    def __init__(self, plant: Plant, system: System, tuning: Tuning) -> None:
        reach = tuning.lag + plant.given_model.input_delay
        self.length = int(np.clip(2 ** math.ceil(math.log2(8 * reach)), 256, 4096))
        z = np.exp(2j * np.pi * np.arange(1, self.length // 2 + 1) / self.length)[:, None, None]
        model, kalman, closed = system.model, system.kalman, system.closed_loop
        # y = H e + Γ γ,  H = C (z − A − B L)⁻¹ B,  Γ = I + C (z − A − B L)⁻¹ (A + B L) K
        seen = np.array([np.linalg.solve(w * np.eye(len(closed)) - closed.T, model.C.T) for w in z])
        H = seen.mT @ model.B
        colour = np.linalg.cholesky(kalman.innovation_covariance)
        noise = (np.eye(model.outputs) + seen.mT @ closed @ kalman.K) @ colour
        T = H @ tuning.V * math.sqrt(1 - tuning.correlation**2) / (1 - tuning.correlation / z)
        power = np.sum(abs(T) ** 2, axis=2, keepdims=True)
        power += np.sum(abs(noise) ** 2, axis=2, keepdims=True)
        # Readings are differenced, and changes slower than the window are taken for drift.
        difference = 1 - 1 / z
        power += power[1] * abs(difference[1] / difference) ** 2

        self.weights = _with_zero_frequency(T.conj() / power / difference)
        # What the plant's own controller does to a reading is known, and is taken out.
        self.from_base = _with_zero_frequency(H) if plant.controller.type == "external" else None
        self.information: Array = np.mean(np.sum(abs(T) ** 2 / power, axis=2), axis=0)
        self.trust = min(0.8, 1.2 * (1 - tuning.gain_tolerance))

        is_reached = self.information * LAGGING >= self.information.max()
        self.lookahead = _lookahead(irfft(self.weights, axis=0), is_reached)
        # Between boosts the amplitude rests at its base.
        rates = (self.trust - self.trust**2 / 2) * self.information * tuning.base
        waits = BAR / (rates + 1e-300)
        self.block = int(np.clip(waits[is_reached].max() / 2, 32, self.length // 2))
        self.timeouts = [
            OVERDUE_AFTER * (wait + self.block) + self.lookahead if reached else None
            for wait, reached in zip(waits.tolist(), is_reached)
        ]


def _with_zero_frequency(response: Array) -> Array:
    return np.pad(response, ((1, 0), (0, 0), (0, 0)))


def _lookahead(taps: Array, is_reached: Mask) -> int:
    """The samples after a draw that hold nearly all of each guess's weight."""
    ahead = np.cumsum(np.sum(taps[: len(taps) // 2 : -1] ** 2, axis=2), axis=0)[:, is_reached]
    enough = np.all(ahead >= 0.9 * ahead[-1], axis=1)
    return min(int(np.argmax(enough)) + 1, len(taps) // 3)


class AnswerTest:
    def __init__(self, answer_filter: AnswerFilter) -> None:
        self._filter = answer_filter
        _, self._sensors, self._channels = answer_filter.weights.shape
        self._no_draw = [0.0] * (2 * self._channels + 1)
        # For each sample: y, u_base if it is used, and the draw's n, gates and amplitude.
        self._records = array("d")
        self._held: list[float] | None = None
        self.unscored = 0
        self.sums = [0.0] * self._sensors
        self.await_anew()

    def await_anew(self) -> None:
        """Score in short blocks until each sensor has answered."""
        self._block = self._due = SHORTEST_BLOCK
        self._unheard = {i for i, wait in enumerate(self._filter.timeouts) if wait}

    def forget(self) -> None:
        """Drop the window: the readings to come do not follow on from it."""
        self._records, self.unscored = array("d"), 0

    def add(
        self,
        y: list[float],
        present: Mask | None,
        base: list[float] | None,
        draw: Draw | None,
        amplitude: float,
    ) -> list[int] | None:
        """Record a sample and the draw that followed it. Returns the sensors that have answered."""
        if present is not None:
            y = np.where(present, y, self._held or 0.0).tolist()
        self._held = y
        records = self._records
        records.fromlist(y + base if base else y)
        records.fromlist([*draw[0], *draw[2], amplitude] if draw else self._no_draw)
        self.unscored += 1
        if self.unscored < self._due + self._filter.lookahead:
            return None
        return self._score(len(y) + len(base or ()))

    def _score(self, signals: int) -> list[int]:
        taken, sensors, channels = self._filter, self._sensors, self._channels
        width = signals + len(self._no_draw)
        del self._records[: -taken.length * width]
        records = np.array(self._records).reshape(-1, width)
        # Zeros follow the newest change, and keep the window's ends from meeting.
        recent = records[-(taken.length - taken.lookahead) :, :signals]
        spectra = rfft(recent[1:] - recent[:-1], taken.length, axis=0)[:, :, None]
        readings = spectra[:, :sensors]
        if taken.from_base is not None:
            readings = readings - taken.from_base @ spectra[:, sensors:]
        count = min(self.unscored - taken.lookahead, len(recent) - 1 - taken.lookahead)
        end = len(recent) - 1 - taken.lookahead
        guesses = irfft(taken.weights * readings, axis=0)[max(end - max(count, 32), 0) : end]
        self.unscored = taken.lookahead
        if count < 1:
            return []

        loudness = np.einsum("tic,tic->i", guesses, guesses) / len(guesses)
        trust = taken.trust / np.maximum(loudness / (taken.information + 1e-300), 0.5)
        draws = records[-count - taken.lookahead : -taken.lookahead, signals:]
        bets = guesses[-count:] * (draws[:, channels:-1] * draws[:, -1:])[:, None]
        misses = draws[:, None, :channels] - trust[:, None] / 2 * bets
        scores = trust * np.einsum("tic,tic->i", bets, misses)

        sums = [max(0.0, total + score) for total, score in zip(self.sums, scores.tolist())]
        answered = [sensor for sensor, total in enumerate(sums) if total >= BAR]
        self.sums = [0.0 if total >= BAR else total for total in sums]
        # Blocks grow, so that a first answer is heard soon and later ones cost little.
        self._unheard.difference_update(answered)
        self._block = min(self._block + 2, taken.block) if self._unheard else taken.block
        # Plants that start together must not all score on the same sample. A draw that has been
        # scored is as good a lot as any.
        self._due = round(self._block * (0.75 + float(draws[0, 0]) % 0.5))
        return answered
