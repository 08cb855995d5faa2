"""Decides where slow work runs, and remembers its results."""

import asyncio
import math
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from plantmark.errors import PlantmarkError
from plantmark.loop import Blueprint
from plantmark.plant import load_document
from plantmark.server.designs import jobs
from plantmark.server.designs.idle import when_idle
from plantmark.server.designs.worker import Worker, attempt
from plantmark.server.refusals import Refusal
from plantmark.server.settings import MAX_QUEUED_DESIGNS
from plantmark.server.tasks import in_slices, spawn
from plantmark.store import Definition

T = TypeVar("T")
DesignId = tuple[str, str]
Designer = Callable[[str], tuple[str, Blueprint]]

# A document this small takes milliseconds. A thread can start on it at once, where a new
# process would keep a gateway waiting for a second.
SMALL_DOCUMENT = 8 * 1024
SPARE_BLUEPRINTS = 256
MAX_QUEUED_JOBS = 64
# How many blueprints are kept ready for other replicas' plants. A large document counts as many.
MAX_ANTICIPATED, LARGE_WEIGHT = 10_000, 40
# With this many plants, designs get only idle time. With fewer, a busy host must not stall them.
BUSY = 50


def design_id(definition: Definition) -> DesignId:
    # A later release may design the same plant differently.
    return definition.design_key, definition.design


class DesignPool:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "designs")
        # The second starts only if needed, so that nothing short waits behind a design.
        self._designer, self._assistant = Worker(), Worker()
        self._known: WeakValueDictionary[str, Definition] = WeakValueDictionary()
        self._designing: dict[str, asyncio.Task[str]] = {}
        self._building: dict[DesignId, asyncio.Task[Blueprint]] = {}
        self._blueprints: WeakValueDictionary[DesignId, Blueprint] = WeakValueDictionary()
        self._recent: OrderedDict[DesignId, Blueprint] = OrderedDict()
        self._to_anticipate: dict[str, Definition] = {}
        self._anticipated: dict[str, tuple[Blueprint, int]] = {}
        self._anticipated_weight = 0
        self._anticipating: asyncio.Task[None] | None = None

    @property
    def queued_designs(self) -> int:
        return len(self._designing)

    def remember(self, definition: Definition) -> None:
        self._known[definition.design_key] = definition

    async def load(self, body: bytes) -> object:
        return await self._run_job(len(body), load_document, body)

    async def define(self, body: bytes, live_plants: int = 0) -> Definition:
        """Check and design the plant in a request."""

        def paced(job: Callable[..., T], size: float) -> Callable[..., T]:
            gives_way = live_plants >= BUSY and size > SMALL_DOCUMENT
            return partial(when_idle, job) if gives_way else job

        document, key, method = await self._run_job(len(body), paced(jobs.check, len(body)), body)
        size = len(document)
        if known := self._known.get(key):
            design = known.design
        elif method == "probe":  # whose design takes milliseconds
            design, blueprint = await self._run_job(size, paced(jobs.make_design, size), document)
            self._keep((key, design), blueprint)
        else:
            design = await self._design(paced(jobs.make_design, math.inf), document, key)
        return await self._run_job(size, paced(jobs.define, size), document, key, design)

    async def retune(self, old: Definition, target: object) -> tuple[Definition, dict[str, Any]]:
        return await self._run_job(len(old.document), jobs.retune, old, target)

    async def same_loop(self, old: Definition, new: Definition) -> bool:
        size = max(len(old.document), len(new.document))
        return old.design_key == new.design_key or await self._run_job(
            size, jobs.same_loop, old, new
        )

    async def changes(self, old: Definition, new: Definition) -> list[dict[str, Any]]:
        return await self._run_job(len(old.document) + len(new.document), jobs.changes, old, new)

    async def report(self, definition: Definition, drill: dict[str, Any] | None = None) -> bytes:
        is_quick = (await self.blueprint(definition)).plant.method == "probe"
        size = len(definition.document) if is_quick else math.inf
        return await self._run_job(size, jobs.report, definition, drill)

    async def blueprint(self, definition: Definition) -> Blueprint:
        ready = self._blueprints.get(design_id(definition))
        return ready or await asyncio.shield(self._start_building(definition))

    def anticipate(self, plant: str, definition: Definition) -> None:
        """Build and keep a blueprint that a failover would need in a hurry, if there is room."""
        self._to_anticipate[plant] = definition
        if not self._anticipating or self._anticipating.done():
            self._anticipating = spawn(self._build_anticipated())

    def forget(self, plant: str) -> None:
        self._to_anticipate.pop(plant, None)
        if plant in self._anticipated:
            self._anticipated_weight -= self._anticipated.pop(plant)[1]

    async def _build_anticipated(self) -> None:
        # One at a time, so that a job that somebody waits for is never far back in the queue.
        while self._to_anticipate:
            async for plant, definition in in_slices(list(self._to_anticipate.items())):
                weight = LARGE_WEIGHT if len(definition.document) > SMALL_DOCUMENT else 1
                blueprint = None
                if plant in self._anticipated or self._anticipated_weight < MAX_ANTICIPATED:
                    with suppress(PlantmarkError):
                        blueprint = await self.blueprint(definition)
                if self._to_anticipate.get(plant) is definition:
                    self.forget(plant)
                    if blueprint:
                        self._anticipated[plant] = blueprint, weight
                        self._anticipated_weight += weight

    def _start_building(self, definition: Definition) -> asyncio.Task[Blueprint]:
        key = design_id(definition)
        if key not in self._building:
            self._building[key] = spawn(self._build(definition, key))
        return self._building[key]

    async def _build(self, definition: Definition, key: DesignId) -> Blueprint:
        try:
            built = await self._run_job(len(definition.document), jobs.blueprint, definition)
        finally:
            del self._building[key]
        self._keep(key, built)
        return built

    def _keep(self, key: DesignId, blueprint: Blueprint) -> None:
        self._blueprints[key] = self._recent[key] = blueprint
        if len(self._recent) > SPARE_BLUEPRINTS:
            self._recent.popitem(last=False)

    async def _design(self, job: Designer, document: str, key: str) -> str:
        if key not in self._designing:
            if self.queued_designs >= MAX_QUEUED_DESIGNS:
                raise Refusal(503, f"{MAX_QUEUED_DESIGNS} designs are queued already; try again")
            self._designing[key] = spawn(self._make_design(job, document, key))
        return await asyncio.shield(self._designing[key])

    async def _make_design(self, job: Designer, document: str, key: str) -> str:
        try:
            design, blueprint = await self._designer.run(job, document)
        finally:
            del self._designing[key]
        self._keep((key, design), blueprint)
        return design

    async def _run_job(self, size: float, job: Callable[..., T], *args: object) -> T:
        if size > SMALL_DOCUMENT:
            return await self._in_worker(job, *args)
        return await asyncio.get_running_loop().run_in_executor(self._thread, attempt, job, *args)

    async def _in_worker(self, job: Callable[..., T], *args: object) -> T:
        worker = self._assistant if self._designer.jobs else self._designer
        if worker.jobs >= MAX_QUEUED_JOBS:
            raise Refusal(503, f"{MAX_QUEUED_JOBS} jobs are queued already; try again")
        return await worker.run(job, *args)

    async def close(self) -> None:
        if self._anticipating:
            self._anticipating.cancel()
        await self._designer.close()
        await self._assistant.close()
