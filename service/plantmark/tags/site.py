"""A tag list's files, once every row has passed the readers that will be given them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from plantmark.errors import PlantError
from plantmark.logs.names import printable
from plantmark.plant import parse_plant
from plantmark.plant.values import MOST_PLANTS_IN_AN_AREA
from plantmark.tags.columns import named
from plantmark.tags.documents import Documents, Json, documents_of, field_for
from plantmark.tags.gateways import gateway_configs
from plantmark.tags.problems import Problems
from plantmark.tags.rows import Row, read_rows
from plantmark.tags.sheet import read_list
from plantmark.tags.writing import as_yaml

# What a loop with a bias risks without each of these. The cell `none` accepts the risk.
_RISKS = {"enable": "a loop in manual", "plc heartbeat": "a PLC in STOP"}


@dataclass(frozen=True)
class Site:
    plants: dict[str, str]  # each file's name and text
    gateways: dict[str, str]
    notes: list[str]  # whatever was assumed or left out
    undecided: list[str]  # what the list must still say before a gateway will start


def read_site(
    data: bytes,
    source: str,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    is_armed: bool = True,
) -> Site:
    """`source` is the tag list's name, for a comment in each file."""
    notes: list[str] = []
    problems, source = Problems(), printable(source)
    rows = read_rows(read_list(data, sheet, encoding, notes), decimal, problems, notes)
    loops = [found for row in rows if (found := documents_of(row, is_armed, problems, notes))]
    for loop in loops:
        _check_plant(loop, problems)
    _check_areas(rows, problems)
    configs = gateway_configs(loops, problems, notes)
    problems.raise_any()
    return Site(
        {f"{each.loop['plant']}.yaml": as_yaml(each.plant, source) for each in loops},
        {name: _gateway_file(config, source) for name, config in configs.items()},
        notes,
        list(_undecided(loops)),
    )


def _undecided(loops: list[Documents]) -> Iterator[str]:
    for title, risk in _RISKS.items():
        rows = [e.row for e in loops if "bias" in e.loop and named(title) not in e.row.values]
        if rows:
            others = f" and {len(rows) - 1:,} more" if rows[1:] else ""
            yield f"{rows[0]}{others}: without '{title}', {risk} raises a false alarm"


def _gateway_file(config: Json, source: str) -> str:
    plants = " ".join(f"--plant {loop['plant']}" for loop in config["loops"])
    command = f"  plantmark tokens create gateway --role gateway {plants}"
    return as_yaml(config, source, "This makes a token for these loops and no others:", command)


def _check_plant(documents: Documents, problems: Problems) -> None:
    try:
        parse_plant(documents.plant)
    except PlantError as error:
        for problem in error.problems:
            row, field = documents.row, field_for(f"plant.{problem.field}")
            said = f"{row.place(field)}: {problem.message}" if field else f"{row}: {problem}"
            problems.add(row.line, said)


def _check_areas(rows: list[Row], problems: Problems) -> None:
    field = named("area")
    sizes = Counter(row.values.get(field) for row in rows)
    for area, row in {row.values.get(field): row for row in rows}.items():
        if area and sizes[area] > MOST_PLANTS_IN_AN_AREA:
            cause = f"{area} has {sizes[area]} plants, over the limit of {MOST_PLANTS_IN_AN_AREA}"
            remedy = "split it where its loops disturb one another least"
            problems.add(row.line, f"{row.place(field)}: {cause}; {remedy}")
