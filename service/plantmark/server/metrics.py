"""Prometheus text, written in slices: a client library would hold the loop for a whole scrape."""

import math
from collections.abc import Iterable, Iterator
from io import StringIO
from itertools import accumulate

from plantmark import __version__
from plantmark.server.counters import STEP_BUCKETS, Counters
from plantmark.server.service import Service
from plantmark.server.tasks import in_slices
from plantmark.store import PlantRecord

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
STATUS_CODES = {"ok": 0, "warming_up": 1, "blind": 2, "anomaly": 3, "alarm": 4}

# In the order of `_plant_values`.
_PLANT_METRICS = {
    "connected": "1 while a gateway has the plant's stream open.",
    "status": "0 ok, 1 warming_up, 2 blind, 3 anomaly, 4 alarm.",
    "alarm": "1 while an alarm is latched.",
    "alarms_total": "Alarms raised.",
    "last_alarm_timestamp_seconds": "When the last alarm was raised, or 0.",
    "statistic": "The detector's evidence of a replay.",
    "statistic_peak": "The highest statistic of the last one to two minutes.",
    "threshold": "The statistic at which the alarm is raised.",
    "samples_total": "Samples answered.",
    "missing_samples_total": "Samples that were lost or had a missing reading.",
    "last_sample_timestamp_seconds": "When the last sample came, or 0.",
    "sample_time_seconds": "The plant's sample period.",
    "echo_gain": "The plant's answer to the watermark, where 1 is what the model expects.",
    "watermark_budget_use_ratio": "The share of the watermark's budget in use.",
}


def _plant_values(view: PlantRecord, peak: float) -> tuple[float | None, ...]:
    state, definition = view.state, view.definition
    return (
        int(view.connected),
        STATUS_CODES.get(state.status),
        int(view.alarm),
        view.alarms,
        view.last_alarm,
        state.statistic,
        peak,
        definition.threshold,
        state.samples,
        state.missing_samples,
        state.last_sample,
        definition.sample_time,
        state.echo_gain,
        state.budget_use,
    )


async def render(service: Service) -> list[bytes]:
    fleet = service.fleet
    await fleet.refresh()
    families = [(f"plantmark_{name}", StringIO()) for name in _PLANT_METRICS]
    async for record in in_slices(list(fleet.records.values())):
        if fleet.reports_on(record):
            view, live = fleet.view(record), fleet.live.get(record.id)
            values = _plant_values(view, live.peak() if live else view.state.statistic)
            # A plant's id has nothing in it that needs escaping.
            label = f'{{plant="{record.id}"}} '
            for (name, lines), value in zip(families, values, strict=True):
                if value is not None and math.isfinite(value):
                    lines.write(f"{name}{label}{value}\n")
    parts = ["".join(_service_lines(service)).encode()]
    async for (name, help), (_, lines) in in_slices(
        zip(_PLANT_METRICS.items(), families, strict=True)
    ):
        parts.append((_heading(name, help) + lines.getvalue()).encode())
    return parts


def _heading(name: str, help: str, type: str = "") -> str:
    type = type or ("counter" if name.endswith("_total") else "gauge")
    return f"# HELP plantmark_{name} {help}\n# TYPE plantmark_{name} {type}\n"


def _single(name: str, help: str, value: float) -> str:
    return f"{_heading(name, help)}plantmark_{name} {value}\n"


def _labelled(name: str, help: str, label: str, values: Iterable[tuple[object, int]]) -> str:
    lines = (f'plantmark_{name}{{{label}="{key}"}} {value}\n' for key, value in values)
    return _heading(name, help) + "".join(lines)


def _service_lines(service: Service) -> Iterator[str]:
    fleet, counters = service.fleet, service.counters
    yield _labelled("build_info", "The release that is running.", "version", [(__version__, 1)])
    yield _single("connections", "Streams open on this replica.", service.admission.streams)
    yield _single("queued_designs", "Designs waiting or under way.", fleet.workshop.queued_designs)
    yield _single("store_up", "0 while the store fails or is silent.", int(fleet.is_store_up))
    yield _single("store_errors_total", "Store calls that failed.", fleet.store.database.errors)
    pending = len(service.saver.pending_alarms)
    yield _single("pending_alarms", "Alarms that are waiting for the store.", pending)
    yield _labelled(
        "refused_messages_total",
        "Stream messages answered with an error.",
        "code",
        counters.refused_messages.items(),
    )
    yield _labelled(
        "refused_requests_total",
        "Requests and handshakes that were refused.",
        "status",
        counters.refused_requests.items(),
    )
    yield from _step_histogram(counters)


def _step_histogram(counters: Counters) -> Iterator[str]:
    name = "step_duration_seconds"
    yield _heading(name, "The time to decode a sample, judge it and encode the reply.", "histogram")
    for bound, count in zip((*STEP_BUCKETS, "+Inf"), accumulate(counters.steps), strict=True):
        yield f'plantmark_{name}_bucket{{le="{bound}"}} {count}\n'
    yield f"plantmark_{name}_sum {counters.step_seconds}\n"
    yield f"plantmark_{name}_count {sum(counters.steps)}\n"
