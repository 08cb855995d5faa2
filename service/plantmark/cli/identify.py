"""`plantmark identify`: a plant file from a log."""

import json
import math
import os
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from plantmark.errors import PlantmarkError

_PICTURES = (".png", ".svg", ".pdf")


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


def _reading(text: str, metavar: str | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = Option(
        help=text, metavar=metavar, rich_help_panel="Reading the log"
    )
    return option


def command(
    log: Annotated[Path, Argument(help="A table of text, such as a CSV file; - for stdin.")],
    inputs: Annotated[str, Option(metavar="A,B", help="Columns, by name or by number from 1.")],
    outputs: Annotated[str, Option(metavar="C,D", help="Columns, by name or by number from 1.")],
    out: Annotated[Path, Option(metavar="FILE", help="The plant file to write.")],
    sample_time: Annotated[
        float | None, Option(metavar="S", help="Seconds between samples. Default: as logged.")
    ] = None,
    input_limits: Annotated[
        str | None, Option(metavar="MIN:MAX,...", help="Each actuator's range, such as 0:100.")
    ] = None,
    order: Annotated[
        int | None, Option(min=1, max=6, metavar="N", help="States for each output, 1 to 6.")
    ] = None,
    input_delay: Annotated[
        int | None, Option(min=0, metavar="N", help="Dead time, in whole samples.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the fit, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Report as JSON.")] = False,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
    time: Annotated[str | None, _reading("The time column, or none.", "COLUMN")] = None,
    time_unit: Annotated[str | None, _reading("ms, s, min, h or d.", "UNIT")] = None,
    decimal: Annotated[Decimal | None, _reading("The decimal mark.")] = None,
    encoding: Annotated[str | None, _reading("A code page, such as cp1251.", "NAME")] = None,
) -> None:
    """Fit a model to a log of a step test, and write a plant file."""
    from plantmark.identification import report
    from plantmark.identification.doubts import doubts_about
    from plantmark.identification.model import fit
    from plantmark.identification.plant_file import plant_text
    from plantmark.identification.reader import Layout, read_log
    from plantmark.plant import load_document, parse_plant

    _check_targets(log, out, plot, force)
    mark = {None: None, Decimal.point: ".", Decimal.comma: ","}[decimal]
    layout = Layout(inputs, outputs, time, time_unit, sample_time, mark, encoding)
    samples = read_log(_read(log), layout)
    ranges = [(float(u.min()), float(u.max())) for u in samples.u]
    limits = None if input_limits is None else _limits(input_limits, ranges)
    model = fit(samples, order, input_delay)
    doubts = doubts_about(model)
    text = plant_text(model, doubts, log.name, limits)
    plant = parse_plant(load_document(text.encode()))
    if out.suffix.lower() == ".json":
        text = json.dumps(plant.document(), indent=2) + "\n"
    if plot:
        from plantmark.identification.plot import draw

        _write(plot, draw(model, plot.suffix.lower()[1:]), force)
    _write(out, text.encode(), force)
    if as_json:
        _say(json.dumps(report.as_json(model, doubts), indent=2))
        return
    _say("\n".join(report.as_text(model, doubts)))
    _say(f"\nWrote {' and '.join(_named(path) for path in (out, plot) if path)}.")
    if limits is None:
        _say("Add each input's min and max to it: undeclared clipping looks like a replay.")
    _say(f"Next: plantmark design {_named(out)}")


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
    """Refuse now, and not after a long fit."""
    if plot and plot.suffix.lower() not in _PICTURES:
        raise PlantmarkError(f"--plot: expected a name that ends in {', '.join(_PICTURES)}")
    if plot and os.path.realpath(plot) == os.path.realpath(out):
        raise PlantmarkError("--plot and --out name the same file")
    for path in filter(None, (out, plot)):
        if os.path.isdir(path):
            raise PlantmarkError(f"{_named(path)} is a folder; give a file's name")
        if not os.path.isdir(path.parent):
            raise PlantmarkError(f"there is no folder {_named(path.parent)}")
        if os.path.exists(path) and os.path.exists(log) and path.samefile(log):
            raise PlantmarkError(f"{_named(path)} is the log itself; give another name")
        if os.path.lexists(path) and not force:
            raise PlantmarkError(f"{_named(path)} exists; give --force to replace it")


def _read(log: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(log) == "-" else log.read_bytes()
    except OSError as error:
        raise PlantmarkError(f"cannot read {_named(log)}: {error.strerror}") from None


def _write(path: Path, content: bytes, force: bool) -> None:
    # A file is replaced in one move, so that a full disk cannot leave half of each.
    replaces = force and path.is_file()
    target = path.resolve() if replaces else path
    draft = target.with_name(f".{target.name}.{os.getpid()}") if replaces else target
    try:
        with draft.open("wb" if force else "xb") as file:
            file.write(content)
        if replaces:
            draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise PlantmarkError(f"cannot write {_named(path)}: {error.strerror}") from None


def _named(path: Path) -> str:
    return shlex.quote(str(path)) if str(path).isprintable() else repr(str(path))


def _say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
