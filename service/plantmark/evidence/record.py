"""An alarm's record and a plant's trend, as JSON. docs/evidence.md describes each field."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.method import Json
from plantmark.detection.repeats import BLOCK
from plantmark.evidence.archive import RECENT_BLOCKS
from plantmark.evidence.columns import exact, rounded
from plantmark.evidence.findings import Finding
from plantmark.evidence.moves import probe_span
from plantmark.evidence.onset import Onset
from plantmark.evidence.scene import Scene
from plantmark.evidence.words import percent
from plantmark.plant.durations import rough_duration
from plantmark.plant.values import counted

# A record starts at least this many samples before the earliest onset.
LEAD_IN = 200
TREND_SAMPLES = RECENT_BLOCKS * BLOCK
# A gain under this is within the error of its estimate from 0.
FAINT = 0.2
_CAUSES = {
    "reading": "The valve is known to move, so they are a recording or the sensor has failed.",
    "valve": "The valve's position feedback does not follow either, so the valve has likely stuck.",
    "unknown": "They may be a recording, or an actuator or a sensor may have failed.",
}


def record_of(
    scene: Scene, onset: Onset, findings: Sequence[Finding], answers: list[Json], first: Json | None
) -> Json:
    """`first` is `dating_of` an earlier record, if the onset was before this history began."""
    guard, timeline = scene.guard, scene.timeline
    earliest = min([onset.earliest or 0, *(finding.start for finding in findings)])
    start = earliest - max(LEAD_IN, (scene.count - earliest) // 4)
    indices = scene.points.indices
    shown = len(indices) - max(int(np.searchsorted(indices, start)) - 1, 0)
    dating = {**timeline.moment(onset.estimate, "onset_"), "onset_range": _range(scene, onset)}
    lead = timeline.seconds_between(onset.estimate, scene.count)
    is_bounded = onset.earliest is not None or onset.estimate > 0
    if first:
        lead += max(dating["onset_time"] - first["onset_time"], 0.0)
        dating, is_bounded = first, True
    when = f"{'about' if is_bounded else 'at least'} {rough_duration(lead)}"
    return {
        "method": scene.plant.method,
        **timeline.moment(scene.count - 1),
        "sample_time": scene.plant.sample_time,
        "threshold": guard.threshold,
        "statistic": guard.statistic,
        "gain": rounded([np.nan if guard.method.gain is None else guard.method.gain])[0],
        "suspects": list(guard.suspects),
        "plant": guard.id,
        "cause": guard.latched.cause if guard.latched else "unknown",
        # A lone plant's probes end with its alarm. Its neighbours' go on.
        "secrecy_delay": guard.member.secrecy_delay if guard.member and scene.plant.area else 0,
        "later_suspects": [],
        "summary": _summary(scene, when, findings),
        **dating,
        "findings": [_finding(scene, finding) for finding in findings],
        "history": {
            **_readings(scene, slice(len(indices) - shown, None)),
            "inputs": _inputs(scene, shown),
        },
        "answers": answers,
        "checks": _checks(scene),
    }


def dating_of(record: Json) -> Json:
    return {key: record[key] for key in ("onset_seq", "onset_time", "onset_range")}


def withhold(record: Json, now: float) -> Json:
    """Blank the last readings, for as long as they could show the sign of a neighbour's probe."""
    delay, history = record.get("secrecy_delay", 0), record["history"]
    if now < record["time"] + delay:
        last_shown = record["seq"] - math.ceil(delay / record["sample_time"])
        shown = bisect_right(history["seq"], last_shown)
        columns = [each["values"] for each in history["outputs"]]
        for column in columns + [each["u_base"] or [] for each in history["inputs"]]:
            column[shown:] = [None] * len(column[shown:])
    return record


def trend_of(scene: Scene, withheld: int) -> Json:
    """Without the last `withheld` samples."""
    end = scene.count - withheld
    shown = np.searchsorted(scene.points.indices, [end - max(TREND_SAMPLES, 2 * withheld), end])
    return {
        **_readings(scene, slice(*shown.tolist())),
        "delay": withheld * scene.plant.sample_time,
        "threshold": scene.guard.threshold,
        "sample_time": scene.plant.sample_time,
        "checks": _checks(scene),
    }


def _summary(scene: Scene, when: str, findings: Sequence[Finding]) -> str:
    guard = scene.guard
    who = f"The readings of {', '.join(guard.suspects)}" if guard.suspects else "The readings"
    words = f"{who} stopped answering the watermark as expected {when} before the alarm."
    gain, check = guard.method.gain, guard.method.checks[-1] if guard.method.checks else None
    # Echo and joint measure one gain for all sensors together, live ones included.
    if gain is not None and (check or len(guard.suspects) == len(scene.plant.output_names)):
        answer = f"only about {percent(gain)} of the" if gain >= FAINT else "next to none of the"
        sent = f"to {counted(check.probes, 'probe')} in a row" if check else "since then"
        if gain < 1:
            words += f" They gave {answer} expected answer {sent}."
    frozen = [finding.text for finding in findings if finding.kind == "frozen"]
    return " ".join([*frozen, words, _CAUSES[guard.latched.cause if guard.latched else "unknown"]])


def _range(scene: Scene, onset: Onset) -> Json:
    timeline = scene.timeline
    bounds = {**timeline.moment(onset.earliest, "from_"), **timeline.moment(onset.latest, "to_")}
    answered = scene.guard.protection.last_answer
    if onset.earliest is None and answered and timeline.index_at(answered) is None:
        # The guard's last answer outlives a restart, as the history does not.
        bounds["from_time"] = (
            answered - probe_span(scene.guard.method.model.hold) * scene.plant.sample_time
        )
    return bounds


def _finding(scene: Scene, finding: Finding) -> Json:
    source = {} if finding.source is None else scene.timeline.moment(finding.source, "source_")
    return {
        "kind": finding.kind,
        "output": finding.output,
        "text": finding.text,
        **scene.timeline.moment(finding.start),
        **source,
    }


def _readings(scene: Scene, points: slice) -> Json:
    indices, y, statistic, _ = (column[points] for column in scene.points)
    sparse, plant = int(np.searchsorted(indices, scene.first)), scene.plant
    return {
        "seq": scene.timeline.seqs(indices),
        "time": _rising(scene.timeline.times(indices)),
        "statistic": rounded(statistic),
        "outputs": [
            {"name": name, "unit": signal.unit, "values": _values(values, sparse)}
            for name, signal, values in zip(plant.output_names, plant.output_signals, y.T)
        ],
    }


def _rising(times: list[float]) -> list[float]:
    """Samples may arrive together, and a clock may be set back."""
    steps = 2e-6 * np.arange(len(times))
    return (np.maximum.accumulate(times - steps) + steps).round(6).tolist()  # type: ignore[no-any-return]


def _values(values: Array, sparse: int) -> list[float | None]:
    """The outline holds singles, and the rows hold the readings as they came."""
    return rounded(values[:sparse]) + exact(values[sparse:])


def _inputs(scene: Scene, points: int) -> list[Json]:
    def column(values: Array) -> list[float | None]:
        return [None] * (points - len(values)) + rounded(values[-points:])

    plant, base = scene.plant, scene.rows["u_base"]
    return [
        {
            "name": name,
            "unit": signal.unit,
            "watermark": column(scene.watermark[:, input]),
            "u_base": column(base[:, input]) if base.size else None,
        }
        for input, (name, signal) in enumerate(zip(plant.input_names, plant.input_signals))
    ]


def _checks(scene: Scene) -> list[Json]:
    """Those that have ended."""
    checks, timeline = scene.guard.method.checks, scene.timeline
    times = timeline.times([timeline.index_of(check.start_seq) for check in checks])
    return [
        {"seq": check.start_seq, "time": time, "probes": check.probes, "outcome": check.outcome}
        for check, time in zip(checks, times)
    ]
