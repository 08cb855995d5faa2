"""The same loop under asyncio, where one process can serve many plants."""

import asyncio
import random

from plantmark_client import AsyncStream


async def control(plant):
    temperature, clock = 0.0, asyncio.get_running_loop().time
    async with AsyncStream(plant, fallback=[0.0]) as stream:
        tick = clock()
        for _ in range(50):
            step = await stream.step([temperature + random.gauss(0, 0.01)])
            temperature = 0.9 * temperature + 0.1 * step.u[0]
            print(step.seq, step.u, step.status, step.fallback)
            tick += stream.hello.sample_time
            await asyncio.sleep(tick - clock())


asyncio.run(control("heater"))
