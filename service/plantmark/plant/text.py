"""The encoding of a text file, as far as its bytes give it away."""

import codecs

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document",
    b"MATLAB 5.0 MAT": "a MATLAB data file",
    b"MATLAB 7.3 MAT": "a MATLAB data file",
}
# Signs that stand for the same thing in the Windows code pages that have them.
UNIT_SIGNS = frozenset("°µ±·²³\xa0")


def marked_encoding(start: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes declare or betray, if any."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Digits and Latin letters in UTF-16 have a zero in every other byte.
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    return None


def binary_kind(start: bytes) -> str | None:
    """What a file is, if it is one of the things that get mistaken for plain text."""
    return next((kind for magic, kind in _NOT_TEXT.items() if start.startswith(magic)), None)
