from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plantmark.logs.log import Layout, LogError, Signal
from plantmark.logs.reader import read_log, read_readings
from tests.identification.logs import (
    FILES,
    HEADER,
    PLAIN,
    ROWS,
    SECONDS,
    START,
    U,
    Y,
    comma,
    dated,
    rows,
    text,
    with_cell,
)


def read(content, inputs="speed", outputs="outlet", **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_log(data, Layout(inputs, outputs, **options))


def assert_is_the_log(log):
    assert log.sample_time == 2
    assert_array_equal(log.u, [U])
    assert_allclose(log.y, [Y], atol=1e-9)


@pytest.mark.parametrize("how", FILES)
def test_a_log_reads_the_same_however_it_was_saved(how):
    assert_is_the_log(read(FILES[how]))


@pytest.mark.parametrize(
    "how", ["clean", "spaces", "row of units", "units in cells", "cp1252", "header on two lines"]
)
def test_names_and_units_are_kept(how):
    log = read(FILES[how], "2", "3")
    assert log.inputs + log.outputs == (Signal("Speed", "rpm"), Signal("Outlet", "°C"))


@pytest.mark.parametrize("title", ["", "Step test\n", "# by the night shift\n"])
@pytest.mark.parametrize("separator", ",;\t ")
def test_without_a_header_no_row_is_lost(title, separator):
    assert_is_the_log(read(title + text(header=None, separator=separator), "2", "3"))


def test_a_title_with_a_word_for_each_column_is_no_header():
    log = read("Heater step test\n" + text(header=None), "2", "3")
    assert log.inputs + log.outputs == (Signal("column 2"), Signal("column 3"))


def hourly(pattern, header=PLAIN):
    moments = (START.replace(minute=0) + timedelta(hours=row) for row in range(ROWS))
    body = [[when.strftime(pattern), *row[1:]] for when, row in zip(moments, rows(), strict=True)]
    return text(body, header, ";")


@pytest.mark.parametrize(
    "content",
    [
        *map(hourly, ("%d/%m/%y %H", "%m/%d/%Y %I %p", "%d.%m.%Y %H.%M", "%d/%m/%Y %Hh%M")),
        *map(hourly, ("%d %b %Y %H", "%b %d, %Y, %I %p", "%Y%m%d%H", "%Y%m%d%H%M")),
        hourly("%d/%m/%Y at %I%p"),
        hourly("%d/%m/%Y;%H", ("Date", "Hour", *PLAIN[1:])),
    ],
    ids=lambda content: content.splitlines()[1],
)
def test_an_hour_with_no_colon_is_kept(content):
    log = read(content)
    assert log.sample_time == 3600
    assert_array_equal(log.u, [U])


def test_a_time_of_day_that_is_not_understood_is_not_dropped():
    with pytest.raises(LogError, match="line 2, column 'Time': '04/03/2026 um 23' is not a date"):
        read(hourly("%d/%m/%Y um %H"))


def test_names_may_hold_commas_or_be_numbers():
    assert_is_the_log(read(text(header=("t", '"Speed, fan"', "4711")), "Speed, fan", "4711"))


THOUSANDTHS = text(rows(number=lambda value: f"{abs(value) % 900 + 1:.3f}"), separator=";")
SPREADSHEET_DATES = text(rows(time=lambda t: f"{46000 + t / 86400:.9f}"), PLAIN)
AMBIGUOUS = {
    "--decimal point or --decimal comma": (THOUSANDTHS.replace(".", ","), {"decimal": ","}),
    "decimal mark or a thousands separator": (THOUSANDTHS, {"decimal": "."}),
    "may be a spreadsheet's date": (SPREADSHEET_DATES, {"time_unit": "d"}),
    "may be mm:ss or hh:mm": (text(dated("%M:%S"), PLAIN), {"time_unit": "s"}),
    "'ticks' is not a unit of time": (text().replace("(s)", "(ticks)"), {"time_unit": "s"}),
    "found no time column": (text(header=("Row", *HEADER[1:])), {"sample_time": 2}),
    "clock is coarser than the rows": (
        text(dated("%Y-%m-%d %H:%M"), PLAIN),
        {"time": "none", "sample_time": 2},
    ),
}


@pytest.mark.parametrize("message", AMBIGUOUS)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(message):
    content, options = AMBIGUOUS[message]
    with pytest.raises(LogError, match=message):
        read(content)
    log = read(content, **options)
    assert (log.sample_time, log.u.shape) == (2, (1, len(U)))
    assert log.u.max() in (601, U.max())


def test_an_unnamed_count_is_not_taken_for_seconds_against_the_sample_time():
    content = text(rows(time=lambda t: f"{t / 2:g}"), header=None)
    with pytest.raises(LogError, match="may count seconds or rows"):
        read(content, "2", "3", sample_time=2)
    assert_is_the_log(read(content, "2", "3", sample_time=2, time="none"))


REFUSED = {
    "too few rows: the log is empty": "",
    "too few rows: found no columns": text([]),
    "too few rows: the log has 20,": text(rows()[:20]),
    r"the input 'Speed' never moves \(it is always 7\)": text([[t, "7", y] for t, _, y in rows()]),
    "the output 'Outlet' never moves": text([[t, u, "7"] for t, u, _ in rows()]),
    "the output 'Outlet' has no values": text([[t, u, ""] for t, u, _ in rows()]),
    "line 7, column 'Outlet': 'about 3' is not a number": with_cell(5, 2, "about 3"),
    "line 2, column 'Time': 'soon' is not a number": with_cell(0, 0, "soon"),
    "line 3, column 'Time': 'later' is not a number": with_cell(1, 0, "later"),
    "'1_000' is not a number": with_cell(5, 1, "1_000"),
    "'1e999' is too large": with_cell(5, 2, "1e999"),
    "'3,5' is not a number with '.' as its decimal mark": with_cell(5, 2, '"3,5"'),
    "'2k' has a unit, and other cells have none": with_cell(5, 1, "2k"),
    "line 7 has 4 cells, but the log has 3 columns": with_cell(5, 2, "3,5"),
    "line 7 has 2 cells.*write NaN": with_cell(5, 1, "").replace(",", " "),
    "time goes back by 7 s from line 6 to line 7": with_cell(5, 0, "1"),
    "is not a date and time": text(dated("%d/%m/%Y %H:%M:%S"), PLAIN).replace("05/03", "35/03"),
    "no column 'speed'. The columns are 1 'Time', 2 'Fan'": text().replace("Speed", "Fan"),
    "no column 'outlet'": text([row[:2] for row in rows()], HEADER[:2]),
    "columns 2 and 3 are called 'speed'": text().replace("Outlet", "Speed"),
    "has 3 names, but the rows have 5 cells": text(rows(number=comma)),
    "line 7 opens a quote that does not close": with_cell(5, 1, '"3'),
    "line 12 opens a quote": text().replace("\n20,", '\n20,"').replace("\n24,", '\n24,"'),
    "has no time zone": text(dated("%Y-%m-%dT%H:%M:%SZ"), PLAIN).replace("Z", "", 1),
    "Found no header": text(header=None),
    "save it as CSV": b"PK\x03\x04" + bytes(30),
    "line 7 holds zero bytes": with_cell(5, 1, "\0\0"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(message):
    with pytest.raises(LogError, match=message):
        read(REFUSED[message])


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "Bad", "-9999", "5000"])
def test_a_missing_or_wild_reading_is_skipped_and_noted(cell):
    log = read(with_cell(5, 2, cell))
    assert_allclose(log.y[0], np.where(np.arange(len(Y)) == 5, np.nan, Y))
    assert any("line 7" in note for note in log.notes)


def test_an_input_that_is_logged_only_when_it_changes_holds():
    body = [[t, u * (i % 10 == 0), y] for i, (t, u, y) in enumerate(rows())]
    assert_is_the_log(read(text(body)))


def test_a_gap_keeps_the_rows_after_it_at_their_times():
    log = read(text(rows()[:31] + rows()[39:]))
    assert_allclose(log.y[0], np.where((SECONDS > 60) & (SECONDS < 78), np.nan, Y))
    assert log.restarts == (39,)
    assert any("1 gap in time, the longest 18 s before line 33" in note for note in log.notes)


def test_a_gap_of_years_takes_no_room():
    log = read(text(rows(time=lambda t: f"{t + 1e8 * (t >= 80):.0f}")))
    assert len(log.seconds) < 500
    assert_allclose(log.seconds[np.isfinite(log.y[0])], SECONDS + 1e8 * (SECONDS >= 80))


def test_a_longer_sample_time_averages_the_input_and_samples_the_output():
    body = [[str(t), str(t % 7), str(t * t)] for t in range(300)]
    log = read(text(body), sample_time=3)
    assert_allclose(log.u[0], (np.arange(300) % 7).reshape(-1, 3).mean(axis=1))
    assert_allclose(log.y[0], np.arange(0, 300, 3) ** 2)
    with pytest.raises(LogError, match="rows are 1 s apart"):
        read(text(body), sample_time=0.5)


def test_uneven_rows_are_interpolated():
    times = np.cumsum(np.random.default_rng(0).uniform(0.3, 1.7, 200))
    log = read(text([[f"{t:.6f}", f"{t // 20}", f"{3 * (t - times[0]):.6f}"] for t in times]))
    known = np.isfinite(log.y[0])
    assert known.mean() > 0.9
    assert_allclose(log.y[0, known], 3 * log.seconds[known], atol=1e-4)


@pytest.mark.parametrize("names", [("3_TIC_210_CO", "3_TIC_210_PV"), ("101CO", "101PV")])
def test_names_may_start_with_a_digit_beside_an_unnamed_time(names):
    assert_is_the_log(read(text(header=("", *names)), *names))


@pytest.mark.parametrize("zones", [("CEST", "CET"), ("GMT+2", "GMT+1"), ("+02:00", "+01:00")])
def test_a_time_zone_carries_a_log_over_the_change_of_the_clocks(zones):
    def local(seconds):
        is_winter = seconds >= 60
        moment = datetime(2026, 10, 25, 2 - is_winter, 59) + timedelta(seconds=seconds)
        return f"{moment:%d.%m.%Y %H:%M:%S} {zones[int(is_winter)]}"

    assert_is_the_log(read(text(rows(time=lambda seconds: local(float(seconds))), PLAIN)))


def test_readings_are_read_by_name_however_frozen_or_wild():
    body = [[t, "7", "65535" if t == "10" else y, "Bad"] for t, _, y in rows()]
    data = text(body, ("Time (s)", '"Speed, fan"', "Outlet", "Dead")).encode()
    names, notes = ["Speed, fan", "outlet", "2", "absent", "Dead"], []
    found = read_readings(data, names, Layout(None, ""), notes)
    assert "column 'Dead': 'Bad' is not a number" in notes[-1]
    assert list(found) == ["Speed, fan", "outlet"]
    assert_array_equal(found["Speed, fan"].values, np.full(ROWS, 7))
    assert_allclose(found["outlet"].values, np.where(SECONDS == 10, 65535, Y))
    assert_array_equal(found["outlet"].seconds, SECONDS)


def test_a_bad_first_value_beside_the_time_is_not_taken_for_a_title():
    data = text([row[::2] for row in rows()], HEADER[::2]).replace("0,0.01", "0,about 3", 1)
    with pytest.raises(LogError, match="line 2, column 'Outlet': 'about 3' is not a number"):
        read_readings(data.encode(), ["outlet"], Layout(None, ""), [])


def test_a_guessed_code_page_is_noted_and_can_be_given():
    data = text().replace("Speed", "Насос").encode("cp1251")
    assert any("--encoding" in note for note in read(data, "2").notes)
    with pytest.raises(LogError, match=r"no column 'насос'.*give --encoding"):
        read(data, "насос")
    assert_is_the_log(read(data, "насос", encoding="cp1251"))
