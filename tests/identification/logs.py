"""One small log, and ways of saving it."""

from datetime import datetime, timedelta

import numpy as np

ROWS = 80
SECONDS = 2.0 * np.arange(ROWS)
U = 1000.0 + 500 * (np.arange(ROWS) // 10 % 3)
Y = np.round(20 * np.sin(SECONDS / 25) + 0.01, 2)
HEADER = ("Time (s)", "Speed (rpm)", "Outlet (°C)")
# The log runs over midnight, and its date makes sense with day and month either way round.
START = datetime(2026, 3, 4, 23, 59)


def rows(time=lambda seconds: f"{seconds:g}", number=lambda value: f"{value:g}"):
    return [[time(t), number(u), number(y)] for t, u, y in zip(SECONDS, U, Y, strict=True)]


def text(body=None, header=HEADER, separator=",", end="\n"):
    table = ([header] if header else []) + (rows() if body is None else body)
    return "".join(separator.join(row) + end for row in table)


def dated(pattern):
    return rows(time=lambda seconds: (START + timedelta(seconds=seconds)).strftime(pattern))


def with_cell(row, column, cell):
    body = rows()
    body[row][column] = cell
    return text(body)


def comma(value):
    return f"{value:.2f}".replace(".", ",")


def grouped(value):
    return f"{value:,.2f}"


def german(value):
    return grouped(value).translate(str.maketrans(",.", ".,"))


def quoted(body):
    return [[f'"{cell}"' for cell in row] for row in body]


PLAIN = ("Time", "Speed", "Outlet")
TEXTS = {
    "clean": text(),
    "semicolons": text(separator=";"),
    "tabs": text(separator="\t"),
    "bars": text(separator=" | "),
    "spaces": text(separator=" "),
    "aligned": text([[f"{cell:>14}" for cell in row] for row in rows()], separator="  "),
    "comma and space": text(separator=", "),
    "decimal commas": text(rows(number=comma), separator=";"),
    "decimal commas between spaces": text(rows(number=comma), separator=" "),
    "decimal commas in quotes": text(quoted(rows(number=comma))),
    "thousands": text(quoted(rows(number=grouped))),
    "german thousands": text(rows(number=german), separator=";"),
    "spaced thousands": text(rows(number=lambda v: grouped(v).replace(",", "\u202f"))),
    "exponents": text(rows(number=lambda value: f"{value:.18e}")),
    "typeset minus": text().replace("-", "−"),
    "units in cells": text([[f"{t} s", f"{u} rpm", f"{y}°C"] for t, u, y in rows()], PLAIN),
    "crlf": text(end="\r\n"),
    "cr cr lf": text(end="\r\r\n"),
    "cr": text(end="\r"),
    "blank rows": text(end="\n\n,,\n"),
    "trailing separators": text(end=",,\n"),
    "title": "Step test, line 4\nExported 2026-03-04 10:00\n\n" + text(),
    "title with numbers": "80,3\n" + text(),
    "separator line": "sep=;\n" + text(separator=";"),
    "comments": "# a, b, c\n" + text().replace("\n20,", "\n# paused\n20,"),
    "header as a comment": "# " + text(),
    "row of units": text([["s", "rpm", "°C"], *rows()], PLAIN),
    "rows of ranges": text([["Minimum", "0", "-50"], ["Maximum", "3000", "50"], *rows()]),
    "ruled header": text([["----"] * 3, *rows()]),
    "header on two lines": text(header=("Time", '"Speed\n(rpm)"', '"Outlet\n(°C)"')),
    "header again": text().replace("\n80,", "\n" + ",".join(HEADER) + "\n80,"),
    "capitals": text(header=("TIME [S]", "SPEED [RPM]", "OUTLET [°C]")),
    "footer": text() + "Mean,1500,3.2\nEnd of export\n",
    "cut short": text() + "160,10",
    "row repeated": text(rows()[:9] + rows()[8:]),
    "newest first": text(rows()[::-1]),
    "index and remarks": text(
        [[str(i), *row, '"ok, fine"' * (i % 7 == 0)] for i, row in enumerate(rows())],
        ("", *HEADER, "Remark"),
    ),
    "jitter": text(rows(time=lambda t: f"{t + 0.2 * np.sin(7 * t):.3f}")),
    "milliseconds": text(rows(time=lambda t: f"{1000 * t:.0f}"), ("time_ms", *HEADER[1:])),
    "minutes": text(rows(time=lambda t: f"{t / 60:.4f}"), ("Time [min]", *HEADER[1:])),
    "unix seconds": text(rows(time=lambda t: f"{1.77e9 + t:.0f}"), PLAIN),
    "unix milliseconds": text(rows(time=lambda t: f"{1.77e12 + 1000 * t:.0f}"), PLAIN),
    "iso": text(dated("%Y-%m-%dT%H:%M:%S.%fZ"), PLAIN),
    "iso between spaces": text(dated("%Y-%m-%d %H:%M:%S"), PLAIN, " "),
    "compact": text(dated("%Y%m%d%H%M%S"), PLAIN),
    "day first": text(dated("%d.%m.%Y %H:%M:%S,000"), PLAIN, ";"),
    "month first": text(dated("%m/%d/%y %I:%M:%S %p"), PLAIN),
    "month by name": text(dated("%d-%b-%Y %H:%M:%S"), PLAIN),
    "two commas in the date": text(quoted(dated("%b %d, %Y, %I:%M:%S %p")), PLAIN),
    "weekday and commas": text(dated("%a, %d %b %Y, %H:%M:%S"), PLAIN, "\t"),
    "time before the date": text(dated("%H:%M:%S, %b %d, %Y"), PLAIN, ";"),
    "clock with no colons": text(dated("%d/%m/%Y %H%M%S"), PLAIN),
    "header in one pair of quotes": '"Time Speed Outlet"\n' + text(header=None, separator="\t"),
    "header with another separator": "Time,Speed,Outlet\n" + text(header=None, separator=" "),
    "each line in quotes": "".join(f'"{line}"\n' for line in text().splitlines()),
    "date and time apart": text(dated("%d/%m/%Y,%H:%M:%S"), ("Date", *PLAIN)),
    "web server": text(dated("%d/%b/%Y:%H:%M:%S +0100"), PLAIN),
    "german month": text(dated("%d. März %Y %H.%M.%S"), PLAIN, ";"),
    "a row for each tag": text([*zip(HEADER, *rows(), strict=True)], None),
    "time of day": text(dated("%H:%M:%S"), PLAIN),
    "minutes and seconds": text(dated("%M:%S.0"), PLAIN),
}
FILES = {name: content.encode() for name, content in TEXTS.items()} | {
    encoding: text(separator="\t").encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
}
