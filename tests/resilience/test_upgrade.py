"""An upgrade of replicas under live streams. The earlier release is read from git."""

import asyncio
import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from benchmarks.faults.gateways import gateways_for
from benchmarks.faults.plants import Loop
from tests.server.conftest import assert_no_errors
from tests.server.rig import PROBED, history, refusal
from tests.support.postgres import query
from tests.support.releases import released
from tests.support.service import Service, eventually

pytestmark = pytest.mark.slow

SEEDED_MAIN = """
import random, types
from plantmark.cli.main import main
from plantmark.detection import randomness
randomness.os = types.SimpleNamespace(urandom=random.Random({seed}).randbytes)
main()
"""


class Seeded(Service):
    """A fork could not run the earlier release, so this seeds a new interpreter."""

    _seeds = itertools.count()

    def interpreter_args(self):
        return ["-c", SEEDED_MAIN.format(seed=next(self._seeds))]


@contextmanager
def streaming(loops, urls, token):
    gateways = gateways_for(loops)

    async def all_gateways():
        await asyncio.gather(*(gateway.run(urls, token) for gateway in gateways))

    with ThreadPoolExecutor() as pool:
        running = pool.submit(asyncio.run, all_gateways())
        try:
            yield
        finally:
            for gateway in gateways:
                gateway.is_running = False
            running.result()


def await_replies(loops):
    counts = [len(loop.history.replies) for loop in loops]
    for loop, count in zip(loops, counts, strict=True):
        eventually(lambda h=loop.history, count=count: h.errors or len(h.replies) > count + 20)
        assert not loop.history.errors, "a gateway has stopped"


def replay(loop):
    loop.wants = "replay"
    eventually(lambda: loop.history.is_in_alarm, 120)


def test_an_upgrade_stops_every_replica_and_gateways_ride_it_out(postgres, tmp_path):
    options = {"store": (store := postgres.new_database()), "admin_token": "secret"}
    options["env"] = released("de217e7", tmp_path)
    loops = [Loop(f"loop-{n}", n, seed=n) for n in range(6)]
    before, _, _, after, *_ = loops
    with Seeded(tmp_path, **options) as a, Seeded(tmp_path, **options) as b:
        for loop in loops:
            a.put_plant(loop.id, loop.document)
        with streaming(loops, [a.url, b.url], "secret"):
            replay(before)
            assert a.stop() == 0
            a.env = b.env = {}
            with pytest.raises(RuntimeError, match=r"earlier release is still running.*: 1\)"):
                a.start()
            assert query(store, "SELECT schema_version FROM plantmark.fleet")[0][0] == 3
            await_replies(loops)

            # A replica that is killed leaves its heartbeat behind.
            b.kill()
            a.log_path.write_text("")
            a.start(), b.start()
            await_replies(loops)
            replay(after)
            for loop in loops:
                alarms = int(loop in (before, after))
                assert len(loop.history.alarms) == alarms == loop.history.is_in_alarm, loop.id
                eventually(lambda id=loop.id, n=alarms: history(b, id).count("alarm") == n)
                assert a.plant(loop.id)["alarm"] == b.plant(loop.id)["alarm"] == bool(alarms)
        assert_no_errors(a)
        assert_no_errors(b)


def test_an_earlier_replica_that_slept_through_an_upgrade_can_claim_no_plant(postgres, tmp_path):
    options = {"store": postgres.new_database(), "admin_token": "secret"}
    with Service(tmp_path, env=released("de217e7", tmp_path), **options) as old:
        old.freeze()
        with Service(tmp_path, **options) as new:
            new.put_plant("tank", PROBED)
            old.thaw()
            eventually(lambda: "store_down" in [line["event"] for line in old.logs()])
            assert refusal(old, "tank") == 503
