"""A plant as a discrete linear model, in deviations from nominal."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from plantmark.control.algebra import Array
from plantmark.errors import PlantError
from plantmark.plant import Plant
from plantmark.plant.checks import square


@dataclass(frozen=True)
class Model:
    """x′ = A x + B u + w,  y = C x + v,  with w ~ N(0, Q) and v ~ N(0, R)."""

    A: Array
    B: Array
    C: Array
    Q: Array
    R: Array

    @property
    def states(self) -> int:
        return len(self.A)

    @property
    def inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.C)


def model_of(plant: Plant) -> Model:
    """The sampled plant. Its dead time becomes states, after those that the user gave."""
    given = plant.given_model
    A, B = np.array(given.A), np.array(given.B)
    if given.continuous:
        A, B = _zero_order_hold(A, B, plant.sample_time)
    model = Model(A, B, np.array(given.C), square(given.Q), square(given.R))
    return _delayed(model, given.input_delay) if given.input_delay else model


def padded(matrix: Array, rows: int, columns: int) -> Array:
    return np.pad(matrix, ((0, rows - matrix.shape[0]), (0, columns - matrix.shape[1])))


def _zero_order_hold(A: Array, B: Array, sample_time: float) -> tuple[Array, Array]:
    # exp([A B; 0 0] T) = [Ad Bd; 0 I]
    n, size = len(A), sum(B.shape)
    with np.errstate(all="ignore"):
        both = expm(padded(np.hstack([A, B]), size, size) * sample_time)
    if not np.abs(both).max() < 1e15:
        raise PlantError("model.A", "grows beyond all bounds within one sample_time; sample faster")
    return both[:n, :n], both[:n, n:]


def _delayed(model: Model, delay: int) -> Model:
    # The added states are the inputs on their way, oldest first.
    n, p = model.states, model.inputs
    size = n + p * delay
    shift = np.eye(size, size + p, k=p)
    shift[:n] = padded(np.hstack([model.A, model.B]), n, size + p)
    C, Q = padded(model.C, model.outputs, size), padded(model.Q, size, size)
    return Model(shift[:, :size], shift[:, size:], C, Q, model.R)
