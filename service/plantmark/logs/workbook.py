"""An Excel workbook's sheets, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from datetime import date, time, timedelta
from typing import Any

from plantmark.logs.log import LogError
from plantmark.logs.text import MAX_LINE, Rows, Sheet
from plantmark.plant.values import shown

MAX_UNPACKED = 128 * 2**20
# Real sheets pack to a tenth or so. Unpacking a part that packs far better is only a waste of time.
MAX_RATIO, _SMALL_PART = 200, 4 * 2**20
MAX_CELLS = 10_000_000

# The values in each row of one of openpyxl's sheets.
Values = Callable[[Any], Iterable[Sequence[object]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(
    data: bytes, wanted: str | None, values: Values = lambda sheet: sheet.values
) -> dict[str, Sheet]:
    """The sheets that have cells, or only the one that is `wanted`."""
    try:
        _check_size(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            return _sheets(data, wanted, values)
    except LogError:
        raise
    # For a damaged file, openpyxl passes on whatever its zip and XML readers raise.
    except Exception as error:
        raise LogError(
            f"the file is a zip archive, but not an .xlsx workbook that can be read "
            f"({shown(str(error))}); save it as CSV or .xlsx"
        ) from None


def text_of(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"T#{value.total_seconds():f}s"
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else " ".join(str(value).split())


def _check_size(data: bytes) -> None:
    """zipfile reads no more of a part than the size that the archive states for it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > min(MAX_UNPACKED, max(MAX_RATIO * len(data), _SMALL_PART)):
        limit = (
            f"{MAX_UNPACKED >> 20} MiB" if size > MAX_UNPACKED else f"{MAX_RATIO} times its size"
        )
        raise LogError(f"the workbook unpacks to over the limit of {limit}; save it as CSV")


def _sheets(data: bytes, wanted: str | None, values: Values) -> dict[str, Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    chosen = [s for s in book.worksheets if wanted is None or s.title.lower() == wanted.lower()]
    if not chosen:
        names = ", ".join(shown(sheet.title) for sheet in book.worksheets[:20])
        raise LogError(f"--sheet: there is no sheet {shown(wanted)}. The sheets are {names}")
    sheets, cells, characters = {}, 0, 0
    for sheet in chosen:
        sheet.reset_dimensions()  # some writers state them wrongly
        rows: Rows = []
        for number, row in enumerate(values(sheet), 1):
            # A few bytes can stand for a long shared text, or for a great many empty cells.
            length = sum(len(value) for value in row if isinstance(value, str))
            cells, characters = cells + max(len(row), 4), characters + length
            if cells > MAX_CELLS:
                raise LogError(f"the workbook is over the limit of {MAX_CELLS:,} cells")
            if length > MAX_LINE or characters > MAX_UNPACKED:
                raise LogError(f"the workbook has too much text for a table, in row {number}")
            if any(texts := list(map(text_of, row))):
                rows.append((number, texts))
        if rows:
            sheets[sheet.title] = Sheet(rows)
    if not sheets:
        raise LogError("too few rows: the workbook is empty, or its formulas were never calculated")
    return sheets
