"""A workbook's cells as its author sees them, which is not always as they are stored."""

import io
import re
from collections.abc import Iterator
from datetime import time, timedelta
from functools import lru_cache
from itertools import repeat
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string

from plantmark.logs.workbook import text_of

UNSAVED_FORMULA = "#UNSAVED!"

_MERGE = re.compile(r"""mergeCell ref=["']([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})""")
# In a number's format: text in quotes, an escaped character, padding or a colour, or one character.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|([_*].|\[[^\]]*\])|(General|.)')


def rows_as_shown(data: bytes, sheet: Any) -> Iterator[list[object]]:
    """A merged cell is in each of its rows. `data` is the workbook that holds the sheet."""
    # openpyxl tells of merged cells only if it loads the whole sheet, however large they are.
    with sheet._get_source() as source:
        xml = source.read().decode(errors="replace")
    ends = {
        (int(top), column_index_from_string(c) - 1): int(end) for c, top, end in _MERGE.findall(xml)
    }
    merged: dict[int, tuple[int, object]] = {}  # by column: the last row, and the value
    formulas = _formula_columns(data, sheet.title) if re.search("[<:]f[ />]", xml) else repeat([])
    for number, (cells, columns) in enumerate(zip(sheet.iter_rows(), formulas, strict=False), 1):
        row = list(map(_as_shown, cells))
        for column in columns:
            # A formula whose result is empty text has the type str.
            if row[column] is None and cells[column].data_type != "str":
                row[column] = UNSAVED_FORMULA
        if ends and any(value is not None for value in row):
            merged = {column: merge for column, merge in merged.items() if merge[0] >= number}
            row += [None] * (max(merged, default=0) + 1 - len(row))
            for column, value in enumerate(row):
                if (number, column) in ends:
                    merged[column] = ends[number, column], value
                elif column in merged:
                    row[column] = merged[column][1]
        yield row


def _formula_columns(data: bytes, title: str) -> Iterator[list[int]]:
    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[title]
    sheet.reset_dimensions()
    return ([i for i, c in enumerate(cells) if c.data_type == "f"] for cells in sheet.iter_rows())


def _as_shown(cell: Any) -> object:
    value = cell.value
    if isinstance(value, time | timedelta) and "s" not in cell.number_format.lower():
        # Whoever types 15:00 may mean minutes, and the workbook takes hours.
        return str(value).rpartition(":")[0]
    if type(value) not in (int, float):
        return value
    before, zeros, after, is_percent = _layout(cell.number_format)
    value = float(f"{100.0 * value:.14g}") if is_percent else value
    digits = f"{int(value):0{zeros}}" if float(value).is_integer() else text_of(value)
    return before + digits + after


@lru_cache(maxsize=256)
def _layout(number_format: str) -> tuple[str, int, str, bool]:
    """The text before a number, its fewest digits, the text after, and whether it is in %."""
    texts, code = [""], ""
    for quoted, escaped, _, plain in _TOKEN.findall(number_format.partition(";")[0]):
        code += plain
        if plain in ("0", "#", "?", "@", "General"):
            texts.append("")
        else:
            texts[-1] += quoted + escaped + plain.strip(".,")
    after = texts[-1] if len(texts) > 1 else ""
    return texts[0], re.split("[.E]", code)[0].count("0"), after, "%" in code
