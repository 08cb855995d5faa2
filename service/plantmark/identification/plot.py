"""A picture of a log, and of the model running free over it."""

import io
import warnings

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plantmark.control.algebra import Array
from plantmark.identification.model import Model

MOST_POINTS = 5000
_MEASURED, _SIMULATED, _HELD_OUT = "#7f8c99", "#d1495b", "#fdf0d5"


def draw(model: Model, kind: str) -> bytes:
    """The picture, as a file of that kind: png, svg or pdf."""
    picture = io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _figure(model).savefig(picture, format=kind, dpi=110)
    return picture.getvalue()


def _figure(model: Model) -> Figure:
    log = model.log
    heights = [2.4] * len(log.outputs) + [1.1] * len(log.inputs)
    figure = Figure(figsize=(9, 0.9 + sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    units = ((3600, "hours"), (60, "minutes"), (1, "seconds"))
    scale, unit = next((s, name) for s, name in units if log.seconds[-1] > 15 * s or s == 1)
    shown = slice(None, None, -(-len(log.seconds) // MOST_POINTS))
    time, held_out = log.seconds[shown] / scale, model.held_out[shown]
    for axis, signal, y, output in zip(axes, log.outputs, log.y, model.outputs, strict=False):
        axis.plot(time, y[shown], ".", color=_MEASURED, markersize=3, label="measured")
        axis.plot(time, output.simulated[shown], color=_SIMULATED, label="model, running free")
        axis.set_title(f"{signal}: fit {output.fit_percent:.1f}% on held-out rows", loc="left")
    for axis, signal, u in zip(axes[len(log.outputs) :], log.inputs, log.u, strict=True):
        axis.step(time, u[shown], where="post", color="#00798c", linewidth=1.2)
        axis.set_title(str(signal), loc="left")
    for axis in axes:
        _shade(axis, time, held_out)
    axes[-1].set_xlabel(f"Time ({unit})")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=3, frameon=False, markerscale=2)
    return figure


def _shade(axis: Axes, time: Array, held_out: np.typing.NDArray[np.bool_]) -> None:
    span = axis.get_xaxis_transform()
    axis.fill_between(
        time,
        0,
        1,
        where=list(held_out),
        transform=span,
        color=_HELD_OUT,
        zorder=0,
        label="held out",
    )
    axis.margins(x=0)
    axis.spines[["top", "right"]].set_visible(False)
