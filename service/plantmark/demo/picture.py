"""The demo as a figure."""

import io

from matplotlib.figure import Figure

from plantmark.demo.story import REPLAY, Story


def draw(story: Story, kind: str) -> bytes:
    moments = story.moments
    times = [moment.sample for moment in moments]
    figure = Figure(figsize=(8, 4.8), dpi=130, layout="constrained")
    level, evidence = figure.subplots(2, sharex=True)
    level.plot(times, [m.true[0] for m in moments], color="#d55e00", lw=2.5, label="true level")
    level.plot(times, [m.reported[0] for m in moments], color="#0072b2", label="reported level")
    level.set(ylabel="Tank 1 (cm)")
    evidence.plot(times, [m.step.statistic for m in moments], color="#222222", label="statistic")
    evidence.axhline(story.threshold, color="#c1272d", ls="--", lw=1.2, label="threshold")
    evidence.set(xlabel="Time (s)", ylabel="Evidence of a replay", xlim=(0, times[-1]))
    for axes in (level, evidence):
        axes.axvspan(REPLAY.start, times[-1], color="#f3ece2", zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", frameon=False, ncols=2)
        axes.margins(y=0.15)
        if story.alarm:
            axes.axvline(story.alarm.sample, color="#c1272d", lw=1.2)
    evidence.set_ylim(0, 1.2 * evidence.get_ylim()[1])
    top = level.get_xaxis_transform()
    level.text(
        REPLAY.start - 1,
        0.72,
        "sensors replayed,\npump 1 pushed →",
        ha="right",
        va="top",
        transform=top,
    )
    if story.alarm:
        level.text(story.alarm.sample + 1, 0.35, "alarm", color="#c1272d", transform=top)
    caught = f"A replay hides a rising tank, and is caught in {story.delay} samples"
    level.set_title(story.ending() if story.delay is None else caught, loc="left", weight="bold")
    content = io.BytesIO()
    figure.savefig(content, format=kind)
    return content.getvalue()
