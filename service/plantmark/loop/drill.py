"""Measures how soon a loop's replay would be caught, on a copy of its detector. No valve moves.

The copy first guards a twin of the loop, and the twin's readings are recorded, probes and all. Each
replay then starts at a random time, from a random place in that recording, with no seam.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.method import Json, Method, Sample
from plantmark.detection.permits import Permits
from plantmark.detection.probe.method import ProbeMethod
from plantmark.errors import DrillError
from plantmark.loop.blueprint import Blueprint

# Loops that are seldom checked get fewer replays, so that no drill takes many more samples.
MOST_REPLAYS, FEWEST_REPLAYS, MOST_SAMPLES = 100, 20, 2_000_000
# In units of the time that a sensor is given to answer. A replay that lasts longer is not caught.
LONGEST_REPLAY = 8
CHECKS_RECORDED = 30


class Drill:
    """It is quick to make, and can be pickled and run elsewhere."""

    def __init__(
        self, blueprint: Blueprint, method: Method, threshold: float, permits: Permits
    ) -> None:
        if not isinstance(method, ProbeMethod):
            raise DrillError(
                f"only method probe has drills; this plant's is {blueprint.plant.method}"
            )
        if not (twin := method.twin()):
            raise DrillError("the loop has not been learnt, so there is no detector to drill")
        if not (noise := twin.noise()):
            raise DrillError("too few readings have arrived lately; try again after a few checks")
        self._blueprint, self._twin, self._noise, self._threshold = (
            blueprint,
            twin,
            noise,
            threshold,
        )
        self._model, self._sizes = method.model, list(method.sizes)
        self._permits = Permits(
            swing_limits=permits.swing_limits.copy(), alarm_share=permits.alarm_share
        )

    def run(self, seed: int | None = None, after_tick: Callable[[], None] = lambda: None) -> Json:
        self._random, self._after_tick = np.random.default_rng(seed), after_tick
        every, stride = self._model.every, self._twin.stride
        replays = int(np.clip(MOST_SAMPLES / (5 * every), FEWEST_REPLAYS, MOST_REPLAYS))
        recording = list(self._live(self._start(), int(CHECKS_RECORDED * every / stride)))
        changes = np.diff(recording, axis=0)
        ticks = np.array([self._replay(changes) for _ in range(replays)])
        warning, alarm = ticks.T * stride * self._blueprint.plant.sample_time
        caught = int(np.isfinite(alarm).sum())
        return {
            "replays": replays,
            "caught": caught,
            "warning": _quantiles(warning),
            "alarm": _quantiles(alarm),
        }

    def _start(self) -> Method:
        permits = replace(self._permits, swing_limits=self._permits.swing_limits.copy())
        method = self._blueprint.start(self._random.standard_normal, self._model.learnt, permits)
        assert isinstance(method, ProbeMethod)
        method.resize(self._sizes)
        self._twin.start(self._noise, int(self._random.integers(2**30)))
        self._seq, self._result = 0, method.standing
        return method

    def _live(self, method: Method, ticks: int) -> Iterator[Array]:
        for _ in range(ticks):
            self._feed(method, y := self._twin.read(self._result.watermark))
            yield y

    def _feed(self, method: Method, y: Array) -> None:
        readings = y.tolist()
        for _ in range(self._twin.stride):
            self._seq += 1
            method.observe(Sample(self._seq, 0, readings, None, None, True, False, False))
            self._result = method.act(None, False)
        self._after_tick()

    def _replay(self, changes: Array) -> tuple[float, float]:
        """The ticks to the warning and to the alarm."""
        method, stride, random = self._start(), self._twin.stride, self._random
        *_, y = self._live(method, 1 + int(random.uniform(2, 4) * self._model.every / stride))
        longest = LONGEST_REPLAY * max(filter(None, self._model.answer_timeouts)) / stride
        place, warning = int(random.integers(len(changes))), math.inf
        for tick in range(1, int(longest)):
            self._feed(method, y := y + changes[(place + tick) % len(changes)])
            if self._result.statistic >= self._threshold:
                return min(warning, tick), tick
            if self._result.unanswered:
                warning = min(warning, tick)
        return warning, math.inf


def _quantiles(seconds: Array) -> Json:
    """None where too few replays were noticed at all."""
    median, p95 = np.quantile(seconds, [0.5, 0.95], method="higher").tolist()
    found = {"median": median, "p95": p95}
    return {key: round(value, 6) if value < math.inf else None for key, value in found.items()}
