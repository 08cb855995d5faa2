"""`plantmark identify`: a plant file from a log."""

import gc
import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from plantmark.cli.outputs import check_picture, check_target, named, write_file
from plantmark.errors import PlantmarkError

# A day of 300 tags at one second takes about 150 MiB.
LARGEST_LOG_MIB = 256


class Decimal(StrEnum):
    point = "point"
    comma = "comma"

    @property
    def mark(self) -> str:
        return "." if self is Decimal.point else ","


def _reading(text: str, metavar: str | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = Option(
        help=text, metavar=metavar, rich_help_panel="Reading the log"
    )
    return option


def command(
    log: Annotated[Path, Argument(help="A CSV or other text file, or a workbook; - for stdin.")],
    inputs: Annotated[str, Option(metavar="A,B", help="Tags or columns, or columns' numbers.")],
    outputs: Annotated[str, Option(metavar="C,D", help="Tags or columns, or columns' numbers.")],
    out: Annotated[Path, Option(metavar="FILE", help="The plant file to write.")],
    loads: Annotated[
        str | None, Option(metavar="E,F", help="Measured disturbances, such as a feed flow.")
    ] = None,
    sample_time: Annotated[
        float | None, Option(metavar="S", help="Seconds between samples. Default: as logged.")
    ] = None,
    input_limits: Annotated[
        str | None, Option(metavar="MIN:MAX,...", help="Each actuator's range, such as 0:100.")
    ] = None,
    order: Annotated[
        int | None, Option(min=1, max=6, metavar="N", help="States for each output.")
    ] = None,
    input_delay: Annotated[
        int | None, Option(min=0, metavar="N", help="Dead time, in whole samples.")
    ] = None,
    at_rest: Annotated[
        bool, Option("--at-rest", help="The plant was steady before the first row.")
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the fit, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Report as JSON.")] = False,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
    time: Annotated[str | None, _reading("The time column, or none.", "COLUMN")] = None,
    time_unit: Annotated[str | None, _reading("ms, s, min, h or d.", "UNIT")] = None,
    row_time: Annotated[
        float | None, _reading("Seconds between rows, if there is no time column.", "S")
    ] = None,
    sheet: Annotated[str | None, _reading("A workbook's sheet.", "NAME")] = None,
    decimal: Annotated[Decimal | None, _reading("The decimal mark.")] = None,
    encoding: Annotated[str | None, _reading("A code page, such as cp1251.", "NAME")] = None,
) -> None:
    """Fit a model to a log of a step test, and write a plant file."""
    from plantmark.identification import report
    from plantmark.identification.doubts import doubts_about
    from plantmark.identification.model import fit
    from plantmark.identification.plant_file import FOR_A_VALVE, plant_text
    from plantmark.logs.log import Layout
    from plantmark.logs.reader import read_log
    from plantmark.plant import load_document, parse_plant

    _check_targets(log, out, plot, force)
    mark = decimal.mark if decimal else None
    layout = Layout(
        inputs,
        outputs,
        time,
        time_unit,
        sample_time,
        mark,
        encoding,
        loads,
        row_time,
        sheet,
        at_rest,
    )
    with collector_paused():
        samples = read_log(read_input(log), layout)
    moved = [u for u, signal in zip(samples.u, samples.inputs, strict=True) if not signal.is_load]
    ranges = [(float(u.min()), float(u.max())) for u in moved]
    limits = None if input_limits is None else _limits(input_limits, ranges)
    model = fit(samples, order, input_delay)
    doubts = doubts_about(model)
    text = plant_text(model, doubts, log.name, limits)
    plant = parse_plant(load_document(text.encode()))
    if out.suffix.lower() == ".json":
        text = json.dumps(plant.document(), indent=2) + "\n"
    if plot:
        from plantmark.identification.plot import draw

        write_file(plot, draw(model, plot.suffix.lower()[1:]), force)
    write_file(out, text.encode(), force)
    if as_json:
        _say(json.dumps(report.as_json(model, doubts), indent=2))
        return
    _say("\n".join(report.as_text(model, doubts)))
    _say(f"\nWrote {' and '.join(named(path) for path in (out, plot) if path)}.")
    if limits is None:
        _say("Add each input's min and max to it: undeclared clipping looks like a replay.")
    _say(report.wrapped(FOR_A_VALVE))
    _say(f"Next: plantmark design {named(out)}")


def _limits(text: str, ranges: list[tuple[float, float]]) -> list[tuple[float, float]]:
    try:
        limits = [
            (float(low), float(high)) for low, high in (p.split(":") for p in text.split(","))
        ]
    except ValueError:
        limits = []
    if len(limits) != len(ranges) or not all(-math.inf < a < b < math.inf for a, b in limits):
        example = ",".join(["0:100"] * len(ranges))
        raise PlantmarkError(
            f"--input-limits: expected MIN:MAX for each input, such as {example}, found {text!r}"
        )
    for number, ((low, high), (least, most)) in enumerate(zip(limits, ranges, strict=True), 1):
        if max(low - least, most - high) > 0.02 * (high - low):
            raise PlantmarkError(
                f"--input-limits: input {number} goes from {least:g} to {most:g} in the log, "
                f"beyond {low:g}:{high:g}"
            )
    return limits


def _check_targets(log: Path, out: Path, plot: Path | None, force: bool) -> None:
    for path in filter(None, (out, plot)):
        if os.path.exists(path) and os.path.exists(log) and path.samefile(log):
            raise PlantmarkError(f"{named(path)} is the log itself; give another name")
    check_target(out, force)
    if plot:
        check_picture(plot, force)
        if os.path.realpath(plot) == os.path.realpath(out):
            raise PlantmarkError("--plot and --out name the same file")


def read_input(path: Path, largest_mib: int = LARGEST_LOG_MIB) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as file:
            data = file.read((largest_mib << 20) + 1)
    except OSError as error:
        raise PlantmarkError(f"cannot read {named(path)}: {error.strerror}") from None
    if len(data) > largest_mib << 20:
        raise PlantmarkError(f"{named(path)} is over the limit of {largest_mib} MiB; export less")
    return data


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading a large table makes millions of objects and hardly any garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
