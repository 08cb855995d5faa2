"""`plantmark design`: check a plant file and say what to expect."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plantmark.cli.outputs import check_picture, write_file
from plantmark.errors import PlantmarkError

if TYPE_CHECKING:
    from plantmark.design import AnyDesign
    from plantmark.plant import Plant


def command(
    file: Annotated[str, typer.Argument(help="A plant file, or an example such as system-b.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole report.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw delay against cost: a .png, .svg or .pdf file.")
    ] = None,
    target_delay: Annotated[
        str | None,
        typer.Option(help="Find the least watermark with this delay: samples, or a time like 90s."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the picture.")] = False,
) -> None:
    """Check a plant file and say what to expect."""
    from rich.console import Console

    from plantmark.design import design, design_report
    from plantmark.design.probe.sizing import need_a_model
    from plantmark.plant import read_plant

    if plot:
        check_picture(plot, force)
    plant = read_plant(file)
    if plot:
        need_a_model(plant, "--plot")
    with Console(stderr=True).status("Designing"):
        if target_delay is None:
            made = design(plant)
        else:
            plant, made, line = _for_delay(plant, _samples(target_delay, plant.sample_time))
        report = design_report(plant, made)

    if as_json:
        print(json.dumps({**report, "watermark": plant.watermark.document()}, indent=2))
    else:
        if target_delay is not None:
            print(f"For that delay, put this under watermark:\n  {line}\n")
        print_summary(report)
    if plot:
        from plantmark.design.picture import draw_trade

        write_file(plot, draw_trade(plant, report, plot.suffix[1:].lower()), force)


def _for_delay(plant: "Plant", samples: float) -> tuple["Plant", "AnyDesign", str]:
    """Also gives the line of the plant file that it has changed."""
    from plantmark.design.dither.sizing import least_watermark, size_of
    from plantmark.design.probe.sizing import rarest_checks

    if plant.method == "probe":
        plant, paced = rarest_checks(plant, samples)
        return plant, paced, f"every: {plant.watermark.every}"
    plant, sized = least_watermark(plant, samples)
    return plant, sized, size_of(plant)


def print_summary(report: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", max_width=24, overflow="fold")
    for label, sentence in [*map(_surveyed, report["survey"] or ()), *report["summary"]]:
        table.add_row(Text(label), Text(sentence))
    for warning in report["warnings"]:
        table.add_row(Text("Warning", style="yellow"), Text(warning))
    Console(highlight=False).print(table)


def _surveyed(survey: dict[str, Any]) -> tuple[str, str]:
    figures = {
        "noise": "Its noise is {:.3g}.",
        "update_interval": "It changes every {:.3g} s.",
        "least_swing": "Probes must move it by at least {:.3g}.",
    }
    known = [words.format(survey[key]) for key, words in figures.items() if survey[key] is not None]
    remarks = [f"{remark[0].upper()}{remark[1:]}." for remark in survey["remarks"]]
    return f"Survey of {survey['output']}", " ".join(known + remarks)


def _samples(delay: str, sample_time: float) -> float:
    from plantmark.plant import values

    try:
        is_time = delay.strip()[-1:].isalpha()
        return values.positive(values.seconds_in(delay) / sample_time if is_time else delay)
    except ValueError:
        expected = "expected a number of samples above 0, or a time such as 90s or 5min"
        raise PlantmarkError(f"--target-delay: {expected}, found {values.shown(delay)}") from None
