"""Readings as they really arrive: with gaps, fault codes, slow tags and wrong types."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plantmark.control.algebra import Array, Mask

# With a larger share of its readings or replies missing, a stretch tells too little to be used.
MOST_MISSING = 0.5
# A reading is missing if it is this many times further off than probes can move it: from its
# neighbours, as a read that failed is, or from the whole stretch, as a lasting fault code is.
SPIKE, WILD = 2.5, 10.0
FEWEST_UPDATES = 4


def spread(y: Array) -> float:
    """Of the middle half of the readings. With no model yet, that is how far probes move them."""
    read = np.unique(y[~np.isnan(y)])
    return float(read[3 * len(read) // 4] - read[len(read) // 4]) if len(read) > 3 else np.inf


def without_spikes(y: Array, reach: float) -> Array:
    """Probes move the reading by `reach`. A failed read is often 0, so that is doubted sooner."""
    if y.max() - y.min() <= reach or len(read := np.flatnonzero(y == y)) < 7:
        return y
    values, cleaned = y[read], y.copy()
    padded = np.concatenate([values[3:0:-1], values, values[-2:-5:-1]])
    off = np.abs(values - np.sort(sliding_window_view(padded, 7))[:, 3])
    cleaned[read[off > np.where(values, SPIKE * reach, reach)]] = np.nan
    return cleaned


def in_ticks(y: Array, stride: int) -> Array:
    if stride == 1:
        return y
    ticks = y.reshape(-1, stride)
    counts = np.sum(ticks == ticks, axis=1)
    return np.nansum(ticks, axis=1) / np.where(counts, counts, np.nan)  # type: ignore[no-any-return]


def find_missing(y: Array, reach: float) -> Mask | None:
    """Those of a sensor's readings that are absent or wild, if any."""
    if y.max() - y.min() <= WILD * reach:
        return None
    read = np.sort(y[~np.isnan(y)])
    # Where even the middle half of the readings lie that far apart, none can be trusted.
    if not len(read) or read[3 * len(read) // 4] - read[len(read) // 4] > WILD * reach:
        return np.ones(len(y), dtype=bool)
    return np.isnan(y) | (np.abs(y - read[len(read) // 2]) > WILD * reach)  # type: ignore[no-any-return]


def is_unread(y: Array, reach: float) -> bool:
    """Whether these latest readings are too few to probe on."""
    missing = find_missing(y, reach)
    return missing is not None and bool(missing.mean() >= MOST_MISSING)


def interpolated(y: Array, missing: Mask | None) -> Array:
    if missing is None:
        return y
    read = np.flatnonzero(~missing)
    return np.interp(np.arange(len(y)), read, y[read]) if len(read) else np.zeros(len(y))


def update_interval(y: Array) -> int:
    """The samples between a slow tag's updates, or 1. A coarse sensor's steps are not so even."""
    y = y[y == y]
    updates = np.flatnonzero(np.diff(y))
    gaps = np.diff(updates[-2 * FEWEST_UPDATES :])
    if len(gaps) < FEWEST_UPDATES:
        return 1
    usual = int(np.median(gaps))
    is_even = np.sum(np.abs(gaps - usual) <= usual / 8) >= max(0.7 * len(gaps), FEWEST_UPDATES)
    return usual if is_even and len(y) - updates[-1] <= 3 * usual else 1


def is_wrapped(y: Array) -> bool:
    """Whether it jumps between two far ends of a range, as a signed value read as unsigned does."""
    levels = np.unique(y[y == y])
    if len(levels) < 4:
        return False
    gaps = np.diff(levels)
    widest = int(gaps.argmax())
    # A fault code is one value, and a change of range crosses the gap only once.
    is_split = 0 < widest < len(gaps) - 1 and gaps[widest] > 0.9 * gaps.sum()
    crossings = np.count_nonzero(np.diff(y[y == y] > levels[widest]))
    return bool(is_split and crossings > 1 and gaps[widest] > 5000 * np.sort(gaps)[0])
