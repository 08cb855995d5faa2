"""The outputs' models as one system, in the plant file's form."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from plantmark.control.algebra import Array
from plantmark.identification.model import Model
from plantmark.logs.log import LogError
from plantmark.plant.checks import MAX_STATES, MAX_STATES_WITH_DELAY


class StateSpace(NamedTuple):
    A: Array
    B: Array
    C: Array
    Q: Array


def state_space(model: Model) -> StateSpace:
    """Each output's own states, then a queue for each input that some output hears later."""
    outputs, shared = model.outputs, model.input_delay
    extra = np.array([[0 if d is None else d - shared for d in o.delays] for o in outputs])
    ends = np.cumsum([len(output.A) for output in outputs])
    queues = extra.max(axis=0)
    n, p = int(ends[-1] + queues.sum()), len(queues)
    if n > MAX_STATES:
        raise LogError(
            f"with its dead times, of up to {(shared + queues.max()) * model.log.sample_time:g} s, "
            f"the model has {n} states, too many for a plant; "
            "give a longer --sample-time, or fewer columns"
        )
    A = block_diag(*(o.A for o in outputs), *(np.eye(length, k=-1) for length in queues))
    B = np.zeros((n, p))
    for j, head in enumerate(ends[-1] + np.cumsum(queues) - queues):
        if queues[j]:
            B[head, j] = 1
        for output, end, wait in zip(outputs, ends, extra[:, j], strict=True):
            column = A[:, head + wait - 1] if wait else B[:, j]
            column[end - len(output.A) : end] = output.B[:, j]
    Q = np.pad(block_diag(*(output.Q for output in outputs)), (0, queues.sum()))
    return StateSpace(A, B, np.eye(n)[ends - 1], Q)


def longest_input_delay(model: Model) -> int:
    """The most shared dead time that a plant file has room for, beside the model's states."""
    return (MAX_STATES_WITH_DELAY - len(state_space(model).A)) // len(model.log.inputs)


def operating_point(model: Model) -> tuple[Array, Array]:
    """The equilibrium nearest the log's means. For an integrator, the input that holds it still."""
    log = model.log
    u_spread, y_spread = log.u.std(axis=1), np.nanstd(log.y, axis=1)
    gains = np.array([output.gains for output in model.outputs])
    levels = np.array([output.level for output in model.outputs])
    weighted = np.vstack([gains * u_spread / y_spread[:, None], np.eye(len(u_spread))])
    misses = np.pad((np.nanmean(log.y, axis=1) - levels) / y_spread, (0, len(u_spread)))
    shift = np.linalg.lstsq(weighted, misses)[0] * u_spread
    return log.u.mean(axis=1) + shift, levels + gains @ shift
