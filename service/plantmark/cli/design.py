"""`plantmark design`: check a plant file and say what to expect."""

import json
from pathlib import Path
from typing import Annotated

import typer

from plantmark.cli.outputs import check_picture, write_file
from plantmark.errors import PlantmarkError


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
    from plantmark.design.sizing import least_watermark, size_of
    from plantmark.design.summary import summary
    from plantmark.plant import read_plant

    if plot:
        check_picture(plot, force)
    plant = read_plant(file)
    with Console(stderr=True).status("Designing"):
        if target_delay is None:
            made = design(plant)
        else:
            plant, made = least_watermark(plant, _samples(target_delay, plant.sample_time))
        report = design_report(plant, made)

    if as_json:
        print(json.dumps({**report, "watermark": plant.watermark.document()}, indent=2))
    else:
        if target_delay is not None:
            print(f"For that delay, put this under watermark:\n  {size_of(plant)}\n")
        Console(highlight=False).print(summary(plant, report))
    if plot:
        from plantmark.design.picture import draw_trade

        write_file(plot, draw_trade(plant, report, plot.suffix[1:].lower()), force)


def _samples(delay: str, sample_time: float) -> float:
    from plantmark.plant import values

    try:
        is_time = delay.strip()[-1:].isalpha()
        return values.positive(values.seconds_in(delay) / sample_time if is_time else delay)
    except ValueError:
        expected = "expected a number of samples above 0, or a time such as 90s or 5min"
        raise PlantmarkError(f"--target-delay: {expected}, found {values.shown(delay)}") from None
