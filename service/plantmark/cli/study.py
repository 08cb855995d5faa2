"""`plantmark study`: the published experiments and our comparisons."""

from pathlib import Path
from typing import Annotated

import typer

from plantmark.errors import PlantmarkError


def command(
    out: Annotated[Path, typer.Option(help="The folder for the figures and tables.")] = Path(
        "study"
    ),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer runs and fewer plants.")] = False,
    only: Annotated[
        list[str] | None, typer.Option(help="Run just this experiment. May be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the simulations.")] = 1000,
) -> None:
    """Run the published experiments and our comparisons."""
    from rich.progress import Progress

    from plantmark.study.run import EXPERIMENTS, HEADING, TABLES, run_study

    for name in only or ():
        if name not in EXPERIMENTS:
            raise PlantmarkError(
                f"--only: expected one of {', '.join(EXPERIMENTS)}, found {name!r}"
            )
    tables = out / TABLES
    try:
        out.mkdir(parents=True, exist_ok=True)
        if tables.exists() and not tables.read_bytes().startswith(HEADING.encode()):
            raise PlantmarkError(f"{tables} was not written by a study; choose another --out")
        with Progress() as progress:
            run_study(only or list(EXPERIMENTS), out, quick=quick, seed=seed, progress=progress)
    except OSError as error:
        raise PlantmarkError(f"cannot write to {out}: {error.strerror}") from None
    print(f"The figures are in {out}, and their numbers in {tables}")
