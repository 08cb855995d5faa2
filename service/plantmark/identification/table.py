"""From a file's bytes to cells of text: its encoding, separator, header and body."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from plantmark.identification.cells import is_missing, is_value
from plantmark.identification.log import LogError
from plantmark.identification.times import SECONDS_IN
from plantmark.plant.text import UNIT_SIGNS, binary_kind, marked_encoding
from plantmark.plant.values import counted, shown

MAX_LINE = 100_000
SAMPLED_LINES = 60
LONGEST_PREAMBLE = 500

_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#)|//|%)\s*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) ?"[^"]*$')
_CLOSE_QUOTE = re.compile(r'[^"]*"(?:$|[,;\t|])')
_ROW_START = re.compile(r"[-+]?[0-9][-0-9.:/T ]*[,;\t|]")
# Between spaces, a quoted name, a name and its unit, or a date and its time are one cell.
_WORD = re.compile(
    r'"([^"]*)"|((?:\d{1,4}[-./]\w{1,3}[-./]\d{1,4} )?\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?'
    r"|[^ \t]+(?: [(\[][^)\]]{0,40}[)\]])?)"
)


@dataclass
class Table:
    separator: str
    width: int
    header: list[str] | None
    units: list[str] | None
    body: list[tuple[int, str]]  # each line's number and text
    notes: list[str] = field(default_factory=list)

    def sample(self) -> list[list[str]]:
        """Some full rows, from all through the file."""
        rows = (_split(text, self.separator) for _, text in _spread(self.body))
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
        usual = _usual_length([_split(text, self.separator) for _, text in _spread(self.body)])
        short = []
        for line, text in self.body:
            row = _split(text, self.separator)
            if row == self.header or row == self.units:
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


def read_table(data: bytes, encoding: str | None = None) -> Table:
    notes: list[str] = []
    lines = _lines(_decode(data, encoding, notes))
    body = [(line, text) for line, text in lines if not _COMMENT.match(text)]
    if not body:
        raise LogError("too few rows: the log is empty")
    texts = [text for _, text in _spread(body[len(body) // 2 :])]
    separator = max(_SEPARATORS, key=lambda separator: _share_of_values(texts, separator))
    sample = [_split(text, separator) for text in texts]
    if not _share_of_values(texts, separator):
        raise LogError(
            "too few rows: found no columns of numbers between commas, semicolons, tabs or "
            f"spaces; line {body[-1][0]} is {shown(body[-1][1])}"
        )
    shape = _Shape(sample, separator)
    start, end = shape.first_row(body), len(body)
    while end > start + 1 and shape.is_label(body[end - 1][1]):
        end -= 1
    if end < len(body):
        notes.append(f"the text from line {body[end][0]} on is not data and was left out")
    header, units = shape.heading(
        [text for line, text in lines[:LONGEST_PREAMBLE] if line < body[start][0]]
    )
    if header and len(header) < shape.length:
        raise LogError(
            f"the header {shown(separator.join(header))} has {len(header)} names, but the rows "
            f"have {shape.length} cells. If it is a title, start it with #; if the numbers have "
            "commas in them, save the log with semicolons or tabs"
        )
    width = len(header) if header else max(map(len, sample))
    width = width if header or separator in "\t;|" else shape.length
    return Table(separator, width, header, units, body[start:end], notes)


class _Shape:
    """What this file's rows of data look like."""

    def __init__(self, sample: list[list[str]], separator: str) -> None:
        self.separator = separator
        self.length = _usual_length(sample)
        counts = Counter(i for row in sample for i, cell in enumerate(row) if is_value(cell))
        most = max(counts.values())
        self.numeric = sorted(index for index, count in counts.items() if count > most / 2)

    def is_label(self, text: str) -> bool:
        """Whether there are words where the first number of a row belongs."""
        row = _split(text, self.separator)
        first = row[self.numeric[0]] if self.numeric[0] < len(row) else "text"
        is_rule = len(first) > 1 and not first.strip("-=")
        return is_rule or not (is_value(first) or is_missing(first))

    def first_row(self, body: list[tuple[int, str]]) -> int:
        found = [i for i, (_, text) in enumerate(body[:LONGEST_PREAMBLE]) if self._is_data(text)]
        if not found:
            raise LogError(f"found no row of numbers in the first {LONGEST_PREAMBLE} lines")
        # A title may hold numbers too, but then the header is still to come.
        for index in reversed(range(found[0], min(found[0] + 4, len(body) - 1))):
            if self._is_all_words(body[index][1]):
                return next((i for i in found if i > index), found[0])
        # Below a header, a row that is mostly numbers is data even if its first cell is damaged.
        headers = [index for index in range(found[0]) if self._is_all_words(body[index][1])]
        below = range(headers[-1] if headers else found[0], found[0])
        return next((i for i in below if self._values_in(body[i][1]) >= 2), found[0])

    def _values_in(self, text: str) -> int:
        return sum(map(is_value, _split(text, self.separator)))

    def _is_all_words(self, text: str) -> bool:
        is_full = len(_split(text, self.separator)) >= self.length
        return is_full and self.is_label(text) and not self._values_in(text)

    def _is_data(self, text: str) -> bool:
        return self._values_in(text) >= 2 and not self.is_label(text)

    def heading(self, preamble: list[str]) -> tuple[list[str] | None, list[str] | None]:
        """The names and any units: the last rows above the data that span its columns."""
        plain = [text for text in preamble if not _COMMENT.match(text)]
        # NumPy and gnuplot write the header as a comment.
        commented = [_COMMENT.sub("", text, 1) for text in preamble[-1:] if _COMMENT.match(text)]
        for texts in (plain, commented):
            rows = [row for row in map(self._names, texts) if row]
            if len(rows) > 1 and _are_units(rows[-1]):
                return rows[-2], rows[-1]
            if rows and not (plain and texts is plain and _are_units(rows[-1]) and commented):
                return rows[-1], None
        return None, None

    def _names(self, text: str) -> list[str] | None:
        row = _split(text, self.separator)
        if not any(c.isalpha() or c in "%°" for c in text):
            return None
        if self.separator == " ":
            wide = re.split(r"\s{2,}|\t", text.strip())
            return next((names for names in (row, wide) if len(names) == self.length), None)
        return row if sum(map(bool, row)) >= 2 and not self._is_reading(row) else None

    def _is_reading(self, row: list[str]) -> bool:
        return self.numeric[0] < len(row) and is_value(row[self.numeric[0]])


def _are_units(row: list[str]) -> bool:
    unit = r"|-|[(\[].*[)\]]|%|(°|deg ?)[CFK]|s|secs?|seconds|ms|min|h|bar|k?Pa|mA|rpm|\w+/\w+"
    units = sum(bool(re.fullmatch(unit, cell)) for cell in row)
    return units >= len(row) / 2 or row[0] in SECONDS_IN


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    if kind := binary_kind(data):
        raise LogError(f"the log is {kind}; save it as CSV")
    encoding = encoding or marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise LogError(f"--encoding: {shown(encoding)} is not a known encoding") from None
    except UnicodeError:
        if encoding:
            raise LogError(f"the log is not valid {encoding} text") from None
    text = data.decode("cp1252", errors="replace")
    if not set(re.findall(r"[^\0-\x7f]", text)) <= UNIT_SIGNS:
        notes.append(
            "read as Windows-1252, as it is not Unicode; if names look wrong, give --encoding"
        )
    return text


def _lines(text: str) -> list[tuple[int, str]]:
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise LogError(f"line {line} holds zero bytes: the log is damaged, or is not text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    texts = text.split("\n")
    if '"' in text:
        _join_quoted(texts)
    lines = [pair for pair in enumerate(texts, 1) if pair[1].strip(' \t\xa0,;|"')]
    for line, content in lines:
        if len(content) > MAX_LINE:
            raise LogError(f"line {line} is over {MAX_LINE:,} characters; expected a row a sample")
    return lines


def _join_quoted(texts: list[str]) -> None:
    """Put a quoted cell that has line breaks in it on one line, leaving the others blank."""
    unpaired = [index for index, text in enumerate(texts) if text.count('"') % 2]
    for first, last in pairwise(unpaired):
        opens = _OPEN_QUOTE.search(texts[first].replace('""', ""))
        if opens and last - first <= 10 and _CLOSE_QUOTE.match(texts[last].replace('""', "")):
            parts = texts[first : last + 1]
            # Two stray quotes must not swallow the rows between them.
            if not any(_ROW_START.match(part) for part in parts[1:]):
                texts[first : last + 1] = [" ".join(parts)] + [""] * (last - first)


def _split(text: str, separator: str) -> list[str]:
    """The cells of a line, trimmed, and without the empty ones at its end."""
    if separator == " ":
        return [quoted or word for quoted, word in _WORD.findall(text)]
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _share_of_values(texts: list[str], separator: str) -> float:
    """How much of a typical line this separator turns into numbers and times."""
    shares = []
    for text in texts:
        cells = [cell for cell in _split(text, separator) if cell and not is_missing(cell)]
        values = sum(map(is_value, cells))
        shares.append(values / len(cells) if values > 1 else 0.0)
    share = sorted(shares)[len(shares) * 3 // 4]
    # Commas and spaces also occur inside cells, so the other separators have the first claim.
    return share * (4 if separator in "\t;|" else 1)


def _spread(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    return lines[:: max(1, len(lines) // SAMPLED_LINES)]


def _usual_length(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]
