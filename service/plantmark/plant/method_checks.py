"""Checks that a plant document's settings suit its method."""

from collections.abc import Iterator

from plantmark.errors import Problem
from plantmark.plant.document import Plant
from plantmark.plant.values import counted

# Even the quickest plant needs this many samples to answer one probe and come to rest.
FEWEST_SAMPLES_BETWEEN_CHECKS = 20
MOST_SAMPLES_BETWEEN_CHECKS = 1e9


def method_problems(plant: Plant) -> Iterator[Problem]:
    detector, mark, method = plant.detector, plant.watermark, plant.method
    given, outputs = detector.model_fields_set, plant.outputs or []
    for field, is_used, methods in (
        ("detector.lag", detector.lag != "auto", ["joint"]),
        ("detector.gain_tolerance", bool(detector.gain_tolerance), ["echo", "probe"]),
        ("detector.per_sensor", "per_sensor" in given and detector.per_sensor, ["echo", "probe"]),
        ("detector.response_time", detector.response_time is not None, ["probe"]),
        ("watermark.correlation", mark.correlation not in ("auto", 0), ["echo"]),
        ("watermark.boost", plant.boost != 1, ["echo"]),
        ("watermark.size", mark.size is not None, ["probe"]),
        ("watermark.peak", mark.peak is not None, ["probe"]),
        ("watermark.every", mark.every is not None, ["probe"]),
        ("detector.time_to_harm", detector.time_to_harm is not None, ["probe"]),
        ("watermark.armed", not mark.armed, ["probe"]),
        ("outputs.probe_between", any(signal.probe_between for signal in outputs), ["probe"]),
        ("outputs.position_of", any(signal.position_of for signal in outputs), ["probe"]),
    ):
        if is_used and method not in methods:
            yield Problem(field, f"applies to method {' or '.join(methods)} only, not to {method}")
    if outputs and all(signal.watched for signal in outputs) and not plant.is_indication:
        yield Problem("outputs", "cannot all be watched: at least one must answer the watermark")
    if method == "probe":
        yield from _probe(plant)
        yield from _pace(plant)


def _probe(plant: Plant) -> Iterator[Problem]:
    sizes, peaks = plant.size, plant.peak
    if not plant.is_external:
        yield Problem("controller.type", "expected bias or external with method probe, found lqg")
    if not plant.detector.per_sensor:
        yield Problem("detector.per_sensor", "cannot be false: with probe each sensor must answer")
    if plant.is_indication:
        return
    if plant.watermark.size == "auto" and not peaks:
        yield Problem("watermark.peak", "is required with size: auto, as the most it may choose")
        return
    if not sizes:
        yield Problem("watermark.size", "is required with method probe: one value for each input")
        return
    if len(peaks) != len(sizes):
        expected = f"expected {counted(len(sizes), 'value')}, as size has"
        yield Problem("watermark.peak", f"{expected}, found {len(peaks)}")
    for name, size, peak in zip(plant.input_names, sizes, peaks, strict=False):
        if 0 <= size > peak:
            yield Problem(
                "watermark.peak",
                f"expected at least the size, {size:g}, for {name}, found {peak:g}: the peak is "
                "the largest that a probe may be",
            )


def _pace(plant: Plant) -> Iterator[Problem]:
    every, period, guess = plant.samples_between_checks, plant.sample_time, 0.0
    if plant.detector.response_time is not None:
        guess = plant.samples_in(plant.detector.response_time)
        if not guess > 0:
            yield Problem("detector.response_time", "expected a time above 0")
    if plant.detector.time_to_harm and not 1 <= plant.samples_to_harm < MOST_SAMPLES_BETWEEN_CHECKS:
        most = MOST_SAMPLES_BETWEEN_CHECKS * period
        yield Problem("detector.time_to_harm", f"expected from {period:g}s to {_days(most)}")
    elif every < (least := max(FEWEST_SAMPLES_BETWEEN_CHECKS, guess)):
        need = "response_time" if least == guess else f"{FEWEST_SAMPLES_BETWEEN_CHECKS} samples"
        yield Problem(
            "watermark.every",
            f"expected at least {least * period:g}s ({need}), found {every * period:g}s: the "
            "plant must answer one check before the next begins",
        )
    elif every > MOST_SAMPLES_BETWEEN_CHECKS:
        most = MOST_SAMPLES_BETWEEN_CHECKS * period
        yield Problem(
            "watermark.every", f"expected at most {_days(most)}, found {_days(every * period)}"
        )


def _days(seconds: float) -> str:
    return f"{seconds / 86400:,.2f} days"
