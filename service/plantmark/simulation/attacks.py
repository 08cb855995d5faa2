"""What an attacker may feed the detector in place of the true readings."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.simulation.fleet import Fleet


@dataclass(frozen=True)
class Attack:
    """
    seamless: a twin of the loop, forked at the onset, so that the splice gives nothing away.
    recorded: the same loop at another time, spliced in as it is.
    looped:   the last `length` readings, over and over. With a length of 1 they are frozen.
    """

    kind: Literal["seamless", "recorded", "looped"] = "seamless"
    length: int = 1
    # The rest stay live. A mask, by sensor and lane, gives each lane an attack of its own.
    sensors: tuple[int, ...] | Mask | None = None
    # Added to confuse the score, in standard deviations of the innovation.
    noise: float = 0.0
    noise_correlation: float = 0.0
    spikes: float = 0.0
    spike_interval: int = 1


SEAMLESS = Attack()
FROZEN = Attack("looped", length=1)


class Attacker:
    """Making one lets the fleet run live for as long as the recording takes."""

    def __init__(self, attack: Attack, fleet: Fleet) -> None:
        self._attack, self._fleet = attack, fleet
        self._twin: Fleet | None = None
        self._tape: Iterator[Array] = iter(())
        if attack.kind == "looped":
            self._tape = itertools.cycle([fleet.step() for _ in range(attack.length)])
        else:
            self._twin = fleet.twin()
            if attack.kind == "recorded":
                for _ in range(5):
                    self._twin.settle()
        covariance = fleet.blueprint.system.kalman.innovation_covariance
        self._deviation = np.sqrt(np.diag(covariance))[:, None]
        self._noise = np.zeros((len(covariance), fleet.lanes))
        self._sample = 0
        self._forged = np.ones(self._noise.shape, dtype=bool)
        if isinstance(attack.sensors, tuple):
            self._forged[[i for i in range(len(covariance)) if i not in attack.sensors]] = False
        elif attack.sensors is not None:
            self._forged = attack.sensors

    def step(self) -> None:
        fleet, twin = self._fleet, self._twin
        y = self._confused(twin.step() if twin else next(self._tape))
        # The plant's own controller is fooled too, and does what it did in the recording.
        fooled = (np.asarray(self._forged.all(axis=0)), twin.control) if twin else None
        is_partial = self._attack.sensors is not None
        if is_partial:
            y = np.where(self._forged, y, fleet.plants.measure())
        fleet.answer(y, fleet.plants.presence(), fooled)
        if is_partial:
            fleet.plants.advance(fleet.loop.u)

    def _confused(self, y: Array) -> Array:
        attack, random = self._attack, self._fleet.random
        self._sample += 1
        if attack.noise:
            kept = attack.noise_correlation
            self._noise = kept * self._noise + np.sqrt(1 - kept**2) * random.normal(size=y.shape)
            y = y + attack.noise * self._deviation * self._noise
        if attack.spikes and self._sample % attack.spike_interval == 0:
            y = y + attack.spikes * self._deviation * random.choice([-1, 1], y.shape)
        return y
