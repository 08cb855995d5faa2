"""A bounded history: every recent sample, and ever fewer of the older ones."""

import functools
import math
import struct
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantmark.control.algebra import Array
from plantmark.detection.repeats import BLOCK

Rows = NDArray[np.void]

# While the statistic is raised more blocks are kept, so as to reach back to before its rise.
RECENT_BLOCKS, MOST_BLOCKS = 16, 64
# Each tier keeps one sample in so many blocks, and this many of them: a million samples in all.
TIERS = ((1, 64), (8, 48), (64, 48), (512, 64))
_LARGEST_SINGLE = 3e38


class Layout:
    """One sample as bytes. Readings keep every bit, so that an exact repeat can be told."""

    def __init__(self, outputs: int, inputs: int, has_base: bool) -> None:
        self.outputs, bases = outputs, inputs * has_base
        packing = struct.Struct(f"={outputs}d{1 + inputs + bases}f")
        self.pack_into = packing.pack_into
        self.row = np.dtype(
            [
                ("y", "f8", (outputs,)),
                ("statistic", "f4"),
                ("watermark", "f4", (inputs,)),
                ("u_base", "f4", (bases,)),
            ]
        )
        #: The readings and the statistic of a block's first sample.
        self.first_of = struct.Struct(f"={outputs}df").unpack_from
        self.blank = packing.pack(*[math.nan] * outputs, *[0.0] * (1 + inputs + bases))


layout_for = functools.cache(Layout)


def packable(y: Sequence[float | None], rest: Sequence[float]) -> list[float]:
    """A sample's values, with no missing reading and none too large for a single."""
    readings = [math.nan if value is None else value for value in y]
    return [*readings, *(max(min(v, _LARGEST_SINGLE), -_LARGEST_SINGLE) for v in rest)]


class Outline(NamedTuple):
    """Some of the samples, oldest first."""

    indices: NDArray[np.int64]
    y: Array
    statistic: Array
    gain: Array


class Archive:
    __slots__ = ("_blocks", "_closed", "_tiers", "layout")

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._blocks = [layout.blank * BLOCK] * 2
        self._tiers = [array("f") for _ in TIERS]
        self._closed = 0

    def add(self, block: bytes, gain: float | None, *, is_calm: bool) -> None:
        self._blocks.append(block)
        del self._blocks[: -RECENT_BLOCKS if is_calm else -MOST_BLOCKS]
        point = [*self.layout.first_of(block), math.nan if gain is None else gain]
        for tier, (stride, kept) in zip(self._tiers, TIERS):
            if self._closed % stride:
                break
            if len(tier) == kept * len(point):
                del tier[: len(point)]
            tier.fromlist(point)
        self._closed += 1

    def last(self, blocks: int) -> Rows:
        return np.frombuffer(b"".join(self._blocks[-blocks:]), self.layout.row)

    def followed_by(self, samples: bytearray) -> Rows:
        """Every block, and the samples that do not yet fill one."""
        return np.frombuffer(b"".join([*self._blocks, samples]), self.layout.row)

    def outline(self, start: int) -> Outline:
        """What the tiers hold. `start` is the index at which the first block began."""
        width = self.layout.outputs + 2
        tables = [np.array(tier, dtype=float).reshape(-1, width) for tier in self._tiers]
        blocks = [
            stride * ((self._closed - 1) // stride - np.arange(len(table))[::-1])
            for table, (stride, _) in zip(tables, TIERS)
        ]
        indices, rows = np.unique(start + BLOCK * np.concatenate(blocks), return_index=True)
        table = np.concatenate(tables)[rows[indices >= 0]]
        return Outline(indices[indices >= 0], table[:, :-2], table[:, -2], table[:, -1])

    def sketch(self, points: int) -> list[float]:
        """The first output, once a block."""
        width = self.layout.outputs + 2
        return self._tiers[0][-points * width :: width].tolist()
