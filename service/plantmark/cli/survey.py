"""`plantmark survey`: which readings cannot be guarded, from a historian's export."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from plantmark.cli.identify import Decimal, collector_paused, read_input
from plantmark.cli.remote import AsJson, print_json, print_rows, print_sentence
from plantmark.errors import PlantmarkError

if TYPE_CHECKING:
    from plantmark.plant import Plant


def command(
    folder: Annotated[Path, Argument(help="A folder of plant files.")],
    log: Annotated[Path, Option(metavar="FILE", help="A historian's export; - for stdin.")],
    as_json: AsJson = False,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The time column.")] = None,
    time_unit: Annotated[str | None, Option(metavar="UNIT", help="ms, s, min, h or d.")] = None,
    row_time: Annotated[float | None, Option(metavar="S", help="Seconds between rows.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet.")] = None,
    decimal: Annotated[Decimal | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="A code page.")] = None,
) -> None:
    """Say which readings cannot be guarded, from a log and with no service."""
    from plantmark.cli.plant_folder import find_files, read_files
    from plantmark.logs.log import Layout
    from plantmark.logs.reader import read_readings
    from plantmark.logs.spacing import is_periodic
    from plantmark.survey import Survey, survey_log

    plants, notes = read_files(find_files(folder)[0]), list[str]()
    tags, mark = _tags(plants), decimal.mark if decimal else None
    layout = Layout(None, "", time, time_unit, None, mark, encoding, None, row_time, sheet)
    wanted = [tag for each in tags.values() for tag in each]
    with collector_paused():
        logged = read_readings(read_input(log), wanted, layout, notes)
    if not logged:
        raise PlantmarkError(f"the log has none of the readings, such as {' or '.join(wanted[:3])}")
    report: dict[str, list[dict[str, Any]]] = {id: [] for id in plants}
    rows, remarks = [["plant", "output", "noise", "update (s)", "least swing", "max_swing"]], []
    for (id, output), names in tags.items():
        plant, absent = plants[id], f"absent: nothing was read for {' or '.join(names)}"
        found = Survey(plant.output_names[output], remarks=[absent])
        if series := next((logged[name] for name in names if name in logged), None):
            found = survey_log(plant, output, series.seconds, series.values, is_periodic(series))
        report[id].append(asdict(found))
        remarks += [f"{id}, {found.output}: {remark}." for remark in found.remarks]
        limit = plant.output_signals[output].max_swing
        figures = found.noise, found.update_interval, found.least_swing, limit
        rows.append([id, found.output, *("-" if x is None else f"{x:.3g}" for x in figures)])
    if as_json:
        return print_json({"plants": report, "notes": notes})
    print_rows(rows)
    print()
    for sentence in remarks + [f"Note: {note}." for note in notes]:
        print_sentence(sentence)


def _tags(plants: dict[str, "Plant"]) -> dict[tuple[str, int], list[str]]:
    """By plant and output, the names that the log may give that reading and no other."""
    names = {}
    for id, plant in plants.items():
        by_id = [f"{id}.PV", id] if len(plant.output_names) == 1 else []
        for output, name in enumerate(plant.output_names):
            names[id, output] = dict.fromkeys([f"{id}.{name}", name, *by_id])
    uses = Counter(use for each in names.values() for use in set(map(str.casefold, each)))
    return {key: [n for n in each if uses[n.casefold()] == 1] for key, each in names.items()}
