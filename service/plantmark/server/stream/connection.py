"""What the two kinds of stream share: answering a sample, and the life of the socket."""

import asyncio
from abc import abstractmethod
from bisect import bisect_left
from collections import deque
from contextlib import suppress
from time import perf_counter
from typing import Any

from starlette.types import Receive, Scope, Send

from plantmark.server.fleet.gateway import Close, Gateway
from plantmark.server.fleet.live import LivePlant
from plantmark.server.monitoring.counters import STEP_BUCKETS
from plantmark.server.monitoring.logs import log_sparingly
from plantmark.server.service import Service
from plantmark.server.stream.messages import Control, Error, Sample, encode
from plantmark.server.tasks import spawn
from plantmark.store import Dial, Token

# uvicorn's `send` raises one or the other, depending on how the socket came to close.
SOCKET_CLOSED = (OSError, RuntimeError)


class Connection(Gateway[LivePlant]):
    def __init__(
        self, service: Service, token: Token, dial: Dial, scope: Scope, receive: Receive, send: Send
    ) -> None:
        super().__init__(token, dial, (scope.get("client") or [""])[0])
        self._admission, self._alarms = service.admission, service.alarms
        self._counters, self._receive, self._send = service.counters, receive, send
        self._unsent: deque[object] = deque()
        #: Alarms on their way to the store. No reply is sent until they are done.
        self._storing: list[asyncio.Task[None]] = []
        self._is_accepted = False
        self._why_closed: Close | None = None
        self._closing: asyncio.Task[None] | None = None

    @abstractmethod
    async def handshake(self) -> None:
        """Raises if the dial is to be refused."""

    @abstractmethod
    async def _converse(self) -> None: ...

    async def run(self) -> None:
        """Accept the socket, and serve it until it ends."""
        with suppress(*SOCKET_CLOSED):
            await self._send({"type": "websocket.accept"})
            self._is_accepted = True
        if self._why_closed:
            await self._send_close(self._why_closed)
        elif self._is_accepted:
            await self._converse()

    def close(self, why: Close) -> None:
        if not self._why_closed:
            self.is_gone, self._why_closed = True, why
            # Before the handshake is answered, a close would go out as a 403, which is final.
            if self._is_accepted:
                self._closing = spawn(self._send_close(why))

    async def leave(self) -> None:
        why = self._why_closed
        await self._admission.leave(self, why.name.lower() if why else "hung_up")
        if self._closing:
            await self._closing

    async def _next_text(self) -> str | None:
        """The gateway's next message, or None once the socket has closed."""
        # `receive` does not yield while a backlog lasts, and a flood would starve other streams.
        await asyncio.sleep(0)
        message = await self._receive()
        return message.get("text", "") if message["type"] == "websocket.receive" else None

    async def _tell(self, message: object) -> None:
        self._unsent.append(message)
        await self._send_unsent()

    def _tell_soon(self, message: object) -> None:
        """For a caller that cannot wait. The message still goes out before any later one."""
        if not self._unsent:
            spawn(self._send_unsent())
        self._unsent.append(message)

    async def _send_unsent(self) -> None:
        try:
            while self._unsent and not self.is_gone:
                text = encode(self._unsent.popleft()).decode()
                await self._send({"type": "websocket.send", "text": text})
        except SOCKET_CLOSED:
            self.is_gone = True

    async def _send_close(self, why: Close) -> None:
        code, reason = why.value
        with suppress(*SOCKET_CLOSED):
            await self._send({"type": "websocket.close", "code": code, "reason": reason})

    def _answer(self, live: LivePlant, sample: Sample, now: float, started: float) -> Control:
        """The control path: whatever is added here is paid for every sample."""
        if sample.alarm_time is not None:
            self._alarms.report_from_gateway(live, sample.alarm_time)
        verdict = live.step(sample, now)
        reply = Control(sample.seq, verdict.u, verdict.alarm, verdict.status, verdict.statistic)
        if verdict.alarm:
            if storing := self._alarms.before_telling(live, sample.seq):
                self._storing.append(storing)
            reply.alarm_time = live.alarm_time
        elif verdict.unanswered:
            reply.unanswered = True
        elif verdict.guarded and verdict.status != "ok":
            reply.guarded = True
        counters, seconds = self._counters, perf_counter() - started
        counters.steps[bisect_left(STEP_BUCKETS, seconds)] += 1
        counters.step_seconds += seconds
        return reply

    async def _wait_for_store(self) -> None:
        await asyncio.wait(self._storing)
        self._storing = []

    def _refuse(self, error: Error, plant: str | None) -> Error:
        self._counters.refused_messages[error.code] += 1
        log_sparingly("message_refused", error.code, plant=plant, detail=error.message)
        return error


def greeting(live: LivePlant) -> dict[str, Any]:
    """A plant's part of a hello."""
    blueprint = live.blueprint
    return {
        "next_seq": live.guard.next_seq,
        "sample_time": live.record.definition.sample_time,
        "inputs": len(blueprint.inputs),
        "outputs": len(blueprint.outputs),
        **({"bias": True} if blueprint.controller == "bias" else {}),
    }
