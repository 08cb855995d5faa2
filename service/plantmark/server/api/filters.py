"""Query parameters that narrow an answer. One that is ignored would mislead, so none is."""

import math
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Request
from pydantic import BeforeValidator, WithJsonSchema

from plantmark.errors import PlantError
from plantmark.plant.values import shown


def moment(value: object) -> float:
    """Seconds since 1970, from an ISO 8601 date or time. With no offset it is in UTC."""
    if isinstance(value, str):
        # A + that was not escaped in the URL arrives as a space.
        text = re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d(:?\d\d)?$)", r"\1+", value)
        with suppress(ValueError):
            time = datetime.fromisoformat(text)
            if 1900 <= time.year <= 9000:
                return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    raise ValueError(
        f"expected an ISO 8601 time such as 2026-03-01 or 2026-03-01T06:00Z, found {shown(value)}"
    )


Moment = Annotated[
    float, BeforeValidator(moment), WithJsonSchema({"type": "string", "format": "date-time"})
]


def period(since: float | None, until: float | None) -> tuple[float, float]:
    since, until = -math.inf if since is None else since, math.inf if until is None else until
    if since > until:
        raise PlantError("since", "expected a time before the period's end, `until`")
    return since, until


def only(*known: str) -> Callable[[Request], Awaitable[None]]:
    """A dependency that refuses any other parameter, and one that is given twice."""

    async def check(request: Request) -> None:
        for name in request.query_params:
            if name not in known:
                raise PlantError("", f"unknown filter {shown(name)}; expected {', '.join(known)}")
            if len(request.query_params.getlist(name)) > 1:
                raise PlantError(name, "expected one value, found several")

    return check
