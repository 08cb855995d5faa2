"""An alarm's record as a figure: the history, and the answer to the watermark."""

import io
import textwrap
import warnings
from datetime import UTC, datetime
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plantmark_client.errors import printable

Json = dict[str, Any]

BLUE, ORANGE, RED, GREY, SAND = "#0072b2", "#d55e00", "#c1272d", "#444444", "#f3ece2"
MOST_OUTPUTS, MOST_ANSWERS = 4, 3


def draw_evidence(plant: str, record: Json, kind: str) -> bytes:
    content = io.BytesIO()
    # A name is text, even with dollar signs in it, or letters that the font lacks.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        _figure(plant, record).savefig(content, format=kind)
    return content.getvalue()


def _figure(plant: str, record: Json) -> Figure:
    suspects = record["suspects"]
    outputs = sorted(record["history"]["outputs"], key=lambda o: o["name"] not in suspects)
    answers = sorted(record["answers"], key=lambda answer: answer["output"] not in suspects)
    outputs, answers = outputs[:MOST_OUTPUTS], answers[:MOST_ANSWERS]
    heights = [1.5 * len(outputs) + 2.2, *([2.3 * len(answers)] if answers else [])]
    figure = Figure(figsize=(9, sum(heights) + 1), dpi=130, layout="constrained")
    when = f"{datetime.fromtimestamp(record['time'], UTC):%Y-%m-%d %H:%M:%S} UTC"
    summary = textwrap.fill(printable(record["summary"]), 110)
    figure.suptitle(f"{printable(plant)}: alarm at {when}\n{summary}", x=0.01, ha="left", size=10)
    parts = figure.add_gridspec(len(heights), height_ratios=heights)
    rows = parts[0].subgridspec(len(outputs) + 1, 1).subplots(sharex=True, squeeze=False)
    _draw_history(list(rows[:, 0]), record, outputs)
    if answers:
        panels = parts[1].subgridspec(len(answers), 2).subplots(sharey="row", squeeze=False)
        for (before, after), answer in zip(panels, answers, strict=True):
            _draw_answer(before, answer, answer["healthy"], "Before the onset", BLUE)
            _draw_answer(after, answer, answer["observed"], "Since the onset", ORANGE)
            before.set_ylabel(_label(answer["output"], answer["unit"]))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_history(rows: list[Axes], record: Json, outputs: list[Json]) -> None:
    """Against seq, which is the plant's own clock even when samples arrive in bursts."""
    history, bounds = record["history"], record["onset_range"]

    def seconds(seq: Any) -> Any:
        return (np.asarray(seq) - record["seq"]) * record["sample_time"]

    times = seconds(history["seq"])
    for axes, output in zip(rows, outputs, strict=False):
        axes.plot(times, _floats(output["values"]), color=BLUE, lw=0.9)
        axes.set_ylabel(_label(output["name"], output["unit"]))
    last = rows[-1]
    last.plot(times, _floats(history["statistic"]), color=GREY, label="statistic")
    last.axhline(record["threshold"], color=RED, ls="--", lw=1.2, label="threshold")
    last.set(xlabel="Seconds from the alarm", ylabel="Evidence")
    last.set_ylim(top=1.5 * max(record["threshold"], record["statistic"]))
    earliest = times[0] if bounds["from_seq"] is None else seconds(bounds["from_seq"])
    for axes in rows:
        axes.axvspan(earliest, seconds(bounds["to_seq"]), color=SAND, label="range of the onset")
        axes.axvline(seconds(record["onset_seq"]), color=ORANGE, lw=1.2, label="onset")
        axes.margins(x=0.01)
    last.legend(loc="upper left", frameon=False, ncols=4, fontsize="small")


def _draw_answer(axes: Axes, answer: Json, panel: Json | None, title: str, color: str) -> None:
    times = answer["seconds"]
    axes.plot(times, _floats((panel or answer)["expected"]), color=GREY, ls="--", label="expected")
    if panel:
        mean, margin = _floats(panel["mean"]), _floats(panel["margin"])
        axes.plot(times, mean, color=color, label=f"mean of {panel['count']}, with 95% band")
        axes.fill_between(times, mean - margin, mean + margin, color=color, alpha=0.2, lw=0)
    move = printable(f"{answer['size']:.3g} {answer['input_unit'] or ''}".strip())
    axes.set_xlabel(f"Seconds after {_label(answer['input'], None)} moves by {move}")
    axes.set_title(title if panel else f"{title}: too few moves", loc="left", size=10)
    axes.legend(frameon=False, fontsize="small")


def _floats(values: list[float | None]) -> Any:
    return np.array(values, dtype=float)


def _label(name: str, unit: str | None) -> str:
    text = printable(f"{name} ({unit})" if unit else name)
    return text if len(text) <= 24 else f"{text[:23]}…"
