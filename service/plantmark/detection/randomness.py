"""The source of every watermark's secret."""

import math
import os
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from plantmark.control.algebra import Array

Normals = Callable[[tuple[int, ...]], Array]


def secure_normals(shape: tuple[int, ...]) -> Array:
    """Unit normals from the operating system's secure generator."""
    words = np.frombuffer(os.urandom(8 * math.prod(shape)), dtype=np.uint64)
    # With 53 bits the top value would round to 1, and so to infinity.
    return np.asarray(ndtri(((words >> np.uint64(12)) + 0.5) / 2**52)).reshape(shape)
