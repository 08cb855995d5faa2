"""Seeded damage to files. FUZZ_SCALE=100 runs a hundred times as many examples."""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def seeded(examples):
    return settings(
        max_examples=examples * int(os.environ.get("FUZZ_SCALE", "1")),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def damaged(draw, originals, fragments):
    """One of `originals`, with a few spans replaced by `fragments` or by any bytes."""
    data = draw(st.sampled_from(originals))
    insertions = st.sampled_from([text.encode() for text in fragments]) | st.binary(max_size=3)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, 150) | st.integers(0, len(data)))
        length = draw(st.sampled_from([0, 0, 1, 1, 2, 5, 20, 300]))
        data = data[:start] + draw(insertions) + data[start + length :]
    return data
