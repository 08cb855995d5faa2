import io
import zipfile

import pytest
from numpy.testing import assert_allclose

from plantmark.logs import workbook as reader
from plantmark.logs.log import LogError
from tests.identification.exports import EXPORTS, SHEET, TEMP, VALVE, workbook
from tests.identification.test_exports import read

FIRST_SHEET = "xl/worksheets/sheet1.xml"


def with_part(name, change, data=EXPORTS["workbook"]):
    result = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))
    return result.getvalue()


def assert_is_the_log(log):
    assert log.sample_time == 2
    assert_allclose([log.u[0], log.y[0]], [VALVE, TEMP])


def test_the_sheet_with_the_signals_is_found_or_can_be_named():
    doubled = [SHEET[0], *((t, 2 * u, y) for t, u, y in SHEET[1:])]
    data = workbook(About=[["Step test"], ["Valve", "Temp"], [45, 68]], Monday=SHEET, Other=doubled)
    assert_is_the_log(log := read(data))
    assert any("'Monday'" in note for note in log.notes)
    assert read(data, sheet="other").u.max() == 140
    with pytest.raises(LogError, match=r"no sheet 'Friday'\. The sheets are 'About', 'Monday'"):
        read(data, sheet="Friday")


def test_a_sheet_for_each_tag():
    valve, temp = ([("Time", "Value"), *((row[0], row[i]) for row in SHEET[1:])] for i in (1, 2))
    assert_is_the_log(read(workbook(Valve=valve, Temp=temp)))


def test_a_date_beside_a_time_of_day():
    rows = [(t.date(), t.time(), u, y) for t, u, y in SHEET[1:]]
    assert_is_the_log(read(workbook(Log=[("Date", *SHEET[0]), *rows])))


@pytest.mark.parametrize(("mebibytes", "limit"), [(130, "128 MiB"), (20, "200 times its size")])
def test_one_that_expands_past_the_limit_is_refused_unopened(mebibytes, limit, monkeypatch):
    data = with_part(FIRST_SHEET, lambda xml: xml + b" " * (mebibytes << 20))
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(LogError, match=f"over the limit of {limit}"):
        read(data)


def test_a_far_away_cell_is_not_worked_up_to(monkeypatch):
    monkeypatch.setattr(reader, "MAX_CELLS", 100_000)
    far = b'<row r="999999999"><c r="A999999999"><v>1</v></c></row></sheetData>'
    with pytest.raises(LogError, match="over the limit of 100,000 cells"):
        read(with_part(FIRST_SHEET, lambda xml: xml.replace(b"</sheetData>", far)))


def test_xml_entities_are_not_expanded():
    def with_entity(xml):
        declared = xml.replace(b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "45">]><worksheet', 1)
        return declared.replace(b"<v>45</v>", b"<v>&a;</v>")

    with pytest.raises(LogError, match=r"not an \.xlsx workbook that can be read"):
        read(with_part(FIRST_SHEET, with_entity))
