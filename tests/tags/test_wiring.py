"""Nothing in a tag list sends a bias to the wrong place: it is understood, or it is refused."""

import re
from datetime import time, timedelta

import pytest

from plantmark.tags.site import read_site
from tests.identification.test_workbook import FIRST_SHEET, with_part
from tests.tags.lists import as_csv, as_workbook, imported, loop, refusal, table

OTHER_DRIVER = {"byte_order": None, "word_order": None, "enable": "none"}
S7 = OTHER_DRIVER | {"driver": "s7", "reading_address": "DB1.DBD0", "bias_address": "DB1.DBD4"}
S7 |= {"alarm": "M0.0", "heartbeat": "MW2"}
OPC_UA = OTHER_DRIVER | {"driver": "opcua", "host": None, "url": "opc.tcp://127.0.0.1:4840"}
OPC_UA |= {"security": "none", "reading_address": "ns=2;s=PV", "bias_address": "ns=2;s=Bias"}
OPC_UA |= {"alarm": "ns=2;s=Alarm", "heartbeat": "ns=2;s=Beat"}
RANGES = {"Raw Low": 0, "Raw High": 27648, "Scaled Low": 0, "Scaled High": 150}
NO_VALVE = dict.fromkeys(("valve_unit", "size", "peak", "bias_address", "bias_type", "enable"))
NO_VALVE |= dict.fromkeys(("alarm", "heartbeat", "plc_heartbeat"))


def gateway(**changes):
    return imported(as_csv(loop(**changes)))["gateway"]


def sensor(**changes):
    return gateway(**changes)["loops"][0]["sensors"][0]


@pytest.mark.parametrize(
    ("title", "key"),
    [
        *((t, "unit_id") for t in ("Slave ID", "Slave", "Device ID", "Station")),
        ("TCP port", "port"),
    ],
)
def test_other_titles_for_the_device(title, key):
    assert gateway(**{title: 7})["device"][key] == 7


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Alarm bit", 3),
        ("Teilnehmer", 7),
        ("Swap", "both"),
        ("PLC", "north"),
        ("Reihenfolge", "CDAB"),
    ],
)
def test_an_unknown_column_that_may_be_wiring_is_refused_until_it_is_marked(title, cell):
    assert f"'{title}', is not known" in refusal(as_csv(loop(**{title: cell})))
    assert gateway(**{f"#{title}": cell}) == gateway()


def test_a_description_is_harmless():
    harmless = {"Alarm description": "Bit 3", "Rev": 2, "No.": 1, "Owner": "Anna", "Bit": ""}
    assert gateway(**harmless) == gateway()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reading_address": 32080, "Function code": 3}, "table holding, but .* is input 2079"),
        ({"Function code": 16}, "is not a function that reads"),
        ({"bias_type": "INT", "bias_scale": 100}, "'bias_scale': .*round to zero"),
        ({"host": "192168100101"}, "is not a host's name"),
        ({"host": "192.168.100"}, "is not a host's name"),
        ({"reading_address": "%MW100"}, "is holding 100 on most Schneider PLCs"),
        ({"alarm": None, "Alarm (0-based)": "00005"}, "stands under the remark"),
        ({"alarm": "0x0011"}, "is not a Modbus address"),
        ({"alarm": "40021.16"}, "a bit from 0 to 15"),
        (S7 | {"reading_address": "PIW272"}, "is not in the process image"),
        (S7 | {"reading_address": "DB20,DINT4"}, "is float32, but .* int32"),
        (RANGES | {"Raw Low": None}, "all of raw low"),
        (RANGES | {"reading_scale": 2}, "either a scale and an offset, or"),
        (RANGES | {"Raw High": 0}, "whose low and high differ"),
        (RANGES | {"bias_type": "INT"}, "'bias scale': is required"),
        ({"probe_above": 5, "probe_below": 2}, "'probe_above': expected the low limit first"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_unclear_or_contradictory_is_refused(changes, cause):
    assert re.search(cause, refusal(as_csv(loop(**changes))))


def test_a_function_code_may_confirm_an_address():
    assert sensor(**{"Function code": 4}) == sensor()


def test_ranges_give_the_scale_and_the_offset():
    assert sensor(**RANGES)["scale"] == 150 / 27648
    point = sensor(**RANGES | {"Raw Low": 4000, "Raw High": 20000, "Scaled Low": -50})
    assert [raw * point["scale"] + point["offset"] for raw in (4000, 20000)] == [-50, 150]


def test_a_padded_address_is_decimal():
    assert gateway(host="127.000.000.010")["device"]["host"] == "127.0.0.10"
    padded = OPC_UA | {"url": "opc.tcp://127.000.000.010:4840"}
    assert gateway(**padded)["device"]["url"] == "opc.tcp://127.0.0.10:4840"


def test_modbus_as_other_tools_spell_it():
    changes = {"driver": "Modbus TCP/IP", "reading_address": "3x0001", "reading_type": "Double"}
    changes |= {"bias_address": "4x0011", "bias_type": "Long", "alarm": "40021.3"}
    (found,) = gateway(**changes)["loops"]
    assert found["sensors"] == [{"register": "input", "address": 0, "type": "float64"}]
    assert found["bias"] == [{"unit": "%", "register": "holding", "address": 10, "type": "int32"}]
    assert found["alarm"] == {"register": "holding", "address": 20, "bit": 3}
    assert "the lowest is 0" in read_site(as_csv(loop(**changes)), "tags").notes[0]


@pytest.mark.parametrize(
    ("typed", "kind", "point"),
    [
        ("DB20,INT4", "Short", {"address": "DB20.DBW4", "type": "int16"}),
        ("DB20,REAL8", None, {"address": "DB20.DBD8", "type": "float32"}),
        ("DB20,WORD14", None, {"address": "DB20.DBW14", "type": "uint16"}),
        ("DB20,X12.0", None, {"address": "DB20.DBX12.0"}),
        ("DB 21 DBD 0", "Real", {"address": "DB21.DBD0", "type": "float32"}),
        ("DB 21 DBX 8.0", None, {"address": "DB21.DBX8.0"}),
        ("IW     64", "INT", {"address": "IW64", "type": "int16"}),
        ("EW 64", "INT", {"address": "IW64", "type": "int16"}),
        ("M      24.0", None, {"address": "M24.0"}),
    ],
)
def test_s7_as_other_tools_spell_it(typed, kind, point):
    assert sensor(**S7 | {"reading_address": typed, "reading_type": kind}) == point


@pytest.mark.parametrize("end", ["Melt Index 1", "Alarm Bit 1", "Flow Unit 1", "alarm bit 1"])
def test_a_nodes_name_is_kept_whole(end):
    assert sensor(**OPC_UA | {"reading_address": f"ns=2;s={end}"}) == {"node": f"ns=2;s={end}"}


@pytest.mark.parametrize("node", ["ns=2;s=Levels,", "ns=2;i=7", 'ns=3;s="DB"."Levels"'])
def test_an_index_follows_a_node_where_its_name_has_clearly_ended(node):
    point = sensor(**OPC_UA | {"reading_address": f"{node} index 2"})
    assert point == {"node": node.rstrip(","), "index": 2}


def formatted(title, value, number_format):
    row = loop(**{title: value})

    def change(sheet):
        sheet.cell(2, table([row])[0].index(title) + 1).number_format = number_format

    return as_workbook(row, change=change)


@pytest.mark.parametrize(
    ("title", "value", "number_format", "shown"),
    [
        ("alarm", 17, "000000", "coil 16"),
        ("alarm", 10017, "000000", "coil 10016"),
        ("alarm", 11, '"4x"0000', "holding 10"),
        ("sample_time", 500, '0" ms"', "0.5"),
        ("sample_time", 1.125, r"#,##0.000\ \m\i\n_);[Red]0", "67.5"),
        ("every", time(0, 15), "mm:ss", "900 s"),
    ],
)
def test_a_workbooks_cell_is_read_as_it_is_shown(title, value, number_format, shown):
    typed = imported(as_csv(loop(**{title: shown})))
    assert imported(formatted(title, value, number_format)) == typed


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (formatted("every", time(15), "h:mm"), "'15:00' is not a time"),
        (formatted("every", timedelta(hours=15), "[h]:mm"), "'15:00' is not a time"),
        (formatted("host", 192168100101, "#,##0"), "is not a host's name"),
        (formatted("max_swing", "=2*3", "0"), "'max_swing': is a formula with no saved result"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_workbooks_cell_that_may_not_be_what_was_meant_is_refused(data, cause):
    assert cause in refusal(data)


@pytest.mark.parametrize(
    ("result", "outputs"),
    [(b"><f>1</f><v>6</v>", [{"max_swing": 6}]), (b' t="str"><f>1</f><v/>', [{}])],
)
def test_a_formulas_saved_result_counts_even_if_it_is_empty(result, outputs):
    def saved(xml):
        return re.sub(rb"><f>1</f><v ?/?>(</v>)?", result, xml)

    data = with_part(FIRST_SHEET, saved, as_workbook(loop(max_swing="=1")))
    assert imported(data)["FIC-0"]["outputs"] == outputs


def test_an_area_holds_32_plants():
    rows = [loop(n, area="boiler") for n in range(33)]
    assert len(imported(as_csv(*rows[:32]))) == 33
    assert "'area': boiler has 33 plants, over the limit of 32" in refusal(as_csv(*rows))


def test_a_row_with_no_bias_address_is_an_indication():
    data = as_csv(loop(area="a", reading="PT", **NO_VALVE), loop(1, bias_address=None), loop(2))
    files = imported(data)
    assert files["FIC-0"] == {"sample_time": 2, "area": "a", "outputs": [{"name": "PT"}]}
    assert files["FIC-1"] == {"sample_time": 2, "outputs": [{}]}
    first, second, _ = files["gateway"]["loops"]
    assert set(first) == {"plant", "sensors"}
    assert set(second) == {"plant", "sensors", "alarm", "heartbeat", "plc_heartbeat"}
    (note,) = read_site(data, "tags").notes
    assert note.startswith("row 3 (FIC-1) has no bias address, so it is an indication")


def test_an_unarmed_site_moves_no_valve_and_writes_nothing():
    unwired = NO_VALVE | {"peak": 8}
    rows = loop(guarded="coil 1"), loop(1, **unwired), loop(2, **NO_VALVE | {"alarm": "coil 4"})
    files = imported(as_csv(*rows), is_armed=False)
    assert files["FIC-0"]["watermark"] == {"size": [2.5], "peak": [8], "armed": False}
    assert files["FIC-1"]["watermark"] == {"size": "auto", "peak": [8], "armed": False}
    assert "inputs" not in files["FIC-2"]
    assert [set(each) for each in files["gateway"]["loops"]] == 3 * [{"plant", "sensors"}]


def test_limits_on_probing_and_position_feedback():
    second = {"reading 2 address": "input 4", "reading 2 type": "real", "position of 2": "FV"}
    row = loop(valve="FV", probe_above=0, **second, **{"probe below 2": 95})
    assert imported(as_csv(row))["FIC-0"]["outputs"] == [
        {"probe_between": [0, None]},
        {"probe_between": [None, 95], "position_of": "FV"},
    ]
