"""The client, driving one plant on a stream of its own or several on a site's."""

import asyncio
import time
from contextlib import asynccontextmanager

from benchmarks.faults.plants import PERIOD
from plantmark_client import AsyncSite, AsyncStream, ClientError
from tests.support.service import PATIENCE

DEADLINE = 0.09
SITE_SIZE = 3


class Gateway:
    """Other threads steer it through `wants_restart` and `is_running`."""

    def __init__(self, loops, phase):
        self.loops, self._phase = loops, phase
        self.wants_restart, self.is_running = False, True

    async def run(self, url, token):
        try:
            while self.is_running:
                async with self._connect(url, token) as step:
                    self.wants_restart = False
                    while self.is_running and not self.wants_restart:
                        await asyncio.sleep((self._phase - time.monotonic()) % PERIOD)
                        await self._tick(step)
        except ClientError as error:
            self.loops[0].history.errors.append(str(error))
            self.is_running = False

    async def _tick(self, step):
        samples = {loop.id: sample for loop in self.loops if (sample := loop.sample())}
        steps = await step(samples) if samples else {}
        for loop in self.loops:
            if isinstance(outcome := steps.get(loop.id), ClientError):
                raise outcome
            if outcome:
                loop.follow(outcome)

    @asynccontextmanager
    async def _connect(self, url, token):
        options = {"url": url, "token": token, "deadline": DEADLINE, "connect_timeout": PATIENCE}
        first, *others = self.loops
        if others:
            async with AsyncSite(
                {each.id: each.fallback for each in self.loops}, **options
            ) as site:
                yield site.step
            return
        async with AsyncStream(first.id, fallback=first.fallback, **options) as stream:

            async def step(samples):
                y, standby = samples[first.id].y, samples[first.id].standby
                return {first.id: await stream.step(y, standby=standby)}

            yield step


def gateways_for(loops):
    """Half the plants have a gateway each, and the rest share theirs."""
    half = len(loops) // 2
    groups = [[loop] for loop in loops[:half]]
    groups += [loops[start : start + SITE_SIZE] for start in range(half, len(loops), SITE_SIZE)]
    return [Gateway(group, PERIOD * (n * 0.618 % 1)) for n, group in enumerate(groups)]
