"""From a text file's bytes to rows of cells."""

import csv
import io
import random
import re
import sys
from collections.abc import Sequence
from statistics import mode
from typing import NamedTuple, TypeVar

from charset_normalizer import from_bytes

from plantmark.logs.cells import is_missing, is_value
from plantmark.logs.log import LogError
from plantmark.plant.values import shown

T = TypeVar("T")
Rows = list[tuple[int, list[str]]]  # each row's line and cells

MAX_LINE = 100_000
COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?]|#)|//|%)\s*")
SEPARATORS = ("\t", ";", "|", ",", " ")

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_ONE_QUOTED_CELL = re.compile(r'\s*"((?:[^"]|"")*)"[\s,;]*')
# A decimal comma has no letter or quote beside it.
_SEPARATING_COMMA = re.compile(r',(?:[^\W\d]|")|(?:[^\W\d]|"),')
# Between spaces, a quoted name, a name and its unit, or a date and its time are one cell.
_WORD = re.compile(
    r'"([^"]*)"|((?:\d{1,4}[-./]\w{1,3}[-./]\d{1,4} )?\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?'
    r"|[^ \t]+(?: [(\[][^)\]]{0,40}[)\]])?)"
)


class Sheet(NamedTuple):
    rows: Rows  # without the blank ones
    separator: str = ""  # empty if the rows were never lines of text, as in a workbook


def read_lines(data: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    text = _decode(data, encoding, notes).replace("\ufeff", "").rstrip("\x1a\0")
    lines = list(io.StringIO(text.replace("\r\r\n", "\n"), newline=None))
    for number, line in enumerate(lines, 1):
        if "\0" in line:
            cause = "the file is damaged, or is not text; save it as CSV or .xlsx"
            raise LogError(f"line {number} holds zero bytes: {cause}")
        if len(line) > MAX_LINE:
            raise LogError(f"line {number} is over {MAX_LINE:,} characters; expected a table")
    # A spreadsheet that expected another separator saves each line as one cell.
    if all(map(_ONE_QUOTED_CELL.fullmatch, later_sample(lines))):
        lines = [
            quoted[1].replace('""', '"') if (quoted := _ONE_QUOTED_CELL.fullmatch(line)) else line
            for line in lines
        ]
    return lines


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    try:
        if encoding:
            return data.decode(encoding)
    except LookupError:
        raise LogError(f"--encoding: {shown(encoding)} is not a known encoding") from None
    except UnicodeError:
        raise LogError(f"--encoding: the file is not text in {shown(encoding)}") from None
    # The threshold is out of reach, since a table of tags and numbers need not look like prose.
    match = from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False
    ).best()
    if match is None:
        raise LogError("the file is not Unicode text; give --encoding, or save it as CSV or .xlsx")
    if not (match.bom or match.encoding == "utf_8"):
        notes.append(f"the text was read as {match.encoding}; if that is wrong, give --encoding")
    return str(match)


def read_rows(lines: list[str], separator: str) -> Sheet:
    if separator == " ":
        length = mode(len(split(line, " ")) for line in later_sample(lines))
        rows = [(number, _aligned(line, length)) for number, line in enumerate(lines, 1)]
        return Sheet([row for row in rows if any(row[1])], separator)
    reader, rows, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), [], 1
    unclosed = "opens a quote that does not close in its row; mend or delete it"
    try:
        for cells in reader:
            # A cell may have line breaks in it, but a stray quote must not swallow other rows.
            if reader.line_num > number:
                separators = max(cell.count(separator) for cell in cells)
                if separators >= max(len(cells) - 1, 2):
                    raise LogError(f"line {number} {unclosed}")
                cells = [" ".join(cell.split()) for cell in cells]
            # Readings repeat, so sharing their texts saves most of a large log's memory.
            if any(cells := list(map(sys.intern, map(str.strip, cells)))):
                rows.append((number, cells))
            number = reader.line_num + 1
    except csv.Error:
        raise LogError(f"line {number} {unclosed}") from None
    return Sheet(rows, separator)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or word for quoted, word in _WORD.findall(line.strip())]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return trimmed([cell.strip() for cell in cells])


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    return cells[: max((index for index, cell in enumerate(cells, 1) if cell), default=0)]


def sample(items: Sequence[T]) -> list[T]:
    """The first, and some from all through. A fixed stride could hit the same tag each time."""
    rest = range(20, len(items))
    chosen = random.Random(0).sample(rest, min(60, len(rest)))
    return [*items[:20], *(items[index] for index in sorted(chosen))]


def later_sample(lines: list[str]) -> list[str]:
    """Lines that are likely to be data, and no title or header."""
    filled = [line for line in lines if line.strip(' \t\n,;|"') and not COMMENT.match(line)]
    return sample(filled[len(filled) // 2 :])


def separator_of(lines: list[str]) -> str | None:
    """The one that turns most of a typical line into numbers and times."""
    shares = {}
    for separator in SEPARATORS:
        each = sorted(_share_of_values(line, separator) for line in lines) or [0]
        # Commas and spaces also occur inside cells, so the other separators have the first claim.
        shares[separator] = each[len(each) * 3 // 4] * (4 if separator in "\t;|" else 1)
    return max(shares, key=lambda separator: shares[separator]) if any(shares.values()) else None


def _share_of_values(line: str, separator: str) -> float:
    cells = [cell for cell in split(line, separator) if not is_missing(cell)]
    values = sum(map(is_value, cells))
    is_misfit = separator == " " and _SEPARATING_COMMA.search(line)
    return values / len(cells) if values > 1 and not is_misfit else 0.0


def _aligned(line: str, length: int) -> list[str]:
    """Where columns are aligned by wider gaps, a name may have single spaces in it."""
    if len(cells := split(line, " ")) == length:
        return cells
    wide = re.split(r"\s{2,}|\t", line.strip())
    return wide if len(wide) == length else cells
