"""The demo in a terminal: two live charts, or plain lines where there is no terminal."""

import math
import time
from collections.abc import Iterable, Sequence

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from plantmark.demo.story import REPLAY, USUAL_LENGTH, Story

SAMPLES_A_SECOND = 25
_FRAME_SECONDS = 0.1
_MARGIN = 6
_PUSH = (REPLAY.push or [0])[0]

# A trace is its values by sample, its mark and its style.
Trace = tuple[Sequence[float], str, str]


def show(stories: Iterable[Story], hurry_at: float) -> Story:
    """Follow the story to its end. After `hurry_at` on the monotonic clock, stop pacing it."""
    console = Console()
    if not console.is_interactive or console.width < 60 or console.height < 16:
        return _narrate(stories)
    next_frame = 0.0
    with Live(console=console, auto_refresh=False) as live:
        for story in stories:
            now = time.monotonic()
            if story.is_over or next_frame <= now < hurry_at:
                live.update(frame(story, console), refresh=True)
                next_frame = now + _FRAME_SECONDS
            samples_left = max(USUAL_LENGTH - len(story.moments), 20)
            time.sleep(max(0, min(1 / SAMPLES_A_SECOND, (hurry_at - now) / samples_left)))
    return story


def _narrate(stories: Iterable[Story]) -> Story:
    for story in stories:
        moment = story.moments[-1]
        if moment.sample == 0:
            print("time s   true cm   reported cm   statistic   threshold")
        if moment.replay_age == 0:
            print(f"A recording replaces the sensors, and pump 1 is pushed up by {_PUSH:g} V.")
        every = 20 if moment.replay_age is None else 5
        if moment.sample % every == 0 or moment is story.alarm:
            print(
                f"{moment.sample:6} {moment.true[0]:9.2f} {moment.reported[0]:13.2f} "
                f"{moment.step.statistic:11.1f} {story.threshold:11.1f}"
                + ("   ALARM" if moment.step.alarm else ""),
                flush=True,
            )
    return story


def frame(story: Story, console: Console) -> Group:
    moments, now = story.moments, story.moments[-1]
    span = max(USUAL_LENGTH, len(moments))
    size = (min(console.width, 110) - _MARGIN - 1, min((console.height - 10) // 2, 9))
    dot = "•" if console.encoding.startswith("utf") else "*"
    true = ([moment.true[0] for moment in moments], dot, "yellow")
    reported = ([moment.reported[0] for moment in moments], "-", "cyan")
    statistic = ([moment.step.statistic for moment in moments], dot, "magenta")
    threshold = ([story.threshold] * span, "-", "red")
    return Group(
        _legend("Level in tank 1, cm", ("true", true), ("reported", reported)),
        *_chart([true, reported], (12, max(18, math.ceil(max(true[0])))), span, size),
        Text(),
        _legend("Evidence of a replay", ("statistic", statistic), ("threshold", threshold)),
        *_chart([threshold, statistic], (0, 1.5 * story.threshold), span, size),
        Text(_time_axis(span, size[0]), "dim"),
        Text.assemble(f"{now.sample:3} s  ", _headline(story)),
    )


def _headline(story: Story) -> Text:
    if story.alarm:
        return Text(
            f" ALARM at {story.alarm.sample} s: these readings are not live ", "bold reverse red"
        )
    if story.moments[-1].replay_age is not None:
        return Text(f"Attack: sensors replayed, pump 1 pushed up by {_PUSH:g} V", "bold yellow")
    return Text("Live: the tank answers the watermark on its pumps", "green")


def _legend(title: str, *entries: tuple[str, Trace]) -> Text:
    line = Text.assemble((f"{title:22}", "bold"))
    for name, (values, mark, style) in entries:
        line.append(f"{mark} {name:9} {values[-1]:5.1f}  ", style)
    return line


def _chart(
    traces: Sequence[Trace], limits: tuple[float, float], span: int, size: tuple[int, int]
) -> list[Text]:
    (low, high), (width, height) = limits, size
    step = (high - low) / (height - 1)
    cells = [[(" ", "")] * width for _ in range(height)]
    for values, mark, style in traces:
        for column in range(width):
            if part := values[column * span // width : (column + 1) * span // width]:
                row = round((high - part[-1]) / step)
                cells[min(max(row, 0), height - 1)][column] = (mark, style)
    return [
        Text.assemble((f"{abs(high - row * step):4.1f} |", "dim"), *line)
        for row, line in enumerate(cells)
    ]


def _time_axis(span: int, width: int) -> str:
    onset = REPLAY.start * width // span
    return " " * _MARGIN + f"{'0 s':{onset}}" + f"^ replay from {REPLAY.start} s"
