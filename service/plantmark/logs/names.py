"""Names as a log spells them, and which of them the user means."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Sequence

from plantmark.logs.log import LogError, NameNotFound, Signal
from plantmark.plant.values import counted, shown

TIME_WORDS = {
    *("t", "time", "timestamp", "datetime", "date", "elapsed", "epoch", "ts", "runtime"),
    *("zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid", "czas"),
}
_WITH_UNIT = re.compile(r"(.*\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])|(.*\S) (?:/|in) (\S+)")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_VALUE_SUFFIX = re.compile(r"[ ._:-]+value ?y?$", re.IGNORECASE)


class Names:
    """A log's columns, or its tags. `aliases` are other names for each."""

    def __init__(
        self,
        signals: Sequence[Signal],
        aliases: Sequence[Sequence[str]],
        noun: str,
        unlikely: frozenset[int] = frozenset(),
    ) -> None:
        self.signals, self._noun, self._unlikely = list(signals), noun, unlikely
        self._own = [[signal.name, str(signal)] for signal in signals]
        self._aliases = [
            [*others, *(signal_of(other).name for other in others), _VALUE_SUFFIX.sub("", s.name)]
            for s, others in zip(signals, aliases, strict=True)
        ]

    def pick(self, wanted: str, flag: str, allows_numbers: bool = True) -> list[int]:
        """The entries in a list with commas between its names or numbers."""
        if not (allows_numbers or self.named(wanted)):
            raise NameNotFound(f"there is no {self._noun} {shown(wanted)}")
        return list(self._pick(wanted.split(","), flag))

    def _pick(self, parts: list[str], flag: str) -> Iterator[int]:
        while parts:
            # A name may have commas of its own.
            length = next(
                (n for n in range(len(parts), 1, -1) if self.named(",".join(parts[:n]))), 1
            )
            yield self._one(",".join(parts[:length]).strip(), flag)
            parts = parts[length:]

    def named(self, name: str) -> list[int]:
        matches = [
            [i for i, labels in enumerate(table) if spell(name) in map(spell, labels)]
            for table in (self._own, self._aliases)
            for spell in (str.strip, folded)
            if spell(name)
        ]
        likely = [[i for i in found if i not in self._unlikely] for found in matches]
        return next(filter(None, likely + matches), [])

    def _one(self, name: str, flag: str) -> int:
        found = self.named(name)
        is_number = self._noun == "column" and re.fullmatch(r"[0-9]{1,9}", name)
        if is_number and 1 <= int(name) <= len(self.signals):
            if any(self.signals[i].name == name for i in found if i != int(name) - 1):
                raise LogError(
                    f"{flag}: {name} is the number of one column and the name of another; "
                    "rename that column"
                )
            return int(name) - 1
        if len(found) > 1:
            numbers = " and ".join(str(index + 1) for index in found)
            remedy = "give a number" if self._noun == "column" else "give the name in full"
            raise LogError(f"{flag}: {self._noun}s {numbers} are called {shown(name)}; {remedy}")
        if not found:
            raise NameNotFound(
                f"{flag}: there is no {self._noun} {shown(name)}. {self.offer(name)}"
            )
        if name_given := self._alias(found[0], name):
            self.signals[found[0]] = Signal(name_given, self.signals[found[0]].unit)
        return found[0]

    def _alias(self, index: int, name: str) -> str | None:
        """A signal keeps the name that the user knows it by."""
        if folded(name) in map(folded, self._own[index]):
            return None
        return signal_of(next(a for a in self._aliases[index] if folded(a) == folded(name))).name

    def offer(self, name: str = "") -> str:
        names, noun = [signal.name for signal in self.signals], self._noun
        if all(each == f"column {number}" for number, each in enumerate(names, 1)):
            return (
                f"Found no header that names the {counted(len(names), noun)}: give numbers from 1"
            )
        if len(names) > 20:
            nearest = difflib.get_close_matches(name[:100], names[:5000], n=5, cutoff=0)
            return f"Of the {len(names)} {noun}s, the nearest are {', '.join(map(repr, nearest))}"
        numbered = (f"{i} {n!r}" if noun == "column" else repr(n) for i, n in enumerate(names, 1))
        return f"The {noun}s are {', '.join(numbered)}"


def signal_of(title: str, unit: str = "") -> Signal:
    name, unit = printable(title), printable(unit)
    if match := _WITH_UNIT.fullmatch(name):
        name, unit = match[1] or match[4], match[2] or match[3] or match[5] or ""
    unit = unit.strip("()[] ")
    return Signal(name, unit if unit not in ("", "-") else None)


def is_called_time(name: str) -> bool:
    return not TIME_WORDS.isdisjoint(words(name))


def printable(text: str) -> str:
    """One line with no control characters, fit for a terminal and for a plant file."""
    text = unicodedata.normalize("NFC", " ".join(text.translate(_WIDE_BRACKETS).split()))
    return "".join(c for c in text if c.isprintable())[:190].strip()


def folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_]", "", text).replace("[", "(").replace("]", ")")


def words(name: str) -> list[str]:
    """Runs of letters and runs of digits, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[^\W\d_]+|\d+", spaced) or [spaced]
