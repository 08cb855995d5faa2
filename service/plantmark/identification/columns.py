"""Which columns the user means, what they are called, and which one is the time."""

import difflib
import re
import unicodedata
from collections.abc import Iterator

from plantmark.identification.cells import is_moment
from plantmark.identification.log import LogError, Signal
from plantmark.identification.table import Table
from plantmark.identification.times import SECONDS_IN
from plantmark.plant.values import counted, shown

_WITH_UNIT = re.compile(r"(.*\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])|(.*\S) (?:/|in) (\S+)")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_TIME_WORDS = {
    *("t", "time", "timestamp", "datetime", "date", "elapsed", "epoch", "ts", "runtime"),
    *("zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid", "czas"),
}


class Columns:
    def __init__(self, table: Table) -> None:
        self.has_header = table.header is not None
        self.titles = [_printable(title) for title in table.header or [""] * table.width]
        units = (table.units or []) + [""] * table.width
        self.signals = [
            _signal(title or f"column {index + 1}", _printable(units[index]))
            for index, title in enumerate(self.titles)
        ]
        self._sample = table.sample()

    def pick(self, wanted: str, flag: str) -> list[int]:
        """The columns in a list with commas between its names or numbers."""
        return list(self._pick(wanted.split(","), flag))

    def _pick(self, parts: list[str], flag: str) -> Iterator[int]:
        while parts:
            # A name may have commas of its own.
            length = next(
                (n for n in range(len(parts), 1, -1) if self._named(",".join(parts[:n]))), 1
            )
            yield self._one(",".join(parts[:length]).strip(), flag)
            parts = parts[length:]

    def _named(self, name: str) -> list[int]:
        names = [signal.name for signal in self.signals]
        for spell in (str.strip, _folded):
            for labels in (self.titles, names, list(map(str, self.signals))):
                found = [i for i, label in enumerate(labels) if spell(label) == spell(name) != ""]
                if found:
                    return found
        return []

    def _one(self, name: str, flag: str) -> int:
        found = self._named(name)
        if re.fullmatch(r"[0-9]{1,9}", name) and 1 <= int(name) <= len(self.titles):
            if found and found != [int(name) - 1]:
                raise LogError(
                    f"{flag}: {name} is the number of one column and the name of another; "
                    "rename that column"
                )
            return int(name) - 1
        if len(found) > 1:
            numbers = " and ".join(str(index + 1) for index in found)
            raise LogError(f"{flag}: columns {numbers} are called {shown(name)}; give a number")
        if not found:
            raise LogError(f"{flag}: there is no column {shown(name)}. {self._offer(name)}")
        return found[0]

    def _offer(self, name: str) -> str:
        count = len(self.titles)
        if not self.has_header:
            return f"Found no header that names the {counted(count, 'column')}: give numbers from 1"
        names = [signal.name for signal in self.signals]
        if count > 20:
            nearest = difflib.get_close_matches(name[:100], names, n=5, cutoff=0)
            return f"Of the {count} columns, the nearest are {', '.join(map(repr, nearest))}"
        return "The columns are " + ", ".join(f"{i} {n!r}" for i, n in enumerate(names, 1))

    def holds_moments(self, index: int) -> bool:
        return sum(is_moment(row[index]) for row in self._sample) > len(self._sample) / 2

    def time(self, taken: list[int]) -> list[int]:
        """The time column; or a date column and a time-of-day column; or none."""
        free = [index for index in range(len(self.titles)) if index not in taken]
        moments = [index for index in free if self.holds_moments(index)]
        clocks = [i for i in moments if any(":" in row[i] for row in self._sample)]
        dates = [index for index in moments if index not in clocks]
        if clocks:
            has_date = any(
                re.search(r"\d[-/.]\w+[-/.]\d|\d{4}\b.*:", r[clocks[0]]) for r in self._sample
            )
            return clocks[:1] if has_date else dates[:1] + clocks[:1]
        named = [i for i in free if i not in dates and self._is_called_time(i)]
        # T is as often a temperature.
        named = [i for i in named if self.signals[i].name != "T" or i == 0]
        return named[:1] or dates[:1]

    def time_unit(self, index: int) -> str | None:
        signal = self.signals[index]
        last = _words(signal.name)[-1]
        return signal.unit or (last if last in SECONDS_IN else None)

    def _is_called_time(self, index: int) -> bool:
        signal = self.signals[index]
        words = _words(signal.name)
        others = set(words) - _TIME_WORDS - set(SECONDS_IN) - {"stamp", "unix", "in", "utc"}
        has_other_unit = signal.unit and signal.unit.lower() not in SECONDS_IN
        is_letter = len(words) == 1 and len(words[0]) == 1 and words != ["t"]
        return not others and not is_letter and not (words == ["t"] and has_other_unit)


def _signal(title: str, unit: str) -> Signal:
    name = title
    if match := _WITH_UNIT.fullmatch(title):
        name, unit = match[1] or match[4], match[2] or match[3] or match[5] or ""
    unit = unit.strip("()[] ")
    return Signal(name, unit if unit not in ("", "-") else None)


def _printable(text: str) -> str:
    """One line with no control characters, fit for a terminal and for a plant file."""
    text = unicodedata.normalize("NFC", " ".join(text.translate(_WIDE_BRACKETS).split()))
    return "".join(c for c in text if c.isprintable())[:190].strip()


def _folded(text: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", text).casefold())


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[^\W_]+", spaced) or [spaced]
