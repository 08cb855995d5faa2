"""Columns of dates, times of day or durations, as seconds."""

import re
from datetime import UTC, datetime

import numpy as np

from plantmark.control.algebra import Array
from plantmark.logs import dates
from plantmark.logs.cells import Cells, is_missing
from plantmark.plant import durations
from plantmark.plant.durations import DAY, HOUR

# After a colon, a semicolon or a space, the last part counts milliseconds and is no fraction.
_CLOCK = re.compile(
    r"(?:(?<![\d:+])(?!\d{4}:\d\d:\d\d:)|(?<=\d{4}:))(\d{1,4}):([0-5]?\d)(?::([0-5]?\d|60))?"
    r"(?:[.,](\d+)|(?:[:;]| (?=\d{3}))(\d{1,3}))?(?![\d:])",
    re.ASCII,
)
_ELAPSED_DAYS = re.compile(r"(?:([0-9]{1,5})(?: days?,?|d)?[ .])?")


def from_moments(columns: list[Cells], unit: str | None, notes: list[str]) -> list[Array]:
    """Each column's seconds, from one origin."""
    lines = [line for cells in columns for line in cells.lines]
    cells = Cells(columns[0].name, lines, [text for cells in columns for text in cells.texts])
    ends = np.cumsum([len(cells.texts) for cells in columns])[:-1]
    # dateutil is slow, so it is given each hour of the log once, and the minutes are added here.
    parts = [_hour_and_seconds(cells, row, unit) for row in range(len(lines))]
    first_rows = {hour: row for row, (hour, _) in reversed(list(enumerate(parts))) if hour}
    hours = _read_hours(cells, first_rows, notes) if first_rows else {}
    starts = {text: _timestamp(hour) for text, hour in hours.items()}
    origin = min(starts.values(), default=0)
    seconds = np.array([starts.get(hour, origin) - origin + rest for hour, rest in parts])
    if all(hour.date() == dates.NO_DATE.date() for hour in hours.values()):
        return _past_midnight(np.split(seconds, ends), max(cells.texts[:100], key=len))
    for row, (hour, rest) in enumerate(parts):
        if not hour and np.isfinite(rest):
            raise cells.error(row, "has no date, and other times have one")
    return np.split(seconds, ends)


def _hour_and_seconds(cells: Cells, row: int, unit: str | None) -> tuple[str, float]:
    """The text of the time's whole hour, and the seconds since. A duration has only seconds."""
    if is_missing(text := cells.texts[row]):
        return "", np.nan
    text = dates.with_colons(" ".join(text.split()))
    if not (clock := _CLOCK.search(text)):
        # Spreadsheets leave the time off at midnight.
        return (text, 0) if (duration := durations.parse(text)) is None else ("", duration)
    before, after = text[: clock.start()], text[clock.end() :]
    hours, minutes, seconds, fraction, milliseconds = (part or "0" for part in clock.groups())
    rest = float(f"0.{fraction}") + int(milliseconds) / 1000
    if after or not (days := _ELAPSED_DAYS.fullmatch(before)):
        hour = f"{before.rstrip(' ,-:')} {hours}:00:00 {after}"
        return hour, 60 * int(minutes) + int(seconds) + rest
    if clock[3] is None and not before and unit != "min":
        if clock[4] is None and unit != "s":
            remedy = "give the last part's unit, --time-unit s or min"
            raise cells.error(row, f"may be mm:ss or hh:mm; {remedy}")
        hours, minutes, seconds = "0", hours, minutes
    return "", int(days[1] or 0) * DAY + int(hours) * HOUR + 60 * int(minutes) + int(seconds) + rest


def _read_hours(cells: Cells, first_rows: dict[str, int], notes: list[str]) -> dict[str, datetime]:
    """In the order of day, month and year that makes the log shortest."""
    readings, unread = {}, 0
    for order in dates.ORDERS:
        hours = {text: hour for text in first_rows if (hour := dates.parse(text, order))}
        if len(hours) == len(first_rows):
            readings[order] = hours
        else:
            unread = max(unread, min(row for text, row in first_rows.items() if text not in hours))
    if not readings:
        raise cells.error(unread, "is not a date and time such as 2026-03-14 09:30:00")
    # Read the wrong way round, one midnight becomes a gap of a month.
    spans = {order: np.ptp([*map(_timestamp, hours.values())]) for order, hours in readings.items()}
    order = min(spans, key=lambda order: spans[order])
    if len({spans[other] for other in spans if other in (*dates.ORDERS[:2], order)}) > 1:
        notes.append(f"the dates were read as {order}; the other way they would be months apart")
    hours = readings[order]
    for part, lacks in (
        ("time zone", {text for text in hours if hours[text].tzinfo is None}),
        ("date", {text for text in hours if hours[text].year == dates.NO_DATE.year}),
    ):
        if 0 < len(lacks) < len(hours):
            row = min(first_rows[text] for text in lacks)
            raise cells.error(row, f"has no {part}, and other times have one")
    return hours


def _timestamp(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _past_midnight(clocks: list[Array], example: str) -> list[Array]:
    if ":" not in example:
        return clocks
    # A spreadsheet's mm:ss.0 starts again each hour.
    is_hourly = example.count(":") == 1 and not any((clock >= HOUR).any() for clock in clocks)
    period, origin = HOUR if is_hourly else DAY, None
    for clock in clocks:
        if (known := np.isfinite(clock)).any():
            origin = clock[known][0] if origin is None else origin
            clock[known] = np.unwrap(np.append(origin, clock[known]), period=period)[1:]
    return clocks
