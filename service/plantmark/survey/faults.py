"""Signs that a tag is wrongly typed, slow, frozen, spiky or repeating. No value here is NaN."""

import numpy as np
from scipy.ndimage import median_filter

from plantmark.control.algebra import Array, Mask
from plantmark.survey.hearing import spread

SHORTEST_FREEZE, SHORTEST_REPEAT = 30, 32  # in updates
SPIKE = 20  # in standard deviations


def resolution(values: Array) -> float:
    """The least difference between two unequal values."""
    return float(np.diff(np.unique(values)).min())


def wrong_type(values: Array) -> str | None:
    if np.mean((values != 0) & (np.abs(values) < 1e-20)) > 0.05:
        return "many values are under 1e-20, as when a float's words or bytes are swapped"
    span, is_high = np.ptp(values), values > (values.min() + values.max()) / 2
    # A code for a failed read jumps as far, but is always the same value.
    both_vary = is_high.any() and np.ptp(values[is_high]) and np.ptp(values[~is_high])
    if both_vary and np.abs(np.diff(values)).max() > 0.9 * span:
        for counts in (2**16, 2**32):
            if abs(span / resolution(values) / counts - 1) < 0.03:
                return f"it jumps by {counts:,} counts, as when a signed value is read as unsigned"
    return None


def is_coarse(values: Array) -> bool:
    """Whether it mostly stands still, and then moves by a single count."""
    steps = np.abs(np.diff(values))
    moves = steps[steps > 0]
    return bool(2 * len(moves) < len(steps) and np.median(moves) < 1.5 * resolution(values))


def update_interval(values: Array) -> float:
    """In samples. A slow tag keeps a pace, whereas a coarse one waits for the process."""
    gaps = np.diff(np.flatnonzero(np.diff(values)))
    if len(gaps) < 5 or (shortest := np.quantile(gaps, 0.1)) < 2 or is_coarse(values):
        return 1.0
    return float(gaps[gaps <= 1.5 * shortest].mean())


def frozen(values: Array) -> Mask:
    """The runs of one value that are far longer than is usual for this reading."""
    runs = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan)))
    is_long = runs > SHORTEST_FREEZE * np.quantile(runs, 0.9, method="lower")
    return np.repeat(is_long & (not is_coarse(values)), runs)


def spikes(values: Array) -> Mask:
    """Values far from their neighbours on both sides, such as failed reads that arrive as 0."""
    usual = max(spread(np.diff(values, prepend=values[0])), resolution(values))
    return np.asarray(np.abs(values - median_filter(values, 7, mode="mirror")) > SPIKE * usual)


def repeat_period(values: Array) -> int | None:
    """After how many values a stretch of noise comes again exactly, if one does."""
    ranks = np.unique(values, return_inverse=True)[1]
    # Smooth or coarse stretches recur by chance, so only those with many sharp turns count.
    steps = np.diff(ranks)
    turns = np.convolve(steps[1:] * steps[:-1] <= -4, np.ones(SHORTEST_REPEAT - 2), "valid")
    starts = np.flatnonzero(turns >= SHORTEST_REPEAT / 4)
    weights = np.random.default_rng(0).integers(2**63, size=SHORTEST_REPEAT, dtype=np.uint64)
    hashes = np.convolve(ranks.astype(np.uint64), weights, "valid")[starts]
    order = np.argsort(hashes, kind="stable")
    periods = np.diff(starts[order])[np.diff(hashes[order]) == 0]
    return int(np.bincount(periods).argmax()) if len(periods) else None
