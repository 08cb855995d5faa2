"""The design report, for a person at a terminal."""

from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from plantmark.design.words import duration, figure
from plantmark.plant import Plant
from plantmark.plant.document import Output


def summary(plant: Plant, report: dict[str, Any]) -> RenderableType:
    parts: list[RenderableType] = [_headlines(plant, report), "", _signals(plant, report)]
    if report["warnings"]:
        warnings = Table.grid(padding=(0, 1))
        for warning in report["warnings"]:
            warnings.add_row(Text("Warning:", style="bold yellow"), Text(warning))
        parts += ["", warnings]
    return Group(*parts)


def _headlines(plant: Plant, report: dict[str, Any]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_row("Replay caught in", f"{_time(plant, report['expected_delay'])}, on average")
    table.add_row("False alarm every", _time(plant, report["expected_arl"]))
    chance = 100 * report["false_alarm_chance_per_month"]
    in_words = "over 99.9" if chance > 99.9 else "under 0.001" if chance < 0.001 else figure(chance)
    table.add_row("", f"the chance of one in 30 days is {in_words}%")
    table.add_row("Promised at least", _time(plant, report["arl_h"]))
    if report["added_cost_percent"] is not None:
        added = f"{figure(report['added_cost'])} on {figure(report['lqg_cost'])}"
        table.add_row("Control cost", f"up {figure(report['added_cost_percent'])}% ({added})")
    settings = f"lag {report['lag']}"
    if report["method"] == "echo":
        settings = ", ".join(f"{key} {report[key]:g}" for key in ("window", "correlation", "boost"))
    table.add_row("Detector", f"{report['method']}: {settings}")
    table.add_row("Threshold", f"{figure(report['threshold'])} (rule: {report['rule']})")
    return table


def _signals(plant: Plant, report: dict[str, Any]) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 2, 0, 0))
    table.add_column("Signal", overflow="fold")
    table.add_column("Watermark moves it by (std)")
    delays = report["sensor_delays"] if len(plant.output_names) > 1 else None
    if delays:
        table.add_column("Replayed alone, caught in")
    inputs = zip(plant.input_names, plant.input_signals, report["input_movement"], strict=True)
    for name, signal, moved in inputs:
        table.add_row(Text(name), _amount(moved, signal))
    movements = report["output_movement"] or [None] * len(plant.output_names)
    for name, output, moved in zip(
        plant.output_names, plant.output_signals, movements, strict=True
    ):
        row = [Text(name), _amount(moved, output)]
        if plant.is_external and moved is not None:
            row[1].append(" in open loop")
        if delays:
            row.append(Text(_time(plant, delays[name]) if delays[name] else "see the warning"))
        table.add_row(*row)
    return table


def _amount(moved: float | None, signal: Output) -> Text:
    if moved is None:
        return Text("depends on your controller")
    return Text(f"{figure(moved)} {signal.unit or ''}".rstrip())


def _time(plant: Plant, samples: float) -> str:
    return f"{figure(samples)} samples ({duration(samples * plant.sample_time)})"
