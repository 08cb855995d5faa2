"""Arrays as JSON."""

import math

import numpy as np
from numpy.typing import ArrayLike


def exact(values: ArrayLike) -> list[float | None]:
    """What is unknown is null."""
    return [value if math.isfinite(value) else None for value in np.asarray(values).tolist()]


def rounded(values: ArrayLike) -> list[float | None]:
    """To the six digits that a single holds."""
    known = np.asarray(values, dtype=float)
    known = np.where(np.isfinite(known), known, np.nan)
    with np.errstate(divide="ignore"):
        digits = np.clip(5 - np.floor(np.log10(abs(known))), -20, 20)
    up, down = 10 ** np.maximum(digits, 0), 10 ** np.maximum(-digits, 0)
    return exact(np.round(known * up / down) * down / up)
