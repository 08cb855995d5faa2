"""From a tag list's bytes to its header and the cells under it."""

from dataclasses import dataclass
from functools import partial

from plantmark.errors import PlantmarkError
from plantmark.logs.names import signal_of
from plantmark.logs.text import COMMENT, Rows, Sheet, read_lines, read_rows, split, trimmed
from plantmark.logs.workbook import is_workbook, read_sheets
from plantmark.plant.values import shown
from plantmark.tags.columns import COLUMNS, field_of, named
from plantmark.tags.shown import rows_as_shown

# The header is the row, among so many, that has most titles that we know.
_FIRST_ROWS, _FEWEST_TITLES = 50, 3


@dataclass(frozen=True)
class TagList:
    header: int  # its line
    titles: list[str]
    separator: str
    rows: Rows


def read_list(data: bytes, name: str | None, encoding: str | None, notes: list[str]) -> TagList:
    if is_workbook(data):
        every = read_sheets(data, name, partial(rows_as_shown, data))
    elif name is not None:
        raise PlantmarkError("--sheet: the tag list is not a workbook")
    else:
        lines = read_lines(data, encoding, notes)
        top = [line for line in lines if line.strip()][:_FIRST_ROWS] or [""]
        separator = max("\t;|,", key=lambda s: max(_known(split(line, s)) for line in top))
        every = {"": read_rows(lines, separator)}
    found = {title: own for title, sheet in every.items() if (own := _under_header(sheet))}
    if not found:
        required = ", ".join(column.title for column in COLUMNS if column.required == "always")
        cause = f"found no header. Expected a row with the titles {required}"
        raise PlantmarkError(". Note: ".join([cause, *notes]))
    if len(found) > 1:
        names = " and ".join(map(shown, list(found)[:20]))
        raise PlantmarkError(f"the sheets {names} each hold a tag list; give --sheet")
    ((title, tag_list),) = found.items()
    if len(every) > 1:
        notes.append(f"read the sheet {shown(title)}")
    return tag_list


def _known(cells: list[str]) -> int:
    return sum(field_of(signal_of(title).name) is not None for title in cells[:1000])


def _under_header(sheet: Sheet) -> TagList | None:
    counts = [_known(cells) for _, cells in sheet.rows[:_FIRST_ROWS]]
    if max(counts, default=0) < _FEWEST_TITLES:
        return None
    (line, header), *below = sheet.rows[counts.index(max(counts)) :]
    # A list that was printed, or pasted together, repeats its header.
    rows = [(number, trimmed(cells)) for number, cells in below if cells != header]
    # Some tools write the header as a comment.
    if field_of(bare := COMMENT.sub("", header[0], 1)) == named("loop"):
        header[0] = bare
    return TagList(line, trimmed(header), sheet.separator, rows)
