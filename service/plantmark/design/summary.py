"""The design report in words, as labelled sentences. The promise comes first."""

import math
from collections.abc import Iterator

from plantmark.detection.method import Json
from plantmark.plant import Plant
from plantmark.plant.document import Signal
from plantmark.plant.durations import MONTH, duration
from plantmark.plant.figures import figure

Line = tuple[str, str]


def summary(plant: Plant, report: Json) -> list[Line]:
    return [
        *_promise(plant, report),
        *_delays(plant, report),
        *_harm(report["time_to_harm"]),
        *_inputs(plant, report),
        *_outputs(plant, report),
        *_settings(plant, report),
    ]


def _promise(plant: Plant, report: Json) -> Iterator[Line]:
    if plant.identification and not plant.identification.reliable:
        yield "Model", "Unreliable, says identify. Nothing below can be trusted."
    seconds = report["arl_h"] * plant.sample_time
    chance = -100 * math.expm1(-MONTH / seconds)
    in_words = "over 99.9" if chance > 99.9 else "under 0.001" if chance < 0.001 else figure(chance)
    yield (
        "False alarms",
        f"At most one in {duration(seconds)} on average: at worst, a chance of {in_words}% "
        "in 30 days.",
    )
    least = f"{figure(100 * (1 - plant.gain_tolerance))}%"
    if plant.method == "probe":
        condition = f"each probe moves the reading the right way, by at least {least} of the model"
        condition += ", and its answer has not slowed so much that it runs into the next probe's"
    elif plant.method == "joint" or report["rule"] == "calibrated":
        condition = "the plant and its noise are as modelled"
    else:
        condition = f"the plant's gain is at least {least} of the model's, and its timing the same"
    yield "That holds", f"While {condition}."


def _delays(plant: Plant, report: Json) -> Iterator[Line]:
    if report["expected_delay"] is None:
        yield "Replay caught in", "Not known until the service has learnt the loop."
        return
    if (drill := report["drill"]) and drill["alarm"]["median"]:
        caught = f"It caught {drill['caught']} of {drill['replays']} replays in a drill."
        yield "Replay caught in", f"{_drilled(drill['alarm'])} {caught}"
        yield "Early warning in", _drilled(drill["warning"])
    elif drill:
        yield "Replay caught in", f"A drill caught only {drill['caught']} of {drill['replays']}."
    else:
        yield (
            "Replay caught in",
            f"{_time(plant, report['expected_delay'])} on average, by a forecast.",
        )
    if len(plant.output_names) > 1:
        watched = [
            n
            for n, each in zip(plant.output_names, plant.output_signals, strict=True)
            if each.watched
        ]
        for name, delay in (report["sensor_delays"] or {}).items():
            never = "Not caught: it is only watched." if name in watched else "See the warning."
            words = f"Caught in {_time(plant, delay)}." if delay else never
            yield f"Replay of {name} alone", words


def _drilled(seconds: Json) -> str:
    most = f", and 95% within {duration(seconds['p95'])}" if seconds["p95"] else ""
    return f"Half within {duration(seconds['median'])}{most}."


def _harm(harm: Json | None) -> Iterator[Line]:
    if harm:
        verdict = {
            None: "Whether the alarm comes in time is known once the loop has been learnt",
            "alarm": "The alarm comes in time for 95% of replays",
            "warning": "Only the early warning comes in time for 95% of replays",
            "neither": "Neither the alarm nor the early warning comes in time for 95% of replays",
        }[harm["verdict"]]
        if harm["verdict"]:
            verdict += ", by a forecast" if harm["is_forecast"] else ", in its last drill"
        yield "Time to harm", f"{duration(harm['seconds'])}. {verdict}."
        if harm["verdict"] == "warning":
            yield (
                "False warnings",
                f"The warning pages at once. Normal noise alone gives about "
                f"{figure(harm['false_warnings_per_year'])} false ones a year. Upsets add more.",
            )


def _inputs(plant: Plant, report: Json) -> Iterator[Line]:
    for index, (name, signal) in enumerate(
        zip(plant.input_names, plant.input_signals, strict=True)
    ):
        travel, reversals = report["travel_per_hour"][index], report["reversals_per_hour"][index]
        if not travel:
            yield f"Moves {name}", "Never."
            continue
        if report["largest_move"]:
            size = f"Never more than {_amount(report['largest_move'][index], signal)} either way"
            size += (
                f" (a step of {_amount(report['largest_step'][index], signal)} between two probes)"
            )
            routine = report["probe"]["size"] if report["probe"] else plant.watermark.size
            if isinstance(routine, list):
                size += f", and {_amount(routine[index], signal)} in a routine check"
        else:
            moved = _amount(report["input_movement"][index], signal)
            size = f"By {moved} (standard deviation), with no upper bound"
        wear = f"{_amount(travel, signal)} of travel and {figure(reversals)} reversals an hour"
        left_out = " That leaves out the controller's reaction to its own and other loops' probes."
        yield f"Moves {name}", f"{size}. About {wear}.{left_out * plant.is_external}"
    if report["added_cost_percent"] is not None:
        added = f"{figure(report['added_cost'])} on {figure(report['lqg_cost'])}"
        yield "Control cost", f"Goes up {figure(report['added_cost_percent'])}% ({added})."


def _outputs(plant: Plant, report: Json) -> Iterator[Line]:
    probe = report["probe"]
    for index, (name, output) in enumerate(
        zip(plant.output_names, plant.output_signals, strict=True)
    ):
        if probe:
            usual = _amount(probe["output_swing"][index], output)
            most = _amount(probe["largest_output_swing"][index], output)
            spaced = ", if max_swing did not space its probes out" * bool(output.max_swing)
            longest = f"by up to {most} in a long one{spaced}"
            yield f"Moves {name}", f"By {usual} in a routine check; {longest}."
        elif output.max_swing and report["method"] == "probe":
            yield f"Moves {name}", f"By up to {_amount(output.max_swing, output)}."
        elif report["output_movement"]:
            moved = _amount(report["output_movement"][index], output)
            loop = " in open loop" * (plant.controller.type == "external")
            yield f"Moves {name}", f"By {moved} (standard deviation){loop}."


def _settings(plant: Plant, report: Json) -> Iterator[Line]:
    method, probe = report["method"], report["probe"]
    if plant.chooses_every and not probe:
        settings = "the time between checks is chosen once the loop has been learnt"
    elif method == "probe":
        every = probe["every"] if probe else plant.samples_between_checks
        settings = f"a check every {duration(every * plant.sample_time)}"
    elif method == "echo":
        settings = ", ".join(f"{key} {report[key]:g}" for key in ("window", "correlation", "boost"))
    else:
        settings = f"lag {report['lag']}"
    if probe:
        settings += f", held for {duration(probe['hold'] * plant.sample_time)}"
        if probe["learnt_in"]:
            yield "Model", f"Learnt from {_time(plant, probe['learnt_in'])} of probes."
    threshold = f"Threshold {figure(report['threshold'])} (rule: {report['rule']})"
    yield "Detector", f"{method}: {settings}. {threshold}."


def _amount(value: float, signal: Signal) -> str:
    return f"{figure(value)} {signal.unit or ''}".rstrip()


def _time(plant: Plant, samples: float) -> str:
    return f"{duration(samples * plant.sample_time)} ({figure(samples)} samples)"
