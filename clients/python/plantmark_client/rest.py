"""The REST API, on the standard library. Answers are the service's JSON, as it sent them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from datetime import date
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlencode

from plantmark_client.endpoint import Address, Endpoint, File, Urls, explain, segment
from plantmark_client.errors import ApiError, ConfigError, Unreachable

Json = dict[str, Any]
Time = str | date  # in UTC, unless it has an offset

_CONNECT_TIME = 5.0
_PLANTS_A_PAGE = 500
_SIGNALS_A_REQUEST = 100


class Api:
    """Each call uses a connection of its own, so threads may share one `Api`."""

    def __init__(
        self,
        url: Urls | None = None,
        token: str | None = None,
        *,
        ca_file: File | None = None,
        timeout: float = 120.0,
        insecure_http: bool = False,
    ) -> None:
        self._endpoint = Endpoint(url, token, ca_file, insecure_http)
        self._timeout = timeout

    def plants(self, *, area: str | None = None) -> list[Json]:
        """Every plant's state, by id. A large fleet is fetched in pages."""
        query = {"limit": _PLANTS_A_PAGE, "area": area}
        return list(self._pages("/v1/plants", "plants", "after", query))

    def plant(self, plant: str) -> Json:
        return self._call("GET", _path(plant))

    def put_plant(self, plant: str, document: Mapping[str, Any]) -> Json:
        """Create or replace a plant."""
        return self._call("PUT", _path(plant), dict(document))

    def delete_plant(self, plant: str) -> None:
        self._call("DELETE", _path(plant))

    def design(self, plant: str) -> Json:
        return self._call("GET", _path(plant) + "/design")

    def signals(self, plant: str) -> Json:
        """The plant's inputs, outputs and kind of controller. A gateway's token may ask."""
        return self._call("GET", _path(plant) + "/signals")

    def signals_of(self, plants: Sequence[str]) -> dict[str, Json]:
        """The signals of many plants, by id. Those that the token cannot see are left out."""
        found: dict[str, Json] = {}
        for start in range(0, len(plants), _SIGNALS_A_REQUEST):
            query = _query(plant=plants[start : start + _SIGNALS_A_REQUEST])
            found |= self._call("GET", "/v1/signals" + query, expect="plants")["plants"]
        return found

    def evidence(self, plant: str, *, event: int | None = None) -> Json:
        """The record of the latest alarm, or of the one with this event id."""
        return self._call("GET", _path(plant) + "/evidence" + _query(event=event))

    def set_threshold(
        self,
        plant: str,
        *,
        arl_h: float | None = None,
        false_alarm_interval: str | None = None,
        rule: str | None = None,
        preview: bool = False,
    ) -> Json:
        """With `preview`, the answer is the same and nothing changes."""
        path = _path(plant) + "/threshold" + ("?preview=true" if preview else "")
        target = _given(arl_h=arl_h, false_alarm_interval=false_alarm_interval, rule=rule)
        return self._call("PUT", path, target)

    def acknowledge(
        self,
        plant: str,
        note: str | None = None,
        *,
        alarm: str | None = None,
        relearn: bool = False,
    ) -> Json:
        """`alarm` is the `last_alarm` that is meant; if another stands, the call gets 409."""
        body = _given(note=note, alarm=alarm, relearn=relearn or None)
        return self._call("POST", _path(plant) + "/ack", body)

    def add_note(self, plant: str, note: str, *, alarm: str | None = None) -> Json:
        """About the alarm of this time, or else the plant's latest. Returns the event."""
        return self._call("POST", _path(plant) + "/notes", _given(note=note, alarm=alarm))

    def set_standby(self, plant: str, duration: str, note: str | None = None) -> Json:
        """Stop the watermark and the scoring for a time, such as "4h"."""
        return self._call("PUT", _path(plant) + "/standby", _standby(duration, note))

    def end_standby(self, plant: str) -> None:
        """Ends the plant's own standby, and not its area's or the fleet's."""
        self._call("DELETE", _path(plant) + "/standby")

    def areas(self) -> list[Json]:
        return list(self._call("GET", "/v1/areas", expect="areas")["areas"])

    def area(self, area: str) -> Json:
        """Its plants, counts and warnings, and how far each loop's probes move each reading."""
        return self._call("GET", f"/v1/areas/{segment(area)}")

    def set_area_standby(self, area: str, duration: str, note: str | None = None) -> Json:
        return self._call("PUT", f"/v1/areas/{segment(area)}/standby", _standby(duration, note))

    def end_area_standby(self, area: str) -> Json:
        return self._call("DELETE", f"/v1/areas/{segment(area)}/standby")

    def set_fleet_standby(self, duration: str, note: str | None = None) -> Json:
        return self._call("PUT", "/v1/standby", _standby(duration, note))

    def end_fleet_standby(self) -> Json:
        return self._call("DELETE", "/v1/standby")

    def relearn(self, plant: str, note: str | None = None) -> Json:
        """Have the service learn the plant's answer anew. It is not guarded meanwhile."""
        return self._call("POST", _path(plant) + "/relearn", _given(note=note))

    def arm(self, plant: str, note: str | None = None) -> Json:
        """Let the service move the plant's valves."""
        return self._call("POST", _path(plant) + "/arm", _given(note=note))

    def disarm(self, plant: str, note: str | None = None) -> Json:
        return self._call("POST", _path(plant) + "/disarm", _given(note=note))

    def drill(self, plant: str, *, alert: bool = False) -> Json:
        """Time replays on a copy of the plant's detector. `alert` also fires a test alert.

        A drill waits its turn, so this waits for ten minutes, whatever the `timeout`.
        """
        patient = copy(self)
        patient._timeout = max(self._timeout, 600)
        return patient._call("POST", _path(plant) + "/drill", {"alert": alert})

    def set_setpoint(self, plant: str, y: Sequence[float]) -> Json:
        return self._call("PUT", _path(plant) + "/setpoint", {"y": [float(value) for value in y]})

    def events(
        self,
        plant: str | None = None,
        *,
        area: str | None = None,
        type: str | None = None,
        token: str | None = None,
        since: Time | None = None,
        until: Time | None = None,
    ) -> Iterator[Json]:
        """Every event that matches, newest first. Pages are fetched as they are needed."""
        filters = _given(area=area, token=token, since=_iso(since), until=_iso(until))
        query = {"plant": plant, "type": type, **filters}
        return self._pages("/v1/events", "events", "before", query)

    def coverage(
        self,
        *,
        since: Time | None = None,
        until: Time | None = None,
        area: str | None = None,
        plant: str | None = None,
    ) -> Json:
        """How long each plant was guarded, worst first. By default, over the last 30 days."""
        query = _query(since=_iso(since), until=_iso(until), area=area, plant=plant)
        return self._call("GET", "/v1/coverage" + query, expect="plants")

    def coverage_file(
        self,
        format: str,
        *,
        since: Time | None = None,
        until: Time | None = None,
        area: str | None = None,
        plant: str | None = None,
    ) -> bytes:
        """The same report as a file, whose `format` is "csv" or "html"."""
        query = _query(format=format, since=_iso(since), until=_iso(until), area=area, plant=plant)
        return self._send("GET", "/v1/coverage" + query)[2]

    def tokens(self) -> list[Json]:
        return list(self._call("GET", "/v1/tokens", expect="tokens")["tokens"])

    def create_token(self, name: str, role: str, plants: Sequence[str] | None = None) -> Json:
        """The answer's `token` is the secret, which is shown only this once."""
        request = _given(name=name, role=role, plants=plants)
        return self._call("POST", "/v1/tokens", request, expect="token")

    def revoke_token(self, token_id: str | int) -> None:
        self._call("DELETE", f"/v1/tokens/{segment(str(token_id))}")

    def _pages(self, path: str, key: str, cursor: str, query: Json) -> Iterator[Json]:
        while True:
            page = self._call("GET", path + _query(**query), expect=key)
            yield from page[key]
            query[cursor] = page.get("next")
            if query[cursor] is None:
                return

    def _call(self, method: str, path: str, body: Json | None = None, expect: str = "") -> Json:
        address, status, text = self._send(method, path, body)
        answer = {} if status == 204 else _decoded(text)
        if answer is None or (expect and expect not in answer):
            raise Unreachable(f"{address} answered, but not as a Plantmark service does")
        return answer

    def _send(self, method: str, path: str, body: Json | None = None) -> tuple[Address, int, bytes]:
        """Returns who answered, the status and the body. Raises unless it is a success."""
        headers = self._endpoint.headers | {"Content-Type": "application/json"}
        content = None if body is None else _encoded(body)
        causes: list[str] = []
        busy = None
        for address, connection in self._connections(causes):
            with closing(connection):
                try:
                    connection.request(method, address.prefix + path, content, headers)
                    response = connection.getresponse()
                    status, text = response.status, response.read()
                except (OSError, HTTPException) as error:
                    raise Unreachable(f"no answer from {address}: {explain(error)}") from None
            if status < 300:
                return address, status, text
            refusal = _refusal(status, _decoded(text) or {"detail": response.reason})
            # Another replica may still reach the store. A write may have landed, so is not resent.
            if (method, status) != ("GET", 503):
                raise refusal
            busy = refusal
        raise busy or Unreachable(f"cannot reach the service at {'; or at '.join(causes)}")

    def _connections(self, causes: list[str]) -> Iterator[tuple[Address, HTTPConnection]]:
        """To each URL in turn. Those that refuse one are explained in `causes`."""
        limit = min(self._timeout, _CONNECT_TIME)
        for address in self._endpoint.addresses:
            place, tls = address.authority, self._endpoint.tls
            connection = (
                HTTPSConnection(place, timeout=limit, context=tls)
                if address.secure
                else HTTPConnection(place, timeout=limit)
            )
            try:
                connection.connect()
            except (OSError, UnicodeError) as error:
                connection.close()
                causes.append(f"{address}: {explain(error)}")
            else:
                connection.sock.settimeout(self._timeout)
                yield address, connection


def _path(plant: str) -> str:
    return f"/v1/plants/{segment(plant)}"


def _standby(duration: str, note: str | None) -> Json:
    return {"for": duration, **_given(note=note)}


def _iso(time: Time | None) -> str | None:
    return time.isoformat() if isinstance(time, date) else time


def _given(**fields: object) -> Json:
    return {key: value for key, value in fields.items() if value is not None}


def _query(**fields: object) -> str:
    query = urlencode(_given(**fields), doseq=True, errors="replace")
    return query and f"?{query}"


def _encoded(body: Json) -> bytes:
    try:
        return json.dumps(body, allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        raise ConfigError(f"expected plain JSON with finite numbers: {error}") from None


def _decoded(text: bytes) -> Json | None:
    try:
        answer = json.loads(text)
    except ValueError:
        return None
    return answer if isinstance(answer, dict) else None


def _refusal(status: int, answer: Json) -> ApiError:
    try:
        problems = [(str(p["field"]), str(p["message"])) for p in answer.get("problems") or []]
    except (KeyError, TypeError):
        problems = []
    return ApiError(status, str(answer.get("detail", "refused")), problems)
