"""Prometheus text. The plants' part is written in slices, as the library would hold the loop."""

import math
from collections.abc import Iterator
from io import StringIO
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from plantmark import __version__
from plantmark.server.fleet.fleet import STORE_WAIT
from plantmark.server.fleet.live import LivePlant
from plantmark.server.fleet.views import PlantView
from plantmark.server.monitoring.counters import STEP_BUCKETS
from plantmark.server.service import Service
from plantmark.server.tasks import in_slices, with_timeout

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
# A small fleet is saved first, so that its counts are exact. A large one's follow its saves.
MOST_SAVED_FOR_A_SCRAPE = 200
STATUS_CODES = {
    "ok": 0,
    "warming_up": 1,
    "blind": 2,
    "anomaly": 3,
    "alarm": 4,
    "standby": 5,
    "learning": 6,
}

VERDICT_CODES: dict[str | None, int] = {"alarm": 0, "warning": 1, "neither": 2}

# In the order of `_plant_values`.
_PLANT_METRICS = {
    "connected": "1 while a gateway has the plant's stream open.",
    "status": "0 ok, 1 warming_up, 2 blind, 3 anomaly, 4 alarm, 5 standby, 6 learning.",
    "guarded": "1 while samples arrive and each sensor has lately answered the watermark.",
    "last_answer_timestamp_seconds": "By when every sensor had last answered the watermark, or 0.",
    "standby_since_timestamp_seconds": "When the standby began, or 0.",
    "unanswered": "1 from the first few probes that get no answer, until an answer or the alarm.",
    "alarm": "1 while an alarm is latched.",
    "alarms_total": "Alarms raised.",
    "last_alarm_timestamp_seconds": "When the last alarm was raised, or 0.",
    "statistic": "The detector's evidence of a replay.",
    "statistic_peak": "The highest statistic of the last one to two minutes.",
    "threshold": "The statistic at which the alarm is raised.",
    "samples_total": "Samples answered, as far as the store has them.",
    "missing_samples_total": "Samples that were lost or had a missing reading.",
    "last_sample_timestamp_seconds": "When the last sample came, or 0.",
    "sample_time_seconds": "The plant's sample period.",
    "echo_gain": "The plant's answer to the watermark, where 1 is what the model expects.",
    "watermark_budget_use_ratio": "The share of the watermark's budget in use.",
    "verdict": "What comes before the time to harm: 0 the alarm, 1 only the warning, 2 neither.",
    "at_limit": "1 while the gateway says that the loop has run to a limit.",
    "armed": "1 if the plant's valves may be moved. An indication has no series.",
}
# By their keys in a plant's `valves`.
_VALVE_METRICS = {
    "following": "1 while the valve follows its probes, 0 in a fault. No series if unknown.",
    "gain": "The valve's answer, where 1 is what was learnt.",
    "travel_per_hour": "How far probes move the valve in an hour, in its unit.",
}
_HELP = _PLANT_METRICS | {f"valve_{key}": help for key, help in _VALVE_METRICS.items()}
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


def _plant_values(view: PlantView, live: LivePlant | None) -> tuple[float | None, ...]:
    state, definition = view.state, view.record.definition
    is_held = any(each.source == "operator" for each in view.standbys)
    return (
        int(view.connected),
        STATUS_CODES[view.status],
        int(view.guarded),
        view.last_answer,
        view.standby.since if view.standby else 0,
        int(view.unanswered),
        int(view.alarm),
        view.alarms,
        view.last_alarm,
        state.statistic,
        live.peak() if live else state.statistic,
        definition.threshold,
        # Only what is stored: a counter that a crash set back would be read as a burst of samples.
        *(live.saved_counts if live else (state.samples, state.missing_samples)),
        state.last_sample,
        definition.sample_time,
        state.echo_gain,
        state.budget_use,
        VERDICT_CODES.get(state.verdict),
        int(state.at_limit and view.connected and not is_held),
        None if definition.armed is None else int(definition.armed),
    )


async def render(service: Service) -> list[bytes]:
    fleet = service.fleet
    await fleet.refresh()
    if fleet.is_store_up and len(fleet.live) <= MOST_SAVED_FOR_A_SCRAPE:
        await with_timeout(service.saver.save_all(), STORE_WAIT)
    families = {name: StringIO() for name in _HELP}
    async for plant in in_slices(list(fleet.records)):
        if (record := fleet.records.get(plant)) and fleet.reports_on(record):
            for name, labels, value in _series(service.views.of(record), fleet.live.get(plant)):
                if value is not None and math.isfinite(value):
                    families[name].write(f"plantmark_{name}{{{labels}}} {value}\n")
    parts = [generate_latest(_ServiceCollector(service))]
    async for name, lines in in_slices(families.items()):
        parts.append((_heading(name, _HELP[name]) + lines.getvalue()).encode())
    return parts


def _series(view: PlantView, live: LivePlant | None) -> Iterator[tuple[str, str, float | None]]:
    # Neither an id nor an area's name has anything in it that needs escaping.
    area = view.record.definition.area
    labels = f'plant="{view.record.id}"' + (f',area="{area}"' if area else "")
    for name, value in zip(_PLANT_METRICS, _plant_values(view, live), strict=True):
        yield name, labels, value
    for valve in view.state.valves:
        own = f'{labels},input="{valve["name"].translate(_ESCAPES)}"'
        for key in _VALVE_METRICS:
            yield f"valve_{key}", own, None if valve[key] is None else float(valve[key])


def _heading(name: str, help: str) -> str:
    type = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP plantmark_{name} {help}\n# TYPE plantmark_{name} {type}\n"


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service, fleet, counters = self._service, self._service.fleet, self._service.counters
        build = GaugeMetricFamily(
            "plantmark_build_info", "The release that is running.", labels=["version"]
        )
        build.add_metric([__version__], 1)
        yield build
        test_alerts = GaugeMetricFamily(
            "plantmark_test_alert",
            "1 for two minutes after a drill that asked for a test alert.",
            labels=["plant", "area"],
        )
        for record in filter(None, map(fleet.records.get, service.drills.test_alerts())):
            test_alerts.add_metric([record.id, record.definition.area or ""], 1)
        yield test_alerts
        for name, help, value in (
            ("connections", "Streams open on this replica.", len(fleet.gateways)),
            ("queued_designs", "Designs waiting or under way.", fleet.designs.queued_designs),
            ("store_up", "0 while the store fails or is silent.", fleet.is_store_up),
            ("pending_alarms", "Alarms that wait for the store.", len(service.alarms.pending)),
        ):
            yield GaugeMetricFamily(f"plantmark_{name}", help, value)
        for name, help, value in (
            ("store_errors", "Store calls that failed.", fleet.store.database.errors),
            ("store_writes", "Writes that the store has committed.", fleet.store.database.commits),
            ("dropped_events", "Events that are only in the log.", fleet.outbox.dropped_events),
            ("saved_states", "Plants' states that were saved.", counters.saved_states),
            ("saved_bytes", "The size of the states that were saved.", counters.saved_bytes),
        ):
            yield CounterMetricFamily(f"plantmark_{name}", help, value)
        for name, help, label, counts in (
            (
                "messages",
                "Stream messages answered with an error.",
                "code",
                counters.refused_messages,
            ),
            ("requests", "Requests and handshakes refused.", "status", counters.refused_requests),
        ):
            refused = CounterMetricFamily(f"plantmark_refused_{name}", help, labels=[label])
            for key, count in counts.items():
                refused.add_metric([str(key)], count)
            yield refused
        bounds = [*map(str, STEP_BUCKETS), "+Inf"]
        yield HistogramMetricFamily(
            "plantmark_step_duration_seconds",
            "The time to decode a sample and judge it.",
            list(zip(bounds, accumulate(counters.steps), strict=True)),
            counters.step_seconds,
        )
