"""A coverage report as CSV, with a row for each plant."""

import csv
import io
import math
import re
from collections.abc import AsyncIterator, Callable, Iterable

from plantmark.server.coverage.report import Report
from plantmark.server.coverage.words import LOST_TO, Json, acknowledgement, drill, duration, moment

# A spreadsheet runs a cell that starts like a formula, and some start a cell after ; or a tab.
_FORMULA = re.compile('(^|[;\t\r\n])(?=[\\s"]*[=+\\-@\uff1d\uff0b\uff0d\uff20])')


async def as_csv(report: Report) -> AsyncIterator[bytes]:
    """With a byte order mark, without which Excel misreads names that are not ASCII."""
    yield "\ufeff".encode() + _line(_COLUMNS)
    async for plant in report.plants():
        yield _line(_as_text(value(report.head | plant)) for value in _COLUMNS.values())


def _line(cells: Iterable[object]) -> bytes:
    csv.writer(text := io.StringIO()).writerow(cells)
    return text.getvalue().encode()


def _as_text(value: object) -> object:
    """Within a cell, a word joiner stops the formula, and cannot be seen."""
    if not isinstance(value, str):
        return value
    return _FORMULA.sub(lambda start: f"{start[1]}\u2060" if start[1] else "'", value)


def _longest_gap(plant: Json) -> Json:
    return next((gap for gap in plant["gaps"] if gap["seconds"] == plant["longest_gap"]), {})


def _tokens(entries: list[Json]) -> str:
    return ", ".join(sorted({each["token"] for each in entries} - {None}))


def _waits(plant: Json) -> list[float]:
    return [each["seconds_to_acknowledge"] for each in plant["alarms"] if each["acknowledged"]]


def _listed(entries: Iterable[Iterable[str | None]]) -> str:
    return "\n".join(" | ".join(filter(None, parts)) for parts in entries)


_COLUMNS: dict[str, Callable[..., object]] = {
    "plant": lambda plant: plant["id"],
    "area": lambda plant: plant["area"],
    "deleted": lambda plant: "yes" if plant["deleted"] else "no",
    "since_utc": lambda plant: plant["since"],
    "until_utc": lambda plant: plant["until"],
    "share_guarded": lambda plant: math.floor(1e6 * plant["share_guarded"]) / 1e6,
    **{
        f"{state}_seconds": lambda plant, state=state: plant["seconds"][state]
        for state in ("guarded", *LOST_TO)
    },
    "longest_gap_seconds": lambda plant: plant["longest_gap"],
    "longest_gap_since_utc": lambda plant: _longest_gap(plant).get("since"),
    "longest_gap_reason": lambda plant: _longest_gap(plant).get("reason"),
    "alarms": lambda plant: len(plant["alarms"]),
    "alarms_unacknowledged": lambda plant: len(plant["alarms"]) - len(_waits(plant)),
    "slowest_acknowledgement_seconds": lambda plant: max(_waits(plant), default=None),
    "acknowledged_by": lambda plant: _tokens(plant["alarms"]),
    "standbys": lambda plant: len(plant["standbys"]),
    "standbys_set_by": lambda plant: _tokens(plant["standbys"]),
    "latest_drill_utc": lambda plant: plant["drill"] and plant["drill"]["time"],
    "latest_drill": lambda plant: plant["drill"] and drill(plant["drill"]),
    "each_gap": lambda plant: _listed(
        (moment(gap["since"]), duration(gap["seconds"]), gap["reason"]) for gap in plant["gaps"]
    ),
    "each_alarm": lambda plant: _listed(
        (moment(each["time"]), ", ".join(each["suspects"]), acknowledgement(each), each["note"])
        for each in plant["alarms"]
    ),
    "each_standby": lambda plant: _listed(
        (moment(each["since"]), moment(each["until"]), each["scope"], each["token"], each["note"])
        for each in plant["standbys"]
    ),
}
