"""Sets plants and operators to work on a cluster, strikes it, and keeps the ledger."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from random import Random

import uvloop

from benchmarks.faults import operators
from benchmarks.faults.ledger import Fault, Ledger, Span
from benchmarks.faults.plants import PERIOD, QUIET, Site
from benchmarks.faults.strikes import ON_ONE_REPLICA
from plantmark_client import Api
from tests.support.service import eventually

# A retune or an ack is promised to reach the owner within a second.
SETTLING_SECONDS = 2


class Run:
    def __init__(self, cluster, plants, seed):
        self.cluster, self.random = cluster, Random(seed)
        self.sites = [Site(number, self.random.getrandbits(32)) for number in range(plants)]
        self.ledger = Ledger({site.id: site.history for site in self.sites})
        self._api = Api(cluster.url, cluster.admin_token)

    @contextmanager
    def streaming(self):
        """On leaving, the ledger also has what the service and PostgreSQL say."""
        for site in self.sites:
            site.history.thresholds.append(self._api.put_plant(site.id, site.document)["threshold"])
        token = self._api.create_token("gateways", "gateway", list(self.ledger.plants))["token"]
        with ThreadPoolExecutor() as pool:
            gateways = pool.submit(uvloop.run, self._run_gateways(token))
            try:
                self.recover()
                time.sleep(QUIET * PERIOD)
                yield
                self._settle()
                self._take_statements()
            finally:
                for site in self.sites:
                    site.is_running = False
                gateways.result()

    async def _run_gateways(self, token):
        await asyncio.gather(*(site.run(self.cluster.url, token) for site in self.sites))

    @contextmanager
    def operating(self):
        # Impatient, so that work goes on through the other replica while one is frozen.
        api, stop = Api(self.cluster.url, self.cluster.admin_token, timeout=2), threading.Event()
        with ThreadPoolExecutor() as pool:
            jobs = [
                pool.submit(job, api, self.sites, Random(self.random.random()), stop)
                for job in (operators.retune, operators.acknowledge)
            ]
            try:
                yield
            finally:
                stop.set()
            for job in jobs:
                job.result()

    def strike(self, fault):
        self._stir()
        holdings, draw = self.cluster.holdings(), self.random.randrange(len(self.sites))
        # By its share of the plants, so that no fault is spent on an idle replica.
        victim = int(draw >= len(holdings[0]))
        struck = holdings[victim] if fault in ON_ONE_REPLICA else list(self.ledger.plants)
        start = time.time()
        fault(self.cluster, self.cluster.replicas[victim], self.random)
        self.recover()
        self.ledger.faults.append(Fault(fault.__name__, Span(start, time.time()), struck))

    def _stir(self):
        """Restart some gateways, which spreads the plants again, and start some replays."""
        for site in self.random.sample(self.sites, len(self.sites) // 3):
            site.wants_restart = True
        self.recover()
        for site in self.random.sample(self.sites, 1 + len(self.sites) // 10):
            site.wants_replay = True
        # Gaps in this lull come from a busy machine, and show how far to trust the others.
        start = time.time()
        time.sleep(self.random.uniform(0.1, 1.5))
        self.ledger.faults.append(Fault("none", Span(start, time.time()), list(self.ledger.plants)))
        self._await_replies()

    def recover(self):
        """Wait until the cluster is whole and every plant has had a fresh reply."""
        eventually(self.cluster.is_healthy)
        eventually(lambda: not any(site.wants_restart for site in self._streaming_sites()))
        self._await_replies()

    def _await_replies(self):
        now = time.time()
        eventually(lambda: all(s.history.replies[-1:] > [now] for s in self._streaming_sites()))

    def _streaming_sites(self):
        return [site for site in self.sites if site.is_running]

    def _settle(self):
        for site in self.sites:
            site.wants_replay = False
        eventually(lambda: not any(site.is_replaying for site in self._streaming_sites()), 300)
        time.sleep(SETTLING_SECONDS)
        self.recover()

    def _take_statements(self):
        for plant, history in self.ledger.plants.items():
            history.states = [replica.plant(plant) for replica in self.cluster.replicas]
            history.events = [
                event | {"time": datetime.fromisoformat(event["time"]).timestamp()}
                for event in reversed(list(self._api.events(plant)))
            ]
        self.ledger.saves, self.ledger.fenced_saves = self.cluster.testimony()
