"""A plant's state as JSON. Its document can be megabytes, so no reader gets a whole copy of it."""

from collections.abc import AsyncIterator, Iterator

import msgspec
from starlette.responses import Response

from plantmark.server.api.responses import CHUNK_BYTES, Streamed, respond
from plantmark.server.fleet.standby import StandbyView
from plantmark.server.fleet.views import PlantView
from plantmark.server.monitoring.logs import timestamp


def one_state(view: PlantView, status: int = 200) -> Response:
    async def parts() -> AsyncIterator[bytes]:
        for part in _parts(view):
            yield part

    if len(view.record.definition.document) > CHUNK_BYTES:
        return Streamed(parts(), status)
    return respond(b"".join(_parts(view)), status)


def many_states(views: AsyncIterator[PlantView], **more: object) -> Response:
    async def parts() -> AsyncIterator[bytes]:
        separator = b""
        yield b'{"plants":['
        async for view in views:
            yield separator
            separator = b","
            for part in _parts(view):
                yield part
        yield b"]" + (b"," if more else b"") + msgspec.json.encode(more)[1:]

    return Streamed(parts())


def _parts(view: PlantView) -> Iterator[bytes]:
    document = view.record.definition.document
    yield msgspec.json.encode(_fields(view))[:-1] + b',"plant":'
    for start in range(0, len(document), CHUNK_BYTES):
        yield document[start : start + CHUNK_BYTES].encode()
    yield b"}"


def _fields(view: PlantView) -> dict[str, object]:
    record, state, standby = view.record, view.state, view.standby
    return {
        "id": record.id,
        "area": record.definition.area,
        "summary": view.summary,
        "connected": view.connected,
        "guarded": view.guarded,
        "reason": view.reason,
        "status": view.status,
        "alarm": view.alarm,
        "unanswered": view.unanswered,
        "unguarded_outputs": state.unguarded_outputs,
        "readings": [{**each, "last_answer": _time(each["last_answer"])} for each in view.readings],
        "valves": state.valves,
        "verdict": state.verdict,
        "at_limit": state.at_limit and view.status == "standby",
        "armed": record.definition.armed is not False,
        "learning": state.learning if view.status == "learning" else None,
        "statistic": state.statistic,
        "threshold": record.definition.threshold,
        "suspects": view.suspects,
        "echo_gain": state.echo_gain,
        "setpoint": record.setpoint,
        "standby": standby and _standby(standby),
        "standbys": [_standby(each) for each in view.standbys],
        "warnings": view.warnings,
        "last_sample": _time(state.last_sample),
        "last_answer": _time(view.last_answer),
        "last_alarm": _time(view.last_alarm),
    }


def _standby(standby: StandbyView) -> dict[str, object]:
    fields = standby._asdict()
    return fields | {name: _time(fields[name]) for name in ("since", "until", "set_at")}


def _time(seconds: float | None) -> str | None:
    return timestamp(seconds) if seconds else None
