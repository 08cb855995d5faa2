"""A control loop. First: plantmark plants put heater examples/heater.yaml"""

import random
import time

from plantmark_client import Stream

temperature = 0.0

with Stream("heater", fallback=[0.0]) as stream:
    period = stream.hello.sample_time
    tick = time.monotonic()
    for _ in range(50):
        step = stream.step([temperature + random.gauss(0, 0.01)])  # read the sensor
        temperature = 0.9 * temperature + 0.1 * step.u[0]  # drive the actuator
        print(step.seq, step.u, step.status, step.fallback)
        tick += period
        time.sleep(max(0, tick - time.monotonic()))
