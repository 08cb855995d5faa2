"""From lines to a table: where its body starts and ends, and the rows above it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from plantmark.logs.cells import is_missing, is_value
from plantmark.logs.heading import Heading, read_heading
from plantmark.logs.log import LogError
from plantmark.logs.text import COMMENT, Lines, separator_of, split, spread
from plantmark.plant.values import counted, shown

LONGEST_PREAMBLE = 500
# So many rows of numbers on end are the body, and not facts about the export.
_RUN = 8
_FACT = re.compile(
    r"min|max|mean|av|lo|hi|zero|span|range|scal|gain|offset|rate|period|interval|sampl|count"
    r"|chan|index|id\b|addr|port|:$",
    re.IGNORECASE,
)


@dataclass
class Table:
    separator: str
    width: int
    heading: Heading
    body: Lines
    notes: list[str]

    def sample(self) -> list[list[str]]:
        """Some full rows, in order, from all through the file."""
        rows = (split(text, self.separator) for _, text in spread(self.body))
        rows = (row for row in rows if row not in self.heading.rows)
        return [(row + [""] * self.width)[: self.width] for row in rows]

    def columns(self, indices: Sequence[int]) -> tuple[list[int], list[list[str]]]:
        """The line numbers of the rows, and the cells of those columns."""
        lines: list[int] = []
        columns: list[list[str]] = [[] for _ in indices]
        for line, row in self._rows():
            lines.append(line)
            for column, index in zip(columns, indices, strict=True):
                column.append(row[index])
        return lines, columns

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        usual = _usual_length([split(text, self.separator) for _, text in spread(self.body)])
        short = []
        for line, text in self.body:
            row = split(text, self.separator)
            if row in self.heading.rows:
                continue
            if len(row) > self.width:
                raise LogError(self._misfit(line, row))
            if len(row) < usual and line == self.body[-1][0] and self._is_cut(text, usual):
                self.notes.append(f"line {line}, the last, is cut short and was left out")
            elif len(row) < usual and self.separator == " ":
                raise LogError(self._misfit(line, row))
            else:
                short += [line] if len(row) < usual and self._is_cut(text, usual) else []
                yield line, row + [""] * (self.width - len(row))
        if short:
            self.notes.append(
                f"{counted(len(short), 'row')} had too few cells, first on line {short[0]}; "
                "the last columns were taken to be the empty ones"
            )

    def _is_cut(self, text: str, usual: int) -> bool:
        return self.separator == " " or text.count(self.separator) < usual - 1

    def _misfit(self, line: int, row: list[str]) -> str:
        hints = {
            ",": "If the numbers have commas in them, save the log with semicolons or tabs",
            " ": "Between spaces an empty cell cannot be seen: write NaN in it",
        }
        return (
            f"line {line} has {counted(len(row), 'cell')}, but the log has "
            f"{counted(self.width, 'column')}. {hints.get(self.separator, 'Mend or delete it')}"
        )


class Shape:
    """What this file's rows of data look like."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.body = [pair for pair in lines if not COMMENT.match(pair[1])]
        if not self.body:
            raise LogError("too few rows: the log is empty")
        texts = [text for _, text in spread(self.body[len(self.body) // 2 :])]
        if not (separator := separator_of(texts)):
            raise LogError(
                "too few rows: found no columns of numbers between commas, semicolons, tabs or "
                f"spaces; line {self.body[-1][0]} is {shown(self.body[-1][1])}"
            )
        self.separator = separator
        sample = [split(text, separator) for text in texts]
        self.length, self.longest = _usual_length(sample), max(map(len, sample))
        counts = Counter(i for row in sample for i, cell in enumerate(row) if is_value(cell))
        most = max(counts.values())
        self.numeric = sorted(index for index, count in counts.items() if count > most / 4)

    def table(self, notes: list[str]) -> Table:
        body = self.body
        start, end = self._first_row(), len(body)
        while end > start + 1 and self._is_label(body[end - 1][1]):
            end -= 1
        if end < len(body):
            notes.append(f"the text from line {body[end][0]} on is not data and was left out")
        preamble = [text for line, text in self.lines[:LONGEST_PREAMBLE] if line < body[start][0]]
        heading = read_heading(preamble, self.separator, self.length, self.numeric)
        named = max(map(len, heading.rows), default=0)
        if 0 < named < self.length:
            raise LogError(
                f"the header {shown(self.separator.join(heading.titles))} has {named} names, but "
                f"the rows have {self.length} cells. If it is a title, start it with #; if the "
                "numbers have commas in them, save the log with semicolons or tabs"
            )
        # Without a header, columns that end early are seen only at the top.
        longest = max(self.longest, len(split(body[start][1], self.separator)))
        width = named or (longest if self.separator in "\t;|" else self.length)
        return Table(self.separator, width, heading, body[start:end], notes)

    def block(self, above: Lines, rows: Lines) -> Table:
        """Part of the file as a table, headed by the line above it if that has a name a column."""
        width = max(len(split(text, self.separator)) for _, text in rows)
        last = [text for _, text in above[-1:] if len(split(text, self.separator)) == width]
        heading = read_heading(last, self.separator, width, self.numeric)
        return Table(self.separator, width, heading, rows, [])

    def _is_data(self, text: str) -> bool:
        return self._values_in(text) >= 2 and not self._is_label(text)

    def _is_label(self, text: str) -> bool:
        """Whether there are words where the first number of a row belongs."""
        row = split(text, self.separator)
        first = row[self.numeric[0]] if self.numeric[0] < len(row) else "text"
        if not self.numeric[0] < len(row) and row and is_value(row[0]):
            return False
        is_rule = len(first) > 1 and not first.strip("-=")
        return is_rule or not (is_value(first) or is_missing(first))

    def _first_row(self) -> int:
        texts = [text for _, text in self.body[:LONGEST_PREAMBLE]]
        is_data = [self._is_data(text) for text in texts]
        if not any(is_data):
            raise LogError(f"found no row of numbers in the first {LONGEST_PREAMBLE} lines")
        # Titles and facts may hold numbers too, but then the header is still to come.
        run = next((i for i in range(len(texts)) if all(is_data[i : i + _RUN])), 0)
        header = max((i for i in range(run) if self._is_header(texts[i])), default=0)
        first = is_data.index(True, header)
        return first - 1 if first > header + 1 and self._has_a_bad_time(texts[first - 1]) else first

    def _has_a_bad_time(self, text: str) -> bool:
        """Whether a row under the header is data but for its first cell, and no fact about tags."""
        row = split(text, self.separator)
        has_values = len(row) == self.length and self._values_in(text) == max(self.length - 1, 2)
        return has_values and not _FACT.search(row[self.numeric[0]])

    def _values_in(self, text: str) -> int:
        return sum(map(is_value, split(text, self.separator)))

    def _is_header(self, text: str) -> bool:
        is_full = len(split(text, self.separator)) >= self.length
        return is_full and self._is_label(text) and not self._values_in(text)


def _usual_length(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]
