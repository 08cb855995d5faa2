"""Our framing against that of the websockets library."""

from hypothesis import given, seed, settings
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode

from plantmark.server.stream.frames import Boundaries, lone_text, text_frame

SIZES = [0, 2, 125, 126, 127, 65535, 65536]


def test_frames_of_each_length_are_those_of_the_library():
    for size in SIZES:
        frame = Frame(Opcode.TEXT, payload := b"x" * size)
        assert text_frame(payload) == frame.serialize(mask=False)
        sent = frame.serialize(mask=True)
        assert lone_text(sent) == (payload if 2 <= size < 65536 else None)
        assert lone_text(sent[:-1]) is lone_text(sent + b"\x81") is None


@seed(1)
@settings(max_examples=100, deadline=None, database=None)
@given(st.lists(st.lists(st.sampled_from(SIZES), min_size=1, max_size=3), max_size=4), st.data())
def test_the_ends_of_messages_are_found_however_the_bytes_are_cut_up(messages, data):
    stream, ends, near_edges = b"", {0}, set()
    for sizes in messages:
        for index, size in enumerate(sizes):
            opcode, is_last = Opcode.CONT if index else Opcode.TEXT, index == len(sizes) - 1
            ping = Frame(Opcode.PING, b"hello").serialize(mask=True) * bool(index)
            near_edges.update(range(len(stream), len(stream) + 16))
            stream += ping + Frame(opcode, b"\x81" * size, fin=is_last).serialize(mask=True)
        ends.add(len(stream))
    cuts = data.draw(st.sets(st.sampled_from(sorted(near_edges | ends))))
    boundaries, at = Boundaries(), 0
    for cut in sorted({min(cut, len(stream)) for cut in cuts} | {len(stream)}):
        while at < cut:
            at += boundaries.advance(stream[at:cut], frames=2)
        assert boundaries.is_between_messages == (at in ends)
    assert boundaries.largest == max(map(sum, messages), default=0)
