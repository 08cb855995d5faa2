"""Which of a site's plants are open, and what each message means for its plant. No I/O."""

import logging
from collections.abc import Iterable, Mapping

from plantmark_client.errors import ClientError, Replaced, StreamEnded, Unreachable, printable
from plantmark_client.framing import Closed, Message
from plantmark_client.messages import BadFrame, Hello, Refusal
from plantmark_client.session import Session

log = logging.getLogger("plantmark_client")

# After these a plant needs a new hello.
_OUT_OF_STEP = {
    "old_seq": "it expects a later seq, which a new hello will give",
    "not_open": "it no longer has the plant open",
}


class Roster:
    """Each plant that has not ended is `open`, `asked` for, or `wanted` and not yet asked for."""

    def __init__(self, sessions: Mapping[str, Session]) -> None:
        self.live = dict(sessions)
        self.open: set[str] = set()
        self.asked: set[str] = set()
        self.wanted = set(sessions)
        self.refusals: dict[str, str] = {}
        """Why each plant was last refused or closed, until it is open again."""

    def ask(self) -> list[str]:
        """The plants to ask the service for now."""
        plants, self.wanted = sorted(self.wanted), set()
        self.asked.update(plants)
        return plants

    def received(self, plant: str, message: Message) -> None:
        if (session := self.live.get(plant)) is None:
            return
        if isinstance(message, Hello):
            self._opened(plant, message)
        elif isinstance(message, Closed):
            self._closed(plant, message.code, message.message)
        elif plant in self.open:
            try:
                session.received(message)
            except BadFrame as error:
                self._closed(plant, 0, str(error))
            if isinstance(message, Refusal) and message.code in _OUT_OF_STEP:
                self._closed(plant, 0, _OUT_OF_STEP[message.code])

    def disconnected(self, code: int = 0) -> None:
        """The socket is gone, or was refused, with this close code or HTTP status."""
        for plant, session in list(self.live.items()):
            if error := _final_error(plant, code, was_open=session.hello is not None):
                self.end([plant], error)
            session.disconnected()
        self.open, self.asked, self.wanted = set(), set(), set(self.live)

    def mark_overdue(self, plants: Iterable[str], why: str) -> None:
        """Stop waiting for those that have never been open. A busy service may yet open them."""
        for plant in plants:
            if self.live[plant].hello is None:
                self.live[plant].overdue = Unreachable(why)

    def end(self, plants: Iterable[str], error: ClientError) -> None:
        for plant in list(plants):
            self.live.pop(plant).end(error)
            for group in (self.open, self.asked, self.wanted):
                group.discard(plant)

    def _opened(self, plant: str, hello: Hello) -> None:
        if plant not in self.asked:
            return
        try:
            self.live[plant].connected(hello)
        except ClientError as error:
            self.end([plant], error)
        else:
            self.asked.remove(plant)
            self.open.add(plant)
            self.refusals.pop(plant, None)

    def _closed(self, plant: str, code: int, why: str) -> None:
        session = self.live[plant]
        if error := _final_error(plant, code, was_open=session.hello is not None):
            self.end([plant], error)
            return
        if plant in self.open and len(self.open) > 1:
            log.warning("%s: opening it again: %s", printable(plant), printable(why))
        session.disconnected()
        self.open.discard(plant)
        self.asked.discard(plant)
        self.wanted.add(plant)
        self.refusals[plant] = printable(why)


def _final_error(name: str, code: int, *, was_open: bool) -> StreamEnded | None:
    plant = f"plant {name!r}"
    match code:
        case 401:
            return StreamEnded("the service refused the token; correct it, or make a new one")
        case 403:
            return StreamEnded(f"the token may not stream {plant}; use a gateway token for it")
        # Later on, a 404 is more likely a proxy that is between two deployments.
        case 404 if not was_open:
            return StreamEnded(f"the service has no {plant}; check the id, or register it")
        case 4001:
            return Replaced(f"another gateway has taken over {plant}")
        case 4003:
            return StreamEnded("the token was revoked")
        case 4004:
            return StreamEnded(f"{plant} was deleted")
    return None
