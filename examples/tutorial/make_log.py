"""Prints step-test.csv: a simulated heat exchanger whose steam valve is stepped in manual."""

from datetime import datetime, timedelta

import numpy as np
from scipy import signal

PERIOD, DEAD_SAMPLES = 2, 3
GAIN, SLOW_LAG, QUICK_LAG = 0.8, 45.0, 8.0

random = np.random.default_rng(1)
valve = np.repeat([45, 60, 30, 70, 45, 20, 55, 35, 65], [30, 110, 90, 100, 80, 100, 90, 100, 100])
b, a, _ = signal.cont2discrete(([GAIN], np.convolve([SLOW_LAG, 1], [QUICK_LAG, 1])), PERIOD)
response = signal.lfilter(np.pad(b[0], (DEAD_SAMPLES, 0)), a, valve - 45)
drift = signal.lfilter([0.03], [1, -0.99], random.normal(size=len(valve)))
temperature = 68 + response + drift + 0.08 * random.normal(size=len(valve))

print("Timestamp,Steam valve (%),Outlet temperature (°C)")
for sample, (u, y) in enumerate(zip(valve, temperature, strict=True)):
    print(f"{datetime(2026, 3, 14, 9) + timedelta(seconds=PERIOD * sample)},{u},{y:.2f}")
