"""A coverage report as a tree of elements. The console draws the tree, and `as_html` writes it."""

import time
from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import tzinfo
from html import escape
from operator import itemgetter
from typing import Any

from plantmark.server.coverage import words
from plantmark.server.coverage.report import Report
from plantmark.server.coverage.words import Json, duration, percent
from plantmark.server.monitoring.logs import timestamp
from plantmark.server.tasks import in_slices

# A tag, its attributes, and its children: texts and other elements.
Element = tuple[str, dict[str, str], list[Any]]

# From the foot of a timeline's column upwards.
LABELS = {
    "guarded": "Guarded",
    "learning": "Learning",
    "standby": "Standby",
    "unguarded": "Not guarded",
    "alarm": "In alarm",
}
_LOST = list(LABELS)[1:]
# A lapse of a minute must still show in a step of half a day, and so must any alarm.
BRIEF_SECONDS, LEAST_SHARE = 60, 0.2

_GAPS, _STANDBYS = "Longest gaps", "Standbys"
_PLANTS = "Each plant, worst first"
_COLUMNS = {
    _PLANTS: ["Area", "Guarded", "Timeline", *(LABELS[each] for each in _LOST), "Longest gap"],
    _GAPS: ["From", "For", "Why"],
    "Alarms": ["Raised", "On", "Answered", "Note"],
    _STANDBYS: ["From", "Until", "Of the", "Set by", "Note"],
    "Latest drills": ["When", "By", "Outcome"],
}
_REMARKS = {
    _PLANTS: "A timeline spans the period. It is blank where the plant did not exist or was in "
    "another area, and a brief lapse is drawn larger than it was.",
    _GAPS: "A gap is an unbroken time that was not guarded. Up to three are listed for each plant.",
    _STANDBYS: "These are the operators'. A gateway's, as for a loop in manual, is only in the "
    "times above.",
}
_METHOD = (
    "A plant is guarded while its samples arrive and each of its readings has lately answered a "
    "valve, which may be another loop's. Times are added up over the plants. Time with no record, "
    "as when the service was down, counts as not guarded."
)


def element(tag: str, *children: object, **attributes: str) -> Element:
    names = (name.rstrip("_").replace("_", "-") for name in attributes)
    return tag, dict(zip(names, attributes.values(), strict=True)), list(filter(None, children))


async def sections_of(report: Report, zone: tzinfo) -> list[Element]:
    rows: dict[str, list[tuple[Any, Element]]] = {title: [] for title in _COLUMNS}
    async for plant in report.plants():
        name = element("a", plant["id"], href=f"#/plants/{plant['id']}")
        head = element("th", name, plant["deleted"] and element("small", " deleted"), scope="row")
        for title, order, cells in _rows(plant, zone):
            labelled = zip(cells, _COLUMNS[title], strict=True)
            data = (element("td", cell, data_label=label) for cell, label in labelled)
            rows[title].append((order, element("tr", head, *data)))
    sections = [_totals(report, len(rows["Alarms"]), zone)]
    for title, found in rows.items():
        sections.append(_section(title, [row for _, row in sorted(found, key=itemgetter(0))]))
    return sections


def _rows(plant: Json, zone: tzinfo) -> Iterator[tuple[str, object, Sequence[object]]]:
    """The title of each row's table, its place there, and its cells."""

    def moment(iso: str) -> str:
        return words.moment(iso, zone)

    def text(written: str | None) -> Element | None:
        return element("bdi", written) if written else None

    share = element("b", percent(plant["share_guarded"]))
    times = [*(plant["seconds"][state] for state in _LOST), plant["longest_gap"]]
    yield _PLANTS, 0, [plant["area"], share, _timeline(plant), *map(duration, times)]
    for gap in plant["gaps"]:
        cells = moment(gap["since"]), duration(gap["seconds"]), text(gap["reason"])
        yield _GAPS, -gap["seconds"], cells
    for alarm in plant["alarms"]:
        link = f"#/plants/{plant['id']}/alarm?event={alarm['event']}"
        raised = element("a", moment(alarm["time"]), href=link)
        told = ", ".join(alarm["suspects"]), words.acknowledgement(alarm), alarm["note"]
        yield "Alarms", alarm["time"], [raised, *map(text, told)]
    for standby in plant["standbys"]:
        period = moment(standby["since"]), moment(standby["until"])
        told = standby["scope"], standby["token"], standby["note"]
        yield _STANDBYS, standby["since"], [*period, *map(text, told)]
    if drill := plant["drill"]:
        by = text(drill["token"] or "Plantmark")
        yield "Latest drills", 0, [moment(drill["time"]), by, words.drill(drill)]


def _totals(report: Report, alarms: int, zone: tzinfo) -> Element:
    times = {label: duration(report.head["seconds"][state]) for state, label in LABELS.items()}
    facts = (
        element("div", element("dt", label), element("dd", value))
        for label, value in {"Alarms": f"{alarms:,}", **times}.items()
    )
    made = f"This is the record as it stood at {words.moment(timestamp(time.time()), zone)}."
    return element(
        "section",
        element("p", words.summary(report.head, len(report.entries), zone), class_="summary"),
        element("dl", *facts, class_="facts inline"),
        element("p", f"{made} {_METHOD}", class_="footnote"),
        class_="card",
        aria_label="Totals",
    )


def _section(title: str, rows: list[Element]) -> Element:
    heads = (element("th", column, scope="col") for column in ["Plant", *_COLUMNS[title]])
    table = element("thead", element("tr", *heads)), element("tbody", *rows)
    remark = _REMARKS.get(title) if rows else "None in this period."
    return element(
        "section",
        element("h2", title),
        remark and element("p", remark, class_="footnote"),
        rows and title == _PLANTS and _key(),
        rows and element("table", *table, class_="report"),
        class_="card",
        aria_label=title,
    )


def _key() -> Element:
    def swatch(state: str) -> Element:
        square = element("path", class_=state, d="M0 0h1v1H0z")
        return element("svg", square, class_="timeline", viewBox="0 0 1 1", aria_hidden="true")

    keys = (element("span", swatch(state), label, class_="key") for state, label in LABELS.items())
    return element("p", *keys, class_="keys")


def _timeline(plant: Json) -> Element:
    """A column for each step of the period, split by the time in each state."""
    paths = dict.fromkeys(LABELS, "")
    steps = list(zip(*(plant["timeline"][state] for state in LABELS), strict=True))
    for step, times in enumerate(steps):
        drawn = {state: seconds for state, seconds in zip(LABELS, times, strict=True) if seconds}
        for state, seconds in drawn.items():
            if state == "alarm" or (state != "guarded" and seconds >= BRIEF_SECONDS):
                drawn[state] = max(seconds, LEAST_SHARE * sum(times))
        top = 100.0
        for state, seconds in drawn.items():
            top -= (height := 100 * seconds / sum(drawn.values()))
            paths[state] += f"M{step} {max(top, 0):.3g}h1v{height:.3g}h-1z"
    return element(
        "svg",
        *(element("path", class_=state, d=path) for state, path in paths.items() if path),
        class_="timeline",
        viewBox=f"0 0 {len(steps)} 100",
        preserveAspectRatio="none",
        role="img",
        aria_label=f"Timeline: guarded for {percent(plant['share_guarded'])} of the period",
    )


async def as_html(sections: list[Element], styles: str) -> AsyncIterator[bytes]:
    """One file that is fit to print. It has no script, and loads nothing."""
    title = "Plantmark coverage report"
    yield f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'.encode()
    yield f'<meta name="viewport" content="width=device-width"><style>{styles}</style>'.encode()
    async for part in in_slices(_markup(element("main", element("h1", title), *sections))):
        yield part.encode()
    yield b"</html>\n"


def _markup(node: Element | str) -> Iterator[str]:
    if isinstance(node, str):
        yield escape(node)
        return
    tag, attributes, children = node
    # The links lead to the console's pages, which a file does not have.
    given = (f' {name}="{escape(value)}"' for name, value in attributes.items() if name != "href")
    yield f"<{tag}{''.join(given)}>"
    for child in children:
        yield from _markup(child)
    yield f"</{tag}>"
