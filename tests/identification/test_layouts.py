"""Random signals, written in a random mix of layouts, come back as they were."""

import csv
import io
import itertools
import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from plantmark.logs.log import Layout
from plantmark.logs.reader import read_log
from tests.identification.exports import workbook
from tests.support.fuzzing import seeded

# A ResourceWarning comes whenever garbage is collected, which may be that of any earlier test.
pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

ROWS = 70
NAMES = [("Valve", "Temp", "Feed"), ("FIC101.OP", "TI102.PV", "FI103.PV"), ("u 1", "y 1", "d 1")]
TIMES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f+01:00",
    "%d.%m.%Y %H:%M:%S,250",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S",
    "%a %b %d %H:%M:%S CET %Y",
    "%H:%M:%S:100",
    "unix",
    "unix ms",
]
QUALITIES = [None, ("Good", "Bad"), ("192", "0"), ("Good", "Uncertain"), ("0", "0x80000000")]
BAD_VALUES = ["I/O Timeout", "Bad Input", "#N/A", "NaN", "???", "[-11059] No Good Data"]


def wide(tags, extra):
    times = sorted({entry[0] for entries in tags.values() for entry in entries})
    cells = [{entry[0]: entry[1:] for entry in entries} for entries in tags.values()]
    blank = [""] * (1 + len(extra))
    header = ["Time", *(f"{name} {word}".strip() for name in tags for word in ["", *extra])]
    return [header], [[t, *(cell for tag in cells for cell in tag.get(t, blank))] for t in times]


def staggered(tags, extra):
    header, rows = wide(tags, extra)
    size = 1 + len(extra)
    return header, [
        [row[0], *(cell if i // size == tag else "" for i, cell in enumerate(row[1:]))]
        for row in rows
        for tag in range(len(tags))
        if row[1 + tag * size] != ""
    ]


def paired(tags, extra):
    header = [title for name in tags for title in ("Timestamp", name, *extra)]
    rows = itertools.zip_longest(*tags.values(), fillvalue=[""] * (2 + len(extra)))
    return [header], [[cell for entry in row for cell in entry] for row in rows]


def paired_under_names(tags, extra):
    names = [cell for name in tags for cell in (name, "", *[""] * len(extra))]
    return [names, ["Time", "Value", *extra] * len(tags)], paired(tags, extra)[1]


def long_by_tag(tags, extra):
    rows = [[name, *entry] for name, entries in tags.items() for entry in entries]
    return [["TagName", "DateTime", "Value", *extra]], rows


def long_by_time(tags, extra):
    rows = [[entry[0], name, *entry[1:]] for name, entries in tags.items() for entry in entries]
    return [["Timestamp", "Tag", "Value", *extra]], sorted(rows, key=lambda row: row[0])


def blocks(tags, extra):
    heads = {name: [[f"Tag: {name}"], ["Time", "Value", *extra]] for name in tags}
    return [], [row for name, entries in tags.items() for row in heads[name] + entries]


def spelt(cell, time, mark):
    if isinstance(cell, datetime) and time.startswith("unix"):
        seconds = (cell - datetime(1970, 1, 1)).total_seconds()
        return f"{seconds * (1000 if 'ms' in time else 1):.0f}"
    if isinstance(cell, datetime):
        return cell.strftime(time)
    return f"{cell:.2f}".replace(".", mark) if isinstance(cell, float) else cell


@pytest.mark.slow
@seeded(60)
@given(
    seed=st.integers(0, 2**32),
    arrange=st.sampled_from(
        [wide, staggered, paired, paired_under_names, long_by_tag, long_by_time, blocks]
    ),
)
def test_any_mix_of_layouts_gives_the_same_signals(seed, arrange):
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    period, names, quality = (chance.choice(c) for c in ([1, 2, 5, 10], NAMES, QUALITIES))
    start = datetime(2026, chance.randint(1, 12), chance.randint(1, 28), chance.choice([9, 23]), 59)
    u, load = (np.repeat(numbers.uniform(0, 100, ROWS), n)[:ROWS].round(2) for n in (9, 13))
    y = (50 + np.cumsum(numbers.normal(size=ROWS))).round(2)
    bad, is_on_change = chance.sample(range(2, ROWS - 2), 3), chance.random() < 0.5

    def entries(values):
        for row, value in enumerate(values.tolist()):
            if values is u and is_on_change and row and value == u[row - 1]:
                continue
            is_bad = values is y and row in bad
            if is_bad:
                value = 0.0 if quality else chance.choice(BAD_VALUES)
            marks = [quality[is_bad]] if quality else []
            yield [start + timedelta(seconds=row * period), value, *marks]

    tags = [(name, list(entries(v))) for name, v in zip(names, (u, y, load), strict=True)]
    header, rows = arrange(dict(chance.sample(tags, 3)), ["Quality"] if quality else [])
    title = chance.choice([[], [["Trend export"]], [["Server", "HIST01"], ["Tags", "3"], []]])
    rows = title + header + rows
    if chance.random() < 0.15:
        data = workbook(Log=rows)
    else:
        time, mark, text = chance.choice(TIMES), chance.choice(".,"), io.StringIO()
        quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        writer = csv.writer(text, delimiter=chance.choice(",;\t"), quoting=quoting)
        writer.writerows([spelt(cell, time, mark) for cell in row] for row in rows)
        data = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))

    log = read_log(data, Layout(names[0], names[1], loads=names[2]))
    assert log.sample_time == period
    assert [signal.is_load for signal in log.inputs] == [False, True]
    assert_allclose(log.u, [u, load])
    assert_allclose(log.y[0], np.where(np.isin(np.arange(ROWS), bad), np.nan, y))
