"""One plant, with its alarms and retunes marked on every graph."""

from grafana_foundation_sdk.builders import common, statetimeline
from grafana_foundation_sdk.builders.dashboard import AnnotationQuery
from grafana_foundation_sdk.models.common import (
    LineInterpolation,
    SortOrder,
    TooltipDisplayMode,
    VisibilityMode,
)

from deploy.grafana import parts
from deploy.grafana.parts import QUIET, graph, number, properties

PLANT = 'job="$job", plant="$plant"'


def _value(metric):
    return parts.by_plant(metric, PLANT)


def dashboard():
    page = parts.page("plant", "plants/${plant}")
    page.with_variable(
        parts.choice("plant", "Plant", 'plantmark_status{job="$job", area=~"$area"}')
    )
    for panel in (*_now(), _statistic(), _states(), *_watermark(), _samples(), *_valves()):
        page.with_panel(panel)
    page.with_panel(parts.advice(24, 6))
    return page.annotations(list(_marks()))


def _marks():
    def mark(name, colour, expr, title):
        query = AnnotationQuery().name(name).datasource(parts.SOURCE).enable(True)
        return query.icon_color(colour).expr(expr).step("5s").title_format(title)

    last_alarm = f"1000 * {_value('last_alarm_timestamp_seconds')} > 0"
    yield mark("Alarms", "red", last_alarm, "Alarm on {{plant}}").use_value_for_time(True)
    before = f"max by (plant) (plantmark_threshold{{{PLANT}}} offset $__interval)"
    yield mark("Retunes", "blue", f"{_value('threshold')} != {before}", "New threshold")


def _now():
    yield number("State", "The most urgent that holds.", parts.state(PLANT), names=parts.STATES)
    yield number(
        "Evidence",
        "The statistic's peak in the last minute or two, as a share of the threshold.",
        parts.evidence(PLANT),
        look=(QUIET, (0.5, "yellow"), (1, "red")),
    ).unit("percentunit")
    yield number(
        "Echo gain",
        "1 if the plant answers the watermark as modelled, 0 under a replay.",
        _value("echo_gain"),
        look=(QUIET, (-1e9, "orange"), *parts.GAIN_COLOURS[1:]),
    ).decimals(2)
    for what in ("answer", "sample", "alarm"):
        moment = f"1000 * {_value(f'last_{what}_timestamp_seconds')}"
        about = "By the service's clock."
        panel = number(f"Last {what}", about, moment, names={0: ("never",)}, width=3)
        yield panel.unit("dateTimeFromNow")
    yield number("Alarms", "Since the plant was registered.", _value("alarms_total"), width=3)


def _statistic():
    # Over the whole step, so that zooming out hides no peak.
    peak = f"max by (plant) (max_over_time(plantmark_statistic_peak{{{PLANT}}}[$__rate_interval]))"
    dashed = {"fill": "dash", "dash": [10, 10]}
    return (
        graph(
            "Statistic against threshold",
            "Evidence of a replay. The alarm is raised when it reaches the threshold.",
            "short",
            {
                "statistic": _value("statistic"),
                "recent peak": peak,
                "threshold": _value("threshold"),
            },
            width=24,
            height=9,
        )
        .override_by_name("statistic", properties(color=parts.fixed("blue").build()))
        .override_by_name(
            "recent peak", properties(color=parts.fixed(QUIET).build(), custom_lineWidth=1)
        )
        .override_by_name(
            "threshold",
            properties(
                color=parts.fixed("red").build(),
                custom_lineStyle=dashed,
                custom_lineInterpolation=LineInterpolation.STEP_AFTER,
            ),
        )
    )


def _states():
    about = "A gap means that the service could not be scraped."
    return (
        parts.placed(statetimeline.Panel(), "State over time", about, 24, 4)
        .with_target(parts.query(parts.state(PLANT)).range().legend_format("state"))
        .mappings([parts.labels(parts.STATES)])
        # By thresholds, Grafana would show ranges in place of the states' names.
        .color_scheme(parts.fixed(QUIET))
        .merge_values(True)
        .show_value(VisibilityMode.AUTO)
        .row_height(0.9)
        .fill_opacity(90)
        .legend(parts.legend(is_shown=False))
        .tooltip(common.VizTooltipOptions().mode(TooltipDisplayMode.SINGLE).sort(SortOrder.NONE))
    )


def _watermark():
    gain = graph(
        "Echo gain",
        "A replay drives it to 0. A lasting value outside the dashed lines means drift.",
        "short",
        {"measured against modelled": _value("echo_gain")},
    )
    limits = ("transparent", (0.7, "orange"), (1.4, "orange"))
    yield parts.with_limits(gain.axis_soft_max(1.5), *limits)
    cost = graph(
        "Cost of the watermark",
        "Its recent mean power, as a share of the budget. It is boosted under suspicion.",
        "percentunit",
        {"budget in use": _value("watermark_budget_use_ratio")},
    )
    yield parts.with_limits(cost.axis_soft_max(1.2), "transparent", (1, "orange"))


def _valves():
    for title, about, metric in (
        ("Valves' gain", "1 is the answer that was learnt. A slow fall is wear.", "gain"),
        ("Valves' travel an hour", "From probes, in each valve's unit.", "travel_per_hour"),
    ):
        yield graph(title, about, "short", {"{{input}}": parts.by_valve(metric, PLANT)}, width=12)


def _samples():
    def rate(counter):
        return f"max by (plant) (rate(plantmark_{counter}{{{PLANT}}}[$__rate_interval]))"

    lines = {
        "answered": rate("samples_total"),
        "lost or incomplete": rate("missing_samples_total"),
        "expected": f"1 / {_value('sample_time_seconds')}",
    }
    about = (
        "Too many missing readings leave a plant unguarded. Not counted while the store is down."
    )
    return graph("Samples a second", about, "short", lines)
