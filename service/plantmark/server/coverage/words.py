"""The figures of a coverage report, as people read them."""

import math
from datetime import UTC, datetime, tzinfo
from typing import Any

Json = dict[str, Any]

LOST_TO = ("alarm", "standby", "learning", "unguarded")


def summary(report: Json, count: int, zone: tzinfo = UTC) -> str:
    if report["since"] == report["until"]:
        return "The period is empty, or has not begun yet."
    period = f"from {moment(report['since'], zone)} to {moment(report['until'], zone)}"
    where = f" in {report['area']}" if report["area"] else ""
    if not count:
        return f"There was no such plant{where} {period}."
    plants = f"{count:,} plants{where} were" if count > 1 else f"1 plant{where} was"
    return f"{plants} guarded for {percent(report['share_guarded'])} of the time {period}."


def drill(result: Json) -> str:
    words = f"{result.get('caught')} of {result.get('replays')} replays caught"
    for stage in ("warning", "alarm"):
        if (seconds := (result.get(stage) or {}).get("p95")) is not None:
            words += f"; {stage} within {duration(seconds)} for 95%"
    return words


def acknowledgement(alarm: Json) -> str:
    if not alarm["acknowledged"]:
        return "Not acknowledged"
    return f"by {alarm['token']}, after {duration(max(alarm['seconds_to_acknowledge'], 0.001))}"


def percent(share: float) -> str:
    """Rounded down, so that only a whole period reads 100%."""
    return f"{math.floor(round(1e4 * share, 6)) / 100:.2f}%"


def duration(seconds: float) -> str:
    if seconds < 1:
        return "<1s" if seconds else "-"
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    if days:
        return f"{days}d {hour}h"
    if hours:
        return f"{hours}h {minute}m"
    return f"{minute}m {second}s" if minute else f"{second}s"


def moment(iso: str, zone: tzinfo = UTC) -> str:
    return f"{datetime.fromisoformat(iso).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"
