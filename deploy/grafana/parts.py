"""What the two dashboards share."""

from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, text, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
QUIET = "#6e7079"

# By rising urgency, so that sorting puts the worst first. `state` gives these numbers.
STATES = {
    0: ("Guarded", "green"),
    1: ("Guarded, anomaly", "yellow"),
    2: ("Learning", "blue"),
    3: ("Standby", "purple"),
    4: ("Warming up", "light-orange"),
    5: ("Not guarded", "orange"),
    6: ("ALARM", "red"),
}
# The band outside which PlantmarkModelDrift fires.
GAIN_COLOURS = ("orange", (0.7, "green"), (1.4, "orange"))

# The scrape job's `console` label, which prometheus.yml sets.
CONSOLE = "${console:raw}/#/"

_ADVICE = """\
- **ALARM**: the readings may be a recording. Check the process by independent means. \
When it is safe, acknowledge it in the console.
- **Not guarded**: no recent answer to the watermark, so a replay would go unseen. \
The console says why.
- **Warming up**, **Learning**: not guarded yet. Both end by themselves.
- **Standby**: its valve is not probed, and no other proves its readings. Check that the loop is \
really out of service.
- **Valve fault**: work for maintenance, and no sign of a replay.
- **Guarded, anomaly**: it answers, but its readings do not fit the model.

The full steps are in `docs/runbook.md`."""


def by_plant(metric, where):
    """One series a plant, whichever replica reports it."""
    return f"max by (plant) (plantmark_{metric}{{{where}}})"


def by_valve(metric, where):
    return f"max by (plant, input) (plantmark_valve_{metric}{{{where}}})"


def state(where):
    """Only `plantmark_guarded` can make a plant look guarded. The status says what else it is."""
    alarm, guarded, status = (by_plant(name, where) for name in ("alarm", "guarded", "status"))
    return (
        f"(({alarm} == 1) * 6\n"
        f"or ({guarded} == 1) * ({status} == bool 3)\n"
        f"or ({status} == 6) * 0 + 2\n"
        f"or ({status} == 5) * 0 + 3\n"
        f"or ({status} == 1) * 0 + 4\n"
        f"or {status} * 0 + 5)"
    )


def evidence(where):
    return f"{by_plant('statistic_peak', where)} / {by_plant('threshold', where)}"


def labels(by_value):
    results = {str(value): model.ValueMappingResult(*look) for value, look in by_value.items()}
    return model.ValueMap(options=results)


def when_absent(label, colour):
    result = model.ValueMappingResult(label, colour)
    match = model.SpecialValueMatch.NULL_AND_NAN
    return model.SpecialValueMap(model.DashboardSpecialValueMapOptions(match, result))


def colours(base, *steps):
    steps = [model.Threshold(value, colour) for value, colour in [(None, base), *steps]]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def fixed(colour):
    return dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(colour)


def properties(**values):
    """For an override. `custom_x` stands for `custom.x`."""
    return [model.DynamicConfigValue(key.replace("_", "."), value) for key, value in values.items()]


def query(expr, number=0):
    return prometheus.Dataquery().datasource(SOURCE).ref_id(ascii_uppercase[number]).expr(expr)


def columns(*exprs):
    return [query(e, n).instant().format(PromQueryFormat.TABLE) for n, e in enumerate(exprs)]


def placed(panel, title, description, width, height):
    return panel.title(title).description(description).datasource(SOURCE).span(width).height(height)


def number(title, description, expr, *, look=(QUIET,), names=None, width=4):
    """The value right now. If there is none it says so, and never looks well."""
    return (
        placed(stat.Panel(), title, description, width, 4)
        .with_target(query(expr).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_mode(options.BigValueColorMode.BACKGROUND)
        .graph_mode(options.BigValueGraphMode.NONE)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(colours(*look))
        .mappings([*([labels(names)] if names else []), when_absent("Unknown", QUIET)])
        .no_value("Unknown")
        .unit("none")
        .decimals(0)
    )


def legend(*, is_shown=True):
    return (
        common.VizLegendOptions()
        .show_legend(is_shown)
        .display_mode(options.LegendDisplayMode.LIST)
        .placement(options.LegendPlacement.BOTTOM)
    )


def graph(title, description, unit, lines, *, width=8, height=8):
    """`lines` maps each legend to its query."""
    targets = [query(e, n).range().legend_format(name) for n, (name, e) in enumerate(lines.items())]
    return (
        placed(timeseries.Panel(), title, description, width, height)
        .targets(targets)
        .unit(unit)
        .axis_soft_min(0)
        .line_width(2)
        .show_points(options.VisibilityMode.NEVER)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .legend(legend())
        .tooltip(
            common.VizTooltipOptions()
            .mode(options.TooltipDisplayMode.MULTI)
            .sort(options.SortOrder.DESCENDING)
        )
    )


def with_limits(panel, *look):
    dashed = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED)
    return panel.thresholds(colours(*look)).thresholds_style(dashed)


def advice(width, height):
    return text.Panel().title("What to do").content(_ADVICE).span(width).height(height)


def choice(name, label, series):
    return (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(SOURCE)
        .query(f"label_values({series}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def area_choice():
    """All, the default, takes in the plants that have no area."""
    menu = choice("area", "Area", 'plantmark_status{job="$job"}')
    everything = model.VariableOption(text="All", value="$__all")
    return menu.multi(True).include_all(True).all_value(".*").current(everything)


def page(name, console_path=""):
    others = dashboard.DashboardLink("Plantmark").type(model.DashboardLinkType.DASHBOARDS)
    console = dashboard.DashboardLink("Console").type(model.DashboardLinkType.LINK)
    return (
        dashboard.Dashboard(f"Plantmark {name}")
        .uid(f"plantmark-{name}")
        .tags(["plantmark"])
        .refresh("10s")
        .time("now-30m", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["plantmark"]).include_vars(True).keep_time(True))
        .link(console.url(CONSOLE + console_path).icon("external link").target_blank(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(choice("job", "Fleet", 'up{job=~"plantmark.*"}'))
        .with_variable(
            choice("console", "Console", 'up{job="$job"}').hide(model.VariableHide.HIDE_VARIABLE)
        )
        .with_variable(area_choice())
    )
