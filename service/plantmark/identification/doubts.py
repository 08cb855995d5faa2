"""Whether a model's gains, their signs and its dead times can be trusted, and what would help."""

from collections.abc import Iterator

import numpy as np

from plantmark.control.algebra import Array
from plantmark.identification.feedback import POOR_FIT, beside_one_sine, only_reacts
from plantmark.identification.intervals import Path
from plantmark.identification.model import Model, OutputModel
from plantmark.identification.state_space import longest_input_delay
from plantmark.identification.words import rounded, span
from plantmark.logs.log import Doubt, Log, Signal

# The gain must be within this share of each end of its interval. Nearly all such gains are then
# within 30% of the truth: see benchmarks/reliability.py.
GAIN_ERROR = 0.4
# The held-out rows must respond within this share of what the model does.
HELD_OUT_ERROR = 0.3
# The dead time's must lie within this many samples, or this share of the time to respond.
DELAY_ERROR, DELAY_SHARE = 2, 1 / 3
# A path weaker than this share of an output's strongest is judged as if it were that strong.
WEAK_PATH = 1 / 3
# An input is one wave if less of its power lies at other frequencies. A square wave has 19% there.
ONE_WAVE = 0.1
SLOW_SAMPLES = 300

_HOLD_LONGER = (
    "The output is so slow that it may be an integrator, such as a level. Hold a step for as long "
    "as the plant allows, then step back and log for as long again."
)


def doubts_about(model: Model) -> list[Doubt]:
    found = [*model.log.doubts, *_inputs(model), *_sampling(model)]
    for signal, output in zip(model.log.outputs, model.outputs, strict=True):
        found += _output(model.log, signal, output)
    return sorted(found, key=lambda doubt: not doubt.is_serious)


def is_reliable(doubts: list[Doubt]) -> bool:
    return not any(doubt.is_serious for doubt in doubts)


def _output(log: Log, signal: Signal, output: OutputModel) -> list[Doubt]:
    name, paths = signal.name, [(i, p) for i, p in enumerate(output.paths) if p]
    if not paths:
        return [Doubt(f"{name} answers none of the inputs. Leave it out of --outputs.", True)]
    spans = np.ptp(log.u, axis=1)
    strongest = max(abs(path.gain.value) * spans[index] for index, path in paths)
    found = [
        doubt
        for index, path in paths
        for doubt in _path(log, index, name, output, path, WEAK_PATH * strongest / spans[index])
    ]
    if output.integrates and output.fastest_leak * len(log.seconds) > 1:
        shortest = rounded(log.sample_time / output.fastest_leak, 2)
        text = (
            f"{name} may be an integrator, or a lag as short as {shortest} s: the log ends too "
            "soon to tell. Hold a step for longer, then step back and keep logging."
        )
        found.append(Doubt(text, True))
    size = output.held_out_response
    if size is not None and abs(size - 1) > HELD_OUT_ERROR:
        text = (
            f"In the held-out rows {name} responds {size:.2f} times as much as the model. "
            "Look at --plot: cut out any rows with a fault in them, and if the plant is "
            "nonlinear, step over a narrower range, near the usual operating point."
        )
        found.append(Doubt(text, True))
    if output.fit_percent < POOR_FIT and is_reliable(found):
        text = (
            f"{name} fits the held-out rows by only {output.fit_percent:.0f}%, as noise or changes "
            "of load move it too. The intervals allow for that. If a load is measured, name it "
            "in --loads."
        )
        found.append(Doubt(text, False))
    return found


def _path(
    log: Log, index: int, name: str, output: OutputModel, path: Path, least_gain: float
) -> Iterator[Doubt]:
    source, gain, delay = log.inputs[index], path.gain, path.delay
    # A load gets no watermark, so an error in its path raises no alarm.
    matters, is_weak = not source.is_load, abs(gain.value) < least_gain
    # Is the fitted value within GAIN_ERROR of every gain in the interval?
    nearest, farthest = sorted([abs(gain.low), abs(gain.high)])
    is_close = farthest * (1 - GAIN_ERROR) <= abs(gain.value) <= nearest * (1 + GAIN_ERROR)
    is_signed = gain.low * gain.high > 0
    if not (is_signed and is_close):
        kind, scale = ("slope", 1 / log.sample_time) if output.integrates else ("gain", 1.0)
        text = f"The {kind} from {source.name} to {name} may be anywhere from "
        text += f"{span(gain.times(scale))}. {_remedy(log, index, output, path)}"
        is_slight = is_weak and is_signed and gain.error <= GAIN_ERROR * least_gain
        yield Doubt(text, matters and not is_slight)
    elif _may_integrate(log.u[index], output):
        text = f"The gain from {source.name} to {name} is a guess. {_HOLD_LONGER}"
        yield Doubt(text, matters and not is_weak)
    elif delay.error > max(DELAY_ERROR, DELAY_SHARE * (delay.value + _lag(log, output))):
        text = (
            f"The dead time from {source.name} to {name} may be anywhere from "
            f"{span(delay.times(log.sample_time))} s. Log more steps, sharp and large; or, if "
            "you know the dead time, give --input-delay."
        )
        yield Doubt(text, matters and not is_weak)


def _longest_hold(u: Array) -> int:
    return int(np.diff(np.flatnonzero(np.diff(u)), append=len(u)).max())


def _may_integrate(u: Array, output: OutputModel) -> bool:
    """Whether a lag is too slow for this test. A drifting load can make an integrator look so."""
    rate = float(abs(output.rates[0]))
    return not output.integrates and rate * len(u) < 3 and rate * _longest_hold(u) < 1


def _lag(log: Log, output: OutputModel) -> float:
    """The main time constant in samples, or as much of it as the log can show."""
    return min(1 / float(abs(output.rates[0])), len(log.seconds) / 5)


def _remedy(log: Log, index: int, output: OutputModel, path: Path) -> str:
    u = log.u[index]
    if log.inputs[index].is_load:
        return "Log a time in which that load changes more."
    if path.error_from_rest < min(GAIN_ERROR, 0.6 * path.gain.error / abs(path.gain.value)):
        return (
            "The log has too few rows at rest before the first step. Export it from earlier; or, "
            "if the plant was at rest, give --at-rest."
        )
    needed = path.delay.value + 3 / abs(output.rates[0])
    if _may_integrate(u, output):
        return _HOLD_LONGER
    if not output.integrates and 5 < _longest_hold(u) < needed / 2:
        return (
            "No step is held until the output settles. Hold one for "
            f"{rounded(min(needed, 5 * len(u)) * log.sample_time, 2)} s or more."
        )
    if output.drift > 3:
        return (
            "The output drifts by itself. Step up and down more often, so that the steps cannot "
            "be mistaken for drift, and name any measured load in --loads."
        )
    if output.integrates:
        return (
            "The response is small beside the noise. Hold each step for longer, or make it larger."
        )
    return "The response is small beside the noise. Log larger steps, or more of them."


def _inputs(model: Model) -> Iterator[Doubt]:
    best_fit = max(output.fit_percent for output in model.outputs)
    for index, (signal, u) in enumerate(zip(model.log.inputs, model.log.u, strict=True)):
        if all(output.delays[index] is None for output in model.outputs):
            result = "can be left out of --loads" if signal.is_load else "gets no watermark"
            yield Doubt(f"{signal.name} moves no output, so it {result}.", False)
        elif signal.is_load:
            continue
        elif only_reacts(u, model.log.y, best_fit):
            yield Doubt(
                f"{signal.name} only ever reacts to the outputs, so the log shows the controller "
                "more than the plant. Step the set point, or step the input in manual.",
                True,
            )
        elif beside_one_sine(u) < ONE_WAVE or abs(np.corrcoef(u, np.arange(len(u)))[0, 1]) > 0.995:
            yield Doubt(
                f"{signal.name} is one wave or ramp, which says little about dead time or the "
                "quick response that the watermark uses. Steps are a better test.",
                # A loop that is left alone makes such waves too, from a limit cycle or its load.
                best_fit < POOR_FIT,
            )


def _sampling(model: Model) -> Iterator[Doubt]:
    rates = np.abs(np.concatenate([output.rates for output in model.outputs]))
    delay, period = model.input_delay, model.log.sample_time
    if delay > longest_input_delay(model):
        yield Doubt(
            f"The dead time is {delay * period:g} s, or {delay} samples, and the plant file can "
            f"hold only {longest_input_delay(model)}. Give --sample-time "
            f"{period * np.ceil(delay / 50):g}, and have the gateway use it too.",
            True,
        )
    elif 1 / len(model.held_out) < rates.max() < 1 / SLOW_SAMPLES:
        yield Doubt(
            "The plant is slow beside the sample time. A longer --sample-time, such as "
            f"{period * float(rounded(0.03 / rates.max(), 1)):g}, used by the gateway too, gives "
            "a better model and catches a replay sooner.",
            False,
        )
