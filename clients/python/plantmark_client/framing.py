"""How plants' messages are packed into frames: on one plant's own stream, or on a site's."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from plantmark_client.endpoint import segment
from plantmark_client.messages import (
    Control,
    Hello,
    Refusal,
    compact,
    decode,
    decoding,
    hello_from,
    of_type,
    reply_from,
)

# Within the service's limits on a frame.
MOST_ITEMS, MOST_BYTES = 1000, 250_000


@dataclass(frozen=True)
class Closed:
    """One plant of a site was refused, with an HTTP status, or closed, with a close code."""

    code: int
    message: str


Message = Hello | Control | Refusal | Closed


class PlantFraming:
    """The handshake opens the plant, and a frame is one message."""

    def __init__(self, plant: str) -> None:
        self._plant = plant
        self.path = f"/v1/plants/{segment(plant)}/stream"

    def opening(self, plants: Collection[str]) -> Iterable[str]:
        return ()

    def samples(self, samples: Mapping[str, str]) -> Iterable[str]:
        return samples.values()

    def unpack(self, frame: str | bytes) -> list[tuple[str, Message]]:
        message = decode(frame)
        return [(self._plant, message)] if message else []


class SiteFraming:
    """Plants are opened by name, and a frame carries the messages of many."""

    path = "/v1/stream"

    def __init__(self, plants: Collection[str]) -> None:
        self._quoted = {plant: compact(plant) for plant in plants}

    def opening(self, plants: Collection[str]) -> Iterable[str]:
        return _frames("open", "plants", (self._quoted[plant] for plant in plants))

    def samples(self, samples: Mapping[str, str]) -> Iterable[str]:
        named = (f'{{"plant":{self._quoted[plant]},{text[1:]}' for plant, text in samples.items())
        return _frames("samples", "samples", named)

    def unpack(self, frame: str | bytes) -> list[tuple[str, Message]]:
        with decoding():
            return [
                (plant, m) for plant, m in _messages(json.loads(frame)) if plant in self._quoted
            ]


def framing_for(plants: Collection[str]) -> PlantFraming | SiteFraming:
    """A site of one uses its plant's own stream, whose messages are smaller."""
    return PlantFraming(*plants) if len(plants) == 1 else SiteFraming(plants)


def _frames(kind: str, key: str, items: Iterable[str]) -> Iterator[str]:
    batches: list[list[str]] = []
    size = 0
    for item in items:
        if not batches or len(batches[-1]) == MOST_ITEMS or size + len(item) >= MOST_BYTES:
            batches.append([])
            size = 0
        batches[-1].append(item)
        size += len(item) + 1
    return (f'{{"type":"{kind}","{key}":[{",".join(batch)}]}}' for batch in batches)


def _messages(fields: dict[str, Any]) -> Iterator[tuple[str, Message]]:
    match fields["type"]:
        case "replies":
            for reply in of_type(list, fields["replies"]):
                if message := reply_from(reply):
                    yield reply["plant"], message
        case "hello":
            for plant, entry in of_type(dict, fields["plants"]).items():
                if "error" in of_type(dict, entry):
                    yield plant, Closed(of_type(int, entry.get("status", 503)), str(entry["error"]))
                else:
                    yield plant, hello_from({"protocol": fields["protocol"], **entry})
        case "closed":
            code = of_type(int, fields["code"])
            yield fields["plant"], Closed(code, f"closed with code {code}")
