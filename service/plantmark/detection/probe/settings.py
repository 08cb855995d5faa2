"""What a plant file asks of its probes and checks, in samples."""

import math
from functools import cached_property

from plantmark.detection.probe.plan import Drive
from plantmark.plant import Plant
from plantmark.plant.method_checks import FEWEST_SAMPLES_BETWEEN_CHECKS

# A model spans 24 ticks, so strides this far apart leave no plant between two of them.
STRIDE_GROWTH = 3
# A loop that never answers is left alone after this many. Slower plants give `response_time`.
MOST_STRIDES = 4


class Settings:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.sample_time, signals = plant, plant.sample_time, plant.output_signals
        #: With `time_to_harm` in its place, the most that may be chosen.
        self.every = plant.samples_between_checks
        self.least_gain = 1 - plant.gain_tolerance
        self.is_size_auto = plant.watermark.size == "auto"
        self.size = plant.size
        self.peak = [peak if size else 0.0 for size, peak in zip(plant.size, plant.peak)]
        #: The readings of a plant of another method are only listened to.
        self.watched = [i for i, s in enumerate(signals) if s.watched or plant.method != "probe"]
        self.max_swing = [signal.max_swing or math.inf for signal in signals]

    def drive(self, input: int, listener: "Settings") -> Drive:
        """Of one of its valves, for a reading of this plant or another."""
        period = self.sample_time / listener.sample_time
        size, peak = self.size[input], self.peak[input]
        return Drive(size, peak, listener.least_gain, self.is_size_auto, period)

    @cached_property
    def strides(self) -> list[int]:
        """Those worth trying, shortest first. A check must fit between two others."""
        ticks_a_check, guess = FEWEST_SAMPLES_BETWEEN_CHECKS, self.plant.detector.response_time
        response_time = self.plant.samples_in(guess) if guess else 0.0
        longest = max(1, int(self.every / ticks_a_check))
        first = min(max(1, round(response_time / (2 * ticks_a_check))), longest)
        strides = [first * STRIDE_GROWTH**k for k in range(MOST_STRIDES)]
        return [stride for stride in strides if stride <= longest]
