"""The survey of one reading."""

import math
from dataclasses import dataclass, field

import numpy as np

from plantmark.control.algebra import Array
from plantmark.plant import Plant
from plantmark.plant.values import SHARE_USED
from plantmark.survey import faults, hearing

FEWEST_SAMPLES, MOST_SAMPLES = 200, 100_000
# A probe and its answer must fit between two checks, so it is held for this share of `every`.
LONGEST_HOLD = 0.6
# Real answers lag, so loops need about this many times their least swing.
USUAL_NEED = 6


@dataclass
class Survey:
    """A figure that the samples cannot give is None. Each remark begins with its kind."""

    output: str
    noise: float | None = None
    update_interval: float | None = None  # in seconds
    least_swing: float | None = None
    remarks: list[str] = field(default_factory=list)


def survey(plant: Plant, output: int, samples: Array, spacing: float | None = None) -> Survey:
    """`samples` has NaN for a missing one. They are `spacing` seconds apart, or a sample time."""
    spacing, signal = spacing or plant.sample_time, plant.output_signals[output]
    found, (_, low, high) = Survey(plant.output_names[output]), signal.span
    say, read = found.remarks.append, samples[np.isfinite(samples)]
    if len(read) >= FEWEST_SAMPLES and (sign := faults.wrong_type(read)):
        say(f"wrong type: {sign}")
        return found
    values = read[(read >= low) & (read <= high)]
    if len(values) < 0.95 * len(samples):
        share = 1 - len(values) / len(samples)
        say(f"missing: {share:.0%} of its samples are absent, or outside its min and max")
    if len(values) < FEWEST_SAMPLES:
        say(f"too few samples: it has {len(values)}, and a survey needs {FEWEST_SAMPLES}")
    elif not np.ptp(values):
        say(f"frozen: it is always {values[0]:g}")
    else:
        _survey_values(found, plant, values, spacing)
    limit = math.inf if signal.watched else signal.max_swing or math.inf
    if (least := found.least_swing or 0) > SHARE_USED * limit:
        say(f"cannot be guarded: max_swing is {limit:g}, and must be over {least / SHARE_USED:.3g}")
    elif USUAL_NEED * least > limit:
        say(
            f"doubtful: it may need a swing of {USUAL_NEED * least:.2g}, and max_swing is {limit:g}"
        )
    return found


def survey_log(plant: Plant, output: int, seconds: Array, values: Array, is_even: bool) -> Survey:
    """Of values at their own times. In an uneven log each holds until the next."""
    if len(seconds) < 2:
        return survey(plant, output, values)
    scan = float(np.quantile(np.diff(seconds), 0.5 if is_even else 0.1))
    spacing = max(scan, plant.sample_time)
    count = min(int((seconds[-1] - seconds[0]) / spacing) + 1, MOST_SAMPLES)
    times = seconds[-1] - spacing * np.arange(count)[::-1]
    rows = np.searchsorted(seconds, times + scan / 2) - 1
    is_gap = is_even & (times - seconds[rows] > 1.5 * scan)
    found = survey(plant, output, np.where(is_gap, np.nan, values[rows]), spacing)
    if not is_even or spacing > 1.5 * plant.sample_time:
        how = f"{spacing:.3g} s apart" if is_even else "uneven"
        found.remarks.append(f"sparse log: its rows are {how}, which can hide noise")
    return found


def _survey_values(found: Survey, plant: Plant, values: Array, spacing: float) -> None:
    say = found.remarks.append
    if (is_frozen := faults.frozen(values)).any():
        say(f"frozen: it stood at {values[is_frozen][-1]:g} for {is_frozen.sum() * spacing:.0f} s")
    live = values[~is_frozen]
    pace = faults.update_interval(live) if len(live) and np.ptp(live) else 1.0
    found.update_interval = interval = pace * spacing
    hold = min(LONGEST_HOLD * plant.samples_between_checks, plant.samples_to_harm or math.inf)
    hold *= plant.sample_time
    if pace > 1:
        say(f"slow: it changes only once in {interval:.3g} s")
        if interval > hold and plant.method == "probe":
            say(f"cannot be guarded: no probe lasts over {hold:.3g} s, so lengthen every")
            return
    updates = live if pace == 1 else live[np.diff(live, prepend=np.nan) != 0]
    if not (whitened := hearing.whitener(updates)) or not np.ptp(updates):
        say("too few samples: it has changed too seldom for its noise to be measured")
        return
    if period := faults.repeat_period(updates):
        say(f"repeating: a stretch comes again exactly after {period * interval:.0f} s")
    if len(spikes := updates[is_spike := faults.spikes(updates)]):
        say(f"spikes: {len(spikes)} of its values stand far off, such as {spikes[0]:g}")
    updates, count = updates[~is_spike], faults.resolution(updates)
    if is_coarse := faults.is_coarse(live):
        say(f"coarse: it moves in steps of {count:.3g}")
    found.noise = max((hearing.whitener(updates) or whitened)[1], is_coarse * count / math.sqrt(12))
    if plant.method == "probe":
        # The samples that lie between a log's rows would add to what is heard.
        unseen = spacing / plant.sample_time if pace == 1 else 1
        least = hearing.least_swing(updates, hold / interval) / math.sqrt(max(unseen, 1))
        found.least_swing = max(least, is_coarse * count / 2)
