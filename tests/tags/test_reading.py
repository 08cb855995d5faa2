"""A tag list means the same however it is saved or typed, or else it is refused."""

from datetime import time, timedelta

import pytest

from plantmark.plant import load_document, parse_plant
from plantmark.tags.site import read_site
from tests.tags.lists import as_csv, as_workbook, imported, loop, refusal

ROWS = [loop(n, area="reactor", reading="TT, outlet", reading_unit="°C") for n in range(2)]
TEXT = as_csv(*ROWS).decode()
HEADER, FIRST, SECOND = TEXT.splitlines()
SEMICOLONS = as_csv(*ROWS, separator=";").decode().replace("2.5", "2,5")


def test_a_row_becomes_a_plant_and_a_loop_of_the_gateway():
    reading = {"name": "TT, outlet", "unit": "°C"}
    assert imported(as_csv(ROWS[1])) == {
        "FIC-1": {
            "sample_time": 2,
            "area": "reactor",
            "inputs": [{"unit": "%"}],
            "outputs": [reading],
            "controller": {"type": "bias"},
            "watermark": {"size": [2.5], "peak": [8]},
        },
        "gateway": {
            "service": {"token": {"env": "PLANTMARK_TOKEN"}},
            "device": {
                "driver": "modbus",
                "host": "127.0.0.1",
                "byte_order": "big",
                "word_order": "little",
            },
            "loops": [
                {
                    "plant": "FIC-1",
                    "sensors": [reading | {"register": "input", "address": 2, "type": "float32"}],
                    "bias": [{"unit": "%", "register": "holding", "address": 2, "type": "float32"}],
                    "enable": {"register": "discrete", "address": 1},
                    "plc_heartbeat": "none",
                    "alarm": {"register": "coil", "address": 2},
                    "heartbeat": {"register": "holding", "address": 2001},
                }
            ],
        },
    }


FORMS = {
    "UTF-16 with tabs": as_csv(*ROWS, separator="\t").decode().encode("utf-16"),
    "Windows-1252 with decimal commas": f"sep=;\n{SEMICOLONS}".encode("cp1252"),
    "workbook": as_workbook(*ROWS),
    "other titles": TEXT.replace("loop,sample_time", "ID,Sample Time [s]").encode(),
    "title, headings and footer": f"Site A, v2\n{HEADER}\nThe reactor\n{FIRST}\n,,\n{HEADER}\n"
    f"{SECOND}\n#{SECOND}\nPage 1 of 1".encode(),
    "a column called #": f"#,{HEADER}\n1,{FIRST}\n2,{SECOND}".encode(),
    "units under the titles": f"{HEADER}\n,ms,,%,%\n{FIRST}\n{SECOND}".replace(
        ",2,", ",2000,"
    ).encode(),
    "words for an empty cell": f"{HEADER},every\n{FIRST},n/a\n{SECOND},-".encode(),
    "merged cells": as_workbook(*ROWS, change=lambda sheet: sheet.merge_cells("R2:R3")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_files(form):
    assert imported(FORMS[form]) == imported(TEXT.encode())


def test_a_cell_that_a_workbook_shows_as_a_percentage_is_one():
    def in_percent(sheet):
        sheet["D2"].number_format, sheet["E2"].number_format = "0.0%", '0"%"'

    plant = imported(as_workbook(loop(size=0.035, peak=7), change=in_percent))["FIC-0"]
    assert plant["watermark"] == {"size": [3.5], "peak": [7]}


def test_a_workbooks_numbers_may_be_names_and_have_three_decimals():
    plant = imported(as_workbook(loop(loop=101.5, area=200, size=1.125)))["101.5"]
    assert (plant["area"], plant["watermark"]["size"]) == ("200", [1.125])


@pytest.mark.parametrize(
    ("typed", "every"),
    [
        *(("90 s", "90s"), ("1,5 h", "1.5h"), ("15 Minutes", "15min"), ("T#5m", "300s")),
        *(("0:15:00", "900s"), (time(0, 15), "900s"), (timedelta(hours=30), "108000s")),
    ],
)
def test_durations(typed, every):
    assert imported(as_workbook(loop(every=typed)))["FIC-0"]["watermark"]["every"] == every


@pytest.mark.parametrize(
    ("typed", "register", "address", "bit"),
    [
        ("40101", "holding", 100, None),
        ("400101", "holding", 100, None),
        ("'00005", "coil", 4, None),
        ("Holding register 0x10", "holding", 16, None),
        ("40101 bit 10", "holding", 100, 10),
    ],
)
def test_modbus_addresses(typed, register, address, bit):
    alarm = imported(as_csv(loop(alarm=typed)))["gateway"]["loops"][0]["alarm"]
    assert (alarm["register"], alarm["address"], alarm.get("bit")) == (register, address, bit)


def test_units_on_one_line_share_a_gateway_and_may_use_the_same_addresses():
    line = {"host": None, "serial_port": "/dev/ttyUSB0", "parity": "None"}
    other = {"loop": "FIC-1", "unit_id": 4, "plc_heartbeat": "input 9 unit 7"}
    data = as_csv(loop(unit_id=3, **line), loop(**other, **line))
    config = imported(data)["gateway"]
    assert (config["device"]["unit_id"], config["device"]["parity"]) == (3, "none")
    first, second = config["loops"]
    points = [*second["sensors"], *second["bias"], second["alarm"], second["heartbeat"]]
    assert [point["unit_id"] for point in [*points, second["plc_heartbeat"]]] == [4, 4, 4, 4, 7]
    assert "unit_id" not in str(first) and read_site(data, "tags").notes == []
    assert "row 3 (FIC-1), column 'unit_id'" in refusal(
        as_csv(loop(unit_id=1), loop(1, unit_id=300))
    )


def test_a_number_that_may_be_a_thousand_times_larger_needs_its_mark():
    data = as_csv(loop(size=2, reading_max="1,500"), separator=";")
    assert "'1,500' may have a decimal mark or a thousands separator" in refusal(data)
    for mark, value in ((",", 1.5), (".", 1500)):
        assert imported(data, decimal=mark)["FIC-0"]["outputs"] == [{"max": value}]


def test_a_loop_may_have_more_readings_than_the_next():
    second = {"Reading 2": "PT", "reading 2 address": "input 50", "reading type 2": "INT"}
    second["Watched 2"] = "Yes"
    files = imported(as_csv(loop(**second), loop(1)))
    assert [files[id]["outputs"] for id in ("FIC-0", "FIC-1")] == [
        [{}, {"name": "PT", "watched": True}],
        [{}],
    ]
    sensor = files["gateway"]["loops"][0]["sensors"][1]
    assert sensor == {"name": "PT", "register": "input", "address": 50, "type": "int16"}


@pytest.mark.parametrize("name", ["1e6", "08", "NO", "a: {b} #c", "*x", '"q"', "温度"])
def test_a_name_stays_text(name):
    area = name if name.isalnum() and name.isascii() else None
    site = read_site(as_csv(loop(reading=name, area=area)), "evil\nsample_time: 9")
    plant = parse_plant(load_document(site.plants["FIC-0.yaml"].encode()))
    assert (plant.output_names, plant.area, plant.sample_time) == ([name], area, 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"loop": "../x"}, "'loop': '../x' is not a name of"),
        ({"loop": "fic-0"}, "'loop': row 2 has this name too"),
        ({"sample_time": ""}, "'sample_time': is empty"),
        ({"peak": "on"}, "'peak': 'on' is not a number"),
        ({"peak": "8 bar"}, "'peak': '8 bar' is in bar, but the valve unit is %"),
        ({"area": "#N/A"}, "'area': '#N/A' is a formula that failed"),
        ({"max_swing": "2 %"}, "'max_swing': '2 %' is in %, but the reading unit is not given"),
        ({"time_to_harm": "15"}, "'time_to_harm': '15' has no unit"),
        ({"every": "200"}, "'every': '200' has no unit"),
        ({"every": "15:00"}, "'every': '15:00' is not a time"),
        ({"reading": "a\x1b[2J"}, "'reading': 'a\\x1b[2J' has a control character"),
        ({"alarm": "5"}, "'alarm': '5' is not a Modbus address"),
        ({"alarm": "40101.1"}, "'alarm': '40101.1' may be bit 1 or bit 10"),
        ({"alarm": "holding 40101"}, "'alarm': 'holding 40101' may count from 0 or from 1"),
        ({"word_order": "big"}, "'word_order': is big, but little in row 2 (FIC-0)"),
        ({"port": 502}, "'port': is 502, but empty in row 2 (FIC-0)"),
        ({"unit_id": 2}, "'unit_id': is 2, but empty in row 2 (FIC-0)"),
        ({"remote_tsap": 200}, "'remote_tsap': '200' is not a TSAP"),
        # These are found by the plant file's reader, and by the gateway's.
        ({"peak": 1}, "'peak': expected at least the size"),
        ({"size": "", "peak": ""}, "'peak': is required with size: auto"),
        ({"max_swing": -1}, "'max_swing': expected a number above 0"),
        ({"every": "10 s"}, "'every': expected at least 40s"),
        ({"bias_type": ""}, "'bias_type': is required"),
        ({"bias_type": "uint16"}, "'bias_type': a bias goes either side of zero"),
        ({"bias_address": "holding 1"}, "'bias_address': overlaps row 2 (FIC-0), column 'bias_a"),
    ],
    ids=str,
)
def test_a_bad_cell_is_named_with_its_cause(changes, cause):
    _, problem = refusal(as_csv(loop(0), loop(1, **changes), loop(2))).splitlines()
    assert problem.startswith("row 3") and f"column {cause}" in problem


@pytest.mark.parametrize("size", [None, "", "auto", "Auto"])
def test_a_row_needs_only_limits(size):
    limits = {"peak": "±8 %", "Max. swing (°C)": "+/- 1.5", "Time to harm (min)": 15}
    second = {"reading 2 address": "input 4", "reading 2 type": "real", "reading 2 max swing": 3}
    plant = imported(as_csv(loop(size=size, reading_unit="°C", **limits, **second)))["FIC-0"]
    assert plant["outputs"] == [{"unit": "°C", "max_swing": 1.5}, {"max_swing": 3}]
    assert plant["watermark"] == {"size": "auto", "peak": [8]}
    assert plant["detector"] == {"time_to_harm": "15min"}


def test_every_bad_row_is_named_at_once():
    rows = (
        loop(0),
        loop(1, alarm="coil 0"),
        loop(2, size="x"),
        loop(3, peak=1),
        loop(4, alarm="30001"),
    )
    problems = refusal(as_csv(*rows)).splitlines()[1:]
    assert [text[:13] for text in problems] == [f"row {n + 2} (FIC-{n})" for n in range(1, 5)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a,b,c\n1,2,3", "found no header"),
        (HEADER.encode(), "no loop under the header"),
        (as_csv(loop(alarm=None)), "column 'alarm': is required with a bias address"),
        (as_csv(loop(**{"reading 2": "PT"})), "there is no column reading address 2"),
        (as_csv(loop(ID="x")), "'loop' and 'ID' are both the column loop"),
        (as_csv(loop(peak=None, peek=3)), "is 'peek' meant to be peak?"),
        (TEXT.replace("2.5", "2,5").encode(), "row 2: has 21 cells, and the header 20"),
        (f"{HEADER}\nflow,,%\n{FIRST}".encode(), "row 2 (flow), column 'sample_time': is empty"),
        (as_workbook(loop(alarm=40101.1)), "'40101.1' may be bit 1 or bit 10"),
        (f"{TEXT}FIC-9".encode(), "row 4 (FIC-9), column 'sample_time': is empty"),
        (as_workbook(loop(), change=lambda s: s.parent.copy_worksheet(s)), "give --sheet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_list_is_refused(data, cause):
    assert cause in refusal(data)


def test_what_is_left_out_or_looks_copied_is_noted():
    rows = loop(0, Notes="new", **{"#evry": 1}), loop(1, reading_address="30001")
    assert read_site(as_csv(*rows), "tags").notes == [
        "left out the columns that it does not know: 'Notes', '#evry'",
        "row 3 (FIC-1) has the same reading address as row 2 (FIC-0)",
    ]
