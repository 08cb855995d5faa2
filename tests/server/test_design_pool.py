import asyncio
import json
import os

import pytest

from plantmark.server.designs.idle import when_idle
from plantmark.server.designs.pool import BUSY, DesignPool
from tests.server.rig import QUICK


@pytest.mark.skipif(not hasattr(os, "SCHED_IDLE"), reason="only Linux has idle scheduling")
def test_an_idle_job_leaves_its_caller_as_it_was():
    before = os.sched_getscheduler(0)
    assert when_idle(os.sched_getscheduler, 0) == os.SCHED_IDLE
    assert os.sched_getscheduler(0) == before


@pytest.mark.slow
def test_a_busy_replica_makes_the_same_design():
    async def define(live_plants):
        designs = DesignPool()
        try:
            return await designs.define(json.dumps(QUICK).encode() + b" " * 10_000, live_plants)
        finally:
            await designs.close()

    assert asyncio.run(define(BUSY)) == asyncio.run(define(0))
