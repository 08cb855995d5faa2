"""Opens the learnt models, snapshots and area responses that earlier releases stored."""

from typing import TYPE_CHECKING

import numpy as np

from plantmark.areas.evidence import NO_EVIDENCE, log_share
from plantmark.areas.link import SIGNIFICANT, Fitted, ValveId
from plantmark.detection.method import Json
from plantmark.detection.probe.response import ANSWER_LAGS, Response

if TYPE_CHECKING:
    from plantmark.areas.member import Member

# A stored response of an area was a straight line between these lags.
_KNOTS = np.array(sorted({0, *(k << n for k in (1, 3) for n in range(12))}))


def model_from_version_1(old: Json) -> Json:
    """It had every input's response, and each sensor listened to the one that moved it most."""
    B, chosen_for = np.array(old["B"]), old["chosen_for"]
    outputs, inputs, _ = B.shape
    sizes, peaks = chosen_for[:inputs], chosen_for[inputs : 2 * inputs]
    loudest = np.argmax(np.sum(np.cumsum(B, axis=2) ** 2, axis=2) * np.square(sizes), axis=1)
    entries = []
    for output, input in zip(*np.nonzero(B.any(axis=2))):
        plan: Json | None = {} if input == loudest[output] else None
        if plan is not None and output in old["sensors"]:
            drive = [sizes[input], peaks[input], chosen_for[2 * inputs], chosen_for[-1] == -1, 1.0]
            plan = {"drive": drive, "routine": old["routine"], "escalated": old["insistent"]}
        entries.append(
            {
                **{"output": int(output), "plant": "", "input": int(input), "plan": plan},
                **{"stride": old["stride"], "A": old["A"][output], "B": old["B"][output][input]},
                **{"noise": old["noise"][output], "significance": SIGNIFICANT},
                **{"stage": 0, "is_settled": True},
            }
        )
    samples = old.get("samples")
    return {"version": 2, "shape": [outputs, inputs], "responses": entries, "samples": samples}


def snapshot_from_version_2(member: "Member", old: Json) -> Json:
    """Or from version 1, or from another method, whose evidence is not forgiven either."""
    _take_up_responses(member, old.get("area"))
    guarding, learning = old.get("guarding", {}), old.get("learning", {})
    against = old["statistic"] - log_share(len(member.readings), is_pooled=False)
    readings = []
    for reading in member.readings:
        own = guarding.get("sensors", {}).get(str(reading.output), {})
        sizes = guarding.get("sizes") or []
        links = [
            {
                **{"plant": "", "input": link.id.input, "excess": 1.0, "strikes": 0},
                **{"loudness": own["loudness"], "gain": own["gain"], "heard_in": [], "level": 0.0},
                "size": sizes[link.id.input] if link.id.input < len(sizes) else 0.0,
            }
            for link in reading.links.values()
            if own and link.plan
        ]
        readings.append(
            {
                "against": own.get("against", against if old["statistic"] else NO_EVIDENCE),
                "in_doubt": own.get("in_doubt", False),
                "unanswered": own.get("unanswered", False),
                **{key: guarding.get(key, 0) for key in ("given_up", "rested", "turns")},
                "links": links,
            }
        )
    failure = learning.get("failure")
    valves = [
        {
            "input": valve.id.input,
            "tried_with": learning.get("tried_with"),
            "stage": learning.get("stage", 0) + bool(failure),
            "is_loud": learning.get("is_loud", False),
            **{"failure": failure, "following": None, "travel": [0.0, 0.0]},
            "unusable": 1 - old.get("sight", 1.0),
        }
        for valve in member.valves
    ]
    samples = learning.get("samples", 0)
    return {**old, "readings": readings, "valves": valves, "learning_samples": samples}


def _take_up_responses(member: "Member", area: Json | None) -> None:
    """They go on serving for limits and to be taken out. A relearn lets them check readings too."""
    if not (area and member.settings.plant.area):
        return
    for entry in (entry for entry in area["responses"] if entry["plant"] != member.id):
        for reading, rises in zip(member.readings, entry["rises"]):
            valve, steps = ValveId(entry["plant"], entry["input"]), np.cumsum([0, *rises])
            if any(rises) and valve not in reading.links:
                stride = int(_KNOTS[len(rises)] // (2 * ANSWER_LAGS) + 1)
                middles = stride * np.arange(2 * ANSWER_LAGS) + (stride + 1) / 2
                by_tick = np.interp(middles, _KNOTS[: len(steps)], steps)
                B = np.diff(by_tick, n=2, prepend=[0, 0])
                reading.learn(valve, Fitted(Response(stride, np.array([1.0, -1.0]), B, 1.0)))
    # That release had fitted every pair, and kept only those that it found.
    member.is_whole = any(reading.links for reading in member.readings)
    member.note_learnt()
