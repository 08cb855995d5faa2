"""What an experiment gives back, and how that is written down."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from plantmark.plant.figures import figure
from plantmark.simulation.estimates import Estimate

Cell = str | float | Estimate | None


@dataclass
class Result:
    title: str
    method: str
    columns: Sequence[str]
    rows: list[Sequence[Cell]] = field(default_factory=list)
    picture: Figure | None = None

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        table = "".join(f"| {' | '.join(map(_shown, line))} |\n" for line in lines)
        return f"## {self.title}\n\n{self.method}\n\n{table}"


def _shown(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if not isinstance(cell, Estimate):
        return figure(cell)
    if math.isinf(cell.value):
        return f"over {figure(cell.low)}"
    return f"{figure(cell.value)} ({figure(cell.low)} to {figure(cell.high)})"
