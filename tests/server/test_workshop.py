import asyncio
import json
import os

import pytest

from plantmark.server import jobs
from plantmark.server.workshop import BUSY, Workshop
from tests.server.rig import QUICK


@pytest.mark.skipif(not hasattr(os, "SCHED_IDLE"), reason="only Linux has idle scheduling")
def test_an_idle_job_leaves_its_caller_as_it_was():
    before = os.sched_getscheduler(0)
    assert jobs.when_idle(os.sched_getscheduler, 0) == os.SCHED_IDLE
    assert os.sched_getscheduler(0) == before


@pytest.mark.slow
def test_a_busy_replica_makes_the_same_design():
    async def define(live_plants):
        workshop = Workshop()
        try:
            return await workshop.define(json.dumps(QUICK).encode() + b" " * 10_000, live_plants)
        finally:
            await workshop.close()

    assert asyncio.run(define(BUSY)) == asyncio.run(define(0))
