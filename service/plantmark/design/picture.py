"""The picture of delay against cost."""

import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from plantmark.control.algebra import Array
from plantmark.design.dither.sizing import rough_delay
from plantmark.design.probe.sizing import delay_with_every
from plantmark.plant import Plant
from plantmark.plant.durations import duration
from plantmark.plant.figures import figure

POWERS = np.geomspace(1 / 16, 16, 13)


def plain_log_ticks(axis: Any) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    axis.set_minor_formatter(NullFormatter())


class Trade(NamedTuple):
    cost: float  # this design's
    costs: Array
    delays: Array
    label: str
    others: str


def _dither_trade(plant: Plant, report: dict[str, Any]) -> Trade:
    # The closed forms give the shape, and this design's own figure the level.
    delays = np.array([rough_delay(plant, power) for power in POWERS])
    delays *= report["expected_delay"] / rough_delay(plant, 1)
    if cost := report["added_cost_percent"]:
        label = "Added cost (% of the cost with no watermark)"
        return Trade(cost, cost * POWERS, delays, label, "Other sizes")
    loudest = int(np.argmax(report["watermark_std"]))
    cost, unit = report["watermark_std"][loudest], plant.input_signals[loudest].unit
    label = f"Watermark on {plant.input_names[loudest]}, standard deviation"
    label += f" ({unit})" if unit else ""
    return Trade(cost, cost * np.sqrt(POWERS), delays, label, "Other sizes")


def _probe_trade(plant: Plant) -> Trade:
    every = plant.samples_between_checks
    delays = np.array([delay_with_every(plant, every * share) for share in POWERS])
    seconds = every * plant.sample_time
    return Trade(seconds, seconds * POWERS, delays, "Time between checks (s)", "Other paces")


def draw_trade(plant: Plant, report: dict[str, Any], kind: str) -> bytes:
    trade = _probe_trade(plant) if plant.method == "probe" else _dither_trade(plant, report)
    (cost, costs, delays, label, others), delay = trade, report["expected_delay"]
    picture = Figure(figsize=(7, 4.2), dpi=120, layout="constrained")
    axes = picture.subplots()
    axes.loglog(costs, delays, label=f"{others} (estimated)")
    mark = f"This design: {figure(delay)} samples, {duration(delay * plant.sample_time)}"
    axes.plot(cost, delay, "o", markersize=9, label=mark)
    axes.set_xlabel(label, parse_math=False)
    axes.set_ylabel(f"Mean delay (samples of {duration(plant.sample_time)})")
    axes.set_title(f"Time to catch a replay ({report['method']}, arl_h {figure(report['arl_h'])})")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.grid(alpha=0.3)
    axes.legend()
    picture.savefig(drawn := io.BytesIO(), format=kind)
    return drawn.getvalue()
