"""What each title of a tag list means, and whether a column that we do not know may be left out."""

import difflib
import re
from typing import NamedTuple

from plantmark.logs.names import signal_of, words
from plantmark.plant.values import shown
from plantmark.tags.columns import COLUMNS, SPELLINGS, Field, field_of, without_reading
from plantmark.tags.problems import Problems
from plantmark.tags.sheet import TagList

# A title that ends in one of these only describes its row.
_DESCRIBES = re.compile(
    r"desc(?:ription)?|comments?|notes?|remarks?|service|drawing|dwg|sheet|rev(?:ision)?|date|by"
    r"|beschreibung|kommentar|bemerkung"
)
_COUNTS_ROWS = (["no"], ["nr"], ["row"], ["line"], ["item"], ["p", "id"])
# A title with one of these may say where or how to write.
_WIRING = re.compile(
    r"addr\w*|regist\w*|reg|coil|bits?|byte|words?|swap\w*|order|endian\w*|index|offset|base|db|node"
    r"|ns|namespace|path|tag|type|datatype|format|signed|scal\w*|factor|multiplier|gain|range|raw"
    r"|units?|slave|station|device|plc|cpu|controller|gateway|channel|host|ip|port|rack|slot|tsap"
    r"|function|access|write|read|invert\w*|negat\w*|polarity|mask|enabled?|active|armed|limit"
)
# So may a column of numbers, addresses or switches, whatever its title and its language.
_SETTING = re.compile(
    r"[-+%]?[0-9][-0-9.,:xe ]*|yes|no|true|false|x|[a-d]{4}|ns=.*|%?(?:db|m[bwd]?)[0-9].*", re.I
)


class Heading(NamedTuple):
    index_in_row: int
    title: str  # as it was typed
    unit: str | None


def headings_of(tags: TagList, units: list[str], notes: list[str]) -> dict[Field, Heading]:
    """In the order of COLUMNS. `units` is a row of them under the titles, if there is one."""
    problems, headings, others = Problems(), dict[Field, Heading](), dict[int, str]()

    def refuse(cause: str) -> None:
        problems.add(tags.header, f"row {tags.header}: {cause}")

    for index, title in enumerate(tags.titles):
        named = signal_of(title, units[index] if index < len(units) else "")
        if not (field := field_of(named.name)):
            others[index] = named.name
        elif field in headings:
            refuse(f"{shown(headings[field].title)} and {shown(title)} are both the column {field}")
        else:
            headings[field] = Heading(index, named.name, named.unit)
    misspelt, remedy = set(), "put # before its title to leave it out"
    for index, title in others.items():
        cells = [row[index] for _, row in tags.rows if index < len(row) and row[index]]
        if title.startswith("#") or _only_describes(title, index):
            continue
        # A misspelt limit that was left out would be no limit.
        if meant := _meant(title, headings):
            misspelt.add(meant)
            refuse(f"is {shown(title)} meant to be {meant}? If not, {remedy}")
        elif cells and (
            any(map(_WIRING.fullmatch, words(title))) or any(map(_SETTING.fullmatch, cells))
        ):
            example = (
                "A bit goes in its address, as in 40100 bit 3" if "bit" in words(title) else ""
            )
            refuse(
                f"column {index + 1}, {shown(title)}, is not known, and may say where or how to "
                f"write. {example or 'Give it a title from docs/tag-list.md'}; or {remedy}"
            )
    for reading in sorted({0} | {field.reading for field in headings}):
        for column in COLUMNS:
            field, applies = Field(column, reading), column.is_for_each_reading or not reading
            if column.required == "always" and applies and field not in (*headings, *misspelt):
                refuse(f"there is no column {field}")
    problems.raise_any()
    if left_out := ", ".join(shown(title) for title in others.values() if title):
        notes.append(f"left out the columns that it does not know: {left_out}")
    return dict(sorted(headings.items(), key=lambda item: COLUMNS.index(item[0].column)))


def _only_describes(title: str, index: int) -> bool:
    if not title:  # An untitled first column numbers the rows.
        return index == 0
    return bool(_DESCRIBES.fullmatch(words(title)[-1])) or words(title) in _COUNTS_ROWS


def _meant(title: str, headings: dict[Field, Heading]) -> Field | None:
    name, reading = without_reading(title)
    if not (nearest := difflib.get_close_matches(name, SPELLINGS, n=1, cutoff=0.75)):
        return None
    column = SPELLINGS[nearest[0]]
    field = Field(column, reading if column.is_for_each_reading else 0)
    return None if field in headings else field
