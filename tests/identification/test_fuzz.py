import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plantmark.logs.log import Layout, LogError
from plantmark.logs.reader import read_log
from tests.identification import logs
from tests.identification.exports import EXPORTS, OPTIONS, SHEET, workbook
from tests.identification.test_workbook import FIRST_SHEET, with_part
from tests.support.fuzzing import damaged, seeded

# A ResourceWarning comes whenever garbage is collected, which may be that of any earlier test.
pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

FRAGMENTS = [
    *",;\t|\"'#%-+.:/ \n\r\0()[]e9",
    *("", "NaN", "1e18", "1e-320", "9" * 400, "\x1b[2J", "²", "٣", "\ufeff", "+01:00", " PM"),
]
SMALL_WORKBOOK = workbook(Log=SHEET[:70])


@seeded(150)
@given(
    damaged(list(logs.FILES.values()), FRAGMENTS) | st.binary(max_size=40),
    st.sampled_from([Layout("speed", "outlet"), Layout("2", "3"), Layout("2", "3", sample_time=3)]),
)
def test_any_bytes_give_a_sound_log_or_a_plain_refusal(data, layout):
    assert_sound_or_refused(data, layout)


@seeded(80)
@given(st.data(), st.sampled_from([name for name in EXPORTS if name != "workbook"]))
def test_a_damaged_export_gives_a_sound_log_or_a_plain_refusal(source, name):
    content = EXPORTS[name] if isinstance(EXPORTS[name], bytes) else EXPORTS[name].encode()
    layout = Layout(**{"inputs": "Valve", "outputs": "Temp"} | OPTIONS.get(name, {}))
    assert_sound_or_refused(source.draw(damaged([content], FRAGMENTS)), layout)


@seeded(40)
@given(st.data(), st.sampled_from([FIRST_SHEET, "xl/workbook.xml", "xl/styles.xml", None]))
def test_a_damaged_workbook_gives_a_sound_log_or_a_plain_refusal(source, part):
    def damage(content):
        return source.draw(damaged([content], FRAGMENTS))

    data = with_part(part, damage, SMALL_WORKBOOK) if part else damage(SMALL_WORKBOOK)
    assert_sound_or_refused(data, Layout("Valve", "Temp"))


def assert_sound_or_refused(data, layout):
    try:
        log = read_log(data, layout)
    except LogError as error:
        assert str(error).isprintable()
        assert len(str(error)) < 3000
    else:
        assert np.isfinite(log.u).all()
        assert not np.isinf(log.y).any()
        assert log.u.shape == log.y.shape == (1, len(log.seconds))
        assert (np.diff(log.seconds) > 0).all()
        assert all(str(text).isprintable() for text in (*log.inputs, *log.outputs, *log.notes))


@pytest.mark.slow
@seeded(100)
@given(
    separator=st.sampled_from([",", ";", "\t", " ", "   ", ", ", "; "]),
    number=st.sampled_from([str, logs.comma, logs.german, logs.grouped, "{:+.6e}".format]),
    time=st.sampled_from([None, "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"]),
    header=st.sampled_from([None, logs.PLAIN, ("TIME (s)", "speed [rpm]", "Outlet (°C)")]),
    title=st.sampled_from(["", "Step test\n", "Line 4 on 4 March\n\n", "# exported\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    has_trailing_separator=st.booleans(),
    is_quoted=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mixture_of_habits_gives_the_same_numbers(
    separator, number, time, header, title, end, has_trailing_separator, is_quoted, encoding
):
    body = logs.rows(number=number)
    if time:
        body = [[when[0], *row[1:]] for when, row in zip(logs.dated(time), body, strict=True)]
    if is_quoted or ("," in separator and "," in body[0][1]):
        body = logs.quoted(body)
    content = title + logs.text(body, header, separator, separator * has_trailing_separator + end)
    log = read_log(content.encode(encoding), Layout("2", "3"))
    assert log.sample_time == 2
    np.testing.assert_allclose([log.u[0], log.y[0]], [logs.U, logs.Y])
