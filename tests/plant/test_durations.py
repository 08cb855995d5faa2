import pytest

from plantmark.plant import durations


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *(("30d", 2_592_000), ("1.5 Hours", 5400), (" 1e3 s ", 1000), ("1y", 31_536_000)),
        *(("6 months", 15_768_000), ("1 h 30 min", 5400), ("T#1m30s500ms", 90.5), ("T#5M", 300)),
        *((text, None) for text in ("", "30", "6M", "-1s", "1,5 h", "1h 30", "3 moons", "1e" * 99)),
    ],
)
def test_a_duration_has_a_unit_for_each_number(text, seconds):
    assert durations.parse(text) == seconds
