"""Dates and times of day. dateutil reads them, once the habits of historians are taken out."""

import re
from datetime import datetime

from dateutil import parser

# What a text leaves out comes from here. It is a leap year, and no log is from it.
NO_DATE = datetime(1904, 1, 1)
ORDERS = ("day/month", "month/day", "year/month/day")

_OTHER_NAMES = (
    *("januar janv ene gen", "februar févr", "mär märz mrz mars mrt", "avr abr", "mai mag mei"),
    *("juni juin giu", "juli juil lug", "août ago", "set", "okt oktober ott", ""),
    "dez dezember déc dic",
)
_MONTHS = [
    (*english, *others.split())
    for english, others in zip(parser.parserinfo.MONTHS, _OTHER_NAMES, strict=True)
]
_MONTH = rf"(?:{'|'.join(name for names in _MONTHS for name in names)})\.?"
_DATE = (
    rf"(?:\d{{1,4}}[-/._](?:\d\d?|{_MONTH})[-/._]\d{{1,4}}"
    rf"|(?:[^\W\d]+,? )?(?:\d\d?\.? {_MONTH}|{_MONTH} \d\d?),? (?:19|20)\d\d)"
)
_COMPACT_DATE = r"20\d\d(?:0[1-9]|1[0-2])[0-3]\d"
# After a whole date, digits are a time of day even with no colon: 09, 9 AM, 0930, 9h30 or 09-30-00.
_WITHOUT_COLONS = re.compile(
    rf"({_DATE},?[-_ T]|{_COMPACT_DATE}[-_ T]?(?=[0-2]\d))(\d\d?)(?:[-._h]?([0-5]\d)"
    r"(?:[-._]?([0-5]\d)([.,]\d+)?)?)? ?(?:h|uhr)?([a-z. ]*)",
    re.IGNORECASE,
)
_MOMENT = re.compile(rf"\d:\d\d|^{_DATE}(?: |$)|^L?T(?:IME)?#\d|^\d+h ?\d+m", re.IGNORECASE)
# The commas of a date in words follow its weekday, stand before its year, or lead to its clock.
_OWN_COMMA = re.compile(r"^[^\W\d]+, |, (?=(?:19|20)\d\d(?:[, ]|$))|, (?=\d\d?:\d\d)")
_SEVERAL_CELLS = re.compile(r"[;|\t]|,.*,")
# dateutil stumbles on these, and reads GMT+1 as an hour behind GMT.
_CLUTTER = re.compile(
    r"^(?:L?DT|TOD)#|\bUhr|[_@年月日]|\([\w ]+\)|\[[\w/]+\]|(?:GMT|UTC)(?=[-+])|\.(?= )"
)
_SUMMER = re.compile(r"[CEW]EST|[A-Z]{1,2}DT|BST|MESZ")


class _Words(parser.parserinfo):
    """Months in English, German, French, Spanish, Italian and Dutch."""

    MONTHS = _MONTHS  # type: ignore[assignment]


_PARSER = parser.parser(_Words())


def looks_like_moment(cell: str) -> bool:
    if len(cell) >= 80 or not (_MOMENT.search(cell) or _WITHOUT_COLONS.fullmatch(cell)):
        return False
    return not _SEVERAL_CELLS.search(_OWN_COMMA.sub(" ", cell))


def with_colons(text: str) -> str:
    if ":" in text or not (match := _WITHOUT_COLONS.fullmatch(text)):
        return text
    day, hour, minute, second, fraction, rest = match.groups("")
    return f"{day} {hour}:{minute or '00'}:{second or '00'}{fraction} {rest}"


def parse(text: str, order: str) -> datetime | None:
    is_year_first = order == "year/month/day" or bool(re.match(r"\D*\d{4}", text))
    try:
        moment = _PARSER.parse(
            _CLUTTER.sub(" ", text[:200]),
            default=NO_DATE,
            tzinfos=_offset,
            dayfirst=order == "day/month" and not is_year_first,
            yearfirst=is_year_first,
        )
        moment.utcoffset()  # An offset of over a day is refused only when it is used.
    except (ValueError, ArithmeticError):
        return None
    return moment


def epoch_unit(first: float) -> float | None:
    """The unit in which a count from 1970, or a count of ticks, is a plausible date."""
    # Windows and .NET count tenths of a microsecond, from the years 1601 and 1.
    if 1.2e17 < first < 1.5e17 or 6.2e17 < first < 6.5e17:
        return 1e-7
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 5e8 < first * unit < 5e9), None)


def _offset(zone: str | None, offset: int | None) -> int | None:
    """Only a change of the clocks matters, so a zone's name counts for its summer time alone."""
    return 3600 * bool(_SUMMER.fullmatch(zone)) if zone and offset is None else offset
