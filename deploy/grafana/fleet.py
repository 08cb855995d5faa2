"""The fleet: alarms and unguarded plants first, then the service itself."""

from grafana_foundation_sdk.builders import dashboard as builders
from grafana_foundation_sdk.builders import table
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig

from deploy.grafana import parts
from deploy.grafana.parts import QUIET, by_plant, graph, number, properties

FLEET = 'job="$job"'
PLANTS = f'{FLEET}, area=~"$area"'
STATE = parts.state(PLANTS)
TO_PLANT = (
    "/d/plantmark-plant?var-plant=${__value.raw}"
    "&${job:queryparam}&${datasource:queryparam}&${__url_time_range}"
)
TO_CONSOLE = parts.CONSOLE + "plants/${__value.raw}"


def dashboard():
    page = parts.page("fleet")
    for panel in (*_counts(), _plants(), _valves(), _evidence(), parts.advice(8, 8)):
        page.with_panel(panel)
    page.with_row(builders.Row("Service"))
    for panel in (*_load(), *_trouble(), _replicas()):
        page.with_panel(panel)
    return page


def _counts():
    for title, about, test, colour in (
        ("In alarm", "Plants whose alarm has not been acknowledged.", "== bool 6", "red"),
        ("Not guarded", "No recent answer, or no first one yet.", "% 6 >= bool 4", "orange"),
        ("Standby", "In standby, with no other valve to prove them.", "== bool 3", "purple"),
        ("Learning", "Not guarded until they have learnt their loops.", "== bool 2", "blue"),
        ("Guarded", "Plants that have lately answered the watermark.", "<= bool 1", "green"),
    ):
        yield number(title, about, f"sum({STATE} {test})", look=(QUIET, (1, colour)), width=3)
    yield number(
        "Valve faults",
        "Valves that do not follow their probes.",
        f"sum({parts.by_valve('following', PLANTS)} == bool 0)",
        look=(QUIET, (1, "yellow")),
        width=3,
    )
    yield number(
        "Replicas down",
        "Replicas that cannot be scraped. Their plants may be missing from this page.",
        f"sum(up{{{FLEET}}} == bool 0)",
        look=(QUIET, (1, "red")),
        width=3,
    )
    yield number(
        "Store",
        "Failing if any replica cannot use it. Connected plants are still guarded.",
        f"min(plantmark_store_up{{{FLEET}}})",
        names={0: ("Failing", "red"), 1: ("Up", "green")},
        width=3,
    )


def _table(title, description, width, height, keys, values):
    """A row for each value of the labels in `keys`, and a column for each query in `values`."""
    names = keys | {f"Value #{'ABCDEF'[n]}": name for n, name in enumerate(values)}
    if len(values) == 1:
        names["Value"] = names.pop("Value #A")
    layout = {
        "excludeByName": {"Time": True},
        "indexByName": {name: n for n, name in enumerate(names)},
        "renameByName": names,
    }
    return (
        parts.placed(table.Panel(), title, description, width, height)
        .targets(parts.columns(*values.values()))
        .with_transformation(DataTransformerConfig("merge", options={}))
        .with_transformation(DataTransformerConfig("organize", options=layout))
    )


def _plants():
    values = {
        "State": STATE,
        "Evidence": parts.evidence(PLANTS),
        "Echo gain": by_plant("echo_gain", PLANTS),
        "Last answer": f"1000 * {by_plant('last_answer_timestamp_seconds', PLANTS)}",
        "Last sample": f"1000 * {by_plant('last_sample_timestamp_seconds', PLANTS)}",
        "Last alarm": f"1000 * {by_plant('last_alarm_timestamp_seconds', PLANTS)}",
    }
    about = "Worst first. Evidence is the statistic's recent peak, as a share of the threshold."
    panel = _table("Plants", about, 24, 10, {"plant": "Plant"}, values)
    for column, look in _column_looks().items():
        panel.override_by_name(column, look)
    worst_first = {"sort": [{"field": "State", "desc": True}]}
    return panel.with_transformation(DataTransformerConfig("sortBy", options=worst_first))


def _valves():
    metrics = {"State": "following", "Gain": "gain", "Travel an hour": "travel_per_hour"}
    values = {name: parts.by_valve(metric, PLANTS) for name, metric in metrics.items()}
    about = "Weakest first. A gain of 1 is the answer that was learnt."
    state = properties(
        mappings=[parts.labels({0: ("Does not follow", "orange"), 1: ("Follows", "green")})],
        custom_cellOptions={"type": "color-text"},
    )
    return (
        _table("Valves", about, 24, 8, {"plant": "Plant", "input": "Valve"}, values)
        .override_by_name("State", state)
        .with_transformation(DataTransformerConfig("sortBy", options={"sort": [{"field": "Gain"}]}))
    )


def _column_looks():
    moment = properties(unit="dateTimeFromNow", mappings=[parts.labels({0: ("never",)})])
    links = [
        {"title": "Its dashboard", "url": TO_PLANT},
        {"title": "Open in the console", "url": TO_CONSOLE, "targetBlank": True},
    ]
    return {
        "Plant": properties(links=links),
        "State": properties(
            mappings=[parts.labels(parts.STATES)],
            custom_cellOptions={"type": "color-background", "mode": "basic"},
            custom_align="center",
            custom_width=170,
        ),
        "Evidence": properties(
            unit="percentunit",
            decimals=0,
            min=0,
            max=1,
            thresholds=parts.colours("green", (0.5, "yellow"), (1, "red")).build(),
            custom_cellOptions={"type": "gauge", "mode": "basic"},
        ),
        "Echo gain": properties(
            decimals=2,
            mappings=[parts.when_absent("not yet known", QUIET)],
            thresholds=parts.colours(*parts.GAIN_COLOURS).build(),
            custom_cellOptions={"type": "color-text"},
        ),
        "Last answer": moment,
        "Last sample": moment,
        "Last alarm": moment,
    }


def _evidence():
    highest = (
        f"max by (plant) (max_over_time(plantmark_statistic_peak{{{PLANTS}}}[$__range] @ end()))"
    )
    panel = graph(
        "Evidence of a replay",
        "The ten plants with the highest statistic. The alarm is raised at 100%, and lines stop "
        "at 150%.",
        "percentunit",
        {"{{plant}}": f"clamp_max({parts.evidence(PLANTS)}, 1.5) and topk(10, {highest})"},
        width=16,
    )
    return parts.with_limits(panel.axis_soft_max(1.1), "transparent", (1, "red"))


def _rate(counter):
    return f"rate(plantmark_{counter}{{{FLEET}}}[$__rate_interval])"


def _load():
    buckets = f"sum by (le) ({_rate('step_duration_seconds_bucket')})"
    yield graph(
        "Time to reply",
        "From reading a sample to sending its reply. The network is not included.",
        "s",
        {f"p{p:g}": f"histogram_quantile({p / 100:g}, {buckets})" for p in (50, 99, 99.9)},
    )
    yield graph(
        "Samples a second",
        "Answered by each replica.",
        "short",
        {"{{instance}}": _rate("step_duration_seconds_count")},
    )
    yield graph(
        "Streams",
        "Open on each replica.",
        "short",
        {"{{instance}}": f"plantmark_connections{{{FLEET}}}"},
    ).decimals(0)


def _trouble():
    yield graph(
        "Refusals a second",
        "The service's log names the cause of each kind.",
        "short",
        {
            "stream messages": f"sum({_rate('refused_messages_total')})",
            "requests and dials": f"sum({_rate('refused_requests_total')})",
        },
    ).axis_soft_max(1)
    yield graph(
        "Store and queues",
        "An alarm that is waiting for the store is known only to its replica.",
        "short",
        {
            "store errors a second": f"sum({_rate('store_errors_total')})",
            "alarms waiting": f"sum(plantmark_pending_alarms{{{FLEET}}})",
            "designs queued": f"sum(plantmark_queued_designs{{{FLEET}}})",
        },
    ).axis_soft_max(1)


def _replicas():
    store_up = f"plantmark_store_up{{{FLEET}}}"
    builds = f"plantmark_build_info{{{FLEET}}} * on (instance) group_left {store_up}"
    keys = {"instance": "Replica", "version": "Version"}
    values = {"Store": f"max by (instance, version) ({builds})"}
    health = properties(
        mappings=[parts.labels({0: ("Failing", "red"), 1: ("Up", "green")})],
        custom_cellOptions={"type": "color-text"},
    )
    panel = _table("Replicas", "Those that answer scrapes.", 8, 8, keys, values)
    return panel.override_by_name("Store", health)
