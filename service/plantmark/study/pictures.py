"""The study's figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plantmark.design.picture import plain_log_ticks
from plantmark.simulation.estimates import Estimate

MARKERS = "osD^"
PANELS = ("As the paper sets the threshold", "At equal measured run length")


@dataclass(frozen=True)
class Point:
    cost: float
    delay: Estimate
    theory: float | None
    run_length: Estimate


def delay_against_cost(title: str, series: Mapping[str, Sequence[Sequence[Point]]]) -> Figure:
    """Each series has, for each cost, one point for each panel."""
    picture = Figure(figsize=(8.6, 4), dpi=110, layout="constrained")
    picture.suptitle(title)
    for panel, axes in enumerate(picture.subplots(1, 2, sharey=True)):
        for index, (name, pairs) in enumerate(series.items()):
            points, colour = [pair[panel] for pair in pairs], f"C{index}"
            costs = [point.cost for point in points]
            _with_intervals(axes, costs, [point.delay for point in points], index, name)
            if theory := [point.theory for point in points if point.theory]:
                axes.plot(costs, theory, "--", color=colour, label=f"{name}, theory")
        axes.set(xscale="log", yscale="log", xlabel="Added LQG cost", title=PANELS[panel])
        axes.set_ylabel("" if panel else "Mean delay (samples)")
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
        axes.grid(alpha=0.3)
    handles, labels = axes.get_legend_handles_labels()
    picture.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return picture


def by_case(
    title: str,
    label: str,
    cases: Sequence[str],
    series: Mapping[str, Sequence[Estimate]],
    promise: float | None = None,
) -> Figure:
    picture = Figure(figsize=(8.6, 1.9 + 0.45 * len(cases)), dpi=110, layout="constrained")
    axes = picture.subplots()
    for index, (name, estimates) in enumerate(series.items()):
        shift, colour = 0.16 * (index - (len(series) - 1) / 2), f"C{index}"
        axes.plot([], [], MARKERS[index], color=colour, label=name)
        for row, each in enumerate(estimates):
            if math.isinf(each.value):
                axes.plot(each.low, row + shift, ">", color=colour, fillstyle="none")
            else:
                axes.plot([each.low, each.high], [row + shift] * 2, color=colour)
                axes.plot(each.value, row + shift, MARKERS[index], color=colour)
    axes.set(xscale="log", xlabel=label, title=title)
    if promise:
        axes.plot([], [], ">", color="C0", fillstyle="none", label="no alarm seen: at least this")
        axes.axvline(promise, color="black", linestyle="--", label="promised")
    else:
        plain_log_ticks(axes.xaxis)
    axes.set_yticks(range(len(cases)), cases)
    axes.set_ylim(len(cases) - 0.5, -0.5)
    axes.grid(alpha=0.3)
    picture.legend(loc="outside lower center", ncols=4, frameon=False)
    return picture


def _with_intervals(
    axes: Axes, x: Sequence[float], y: Sequence[Estimate], index: int, name: str
) -> None:
    errors = [[e.value - e.low for e in y], [e.high - e.value for e in y]]
    values = [e.value for e in y]
    axes.errorbar(x, values, errors, fmt=MARKERS[index], color=f"C{index}", label=name, capsize=3)
