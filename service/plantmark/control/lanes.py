"""How one step serves both a single live plant and a thousand simulated ones.

The step is written for numbers. For a live plant each number is a float, which is far quicker
than a tiny array. In a simulation each is an array with one lane for each loop, and every
vector has the lanes as its last axis.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from plantmark.control.algebra import Array

Value = Any  # a float, or an array of lanes
Values = Any  # a sequence of those
Linear = Any  # a dense or sparse matrix


@dataclass(frozen=True)
class Lanes:
    shape: tuple[int, ...]
    values: Callable[[Array], Values]
    maximum: Callable[[Value, Value], Value]
    minimum: Callable[[Value, Value], Value]
    where: Callable[[Value, Any, Any], Any]
    exp: Callable[[Value], Value]
    log: Callable[[Value], Value]

    def zeros(self, size: int) -> Array:
        return np.zeros((size, *self.shape))

    def constants(self, vector: Array) -> Values:
        """The same vector in every lane."""
        return vector[:, None] if self.shape else vector.tolist()


ONE = Lanes(
    (),
    np.ndarray.tolist,
    lambda a, b: a if a > b else b,
    lambda a, b: a if a < b else b,
    lambda condition, a, b: a if condition else b,
    math.exp,
    math.log,
)


def many(count: int) -> Lanes:
    return Lanes((count,), np.asarray, np.maximum, np.minimum, np.where, np.exp, np.log)


class Stateful:
    """Has attributes, named in STATE, that differ from lane to lane."""

    STATE: tuple[str, ...] = ()

    def take(self, lanes: NDArray[np.intp]) -> None:
        """Make lane i a copy of lane `lanes[i]`."""
        for name in self.STATE:
            setattr(self, name, _taken(getattr(self, name), lanes))


def _taken(state: Any, lanes: NDArray[np.intp]) -> Any:
    if isinstance(state, Stateful):
        state.take(lanes)
    elif isinstance(state, np.ndarray):
        return state.take(lanes, axis=-1)
    elif isinstance(state, list | tuple | deque):
        return type(state)(_taken(part, lanes) for part in state)
    return state


def linear(matrix: Linear) -> Linear:
    """A sparse `matrix` in the form whose `dot` is quickest."""
    rows = csr_array(matrix)
    rows.eliminate_zeros()
    size = math.prod(rows.shape)
    return rows if size > 20_000 and rows.nnz < size / 4 else rows.toarray()
