"""A stand-in for a live loop: its learnt model, driven by the noise that the loop lately had."""

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.probe.history import History, find_missing, interpolated
from plantmark.detection.probe.model.plan import Plan

# The ticks that a guard keeps for it. A quarter of them give the noise's size to about 7%.
NOISE_TICKS = 400


class Twin:
    """Times are ticks."""

    def __init__(self, plan: Plan, history: History) -> None:
        self._plan, self.stride = plan, plan.response.stride
        self._y, self._u, _ = history.last(len(history))

    def noise(self) -> list[Array] | None:
        """By sensor, A(q) y − B(q) u wherever no reading was missing. None if that is seldom."""
        plan, lags, noises = self._plan, self._plan.response.lags, []
        if len(self._y) <= lags:
            return None
        for sensor, (y, A, B) in enumerate(zip(self._y.T, plan.response.A, plan.response.B)):
            missing = find_missing(y, plan.reach[sensor])
            answer = sum(np.convolve(u, each)[: len(y)] for u, each in zip(self._u.T, B))
            noise = (np.convolve(interpolated(y, missing), A)[: len(y)] - answer)[lags:]
            if missing is not None:
                near = np.convolve(missing, np.ones(lags + 1), "valid")
                noise = noise[(near < lags / 4) & ~missing[lags:]]
            if sensor in plan.sensors and len(noise) < NOISE_TICKS // 4:
                return None
            noises.append(noise - noise.mean() if len(noise) else np.zeros(1))
        return noises

    def start(self, noise: list[Array], at: int) -> None:
        """At rest, with the noise to be played round and round from tick `at`."""
        response = self._plan.response
        self._noise, self._at = noise, at
        self._past_y = np.zeros((len(noise), response.A.shape[1] - 1))
        self._past_u = np.zeros(response.B.shape[1:])

    def read(self, bias: list[float]) -> Array:
        """The next tick's readings, with this bias applied during it."""
        response, y, u = self._plan.response, self._past_y, self._past_u
        self._at += 1
        u[:, 1:], u[:, 0] = u[:, :-1], bias
        reading = response.B.reshape(len(y), -1) @ u.ravel() - (response.A[:, 1:] * y).sum(axis=1)
        reading += [noise[self._at % len(noise)] for noise in self._noise]
        y[:, 1:], y[:, 0] = y[:, :-1], reading
        return reading  # type: ignore[no-any-return]
